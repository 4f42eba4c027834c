//! The model family: from a hypothesis to a model that the engine can run.
//!
//! The hypothesis makes a plant of the problem's model, and [`augment`](crate::augment) adds the priors and the
//! schedule to it. That costs one discretization, O(n³), which is remembered for the plant that it was made of.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use uie_engine::internals::InputModel;
use uie_model::{
    Dimensions, DiscreteModel, EstimateError, InputPrior, InputProcess, Matrix, Model, Realization,
};

use crate::augment::{Effects, rebuilt, scheduled, widened};
use crate::latent::{LatentForce, LatentForces, Motion};
use crate::parameters::{Hypothesis, SlowError};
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

/// The input, states and drives of each latent force, with its prior if that is sampled; a learned Q; and the slow errors.
type Dynamics = (Vec<(usize, Range<usize>, Range<usize>, Option<InputProcess>)>, Vec<f64>, Vec<SlowError>);

#[derive(Debug, Clone)]
pub(crate) struct AugmentedModel {
    pub(crate) model: DiscreteModel,
    pub(crate) inputs: InputModel,
    /// Where each entry of d stands in an estimate of `model`.
    pub(crate) input_rows: Vec<usize>,
    /// Likewise the drives of each, if it has an envelope.
    pub(crate) drive_rows: Vec<Range<usize>>,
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
        let plant = hypothesis.plant(&problem.model)?;
        let latent = self.latent_forces(hypothesis)?.with_slow_errors(plant.slow_errors.clone());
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
            Model::Discrete(model) if latent.is_empty() => model.clone(),
            model => {
                let dynamics = |force: &LatentForce| {
                    let prior =
                        (force.motion != Motion::HeldDriven).then(|| hypothesis.priors[force.input].clone());
                    (force.input, force.states.clone(), force.drives.clone(), prior)
                };
                remembered(
                    sampled,
                    (
                        latent.forces.iter().map(dynamics).collect(),
                        plant.process.clone(),
                        plant.slow_errors.clone(),
                    ),
                    || {
                        let joint = rebuilt(model, problem.rows(), |stage| {
                            latent.joined_to(stage, process, problem.is_continuous())
                        })?;
                        Ok(joint.sampled(&problem.sampling)?)
                    },
                )?
            }
        };
        let model = match model.nominal_noise().q().is_some() {
            true if model.nominal_noise().r().is_some() => model,
            has_q => {
                model.with_default_noise(process.filter(|_| !has_q), sensors.as_ref().map(Matrix::as_ref))?
            }
        };
        let scale = |input| problem.schedule.drive_scales.get(0, input);
        let start = latent.start(plant.model.start(), problem.record.all_inputs(), scale);

        let states = model.dimensions().states;
        let mut input_rows = vec![0; latent.held.len() + latent.forces.len()];
        let mut drive_rows = vec![0..0; problem.sizes().unknown_inputs];
        latent.held.iter().enumerate().for_each(|(column, &input)| input_rows[input] = states + column);
        for force in &latent.forces {
            input_rows[force.input] = force.states.start;
            drive_rows[force.input] = states + force.drives.start..states + force.drives.end;
        }
        input_rows.truncate(problem.sizes().unknown_inputs);
        Ok(AugmentedModel {
            inputs: self.unknown_inputs(hypothesis, &latent)?.into(),
            model: scheduled(model, problem, latent)?.starting_from(start),
            input_rows,
            drive_rows,
        })
    }

    fn latent_forces(&self, hypothesis: &Hypothesis) -> Result<LatentForces, EstimateError> {
        let problem = &self.problem;
        let motion = |input: usize| Motion::of(hypothesis.priors.get(input)?, input, problem);
        let held = (0..self.sizes().unknown_inputs).filter(|&input| motion(input).is_none()).collect();
        let ramps = problem.schedule.known_slopes.width();
        let mut latent =
            LatentForces::new(problem.sizes().states, ramps, held, problem.sampling.typical_interval());
        for (input, prior) in hypothesis.priors.iter().enumerate() {
            if let Some(motion) = motion(input) {
                latent.add(input, motion, self.realize(prior)?)?;
            }
        }
        Ok(latent)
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

    fn unknown_inputs(
        &self,
        hypothesis: &Hypothesis,
        latent: &LatentForces,
    ) -> Result<Realization, EstimateError> {
        let mut parts = Vec::from_iter(self.problem.joint_prior.clone());
        for prior in latent.held.iter().filter_map(|&input| hypothesis.priors.get(input)) {
            parts.push(self.realize(prior)?.sampled(self.problem.sampling.typical_interval())?);
        }
        let unit_noise = InputProcess::from(InputPrior::white(1.0)?).realization()?;
        parts.extend(vec![unit_noise.clone(); self.problem.schedule.known_deviations.width()]);
        parts.extend_from_slice(self.effects.unknown_offsets());
        parts.extend(vec![unit_noise; latent.drives()]);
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
