//! From a fitted hypothesis to an estimator.

use uie_engine::{Augmented, Lag};
use uie_model::{EstimateError, Estimates, Estimator, InputProcess, Realization};

use crate::augment::Effects;
use crate::family::{AugmentedModel, ModelFamily};
use crate::latent::Motion;
use crate::likelihood::{Effect, Signal};
use crate::nonlinear::FilterSteps;
use crate::parameters::Hypothesis;
use crate::problem::Problem;
use crate::readout::Readout;
use crate::track::Track;

/// A mean whose standard error is below this share of the input's spread widens no error bar by over 3%.
const WELL_KNOWN_MEAN: f64 = 0.25;
/// A mean or an offset that is less well known gets a prior this many standard errors wide, and the estimator refines it.
const WIDE: f64 = 10.0;
/// A mean this many standard errors from zero is no chance.
const CLEAR_MEAN: f64 = 2.5;
/// A time-varying model of up to this many entries is read into a table, so that its scales follow every step.
const TABLE_ENTRIES: usize = 5_000_000;

/// A hypothesis with its means and offsets.
#[derive(Debug, Clone)]
pub(crate) struct Solution {
    pub(crate) hypothesis: Hypothesis,
    /// The value and the standard error of each sensor's offset, or none.
    pub(crate) offsets: Vec<(f64, f64)>,
}

/// All that an estimator is made from.
#[derive(Debug, Clone)]
pub(crate) struct Plan {
    pub(crate) augmented: AugmentedModel,
    pub(crate) readout: Readout,
}

impl Solution {
    /// With `effects` in its priors' means and in this many `offsets`. Those without an estimate are zero.
    pub(crate) fn new(
        mut hypothesis: Hypothesis,
        effects: &[Effect],
        offsets: usize,
    ) -> Result<Self, EstimateError> {
        let mut offsets = vec![(0.0, 0.0); offsets];
        for effect in effects {
            match effect.signal {
                Signal::Output(output) => offsets[output] = (effect.value, effect.error),
                Signal::Input(input) => {
                    let prior = hypothesis.priors[input].clone();
                    let is_well_known = prior.is_sparse()
                        || effect.error < WELL_KNOWN_MEAN * prior.realization()?.start_std();
                    hypothesis.priors[input] =
                        prior.about(effect.value, if is_well_known { 0.0 } else { WIDE * effect.error })?;
                }
            }
        }
        Ok(Self { hypothesis, offsets })
    }

    /// The same with zero for each mean that is neither well known nor clearly another, if there is any.
    pub(crate) fn without_faint_means(&self) -> Result<Option<Self>, EstimateError> {
        let mut centred = self.clone();
        for prior in &mut centred.hypothesis.priors {
            if prior.mean().abs() < CLEAR_MEAN * prior.mean_std() / WIDE {
                *prior = prior.clone().about(0.0, 0.0)?;
            }
        }
        Ok((centred.hypothesis.priors != self.hypothesis.priors).then_some(centred))
    }

    /// The estimates from the whole of `problem`, with the inputs' deviations alone.
    pub(crate) fn smooth(&self, problem: &Problem) -> Result<Estimates, EstimateError> {
        let mut estimates = Estimates::new().without_state_deviations();
        self.plan(problem)?.estimator(Lag::All)?.run_into(&problem.record, &mut estimates)?;
        Ok(estimates)
    }

    /// Those of each input. The states of a long log take much memory, and are not kept.
    pub(crate) fn tracks(&self, problem: &Problem) -> Result<Vec<Track>, EstimateError> {
        Ok(Track::of_inputs(&self.smooth(problem)?, problem.sizes()))
    }

    /// Its model, and the means that are known inputs of that.
    pub(crate) fn model(&self, problem: &Problem) -> Result<(AugmentedModel, Vec<f64>), EstimateError> {
        self.model_on(problem, None)
    }

    fn model_on(
        &self,
        problem: &Problem,
        written: Option<FilterSteps>,
    ) -> Result<(AugmentedModel, Vec<f64>), EstimateError> {
        let priors = &self.hypothesis.priors;
        // A prior among the plant's states cannot hold its own mean.
        let needs_known_mean = |(input, prior): (usize, &InputProcess)| {
            prior.mean() != 0.0 && Motion::of(prior, input, problem).is_some()
        };
        let known_means =
            !problem.schedule.input_shifts.is_empty() || priors.iter().enumerate().any(needs_known_mean);
        let offsets =
            self.offsets.iter().map(|&(value, error)| Realization::constant(value, WIDE * error)).collect();
        let family = ModelFamily::new(problem.clone(), Effects::Estimated { known_means, offsets });
        let means = priors.iter().filter(|_| known_means).map(InputProcess::mean).collect();
        Ok((family.model(&self.hypothesis, written)?, means))
    }

    pub(crate) fn plan(&self, problem: &Problem) -> Result<Plan, EstimateError> {
        let (mut augmented, means) = self.model(problem)?;
        let sizes = augmented.model.dimensions();
        if problem.schedule.varies_model()
            && !problem.schedule.is_affine()
            && problem.rows() * (sizes.estimated() + sizes.outputs + 8).pow(2) <= TABLE_ENTRIES
        {
            augmented.model = augmented
                .model
                .excerpt(0..problem.rows().max(1))?
                .starting_from(augmented.model.start().clone());
        }
        let mut plan = Plan::new(problem, augmented, means);
        if !problem.whole.virtual_outputs().is_empty() {
            let plant = problem.model_at(&self.hypothesis.parameters(&problem.whole))?;
            plan.readout.virtual_outputs = plant.virtual_outputs().into();
        }
        Ok(plan)
    }

    /// That of an extended filter, which writes these `steps`.
    pub(crate) fn plan_of_filter(
        &self,
        problem: &Problem,
        steps: FilterSteps,
    ) -> Result<Plan, EstimateError> {
        self.model_on(problem, Some(steps)).map(|(augmented, means)| Plan::new(problem, augmented, means))
    }
}

impl Plan {
    fn new(problem: &Problem, augmented: AugmentedModel, means: Vec<f64>) -> Self {
        let mut readout = Readout::new(problem.sizes());
        readout.augmented_model = Some(augmented.model.clone());
        readout.input_rows.clone_from(&augmented.input_rows);
        readout.has_mean =
            augmented.input_rows.iter().zip(&augmented.prior_rows).map(|(own, other)| own != other).collect();
        readout.means = means;
        readout.schedule = problem.schedule.clone();
        readout.has_own_outputs = problem.whole.has_physics();
        Self { augmented, readout }
    }

    pub(crate) fn estimator(&self, lag: Lag) -> Result<Box<dyn Estimator>, EstimateError> {
        let inner = Augmented::with_input_model(&self.augmented.model, &self.augmented.inputs, lag)?;
        Ok(self.readout.clone().around(Box::new(inner)))
    }
}
