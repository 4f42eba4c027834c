//! Finding the samples that a fitted model and their neighbours contradict.
//!
//! One pass gives the innovations. Each that stands out is examined in a short window of its own, by the
//! [`Signatures`] of shocks there, largest first. A pulse in a sensor is dropped, and so is the run between a step in
//! a sensor and the step back. This repeats until nothing new is found. A sound log costs the one pass.

use std::collections::BTreeSet;
use std::ops::Range;

use uie_model::EstimateError;

use super::signatures::{Shock, Signatures};
use crate::learn::hypothesis::Hypothesis;
use crate::learn::likelihood::{Likelihood, Progress, Signal};
use crate::learn::problem::{Problem, median};

/// A shock must gain this much, plus 2·log(samples), in the sum of squares: a sound log in 300 has one that does.
const RARITY: f64 = 12.0;
/// An innovation shows only part of a shock, so it is examined from this many deviations below that threshold.
const ALLOWANCE: f64 = 1.3;
/// Shocks are tried this many samples before and after the suspect.
const REACH: usize = 5;
/// The window has this many samples, and two for each state, on either side.
const CONTEXT: usize = 40;
/// Where the innovations that are left within this many samples are large too, the price rises with them.
const NEIGHBOURHOOD: usize = 15;
const MOST_ROUNDS: usize = 8;
/// The most outputs whose shocks are tried at one row.
const MOST_OUTPUTS: usize = 8;
/// The median size of a standard normal number.
const MEDIAN_SIZE: f64 = 0.6745;

/// A sample, as its row and its output.
pub(in crate::learn) type Place = (usize, usize);

pub(in crate::learn) struct Screen<'a> {
    pub(in crate::learn) hypothesis: &'a Hypothesis,
    pub(in crate::learn) levels: &'a [Signal],
    pub(in crate::learn) progress: &'a Progress<'a>,
    /// The least deviation to assume of the innovations: 1, unless outliers may have inflated the fit.
    pub(in crate::learn) least_scale: f64,
    /// The most suspects to examine.
    pub(in crate::learn) budget: usize,
}

#[derive(Default)]
pub(in crate::learn) struct Screening {
    pub(in crate::learn) outliers: BTreeSet<Place>,
    /// Where a sensor steps, and does not come back.
    pub(in crate::learn) jumps: Vec<Place>,
    /// Of the log before any sample was dropped.
    pub(in crate::learn) first_log_likelihood: f64,
    /// Of the log without the outliers.
    pub(in crate::learn) log_likelihood: f64,
}

/// The deviation of the bulk of some innovations, among which 0 stands for none.
fn robust_scale(innovations: &[f64]) -> f64 {
    median(innovations.iter().map(|e| e.abs()).filter(|&size| size > 0.0)) / MEDIAN_SIZE
}

