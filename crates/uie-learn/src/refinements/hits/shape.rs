//! The shape of each hit, as an average over the [forms](super::form) and the times that it may have.
//!
//! Sensors that are far from a hit resolve its size, time and length, and little else, so independent rows would leave
//! a zigzag. Each form is Gaussian, which makes its evidence and its estimate exact. The hits of one log tend to be
//! alike, so each is estimated with the forms that the others favour. Its error bars do not count on that.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use uie_linalg::{Matrix, Svd, column};
use uie_model::EstimateError;

use super::Found;
use super::form::Form;
use crate::likelihood::{Likelihood, Signal};
use crate::problem::Problem;
use crate::search::Search;
use crate::vectors::{robust_scale, widened};

/// A hit begins and ends near its first and last spike: within this many times the sensors' blur, and these rows.
const BLURS: f64 = 2.5;
const REACH: RangeInclusive<usize> = 4..=12;
/// The evidence on a hit lies in this many rows on either side, and four for each state.
const CONTEXT: usize = 100;
/// What is longer is no short hit, and its rows stay independent.
const LONGEST: usize = 48;
/// The peak of a hit is about one of these times its largest spike.
const SCALES: [f64; 6] = [0.125, 0.25, 0.5, 1.0, 2.0, 4.0];
/// A form is moved no further once that has cost this much log-likelihood.
const FAR_BEHIND: f64 = 8.0;
/// The probability that a hit has the form that is common in its log.
const ALIKE: f64 = 0.7;
/// No form is the true one, so for the error bars the lead of one over another counts this much less.
const DISCOUNT: f64 = 2.0 / 3.0;

/// The estimate of one row of a hit.
pub(super) struct ShapedRow {
    pub(super) row: usize,
    pub(super) size: f64,
    /// Its variance if the hits tend to be alike, and its mean square error if they do not.
    pub(super) variance: f64,
    pub(super) square_error: f64,
}

/// Estimates the hits of one input, from its spikes, which `problem` has in its schedule. Also returns their Occam factor:
/// how much likelier the log is with those estimates than with any hits of these forms. It is infinite if one has no form.
pub(super) fn shape_hits(
    search: &Search<'_>,
    problem: &Problem,
    found: &Found,
) -> Result<(Vec<ShapedRow>, f64), EstimateError> {
    let reach = ((BLURS * found.blur) as usize).clamp(*REACH.start(), *REACH.end());
    let (mut hits, mut regressions, mut log_occam) = (Vec::new(), Vec::new(), 0.0);
    for (span, peak) in found.spans(2 * reach) {
        if span.len() > LONGEST {
            log_occam = f64::INFINITY;
            continue;
        }
        let rows = widened(&span, reach, problem.rows());
        let regression = Regression::new(search, problem, found.input, &rows)?;
        let (fits, log_evidence) = regression.fit_forms(span.len().saturating_sub(2 * reach).max(1), peak)?;
        log_occam -= log_evidence;
        hits.push((rows, fits));
        regressions.push(regression);
    }
    let forms = || (1..=LONGEST + 2 * reach).flat_map(Form::all);
    let all_odds: f64 = forms().map(Form::odds).sum();
    let probability = |form: &Form| form.odds() / all_odds;
    // How much likelier a hit makes it that a form is the common one.
    let vote = |fits: &Fits, form: &Form| {
        (1.0 - ALIKE + fits.get(form).map_or(0.0, |fit| ALIKE * fit.log_weight.exp() / probability(form)))
            .ln()
    };
    let votes = |form: Form| (form, hits.iter().map(|(_, fits)| vote(fits, &form)).sum());
    let votes: BTreeMap<Form, f64> = forms().map(votes).collect();

    let mut shaped = Vec::new();
    for ((rows, fits), regression) in hits.iter().zip(&regressions) {
        let is_common = |form: &Form| probability(form).ln() + votes[form] - vote(fits, form);
        let total = votes.keys().map(is_common).fold(f64::NEG_INFINITY, log_sum);
        let (mut alone, mut together) = (Mixture::new(rows.len()), Mixture::new(rows.len()));
        for (form, fit) in fits {
            let favour = 1.0 - ALIKE + ALIKE * (is_common(form) - total).exp() / probability(form);
            alone.add(fit, -DISCOUNT * fit.log_weight);
            together.add(fit, favour.ln());
        }
        let misfit = (&regression.seen - &regression.effects * column(&together.means)).squared_norm_l2();
        log_occam += (all_odds * (SCALES.len() * problem.rows()) as f64).ln() - misfit / 2.0;
        shaped.extend(rows.clone().enumerate().map(|(k, row)| ShapedRow {
            row,
            size: together.means[k],
            variance: together.variances[k],
            square_error: alone.variances[k] + (alone.means[k] - together.means[k]).powi(2),
        }));
    }
    Ok((shaped, log_occam))
}

/// The estimate of one hit under each form, weighted by that form's probability after the log is seen.
type Fits = BTreeMap<Form, Mixture>;

