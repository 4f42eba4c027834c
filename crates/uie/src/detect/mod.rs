//! Detecting faults: in a whole log, or row by row.

mod findings;
mod page;
mod traces;
mod watch;

use std::io::{self, Read};

use uie_filters::{FaultTest, Faults};
use uie_io::{IoError, Log};
use uie_model::{Model, Record, Sampling};
use uie_observability::words::number;

use crate::options::{Flag, Job};
use crate::prepare::has_noise;
use crate::reading::{Opened, describe, log_reader};
use crate::{Error, FLAGS, LogSource, ModelSource, Options, Result, Summary};
pub use findings::{Alarm, Detection};
use watch::Watch;

/// Looks for the [`Options::faults`] in a log, whatever the other unknown inputs do.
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
    let Some(dt) = model.sample_interval() else {
        let mut part = Summary::default();
        part.note(
            "log",
            "is read to its end first, since its times set the model's steps; give --dt to answer row by row",
        );
        setup.opened.summary.announce(part, options);
        return setup.whole(&reader.read(input).map_err(located)?, name, &mut on_alarm);
    };
    let test = fault_test(&model, &Sampling::even(dt)?, None, options)?;
    test.check_visible()?;
    let mut log = reader.stream(input).map_err(located)?;
    // The rows up to the end of the healthy stretch wait until the noise is learned from them.
    let [mut times, mut outputs, mut inputs] = [const { Vec::new() }; 3];
    while setup.healthy.is_some_and(|[_, end]| times.last().is_none_or(|&time| time < end)) {
        let Some(row) = log.next_row().map_err(located)? else { break };
        times.push(row.time);
        outputs.extend(row.outputs);
        inputs.extend(row.inputs);
    }
    let start = Record::new(model.dimensions(), outputs, inputs)?;
    let mut watch = setup.watch(test, &start, &times, name, &mut on_alarm)?;
    while let Some(row) = log.next_row().map_err(located)? {
        watch.push(row.time, row.outputs, row.inputs)?;
    }
    let mut part = Summary::default();
    part.remarks("log", &log.finish().map_err(located)?);
    watch.finish(part)
}

/// The test that the `options` ask for, on a log of that many `rows` unless they give a duration.
pub(crate) fn fault_test(
    model: &Model,
    sampling: &Sampling,
    rows: Option<usize>,
    options: &Options,
) -> Result<FaultTest> {
    let values = &options.values;
    let faults = faults(model, options)?;
    let test = FaultTest::new(model, sampling, faults)?.spelling(FLAGS);
    let duration =
        values.duration.map(|time| rows_in(time, test.model().dt(), Flag::Duration)).transpose()?;
    let test = duration.or(rows).into_iter().fold(test, FaultTest::rows);
    Ok(values.false_alarms.into_iter().fold(test, FaultTest::false_alarms))
}

pub(crate) fn faults(model: &Model, options: &Options) -> Result<Faults> {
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

struct Setup<'a> {
    opened: Opened,
    /// The first and the last time of the healthy stretch, if the noise is to be learned.
    healthy: Option<[f64; 2]>,
    options: &'a Options,
}

impl<'a> Setup<'a> {
    fn open(source: &ModelSource, options: &'a Options) -> Result<Self> {
        options.check_job(Job::Detect)?;
        let opened = source.open_as_matrices(options)?.linear(options)?;
        faults(&opened.model, options)?;
        let healthy = match (&options.values.healthy[..], has_noise(&opened.model)) {
            ([], _) => None,
            (_, true) => {
                return Err(Error::usage(
                    "--healthy has no effect, since the model has Q and R; leave it out",
                ));
            }
            (&[end], false) => Some([f64::NEG_INFINITY, end]),
            (&[start, end], false) if start < end => Some([start, end]),
            (_, false) => {
                return Err(Error::usage("--healthy takes the time at which the stretch ends, or FROM,TO"));
            }
        };
        Ok(Self { opened, healthy, options })
    }

    fn whole(
        mut self,
        log: &Log,
        name: &str,
        on_alarm: &'a mut dyn FnMut(&Alarm) -> io::Result<()>,
    ) -> Result<Detection> {
        self.opened.summary.announce(describe(log), self.options);
        let test = fault_test(&self.opened.model, &log.sampling, Some(log.record.rows()), self.options)?;
        self.watch(test, &log.record, &log.times, name, on_alarm)?.finish(Summary::default())
    }

    /// Learns any absent noise from the rows of `record`, and watches them.
    fn watch(
        self,
        mut test: FaultTest,
        record: &Record,
        times: &[f64],
        name: &str,
        on_alarm: &'a mut dyn FnMut(&Alarm) -> io::Result<()>,
    ) -> Result<Watch<'a>> {
        if !has_noise(&self.opened.model) {
            test.check_visible()?;
            let absent = "the model lacks Q or R; give them, or give --healthy TIME to learn them from the log up to then";
            let [start, end] = self.healthy.ok_or_else(|| Error::usage(absent))?;
            self.options.begin("learning the noise")?;
            let rows =
                times.partition_point(|&time| time < start)..times.partition_point(|&time| time <= end);
            test = test.learn_noise(record, rows).map_err(|error| Error::from(error).about(Flag::Healthy))?;
        }
        let mut watch = Watch::new(self.opened, &test, self.healthy, name, on_alarm, self.options)?;
        for (k, &time) in times.iter().enumerate() {
            self.options.row_progress("rows", k, times.len())?;
            watch.push(time, record.outputs(k), record.inputs(k))?;
        }
        Ok(watch)
    }
}
