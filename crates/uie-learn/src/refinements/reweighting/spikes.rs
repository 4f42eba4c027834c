//! A drive that is quiet but for single rows, as at steps and hits, by sparse Bayesian learning (Tipping, "Sparse
//! Bayesian Learning and the Relevance Vector Machine").
//!
//! Each row has its own variance, and t² = square / expected is the evidence for more of it. Dividing that by a penalty
//! which rises to the threshold of a search among all rows leaves only the spikes that chance would not give.

use uie_model::median;

use super::disturbances::Disturbance;
use crate::vectors::widened;

/// The penalty reaches its full height after this many reweightings. Until then a blurred spike can gather.
const RISE: f64 = 8.0;
/// With 2·log(rows), the t² that a spike must have.
const EVIDENCE: f64 = 4.0;
/// The median of the square of a standard normal number.
const MEDIAN_SQUARE: f64 = 0.455;
/// The background falls by at most this factor in a reweighting, or spikes that have yet to rise would leak into it.
const STEEPEST_FALL: f64 = 0.2;
/// It stops falling where the log resolves only so many numbers of it, so that no error bar vanishes.
const LEAST_RESOLVED: f64 = 5.0;
/// The usual t² is taken for so many rows at once, over three times as many.
const BLOCK: usize = 50;
/// The model's error is not taken to make a spike of this share of the largest.
const BEYOND_MODEL_ERROR: f64 = 0.3;
/// A spike may belong this many rows from where it was found.
const REACH: usize = 8;
/// One that falls between two samples leaves about one of these shares in the neighbouring row.
const SHARES: [f64; 3] = [0.15, 0.45, 0.75];

pub(crate) struct Spikes {
    /// The variance of the background.
    pub(crate) quiet: f64,
    learns_quiet: bool,
    /// The row and the size of each spike, once they are [spread](Self::spread).
    pub(crate) found: Vec<(usize, f64)>,
    reweightings: usize,
}

/// It is 1 if the model is right, however many spikes there are.
fn usual_t_square(disturbances: &[Disturbance]) -> f64 {
    median(disturbances.iter().map(Disturbance::t_square).filter(|&t| t > 0.0)) / MEDIAN_SQUARE
}

/// The usual t² around each row.
pub(crate) fn local_t_squares(disturbances: &[Disturbance]) -> impl Iterator<Item = f64> {
    (0..disturbances.len()).step_by(BLOCK).flat_map(|first| {
        let nearby = widened(&(first..first + BLOCK), BLOCK, disturbances.len());
        [usual_t_square(&disturbances[nearby]); BLOCK]
    })
}

impl Spikes {
    pub(crate) fn new(learns_quiet: bool) -> Self {
        Self { quiet: 1.0, learns_quiet, found: Vec::new(), reweightings: 0 }
    }

    /// Takes the variance `unit` for one.
    pub(crate) fn rescale(&mut self, unit: f64) {
        self.quiet /= unit;
        self.found.iter_mut().for_each(|(_, size)| *size /= unit.sqrt());
    }

    /// Improves the `variances`, at which the `disturbances` were smoothed.
    pub(crate) fn reweight(&mut self, variances: &mut [f64], disturbances: &[Disturbance]) {
        let full_penalty = EVIDENCE + 2.0 * (variances.len() as f64).ln();
        let penalty = full_penalty.powf((self.reweightings as f64 / RISE).min(1.0));
        let usual = usual_t_square(disturbances);
        let before = self.quiet;
        if self.learns_quiet {
            let is_quiet = |(_, variance): &(&Disturbance, &f64)| **variance <= 2.0 * before;
            let resolved: f64 =
                disturbances.iter().zip(&*variances).filter(is_quiet).map(|(each, _)| each.expected).sum();
            self.quiet *= (usual + LEAST_RESOLVED / resolved).clamp(STEEPEST_FALL, 1.0);
        }
        let size = |variance: f64, each: &Disturbance| variance * each.square;
        let peak = variances
            .iter()
            .zip(disturbances)
            .map(|(&variance, each)| size(variance, each))
            .fold(0.0, f64::max);
        for ((variance, each), usual) in
            variances.iter_mut().zip(disturbances).zip(local_t_squares(disturbances))
        {
            // The model's error rings on after a hit, and would pass for further ones. It raises the usual t² there.
            let misfit =
                if size(*variance, each) > BEYOND_MODEL_ERROR.powi(2) * peak { 1.0 } else { usual.max(1.0) };
            // A row that has paid the penalty in full is not shrunk, or its remainder would ring on as noise.
            let has_paid = each.square > full_penalty * misfit * (1.0 - each.expected + before / *variance);
            let divisor = if has_paid { 1.0 } else { penalty * misfit };
            *variance = (*variance * each.t_square() / divisor).max(self.quiet);
        }
        self.reweightings += 1;
    }

    /// Gives each spike its full size, and shares that among the rows in which it may lie, or between two neighbours.
    ///
    /// With the spike free, moving s of its size to another row gains s·value − s²·expected / 2 in log-likelihood.
    pub(crate) fn spread(&mut self, variances: &mut [f64], disturbances: &[Disturbance]) {
        let rows = (0..variances.len()).filter(|&k| variances[k] > 2.0 * self.quiet);
        self.found = rows.map(|k| (k, disturbances[k].value * variances[k].sqrt())).collect();
        let mut spread = self.with_faint_spikes(variances, disturbances);
        for &(k, size) in &self.found {
            // A row, the share that moves there, and the prior weight of that.
            let places = widened(&(k..k + 1), REACH, variances.len()).flat_map(|j| {
                let parts = SHARES.iter().filter(move |_| j.abs_diff(k) == 1);
                parts.map(move |&share| (j, share, (SHARES.len() as f64).recip())).chain([(j, 1.0, 1.0)])
            });
            let gain = |j: usize, share: f64| {
                let moved = f64::from(j != k) * share * size / variances[j].sqrt();
                moved * (disturbances[j].value - moved * disturbances[j].expected / 2.0)
            };
            let best = places.clone().map(|(j, share, _)| gain(j, share)).fold(0.0, f64::max);
            let chance = |(j, share, weight): (usize, f64, f64)| weight * (gain(j, share) - best).exp();
            let total: f64 = places.clone().map(chance).sum();
            for place @ (j, share, _) in places {
                let variance = variances[k] * disturbances[k].t_square() * chance(place) / total;
                spread[j] += variance * share.powi(2);
                spread[k] += variance * (1.0 - share).powi(2);
            }
        }
        variances.copy_from_slice(&spread);
    }

    /// The background, and in each row the mean square of a spike that was too faint to be found. Spikes are taken to be
    /// normal, and as frequent and as large as those that were.
    fn with_faint_spikes(&self, variances: &[f64], disturbances: &[Disturbance]) -> Vec<f64> {
        let count = self.found.len() as f64;
        let power = self.found.iter().map(|(_, size)| size * size).sum::<f64>() / count.max(1.0);
        let faint = |((&variance, each), usual): ((&f64, &Disturbance), f64)| {
            if variance > 2.0 * self.quiet || self.found.is_empty() {
                return self.quiet;
            }
            let unresolved = (1.0 + power * each.expected / variance).recip();
            let evidence = (1.0 - unresolved) * each.t_square() / usual.max(1.0);
            let odds_against = variances.len() as f64 / count * (-evidence / 2.0).exp() / unresolved.sqrt();
            self.quiet + power * unresolved * (1.0 + evidence) / (1.0 + odds_against)
        };
        variances.iter().zip(disturbances).zip(local_t_squares(disturbances)).map(faint).collect()
    }
}
