//! Detecting faults: in a whole log, or row by row.

mod findings;
mod page;
mod promise;
mod residuals;
mod setup;
mod traces;
mod watch;

use std::io::{self, Read};

use uie_filters::{FaultTest, Faults, Repeats};
use uie_io::IoError;
use uie_model::{Model, Record, Sampling};
use uie_observability::words::number;

use crate::options::Flag;
use crate::reading::log_reader;
use crate::{Error, FLAGS, LogSource, ModelSource, Options, Result, Summary};
pub use findings::{Alarm, Detection};
pub(crate) use promise::supported_rate;
pub use residuals::Residuals;
use setup::{FirstRows, Setup};

/// Looks for the [`Options::faults`] in a log, whatever the other unknown inputs do. Without any, it looks for any
/// change, and names the signals that carry it.
pub fn detect(
    model: impl Into<ModelSource>,
    log: impl Into<LogSource>,
    options: &Options,
) -> Result<Detection> {
    let setup = Setup::open(&model.into(), options)?;
    let source = log.into();
    let name = source.title();
    let log = source.read(&log_reader(&setup.opened.model, options), options)?;
    setup.whole(&log, &name, &mut |_| Ok(()))
}

/// As [`detect`], on a CSV log from `input`, which messages call `name`.
///
/// `on_alarm` hears of each alarm as soon as it is raised, and again when it is final and when it is cleared.
pub fn detect_stream(
    model: impl Into<ModelSource>,
    name: &str,
    input: impl Read,
    mut on_alarm: impl FnMut(&Alarm) -> io::Result<()>,
    options: &Options,
) -> Result<Detection> {
    let located = |error: IoError| Error::from(error).about(name);
    let mut setup = Setup::open(&model.into(), options)?;
    let model = setup.opened.model.clone();
    let reader = log_reader(&model, options);
    let Some(dt) = model.sample_interval().filter(|_| !model.depends_on_time()) else {
        let remedy = if model.depends_on_time() { "take t out of the equations" } else { "give --dt" };
        let mut part = Summary::default();
        part.note(
            "log",
            format!("is read to its end first, since its times set the model's steps; {remedy} to answer row by row"),
        );
        setup.opened.summary.announce(part, options);
        return setup.whole(&reader.read(input).map_err(located)?, name, &mut on_alarm);
    };
    let sampling = Sampling::even(dt)?;
    setup.check(&sampling)?;
    let mut log = reader.stream(input).map_err(located)?;
    let mut repeats = setup.seeks_repeats().then(|| Repeats::new(model.dimensions().outputs).wary());
    let mut screened = |outputs: &[f64]| {
        let mut outputs = outputs.to_vec();
        repeats.iter_mut().for_each(|repeats| repeats.blank(&mut outputs));
        outputs
    };
    // The rows up to the end of the healthy stretch wait until they have been learned from.
    let [mut times, mut outputs, mut inputs] = [const { Vec::new() }; 3];
    while setup.needs_more_than(&times) {
        let Some(row) = log.next_row().map_err(located)? else { break };
        times.push(row.time);
        outputs.extend(screened(row.outputs));
        inputs.extend(row.inputs);
    }
    let start = Record::new(model.dimensions(), outputs, inputs)?;
    let rows = FirstRows { record: &start, times: &times, sampling: &sampling, is_whole_log: false };
    let mut watch = setup.watch(&rows, name, &mut on_alarm)?;
    while let Some(row) = log.next_row().map_err(located)? {
        watch.push_live(row.time, screened(row.outputs), row.inputs.into())?;
    }
    let mut part = Summary::default();
    part.remarks("log", &log.finish().map_err(located)?);
    if let Some(note) = repeats.and_then(|repeats| repeats.describe(model.names())) {
        part.note("log", note);
    }
    watch.finish(part)
}

/// The test that the `options` ask for, on a log of that many `rows` unless they give a duration.
pub(crate) fn fault_test(
    model: &Model,
    sampling: &Sampling,
    rows: Option<usize>,
    options: &Options,
) -> Result<FaultTest> {
    configured(FaultTest::new(model, sampling, faults(model, options)?)?, rows, options)
}

fn configured(test: FaultTest, rows: Option<usize>, options: &Options) -> Result<FaultTest> {
    let values = &options.values;
    let test = test.spelling(FLAGS);
    let duration =
        values.duration.map(|time| rows_in(time, test.model().dt(), Flag::Duration)).transpose()?;
    let test = duration.or(rows).into_iter().fold(test, FaultTest::rows);
    Ok(values.false_alarms.into_iter().fold(test, FaultTest::false_alarms))
}

pub(crate) fn faults(model: &Model, options: &Options) -> Result<Faults> {
    if options.values.faults.is_empty() {
        return Ok(Faults::none(model.names()));
    }
    Faults::new(model.names(), &options.values.faults).map_err(|error| Error::from(error).about(Flag::Faults))
}

/// The rows, `dt` apart, in the `time` that `flag` gave.
pub(crate) fn rows_in(time: f64, dt: f64, flag: Flag) -> Result<usize> {
    let rows = (time / dt * (1.0 + 1e-9)).floor();
    if (1.0..1e15).contains(&rows) {
        return Ok(rows as usize);
    }
    Err(Error::usage(format_args!(
        "{flag} is {time}, but must be from one sample of {} to 1e15",
        number(dt, 6)
    )))
}
