//! What each sensor would read without its noise: the estimate of C x + D u + H d.

use uie_model::{Estimate, Estimates, Model, Record};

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
        let sensing = estimates.fitted_outputs()?;
        let outputs = model.dimensions().outputs;
        let shifted = |values: &[f64], levels: &[f64], sign: f64| -> Vec<f64> {
            values.iter().zip(levels).map(|(value, level)| value + sign * level).collect()
        };
        let mean = |estimate: Estimate<'_>| {
            let inputs = record.inputs(estimate.row());
            if let Some(own) = estimates.own_fitted_mean(estimate.row()) {
                return model
                    .operating_point()
                    .map_or_else(|| own.into(), |point| shifted(own, point.outputs(), 1.0));
            }
            let Some(point) = model.operating_point() else { return sensing.mean(&estimate, inputs) };
            let states = if point.states().is_empty() {
                estimate.state()
            } else {
                &shifted(estimate.state(), point.states(), -1.0)
            };
            let deviations = [states, &shifted(estimate.input(), point.unknown_inputs(), -1.0)].concat();
            let estimate = Estimate::new(estimate.row(), estimate.state().len(), &deviations);
            let mut inputs = inputs.to_vec();
            point.subtract(&mut [], &mut inputs);
            shifted(&sensing.mean(&estimate, &inputs), point.outputs(), 1.0)
        };
        let unknown = vec![f64::NAN; outputs];
        let with_std = (0..estimates.rows()).filter(|_| estimates.has_std());
        let stds = with_std.flat_map(|k| estimates.fitted_std(k).unwrap_or(&unknown)).copied().collect();
        let mut means: Vec<f64> = estimates.iter().flat_map(mean).collect();
        let offsets = offsets.filter(|_| estimates.own_fitted_mean(0).is_none());
        means.iter_mut().zip(offsets.unwrap_or_default().iter().cycle()).for_each(|(y, offset)| *y += offset);
        Some(Self { outputs, means, stds })
    }
}
