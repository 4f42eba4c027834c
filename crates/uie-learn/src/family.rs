//! The model family: from a hypothesis to a model that the engine can run.
//!
//! The hypothesis makes a plant of the problem's model, and [`augment`](crate::augment) adds the priors and the
//! schedule to it. That costs one discretization, O(n³), which is remembered for the plant that it was made of.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;

use uie_engine::internals::InputModel;
use uie_model::{
    Dimensions, DiscreteModel, EstimateError, InputPrior, InputProcess, Matrix, Model, Realization, System,
};

use crate::augment::{Effects, LatentForces, scheduled, widened};
use crate::parameters::Hypothesis;
use crate::problem::Problem;
use crate::vectors::diagonal_covariance;

const REMEMBERED: usize = 8;

pub(crate) struct ModelFamily {
    pub(crate) problem: Problem,
    effects: Effects,
    latest: RefCell<Widened>,
}

/// One plant with its further inputs.
struct Widened {
    plant: Arc<Model>,
    model: Model,
    /// Its latest discretizations. Each serves every hypothesis that differs only in R and in the held priors.
    sampled: VecDeque<(Dynamics, DiscreteModel)>,
}

/// The continuous priors, each with its input, and the deviations of a learned Q.
type Dynamics = (Vec<(usize, InputProcess)>, Vec<f64>);

#[derive(Debug, Clone)]
pub(crate) struct AugmentedModel {
    pub(crate) model: DiscreteModel,
    pub(crate) inputs: InputModel,
    /// Where each entry of d stands in an estimate of `model`.
    pub(crate) input_rows: Vec<usize>,
}

impl Widened {
    fn new(plant: &Arc<Model>, problem: &Problem, effects: &Effects) -> Result<Self, EstimateError> {
        Ok(Self {
            plant: Arc::clone(plant),
            model: widened(plant, problem, effects)?,
            sampled: VecDeque::new(),
        })
    }
}

impl ModelFamily {
    pub(crate) fn new(problem: Problem, effects: Effects) -> Result<Self, EstimateError> {
        let latest = RefCell::new(Widened::new(&problem.model, &problem, &effects)?);
        Ok(Self { problem, effects, latest })
    }

    /// The sizes of a record for its models.
    pub(crate) fn sizes(&self) -> Dimensions {
        self.latest.borrow().model.dimensions()
    }

    pub(crate) fn model(&self, hypothesis: &Hypothesis) -> Result<AugmentedModel, EstimateError> {
        let problem = &self.problem;
        let is_continuous = |input: &usize| {
            problem.is_continuous() && hypothesis.priors.get(*input).is_some_and(InputProcess::is_continuous)
        };
        let (continuous, held): (Vec<usize>, Vec<usize>) =
            (0..self.sizes().unknown_inputs).partition(is_continuous);
        let latent = continuous.iter().map(|&input| self.realize(&hypothesis.priors[input]));
        let latent = Realization::joined(&latent.collect::<Result<Vec<_>, _>>()?);
        let ramps = problem.schedule.known_slopes.width();
        let forces = LatentForces { latent: &latent, continuous: &continuous, held: &held, ramps };

        let plant = hypothesis.plant(&problem.model)?;
        let process = diagonal_covariance(&plant.process);
        let process = process.as_ref().map(Matrix::as_ref);
        let first_listed = || problem.schedule.sensor_covariances.as_ref()?.first().cloned();
        let sensors = diagonal_covariance(&plant.sensors).or_else(first_listed);

        let mut latest = self.latest.borrow_mut();
        if !Arc::ptr_eq(&latest.plant, &plant.model) {
            *latest = Widened::new(&plant.model, problem, &self.effects)?;
        }
        let Widened { model, sampled, .. } = &mut *latest;
        let model = match model {
            Model::Discrete(model) => model.clone(),
            Model::Continuous(model) => {
                let priors = continuous.iter().map(|&input| (input, hypothesis.priors[input].clone()));
                remembered(sampled, (priors.collect(), plant.process.clone()), || {
                    Ok(System::from(forces.joined_to(model, process)?).sampled(&problem.sampling)?)
                })?
            }
        };
        let model = match model.nominal_noise().q().is_some() {
            true if model.nominal_noise().r().is_some() => model,
            has_q => {
                model.with_default_noise(process.filter(|_| !has_q), sensors.as_ref().map(Matrix::as_ref))?
            }
        };
        let first_inputs = &problem.record.all_inputs()[..ramps];
        let start = plant.model.start().followed_by(first_inputs, Matrix::zeros(ramps, 0).as_ref());
        let start = start.followed_by(latent.mean.col_as_slice(0), latent.start.as_ref());

        let states = model.dimensions().states;
        let row = |input: usize| match continuous.binary_search(&input) {
            Ok(place) => states - latent.order() + place,
            Err(before) => states + input - before,
        };
        Ok(AugmentedModel {
            model: scheduled(model, problem, hypothesis.white_deviations(), &held).starting_from(start),
            inputs: self.held_inputs(hypothesis, &held)?.into(),
            input_rows: (0..problem.sizes().unknown_inputs).map(row).collect(),
        })
    }

    fn realize(&self, prior: &InputProcess) -> Result<Realization, EstimateError> {
        let is_regressed = matches!(self.effects, Effects::Regressed { .. });
        let mean = if is_regressed || self.effects.has_known_means() { 0.0 } else { prior.mean() };
        let mut process = prior.clone().about(mean, prior.mean_std())?.realization()?;
        if is_regressed {
            process.diffuse = Matrix::zeros(process.order(), 0);
        }
        Ok(process)
    }

    fn held_inputs(&self, hypothesis: &Hypothesis, held: &[usize]) -> Result<Realization, EstimateError> {
        let mut parts = Vec::from_iter(self.problem.joint_prior.clone());
        for prior in held.iter().filter_map(|&input| hypothesis.priors.get(input)) {
            parts.push(self.realize(prior)?.sampled(self.problem.sampling.typical_interval())?);
        }
        let unit_noise = InputProcess::from(InputPrior::white(1.0)?).realization()?;
        parts.extend(vec![unit_noise; self.problem.schedule.known_deviations.width()]);
        parts.extend_from_slice(self.effects.unknown_offsets());
        Ok(Realization::joined(&parts))
    }
}

fn remembered(
    known: &mut VecDeque<(Dynamics, DiscreteModel)>,
    dynamics: Dynamics,
    sample: impl FnOnce() -> Result<DiscreteModel, EstimateError>,
) -> Result<DiscreteModel, EstimateError> {
    if let Some((_, model)) = known.iter().find(|(key, _)| *key == dynamics) {
        return Ok(model.clone());
    }
    known.truncate(REMEMBERED - 1);
    known.push_front((dynamics, sample()?));
    Ok(known[0].1.clone())
}
