//! From a model, the options and the first rows of a log to a detector at work.

use std::io;
use std::ops::Range;

use uie_filters::{FaultTest, Faults, Repeats, Tangents};
use uie_io::Log;
use uie_model::internals::BetweenSamples;
use uie_model::{EstimateError, Model, Record, Sampling};
use uie_observability::words::cut_short;

use super::watch::Watch;
use super::{Alarm, Detection, configured, fault_test, faults};
use crate::options::{Flag, Job};
use crate::prepare::has_noise;
use crate::reading::{Opened, describe};
use crate::{Error, ModelSource, Options, Result, Summary, WarningKind};

pub(super) type OnAlarm<'a> = &'a mut dyn FnMut(&Alarm) -> io::Result<()>;

pub(super) struct Setup<'a> {
    pub(super) opened: Opened,
    /// The first and the last time of the healthy stretch, if there is one.
    healthy: Option<[f64; 2]>,
    options: &'a Options,
}

/// The rows that are at hand when the watch begins.
pub(super) struct FirstRows<'a> {
    pub(super) record: &'a Record,
    pub(super) times: &'a [f64],
    pub(super) sampling: &'a Sampling,
    pub(super) is_whole_log: bool,
}

impl<'a> Setup<'a> {
    pub(super) fn open(source: &ModelSource, options: &'a Options) -> Result<Self> {
        options.check_job(Job::Detect)?;
        let opened = source.open_as_matrices(options)?;
        faults(&opened.model, options)?;
        let healthy = match options.values.healthy[..] {
            [] => None,
            [end] => Some([f64::NEG_INFINITY, end]),
            [start, end] if start < end => Some([start, end]),
            _ => {
                return Err(Error::usage("--healthy takes the time at which the stretch ends, or FROM,TO"));
            }
        };
        let mut setup = Self { opened, healthy, options };
        setup.doubt_exactness();
        // Linear equations keep their `t`, which is the log's.
        if !setup.opened.model.is_nonlinear() && !setup.opened.model.depends_on_time() {
            setup.opened = setup.opened.linear(options)?;
        }
        Ok(setup)
    }

    /// Says so where a model is taken as exact, though it is known not to be.
    fn doubt_exactness(&mut self) {
        let model = &self.opened.model;
        if self.healthy.is_some() || model.baseline().is_some() {
            return;
        }
        let mut part = Summary::default();
        let remedy = "give --healthy TIME to take the thresholds from the log up to then";
        if model.parameter_covariance().is_some() || model.error_scale().is_some() {
            part.note("thresholds", format!("allow for no error of this fitted model; {remedy}"));
        }
        if model
            .equations()
            .and_then(|form| form.between_samples)
            .is_some_and(|course| course != BetweenSamples::Held)
        {
            let doubt =
                "the inputs are taken as held between samples, which may raise an alarm where they move fast";
            part.warn(WarningKind::Method, format!("{doubt}; {remedy}"));
        }
        self.opened.summary.announce(part, self.options);
    }

    /// An identified model was fitted to its logger's repeats, and its thresholds allow for them.
    pub(super) fn seeks_repeats(&self) -> bool {
        self.opened.model.baseline().is_none()
    }

    /// Whether a stream must give more rows than these before the watch can begin.
    pub(super) fn needs_more_than(&self, times: &[f64]) -> bool {
        let model = &self.opened.model;
        self.healthy.is_some_and(|[_, end]| times.last().is_none_or(|&time| time < end))
            || (model.is_nonlinear() && times.len() < Tangents::opening_rows(model.dimensions()))
    }

    /// Fails on what no log could mend, so that a stream need not be waited for.
    pub(super) fn check(&self, sampling: &Sampling) -> Result<()> {
        let model = &self.opened.model;
        if model.is_nonlinear() {
            return Ok(());
        }
        fault_test(model, sampling, None, self.options)?.check_visible()?;
        self.check_none_hidden(|sensors| FaultTest::new(model, sampling, sensors))
    }

