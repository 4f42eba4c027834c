//! Reading a job's model and log, as its options say.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use uie_io::{LoadedModel, Log, LogReader, ModelReader};
use uie_model::{Model, Sampling, System};
use uie_observability::words::number;

use crate::options::Job;
use crate::source::{LogOrigin, ModelOrigin};
use crate::validity::unheeded_validity;
use crate::{Design, Error, FLAGS, LogSource, ModelSource, Offset, Options, Result, Summary, WarningKind};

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
    model.into().open_as_stored(options).map(|opened| (opened.model, opened.summary))
}

impl ModelSource {
    /// With any dead time as states, for the jobs that work on the matrices alone.
    pub(crate) fn open(&self, options: &Options) -> Result<Opened> {
        let mut opened = self.open_as_stored(options)?;
        if let Model::Discrete(System::Invariant(model)) = &opened.model
            && model.dead_time() > 0
        {
            opened.model = model.with_dead_time_as_states().map_err(|error| self.blame(error.into()))?.into();
        }
        Ok(opened)
    }

    pub(crate) fn open_as_stored(&self, options: &Options) -> Result<Opened> {
        let LoadedModel { model, remarks, .. } = self.load(options).map_err(|error| self.blame(error))?;
        let mut said = Summary::default();
        said.remarks("model", &remarks);
        let mut summary = Summary::default();
        summary.announce(said, options);
        Ok(Opened { title: self.title(&model), model, summary })
    }

    /// For a job that takes a model of a measured response as any other.
    pub(crate) fn open_as_matrices(&self, options: &Options) -> Result<Opened> {
        let mut opened = self.open(options)?;
        let mut said = Summary::default();
        said.warn_of_each(WarningKind::Method, unheeded_validity(&opened.model));
        opened.summary.announce(said, options);
        Ok(opened)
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
            ModelOrigin::File(path) => reader
                .open(path)
                .map_err(|error| if Design::is_in(path) { misplaced() } else { error.into() }),
            ModelOrigin::Model(model) => Ok(reader.adjust(model.clone())?),
            ModelOrigin::Design(_) => Err(misplaced()),
        }
    }
}

/// Samples at the model's own `dt`, for jobs that have no time stamps.
pub(crate) fn even_sampling(model: &Model) -> Result<Sampling> {
    let missing = || Error::usage("the model is continuous and has no sample interval; give one with --dt");
    Ok(Sampling::even(model.sample_interval().ok_or_else(missing)?)?)
}

impl LogSource {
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
