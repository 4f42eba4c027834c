//! A detector at work on a log, with its rows turned into times and its faults into names.

use std::collections::VecDeque;
use std::io;

use uie_filters::{Course, Detector, FaultTest, Tangents};
use uie_model::{Model, Record, View};
use uie_observability::words::{cut_short, number};

use super::traces::AlarmTraces;
use super::{Alarm, Detection, Residuals, promise};
use crate::range::{self, RangeWatch};
use crate::reading::Opened;
use crate::summary::stamp;
use crate::{Assumptions, LearnedNoise, Options, Result, Summary, WarningKind};

/// More than any alarm reaches back.
const KEPT_TIMES: usize = 1 << 15;
/// A fault that begins within this many rows of the start was never seen to be absent.
const START: usize = 5;
/// A diagnosis can take as long as thousands of healthy rows, so progress is reported this often.
const ROWS_TO_A_REPORT: usize = 16;

pub(super) struct Watch<'a> {
    detector: Detector,
    /// What the rows of a stream pass through first, if the model is nonlinear.
    pub(super) tangents: Option<Tangents>,
    model: Model,
    found: Detection,
    /// Those of the latest rows.
    times: VecDeque<f64>,
    healthy: Option<[f64; 2]>,
    /// Whether each output has had a sample, and whether any row has had a residual.
    is_sampled: Vec<bool>,
    is_tested: bool,
    /// The rows that count as the start.
    start: usize,
    is_faulty_from_start: bool,
    /// The rows that the chance of a false alarm is for, if that is not the log's own length.
    duration: Option<usize>,
    inputs: RangeWatch,
    /// The first outliers, in words.
    outliers: Vec<String>,
    on_alarm: &'a mut dyn FnMut(&Alarm) -> io::Result<()>,
    options: &'a Options,
}

impl<'a> Watch<'a> {
    pub(super) fn new(
        Opened { model, title, mut summary }: Opened,
        test: &FaultTest,
        healthy: Option<[f64; 2]>,
        name: &str,
        on_alarm: &'a mut dyn FnMut(&Alarm) -> io::Result<()>,
        options: &'a Options,
    ) -> Result<Self> {
        let detector = test.detector()?;
        let names = model.names();
        let faults = super::faults(&model, options)?;
        let false_alarms = options.values.false_alarms.unwrap_or(FaultTest::FALSE_ALARMS);
        let noise = learned_noise(&model, test);
        let mut part = Summary::default();
        let sought = faults.names().join(", ");
        part.note("faults", if sought.is_empty() { "any change".into() } else { sought });
        let ignored = cut_short(faults.disturbances().iter().map(|&k| &names.unknown_inputs()[k]));
        part.note("disturbances", if ignored.is_empty() { "none".into() } else { ignored });
        let span =
            options.values.duration.map_or("the whole log".into(), |time| format!("each {}", stamp(time)));
        part.note("false alarms", format!("a chance of at most {} in {span}", number(false_alarms, 3)));
        test.healthy_rows()
            .into_iter()
            .for_each(|rows| part.note("thresholds", promise::supported_rate(rows)));
        Assumptions { noise: noise.clone(), ..Assumptions::default() }.describe(names, &mut part);
        summary.announce(part, options);
        let found = Detection {
            alarms: Vec::new(),
            faults: faults.names().into(),
            false_alarms,
            healthy_rows: test.healthy_rows(),
            supported_false_alarms: None,
            residuals: None,
            rows: 0,
            outliers: 0,
            noise,
            summary,
            title: format!("{title} · {name}"),
            traces: AlarmTraces::new(names.outputs().iter().chain(faults.names())),
        };
        Ok(Self {
            detector,
            tangents: None,
            found,
            times: VecDeque::new(),
            healthy,
            is_sampled: vec![false; names.outputs().len()],
            is_tested: false,
            start: START + if model.is_nonlinear() { Tangents::opening_rows(model.dimensions()) } else { 0 },
            is_faulty_from_start: false,
            duration: options.values.duration.map(|time| (time / test.model().dt()).round() as usize),
            inputs: RangeWatch::new(&model, names.inputs()),
            outliers: Vec::new(),
            model,
            on_alarm,
            options,
        })
    }

    /// Keeps those of every row, which a stream has no memory for.
    pub(super) fn keep_residuals(&mut self) {
        self.found.residuals = Some(Residuals::new(self.model.names().outputs(), &self.found.faults));
    }

    pub(super) fn push_all(&mut self, record: &Record, times: &[f64]) -> Result<()> {
        for (k, &time) in times.iter().enumerate() {
            if k.is_multiple_of(ROWS_TO_A_REPORT) {
                self.options.progress("rows", k, Some(times.len()))?;
            }
            self.push(time, record.outputs(k), record.inputs(k))?;
        }
        Ok(())
    }

    pub(super) fn push_live(&mut self, time: f64, mut outputs: Vec<f64>, mut inputs: Vec<f64>) -> Result<()> {
        if let Some(tangents) = &mut self.tangents {
            tangents.forget_old_rows();
            tangents.follow(&mut outputs, &mut inputs)?;
        }
        self.push(time, &outputs, &inputs)
    }

