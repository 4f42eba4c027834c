//! `uie estimate`

mod log_args;
mod page;
mod stream;
mod tally;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use uie_io::{Log, LogReader, ResultWriter};
use uie_model::{Estimates, Estimator, Model, Record, Sampling};
use uie_observability::words::number;

use crate::failure::{Failure, Outcome};
use crate::methods::{self, Method, MethodOptions, Request, Saved};
use crate::model_args::ModelArgs;
use crate::output::{Output, check_distinct};
use crate::progress::Progress;
use crate::report::{ReportArgs, file_name};
use crate::summary::Summary;
use log_args::LogArgs;
use tally::Tally;

/// Estimate the unknown inputs and the state at each row of a log
///
/// The result is CSV with t, the states, the unknown inputs, and a standard deviation for each. Row k holds the
/// estimates for sample k; a cell is empty where the quantity is not estimable. A summary goes to standard error.
#[derive(clap::Args)]
#[command(mut_arg("search_seed", |seed| seed.visible_alias("seed")), after_help = "Examples:
  uie estimate model.json log.csv -o result.csv --report report.html
  uie estimate plant.mat run7.csv --unknown 2 --outputs T1,T2 --inputs Q1 --offset first
  uie estimate model.json log.csv --method umv --lag 3
  uie estimate design.json log.csv
  tail -f -n +1 log.csv | uie estimate model.json - --method augmented --prior walk:0.1")]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    log: LogArgs,
    /// Write the result here instead of standard output
    #[arg(short, long, value_name = "OUT.csv")]
    output: Option<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
    /// The estimator [default: smoother, or that of a design given as MODEL]
    #[arg(long, value_name = "M", help_heading = "Method")]
    method: Option<Method>,
    #[command(flatten)]
    options: MethodOptions,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let (result_path, report_path) = (args.output.as_deref(), args.report.path.as_deref());
    check_distinct(&[&args.model.path, &args.log.path], &[result_path, report_path])?;
    let mut summary = Summary::default();
    let (model, method, options) = match Saved::open(&args.model.path) {
        Some(saved) => {
            args.model.check_untouched()?;
            saved.unpack(args.method, &args.options)?
        }
        None => {
            let method = args.method.unwrap_or(Method::Smoother);
            args.options.check(&[method])?;
            (args.model.load_into(&mut summary)?, method, args.options.clone())
        }
    };
    let (mut output, report) = (Output::open(result_path)?, args.report.open()?);
    let mut job = Job::new(&model, method, &options, summary, report.is_some());

    let (reader, source) = (args.log.reader(&model), args.log.source_name());
    let written = match job.causal_estimator(&args.log)? {
        Some(estimator) => stream::run(&mut job, estimator, &reader, &mut output),
        None => job.whole(&read_log(&reader, &args.log).map_err(|error| error.about(source))?, &mut output),
    };
    // A reader that has seen enough of the result does not cancel the report.
    if !matches!(written, Err(Failure::ClosedPipe)) {
        written?;
    }
    job.summarize();
    if let Some(report) = report {
        let log = file_name(Path::new(&args.log.source_name()));
        job.page(&file_name(&args.model.path), &log).save(report)?;
    }
    output.finish()
}

fn read_log(reader: &LogReader, args: &LogArgs) -> Outcome<Log> {
    if args.is_standard_input() {
        return Ok(reader.read(io::stdin().lock())?);
    }
    let (file, progress) = (File::open(&args.path)?, Progress::new());
    let total = file.metadata()?.len() as usize;
    let mut done = 0;
    Ok(reader.read(Watched(file, |count| {
        done += count;
        progress.count("megabytes read", done >> 20, total.max(done) >> 20);
    }))?)
}

/// A source that reports how many bytes each read gave.
struct Watched<R, F>(R, F);

impl<R: Read, F: FnMut(usize)> Read for Watched<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1(count))
    }
}

/// One run of one method, and all that is to be said about it.
pub(super) struct Job<'a> {
    model: &'a Model,
    method: Method,
    options: &'a MethodOptions,
    summary: Summary,
    tally: Tally,
}

