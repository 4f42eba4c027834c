//! Learning from a healthy stretch: the thresholds, and absent noise by maximum likelihood, with nothing assumed of the
//! disturbances.

use std::ops::Range;

use uie_engine::Umv;
use uie_learn::Fitter;
use uie_model::{DiscreteModel, EstimateError, Estimator, InputPrior, InputProcess, Matrix, Prior, Record};

use super::FaultTest;
use super::baseline::baseline_of;
use super::monitored::{levels, rearranged};

/// A disturbance's prior is white, and this many times as wide as its estimate, so that it says nothing.
const WIDE: f64 = 100.0;
/// Fewer rows would leave the thresholds too high to be of use.
const LEAST_ROWS: usize = 50;

/// How many rows of that many `outputs` the samples in these `rows` would fill.
fn whole_rows(record: &Record, rows: Range<usize>, outputs: usize) -> usize {
    rows.flat_map(|k| record.outputs(k)).filter(|y| !y.is_nan()).count() / outputs
}

fn too_few(rows: usize) -> EstimateError {
    EstimateError::Option(format!(
        "the healthy stretch has {rows} rows of samples, but learning from it takes {LEAST_ROWS}; give a longer one, or \
         give the model Q and R and take it as exact"
    ))
}

impl FaultTest {
    /// Takes the thresholds from the `healthy` rows of a log, so that the model's own error raises no alarm. Where the
    /// model has no Q or R, a diagonal one is learned there too. Sentinels and outliers among those rows are left out.
    pub fn learn_noise(self, record: &Record, healthy: Range<usize>) -> Result<Self, EstimateError> {
        let sizes = self.model.dimensions();
        record.check(sizes)?;
        let healthy = healthy.start..healthy.end.min(record.rows());
        Self::check_healthy_rows(record, healthy.clone(), sizes.outputs)?;
        let learns = self.model.nominal_noise().require().is_err();
        let fitted =
            |rows: Range<usize>| if learns { self.with_noise_of(record, rows) } else { Ok(self.clone()) };
        let whole = fitted(healthy.clone())?;
        let middle = healthy.start.midpoint(healthy.end);
        let halves = [healthy.start..middle, middle..healthy.end];
        let residuals = if learns
            && halves.iter().all(|half| whole_rows(record, half.clone(), sizes.outputs) >= 2 * LEAST_ROWS)
        {
            // Each half is judged under the noise of the other.
            let [of_first, of_second] =
                halves.map(|half| fitted(half)?.healthy_residuals(record, healthy.clone()));
            let split = middle - healthy.start;
            [&of_second?[..split], &of_first?[split..]].concat()
        } else {
            whole.healthy_residuals(record, healthy)?
        };
        let baseline = baseline_of(&residuals.concat(), residuals[0].len()).ok_or_else(|| too_few(0))?;
        Ok(Self { baseline: Some(baseline), ..whole })
    }

    /// Fails unless the `healthy` rows of a log with that many `outputs` are enough to learn from.
    pub(super) fn check_healthy_rows(
        record: &Record,
        healthy: Range<usize>,
        outputs: usize,
    ) -> Result<(), EstimateError> {
        match whole_rows(record, healthy, outputs) {
            rows if rows < LEAST_ROWS => Err(too_few(rows)),
            _ => Ok(()),
        }
    }

    /// The model of these `rows` of a log.
    pub(super) fn stretch(&self, rows: Range<usize>) -> Result<DiscreteModel, EstimateError> {
        let model = self.model.excerpt(rows.clone())?;
        Ok(if rows.start > 0 { model.with_start(model.start().mean(), None)? } else { model })
    }

    /// With the Q and R that these `rows` show.
    fn with_noise_of(&self, record: &Record, rows: Range<usize>) -> Result<Self, EstimateError> {
        let model = rearranged(&self.stretch(rows.clone())?, &self.faults, 0, Vec::new())?;
        let has_constant = !levels(&self.model, &self.faults).is_empty();
        let mut outputs = Vec::new();
        let mut inputs = Vec::new();
        for k in rows {
            let (mut y, mut u) = (record.outputs(k).to_vec(), record.inputs(k).to_vec());
            self.model.operating_point().inspect(|point| point.subtract(&mut y, &mut u));
            outputs.extend(y);
            inputs.extend(u.into_iter().chain(has_constant.then_some(1.0)));
        }
        let stretch = Record::new(model.dimensions(), outputs, inputs)?;
        let mut priors = vec![InputProcess::auto(); model.dimensions().unknown_inputs];
        for (prior, size) in priors.iter_mut().zip(disturbance_sizes(&model, &stretch)?) {
            // One that the outputs do not fix keeps a prior that is learned.
            if size.is_normal() {
                *prior = InputPrior::white(WIDE * size)?.into();
            }
        }
        let fit = Fitter::of_noise(&model)?.prior(Prior::Processes(priors)).fit(&stretch)?;
        Ok(Self { model: fit.with_learned_noise(&self.model)?, ..self.clone() })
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
