//! The model family: from a hypothesis to a model that the engine can run.
//!
//! The hypothesis makes a plant of the problem's model, and [`augment`](crate::augment) adds the priors and the
//! schedule to it. That costs one discretization, O(n³), which is remembered for the plant that it was made of.

use std::collections::VecDeque;
use std::f64::consts::SQRT_2;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use uie_engine::internals::InputModel;
use uie_model::{
    Dimensions, DiscreteModel, EstimateError, InputPrior, InputProcess, Matrix, Model, Realization, Start,
};

use crate::augment::{Effects, rebuilt, scheduled, widened};
use crate::latent::{LatentForce, LatentForces, Motion};
use crate::nonlinear::{FilterSteps, Placement, Taps};
use crate::parameters::{Hypothesis, SlowError};
use crate::problem::Problem;
use crate::vectors::diagonal_covariance;

const REMEMBERED: usize = 8;
/// The values of a walk lie this many of its steps apart, for all that its first taps know.
const UNKNOWN_SPREAD: f64 = 100.0;

pub(crate) struct ModelFamily {
    pub(crate) problem: Problem,
    effects: Effects,
    latest: Mutex<Option<Widened>>,
}

/// One plant with its further inputs.
struct Widened {
    /// The values of its parameters, and its layout if it is linearized.
    plant: (Vec<f64>, Option<Taps>),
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
    /// Likewise the input of each prior, which for equations may be some rows ahead.
    pub(crate) prior_rows: Vec<usize>,
    /// Likewise the drives of each, if it has an envelope.
    pub(crate) drive_rows: Vec<Range<usize>>,
}

impl ModelFamily {
    pub(crate) fn new(problem: Problem, effects: Effects) -> Self {
        Self { problem, effects, latest: Mutex::default() }
    }

    /// The sizes of a record for its models.
    pub(crate) fn sizes(&self) -> Dimensions {
        self.effects.sizes(&self.problem)
    }

    fn widen(&self, plant: (Vec<f64>, Option<Taps>)) -> Result<Widened, EstimateError> {
        let problem = &self.problem;
        let narrow = match &plant.1 {
            Some(taps) => taps.template(
                problem.model.nominal_noise(),
                problem.is_continuous(),
                problem.sampling.typical_interval(),
            )?,
            None => problem.model_at(&plant.0)?,
        };
        Ok(Widened { model: widened(&narrow, problem, &self.effects)?, plant, sampled: VecDeque::new() })
    }

