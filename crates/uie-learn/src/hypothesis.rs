//! The numbers that are learned, and the coordinates without units in which a search moves them.

use std::ops::RangeInclusive;

use uie_engine::internals::Weights;
use uie_model::{EstimateError, InputProcess, Matrix, Names, Role};

use super::problem::{Problem, robust_scale};

/// With more states than this, Q is learned as one factor on fixed proportions.
const MOST_SEPARATE_STATES: usize = 12;
/// Keeps |ρ| below 1 − 2e-7.
const LARGEST_MEMORY: f64 = 8.0;
/// Keeps each deviation within 1e13 times its first guess, and a sensor's above a millionth of it.
const LARGEST_LOG: f64 = 30.0;
const LEAST_SENSOR_LOG: f64 = -14.0;
/// The longest correlation time, in lengths of the log.
const LONGEST_TIME: f64 = 30.0;
/// Likewise where the sensors do not see a constant input, and so cannot bound the variance of a slow one.
const LONGEST_UNSEEN_TIME: f64 = 0.05;
/// A lower ρ puts its variance at the highest frequency, which most plants hide, so it needs evidence.
const LEAST_PLAIN_CORRELATION: f64 = -0.3;

/// A prior for each input, and the noise that the model lacks.
#[derive(Debug, Clone)]
pub(super) struct Hypothesis {
    /// Empty under a joint prior.
    pub(super) priors: Vec<InputProcess>,
    /// The deviations of w and of v, or none where the model has them.
    pub(super) process: Vec<f64>,
    pub(super) sensors: Vec<f64>,
}

impl Hypothesis {
    /// Q and R, where they are learned.
    pub(super) fn covariances(&self) -> (Option<Matrix>, Option<Matrix>) {
        (diagonal_covariance(&self.process), diagonal_covariance(&self.sensors))
    }

    pub(super) fn has_process_noise(&self) -> bool {
        self.process.iter().any(|&noise| noise > 0.0)
    }

    /// The first parameter of each prior, which is the background's deviation for `impulses`.
    pub(super) fn quiet_sizes(&self) -> Vec<f64> {
        self.priors
            .iter()
            .map(|prior| prior.parameters().find_map(|(_, _, value)| value).unwrap_or(1.0))
            .collect()
    }
}

fn diagonal_covariance(deviations: &[f64]) -> Option<Matrix> {
    let n = deviations.len();
    (n > 0).then(|| Matrix::from_fn(n, n, |i, j| if i == j { deviations[i].powi(2) } else { 0.0 }))
}

/// The logarithm of a deviation over its first guess, or of a time in steps; or atanh ρ.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Coordinate {
    Input {
        input: usize,
        parameter: usize,
        role: Role,
    },
    /// The process noise of one state, or of all.
    Process(Option<usize>),
    Sensor(usize),
}

impl Coordinate {
    pub(super) fn has_role(self, wanted: Role) -> bool {
        matches!(self, Self::Input { role, .. } if role == wanted)
    }

    pub(super) fn input(self) -> Option<usize> {
        if let Self::Input { input, .. } = self { Some(input) } else { None }
    }

    /// Whether it is a size, and not a memory.
    pub(super) fn is_deviation(self) -> bool {
        self.input().is_none() || self.has_role(Role::Deviation)
    }

    /// In the user's terms.
    pub(super) fn describe(self, names: &Names) -> String {
        match self {
            Self::Input { input, .. } => format!("the input {}", names.unknown_inputs()[input]),
            Self::Process(Some(state)) => format!("Q of {}", names.states()[state]),
            Self::Process(None) => "Q".into(),
            Self::Sensor(output) => format!("R of {}", names.outputs()[output]),
        }
    }
}

/// What is free, and its natural size. The sizes follow any change of units.
#[derive(Debug, Clone)]
pub(super) struct Space {
    /// The priors as they were asked for.
    pub(super) requests: Vec<InputProcess>,
    /// Of each input, a size that moves the outputs as much as they move in a step.
    pub(super) input_sizes: Vec<f64>,
    /// Whether the outputs show the mean of each input.
    pub(super) sees_mean: Vec<bool>,
    /// Whether the outputs show that an input alternates, so that its ρ may near −1.
    pub(super) may_alternate: bool,
    process_sizes: Vec<f64>,
    pub(super) sensor_sizes: Vec<f64>,
    pub(super) interval: f64,
    /// The length of the log, in typical intervals.
    pub(super) steps: f64,
}

