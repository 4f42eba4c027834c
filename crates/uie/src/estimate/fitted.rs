//! What each sensor would read without its noise: the estimate of C x + D u + H d.

use uie_io::Log;
use uie_linalg::{Matrix, View, hstack};
use uie_model::{Estimate, Estimates, Model, System};

use crate::Result;

/// The estimates of the outputs, row after row. One that had no samples is a virtual sensor.
#[derive(Debug, Clone)]
pub struct Fitted {
    outputs: usize,
    means: Vec<f64>,
    /// Empty for a method without a covariance.
    stds: Vec<f64>,
}

impl Fitted {
    /// Row `k` of each output, in the log's units; NaN where it is not estimable. Panics past the last row.
    pub fn mean(&self, k: usize) -> &[f64] {
        &self.means[k * self.outputs..][..self.outputs]
    }

    /// Their standard deviations, if the method has a covariance.
    pub fn std(&self, k: usize) -> Option<&[f64]> {
        self.stds.get(k * self.outputs..(k + 1) * self.outputs)
    }

    /// `estimates` must have kept their covariances.
    pub(super) fn new(model: &Model, log: &Log, estimates: &Estimates) -> Result<Self> {
        let mut fitted = Self { outputs: model.dimensions().outputs, means: Vec::new(), stds: Vec::new() };
        let sensing = |c: View<'_>, h: View<'_>, d: View<'_>| hstack(&[c, h, d]);
        let constant = match model {
            Model::Continuous(System::Invariant(model)) => Some(sensing(model.c(), model.h(), model.d())),
            Model::Discrete(System::Invariant(model)) => Some(sensing(model.c(), model.h(), model.d())),
            _ => None,
        };
        let mut cursor = model.sampled(&log.sampling)?.cursor();
        for estimate in estimates.iter() {
            let inputs = log.record.inputs(estimate.row());
            match &constant {
                Some(sensing) => fitted.push(model, sensing, &estimate, inputs, estimates.has_std()),
                None => {
                    let stage = cursor.at(estimate.row())?;
                    fitted.push(
                        model,
                        &sensing(stage.c, stage.h, stage.d),
                        &estimate,
                        inputs,
                        estimates.has_std(),
                    );
                }
            }
        }
        Ok(fitted)
    }

    /// `sensing` is `[C H D]`.
    fn push(
        &mut self,
        model: &Model,
        sensing: &Matrix,
        estimate: &Estimate<'_>,
        inputs: &[f64],
        has_std: bool,
    ) {
        let (n, width) = (estimate.state().len(), estimate.mean().len());
        let point = model.operating_point();
        let deviation = |j: usize| match j.checked_sub(width) {
            Some(known) => inputs[known] - point.map_or(0.0, |point| point.inputs()[known]),
            None if j < n => estimate.mean()[j],
            None => estimate.mean()[j] - point.map_or(0.0, |point| point.unknown_inputs()[j - n]),
        };
        // The scale of an input's error bars is undone, since its error partly cancels that of the states.
        let scale = |j: usize| model.error_scale().filter(|_| j >= n).map_or(1.0, |scale| scale[j - n]);
        for output in 0..self.outputs {
            // An entry that is not estimable matters only to the outputs that see it.
            let seen =
                || (0..sensing.ncols()).map(|j| (j, sensing[(output, j)])).filter(|&(_, gain)| gain != 0.0);
            let level = point.map_or(0.0, |point| point.outputs()[output]);
            let mean = level + seen().map(|(j, gain)| gain * deviation(j)).sum::<f64>();
            self.means.push(mean);
            if has_std {
                let std = estimate.factor().filter(|_| !mean.is_nan()).map(|factor| {
                    let source = |source| {
                        seen()
                            .filter(|&(j, _)| j < width)
                            .map(|(j, gain)| gain * factor[(j, source)] / scale(j))
                            .sum::<f64>()
                    };
                    (0..factor.ncols()).map(|index| source(index).powi(2)).sum::<f64>().sqrt()
                });
                self.stds.push(std.unwrap_or(f64::NAN));
            }
        }
    }
}
