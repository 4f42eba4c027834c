//! Rows whose gains follow no pattern: the Kalman filter and its adjoint, a few matrix products to a row.
//!
//! In modal coordinates a row costs O(n²), and 3·n³ flops more if every state's deviation is wanted. In others, filtering
//! costs n³ and smoothing 5·n³ more, or 3·n³ and 9·n³ if the plant varies. The forward pass keeps one covariance for each
//! segment of rows, and the backward pass works out the segment's steps again, while they fit in the cache.

use std::ops::Range;

use uie_linalg::kernels::Panel;

use super::step::{FilterStep, check_condition};
use super::{Backward, Forward, Stop};

/// Each segment costs a copy of the covariance, so even a small model takes this many rows to one.
const SHORTEST_SEGMENT: usize = 16;

/// A stretch of rows that has been filtered.
pub(super) struct Varying {
    rows: Range<usize>,
    /// The predicted covariance at the start of each segment.
    checkpoints: Vec<Panel>,
}

/// With this many rows to a segment, the checkpoints take about as much memory as the estimates.
fn segment_rows(size: usize) -> usize {
    (size / 2).max(SHORTEST_SEGMENT)
}

impl Varying {
    pub(super) fn filter(pass: &mut Forward<'_, '_>, rows: Range<usize>) -> Result<Self, Stop> {
        let Forward { system, covariance, means, peak, sinks, meter } = pass;
        let (size, p) = (system.size, system.outputs);
        let width = system.plant.layout.sizes.estimated();
        let mut step = FilterStep::new(system);
        let mut checkpoints = Vec::new();
        for k in rows.clone() {
            if sinks.means.is_some() && (k - rows.start).is_multiple_of(segment_rows(size)) {
                checkpoints.push(covariance.clone());
            }
            let information = step.take(system, k, sinks.records[0].outputs(k), covariance)?;
            peak.check(covariance, information, k + 1)?;
            for ((mean, record), innovations) in
                means.iter_mut().zip(sinks.records).zip(&mut sinks.innovations)
            {
                mean.step(system, k, &step, [record.outputs(k), record.inputs(k)], &mut innovations[k * p..]);
            }
            if let Some(filtered) = &mut sinks.means {
                filtered[k * width..][..width].copy_from_slice(&means[0].filtered[..width]);
            }
            if let Some(logs) = &mut sinks.log_deviations {
                logs[k * p..][..p].fill(0.0);
                step.update.add_log_deviations(&mut logs[k * p..][..p]);
            }
            meter.forward(k)?;
        }
        Ok(Self { rows, checkpoints })
    }

    pub(super) fn smooth(self, pass: &mut Backward<'_, '_>) -> Result<(), Stop> {
        let Backward { system, adjoint, readout, peak, record, estimates, meter } = pass;
        let (size, p) = (system.size, system.outputs);
        let width = system.plant.layout.sizes.estimated();
        let length = segment_rows(size).min(self.rows.len());
        let mut steps = vec![FilterStep::new(system); length];
        // Aᵀ, for each step if it varies.
        let mut transposed = vec![system.transposed()];
        for (segment, mut covariance) in self.checkpoints.into_iter().enumerate().rev() {
            let first = self.rows.start + segment * length;
            let rows = first..self.rows.end.min(first + length);
            for (k, step) in rows.clone().zip(&mut steps) {
                step.take(system, k, record.outputs(k), &mut covariance)?;
                if !system.plant.is_invariant() {
                    transposed.truncate(k - first);
                    transposed.push(system.transposed());
                }
            }
            for (k, step) in rows.zip(&steps).rev() {
                let own = (k - first).min(transposed.len() - 1);
                transposed[own].undo_prediction(adjoint);
                readout.read(system, estimates, k);
                readout.write_smoothed(estimates, k, [&step.filtered, &adjoint.information], *peak)?;

                let (means, innovations) = estimates.columns_mut();
                adjoint.score.correct(&[&step.filtered, &system.basis], &mut means[k * width..][..width]);
                adjoint.score.undo_update(step, &innovations[k * p..]);
                adjoint.undo_update(step);
                check_condition(*peak * adjoint.trace(), k)?;
                meter.backward(k)?;
            }
        }
        Ok(())
    }
}
