//! Finding the samples that a fitted model and their neighbours contradict.
//!
//! One pass gives the innovations. Each that stands out is examined in a short window of its own, by the
//! [signatures](super::signatures) of shocks there. A pulse in a sensor is dropped, and so is the run between a step in
//! a sensor and the step back. This repeats until nothing new is found. A sound log costs the one pass.

use std::collections::BTreeSet;

use uie_model::{EstimateError, Reporter};

use super::faults::Faults;
use super::suspect::{Suspect, is_onset, standardize};
use crate::likelihood::{Likelihood, Signal, Value};
use crate::outlier_test::OutlierTest;
use crate::parameters::Hypothesis;
use crate::problem::{Place, Problem};
use crate::vectors::{dot, robust_scale};

/// An innovation shows only part of a shock, so it is examined from this many deviations below the threshold.
const ALLOWANCE: f64 = 1.3;
const MOST_ROUNDS: usize = 8;
/// Samples are not cleared if each adds this much to the sum of squares, which is more than a smeared hit does.
const BEYOND_CLEARING: f64 = 300.0;
/// Under an inflated fit the scale comes from the innovations alone, if there are this many, and is raised by this factor.
const FEWEST_FOR_A_SCALE: usize = 20;
const CAUTION: f64 = 1.4;

pub(super) struct Screen<'a> {
    pub(super) hypothesis: &'a Hypothesis,
    pub(super) effects: &'a [Signal],
    pub(super) reporter: &'a Reporter<'a>,
    /// Whether outliers may have inflated the fit, so that sound innovations are small.
    pub(super) is_inflated: bool,
    /// The most suspects to examine.
    pub(super) budget: usize,
    /// That of the whole log, where a pass has already given it.
    pub(super) known: Option<Value>,
}

#[derive(Default)]
pub(super) struct Screening {
    pub(super) outliers: BTreeSet<Place>,
    /// The number of further samples that the model contradicts, and that are not rare enough to be outliers.
    pub(super) disagreeing: usize,
    /// Where a sensor steps, and does not come back.
    pub(super) jumps: Vec<Place>,
    /// The number of short, sharp pulses in the inputs.
    pub(super) pulses: usize,
    /// Of the log before any sample was dropped.
    pub(super) first_log_likelihood: f64,
    /// Of the log without the outliers.
    pub(super) log_likelihood: f64,
    /// The sum of the squares of its innovations.
    pub(super) misfit: f64,
}

impl Screening {
    /// This one, unless it fits far worse than the `other`, which began without the samples that were `dropped`.
    pub(super) fn or_keeping(self, dropped: &BTreeSet<Place>, mut other: Self) -> Self {
        let cleared = dropped.difference(&self.outliers).count();
        other.outliers.extend(dropped);
        if self.misfit > other.misfit + BEYOND_CLEARING * cleared as f64 { other } else { self }
    }
}

impl Screen<'_> {
    /// The deviation of one output's sound innovations.
    fn scale(&self, innovations: impl Iterator<Item = f64> + Clone) -> f64 {
        let scale = robust_scale(innovations.clone());
        let is_reliable = scale > 0.0 && innovations.filter(|&e| e != 0.0).nth(FEWEST_FOR_A_SCALE).is_some();
        if self.is_inflated && is_reliable { CAUTION * scale } else { scale.max(1.0) }
    }

    pub(super) fn run(mut self, problem: &Problem) -> Result<Screening, EstimateError> {
        let p = problem.sizes().outputs;
        let mut screening = Screening::default();
        let mut faults = Faults::default();
        for round in 0..=MOST_ROUNDS {
            let mut remaining = problem.clone();
            remaining.drop_samples(faults.outliers.iter().copied())?;
            let Value { cost, mut innovations, count, .. } = match self.known.take() {
                Some(value) => value,
                None => Likelihood::new(remaining.clone(), self.hypothesis, self.effects, self.reporter)?
                    .value_without_deviations(self.hypothesis)?,
            };
            screening.log_likelihood = -cost;
            screening.misfit = dot(&innovations, &innovations);
            if round == 0 {
                screening.first_log_likelihood = -cost;
            } else if round == MOST_ROUNDS {
                break;
            }
            let scale = |output: usize| self.scale(innovations.iter().skip(output).step_by(p).copied());
            let scales: Vec<f64> = (0..p).map(scale).collect();
            standardize(&mut innovations, &scales);
            let threshold = OutlierTest::among(count).threshold(1).sqrt();
            let before = faults.outliers.clone();
            for place in suspects(&innovations, p, threshold - ALLOWANCE, self.budget) {
                let is_echo = faults.may_echo_at(place.0) && !is_onset(&innovations, p, place.0, threshold);
                if is_echo || faults.examined.contains(&place) {
                    continue;
                }
                self.budget -= 1;
                let dropped = &faults.outliers;
                let suspect = Suspect { problem: &remaining, dropped, place, scales: &scales, threshold };
                let shocks = suspect.examine(self.hypothesis, self.effects, self.reporter)?;
                // A suspect may be hidden by a neighbour that is dropped later, so it gets a second look.
                if round > 0 && shocks.iter().all(|shock| shock.to.is_none()) {
                    faults.examined.insert(place);
                }
                faults.add(problem, place.0, shocks);
            }
            screening.jumps = faults.close_runs(problem);
            if faults.outliers == before {
                break;
            }
        }
        Ok(Screening { pulses: faults.pulses(), outliers: faults.outliers, ..screening })
    }
}

/// The innovations over `least` that begin a burst or are the largest within two rows; of those, the `most` largest.
///
/// They come in the order of their rows, since the echo of a fault can be larger than its first sign.
fn suspects(innovations: &[f64], p: usize, least: f64, most: usize) -> Vec<Place> {
    let size = |at: usize| innovations[at].abs();
    let is_suspect = |&at: &usize| {
        let reach = if is_onset(innovations, p, at / p, least) { 0 } else { 2 };
        let mut near = (at / p).saturating_sub(reach) * p..((at / p + reach + 1) * p).min(innovations.len());
        near.all(|other| size(other) <= size(at))
    };
    let mut suspects: Vec<usize> =
        (0..innovations.len()).filter(|&at| size(at) > least).filter(is_suspect).collect();
    suspects.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
    suspects.truncate(most);
    suspects.sort_unstable();
    suspects.into_iter().map(|at| (at / p, at % p)).collect()
}
