//! The backward recursion of the mean through a link that repeats, driven by the innovations.
//!
//! Where nothing is diffuse, a link's offset is a constant matrix times the row's innovations. So the forward pass
//! need not keep it, and the backward pass is one more constant recurrence.

use uie_linalg::kernels::{Panel, Sink, Source, apply, padded, recur};

use super::Gains;
use super::backward::Link;

#[derive(Debug, Clone)]
pub(super) struct SteadyLink {
    /// From `[innovations; s]` to the s before, and below that to the correction of z.
    map: Panel,
    outputs: usize,
    /// The length of `[x; d]`.
    width: usize,
}

impl SteadyLink {
    /// For the `link` of the last step of `gains`, if those are steady and every output has an innovation.
    pub(super) fn new(gains: &Gains, link: &Link) -> Option<Self> {
        let (layout, update) = (gains.plant.layout, &gains.update.gains);
        let is_plain = update.diffuse() == 0 && gains.factors.projections.rows.is_empty();
        if !(gains.mapped && gains.is_complete() && is_plain) {
            return None;
        }
        let (height, outputs) = (padded(layout.size), layout.sizes.outputs);
        let mut map = Panel::zeros(2 * height, outputs + link.sources());
        for (k, (row, weight)) in update.rows.iter().zip(&update.whitening).enumerate() {
            let offset = &mut map.column_mut(row - layout.output_row)[..layout.size];
            offset
                .iter_mut()
                .zip(&update.columns.column(k)[height..])
                .for_each(|(to, gain)| *to = gain / weight);
        }
        for j in 0..link.sources() {
            let (before, correction) = map.column_mut(outputs + j).split_at_mut(height);
            before.copy_from_slice(link.transition().column(j));
            correction.copy_from_slice(link.readout().column(j));
        }
        Some(Self { map, outputs, width: layout.sizes.estimated() })
    }

    /// The offset of a row with these `innovations`.
    pub(super) fn offset(&self, innovations: &[f64], offset: &mut Vec<f64>) {
        offset.resize(self.map.height(), 0.0);
        apply(offset, self.map.block(0..self.outputs), &[innovations]);
    }

    /// Takes the mean of s, the `sources`, back over the rows of these `innovations`, and smooths their `means`.
    pub(super) fn sweep(&self, sources: &mut [f64], innovations: &[f64], means: &mut [f64]) {
        let (height, rows) = (sources.len(), means.len() / self.width);
        let mut state = Panel::zeros(2 * height, 2);
        state.column_mut(0)[..height].copy_from_slice(sources);
        let mut corrections = vec![0.0; means.len()];
        let sink = Sink::new(&mut corrections, height..height + self.width);
        recur(&mut state, self.map.all(), rows, &[Source::reversed(innovations, self.outputs)], &mut [sink]);
        sources.copy_from_slice(&state.column(0)[..height]);
        for (mean, correction) in
            means.rchunks_exact_mut(self.width).zip(corrections.chunks_exact(self.width))
        {
            mean.iter_mut().zip(correction).for_each(|(entry, correction)| *entry += correction);
        }
    }
}
