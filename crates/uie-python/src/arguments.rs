//! Models, logs and options, as the package hands them over.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyString;
use uie::model::{MeasuredResponse, c64};
use uie::{Argument, Columns, Error, Flag, LogSource, ModelSource, Options, ResponseSource, Signal};

use crate::array::Vector;
use crate::subject::Subject;

#[derive(FromPyObject)]
pub(crate) enum ModelArgument {
    Subject(Py<Subject>),
    Path(PathBuf),
}

impl From<ModelArgument> for ModelSource {
    fn from(model: ModelArgument) -> Self {
        match model {
            ModelArgument::Subject(subject) => subject.get().source(),
            ModelArgument::Path(path) => path.into(),
        }
    }
}

#[derive(FromPyObject)]
pub(crate) enum LogArgument {
    /// The columns, and the levels of the index.
    Table(Vec<(String, Column)>, Vec<(String, Column)>),
    Path(PathBuf),
}

#[derive(FromPyObject)]
pub(crate) enum Column {
    Numbers(Vector<f64>),
    Nanoseconds(Vector<i64>),
    Text(Vec<Cell>),
}

/// A string, in which half a surrogate pair is no reason to refuse a column that may not be read.
pub(crate) struct Cell(String);

impl FromPyObject<'_, '_> for Cell {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        Ok(Self(object.cast::<PyString>()?.to_string_lossy().into()))
    }
}

impl From<LogArgument> for LogSource {
    fn from(log: LogArgument) -> Self {
        let add = |columns: Columns, (name, column)| match column {
            Column::Numbers(Vector(values)) => columns.numbers(name, values),
            Column::Nanoseconds(Vector(ticks)) => columns.date_times(name, ticks),
            Column::Text(cells) => columns.text(name, cells.into_iter().map(|Cell(text)| text)),
        };
        let columns = |list: Vec<_>| list.into_iter().fold(Columns::new(), add);
        match log {
            LogArgument::Table(list, levels) => columns(list).index(columns(levels)).into(),
            LogArgument::Path(path) => path.into(),
        }
    }
}

#[derive(FromPyObject)]
pub(crate) enum ResponseArgument {
    /// The frequencies, the names of the outputs and of the inputs, the real and the imaginary parts of the gains, and
    /// any uncertainties.
    Arrays(Vector<f64>, Vec<String>, Vec<String>, Vector<f64>, Vector<f64>, Option<Vector<f64>>),
    Path(PathBuf),
}

impl ResponseArgument {
    pub(crate) fn path(&self) -> Option<&PathBuf> {
        if let Self::Path(path) = self { Some(path) } else { None }
    }

    pub(crate) fn into_source(self) -> uie::Result<ResponseSource> {
        match self {
            Self::Path(path) => Ok(path.into()),
            Self::Arrays(frequencies, outputs, inputs, real, imaginary, deviations) => {
                let gains: Vec<c64> =
                    real.0.into_iter().zip(imaginary.0).map(|(re, im)| c64::new(re, im)).collect();
                let response = MeasuredResponse::new(frequencies.0, outputs, inputs, gains)?;
                Ok(deviations
                    .into_iter()
                    .try_fold(response, |response, std| response.with_deviations(std.0))?
                    .into())
            }
        }
    }
}

/// The value of an option: the command's text, or what the command would take from a file.
#[derive(FromPyObject)]
enum Value {
    Text(String),
    Samples(Vector<f64>),
    Model(Py<Subject>),
    Json { json: String },
}

/// Each option that was given, by name.
#[derive(FromPyObject)]
pub(crate) struct Keywords(Vec<(String, Value)>);

impl Keywords {
    pub(crate) fn added_to(self, options: Options) -> uie::Result<Options> {
        self.0.into_iter().try_fold(options, |options, (name, value)| match (name.parse()?, value) {
            (_, Value::Text(text)) => options.set(&name, &text),
            (Flag::Input, Value::Samples(Vector(samples))) => {
                Ok(options.input(Signal::Recorded(samples.into())))
            }
            (Flag::Known, Value::Samples(Vector(samples))) => {
                Ok(options.known(Signal::Recorded(samples.into())))
            }
            (Flag::Plant, Value::Model(plant)) => Ok(options.plant(plant.get().source())),
            (Flag::Candidates, Value::Json { json }) => {
                let sensors: Vec<uie::observability::Sensor> = serde_json::from_str(&json)
                    .map_err(|error| Error::Usage(error.to_string()).about(Flag::Candidates))?;
                Ok(options.candidates(sensors))
            }
            _ => Err(Error::Usage(format!("{name} takes no such value"))),
        })
    }
}

/// Each option of a job: its keyword, the member of the package's `Takes` for its value, and whether it may be repeated.
#[pyfunction]
pub(crate) fn flags(job: &str) -> Vec<(String, &'static str, bool)> {
    let takes = |flag: Flag| match flag.argument() {
        Argument::Switch => "SWITCH",
        Argument::Column => "COLUMN",
        Argument::Columns => "COLUMNS",
        Argument::Name(_) => "NAME",
        Argument::Names(_) => "NAMES",
        Argument::Signal => "SIGNAL",
        Argument::Json(_) => "JSON",
        Argument::Choice(..) | Argument::Text(_) => "TEXT",
    };
    let own = Flag::ALL.iter().filter(|flag| flag.jobs().iter().any(|other| other.name() == job));
    own.map(|&flag| (flag.name().replace('-', "_"), takes(flag), flag.repeats())).collect()
}
