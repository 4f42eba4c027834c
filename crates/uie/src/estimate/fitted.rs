//! What each sensor would read without its noise: the estimate of C x + D u + H d.

use uie_model::{Estimate, FittedOutputs};

use super::Estimation;

/// The outputs that one row of an estimate implies. One that had no samples is a virtual sensor.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fitted<'a> {
    /// Each output in the log's units; NaN where it is not estimable.
    pub mean: Vec<f64>,
    /// Their standard deviations, if the method has a covariance.
    pub std: Option<&'a [f64]>,
}

impl Estimation {
    /// With [`Options::fitted`](crate::Options::fitted), the outputs of row `k`. Panics past the last row.
    pub fn fitted(&self, k: usize) -> Option<Fitted<'_>> {
        let outputs: &FittedOutputs = self.estimates.fitted_outputs()?;
        let (estimate, inputs) = (self.estimates.row(k), self.log.record.inputs(k));
        let std = self.estimates.fitted_std(k);
        let Some(point) = self.model.operating_point() else {
            return Some(Fitted { mean: outputs.mean(&estimate, inputs), std });
        };
        let shifted = |values: &[f64], levels: &[f64], sign: f64| -> Vec<f64> {
            values.iter().zip(levels).map(|(value, level)| value + sign * level).collect()
        };
        let deviations =
            [estimate.state(), &shifted(estimate.input(), point.unknown_inputs(), -1.0)].concat();
        let mean = outputs.mean(
            &Estimate::new(k, estimate.state().len(), &deviations),
            &shifted(inputs, point.inputs(), -1.0),
        );
        Some(Fitted { mean: shifted(&mean, point.outputs(), 1.0), std })
    }
}