impl Screen<'_> {
    pub(in crate::learn) fn run(mut self, problem: &Problem) -> Result<Screening, EstimateError> {
        let p = problem.sizes().outputs;
        let mut found = Screening::default();
        let mut examined = BTreeSet::new();
        let mut steps: Vec<Shock> = Vec::new();
        for round in 0..=MOST_ROUNDS {
            let mut remaining = problem.clone();
            remaining.drop_samples(found.outliers.iter().copied())?;
            let likelihood = Likelihood::new(remaining, self.hypothesis, self.levels, self.progress)?;
            let value = likelihood.value(self.hypothesis)?;
            found.log_likelihood = -value.cost;
            if round == 0 {
                found.first_log_likelihood = -value.cost;
            }
            let scale = robust_scale(&value.innovations).max(self.least_scale);
            let threshold = (RARITY + 2.0 * (value.count.max(1) as f64).ln()).sqrt();
            let before = found.outliers.len();
            let suspects = peaks(&value.innovations, p, scale * (threshold - ALLOWANCE));
            for place in suspects.into_iter().filter(|_| round < MOST_ROUNDS) {
                if self.budget == 0 || examined.contains(&place) {
                    continue;
                }
                self.budget -= 1;
                let shocks = self.examine(&likelihood.problem, &found.outliers, place, scale, threshold)?;
                // A suspect may be hidden by a neighbour that is dropped later, so it gets a second look.
                if shocks.iter().all(|shock| shock.to.is_none())
                    && (round > 0 || before == found.outliers.len())
                {
                    examined.insert(place);
                }
                for shock in shocks {
                    let Signal::Output(output) = shock.signal else { continue };
                    match shock.to {
                        Some(to) => found.outliers.extend(present(problem, output, shock.from..to)),
                        None if steps
                            .iter()
                            .any(|step| step.signal == shock.signal && step.from == shock.from) => {}
                        None => steps.push(shock),
                    }
                }
            }
            found.jumps = pair_steps(problem, &mut steps, &mut found.outliers);
            if found.outliers.len() == before {
                break;
            }
        }
        Ok(found)
    }

    /// The shocks that best explain the innovations around one sample.
    fn examine(
        &self,
        problem: &Problem,
        dropped: &BTreeSet<Place>,
        (row, output): Place,
        scale: f64,
        threshold: f64,
    ) -> Result<Vec<Shock>, EstimateError> {
        let sizes = problem.sizes();
        let p = sizes.outputs;
        let has_sample =
            |&k: &usize| !problem.record.outputs(k)[output].is_nan() && !dropped.contains(&(k, output));
        let around = |count: usize| {
            let first = (0..row).rev().filter(has_sample).take(count).last().unwrap_or(row);
            first..(row..problem.rows()).filter(has_sample).take(count + 1).last().unwrap_or(row) + 1
        };
        let mut rows = around(CONTEXT + 2 * sizes.states);
        // The samples that a diffuse start uses up have no innovations, so their faults show later.
        let is_early = (0..row).filter(has_sample).nth(sizes.states + REACH).is_none();
        if is_early {
            rows.start = 0;
        }
        let mut window = problem.window(rows.clone())?;
        window
            .drop_samples(dropped.range((rows.start, 0)..(rows.end, 0)).map(|&(k, j)| (k - rows.start, j)))?;
        let likelihood = Likelihood::new(window, self.hypothesis, self.levels, self.progress)?;
        let innovations = likelihood.value(self.hypothesis)?.innovations;
        let cut = |of: Range<usize>| (of.start - rows.start) * p..(of.end - rows.start) * p;
        let near = around(REACH);
        let peak = |j: usize| {
            innovations[cut(near.clone())].iter().skip(j).step_by(p).fold(0.0, |most, e| e.abs().max(most))
        };
        let mut outputs: Vec<usize> = (0..p).collect();
        outputs.sort_by(|&a, &b| peak(b).total_cmp(&peak(a)));
        if peak(outputs[0]) < scale * (threshold - 2.0 * ALLOWANCE) {
            return Ok(Vec::new());
        }
        let signals = outputs
            .into_iter()
            .take(MOST_OUTPUTS)
            .map(Signal::Output)
            .chain((0..sizes.unknown_inputs).map(Signal::Input));
        let starts: Vec<usize> =
            (if is_early { 0 } else { near.start }..near.end).filter(has_sample).collect();
        let edges = |signal| {
            // Another sensor may have samples in between.
            let ends = starts
                .iter()
                .map(|k| k + 1)
                .filter(move |&k| signal != Signal::Output(output) && k < rows.end);
            let edges: BTreeSet<usize> = starts.iter().copied().chain(ends).collect();
            edges.into_iter().map(move |k| (signal, k))
        };
        let steps: Vec<(Signal, usize)> = signals.flat_map(edges).collect();
        let (innovations, columns) = likelihood
            .with_steps(self.hypothesis, steps.iter().map(|&(signal, k)| (signal, k - rows.start)))?;
        let signatures = Signatures { innovations, steps, columns };
        let mut account = signatures.explain((threshold * scale).powi(2));
        let later = row..around(NEIGHBOURHOOD).end;
        let local_scale = robust_scale(&account.residual[cut(later)]) / 1.5;
        if local_scale > scale {
            account = signatures.explain((threshold * local_scale).powi(2));
        }
        for shock in &mut account.shocks {
            if shock.to.is_none() && near.end >= problem.rows() {
                shock.to = Some(problem.rows());
            } else if shock.to.is_none() && is_early {
                // The few samples before it are the odd ones.
                *shock = Shock { from: 0, to: Some(shock.from), ..*shock };
            }
        }
        Ok(account.shocks)
    }
}

/// The innovations over `least` that are the largest within two rows, largest first.
fn peaks(innovations: &[f64], p: usize, least: f64) -> Vec<Place> {
    let size = |at: usize| innovations[at].abs();
    let is_peak = |&at: &usize| {
        let mut near = (at / p).saturating_sub(2) * p..((at / p + 3) * p).min(innovations.len());
        size(at) > least && near.all(|other| size(other) <= size(at))
    };
    let mut peaks: Vec<usize> = (0..innovations.len()).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
    peaks.into_iter().map(|at| (at / p, at % p)).collect()
}

fn present(problem: &Problem, output: usize, rows: Range<usize>) -> impl Iterator<Item = Place> {
    rows.filter(move |&k| !problem.record.outputs(k)[output].is_nan()).map(move |k| (k, output))
}

/// Adds the runs that `steps` open and close to `outliers`, and returns the steps that are left.
///
/// A run ends at a step back of about the same size, or where a sensor that was stuck moves again.
fn pair_steps(problem: &Problem, steps: &mut Vec<Shock>, outliers: &mut BTreeSet<Place>) -> Vec<Place> {
    steps.sort_by_key(|step| step.from);
    let mut left = Vec::new();
    let mut open = std::mem::take(steps);
    while !open.is_empty() {
        let step = open.remove(0);
        let Signal::Output(output) = step.signal else { continue };
        let is_gone =
            |k: usize| outliers.range((k.saturating_sub(1), 0)..(k + 2, 0)).any(|place| place.1 == output);
        let value = |place: Place| problem.record.outputs(place.0)[output];
        let mut later = present(problem, output, step.from..problem.rows());
        let first = later.next().map(value);
        let stuck: Vec<Place> = later.take_while(|&place| Some(value(place)) == first).collect();
        let back = open
            .iter()
            .position(|back| back.signal == step.signal && (-3.0..-0.33).contains(&(back.size / step.size)));
        let end = match (stuck.last(), back) {
            (Some(last), _) if stuck.len() >= 3 && problem.rounding.width() == 0 => Some(last.0 + 1),
            (_, Some(back)) if 3 * (open[back].from - step.from) < problem.rows() => Some(open[back].from),
            _ => None,
        };
        if let Some(end) = end {
            outliers.extend(present(problem, output, step.from..end));
            open.retain(|other| other.signal != step.signal || other.from > end + 1);
        } else if !is_gone(step.from) {
            left.push((step.from, output));
            steps.push(step);
        }
    }
    left
}
