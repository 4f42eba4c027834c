//! Examining one large innovation, in a window of the log around it.
//!
//! It costs two or three passes over about a hundred rows, all but the first with a regressor for each shock that is tried.

use std::collections::BTreeSet;
use std::ops::Range;

use uie_model::{EstimateError, InputProcess, Reporter};

use super::signatures::{Account, Shock, Signatures};
use crate::likelihood::{Likelihood, Signal};
use crate::parameters::Hypothesis;
use crate::problem::{Place, Problem};
use crate::vectors::{largest, robust_scale};

/// Shocks are tried this many samples before and after the suspect.
const REACH: usize = 5;
/// On a second look they may end this many samples after it and begin half as many before, as far as so many late
/// steps in all allow.
const LONG_REACH: usize = 36;
const MOST_LATE_STEPS: usize = 150;
/// The window has this many samples, and two for each state, on either side.
const CONTEXT: usize = 40;
/// Where the innovations that are left within this many samples are large too, the penalty rises with them.
const NEIGHBOURHOOD: usize = 15;
/// The scale of so few innovations may be this many times too large by chance.
const SCATTER: f64 = 1.5;
/// The most outputs, and the most rows, at which shocks are tried.
const MOST_OUTPUTS: usize = 8;
const MOST_ROWS: usize = 24;

/// Divides the entries of each output by its scale.
pub(super) fn standardize(innovations: &mut [f64], scales: &[f64]) {
    for row in innovations.chunks_mut(scales.len()) {
        row.iter_mut().zip(scales).for_each(|(e, scale)| *e /= scale);
    }
}

pub(super) struct Suspect<'a> {
    pub(super) problem: &'a Problem,
    /// Samples that are still in `problem`, but count as missing.
    pub(super) dropped: &'a BTreeSet<Place>,
    pub(super) place: Place,
    /// The deviation of each output's sound innovations, and how many of those a shock must amount to.
    pub(super) scales: &'a [f64],
    pub(super) threshold: f64,
}

/// The rows around a suspect.
struct Neighbourhood<'a> {
    likelihood: Likelihood<'a>,
    hypothesis: &'a Hypothesis,
    first_row: usize,
    /// Shocks are also tried in this many of the log's first rows.
    early_rows: usize,
    signals: Vec<Signal>,
}

