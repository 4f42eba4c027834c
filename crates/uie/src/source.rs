//! Where a job's model and log come from.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use uie_io::{Columns, LoadedModel, Log, LogReader, ModelReader, OutputFile};
use uie_model::{Lti, Ltv, Model, Sampling, System, TimeDomain};

use uie_observability::words::number;

use crate::options::Job;
use crate::{Design, Error, FLAGS, Offset, Options, Result, Summary};

/// A model for a job: a path, a model in memory, or for an estimate a finished [`Design`] or its file.
#[derive(Debug, Clone)]
pub struct ModelSource(Origin);

#[derive(Debug, Clone)]
enum Origin {
    File(PathBuf),
    Model(Model),
    Design(Box<Design>),
}

/// A log for a job: a path, named [`Columns`] in memory, or a [`Log`] that is already read.
#[derive(Debug, Clone)]
pub struct LogSource(LogOrigin);

#[derive(Debug, Clone)]
enum LogOrigin {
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
    ModelSource: path from [&str, String, &Path, PathBuf, &PathBuf] => Origin::File(Path::new(&path).into());
    ModelSource: model from [Model] => Origin::Model(model);
    ModelSource: model from [&Model] => Origin::Model(model.clone());
    ModelSource: model<T> from [Lti<T>, &Lti<T>, Ltv<T>, &Ltv<T>, System<T>, &System<T>] =>
        Origin::Model(system(model).into());
    ModelSource: design from [Design] => Origin::Design(Box::new(design));
    ModelSource: design from [&Design] => Origin::Design(Box::new(design.clone()));
    LogSource: path from [&str, String, &Path, PathBuf, &PathBuf] => LogOrigin::File(Path::new(&path).into());
    LogSource: columns from [Columns] => LogOrigin::Columns(columns);
    LogSource: log from [Log] => LogOrigin::Log(Box::new(log));
    LogSource: log from [&Log] => LogOrigin::Log(Box::new(log.clone()));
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
        let LoadedModel { model, remarks, .. } = self.load(options).map_err(|error| self.blame(error))?;
        let mut said = Summary::default();
        said.remarks("model", &remarks);
        let mut summary = Summary::default();
        summary.announce(said, options);
        Ok(Opened { title: self.title(&model), model, summary })
    }

    fn load(&self, options: &Options) -> Result<LoadedModel> {
        let values = &options.values;
        let mut reader = ModelReader::new().spelling(FLAGS);
        reader = values.unknown.iter().cloned().fold(reader, ModelReader::unknown);
        reader = values.dt.into_iter().fold(reader, ModelReader::dt);
        reader = values.domain.into_iter().fold(reader, ModelReader::domain);
        reader = values.within.iter().fold(reader, ModelReader::within);
        reader = values.noise.iter().cloned().fold(reader, ModelReader::noise);
        let misplaced =
            || Error::usage("this is a design, which only uie estimate runs; give its model instead");
        match &self.0 {
            Origin::File(path) => reader
                .open(path)
                .map_err(|error| if Design::is_in(path) { misplaced() } else { error.into() }),
            Origin::Model(model) => Ok(reader.adjust(model.clone())?),
            Origin::Design(_) => Err(misplaced()),
        }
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
            LogOrigin::Columns(_) | LogOrigin::Log(_) => "log".into(),
        }
    }

    pub(crate) fn read(self, reader: &LogReader, options: &Options) -> Result<Log> {
        match self.0 {
            LogOrigin::File(path) => {
                read_log(reader, &path, options).map_err(|error| error.about(path.display()))
            }
            LogOrigin::Columns(columns) => Ok(reader.read_columns(columns)?),
            LogOrigin::Log(log) => match options.of_reading() {
                Some(flag) => {
                    Err(Error::usage(format_args!("{flag} has no effect on a log that is already read")))
                }
                None => Ok(*log),
            },
        }
    }
}

pub(crate) fn describe(log: &Log) -> Summary {
    let samples = log.record.all_outputs();
    let missing = match samples.iter().filter(|y| y.is_nan()).count() {
        0 => String::new(),
        count => format!("; {count} of {} samples are missing", samples.len()),
    };
    let about = if log.sampling.even_interval().is_some() { "" } else { "about " };
    let interval = number(log.sampling.typical_interval(), 6);
    let mut summary = Summary::default();
    summary.note("log", format!("{} rows, {about}{interval} apart{missing}", log.record.rows()));
    summary.remarks("log", &log.remarks);
    summary
}

pub(crate) fn log_reader(model: &Model, options: &Options) -> LogReader {
    let values = &options.values;
    let mut reader = LogReader::new(model);
    reader = given(&values.outputs).fold(reader, LogReader::outputs);
    reader = given(&values.inputs).fold(reader, LogReader::inputs);
    reader = given(&values.output_std).fold(reader, LogReader::output_std);
    reader = match values.offset {
        Some(Offset::First) => reader.offset(uie_io::Offset::First),
        Some(Offset::Mean) => reader.offset(uie_io::Offset::Mean),
        Some(Offset::Learn) | None => reader,
    };
    configure(reader, options)
}

/// The `reader`, with the options that name no signal.
pub(crate) fn configure(reader: LogReader, options: &Options) -> LogReader {
    let values = &options.values;
    let mut reader = reader.spelling(FLAGS);
    reader = values.sheet.iter().fold(reader, LogReader::sheet);
    reader = values.time_scale.into_iter().fold(reader, LogReader::time_scale);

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

/// Writes a file, which is replaced only once the new one is whole.
pub(crate) fn save(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let attempt = || {
        let mut file = BufWriter::new(OutputFile::create(path)?);
        write(&mut file)?;
        Ok(file.into_inner().map_err(io::IntoInnerError::into_error)?.commit()?)
    };
    attempt().map_err(|error: Error| error.about(path.display()))
}
