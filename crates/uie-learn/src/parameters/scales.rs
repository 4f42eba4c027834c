//! The natural size of each signal, from the log and the model. The sizes follow any change of units.

use uie_engine::internals::Weights;
use uie_model::{EstimateError, Matrix, Model, Sampling};

use crate::problem::Problem;
use crate::vectors::{diagonal_covariance, robust_scale};

#[derive(Debug, Clone)]
pub(crate) struct Scales {
    /// Of each input, a size that moves the outputs as much as they move in a step.
    pub(crate) inputs: Vec<f64>,
    /// Of each state, the process noise that shows as much as the sensors' noise does.
    pub(crate) process: Vec<f64>,
    /// Of each sensor, an upper bound on its white noise.
    pub(crate) sensors: Vec<f64>,
    /// The typical time between rows.
    pub(crate) interval: f64,
    /// The length of the log, in typical intervals.
    pub(crate) steps: f64,
}

/// Differences of a higher order bound the noise more closely, but spread each outlier further.
const DIFFERENCES: usize = 4;

/// An upper bound on the white noise of an `output`, from its differences up to this `order`; and its mean step.
pub(crate) fn roughness(problem: &Problem, output: usize, order: usize) -> (f64, f64) {
    let mut values: Vec<f64> = problem.samples(output).into_iter().map(|(_, y)| y).collect();
    let mean_step =
        values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>() / values.len() as f64;
    let mean_step = if mean_step.is_normal() { mean_step } else { 1.0 };
    let mut noise_gain = 1.0_f64;
    let bounds = (1..=order).map(|k| {
        values = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        noise_gain = noise_gain * (4 * k - 2) as f64 / k as f64;
        robust_scale(values.iter().copied()) / noise_gain.sqrt()
    });
    // Without noise, what is left of the differences is rounding.
    let bound = bounds.filter(|&bound| bound > 1e-9 * mean_step).reduce(f64::min);
    (bound.unwrap_or(mean_step), mean_step)
}

impl Scales {
    pub(crate) fn new(problem: &Problem) -> Result<Self, EstimateError> {
        let sizes = problem.sizes();
        let (sensors, mean_steps): (Vec<f64>, Vec<f64>) =
            (0..sizes.outputs).map(|output| roughness(problem, output, DIFFERENCES)).unzip();
        let interval = problem.sampling.typical_interval();
        let sampled = match &*problem.model {
            Model::Discrete(model) => model.clone(),
            Model::Continuous(model) => model.sampled(&Sampling::even(interval)?)?,
        };
        let guess = diagonal_covariance(&sensors);
        let weights =
            Weights::of_plant(&sampled.with_default_noise(None, guess.as_ref().map(Matrix::as_ref))?)?;
        let activity =
            mean_steps.iter().zip(&weights.outputs).map(|(step, weight)| step * weight).fold(0.0, f64::max);
        let (states, inputs) = weights.states.split_at(sizes.states);
        let per_step = if problem.is_continuous() { interval.sqrt() } else { 1.0 };
        Ok(Self {
            inputs: inputs.iter().map(|weight| activity / weight).collect(),
            process: states.iter().map(|weight| (weight * per_step).recip()).collect(),
            sensors,
            interval,
            steps: ((problem.sampling.time(problem.rows()) - problem.sampling.time(0)) / interval).max(2.0),
        })
    }
}