    fn push(&mut self, time: f64, outputs: &[f64], inputs: &[f64]) -> Result<()> {
        if self.times.len() == KEPT_TIMES {
            self.times.pop_front();
        }
        self.times.push_back(time);
        self.found.rows += 1;
        let news = self.detector.push(outputs, inputs)?.to_vec();
        self.is_sampled.iter_mut().zip(outputs).for_each(|(is_sampled, y)| *is_sampled |= !y.is_nan());
        self.is_tested |= self.detector.residuals().iter().any(|residual| !residual.is_nan());
        self.found.traces.add(time, &self.detector);
        self.found.residuals.iter_mut().for_each(|residuals| residuals.add(time, &self.detector));
        self.inputs.add(inputs);
        self.hear(&news)
    }

    fn time(&self, row: usize) -> f64 {
        self.times[(row + self.times.len()).saturating_sub(self.found.rows)]
    }

    fn hear(&mut self, news: &[uie_filters::Alarm]) -> Result<()> {
        for sample in &self.detector.outliers()[self.outliers.len()..] {
            let what = sample.output.map_or("the whole row", |output| &self.model.names().outputs()[output]);
            self.outliers.push(format!("{what} at t = {}", stamp(self.time(sample.row))));
        }
        for heard in news {
            self.is_faulty_from_start |= heard.onset < self.start;
            let named = |indices: &[usize], names: &[String]| -> Vec<String> {
                indices.iter().map(|&index| names[index].clone()).collect()
            };
            let signals = named(&heard.signals, self.model.names().outputs());
            let alarm = match heard.cleared {
                // Its other times may be too old to look up again.
                Some(row) => {
                    Alarm { cleared: Some(self.time(row)), ..self.found.alarms[heard.number].clone() }
                }
                None => Alarm {
                    number: heard.number + 1,
                    raised: self.time(heard.raised),
                    onset: self.time(heard.onset),
                    candidates: match heard.course {
                        Course::Change => signals.clone(),
                        _ => named(&heard.candidates, &self.found.faults),
                    },
                    signals,
                    course: heard.course,
                    size: heard.size.map(|size| size.value),
                    size_std: heard.size.map(|size| size.std),
                    assessed: self.time(heard.assessed),
                    is_final: heard.is_final,
                    cleared: None,
                },
            };
            (self.on_alarm)(&alarm)?;
            match self.found.alarms.get_mut(heard.number) {
                Some(earlier) => *earlier = alarm,
                None => self.found.alarms.push(alarm),
            }
        }
        Ok(())
    }

    /// Ends the log, of whose reading `part` tells.
    pub(super) fn finish(mut self, mut part: Summary) -> Result<Detection> {
        let news = self.detector.finish()?.to_vec();
        self.hear(&news)?;
        if let Some(healthy) = self.found.healthy_rows {
            let rows = self.duration.unwrap_or(self.found.rows);
            self.found.supported_false_alarms = Some(promise::supported_chance(healthy, rows));
            let shortfall = promise::shortfall(healthy, rows, self.found.false_alarms);
            shortfall.into_iter().for_each(|note| part.note("thresholds", note));
        }
        part.warn_of_each(WarningKind::Mismatch, range::warning([&self.inputs]));
        self.found.outliers = self.detector.outlier_count();
        if self.found.outliers > 0 {
            let list = cut_short(&self.outliers);
            part.note(
                "outliers",
                format!("{} left out, as no fault fits them better: {list}", self.found.outliers),
            );
        }
        let outputs = self.model.names().outputs().iter().zip(&self.is_sampled);
        let silent = cut_short(outputs.filter(|(_, is_sampled)| !**is_sampled).map(|(name, _)| name));
        if !self.is_tested {
            part.warn(
                WarningKind::Observability,
                "the log has too few samples to leave a residual, so nothing was tested",
            );
        } else if !silent.is_empty() {
            let remedy = "take it out of the model, and `uie analyze --faults` tells which";
            part.warn(
                WarningKind::Observability,
                format!("{silent} has no sample, which may hide faults; {remedy}"),
            );
        }
        let alarms = &self.found.alarms;
        let in_healthy =
            |alarm: &Alarm| self.healthy.is_some_and(|[start, end]| (start..=end).contains(&alarm.raised));
        let doubts = [
            (
                alarms.iter().any(in_healthy),
                "an alarm lies in the stretch that is called healthy, so the thresholds are learned too high; choose another",
            ),
            (
                self.is_faulty_from_start,
                "the log disagrees with the model from its start, which a wrong model would cause too; check the units, x0 and P0, Q and R",
            ),
            (
                alarms.iter().any(|alarm| alarm.course == Course::Unexplained),
                "an alarm fits none of the faults; add the sensors or inputs that could be at fault to --faults, or check the model",
            ),
        ];
        part.warn_of_each(
            WarningKind::Mismatch,
            doubts.into_iter().filter(|(holds, _)| *holds).map(|(_, text)| text),
        );
        self.found.summary.announce(part, self.options);
        Ok(self.found)
    }
}

/// The diagonals that `test` has and `model` lacks, in the units of the model's own keys.
fn learned_noise(model: &Model, test: &FaultTest) -> LearnedNoise {
    let diagonal = |had: Option<View<'_>>, has: Option<View<'_>>, per: f64| {
        has.filter(|_| had.is_none()).map(|m| (0..m.nrows()).map(|k| m[(k, k)] / per).collect())
    };
    let (before, after) = (model.nominal_noise(), test.model().nominal_noise());
    let step = if matches!(model, Model::Continuous(_)) { test.model().dt() } else { 1.0 };
    LearnedNoise { q: diagonal(before.q(), after.q(), step), r: diagonal(before.r(), after.r(), 1.0) }
}
