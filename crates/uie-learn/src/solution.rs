//! From a fitted hypothesis to an estimator.

use std::iter::Sum;
use std::ops::Range;

use uie_engine::{Augmented, Lag};
use uie_model::{Estimate, EstimateError, Estimates, Estimator, InputProcess, Realization};

use crate::augment::{Effects, augmented_record};
use crate::family::{AugmentedModel, ModelFamily};
use crate::latent::Motion;
use crate::likelihood::{Effect, Signal};
use crate::parameters::Hypothesis;
use crate::problem::Problem;
use crate::readout::Readout;

/// A mean whose standard error is below this share of the input's spread widens no error bar by over 3%.
const WELL_KNOWN_MEAN: f64 = 0.25;
/// A mean or an offset that is less well known gets a prior this many standard errors wide, and the estimator refines it.
const WIDE: f64 = 10.0;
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
    augmented: AugmentedModel,
    pub(crate) readout: Readout,
}

/// The smoothed noise that drives one input, row by row, in units of its prior deviation there.
pub(crate) struct Drive {
    pub(crate) disturbances: Vec<Disturbance>,
    /// Whether it is positive.
    pub(crate) signs: Vec<bool>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Disturbance {
    /// Of its estimate.
    pub(crate) square: f64,
    /// The mean of that under the model, which is the share of its variance that the log resolves.
    pub(crate) expected: f64,
}

impl Sum for Disturbance {
    fn sum<I: Iterator<Item = Self>>(each: I) -> Self {
        each.fold(Self::default(), |a, b| Self {
            square: a.square + b.square,
            expected: a.expected + b.expected,
        })
    }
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

    /// Its model, and the means that are known inputs of that.
    fn model(&self, problem: &Problem) -> Result<(AugmentedModel, Vec<f64>), EstimateError> {
        let priors = &self.hypothesis.priors;
        // Neither a prior that the schedule scales nor one among the plant's states can hold its own mean.
        let needs_known_mean = |(input, prior): (usize, &InputProcess)| {
            prior.mean() != 0.0 && (prior.is_sparse() || Motion::of(prior, input, problem).is_some())
        };
        let known_means =
            !problem.schedule.input_shifts.is_empty() || priors.iter().enumerate().any(needs_known_mean);
        let offsets =
            self.offsets.iter().map(|&(value, error)| Realization::constant(value, WIDE * error)).collect();
        let family = ModelFamily::new(problem.clone(), Effects::Estimated { known_means, offsets })?;
        let means = priors.iter().filter(|_| known_means).map(InputProcess::mean).collect();
        Ok((family.model(&self.hypothesis)?, means))
    }

    /// Smooths the log, for the noise that drives each input with an envelope. The others have no disturbances.
    pub(crate) fn drives(&self, problem: &Problem) -> Result<Vec<Drive>, EstimateError> {
        let (AugmentedModel { model, inputs, drive_rows, .. }, means) = self.model(problem)?;
        let record = augmented_record(problem, &means, model.dimensions())?;
        let mut estimates = Estimates::new().without_state_deviations();
        Augmented::with_input_model(&model, &inputs, Lag::All)?.run_into(&record, &mut estimates)?;
        let drive = |entries: Range<usize>| {
            let rows = || estimates.iter().filter(|_| !entries.is_empty());
            let disturbance = |row: Estimate<'_>| {
                let of_entry = |entry: usize| Disturbance {
                    square: row.mean()[entry].powi(2),
                    expected: row.std().map_or(0.0, |std| (1.0 - std[entry].powi(2)).max(0.0)),
                };
                entries.clone().map(of_entry).filter(|each| !each.square.is_nan()).sum()
            };
            Drive {
                disturbances: rows().map(disturbance).collect(),
                signs: rows().map(|row| row.mean()[entries.start] > 0.0).collect(),
            }
        };
        Ok(drive_rows.into_iter().map(drive).collect())
    }

    pub(crate) fn plan(&self, problem: &Problem) -> Result<Plan, EstimateError> {
        let (mut augmented, means) = self.model(problem)?;
        let sizes = augmented.model.dimensions();
        if problem.schedule.varies_model()
            && problem.rows() * (sizes.estimated() + sizes.outputs + 8).pow(2) <= TABLE_ENTRIES
        {
            augmented.model = augmented
                .model
                .excerpt(0..problem.rows().max(1))?
                .starting_from(augmented.model.start().clone());
        }
        let mut readout = Readout::new(problem.sizes());
        readout.augmented_model = Some(augmented.model.clone());
        readout.input_rows.clone_from(&augmented.input_rows);
        readout.means = means;
        readout.schedule = problem.schedule.clone();
        readout.white_deviations = self.hypothesis.white_deviations();
        Ok(Plan { augmented, readout })
    }
}

impl Plan {
    pub(crate) fn estimator(&self, lag: Lag) -> Result<Box<dyn Estimator>, EstimateError> {
        let inner = Augmented::with_input_model(&self.augmented.model, &self.augmented.inputs, lag)?;
        Ok(self.readout.clone().around(Box::new(inner)))
    }
}
