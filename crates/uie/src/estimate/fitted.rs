//! What each sensor would read without its noise: the estimate of C x + D u + H d.

use std::ops::Range;

use uie_model::{Estimates, Model, Record};

/// The estimates of some sensors, row after row: of the outputs, or of the model's virtual sensors.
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

    /// These `sensors` alone, if there are any.
    pub(super) fn part(&self, sensors: Range<usize>) -> Option<Self> {
        let pick = |values: &[f64]| {
            values.chunks(self.outputs).flat_map(|row| &row[sensors.clone()]).copied().collect()
        };
        (!sensors.is_empty()).then(|| Self {
            outputs: sensors.len(),
            means: pick(&self.means),
            stds: pick(&self.stds),
        })
    }

    /// The outputs and then the virtual sensors. `None` unless the `estimates` were asked for them. Learned `offsets` are part of what a sensor reads.
    pub(super) fn new(
        model: &Model,
        record: &Record,
        estimates: &Estimates,
        offsets: Option<&[f64]>,
    ) -> Option<Self> {
        let outputs = estimates.fitted_outputs()?.count();
        let mean = |k: usize| estimates.raw_fitted_mean(model, k, record.inputs(k)).unwrap_or_default();
        let unknown = vec![f64::NAN; outputs];
        let with_std = (0..estimates.rows()).filter(|_| estimates.has_std());
        let stds = with_std.flat_map(|k| estimates.fitted_std(k).unwrap_or(&unknown)).copied().collect();
        let mut means: Vec<f64> = (0..estimates.rows()).flat_map(mean).collect();
        let offsets = offsets.filter(|_| estimates.own_fitted_mean(0).is_none());
        for row in means.chunks_mut(outputs) {
            row.iter_mut().zip(offsets.unwrap_or_default()).for_each(|(y, offset)| *y += offset);
        }
        Some(Self { outputs, means, stds })
    }
}