impl<'a> Job<'a> {
    /// With `plots`, the signals are traced for a [`page`](Self::page).
    pub(super) fn new(
        model: &'a Model,
        method: Method,
        options: &'a MethodOptions,
        summary: Summary,
        plots: bool,
    ) -> Self {
        Self { model, method, options, summary, tally: Tally::new(model.dimensions(), plots) }
    }

    /// The estimator, if the log comes on standard input and can be answered row by row.
    fn causal_estimator(&mut self, log: &LogArgs) -> Outcome<Option<Box<dyn Estimator>>> {
        let waits_anyway = self.method == Method::Smoother && self.options.lag.is_none();
        if !log.is_standard_input() || waits_anyway {
            return Ok(None);
        }
        let reason = match self.model.sample_interval() {
            _ if methods::needs_record(self.method, self.options, self.model) => {
                "the prior or the noise is learned from it; give --prior, and Q and R,"
            }
            _ if log.needs_whole_log() => "its mean is the offset; give --offset first",
            None => "its times set the model's steps; give --dt",
            Some(dt) => {
                let built = self.build(&Sampling::even(dt)?, None)?;
                return Ok(built.estimator.lag().map(|_| self.announce(built)));
            }
        };
        self.summary.line("log", format!("is read to its end first, since {reason} to answer row by row"));
        Ok(None)
    }

    fn build(&self, sampling: &Sampling, record: Option<&Record>) -> Outcome<methods::Built> {
        let (&Self { model, method, options, .. }, progress) = (self, &Progress::new());
        progress.update(format_args!("preparing {method}"));
        let mut built = methods::build(Request { method, options, model, sampling, record, progress })?;
        let blind_spots = uie_observability::warnings(model.sampled(sampling)?, record)?;
        built.warnings.splice(..0, blind_spots.iter().map(ToString::to_string));
        Ok(built)
    }

    fn announce(&mut self, built: methods::Built) -> Box<dyn Estimator> {
        let samples = match built.estimator.lag() {
            None => "the whole log".into(),
            Some(0) => "the samples up to its own".into(),
            Some(lag) => format!("the samples up to {lag} after its own"),
        };
        self.summary.line("method", format!("{}; each row uses {samples}", self.method));
        built.summary.into_iter().for_each(|(label, text)| self.summary.line(label, text));
        built.warnings.into_iter().for_each(|warning| self.summary.warn(warning));
        built.estimator
    }

    /// Estimates every row of `log`, and writes the result.
    pub(super) fn whole(&mut self, log: &Log, output: impl Write) -> Outcome {
        let rows = log.record.rows();
        let missing = match log.record.all_outputs().iter().filter(|y| y.is_nan()).count() {
            0 => String::new(),
            count => format!("; {count} of {} samples are missing", log.record.all_outputs().len()),
        };
        let about = if log.sampling.even_interval().is_some() { "" } else { "about " };
        let interval = number(log.sampling.typical_interval(), 6);
        self.summary.line("log", format!("{rows} rows, {about}{interval} apart{missing}"));
        self.summary.remarks("log", &log.remarks);
        let built = self.build(&log.sampling, Some(&log.record))?;
        let mut estimator = self.announce(built);

        let progress = Progress::new();
        progress.update(format_args!("estimating {rows} rows"));
        let estimates = estimator.run(&log.record)?;
        drop(estimator);
        self.score(log, &estimates);

        let mut writer = ResultWriter::new(output, self.model.names(), estimates.has_std());
        for (estimate, &time) in estimates.iter().zip(&log.times) {
            if estimate.row() % (1 << 14) == 0 {
                progress.count("rows written", estimate.row(), rows);
            }
            writer.row(time, &estimate)?;
        }
        Ok(writer.flush()?)
    }

    fn score(&mut self, log: &Log, estimates: &Estimates) {
        self.tally.expect(estimates.rows());
        for (estimate, &time) in estimates.iter().zip(&log.times) {
            let truth =
                log.truth.iter().map(|column| column.as_ref().map_or(f64::NAN, |c| c[estimate.row()]));
            self.tally.add(time, &estimate, truth);
        }
    }

    /// Says how the run went.
    pub(super) fn summarize(&mut self) {
        self.tally.summarize(self.model.names(), &mut self.summary);
    }
}
