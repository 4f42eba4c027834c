//! What each sensor would read without its noise: the estimate of C x + D u + H d.

use uie_model::{Estimates, Model, Record};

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

    /// `None` unless the `estimates` were asked for them. Learned `offsets` are part of what a sensor reads.
    pub(super) fn new(
        model: &Model,
        record: &Record,
        estimates: &Estimates,
        offsets: Option<&[f64]>,
    ) -> Option<Self> {
        estimates.fitted_outputs()?;
        let outputs = model.dimensions().outputs;
        let mean = |k: usize| estimates.raw_fitted_mean(model, k, record.inputs(k)).unwrap_or_default();
        let unknown = vec![f64::NAN; outputs];
        let with_std = (0..estimates.rows()).filter(|_| estimates.has_std());
        let stds = with_std.flat_map(|k| estimates.fitted_std(k).unwrap_or(&unknown)).copied().collect();
        let mut means: Vec<f64> = (0..estimates.rows()).flat_map(mean).collect();
        let offsets = offsets.filter(|_| estimates.own_fitted_mean(0).is_none());
        means.iter_mut().zip(offsets.unwrap_or_default().iter().cycle()).for_each(|(y, offset)| *y += offset);
        Some(Self { outputs, means, stds })
    }
}
