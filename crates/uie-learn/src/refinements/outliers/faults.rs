//! The shocks found so far, and the runs of bad samples that steps in a sensor open and close.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::signatures::Shock;
use crate::likelihood::Signal;
use crate::problem::{Place, Problem};

/// The step back may be this many times larger or smaller, since the signal moves during a run.
const MISMATCH: f64 = 3.0;
/// Steps that hits could explain too must match this closely, within this many rows.
const AMBIGUOUS_MISMATCH: f64 = 1.4;
const AMBIGUOUS_ROWS: usize = 100;
/// A sensor is stuck if it repeats a value this often.
const STUCK: usize = 3;
/// A shock in an input leaves large innovations for this many rows, and a step in a sensor for this many.
const INPUT_ECHO: usize = 10;
const STEP_ECHO: usize = 60;

/// The samples that an output has in these rows.
fn present(problem: &Problem, output: usize, rows: Range<usize>) -> impl Iterator<Item = Place> {
    rows.filter(move |&k| !problem.record.outputs(k)[output].is_nan()).map(move |k| (k, output))
}

/// Whether `back` undoes `step`, within a third of the log's `rows`.
fn closes(step: &Shock, back: &Shock, rows: usize) -> bool {
    let is_ambiguous = step.is_ambiguous && back.is_ambiguous;
    let (mismatch, longest) =
        if is_ambiguous { (AMBIGUOUS_MISMATCH, AMBIGUOUS_ROWS) } else { (MISMATCH, rows / 3) };
    back.signal == step.signal
        && (mismatch.recip()..mismatch).contains(&(-back.size / step.size))
        && back.from - step.from < longest
}

#[derive(Default)]
pub(super) struct Faults {
    /// The runs, and the pulses in the sensors.
    pub(super) outliers: BTreeSet<Place>,
    /// Suspects that need no further look.
    pub(super) examined: BTreeSet<Place>,
    runs: BTreeSet<Place>,
    /// Steps in the sensors that belong to no run.
    steps: Vec<Shock>,
    /// By the row of their suspect.
    input_shocks: BTreeMap<usize, Shock>,
}

impl Faults {
    /// Takes the shocks that explain the suspect in this `row`.
    pub(super) fn add(&mut self, problem: &Problem, row: usize, shocks: Vec<Shock>) {
        for shock in shocks {
            match (shock.signal, shock.to) {
                (Signal::Input(_), _) => _ = self.input_shocks.entry(row).or_insert(shock),
                (Signal::Output(output), Some(to)) => {
                    self.outliers.extend(present(problem, output, shock.from..to))
                }
                _ if self.steps.iter().any(|step| step.signal == shock.signal && step.from == shock.from) => {
                }
                _ => self.steps.push(shock),
            }
        }
    }

    pub(super) fn may_echo_at(&self, row: usize) -> bool {
        self.input_shocks.range(row.saturating_sub(INPUT_ECHO)..=row).next().is_some()
            || self
                .steps
                .iter()
                .any(|step| !step.is_ambiguous && (step.from..step.from + STEP_ECHO).contains(&row))
    }

    fn has_outlier_near(&self, row: usize, reach: usize, is_wanted: impl Fn(usize) -> bool) -> bool {
        self.outliers
            .range((row.saturating_sub(reach), 0)..(row + reach + 1, 0))
            .any(|place| is_wanted(place.1))
    }

    /// The number of short pulses in the inputs, unless steps are commoner: two of those may just be close.
    pub(super) fn pulses(&self) -> usize {
        let apart = || {
            self.input_shocks.iter().filter(|&(&row, _)| !self.has_outlier_near(row, INPUT_ECHO, |_| true))
        };
        let pulses = apart().filter(|(_, shock)| shock.is_pulse()).count();
        if 2 * pulses >= apart().count() { pulses } else { 0 }
    }

    /// Pairs the steps into runs, and returns the places of the sure steps that are left.
    ///
    /// A run ends at a step back of about the same size, or where a sensor that was stuck moves again. What else was
    /// found while a run was still in the log is not to be trusted, and is forgotten.
    pub(super) fn close_runs(&mut self, problem: &Problem) -> Vec<Place> {
        let known = self.runs.len();
        let mut jumps = Vec::new();
        let mut open = self.steps.clone();
        open.sort_by_key(|step| step.from);
        while !open.is_empty() {
            let step = open.remove(0);
            let Signal::Output(output) = step.signal else { continue };
            let back = open.iter().find(|back| closes(&step, back, problem.rows())).map(|back| back.from);
            if let Some(end) = stuck_until(problem, output, step.from).or(back) {
                self.runs.extend(present(problem, output, step.from..end));
                open.retain(|other| other.signal != step.signal || other.from > end + 1);
            } else if !step.is_ambiguous && !self.has_outlier_near(step.from, 1, |other| other == output) {
                jumps.push((step.from, output));
            }
        }
        if self.runs.len() > known {
            *self =
                Self { outliers: self.runs.clone(), runs: std::mem::take(&mut self.runs), ..Self::default() };
        }
        jumps
    }
}

/// The row after the last repeat, if the sensor is stuck from row `first` on.
fn stuck_until(problem: &Problem, output: usize, first: usize) -> Option<usize> {
    let value = |place: Place| problem.record.outputs(place.0)[output];
    let mut later = present(problem, output, first..problem.rows());
    let stuck_at = value(later.next().filter(|_| problem.schedule.sensor_variances.is_empty())?);
    later.take_while(|&place| value(place) == stuck_at).skip(STUCK - 1).last().map(|last| last.0 + 1)
}
