//! Everything that can be said of a model before there is a log.

use serde::Serialize;
use uie_model::{Dimensions, DiscreteModel, Lti, Model, Names, System, TimeDomain};

use crate::Sensor;
use crate::advice::{Advice, SensorSearch};
use crate::nulling::{NullingModes, NullingTrajectory, Recovery};
use crate::quadruple::Quadruple;
use crate::structure::{Structure, Verdict};
use crate::trajectories::Trajectories;
use crate::warning::{self, DEFAULT_HORIZON, Warning};
use crate::window::Form;
use crate::{AnalysisError, varying};

/// The verdict on one state or unknown input.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Quantity {
    name: String,
    recovery: Recovery,
    delay: Option<usize>,
    window: Option<usize>,
}

impl Quantity {
    /// Its name in the model.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How well the outputs fix it.
    pub fn recovery(&self) -> Recovery {
        self.recovery
    }

    /// For an input, the least L for which x₀ and y₀ … y_L fix its value at step 0.
    pub fn delay(&self) -> Option<usize> {
        self.delay
    }

    /// In a time-invariant model, the least L for which y_k … y_{k+L} alone fix its value at step k.
    pub fn window(&self) -> Option<usize> {
        self.window
    }
}

/// Which states and unknown inputs of a model can be recovered, how late, what stands in the way, and which
/// sensors would help.
///
/// It is displayed in plain words, and serializes to the JSON of `uie analyze`. It costs O(n³), or that much a
/// step for a time-varying model.
#[derive(Debug, Clone)]
pub struct Analysis {
    pub(crate) sizes: Dimensions,
    pub(crate) names: Names,
    pub(crate) discrete: bool,
    pub(crate) form: Form,
    /// The least r, from 0, from which the rank stays full.
    first_full: Option<usize>,
    margin: f64,
    /// `[x, d]`.
    quantities: Vec<Quantity>,
    warnings: Vec<Warning>,
    advice: Option<Advice>,
    invariant: Option<(Structure, NullingModes)>,
    horizon: Option<usize>,
}

impl Analysis {
    /// Analyses a model, with a sensor on each single state as the candidate repairs.
    ///
    /// A time-varying model must be discrete. One without an end is examined over 200 steps.
    pub fn new(model: impl Into<Model>) -> Result<Self, AnalysisError> {
        Self::with_candidates(model, &[])
    }

    /// The same with other candidate sensors, if there are any. They need a time-invariant model.
    pub fn with_candidates(model: impl Into<Model>, candidates: &[Sensor]) -> Result<Self, AnalysisError> {
        match model.into() {
            Model::Discrete(System::Invariant(model)) => Self::invariant(&model, candidates),
            Model::Continuous(System::Invariant(model)) => Self::invariant(&model, candidates),
            Model::Continuous(System::Varying(_)) => Err(AnalysisError::NotSampled),
            Model::Discrete(_) if !candidates.is_empty() => Err(AnalysisError::Argument(
                "candidate sensors need a time-invariant model; add the sensor to C and analyse that".into(),
            )),
            Model::Discrete(model) => Self::over(&model, model.steps().unwrap_or(DEFAULT_HORIZON)),
        }
    }

    /// Analyses the first `steps` steps of a discrete model as a time-varying one, or as many as memory allows.
    pub fn over(model: impl Into<DiscreteModel>, steps: usize) -> Result<Self, AnalysisError> {
        let model = model.into();
        let (sizes, horizon) = (model.dimensions(), varying::horizon(&model, steps));
        let form = Form::of(&model, horizon)?;
        let trajectories = Trajectories::new(&model, 0..horizon, &Vec::from_iter(0..sizes.outputs))?;
        let (first_full, margin) = varying::first_full_rank(&model, &trajectories, form)?;
        let ambiguities = varying::ambiguities(&trajectories, sizes);
        let delays =
            std::iter::repeat_n(None, sizes.states).chain(varying::input_delays(&trajectories, sizes));
        let quantities =
            (model.names().estimated().zip(&ambiguities).zip(delays)).map(|((name, found), delay)| {
                Quantity { name: name.into(), recovery: found.recovery, delay, window: None }
            });
        Ok(Self {
            sizes,
            names: model.names().clone(),
            discrete: true,
            form,
            first_full,
            margin,
            quantities: quantities.collect(),
            warnings: warning::of_varying(&ambiguities, model.names()),
            advice: None,
            invariant: None,
            horizon: Some(horizon),
        })
    }

