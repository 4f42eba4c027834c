//! Learning absent noise from a healthy stretch, by maximum likelihood, with nothing assumed of the disturbances.

use std::ops::Range;

use uie_engine::Umv;
use uie_learn::Fitter;
use uie_model::{DiscreteModel, EstimateError, Estimator, InputPrior, InputProcess, Matrix, Prior, Record};

use super::FaultTest;
use super::monitored::rearranged;

/// A disturbance's prior is white, and this many times as wide as its estimate, so that it says nothing.
const WIDE: f64 = 100.0;
/// Fewer rows would leave the thresholds too high to be of use.
const LEAST_ROWS: usize = 50;

impl FaultTest {
    /// Learns a diagonal Q and R, where the model has none, from the `healthy` rows of a log. The thresholds allow for
    /// the error of what is learned. Sentinels and outliers among those rows are left out.
    pub fn learn_noise(self, record: &Record, healthy: Range<usize>) -> Result<Self, EstimateError> {
        let sizes = self.model.dimensions();
        record.check(sizes)?;
        let healthy = healthy.start..healthy.end.min(record.rows());
        let samples = healthy.clone().flat_map(|k| record.outputs(k)).filter(|y| !y.is_nan()).count();
        let whole_rows = samples / sizes.outputs;
        if whole_rows < LEAST_ROWS {
            return Err(EstimateError::Option(format!(
                "the healthy stretch has {whole_rows} rows of samples, but learning the noise takes {LEAST_ROWS}; give \
                 a longer one, or give the model Q and R"
            )));
        }
        let mut model = rearranged(&self.model.excerpt(healthy.clone())?, &self.faults, 0, Vec::new())?;
        if healthy.start > 0 {
            model = model.with_start(model.start().mean(), None)?;
        }
        let mut outputs =
            record.all_outputs()[healthy.start * sizes.outputs..healthy.end * sizes.outputs].to_vec();
        let mut inputs =
            record.all_inputs()[healthy.start * sizes.inputs..healthy.end * sizes.inputs].to_vec();
        self.model.operating_point().inspect(|point| point.subtract(&mut outputs, &mut inputs));
        let stretch = Record::new(sizes, outputs, inputs)?;
        let mut priors = vec![InputProcess::auto(); model.dimensions().unknown_inputs];
        for (prior, size) in priors.iter_mut().zip(disturbance_sizes(&model, &stretch)?) {
            // One that the outputs do not fix keeps a prior that is learned.
            if size.is_normal() {
                *prior = InputPrior::white(WIDE * size)?.into();
            }
        }
        let fit = Fitter::of_noise(&model)?.prior(Prior::Processes(priors)).fit(&stretch)?;
        let model = fit.with_learned_noise(&self.model)?;
        Ok(Self { model, healthy_rows: Some(whole_rows), ..self })
    }
}

/// The root mean square of each unknown input's unbiased estimate, whose size hardly depends on the noise assumed.
fn disturbance_sizes(model: &DiscreteModel, record: &Record) -> Result<Vec<f64>, EstimateError> {
    let sizes = model.dimensions();
    let variance = |output: usize| {
        let samples = || (0..record.rows()).map(|k| record.outputs(k)[output]).filter(|y| !y.is_nan());
        let mean = samples().sum::<f64>() / samples().count() as f64;
        Some(samples().map(|y| (y - mean).powi(2)).sum::<f64>()).filter(|sum| sum.is_normal()).unwrap_or(1.0)
    };
    let r = Matrix::from_fn(sizes.outputs, sizes.outputs, |i, j| if i == j { variance(i) } else { 0.0 });
    let none = Matrix::zeros(sizes.states, sizes.states);
    let model = model.with_default_noise(Some(none.as_ref()), Some(r.as_ref()))?;
    let started = model.with_start(model.start().mean(), Some(none.as_ref()))?;
    // An unstable zero leaves no such estimate.
    let Ok(estimates) = Umv::new(started).and_then(|mut umv| umv.run(record)) else { return Ok(Vec::new()) };
    let size = |input: usize| {
        let values = || estimates.iter().map(|row| row.input()[input]).filter(|d| !d.is_nan());
        (values().map(|d| d * d).sum::<f64>() / values().count() as f64).sqrt()
    };
    Ok((0..sizes.unknown_inputs).map(size).collect())
}
