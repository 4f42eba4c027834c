//! Logs: `lines` and `number` read the text, `header` and `table` make rows of it, and `grid` and `rounding`
//! make sense of the times, for a `whole` log or a `stream`.

mod calendar;
mod grid;
mod header;
mod lines;
mod number;
mod rounding;
mod stream;
mod table;
mod whole;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use uie_model::Model;

pub use number::DecimalMark;
pub use stream::{LogStream, Row};
pub use whole::Log;

use crate::IoError;
use crate::text::list;
use grid::Scale;
use table::Table;

/// What to subtract from each output.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offset {
    /// Its first sample.
    First,
    /// Its mean over the log.
    Mean,
}

#[derive(Debug, Clone)]
enum TimeColumn {
    Find,
    Named(String),
    Ignore,
}

/// Reads the logs of one model, from CSV in any common dialect. Columns are matched by name.
#[derive(Debug, Clone)]
#[must_use]
pub struct LogReader {
    model: Model,
    outputs: Vec<String>,
    inputs: Vec<String>,
    time: TimeColumn,
    time_scale: Option<f64>,
    decimal: Option<DecimalMark>,
    offset: Option<Offset>,
}

impl LogReader {
    /// A reader that looks for the model's own names.
    pub fn new(model: &Model) -> Self {
        Self {
            model: model.clone(),
            outputs: model.names().outputs().to_vec(),
            inputs: model.names().inputs().to_vec(),
            time: TimeColumn::Find,
            time_scale: None,
            decimal: None,
            offset: None,
        }
    }

    /// Names the columns that hold the outputs, in the model's order.
    pub fn outputs(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { outputs: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Names the columns that hold the known inputs, in the model's order.
    pub fn inputs(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { inputs: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Names the column that holds the time.
    pub fn time(self, column: impl Into<String>) -> Self {
        Self { time: TimeColumn::Named(column.into()), ..self }
    }

    /// Takes the rows as consecutive samples, whatever their time stamps say.
    pub fn without_time(self) -> Self {
        Self { time: TimeColumn::Ignore, ..self }
    }

    /// Sets the model's time units in one of the log's: 0.001 for a log in ms and a model in s.
    pub fn time_scale(self, scale: f64) -> Self {
        Self { time_scale: Some(scale), ..self }
    }

    /// Sets the decimal mark, which is needed only where numbers group their thousands.
    pub fn decimal(self, mark: DecimalMark) -> Self {
        Self { decimal: Some(mark), ..self }
    }

    /// Removes the sensors' offsets.
    pub fn offset(self, offset: Offset) -> Self {
        Self { offset: Some(offset), ..self }
    }

    /// Reads the whole file at `path`.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Log, IoError> {
        self.read(File::open(path)?)
    }

    /// Reads a whole log.
    pub fn read(&self, source: impl Read) -> Result<Log, IoError> {
        whole::read(self.table(source)?, self)
    }

    /// Reads up to the first row, and then row by row in constant memory.
    ///
    /// The model needs a `dt`, and the offset cannot be [`Offset::Mean`].
    pub fn stream<'a>(&self, source: impl Read + 'a) -> Result<LogStream<'a>, IoError> {
        match self.model.sample_interval() {
            Some(dt) if self.offset != Some(Offset::Mean) => {
                Ok(LogStream::new(self.table(source)?, self, dt))
            }
            Some(_) => Err(IoError::format("--offset mean needs the whole log; use --offset first")),
            None => Err(IoError::format("to read row by row, a continuous model needs --dt")),
        }
    }

    fn table<'a>(&self, source: impl Read + 'a) -> Result<Table<'a>, IoError> {
        let names = self.model.names();
        let lists = [("outputs", &self.outputs, names.outputs()), ("inputs", &self.inputs, names.inputs())];
        for (flag, given, own) in lists {
            if given.len() != own.len() {
                let own =
                    if own.is_empty() { "none".into() } else { format!("{} ({})", own.len(), list(own)) };
                let problem = format!("--{flag} names {} column(s), but the model has {own}", given.len());
                return Err(IoError::Format(problem));
            }
        }
        let all: Vec<&String> = self.outputs.iter().chain(&self.inputs).collect();
        if let Some(k) = (0..all.len()).find(|&k| all[..k].contains(&all[k])) {
            return Err(IoError::format(format!(
                "the column {} is chosen twice; give each signal its own",
                all[k]
            )));
        }
        if let Some(scale) = self.time_scale.filter(|scale| !(scale.is_normal() && *scale > 0.0)) {
            return Err(IoError::format(format!("--time-scale is {scale}, but must be positive and finite")));
        }
        Table::open(source, self)
    }

    fn scale(&self, table: &Table<'_>) -> Scale {
        self.time_scale.map_or(Scale::Stated(table.time_unit.unwrap_or(1.0)), Scale::Given)
    }
}

fn offsets_note(names: &[String], offsets: &[f64]) -> String {
    let pairs = names.iter().zip(offsets).filter(|(_, offset)| !offset.is_nan());
    let pairs = pairs.map(|(name, &offset)| format!("{} from {name}", crate::text::rounded(offset)));
    format!("subtracted {}", list(pairs))
}
