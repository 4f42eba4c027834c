//! Letting go of what has grown without bound.
//!
//! While the sensors miss an unstable mode or zero, its deviation and its mean grow geometrically. Rounding grows
//! with them, and would be all that is left of the estimate once the sensors return. So a direction of F that has
//! grown enough is released to N, which clears it from the mean. What that forgets is as small as the rounding.

use uie_linalg::kernels::triangularize;

use super::spread::Spread;
use super::unknown_tolerance;

/// The growth at which a direction is released. The rounding until then is about ε times this, and forgetting the
/// direction moves a later estimate by about its inverse.
pub(crate) const MOST_GROWTH: f64 = 1e8;
/// An entry that has grown by no more than this stays in F. In N it would fade, and its variance be lost.
const MODEST_GROWTH: f64 = 16.0;

/// What growth is measured from: the least that a recursion's largest scaled deviation has been since the noise
/// last pushed it up. So a wide prior is no growth.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Baseline(f64);

impl Baseline {
    pub(crate) const NONE: Self = Self(f64::INFINITY);

    /// Takes the `largest` scaled deviations of a step's result and of its `noise`. Returns whether the result is
    /// overgrown.
    #[inline]
    pub(crate) fn is_outgrown(&mut self, largest: f64, noise: f64) -> bool {
        let floor = noise.max(1.0);
        let least = if largest < self.0 { largest } else { self.0 };
        self.0 = if least > floor { least } else { floor };
        largest > MOST_GROWTH * self.0
    }
}

/// Watches F through a forward pass.
#[derive(Debug, Clone)]
pub(super) struct Growth {
    baseline: Baseline,
    /// The scaled size of each leading column of F that the next step releases.
    overgrown: Vec<f64>,
}

impl Growth {
    pub(super) fn new(size: usize) -> Self {
        Self { baseline: Baseline::NONE, overgrown: Vec::with_capacity(size) }
    }

    pub(super) fn reset(&mut self) {
        self.baseline = Baseline::NONE;
        self.overgrown.clear();
    }

    /// After a step, with the `largest` scaled deviations of its result and of its `noise`.
    #[inline]
    pub(super) fn watch(&mut self, spread: &mut Spread, largest: f64, noise: f64) {
        if self.baseline.is_outgrown(largest, noise) {
            self.gather(spread);
        }
    }

    /// Rotates F until only its leading columns are overgrown. This step's link sees the rotation too.
    #[cold]
    fn gather(&mut self, spread: &mut Spread) {
        for first in spread.columns.clone() {
            let (rest, height) = (first..spread.columns.end, spread.known.height());
            let norms = spread.known.block(rest.clone()).view(0..spread.weights.len()).row_iter();
            let sizes = norms.zip(&spread.weights).map(|(row, weight)| row.norm_l2() * weight).enumerate();
            let largest = sizes.max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((row, size)) = largest.filter(|largest| largest.1 > MOST_GROWTH * self.baseline.0)
            else {
                return;
            };
            triangularize(spread.known.block_mut(rest), &[], &[row], height, false, &mut spread.pivots);
            self.overgrown.push(size);
        }
    }

    /// Before a step: moves the overgrown columns of F to N.
    #[inline]
    pub(super) fn release(&mut self, spread: &mut Spread) {
        spread.released.clear();
        if self.overgrown.is_empty() {
            return;
        }
        for (j, size) in spread.columns.clone().zip(self.overgrown.drain(..)) {
            let (from, to) = (spread.known.column_mut(j), spread.unknown.column_mut(spread.unknowns));
            to.fill(0.0);
            for ((from, to), weight) in from.iter_mut().zip(to).zip(&spread.weights) {
                if from.abs() * weight > MODEST_GROWTH * self.baseline.0 {
                    *to = std::mem::take(from) / size;
                }
            }
            spread.unknowns += 1;
            spread.released.push(size);
        }
    }
}

/// Ends a backward step through a link that released the first `count` entries of ξ. Later samples that fixed one
/// outweigh its prior. One that they left unknown is standard normal again.
pub(super) fn restore_priors(spread: &mut Spread, count: usize) {
    for row in 0..count {
        let is_seen = |j| spread.unknown[(row, j)].abs() * spread.weights[row] <= unknown_tolerance();
        let is_fixed = (0..spread.unknowns).all(is_seen);
        (0..spread.unknowns).for_each(|j| spread.unknown[(row, j)] = 0.0);
        if is_fixed {
            continue;
        }
        spread.columns.clone().for_each(|j| spread.known[(row, j)] = 0.0);
        spread.columns.start -= 1;
        let prior = spread.known.column_mut(spread.columns.start);
        prior.fill(0.0);
        prior[row] = 1.0;
        if !spread.projections.rows.contains(&row) {
            spread.projections.push(row, prior);
        }
    }
}