    /// Where no fault is named, any change is to raise an alarm, so the unknown inputs must hide no sensor.
    fn check_none_hidden(&self, test: impl FnOnce(Faults) -> Result<FaultTest, EstimateError>) -> Result<()> {
        let names = self.opened.model.names();
        if !self.options.values.faults.is_empty() || names.unknown_inputs().is_empty() {
            return Ok(());
        }
        match test(Faults::new(names, names.outputs())?)?.check_visible() {
            Err(EstimateError::Condition { condition, .. }) => Err(Error::usage(format_args!(
                "not every change would be seen, since {condition}; name the faults with --faults, among {}",
                cut_short(names.unknown_inputs().iter().chain(names.outputs()).chain(names.inputs()))
            ))),
            other => Ok(other?),
        }
    }

    pub(super) fn whole(mut self, log: &Log, name: &str, on_alarm: OnAlarm<'a>) -> Result<Detection> {
        let model = &self.opened.model;
        let mut part = describe(log);
        let mut record = log.record.clone();
        let mut repeats = Repeats::of_record(&record, model.dimensions().outputs);
        if let Some(note) = repeats.describe(model.names()).filter(|_| self.seeks_repeats()) {
            record = repeats.blanked(&record, model.dimensions())?;
            part.note("log", note);
        }
        self.opened.summary.announce(part, self.options);
        self.check(&log.sampling)?;
        let rows =
            FirstRows { record: &record, times: &log.times, sampling: &log.sampling, is_whole_log: true };
        self.watch(&rows, name, on_alarm)?.finish(Summary::default())
    }

    /// Those among the rows at these `times`. `absent` is what the model lacks, if they are needed for that.
    fn healthy_rows(&self, times: &[f64], absent: &str) -> Result<Range<usize>> {
        let [start, end] = self.healthy.ok_or_else(|| {
            Error::usage(format_args!(
                "{absent}, or give --healthy TIME to learn them from the log up to then"
            ))
        })?;
        self.options.begin("learning from the healthy rows")?;
        Ok(times.partition_point(|&time| time < start)..times.partition_point(|&time| time <= end))
    }

    /// The nonlinear model with all that it leaves open learned.
    fn completed(&self, rows: &FirstRows<'_>) -> Result<Model> {
        let model = &self.opened.model;
        if !Tangents::needs_learning(model) {
            return Ok(model.clone());
        }
        let healthy =
            self.healthy_rows(rows.times, "the model lacks Q, R or fitted parameters; run uie fit")?;
        Tangents::learn(model, rows.sampling, rows.record, healthy).map_err(about_healthy)
    }

    /// Learns from the healthy ones among the first `rows`, and watches them all.
    pub(super) fn watch(
        mut self,
        rows: &FirstRows<'_>,
        name: &str,
        on_alarm: OnAlarm<'a>,
    ) -> Result<Watch<'a>> {
        let options = self.options;
        let length = rows.is_whole_log.then_some(rows.times.len());
        let mut record = rows.record.clone();
        let mut tangents = None;
        let mut test = if self.opened.model.is_nonlinear() {
            self.opened.model = self.completed(rows)?;
            options.begin("following the equations")?;
            let tangents = tangents.insert(Tangents::new(&self.opened.model, rows.sampling)?);
            record = tangents.follow_all(&record)?;
            self.check_none_hidden(|sensors| tangents.test(sensors))?;
            let mut part = Summary::default();
            part.note(
                "model",
                "the equations are linearized at each row, along an extended filter's estimate",
            );
            self.opened.summary.announce(part, options);
            configured(tangents.test(faults(&self.opened.model, options)?)?, length, options)?
        } else {
            fault_test(&self.opened.model, rows.sampling, length, options)?
        };
        if self.healthy.is_some() || !has_noise(&self.opened.model) {
            let healthy = self.healthy_rows(rows.times, "the model lacks Q or R; give them")?;
            test = test.learn_noise(&record, healthy).map_err(about_healthy)?;
        }
        let mut watch = Watch::new(self.opened, &test, self.healthy, name, on_alarm, options)?;
        if rows.is_whole_log {
            watch.keep_residuals();
        }
        watch.push_all(&record, rows.times)?;
        watch.tangents = tangents;
        Ok(watch)
    }
}

fn about_healthy(error: EstimateError) -> Error {
    Error::from(error).about(Flag::Healthy)
}
