//! Where a job's model, log and signals come from.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use uie_io::{Columns, Log};
use uie_model::{Lti, Ltv, Model, System, TimeDomain};
use uie_sim::Signal;

use crate::{Design, Error, Result};

/// A model for a job: a path, a model in memory, or for an estimate a finished [`Design`] or its file.
#[derive(Debug, Clone)]
pub struct ModelSource(pub(crate) ModelOrigin);

#[derive(Debug, Clone)]
pub(crate) enum ModelOrigin {
    File(PathBuf),
    Model(Model),
    Design(Box<Design>),
}

/// A log for a job: a path, named [`Columns`] in memory, or a [`Log`] that is already read.
#[derive(Debug, Clone)]
pub struct LogSource(pub(crate) LogOrigin);

#[derive(Debug, Clone)]
pub(crate) enum LogOrigin {
    File(PathBuf),
    Columns(Columns),
    Log(Box<Log>),
}

macro_rules! conversions {
    ($($source:ident: $value:ident $(<$generic:ident>)? from [$($type:ty),*] => $origin:expr;)*) => {
        $(conversions!(@each $source $value [$($generic)?] $origin; $($type),*);)*
    };
    (@each $source:ident $value:ident $generic:tt $origin:expr; $($type:ty),*) => {
        $(conversions!(@one $source $value $generic $origin; $type);)*
    };
    (@one $source:ident $value:ident [$($generic:ident)?] $origin:expr; $type:ty) => {
        impl$(<$generic: TimeDomain>)? From<$type> for $source $(where Model: From<System<$generic>>)? {
            fn from($value: $type) -> Self {
                Self($origin)
            }
        }
    };
}

conversions! {
    ModelSource: path from [&str, String, &Path, PathBuf, &PathBuf] => ModelOrigin::File(Path::new(&path).into());
    ModelSource: model from [Model] => ModelOrigin::Model(model);
    ModelSource: model from [&Model] => ModelOrigin::Model(model.clone());
    ModelSource: model<T> from [Lti<T>, &Lti<T>, Ltv<T>, &Ltv<T>, System<T>, &System<T>] =>
        ModelOrigin::Model(system(model).into());
    ModelSource: design from [Design] => ModelOrigin::Design(Box::new(design));
    ModelSource: design from [&Design] => ModelOrigin::Design(Box::new(design.clone()));
    LogSource: path from [&str, String, &Path, PathBuf, &PathBuf] => LogOrigin::File(Path::new(&path).into());
    LogSource: columns from [Columns] => LogOrigin::Columns(columns);
    LogSource: log from [Log] => LogOrigin::Log(Box::new(log));
    LogSource: log from [&Log] => LogOrigin::Log(Box::new(log.clone()));
}

fn system<T: TimeDomain>(model: impl Into<System<T>>) -> System<T> {
    model.into()
}

impl ModelSource {
    /// The design, if this is one.
    pub(crate) fn design(&self) -> Result<Option<Design>> {
        match &self.0 {
            ModelOrigin::File(path) if Design::is_in(path) => Design::open(path).map(Some),
            ModelOrigin::Design(design) => Ok(Some(Design::clone(design))),
            ModelOrigin::File(_) | ModelOrigin::Model(_) => Ok(None),
        }
    }

    /// `error`, with the file's name before it if there is one.
    pub(crate) fn blame(&self, error: Error) -> Error {
        if let ModelOrigin::File(path) = &self.0 { error.about(path.display()) } else { error }
    }

    pub(crate) fn title(&self, model: &Model) -> String {
        match (model.name(), &self.0) {
            (Some(name), _) => name.into(),
            (None, ModelOrigin::File(path)) => file_name(path),
            (None, _) => "model".into(),
        }
    }
}

impl LogSource {
    /// What a report calls it.
    pub(crate) fn title(&self) -> String {
        match &self.0 {
            LogOrigin::File(path) => file_name(path),
            LogOrigin::Columns(_) | LogOrigin::Log(_) => "log".into(),
        }
    }
}

/// A file's name without its folders, which a report that is passed on should not give away.
fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into()
}

/// What drives an input of a simulated plant. It parses as a [`Signal`] does, and from `file:LOG.csv,COLUMN`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum SignalSource {
    /// A formula, or samples in memory.
    Signal(Signal),
    /// A column of a log, with a row for each step.
    File {
        /// The log.
        path: PathBuf,
        /// By default the input's own name.
        column: Option<String>,
    },
}

impl From<Signal> for SignalSource {
    fn from(signal: Signal) -> Self {
        Self::Signal(signal)
    }
}

impl FromStr for SignalSource {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let Some(rest) = text.strip_prefix("file:") else { return Ok(Self::Signal(text.parse()?)) };
        Ok(match rest.rsplit_once(',') {
            Some((path, column)) if !Path::new(rest).exists() => {
                Self::File { path: path.into(), column: Some(column.into()) }
            }
            _ => Self::File { path: rest.into(), column: None },
        })
    }
}

impl SignalSource {
    pub(crate) fn path(&self) -> Option<&Path> {
        if let Self::File { path, .. } = self { Some(path) } else { None }
    }
}
