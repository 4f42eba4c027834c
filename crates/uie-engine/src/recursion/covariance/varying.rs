//! Rows whose gains follow no pattern: the Kalman filter, a few matrix products to a row, and its [segments](super::segment).
//!
//! In modal coordinates a row costs O(n²), and 3·n³ flops more if every state's deviation is wanted. In others, filtering
//! costs n³ and smoothing 4·n³ more, or 3·n³ and 9·n³ if the plant varies.

use std::ops::Range;

use super::kept::KeptRows;
use super::segment::{Checkpoint, Segment};
use super::step::Update;
use super::{Backward, Forward, Sinks, Stop};
use crate::recursion::Meter;

/// Each segment costs a copy of the covariance, so even a small model takes this many rows to one.
const SHORTEST_SEGMENT: usize = 16;
/// Rows past this much memory are not kept, and are worked out again on the way back.
const KEPT_BYTES: usize = 48 << 20;

/// A stretch of rows that has been filtered, with nothing in it unless it is to be smoothed.
pub(super) struct Varying {
    segments: Vec<Segment>,
    kept: Option<Box<KeptRows>>,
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
        let mut update = Update::new(size, pass.system.outputs);
        let mut kept = pass.readout.as_ref().map(|readout| KeptRows::new(&pass.system, readout));
        // To keep many deviations would cost as much as to work them out again.
        let pays = pass.readout.as_ref().is_some_and(|readout| 2 * readout.count() <= size);
        // With this many rows to a segment, the checkpoints take no more memory than the estimates.
        let length = (if pays { size } else { size / 2 }).max(SHORTEST_SEGMENT);
        if let Some(kept) = kept.as_mut().filter(|_| pays) {
            let affordable = KEPT_BYTES.saturating_sub(pass.kept_bytes) / kept.row_bytes();
            kept.reserve(rows.len().min(affordable + 2 * length));
        }
        let mut segments = Vec::new();
        for first in rows.clone().step_by(length) {
            let (rows, start) = (first..rows.end.min(first + length), Checkpoint::of(pass));
            let is_kept = pays && pass.kept_bytes + pass.system.shared_bytes < KEPT_BYTES;
            for k in rows.clone() {
                pass.filter_row(&mut update, sinks, kept.as_mut().filter(|_| is_kept), k)?;
                meter.forward(k)?;
            }
            segments.extend(start.map(|start| Segment { rows, start, is_kept }));
        }
        pass.covariance.mirror();
        Ok(Self { segments, kept: kept.map(Box::new), end: Checkpoint::of(pass) })
    }

    pub(super) fn smooth(self, pass: &mut Backward<'_, '_>) -> Result<(), Stop> {
        let Some((mut end, mut kept)) = self.end.zip(self.kept) else { return Ok(()) };
        let mut later = end.correction(pass);
        for segment in self.segments.into_iter().rev() {
            later = segment.smooth(pass, &later, &mut kept)?;
        }
        pass.adjoint.information.mirror();
        Ok(())
    }
}

impl Forward {
    fn filter_row(
        &mut self,
        update: &mut Update,
        sinks: &mut Sinks<'_>,
        kept: Option<&mut KeptRows>,
        k: usize,
    ) -> Result<(), Stop> {
        let Self { system, covariance, means, peak, regression, readout, kept_bytes } = self;
        let (p, width) = (system.outputs, system.plant.layout.sizes.estimated());
        let information = system.update(k, sinks.records[0].outputs(k), covariance, update)?;
        if let Some((kept, readout)) = kept.zip(readout.as_mut()) {
            kept.push(system, readout, k, update, covariance);
            *kept_bytes += kept.row_bytes();
        }
        system.predict(covariance);
        peak.check(covariance, information, k + 1)?;
        for ((mean, record), innovations) in means.iter_mut().zip(sinks.records).zip(&mut sinks.innovations) {
            let sample = [record.outputs(k), record.inputs(k)];
            mean.step(system, k, (update, None), sample, &mut innovations[k * p..]);
        }
        if let Some(filtered) = &mut sinks.means {
            filtered[k * width..][..width].copy_from_slice(&means[0].filtered[..width]);
        }
        if let Some(logs) = &mut sinks.log_deviations {
            logs[k * p..][..p].fill(0.0);
            update.add_log_deviations(&mut logs[k * p..][..p]);
        }
        regression.iter_mut().for_each(|regression| regression.take(system, update, sinks, k));
        Ok(())
    }
}
