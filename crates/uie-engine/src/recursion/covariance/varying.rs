//! Rows whose gains follow no pattern: the Kalman filter, a few matrix products to a row, and its [segments](super::segment).
//!
//! In modal coordinates a row costs O(n²), and 3·n³ flops more if every state's deviation is wanted. In others, filtering
//! costs n³ and smoothing 4·n³ more, or 3·n³ and 9·n³ if the plant varies.

use std::ops::Range;

use super::segment::{Checkpoint, KeptRow, Segment};
use super::step::FilterStep;
use super::{Backward, Forward, Sinks, Stop};
use crate::recursion::Meter;

/// Each segment costs a copy of the covariance, so even a small model takes this many rows to one.
const SHORTEST_SEGMENT: usize = 16;
/// Rows past this much memory are not kept, and are worked out again on the way back.
const KEPT_BYTES: usize = 48 << 20;

/// A stretch of rows that has been filtered.
pub(super) struct Varying {
    /// If it is to be smoothed.
    segments: Vec<Segment>,
    end: Option<Checkpoint>,
}

impl Varying {
    pub(super) fn filter(
        pass: &mut Forward,
        sinks: &mut Sinks<'_>,
        meter: &mut Meter<'_>,
        rows: Range<usize>,
    ) -> Result<Self, Stop> {
        let size = pass.system.size;
        // With this many rows to a segment, the checkpoints take about as much memory as the estimates.
        let length = (size / 2).max(SHORTEST_SEGMENT);
        let mut step = FilterStep::new(&pass.system);
        let mut segments = Vec::new();
        for first in rows.clone().step_by(length) {
            let rows = first..rows.end.min(first + length);
            let (start, mut kept) = (Checkpoint::of(pass), Vec::new());
            // To keep many deviations would cost as much as to work them out again.
            let keeps = pass.kept_bytes + pass.system.shared_bytes < KEPT_BYTES
                && pass.readout.as_ref().is_some_and(|readout| 2 * readout.count() <= size);
            for k in rows.clone() {
                pass.filter_row(&mut step, sinks, k)?;
                if let Some(readout) = pass.readout.as_mut().filter(|_| keeps) {
                    let row = KeptRow::new(&mut pass.system, &step, readout, k, None);
                    pass.kept_bytes += row.bytes();
                    kept.push(row);
                }
                meter.forward(k)?;
            }
            segments.extend(start.map(|start| Segment { rows, start, kept }));
        }
        Ok(Self { segments, end: Checkpoint::of(pass) })
    }

    pub(super) fn smooth(self, pass: &mut Backward<'_, '_>) -> Result<(), Stop> {
        let Some(end) = self.end else { return Ok(()) };
        let (mut later, mut spare) = (end.correction(pass), Vec::new());
        for segment in self.segments.into_iter().rev() {
            later = segment.smooth(pass, &later, &mut spare)?;
        }
        Ok(())
    }
}

impl Forward {
    fn filter_row(&mut self, step: &mut FilterStep, sinks: &mut Sinks<'_>, k: usize) -> Result<(), Stop> {
        let Self { system, covariance, means, peak, regression, .. } = self;
        let (p, width) = (system.outputs, system.plant.layout.sizes.estimated());
        let information = step.take(system, k, sinks.records[0].outputs(k), covariance)?;
        peak.check(covariance, information, k + 1)?;
        for ((mean, record), innovations) in means.iter_mut().zip(sinks.records).zip(&mut sinks.innovations) {
            mean.step(system, k, step, [record.outputs(k), record.inputs(k)], &mut innovations[k * p..]);
        }
        if let Some(filtered) = &mut sinks.means {
            filtered[k * width..][..width].copy_from_slice(&means[0].filtered[..width]);
        }
        if let Some(logs) = &mut sinks.log_deviations {
            logs[k * p..][..p].fill(0.0);
            step.update.add_log_deviations(&mut logs[k * p..][..p]);
        }
        regression.iter_mut().for_each(|regression| regression.take(system, &step.update, sinks, k));
        Ok(())
    }
}
