//! Learning absent noise from a healthy stretch, by maximum likelihood, with nothing assumed of the disturbances.

use std::ops::Range;

use uie_engine::Umv;
use uie_learn::Learner;
use uie_model::{DiscreteModel, EstimateError, Estimator, InputPrior, Matrix, Record};

use super::FaultTest;
use super::monitored::{operating_point, rearranged};

/// A disturbance's prior is white, and this many times as wide as its estimate, so that it says nothing.
const WIDE: f64 = 100.0;
/// Fewer rows would leave the thresholds too high to be of use.
const LEAST_ROWS: usize = 50;

impl FaultTest {
    /// Learns a diagonal Q and R, where the model has none, from the `healthy` rows of a log. The thresholds allow for
    /// the error of what is learned.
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
        let [at_rest, known_at_rest] = operating_point(&self.model);
        let outputs = healthy.clone().flat_map(|k| record.outputs(k).iter().zip(&at_rest));
        let inputs = healthy.flat_map(|k| record.inputs(k).iter().zip(&known_at_rest));
        let deviation = |(value, level): (&f64, &f64)| value - level;
        let stretch = Record::new(sizes, outputs.map(deviation).collect(), inputs.map(deviation).collect())?;
        let mut learner = Learner::new(&model);
        for (input, size) in disturbance_sizes(&model, &stretch)?.into_iter().enumerate() {
            // One that the outputs do not fix keeps a prior that is learned.
            if size.is_normal() {
                learner = learner.given(input, InputPrior::white(WIDE * size)?);
            }
        }
        let learned = learner.fit(&stretch)?;
        let noise = learned.model().nominal_noise();
        let model = self.model.with_default_noise(noise.q(), noise.r())?;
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
