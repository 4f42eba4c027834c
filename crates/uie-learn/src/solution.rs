//! From a fitted hypothesis to an estimator.

use uie_engine::{Augmented, Lag};
use uie_model::{EstimateError, Estimator, Realization};

use super::hypothesis::Hypothesis;
use super::lift::{Levels, Lifted, Lifting};
use super::likelihood::Signal;
use super::problem::Problem;
use super::readout::Readout;
use super::search::Point;

/// A mean whose standard error is below this share of the input's spread widens no error bar by over 3%.
const WELL_KNOWN_MEAN: f64 = 0.25;
/// A level that is less well known gets a prior this many standard errors wide, and the estimator refines it.
const WIDE: f64 = 10.0;
/// A time-varying model of up to this many entries is read into a table, so that its scales follow every step.
const TABLE_ENTRIES: usize = 5_000_000;

/// A hypothesis with its levels.
#[derive(Debug, Clone)]
pub(super) struct Solution {
    pub(super) hypothesis: Hypothesis,
    /// The value and the standard error of each sensor's offset, or none.
    pub(super) offsets: Vec<(f64, f64)>,
}

/// All that an estimator is made from.
#[derive(Debug, Clone)]
pub(super) struct Plan {
    lifted: Lifted,
    pub(super) readout: Readout,
}

impl Solution {
    /// Of the `offsets`, those that the point has no estimate of are zero.
    pub(super) fn new(point: &Point, offsets: usize) -> Result<Self, EstimateError> {
        let mut hypothesis = point.hypothesis.clone();
        let mut offsets = vec![(0.0, 0.0); offsets];
        for level in &point.value.levels {
            match level.signal {
                Signal::Output(output) => offsets[output] = (level.value, level.error),
                Signal::Input(input) => {
                    let prior = hypothesis.priors[input].clone();
                    let is_well_known =
                        prior.is_sparse() || level.error < WELL_KNOWN_MEAN * prior.realization()?.start_std();
                    hypothesis.priors[input] =
                        prior.about(level.value, if is_well_known { 0.0 } else { WIDE * level.error })?;
                }
            }
        }
        Ok(Self { hypothesis, offsets })
    }

    pub(super) fn plan(&self, problem: &Problem) -> Result<Plan, EstimateError> {
        let priors = &self.hypothesis.priors;
        let means = problem.hits.means.width() > 0
            || priors.iter().any(|prior| {
                prior.mean() != 0.0
                    && (prior.is_sparse() || (prior.is_continuous() && problem.is_continuous()))
            });
        let offsets =
            self.offsets.iter().map(|&(value, error)| Realization::constant(value, WIDE * error)).collect();
        let mut lifted =
            Lifting::new(problem, Levels::Estimated { means, offsets })?.lift(problem, &self.hypothesis)?;
        let sizes = lifted.model.dimensions();
        if problem.has_tables()
            && problem.rows() * (sizes.estimated() + sizes.outputs + 8).pow(2) <= TABLE_ENTRIES
        {
            lifted.model =
                lifted.model.excerpt(0..problem.rows().max(1))?.starting_from(lifted.model.start().clone());
        }
        let mut readout = Readout::new(problem.sizes());
        readout.lifted_model = Some(lifted.model.clone());
        readout.input_rows.clone_from(&lifted.input_rows);
        readout.means = priors.iter().filter(|_| means).map(|prior| prior.mean()).collect();
        readout.slopes = problem.slopes.clone();
        readout.hits = problem.hits.clone();
        readout.quiet_sizes = self.hypothesis.quiet_sizes();
        Ok(Plan { lifted, readout })
    }
}

impl Plan {
    pub(super) fn estimator(&self, lag: Lag) -> Result<Box<dyn Estimator>, EstimateError> {
        let inner = Augmented::with_input_model(&self.lifted.model, &self.lifted.inputs, lag)?;
        Ok(self.readout.clone().around(Box::new(inner)))
    }
}
