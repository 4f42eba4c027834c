//! The threshold of each test, from the chance of any false alarm.
//!
//! That chance is shared equally among the lengths of window, and among the tests of each length that the log holds.
//! Bonferroni's inequality would count a false alarm once for each of the overlapping windows that it fails, so, as in
//! Hunter's bound, a failure is discounted by the chance that a neighbour fails too. The true chance is about half.

use std::collections::HashMap;

use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};
use statrs::function::erf::erf;

use uie_model::{Baseline, Dispersion};

use super::baseline::Allowance;
use super::scan::{Change, ChiSquare, ScanWindow};

/// The share of a window's chance that its test of the mean gets.
const SHARE_OF_MEAN: f64 = 2.0 / 3.0;
/// A log without a length is cut into epochs, each twice as long as the last and with 1/√2 of its chance.
const FIRST_EPOCH: usize = ScanWindow::LONGEST;
/// Degrees of freedom are rounded down to this many bits, so that missing samples need few quantiles.
const FREEDOM_BITS: u32 = 5;

#[derive(Debug, Clone, Copy, Default)]
struct Threshold {
    freedom: usize,
    /// One over its distance from the statistic's mean.
    scale: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Thresholds {
    false_alarms: f64,
    rows: Option<usize>,
    baseline: Option<Baseline>,
    epoch: u32,
    /// For each window, the last that was used for the mean and for the power.
    recent: [[Threshold; 2]; ScanWindow::COUNT],
    quantiles: HashMap<(u32, usize, Change, usize), f64>,
}

impl Thresholds {
    pub(super) fn new(false_alarms: f64, rows: Option<usize>, baseline: Option<Baseline>) -> Self {
        Self { false_alarms, rows, baseline, epoch: 0, recent: Default::default(), quantiles: HashMap::new() }
    }

    /// Makes them those of this row.
    #[inline]
    pub(super) fn move_to(&mut self, row: usize) {
        let epoch = if self.rows.is_some() { 0 } else { (row / FIRST_EPOCH + 1).ilog2() };
        if epoch != self.epoch {
            self.epoch = epoch;
            self.recent = Default::default();
        }
    }

    /// The statistic on a scale that is 0 at its mean and 1 at its threshold.
    #[inline]
    pub(super) fn level(&mut self, window: usize, change: Change, statistic: ChiSquare) -> f64 {
        let freedom = statistic.freedom;
        if self.recent[window][change as usize].freedom != freedom {
            let scale = if freedom == 0 { 0.0 } else { self.excess(window, change, freedom).recip() };
            self.recent[window][change as usize] = Threshold { freedom, scale };
        }
        (statistic.value - freedom as f64) * self.recent[window][change as usize].scale
    }

    /// How far the threshold lies above the statistic's mean.
    #[inline(never)]
    pub(super) fn excess(&mut self, window: usize, change: Change, freedom: usize) -> f64 {
        let dropped = (freedom.ilog2() + 1).saturating_sub(FREEDOM_BITS);
        let rounded = freedom >> dropped << dropped;
        let chance = self.chance(window, change);
        let rows = ScanWindow::number(window).rows();
        let quantile = self.quantiles.entry((self.epoch, window, change, rounded));
        let quantile = *quantile.or_insert_with(|| match &self.baseline {
            None => upper_quantile(chance, rounded as f64, None),
            Some(baseline) => {
                allowed_quantile(chance, rounded as f64, Allowance::new(baseline, rows, change))
            }
        });
        if self.baseline.is_some() {
            // The model's error does not average out over more samples.
            return ((quantile / rounded as f64 - 1.0) * freedom as f64).max(1.0);
        }
        // In deviations the threshold falls as the freedom rises, so this errs on the safe side.
        ((quantile - rounded as f64) * (freedom as f64 / rounded as f64).sqrt()).max(1.0)
    }

    /// The chance that one test of this kind may fail on a healthy log.
    fn chance(&self, window: usize, change: Change) -> f64 {
        let this = ScanWindow::number(window);
        let (tests, lengths, chance) = match self.rows {
            Some(rows) => {
                let lengths =
                    (0..ScanWindow::COUNT).filter(|&other| ScanWindow::number(other).rows() <= rows).count();
                (rows.saturating_sub(this.rows()) / this.stride + 1, lengths.max(1), self.false_alarms)
            }
            None => {
                let share = (1.0 - 0.5_f64.sqrt()) * 0.5_f64.sqrt().powi(self.epoch as i32);
                ((FIRST_EPOCH << self.epoch) / this.stride, ScanWindow::COUNT, self.false_alarms * share)
            }
        };
        let share = match change {
            _ if window == 0 => 1.0,
            Change::Mean => SHARE_OF_MEAN,
            Change::Power => 1.0 - SHARE_OF_MEAN,
        };
        let chance = chance * share / (tests * lengths) as f64;
        // Far in the tail, a normal of this correlation with one that has just passed its threshold stays below it.
        let alone = |correlation: f64| erf((-chance.ln() * (1.0 - correlation) / (1.0 + correlation)).sqrt());
        // The neighbours are the window one stride earlier, and the next shorter one.
        let overlap = 1.0 - this.stride as f64 / this.rows() as f64;
        if overlap > 0.0 { chance / (alone(overlap) * alone(overlap.sqrt())) } else { chance }
    }
}

/// The same for the statistic of a model with errors. The healthy rows themselves stay below it.
fn allowed_quantile(chance: f64, freedom: f64, Allowance { dispersion, windows }: Allowance) -> f64 {
    let Dispersion { scale, spread, largest } = dispersion;
    let effective = (freedom / spread).max(1.0);
    let fitted = scale * spread.min(freedom) * upper_quantile(chance, effective, Some(effective * windows));
    fitted.max(largest * freedom)
}

/// The value that a chi-square exceeds with this `chance`, by bisection on its logarithm. If its variance is only
/// `known_from` so many samples, it has Fisher's distribution instead.
fn upper_quantile(chance: f64, freedom: f64, known_from: Option<f64>) -> f64 {
    let tail = |value: f64| match known_from {
        None => ChiSquared::new(freedom).map_or(0.0, |exact| exact.sf(value)),
        Some(samples) => {
            FisherSnedecor::new(freedom, samples.min(1e4)).map_or(0.0, |f| f.sf(value / freedom))
        }
    };
    let (mut low, mut high) = (freedom.ln(), 60.0);
    for _ in 0..24 {
        let middle = low.midpoint(high);
        if tail(middle.exp()) > chance { low = middle } else { high = middle }
    }
    high.exp()
}

#[cfg(test)]
mod tests {
    use super::upper_quantile;

    #[test]
    fn far_quantiles_match_closed_forms() {
        // With two degrees of freedom the tail is exp(−x/2), or (1 + x/ν)^(−ν/2) for Fisher's.
        for chance in [1e-2_f64, 1e-9, 1e-35] {
            assert!((upper_quantile(chance, 2.0, None) / (-2.0 * chance.ln()) - 1.0).abs() < 1e-5);
        }
        let fisher = 50.0 * (1e-9_f64.powf(-2.0 / 50.0) - 1.0);
        assert!((upper_quantile(1e-9, 2.0, Some(50.0)) / fisher - 1.0).abs() < 1e-5);
    }
}
