//! A whole log at once, which allows a tight loop and interpolation across gaps.

use uie_linalg::kernels::{Panel, Sink, Source, all_finite, recur};
use uie_model::{Dimensions, Estimates};

use super::{Gaps, Layout, Observer};
use crate::{EstimateError, Estimator, Record, Result};

/// Rows are taken in blocks that stay in the cache while they are checked and stored.
const BLOCK: usize = 256;

impl Observer {
    pub(super) fn run_whole(&mut self, record: &Record, estimates: &mut Estimates) -> Result<()> {
        record.check(self.dimensions())?;
        self.reset();
        estimates.prepare(self.dimensions(), record.rows());
        let complete = !record.all_outputs().iter().fold(false, |gap, value| gap | value.is_nan());
        let filled =
            (!complete && self.steps.on_gaps == Gaps::Fill).then(|| self.interpolated(record)).transpose()?;
        let steady = self.steps.steady_from().filter(|_| complete && self.switching.is_none());
        let p = self.dimensions().outputs;
        for k in 0..steady.map_or(record.rows(), |first| record.rows().min(first + 1)) {
            let filled = filled.as_ref().map(|filled| &filled[k * p..][..p]);
            if self.advance(record.outputs(k), record.inputs(k), filled)? {
                estimates.store(&self.answer())?;
            }
        }
        if self.taken < record.rows() {
            self.run_steady(record, estimates)?;
        }
        while let Some(estimate) = self.drain()? {
            estimates.store(&estimate)?;
        }
        Ok(())
    }

    /// The rest of a complete log, by the current step.
    fn run_steady(&mut self, record: &Record, estimates: &mut Estimates) -> Result<()> {
        let layout = self.steps.layout.clone();
        let step = std::sync::Arc::clone(&self.steps.current);
        let Layout { sizes, order, .. } = layout;
        let Dimensions { states: n, outputs: p, inputs: m, .. } = sizes;
        let width = sizes.estimated();
        let mut state = Panel::zeros(step.map.height(), 2);
        state.column_mut(0).copy_from_slice(&self.result.column(0)[..step.map.height()]);
        // One row more than a block, so that each row finds the states of the step before.
        let mut block = vec![0.0; (BLOCK + 1) * width];
        let mut sources = Vec::with_capacity(2 * layout.window);
        while self.taken < record.rows() {
            let (count, oldest) = (BLOCK.min(record.rows() - self.taken), self.taken + 1 - layout.window);
            sources.clear();
            for k in oldest..=self.taken {
                sources.push(Source::rows(&record.all_outputs()[k * p..], p));
                sources.extend((m > 0).then(|| Source::rows(&record.all_inputs()[k * m..], m)));
            }
            block[..width].copy_from_slice(&state.column(0)[order..order + width]);
            let fresh = &mut block[width..(count + 1) * width];
            recur(&mut state, step.map.all(), count, &sources, &mut [Sink::new(fresh, order..order + width)]);
            if !all_finite(fresh) {
                let at = fresh.iter().position(|value| !value.is_finite()).unwrap_or(0);
                return Err(EstimateError::Diverged { row: self.taken + at / width });
            }
            let rows = &mut estimates.means_mut()[self.answered * width..][..count * width];
            if layout.state_delay < layout.input_delay {
                rows.copy_from_slice(&block[..count * width]);
                for entry in n..width {
                    let later = block[width + entry..].iter().step_by(width);
                    rows[entry..].iter_mut().step_by(width).zip(later).for_each(|(d, &new)| *d = new);
                }
            } else {
                rows.copy_from_slice(fresh);
            }
            step.blank
                .iter()
                .for_each(|&entry| rows[entry..].iter_mut().step_by(width).for_each(|slot| *slot = f64::NAN));
            (self.taken, self.answered) = (self.taken + count, self.answered + count);
        }
        self.result.column_mut(0)[..step.map.height()].copy_from_slice(state.column(0));
        (self.taken - layout.window..self.taken)
            .for_each(|k| self.take(record.outputs(k), record.inputs(k), None));
        Ok(())
    }

    /// The outputs, with y − D·u on a straight line across each gap and level before the first and after the
    /// last sample.
    fn interpolated(&self, record: &Record) -> Result<Vec<f64>> {
        let (p, rows, sampling) = (self.dimensions().outputs, record.rows(), &self.steps.sampling);
        let mut filled = record.all_outputs().to_vec();
        for i in 0..p {
            let known = |k: usize| {
                self.feedthrough.row(i).iter().zip(record.inputs(k)).map(|(d, u)| d * u).sum::<f64>()
            };
            let point = |k: usize| (sampling.time(k), record.outputs(k)[i] - known(k));
            let mut previous = None;
            for next in (0..rows).filter(|&k| !record.outputs(k)[i].is_nan()).map(Some).chain([None]) {
                let (Some(from), Some(to)) = (previous.or(next), next.or(previous)) else {
                    let problem =
                        format!("output {} has no sample in the whole log; remove it from the model", i + 1);
                    return Err(EstimateError::Sample { row: 0, problem });
                };
                for k in previous.map_or(0, |k| k + 1)..next.unwrap_or(rows) {
                    let ((start, first), (end, last)) = (point(from), point(to));
                    let share = if from == to { 0.0 } else { (sampling.time(k) - start) / (end - start) };
                    filled[k * p + i] = first + share * (last - first) + known(k);
                }
                previous = next;
            }
        }
        Ok(filled)
    }
}
