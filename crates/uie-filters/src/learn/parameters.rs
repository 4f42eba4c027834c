//! The numbers that are learned, as coordinates without units or bounds.

use uie_linalg::Matrix;
use uie_model::{DiscreteModel, EstimateError, InputPrior, Names, PriorKind, Record};

use crate::engine::Weights;

/// With more states than this, Q is learned as one factor on fixed proportions.
const MOST_SEPARATE_STATES: usize = 12;
/// The process noise starts at this share of the sensor noise, so that the input gets the first credit.
const FIRST_PROCESS_NOISE: f64 = 0.3;
/// Keeps |ρ| below 1 − 2e-7.
const LARGEST_MEMORY: f64 = 8.0;
/// Keeps each deviation within 1e13 times its first guess.
const LARGEST_LOG: f64 = 30.0;

/// The pull away from zero turns back at e⁷ times the first guess, for a deviation that the outputs do not bound.
const TURNING_LOG: f64 = 7.0;

/// One coordinate. Each but `Memory` is the logarithm of a deviation over its first guess.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Coordinate {
    /// The driving noise of this free input.
    Drive(usize),
    /// atanh ρ of this free input.
    Memory(usize),
    /// The process noise of one state, or of all.
    Process(Option<usize>),
    Sensor(usize),
}

#[derive(Debug, Clone)]
pub(super) struct Parameters {
    given: Vec<Option<InputPrior>>,
    free: Vec<usize>,
    /// For each free input, as are `means` and `drives`.
    kinds: Vec<PriorKind>,
    /// atanh ρ of each, once that is no longer a coordinate.
    memories: Option<Vec<f64>>,
    pub(super) means: Vec<f64>,
    /// The first guesses of the deviations; empty for a Q or R that the model has.
    drives: Vec<f64>,
    process: Vec<f64>,
    sensors: Vec<f64>,
    pub(super) coordinates: Vec<Coordinate>,
    values: Vec<f64>,
}

/// The root mean square step between the samples of each output, or 1 for an output that has none.
fn output_steps(record: &Record, p: usize) -> Vec<f64> {
    let step = |output: usize| {
        let samples = || record.all_outputs().iter().skip(output).step_by(p).filter(|y| !y.is_nan());
        let (count, squares) = samples()
            .zip(samples().skip(1))
            .fold((0.0, 0.0), |(n, sum), (a, b)| (n + 1.0, sum + (b - a).powi(2)));
        Some(f64::sqrt(squares / count)).filter(|step| step.is_normal()).unwrap_or(1.0)
    };
    (0..p).map(step).collect()
}

fn variances(deviations: &[f64]) -> Option<Matrix> {
    let n = deviations.len();
    (n > 0).then(|| Matrix::from_fn(n, n, |i, j| if i == j { deviations[i].powi(2) } else { 0.0 }))
}

impl Parameters {
    /// Guesses from the model's gains and the outputs' sizes, so the guess follows any change of units.
    pub(super) fn first_guess(
        model: &DiscreteModel,
        given: Vec<Option<InputPrior>>,
        record: &Record,
    ) -> Result<(Self, Weights), EstimateError> {
        let (sizes, noise) = (model.dimensions(), model.nominal_noise());
        let (n, steps) = (sizes.states, output_steps(record, sizes.outputs));
        let sensors: Vec<f64> =
            if noise.r().is_none() { steps.iter().map(|step| step / 2.0).collect() } else { Vec::new() };
        let with_sensors =
            model.with_default_noise(None, variances(&sensors).as_ref().map(Matrix::as_ref))?;
        let weights = Weights::of_plant(&with_sensors)?;
        // The outputs' steps, in the units that the weights give the states.
        let activity =
            steps.iter().zip(&weights.outputs).map(|(step, weight)| step * weight).fold(0.0, f64::max);
        let free: Vec<usize> = (0..given.len()).filter(|&input| given[input].is_none()).collect();
        let process_states = if noise.q().is_none() { &weights.states[..n] } else { &[] };

        let mut coordinates: Vec<_> =
            (0..free.len()).flat_map(|k| [Coordinate::Drive(k), Coordinate::Memory(k)]).collect();
        match process_states.len() {
            ..=MOST_SEPARATE_STATES => {
                coordinates.extend((0..process_states.len()).map(|i| Coordinate::Process(Some(i))))
            }
            _ => coordinates.push(Coordinate::Process(None)),
        }
        coordinates.extend((0..sensors.len()).map(Coordinate::Sensor));
        let guess = Self {
            kinds: vec![PriorKind::Ar1; free.len()],
            memories: None,
            means: vec![0.0; free.len()],
            drives: free.iter().map(|input| activity / weights.states[n + input]).collect(),
            process: process_states.iter().map(|weight| FIRST_PROCESS_NOISE / weight).collect(),
            values: vec![0.0; coordinates.len()],
            given,
            free,
            sensors,
            coordinates,
        };
        Ok((guess, weights))
    }

    /// The unknown inputs whose priors are learned.
    pub(super) fn free_inputs(&self) -> &[usize] {
        &self.free
    }

    pub(super) fn learns_noise(&self) -> bool {
        !(self.process.is_empty() && self.sensors.is_empty())
    }

