//! Where a job's model and log come from.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use uie_io::{Log, LogReader, ModelReader, Remarks};
use uie_model::{Lti, Ltv, Model, Sampling, System, TimeDomain};

use crate::options::Job;
use crate::{Design, Error, Options, Result, Summary};

/// A model for a job: a path, a model in memory, or for an estimate a finished [`Design`] or its file.
#[derive(Debug, Clone)]
pub struct ModelSource(Origin);

#[derive(Debug, Clone)]
enum Origin {
    File(PathBuf),
    Model(Model),
    Design(Box<Design>),
}

/// A log for a job: a path, or a [`Log`] in memory.
#[derive(Debug, Clone)]
pub struct LogSource(LogOrigin);

#[derive(Debug, Clone)]
enum LogOrigin {
    File(PathBuf),
    Log(Log),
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
    ModelSource: path from [&str, String, &Path, PathBuf, &PathBuf] => Origin::File(Path::new(&path).into());
    ModelSource: model from [Model] => Origin::Model(model);
    ModelSource: model from [&Model] => Origin::Model(model.clone());
    ModelSource: model<T> from [Lti<T>, &Lti<T>, Ltv<T>, &Ltv<T>, System<T>, &System<T>] =>
        Origin::Model(system(model).into());
    ModelSource: design from [Design] => Origin::Design(Box::new(design));
    ModelSource: design from [&Design] => Origin::Design(Box::new(design.clone()));
    LogSource: path from [&str, String, &Path, PathBuf, &PathBuf] => LogOrigin::File(Path::new(&path).into());
    LogSource: log from [Log] => LogOrigin::Log(log);
    LogSource: log from [&Log] => LogOrigin::Log(log.clone());
}

fn system<T: TimeDomain>(model: impl Into<System<T>>) -> System<T> {
    model.into()
}

/// A model that has been read.
pub(crate) struct Opened {
    pub(crate) model: Model,
    /// What a report calls it.
    pub(crate) title: String,
    pub(crate) summary: Summary,
}

/// Reads a model as every job does, and says which variables were used and what was assumed.
pub fn read_model(model: impl Into<ModelSource>, options: &Options) -> Result<(Model, Summary)> {
    options.check_job(Job::Convert)?;
    model.into().open(options).map(|opened| (opened.model, opened.summary))
}

impl ModelSource {
    /// The design, if this is one.
    pub(crate) fn design(&self) -> Result<Option<Design>> {
        match &self.0 {
            Origin::File(path) if Design::is_in(path) => Design::open(path).map(Some),
            Origin::Design(design) => Ok(Some(Design::clone(design))),
            Origin::File(_) | Origin::Model(_) => Ok(None),
        }
    }

    /// `error`, with the file's name before it if there is one.
    pub(crate) fn blame(&self, error: Error) -> Error {
        if let Origin::File(path) = &self.0 { error.about(path.display()) } else { error }
    }

    pub(crate) fn title(&self, model: &Model) -> String {
        match (model.name(), &self.0) {
            (Some(name), _) => name.into(),
            (None, Origin::File(path)) => file_name(path),
            (None, _) => "model".into(),
        }
    }

    pub(crate) fn open(&self, options: &Options) -> Result<Opened> {
        let (model, remarks) = self.load(options).map_err(|error| self.blame(error))?;
        let mut said = Summary::default();
        said.remarks("model", &remarks);
        let mut summary = Summary::default();
        summary.announce(said, options);
        Ok(Opened { title: self.title(&model), model, summary })
    }

    fn load(&self, options: &Options) -> Result<(Model, Remarks)> {
        let values = &options.values;
        let mut reader = ModelReader::new();
        reader = values.unknown.iter().cloned().fold(reader, ModelReader::unknown);
        reader = values.dt.into_iter().fold(reader, ModelReader::dt);
        reader = values.domain.into_iter().fold(reader, ModelReader::domain);
        reader = values.within.iter().fold(reader, ModelReader::within);
        reader = values.noise.iter().cloned().fold(reader, ModelReader::noise);
        let misplaced =
            || Error::usage("this is a design, which only uie estimate runs; give its model instead");
        let loaded = match &self.0 {
            Origin::File(path) => reader
                .open(path)
                .map_err(|error| if Design::is_in(path) { misplaced() } else { error.into() })?,
            Origin::Model(model) if options.given().all(|flag| flag.heading() != "Model") => {
                return Ok((model.clone(), Remarks::default()));
            }
            Origin::Model(model) => reader.read(&serde_json::to_vec(model)?[..])?,
            Origin::Design(_) => return Err(misplaced()),
        };
        Ok((loaded.model, loaded.remarks))
    }
}

/// Samples at the model's own `dt`, for jobs that have no time stamps.
pub(crate) fn even_sampling(model: &Model) -> Result<Sampling> {
    let missing = || Error::usage("the model is continuous and has no sample interval; give one with --dt");
    Ok(Sampling::even(model.sample_interval().ok_or_else(missing)?)?)
}

impl LogSource {
    /// What a report calls it.
    pub(crate) fn title(&self) -> String {
        match &self.0 {
            LogOrigin::File(path) => file_name(path),
            LogOrigin::Log(_) => "log".into(),
        }
    }

    pub(crate) fn read(self, model: &Model, options: &Options) -> Result<Log> {
        match self.0 {
            LogOrigin::File(path) => read_log(&log_reader(model, options), &path, options)
                .map_err(|error| error.about(path.display())),
            LogOrigin::Log(log) => match options.given().find(|flag| flag.heading() == "Log") {
                Some(flag) => {
                    Err(Error::usage(format_args!("{flag} has no effect on a log that is already read")))
                }
                None => Ok(log.record.check(model.dimensions()).map(|()| log)?),
            },
        }
    }
}

pub(crate) fn log_reader(model: &Model, options: &Options) -> LogReader {
    let values = &options.values;
    let mut reader = LogReader::new(model);
    reader = given(&values.outputs).fold(reader, LogReader::outputs);
    reader = given(&values.inputs).fold(reader, LogReader::inputs);
    reader = values.time_scale.into_iter().fold(reader, LogReader::time_scale);
    reader = values.offset.into_iter().fold(reader, LogReader::offset);
    reader = values.decimal.into_iter().fold(reader, LogReader::decimal);
    match values.time.as_deref() {
        None => reader,
        Some("none") => reader.without_time(),
        Some(column) => reader.time(column),
    }
}

/// The list, unless it is empty.
fn given<T>(list: &[T]) -> impl Iterator<Item = &[T]> {
    Some(list).filter(|list| !list.is_empty()).into_iter()
}

fn read_log(reader: &LogReader, path: &Path, options: &Options) -> Result<Log> {
    let file = File::open(path)?;
    let total = file.metadata()?.len() as usize;
    Ok(reader.read(Watched { file, options, done: 0, total })?)
}

/// A file that reports how much of it has been read.
struct Watched<'a> {
    file: File,
    options: &'a Options,
    done: usize,
    total: usize,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.done += count;
        let total = self.total.max(self.done);
        self.options
            .progress("megabytes read", self.done >> 20, Some(total >> 20))
            .map_err(io::Error::other)?;
        Ok(count)
    }
}

/// A file's name without its folders, which a report that is passed on should not give away.
fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into()
}

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let read = || {
        let mut text = Vec::new();
        File::open(path)?.take(uie_io::limits::MODEL_BYTES as u64).read_to_end(&mut text)?;
        Ok(serde_json::from_slice(text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text))?)
    };
    read().map_err(|error: Error| error.about(path.display()))
}