/// An upper bound on the white noise in `values`, from their differences of order 1 to 4; and their mean step.
fn roughness(mut values: Vec<f64>) -> (f64, f64) {
    let mean_step =
        values.windows(2).map(|pair| (pair[1] - pair[0]).abs()).sum::<f64>() / values.len() as f64;
    let mean_step = if mean_step.is_normal() { mean_step } else { 1.0 };
    let bounds = [2.0, 6.0, 20.0, 70.0].map(|noise_gain: f64| {
        values = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        robust_scale(values.iter().copied()) / noise_gain.sqrt()
    });
    // Without noise, what is left of the differences is rounding.
    let bound = bounds.into_iter().filter(|&bound| bound > 1e-9 * mean_step).reduce(f64::min);
    (bound.unwrap_or(mean_step), mean_step)
}

impl Space {
    pub(super) fn new(problem: &Problem, requests: Vec<InputProcess>) -> Result<Self, EstimateError> {
        let sizes = problem.sizes();
        let values = |output| problem.samples(output).into_iter().map(|(_, y)| y).collect();
        let (noises, steps): (Vec<f64>, Vec<f64>) =
            (0..sizes.outputs).map(|output| roughness(values(output))).unzip();
        let interval = problem.sampling.typical_interval();
        let sampled = match &problem.model {
            uie_model::Model::Discrete(model) => model.clone(),
            uie_model::Model::Continuous(model) => model.sampled(&uie_model::Sampling::even(interval)?)?,
        };
        let guess = diagonal_covariance(&noises);
        let weights =
            Weights::of_plant(&sampled.with_default_noise(None, guess.as_ref().map(Matrix::as_ref))?)?;
        let activity =
            steps.iter().zip(&weights.outputs).map(|(step, weight)| step * weight).fold(0.0, f64::max);
        let (states, inputs) = weights.states.split_at(sizes.states);
        let per_step = if problem.is_continuous() { interval.sqrt() } else { 1.0 };
        let process_sizes = states.iter().map(|weight| (weight * per_step).recip());
        Ok(Self {
            input_sizes: inputs.iter().map(|weight| activity / weight).collect(),
            sees_mean: vec![true; sizes.unknown_inputs],
            may_alternate: false,
            process_sizes: process_sizes.filter(|_| problem.lacks_q()).collect(),
            sensor_sizes: if problem.lacks_r() { noises } else { Vec::new() },
            interval,
            steps: ((problem.sampling.time(problem.rows()) - problem.sampling.time(0)) / interval).max(2.0),
            requests,
        })
    }

    pub(super) fn is_free(&self, input: usize) -> bool {
        self.requests[input].parameters().all(|(_, role, value)| value.is_none() || !role.is_tunable())
    }

    pub(super) fn free_inputs(&self) -> impl Iterator<Item = usize> {
        (0..self.requests.len()).filter(|&input| self.is_free(input))
    }

    /// No process noise, the sensors' first guess, and white noise for each free input.
    pub(super) fn first_guess(&self) -> Result<Hypothesis, EstimateError> {
        let mut priors = self.requests.clone();
        for input in self.free_inputs() {
            priors[input] = uie_model::InputPrior::ar1(0.0, self.input_sizes[input])?.into();
        }
        Ok(Hypothesis {
            priors,
            process: vec![0.0; self.process_sizes.len()],
            sensors: self.sensor_sizes.clone(),
        })
    }

    /// The kinds of process noise that may be added.
    pub(super) fn process_coordinates(&self) -> Vec<Coordinate> {
        match self.process_sizes.len() {
            states @ ..=MOST_SEPARATE_STATES => {
                (0..states).map(|state| Coordinate::Process(Some(state))).collect()
            }
            _ => vec![Coordinate::Process(None)],
        }
    }