    fn invariant<T: TimeDomain>(model: &Lti<T>, candidates: &[Sensor]) -> Result<Self, AnalysisError> {
        let (sizes, names, plant) = (model.dimensions(), model.names(), Quadruple::from(model.stage()));
        candidates.iter().try_for_each(|sensor| sensor.check(sizes.states, sizes.unknown_inputs))?;
        let structure = Structure::of_plant(plant, T::DISCRETE, true)?;
        let reduction = &structure.forced;
        let nulling = NullingModes::new(plant, reduction, T::DISCRETE)?;
        let quantities =
            names.estimated().zip(&reduction.probes).enumerate().map(|(k, (name, probe))| Quantity {
                name: name.into(),
                recovery: nulling.recovery(reduction, k),
                delay: probe.delay.filter(|_| k >= sizes.states),
                window: probe.window,
            });
        let dt = model.time().sample_interval().filter(|_| T::DISCRETE);
        Ok(Self {
            sizes,
            names: names.clone(),
            discrete: T::DISCRETE,
            form: structure.form,
            first_full: structure.first_full_rank(),
            margin: reduction.margin,
            quantities: quantities.collect(),
            warnings: warning::of_invariant(reduction, &nulling, names, dt),
            advice: SensorSearch { plant, discrete: T::DISCRETE }
                .advise(reduction, &nulling, names, candidates)?,
            invariant: Some((structure, nulling)),
            horizon: None,
        })
    }

    /// The zeros and the verdicts that only a time-invariant model has.
    pub fn structure(&self) -> Option<&Structure> {
        self.invariant.as_ref().map(|(structure, _)| structure)
    }

    /// The number of steps of a time-varying model that were examined. "For all r" means within them.
    pub fn horizon(&self) -> Option<usize> {
        self.horizon
    }

    /// Whether the rank tests use Ψ_r or Ψ̄_r.
    pub fn form(&self) -> Form {
        self.form
    }

    /// r₀, or r̄₀ with feedthrough. See [`Form::r0`].
    pub fn r0(&self) -> Option<usize> {
        self.form.r0(self.sizes)
    }

    /// The least r ≥ 1 from which Ψ_r keeps full column rank.
    pub fn r_min(&self) -> Option<usize> {
        self.first_full.map(|r| r.max(1))
    }

    /// Whether Ψ_r has full column rank for all r ≥ r₀. It may fail though [`r_min`](Self::r_min) exists.
    pub fn input_and_state_observable(&self) -> Verdict {
        Verdict::new(self.first_full.zip(self.r0()).is_some_and(|(first, r0)| first <= r0), self.margin)
    }

    /// The least L for which x₀ and y₀ … y_L fix d₀.
    pub fn input_delay(&self) -> Option<usize> {
        match self.structure() {
            Some(structure) => structure.input_delay(),
            None => self.inputs().iter().try_fold(0, |longest, input| Some(input.delay?.max(longest))),
        }
    }

    /// The verdict on each state.
    pub fn states(&self) -> &[Quantity] {
        &self.quantities[..self.sizes.states]
    }

    /// The verdict on each unknown input.
    pub fn inputs(&self) -> &[Quantity] {
        &self.quantities[self.sizes.states..]
    }

    /// The directions of each zero, in the order of [`Structure::zeros`].
    pub fn zero_directions(&self) -> &[NullingTrajectory] {
        self.invariant.as_ref().map_or(&[], |(_, nulling)| &nulling.of_zeros)
    }

    /// For a model that is not left invertible, one trajectory for each unit of normal rank that it lacks.
    pub fn free_motions(&self) -> &[NullingTrajectory] {
        self.invariant.as_ref().map_or(&[], |(_, nulling)| &nulling.free)
    }

    /// What stands in the way, the gravest first. See [`warnings`](crate::warnings).
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The sensors that would repair a time-invariant model; `None` if it needs none.
    pub fn advice(&self) -> Option<&Advice> {
        self.advice.as_ref()
    }

    /// Each yes-or-no verdict with its key in the JSON; `None` where the model has no such property.
    pub fn verdicts(&self) -> [(&'static str, Option<Verdict>); 7] {
        let of = |verdict: fn(&Structure) -> Verdict| self.structure().map(verdict);
        [
            ("left_invertible", of(Structure::left_invertible)),
            ("matching_condition", of(Structure::matching_condition)),
            ("observable", of(Structure::observable)),
            ("detectable", of(Structure::detectable)),
            ("strongly_observable", of(Structure::strongly_observable)),
            ("strongly_detectable", of(Structure::strongly_detectable)),
            ("input_and_state_observable", Some(self.input_and_state_observable())),
        ]
    }
}
