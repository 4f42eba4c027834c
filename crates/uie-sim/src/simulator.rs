//! A plant and its inputs.

use std::fmt;
use std::sync::Arc;

use uie_model::{Dimensions, DiscreteModel, Model, Names, Sampling};

use crate::equations::PlantEquations;
use crate::{Signal, SimError};

/// The most steps that one run may have.
pub const MAX_STEPS: usize = 1_000_000_000;
/// The most numbers that a [`Simulation`](crate::Simulation) may hold. [`Simulator::start`] needs no memory for its steps.
pub const MAX_STORED: usize = 1 << 28;

/// Given the time and a state, changes the values that the signals gave to some inputs.
pub(crate) type Law = Arc<dyn Fn(f64, &[f64], &mut [f64]) + Send + Sync>;

/// A true plant with its signals, from which any number of runs can be drawn.
///
/// Run i takes its start, its random signals and its noise from stream i of the seed's ChaCha8 generator.
/// x₀ is normal with the model's `x0` and `P0`, and is `x0` itself without a `P0`. An absent Q or R is zero.
/// A continuous plant is stepped exactly, or integrated if it has equations, with its inputs held between samples.
/// About an operating point, its inputs and outputs are in the log's own units, as an estimator takes them.
///
/// ```
/// use uie_sim::{Signal, Simulator, examples};
///
/// // The Van der Pol oscillator: a linear plant, whose unknown input is a function of its state.
/// let oscillator = Simulator::new(examples::van_der_pol(), 100)?.input_law(|_, x, d| d[0] = -0.1 * x[0] * x[0] * x[1]);
/// let run = oscillator.seed(7).run(0)?;
/// assert_eq!(run.unknown_inputs(99)[0], -0.1 * run.states(99)[0] * run.states(99)[0] * run.states(99)[1]);
/// # Ok::<(), uie_sim::SimError>(())
/// ```
#[derive(Clone)]
pub struct Simulator {
    pub(crate) plant: DiscreteModel,
    pub(crate) equations: Option<PlantEquations>,
    pub(crate) sampling: Sampling,
    pub(crate) steps: usize,
    pub(crate) seed: u64,
    pub(crate) unknown: Vec<Signal>,
    pub(crate) known: Vec<Signal>,
    pub(crate) input_law: Option<Law>,
    pub(crate) feedback: Option<Law>,
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { steps, seed, unknown, known, .. } = self;
        let mut fields = f.debug_struct("Simulator");
        fields.field("steps", steps).field("seed", seed).field("unknown", unknown).field("known", known);
        fields.finish_non_exhaustive()
    }
}

impl Simulator {
    /// Runs of `steps` samples at the model's own `dt`, with zero inputs and the seed 0.
    pub fn new(plant: impl Into<Model>, steps: usize) -> Result<Self, SimError> {
        let plant = plant.into();
        let missing =
            || SimError::Setting("the plant is continuous and has no sample interval; give it a dt".into());
        let sampling = Sampling::even(plant.sample_interval().ok_or_else(missing)?)?;
        Self::with_sampling(plant, &sampling, steps)
    }

    /// The same at other sample times, which for a continuous plant may be uneven.
    pub fn with_sampling(
        plant: impl Into<Model>,
        sampling: &Sampling,
        steps: usize,
    ) -> Result<Self, SimError> {
        SimError::check_count("steps", steps, MAX_STEPS)?;
        let plant = plant.into();
        let (equations, noises) = PlantEquations::of(&plant)?.unzip();
        let plant = noises.map_or_else(|| plant.sampled(sampling), Ok)?;
        if let Some(most) = plant.steps().filter(|&most| most < steps) {
            return Err(SimError::Setting(format!(
                "the plant is given for {most} steps, not {steps}; take fewer"
            )));
        }
        let Dimensions { inputs, unknown_inputs, .. } = plant.dimensions();
        let (unknown, known) = (vec![Signal::ZERO; unknown_inputs], vec![Signal::ZERO; inputs]);
        let sampling = sampling.clone();
        Ok(Self {
            plant,
            equations,
            sampling,
            steps,
            seed: 0,
            unknown,
            known,
            input_law: None,
            feedback: None,
        })
    }

    /// Another seed.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The signals of the unknown inputs: one for each, or one for them all, which each then draws on its own.
    pub fn unknown_inputs(self, signals: impl IntoIterator<Item = Signal>) -> Result<Self, SimError> {
        Ok(Self { unknown: self.broadcast("unknown", signals, self.unknown.len())?, ..self })
    }

    /// The signals of the known inputs, in the same way.
    pub fn known_inputs(self, signals: impl IntoIterator<Item = Signal>) -> Result<Self, SimError> {
        Ok(Self { known: self.broadcast("known", signals, self.known.len())?, ..self })
    }

    fn broadcast(
        &self,
        kind: &str,
        signals: impl IntoIterator<Item = Signal>,
        count: usize,
    ) -> Result<Vec<Signal>, SimError> {
        let signals = Vec::from_iter(signals);
        signals.iter().try_for_each(|signal| signal.check(self.steps))?;
        match &signals[..] {
            [only] => Ok(vec![only.clone(); count]),
            all if all.len() == count => Ok(signals),
            all => Err(SimError::Signal(format!(
                "there are {} signals for {count} {kind} inputs; give one, or one for each",
                all.len()
            ))),
        }
    }

    /// Makes the unknown input depend on the state: `law(t, x, d)` changes the d that the signals gave.
    #[must_use]
    pub fn input_law(self, law: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { input_law: Some(Arc::new(law)), ..self }
    }

    /// Closes a loop: `law(t, x̂, u)` changes the u that the signals gave.
    ///
    /// x̂ is the estimator's newest state, from the samples before this one. The law rests while there is none,
    /// and entries that are not estimable are NaN. Where no estimator runs, x̂ is the true state.
    #[must_use]
    pub fn feedback(self, law: impl Fn(f64, &[f64], &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { feedback: Some(Arc::new(law)), ..self }
    }

    /// The plant's sizes.
    pub fn dimensions(&self) -> Dimensions {
        self.plant.dimensions()
    }

    /// The plant's names.
    pub fn names(&self) -> &Names {
        self.plant.names()
    }

    /// When the samples are taken.
    pub fn sampling(&self) -> &Sampling {
        &self.sampling
    }

    /// The number of samples in a run.
    pub fn steps(&self) -> usize {
        self.steps
    }
}