    /// Equations are linearized along the problem's trajectory, unless a filter has `written` their rows.
    pub(crate) fn model(
        &self,
        hypothesis: &Hypothesis,
        written: Option<FilterSteps>,
    ) -> Result<AugmentedModel, EstimateError> {
        let is_stream = written.as_ref().is_some_and(|written| written.is_stream);
        let problem = &self.problem;
        let plant = hypothesis.plant()?;
        let parameters = hypothesis.parameters(&problem.whole);
        let trajectory = problem.schedule.trajectory.as_deref();
        let taps = trajectory.map(|along| along.setting.taps(&hypothesis.priors, is_stream));
        let plant_states = taps.as_ref().map_or(problem.sizes().states, Taps::states);
        let latent =
            self.latent_forces(hypothesis, plant_states)?.with_slow_errors(plant.slow_errors.clone());
        let learned = diagonal_covariance(&plant.process);
        let learned = learned.as_ref().map(Matrix::as_ref);
        let is_integrated = trajectory.is_some() && problem.is_continuous();
        let process = learned.filter(|_| !is_integrated);
        let first_listed = || problem.schedule.sensor_covariances.as_ref()?.first().cloned();
        let sensors = diagonal_covariance(&plant.sensors).or_else(first_listed);

        // A template is the same for all values of the parameters.
        let key = (if taps.is_some() { Vec::new() } else { parameters.clone() }, taps.clone());
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let known = latest.take().filter(|latest| latest.plant == key);
        let Widened { model, sampled, .. } = latest.insert(known.map_or_else(|| self.widen(key), Ok)?);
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
                            latent.joined_to(stage, process, problem.joins_continuously())
                        })?;
                        Ok(joint.sampled(&problem.sampling)?)
                    },
                )?
            }
        };
        drop(latest);
        let model = match model.nominal_noise().q().is_some() {
            true if model.nominal_noise().r().is_some() => model,
            has_q => {
                model.with_default_noise(process.filter(|_| !has_q), sensors.as_ref().map(Matrix::as_ref))?
            }
        };
        let scale = |input| problem.schedule.drive_scales.get(0, input);
        let start = match &taps {
            Some(taps) => self.start_with_taps(hypothesis, taps)?,
            None => problem.model.start().clone(),
        };
        let start = latent.start(&start, problem.record.all_inputs(), scale);

        let states = model.dimensions().states;
        let mut input_rows = vec![0; latent.held.len() + latent.forces.len()];
        let mut drive_rows = vec![0..0; problem.sizes().unknown_inputs];
        latent.held.iter().enumerate().for_each(|(column, &input)| input_rows[input] = states + column);
        for force in &latent.forces {
            input_rows[force.input] = force.states.start;
            drive_rows[force.input] = states + force.drives.start..states + force.drives.end;
        }
        input_rows.truncate(problem.sizes().unknown_inputs);
        let prior_rows = input_rows.clone();
        let mut placement = None;
        if let Some((trajectory, taps)) = trajectory.zip(taps) {
            input_rows
                .iter_mut()
                .enumerate()
                .for_each(|(input, row)| *row = taps.own_state(input).unwrap_or(*row));
            let rows = problem.first_row..problem.first_row + problem.rows();
            let steps = written
                .map_or_else(|| trajectory.steps(&parameters, &taps, rows), |written| Ok(written.steps))?;
            let density = problem.model.nominal_noise().q().or(learned).filter(|_| is_integrated);
            placement = Some(Placement::new(
                steps,
                &taps,
                problem,
                &latent,
                self.effects.has_known_means(),
                density,
            )?);
        }
        let has_end = placement.is_some() && !is_stream;
        let inputs = self.unknown_inputs(hypothesis, &latent)?.into();
        let model = scheduled(model, problem, latent, placement)?.starting_from(start);
        let model = if has_end { model.ending_after(problem.rows()) } else { model };
        Ok(AugmentedModel { model, inputs, input_rows, prior_rows, drive_rows })
    }

    /// The taps that come before an input's prior begins lie as far from its first value as any two of its values do.
    fn start_with_taps(&self, hypothesis: &Hypothesis, taps: &Taps) -> Result<Start, EstimateError> {
        let problem = &self.problem;
        let mut start = problem.model.start().clone();
        let Some(trajectory) = &problem.schedule.trajectory else { return Ok(start) };
        for input in (0..problem.sizes().unknown_inputs).filter(|&input| taps.lead(input) > 0) {
            let (process, entry) = match &problem.joint_prior {
                Some(joint) => (joint.clone(), input),
                None => (hypothesis.priors[input].realization()?, 0),
            };
            let spread = process
                .start
                .row(entry)
                .norm_l2()
                .max(UNKNOWN_SPREAD * process.diffuse.row(entry).norm_l2() * process.noise.norm_max());
            let first = trajectory.at(problem.first_row + taps.lead(input))[problem.sizes().states + input];
            let count = taps.states_of(input).len();
            start = start.followed_by(
                &vec![first; count],
                (Matrix::identity(count, count) * (SQRT_2 * spread)).as_ref(),
            );
        }
        Ok(start)
    }

    fn latent_forces(&self, hypothesis: &Hypothesis, states: usize) -> Result<LatentForces, EstimateError> {
        let problem = &self.problem;
        let motion = |input: usize| Motion::of(hypothesis.priors.get(input)?, input, problem);
        let held = (0..self.sizes().unknown_inputs).filter(|&input| motion(input).is_none()).collect();
        let ramps = problem.schedule.known_slopes.width();
        let mut latent = LatentForces::new(states, ramps, held, problem.sampling.typical_interval());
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
