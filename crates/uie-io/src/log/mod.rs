//! Logs. Every format (`text`, `files`, `columns`) is matched to the `request` by one `header`, and feeds one
//! `table`. A `whole` log is then put in `order` and on the model's `steps`; a `stream` places each row as it comes.

mod columns;
mod files;
mod header;
mod order;
mod origin;
mod request;
mod steps;
mod stream;
mod table;
mod text;
mod time;
mod whole;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use uie_model::{Model, Sampling, Setting, Spelling};

pub use columns::Columns;
pub(crate) use files::uff;
pub use stream::{LogStream, Row};
pub use text::DecimalMark;
pub use whole::{Log, Place};

use crate::IoError;
use crate::text::{list, rounded};
use files::Source;
use request::{Request, TimeColumn};
use text::Dialect;

const NO_TIME_COLUMN: &str = "no time column is used, so each row is one step";
const INPUTS_HELD: &str = "the known inputs were held at their last values through each gap in time";

/// What to subtract from each output.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offset {
    /// Its first sample.
    First,
    /// Its mean over the log.
    Mean,
}

/// Reads the logs of one model: CSV in any common dialect, xlsx, MAT, npz, npy, Universal File Format 58 or
/// PEER AT2. The content tells which it is. A column is chosen by its name, or by its number from 1.
#[derive(Debug, Clone)]
#[must_use]
pub struct LogReader {
    model: Option<Model>,
    dt: Option<f64>,
    outputs: Vec<String>,
    inputs: Vec<String>,
    output_std: Option<Vec<String>>,
    time: TimeColumn,
    time_scale: Option<f64>,
    decimal: Option<DecimalMark>,
    offset: Option<Offset>,
    sheet: Option<String>,
    keeps_missing_inputs: bool,
    allows_absent_outputs: bool,
    spelling: Spelling,
}

fn owned(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl LogReader {
    /// A reader that looks for the model's own names.
    pub fn new(model: &Model) -> Self {
        let reader = Self::without_model(model.names().outputs(), model.sample_interval());
        Self { model: Some(model.clone()), inputs: model.names().inputs().to_vec(), ..reader }
    }

    /// A reader of any `columns`, which become the log's outputs, in even steps with NaN in the gaps.
    ///
    /// The steps are `dt` long if that is given. Otherwise the log's times set them, in seconds if it states
    /// their unit; without times they are 1.
    pub fn without_model(columns: impl IntoIterator<Item = impl Into<String>>, dt: Option<f64>) -> Self {
        Self {
            model: None,
            dt,
            outputs: owned(columns),
            inputs: Vec::new(),
            output_std: None,
            time: TimeColumn::Find,
            time_scale: None,
            decimal: None,
            offset: None,
            sheet: None,
            keeps_missing_inputs: false,
            allows_absent_outputs: false,
            spelling: Spelling::default(),
        }
    }

    /// Names the columns that hold the outputs, in the model's order.
    pub fn outputs(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { outputs: owned(columns), ..self }
    }

    /// Names the columns that hold the known inputs, in the model's order.
    pub fn inputs(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { inputs: owned(columns), ..self }
    }

    /// Names the columns that hold each sample's standard deviation, in the order of the outputs. One may
    /// serve several. They become [`Log::output_std`].
    pub fn output_std(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { output_std: Some(owned(columns)), ..self }
    }

    /// In a whole log, leaves a known input NaN where its cell is empty and through a gap in time. Otherwise
    /// the first is an error, and through the second it is held.
    pub fn keep_missing_inputs(self) -> Self {
        Self { keeps_missing_inputs: true, ..self }
    }

    /// In a whole log, takes an output that has no column as a virtual sensor with no samples, as long as another
    /// is there. Columns that [`outputs`](Self::outputs) names differently from the model must all be there.
    pub fn allow_absent_outputs(self) -> Self {
        Self { allows_absent_outputs: true, ..self }
    }

    /// Picks a workbook's sheet by its name or its number. The default is the first that has the columns.
    pub fn sheet(self, sheet: impl Into<String>) -> Self {
        Self { sheet: Some(sheet.into()), ..self }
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

    #[doc(hidden)]
    pub fn spelling(self, spelling: Spelling) -> Self {
        Self { spelling, ..self }
    }

    /// Reads the whole file at `path`.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Log, IoError> {
        self.read(File::open(path)?)
    }

    /// Reads a whole log.
    pub fn read(&self, source: impl Read) -> Result<Log, IoError> {
        let request = self.request()?;
        let source = Source::open(source, self, &request, self.dialect(self.keeps_missing_inputs))?;
        whole::read(source.into_table()?, self, &request)
    }

    /// Reads a log that is in memory.
    pub fn read_columns(&self, columns: Columns) -> Result<Log, IoError> {
        let request = self.request()?;
        whole::read(columns.into_table(&request)?, self, &request)
    }

    /// Reads up to the first row, and then row by row; CSV in constant memory.
    ///
    /// The model needs a `dt`, the offset cannot be [`Offset::Mean`], and there are no
    /// [`output_std`](Self::output_std).
    pub fn stream<'a>(&self, source: impl Read + 'a) -> Result<LogStream<'a>, IoError> {
        let name = |setting| self.spelling.of(setting);
        let problem = match self.dt {
            None => format!("to read row by row, a continuous model needs {}", name(Setting::Dt)),
            _ if self.offset == Some(Offset::Mean) => {
                format!("{0} mean needs the whole log; use {0} first", name(Setting::Offset))
            }
            _ if self.output_std.is_some() => {
                format!("{} needs the whole log; give it as a file", name(Setting::OutputStd))
            }
            Some(dt) => {
                let request = Request { allows_absent_outputs: false, ..self.request()? };
                let source = Source::open(source, self, &request, self.dialect(false))?;
                return Ok(LogStream::new(source, request, self, dt));
            }
        };
        Err(IoError::format(problem))
    }

    fn request(&self) -> Result<Request, IoError> {
        self.dt.map(Sampling::even).transpose()?;
        Request::new(self)
    }

    fn dialect(&self, inputs_may_be_missing: bool) -> Dialect {
        Dialect { is_sheet: false, allows_empty_rows: self.inputs.is_empty() || inputs_may_be_missing }
    }
}

fn offsets_note(request: &Request, offsets: &[f64]) -> String {
    let pairs = request.signals.iter().zip(offsets).filter(|(_, offset)| !offset.is_nan());
    let pairs = pairs.map(|(output, &offset)| format!("{} from {}", rounded(offset), output.name));
    format!("subtracted {}", list(pairs))
}