    fn value(&self, coordinate: Coordinate) -> f64 {
        match (coordinate, &self.memories) {
            (Coordinate::Memory(free), Some(memories)) => memories[free],
            _ => self.coordinates.iter().position(|&each| each == coordinate).map_or(0.0, |k| self.values[k]),
        }
    }

    pub(super) fn rho(&self, free: usize) -> f64 {
        self.value(Coordinate::Memory(free)).tanh()
    }

    /// What each coordinate adds to the cost, and the slope of that.
    ///
    /// Where the data cannot tell a deviation from zero, plain maximum likelihood makes it zero, and the error
    /// bars with it. −log σ keeps it about one standard error away, and is negligible where the data are clear.
    /// It acts only once each ρ is fixed, or it would reward power at frequencies that the plant hides.
    pub(super) fn penalties(&self) -> impl Iterator<Item = (f64, f64)> {
        let weight = f64::from(self.memories.is_some());
        self.values.iter().map(move |value| {
            (weight * (value - TURNING_LOG).cosh().ln(), weight * (value - TURNING_LOG).tanh())
        })
    }

    fn bound(coordinate: Coordinate) -> f64 {
        if matches!(coordinate, Coordinate::Memory(_)) { LARGEST_MEMORY } else { LARGEST_LOG }
    }

    /// Whether coordinate `k` stands at its bound in the direction of `step`.
    pub(super) fn is_blocked(&self, k: usize, step: f64) -> bool {
        self.values[k] * step.signum() >= Self::bound(self.coordinates[k])
    }

    /// Each coordinate moved by `step(index, coordinate)`, within its bounds.
    pub(super) fn moved(&self, step: impl Fn(usize, Coordinate) -> f64) -> Self {
        let mut moved = self.clone();
        for (k, (value, &coordinate)) in moved.values.iter_mut().zip(&self.coordinates).enumerate() {
            *value = (*value + step(k, coordinate)).clamp(-Self::bound(coordinate), Self::bound(coordinate));
        }
        moved
    }

    /// With a walk or white noise for one free input, driven by noise of the same size.
    pub(super) fn with_kind(&self, free: usize, kind: PriorKind) -> Self {
        let mut changed = self.clone();
        changed.kinds[free] = kind;
        if let Some(k) = self.coordinates.iter().position(|&each| each == Coordinate::Memory(free)) {
            changed.coordinates.remove(k);
            changed.values.remove(k);
        }
        changed
    }

    /// With each ρ held where it is.
    pub(super) fn with_fixed_memories(&self) -> Self {
        let memories = (0..self.free.len()).map(|free| self.value(Coordinate::Memory(free))).collect();
        let all = self.coordinates.iter().copied().zip(self.values.iter().copied());
        let (coordinates, values) =
            all.filter(|(coordinate, _)| !matches!(coordinate, Coordinate::Memory(_))).unzip();
        Self { memories: Some(memories), coordinates, values, ..self.clone() }
    }

    /// The priors of all inputs. The free ones are about zero: their `means` are kept apart.
    pub(super) fn priors(&self) -> Result<Vec<InputPrior>, EstimateError> {
        let mut priors = self.given.clone();
        for (k, &input) in self.free.iter().enumerate() {
            let std = self.drives[k] * self.value(Coordinate::Drive(k)).exp();
            priors[input] = Some(match self.kinds[k] {
                PriorKind::White => InputPrior::white(std)?,
                PriorKind::Walk => InputPrior::walk(std)?,
                _ => InputPrior::ar1(self.rho(k), std)?,
            });
        }
        Ok(priors.into_iter().flatten().collect())
    }

    /// For each free input, a size of mean that the outputs would plainly show if they show it at all.
    pub(super) fn mean_scales(&self) -> Vec<f64> {
        (0..self.free.len())
            .map(|k| self.drives[k] * self.value(Coordinate::Drive(k)).exp().max(1.0))
            .collect()
    }

    /// `model`, with the noise that it lacks.
    pub(super) fn complete(&self, model: &DiscreteModel) -> Result<DiscreteModel, EstimateError> {
        if !self.learns_noise() {
            return Ok(model.clone());
        }
        let scaled = |guesses: &[f64], log: &dyn Fn(usize) -> f64| {
            variances(&guesses.iter().enumerate().map(|(i, guess)| guess * log(i).exp()).collect::<Vec<_>>())
        };
        let q = scaled(&self.process, &|i| {
            self.value(Coordinate::Process(Some(i))) + self.value(Coordinate::Process(None))
        });
        let r = scaled(&self.sensors, &|i| self.value(Coordinate::Sensor(i)));
        Ok(model.with_default_noise(q.as_ref().map(Matrix::as_ref), r.as_ref().map(Matrix::as_ref))?)
    }

    /// A coordinate in the user's terms.
    pub(super) fn describe(&self, coordinate: Coordinate, names: &Names) -> String {
        match coordinate {
            Coordinate::Drive(k) | Coordinate::Memory(k) => {
                format!("the input {}", names.unknown_inputs()[self.free[k]])
            }
            Coordinate::Process(Some(state)) => format!("Q of {}", names.states()[state]),
            Coordinate::Process(None) => "Q".into(),
            Coordinate::Sensor(output) => format!("R of {}", names.outputs()[output]),
        }
    }
}
