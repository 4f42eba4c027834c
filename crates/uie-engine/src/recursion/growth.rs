//! Letting go of what has grown without bound.
//!
//! While the sensors miss an unstable mode or zero, its deviation and its mean grow geometrically. Rounding grows
//! with them, and would be all that is left of the estimate once the sensors return. So a direction of F that has
//! grown enough is released to N, which clears it from the mean.

use std::sync::Arc;

use uie_linalg::kernels::triangularize;

use super::diffuse_tolerance;
use super::factors::Factors;

/// The limit on geometric growth. The rounding until then is about ε times this, and forgetting the direction moves
/// a later estimate by about its inverse.
const GEOMETRIC_LIMIT: f64 = 1e8;
/// The limit on other growth, which is costly to forget: later samples do not outweigh what was known of an
/// integrator, and a varying model may shrink an error again without ever showing it. Three digits are left here.
const LAST_LIMIT: f64 = 1e12;
/// Geometric growth takes as many steps from the first of these to the second as from there to its limit.
const MARKS: [f64; 2] = [1e2, 1e5];
/// An entry that has grown by no more than this stays in F. In N it would fade, and its variance be lost.
const MODEST_GROWTH: f64 = 16.0;

/// Follows a recursion's largest scaled deviation.
#[derive(Debug, Clone, Copy)]
pub struct GrowthMonitor {
    /// The least that it has been since the noise last pushed it up. So a wide prior is no growth.
    baseline: f64,
    /// For how many more steps past the second mark its growth counts as geometric.
    grace: isize,
}

impl GrowthMonitor {
    /// Before the first step.
    pub const NEW: Self = Self { baseline: f64::INFINITY, grace: 0 };

    /// Takes the `largest` scaled deviations of a step's result and of its `noise`, and whether its growth
    /// `is_lasting`: due to a gap, or to a time-invariant model. Returns the limit on growth that it has passed.
    #[inline]
    pub fn passed_limit(&mut self, largest: f64, noise: f64, is_lasting: bool) -> Option<f64> {
        let floor = noise.max(1.0);
        let least = if largest < self.baseline { largest } else { self.baseline };
        self.baseline = if least > floor { least } else { floor };
        if largest <= MARKS[0] * self.baseline {
            self.grace = 2;
            return None;
        }
        let growth = largest / self.baseline;
        self.grace = self.grace.saturating_add(if growth <= MARKS[1] { 2 } else { -1 });
        let limit = if is_lasting && self.grace >= 0 { GEOMETRIC_LIMIT } else { LAST_LIMIT };
        if growth <= limit {
            return None;
        }
        // Slower modes are hidden behind this one, so their pace cannot be judged.
        if limit == GEOMETRIC_LIMIT {
            self.grace = isize::MAX;
        }
        Some(limit)
    }
}

/// Watches F through a forward pass.
#[derive(Debug, Clone)]
pub(super) struct Growth {
    pub(super) monitor: GrowthMonitor,
    /// Rising rows after which to release one direction each, in place of what the monitor says.
    pub(super) script: Option<Arc<[usize]>>,
    /// The scaled size of each leading column of F that the next step releases.
    pub(super) overgrown: Vec<f64>,
}

impl Growth {
    pub(super) fn new(size: usize) -> Self {
        Self { monitor: GrowthMonitor::NEW, script: None, overgrown: Vec::with_capacity(size) }
    }

    pub(super) fn reset(&mut self) {
        self.monitor = GrowthMonitor::NEW;
        self.overgrown.clear();
    }

    /// After the step of `row`, with what the monitor made of it.
    #[inline]
    pub(super) fn watch(&mut self, factors: &mut Factors, row: usize, passed_limit: Option<f64>) {
        let (most, limit) = match (self.script.as_deref(), passed_limit) {
            (Some(rows), _) => {
                (rows.partition_point(|&k| k <= row) - rows.partition_point(|&k| k < row), 1.0)
            }
            (None, Some(limit)) => (usize::MAX, limit),
            (None, None) => return,
        };
        if most > 0 {
            self.gather(factors, most, limit * self.monitor.baseline);
        }
    }

    /// Rotates F until only its leading columns, at `most` that many, are over the `limit`. This step's link sees the
    /// rotation too.
    #[cold]
    fn gather(&mut self, factors: &mut Factors, most: usize, limit: f64) {
        for first in factors.columns.clone().take(most) {
            let (rest, height) = (first..factors.columns.end, factors.proper.height());
            let norms = factors.proper.block(rest.clone()).view(0..factors.weights.len()).row_iter();
            let sizes = norms.zip(&factors.weights).map(|(row, weight)| row.norm_l2() * weight).enumerate();
            let largest = sizes.max_by(|(_, a), (_, b)| a.total_cmp(b));
            let Some((row, size)) = largest.filter(|&(_, size)| size > limit) else { return };
            triangularize(factors.proper.block_mut(rest), &[], &[row], height, false, &mut factors.pivots);
            self.overgrown.push(size);
        }
    }

    /// Before a step: moves the overgrown columns of F to N.
    #[inline]
    pub(super) fn release(&mut self, factors: &mut Factors) {
        factors.released.clear();
        if self.overgrown.is_empty() {
            return;
        }
        for (j, size) in factors.columns.clone().zip(self.overgrown.drain(..)) {
            let from = factors.proper.column_mut(j);
            let to = factors.diffuse.column_mut(factors.diffuse_rank);
            to.fill(0.0);
            for ((from, to), weight) in from.iter_mut().zip(to).zip(&factors.weights) {
                if from.abs() * weight > MODEST_GROWTH * self.monitor.baseline {
                    *to = std::mem::take(from) / size;
                }
            }
            factors.diffuse_rank += 1;
            factors.released.push(size);
        }
    }
}

/// Ends a backward step through a link that released the first `count` entries of ξ. Later samples that fixed one
/// outweigh its prior. One that they left unknown is standard normal again.
pub(super) fn restore_priors(factors: &mut Factors, count: usize) {
    for row in 0..count {
        let spares_row = |j| factors.diffuse[(row, j)].abs() * factors.weights[row] <= diffuse_tolerance();
        let is_fixed = (0..factors.diffuse_rank).all(spares_row);
        (0..factors.diffuse_rank).for_each(|j| factors.diffuse[(row, j)] = 0.0);
        if is_fixed {
            continue;
        }
        factors.columns.clone().for_each(|j| factors.proper[(row, j)] = 0.0);
        factors.columns.start -= 1;
        let prior = factors.proper.column_mut(factors.columns.start);
        prior.fill(0.0);
        prior[row] = 1.0;
        if !factors.projections.rows.contains(&row) {
            factors.projections.push(row, prior);
        }
    }
}