    /// Process noise that is zero is not among them.
    pub(super) fn coordinates(&self, hypothesis: &Hypothesis) -> Vec<Coordinate> {
        let of_inputs = self.free_inputs().flat_map(|input| {
            let tunable = hypothesis.priors[input]
                .parameters()
                .enumerate()
                .filter(|(_, (_, role, _))| role.is_tunable());
            tunable.map(move |(parameter, (_, role, _))| Coordinate::Input { input, parameter, role })
        });
        let process = self
            .process_coordinates()
            .into_iter()
            .filter(|&each| self.position(hypothesis, each).is_finite());
        of_inputs.chain(process).chain((0..self.sensor_sizes.len()).map(Coordinate::Sensor)).collect()
    }

    pub(super) fn position(&self, hypothesis: &Hypothesis, coordinate: Coordinate) -> f64 {
        match coordinate {
            Coordinate::Input { input, parameter, role } => {
                let value =
                    hypothesis.priors[input].parameters().nth(parameter).and_then(|(_, _, value)| value);
                match (role, value.unwrap_or(f64::NAN)) {
                    (Role::Correlation, rho) => rho.atanh(),
                    (Role::Time, time) => (time / self.interval).ln(),
                    (_, std) => (std / self.input_sizes[input]).ln(),
                }
            }
            Coordinate::Process(state) => {
                let state = state.unwrap_or(0);
                (hypothesis.process[state] / self.process_sizes[state]).ln()
            }
            Coordinate::Sensor(output) => (hypothesis.sensors[output] / self.sensor_sizes[output]).ln(),
        }
    }

    pub(super) fn range(&self, hypothesis: &Hypothesis, coordinate: Coordinate) -> RangeInclusive<f64> {
        let longest = |input: usize| {
            let has_lines = hypothesis.priors[input].parameters().any(|(_, role, _)| role == Role::Frequency);
            (self.steps * if self.sees_mean[input] || has_lines { LONGEST_TIME } else { LONGEST_UNSEEN_TIME })
                .max(3.0)
        };
        match coordinate {
            Coordinate::Input { input, role: Role::Time, .. } => -2.0..=longest(input).ln(),
            Coordinate::Input { input, role: Role::Correlation, .. } => {
                let least =
                    if self.may_alternate { -LARGEST_MEMORY } else { LEAST_PLAIN_CORRELATION.atanh() };
                least..=(-longest(input).recip()).exp().atanh().min(LARGEST_MEMORY)
            }
            Coordinate::Sensor(_) => LEAST_SENSOR_LOG..=LARGEST_LOG,
            _ => -LARGEST_LOG..=LARGEST_LOG,
        }
    }

    /// With each listed coordinate at its position, as far as its range allows. −∞ takes a process noise out.
    pub(super) fn placed(
        &self,
        hypothesis: &Hypothesis,
        positions: impl IntoIterator<Item = (Coordinate, f64)>,
    ) -> Result<Hypothesis, EstimateError> {
        let mut placed = hypothesis.clone();
        for (coordinate, wanted) in positions {
            let range = self.range(hypothesis, coordinate);
            let position = wanted.clamp(*range.start(), *range.end());
            match coordinate {
                Coordinate::Input { input, parameter, role } => {
                    let value = match role {
                        Role::Correlation => position.tanh(),
                        Role::Time => self.interval * position.exp(),
                        _ => self.input_sizes[input] * position.exp(),
                    };
                    placed.priors[input] = placed.priors[input].clone().with_parameter(parameter, value)?;
                }
                Coordinate::Process(state) => {
                    let factor = if wanted == f64::NEG_INFINITY { 0.0 } else { position.exp() };
                    let states = state.map_or(0..self.process_sizes.len(), |state| state..state + 1);
                    states.for_each(|state| placed.process[state] = self.process_sizes[state] * factor);
                }
                Coordinate::Sensor(output) => {
                    placed.sensors[output] = self.sensor_sizes[output] * position.exp()
                }
            }
        }
        Ok(placed)
    }

    /// With each listed coordinate moved by its step.
    pub(super) fn moved(
        &self,
        hypothesis: &Hypothesis,
        steps: impl IntoIterator<Item = (Coordinate, f64)>,
    ) -> Result<Hypothesis, EstimateError> {
        let positions = steps.into_iter().map(|(each, step)| (each, self.position(hypothesis, each) + step));
        self.placed(hypothesis, positions)
    }
}