/// The log's evidence on the rows of one hit: `seen` is `effects` times those rows, plus unit noise.
struct Regression {
    effects: Matrix,
    seen: Matrix,
}

impl Regression {
    fn new(
        search: &Search<'_>,
        problem: &Problem,
        input: usize,
        rows: &Range<usize>,
    ) -> Result<Self, EstimateError> {
        let around = widened(rows, CONTEXT + 4 * problem.sizes().states, problem.rows());
        let rows = rows.start - around.start..rows.end - around.start;
        let mut window = problem.window(around)?;
        window.schedule.drive_scales.set(input, rows.clone().map(|k| (k.saturating_sub(1), 1.0)));
        let hypothesis = &search.best.hypothesis;
        let mut likelihood = Likelihood::for_steps(window, hypothesis, search.effects(), search.reporter())?;
        let steps = (rows.start..=rows.end).map(|k| (Signal::Input(input), k));
        let (innovations, steps) = likelihood.with_steps(hypothesis, steps)?;
        let pulses = steps.subcols(1, rows.len()) - steps.subcols(0, rows.len());
        let basis = pulses.qr().compute_thin_Q();
        let seen = basis.transpose() * column(&innovations);
        // Where the model is off, the innovations are large, and say less.
        let left = column(&innovations) - &basis * &seen;
        let noise = robust_scale(left.col_as_slice(0).iter().copied()).max(1.0);
        Ok(Self { effects: basis.transpose() * pulses / noise, seen: seen / noise })
    }

    /// Tries each form of the `shortest` length or more, for a hit whose largest spike is `peak`. Also returns the
    /// logarithm of their likelihood, summed over their odds, times and scales.
    fn fit_forms(&self, shortest: usize, peak: f64) -> Result<(Fits, f64), EstimateError> {
        let width = self.effects.ncols();
        let mut fits = Fits::new();
        for form in (shortest..=width).flat_map(Form::all) {
            let (factor, mut fit) = (form.factor() * peak, Mixture::new(width));
            let last = width - factor.nrows();
            for side in [(0..=last / 2).rev().collect::<Vec<_>>(), (last / 2 + 1..=last).collect()] {
                for first in side {
                    let estimate = self.estimate(&factor, first)?;
                    fit.add(&estimate, 0.0);
                    if estimate.log_weight < fit.log_weight - FAR_BEHIND {
                        break;
                    }
                }
            }
            fit.log_weight += form.odds().ln();
            fits.insert(form, fit);
        }
        let total = fits.values().map(|fit| fit.log_weight).fold(f64::NEG_INFINITY, log_sum);
        fits.values_mut().for_each(|fit| fit.log_weight -= total);
        Ok((fits, total))
    }

    /// Under a prior with this `factor` at each scale, which begins in the row `first`.
    fn estimate(&self, factor: &Matrix, first: usize) -> Result<Mixture, EstimateError> {
        let svd = Svd::new((self.effects.subcols(first, factor.nrows()) * factor).as_ref())?;
        let (modes, seen) = (factor * svd.v(), svd.u().transpose() * &self.seen);
        let (gains, seen) = (svd.values(), seen.col_as_slice(0));
        let mut all = Mixture::new(seen.len());
        for scale in SCALES {
            let mut estimate = Mixture::new(seen.len());
            let mut cost: f64 = seen[gains.len()..].iter().map(|seen| seen * seen).sum();
            for (j, mode) in modes.col_iter().enumerate() {
                let (gain, seen) = gains.get(j).map_or((0.0, 0.0), |gain| (scale * gain, seen[j]));
                let spread = 1.0 + gain * gain;
                cost += seen * seen / spread + spread.ln();
                for (k, share) in mode.iter().enumerate() {
                    estimate.means[first + k] += scale * share * gain * seen / spread;
                    estimate.variances[first + k] += (scale * share).powi(2) / spread;
                }
            }
            estimate.log_weight = -cost / 2.0;
            all.add(&estimate, 0.0);
        }
        Ok(all)
    }
}

/// The mean and the variance of each row, over weighted estimates.
struct Mixture {
    log_weight: f64,
    means: Vec<f64>,
    variances: Vec<f64>,
}

impl Mixture {
    fn new(rows: usize) -> Self {
        Self { log_weight: f64::NEG_INFINITY, means: vec![0.0; rows], variances: vec![0.0; rows] }
    }

    /// Takes in `other`, with its weight raised by `log_factor`.
    fn add(&mut self, other: &Self, log_factor: f64) {
        self.log_weight = log_sum(self.log_weight, other.log_weight + log_factor);
        let share = (other.log_weight + log_factor - self.log_weight).exp();
        for (k, (mean, variance)) in self.means.iter_mut().zip(&mut self.variances).enumerate() {
            let difference = other.means[k] - *mean;
            *mean += share * difference;
            *variance = (1.0 - share) * (*variance + share * difference.powi(2)) + share * other.variances[k];
        }
    }
}

/// The logarithm of a sum, from those of its terms.
fn log_sum(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}