impl Suspect<'_> {
    fn has_sample(&self, row: usize) -> bool {
        let output = self.place.1;
        !self.problem.record.outputs(row)[output].is_nan() && !self.dropped.contains(&(row, output))
    }

    /// The rows that hold this many of its output's samples on either side.
    fn around(&self, count: usize) -> Range<usize> {
        let row = self.place.0;
        let first = (0..row).rev().filter(|&k| self.has_sample(k)).take(count).last();
        let last = (row..self.problem.rows()).filter(|&k| self.has_sample(k)).take(count + 1).last();
        first.unwrap_or(row)..last.unwrap_or(row) + 1
    }

    /// The rows among `near` at which a shock in `signal` may begin or end.
    fn edges(&self, signal: Signal, near: Range<usize>) -> Vec<usize> {
        let is_sparse = near.len() > MOST_ROWS;
        let follows_sample = |k: usize| k > 0 && self.has_sample(k - 1);
        let is_edge = |&k: &usize| match signal {
            Signal::Output(output) if output == self.place.1 => self.has_sample(k),
            _ => !is_sparse || self.has_sample(k) || follows_sample(k),
        };
        near.filter(is_edge).collect()
    }

    /// The account of the innovations before the row `end`, by shocks within this `reach`, and whether it leaves large ones.
    fn explain(
        &self,
        window: &mut Neighbourhood<'_>,
        reach: usize,
        end: usize,
    ) -> Result<(bool, Account), EstimateError> {
        let first_row = window.first_row;
        let at = |row: usize| (row - first_row) * self.scales.len();
        let near = self.around(REACH.max(reach / 2)).start..self.around(REACH).end.min(end);
        let last = self.around(reach).end.min(end);
        let early = 0..window.early_rows.min(near.start);
        let of_signal = |&signal: &Signal| {
            let edges = [early.clone(), near.clone(), near.end..last].map(|rows| self.edges(signal, rows));
            edges.into_iter().flatten().map(move |k| (signal, k))
        };
        let steps: Vec<(Signal, usize)> = window.signals.iter().flat_map(of_signal).collect();
        let in_window = steps.iter().map(|&(signal, k)| (signal, k - first_row));
        let (mut innovations, mut columns) = window.likelihood.with_steps(window.hypothesis, in_window)?;
        standardize(&mut innovations, self.scales);
        (0..steps.len()).for_each(|j| standardize(columns.col_as_slice_mut(j), self.scales));
        innovations.truncate(at(end));
        columns.truncate(at(end), steps.len());

        let signatures = Signatures { innovations, steps, columns, late: near.end };
        let account = signatures.explain(self.threshold.powi(2));
        let later = &account.residual[at(self.place.0)..at(self.around(NEIGHBOURHOOD).end.min(end))];
        let local_scale = robust_scale(later.iter().copied()) / SCATTER;
        let raised = (local_scale > 1.0).then(|| signatures.explain((self.threshold * local_scale).powi(2)));
        Ok((raised.is_some(), raised.unwrap_or(account)))
    }

    /// The shocks that best explain the innovations around it.
    pub(super) fn examine(
        &self,
        hypothesis: &Hypothesis,
        effects: &[Signal],
        reporter: &Reporter<'_>,
    ) -> Result<Vec<Shock>, EstimateError> {
        let sizes = self.problem.sizes();
        let p = sizes.outputs;
        let mut rows = self.around(CONTEXT + 2 * sizes.states);
        let near = self.around(REACH);
        // The samples that a diffuse start uses up have no innovations, so their faults show later.
        let first_samples = (0..self.problem.rows()).filter(|&k| self.has_sample(k));
        let start_up =
            first_samples.take(sizes.states.min(MOST_ROWS) + REACH).last().map_or(0, |last| last + 1);
        let is_early = self.around(CONTEXT).start < start_up;
        if is_early {
            rows.start = 0;
        }
        let mut window = self.problem.window(rows.clone())?;
        window.drop_samples(
            self.dropped.range((rows.start, 0)..(rows.end, 0)).map(|&(k, j)| (k - rows.start, j)),
        )?;
        let likelihood = Likelihood::for_steps(window, hypothesis, effects, reporter)?;
        let mut innovations = likelihood.value(hypothesis)?.innovations;
        standardize(&mut innovations, self.scales);
        let at = |row: usize| (row - rows.start) * p;
        // A later shock would be put down to this one, so the evidence ends where the next begins.
        let begins_anew = |&k: &usize| is_onset(&innovations, p, k - rows.start, self.threshold);
        let [end, later_end] = [self.around(REACH - 2).end, near.end]
            .map(|from| (from..rows.end).find(begins_anew).unwrap_or(rows.end));
        let peak =
            |j: usize| largest(innovations[at(near.start)..at(near.end.min(end))].iter().skip(j).step_by(p));
        let mut outputs: Vec<usize> = (0..p).collect();
        outputs.sort_by(|&a, &b| peak(b).total_cmp(&peak(a)));
        // It was only the echo of a sample that has since been dropped.
        if peak(outputs[0]) < self.threshold / 2.0 {
            return Ok(Vec::new());
        }

        let sensors = outputs.into_iter().take(MOST_OUTPUTS).map(Signal::Output);
        let signals: Vec<Signal> = sensors.chain((0..sizes.unknown_inputs).map(Signal::Input)).collect();
        let longest = LONG_REACH.min(MOST_LATE_STEPS / signals.len());
        let early_rows = if is_early { start_up } else { 0 };
        let mut window = Neighbourhood { likelihood, hypothesis, first_row: rows.start, early_rows, signals };
        let (is_unexplained, mut account) = self.explain(&mut window, REACH, end)?;
        // A run or a hit that is partly out of reach passes for other faults.
        let blames_sensor = account.shocks.iter().any(|shock| matches!(shock.signal, Signal::Output(_)));
        if is_unexplained || blames_sensor {
            account = self.explain(&mut window, longest, later_end)?.1;
        }
        let expects_hits = hypothesis.priors.iter().any(InputProcess::is_sparse);
        account.shocks.retain(|shock| !(shock.is_ambiguous && expects_hits));
        for shock in account.shocks.iter_mut().filter(|shock| shock.to.is_none() && !shock.is_ambiguous) {
            // At either end of the log, the few samples on that side of a step are the odd ones.
            if near.end.min(end) >= self.problem.rows() {
                shock.to = Some(self.problem.rows());
            } else if shock.from < start_up {
                *shock = Shock { from: 0, to: Some(shock.from), ..*shock };
            }
        }
        Ok(account.shocks)
    }
}

/// Whether an innovation of this `row`, of `p` outputs, is over the `threshold` and twice those just before it.
pub(super) fn is_onset(innovations: &[f64], p: usize, row: usize, threshold: f64) -> bool {
    let before = largest(innovations[row.saturating_sub(3) * p..row * p].iter());
    largest(innovations[row * p..][..p].iter()) > threshold.max(2.0 * before)
}
