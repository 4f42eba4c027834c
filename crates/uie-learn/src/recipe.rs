//! What the estimators of a fit are made from.

use uie_engine::Lag;
use uie_model::{EstimateError, Estimator};

use crate::averaging::Candidate;
use crate::hedged::{Hedged, Weight};
use crate::nonlinear::{IteratedSmoother, extended_filter};
use crate::problem::Problem;
use crate::repair::Unwrapper;
use crate::solution::{Plan, Solution};

/// The best solution, and what the error bars allow for.
#[derive(Debug, Clone)]
pub(crate) enum Recipe {
    Matrices(Box<Plan>, Vec<(Plan, Weight)>),
    /// Their plans depend on the samples.
    Equations {
        problem: Box<Problem>,
        best: Solution,
        candidates: Vec<Candidate>,
        angles: Vec<(usize, Unwrapper)>,
    },
}

impl Recipe {
    pub(crate) fn new(
        problem: &Problem,
        best: &Solution,
        candidates: Vec<Candidate>,
        angles: Vec<(usize, Unwrapper)>,
    ) -> Result<Self, EstimateError> {
        if problem.schedule.is_affine() {
            return Ok(Self::Equations {
                problem: problem.clone().into(),
                best: best.clone(),
                candidates,
                angles,
            });
        }
        let plan = |solution: &Solution| {
            let mut plan = solution.plan(problem)?;
            plan.readout.calibrate(&problem.whole);
            plan.readout.angles.clone_from(&angles);
            Ok::<_, EstimateError>(plan)
        };
        let candidates = candidates.iter().map(|each| Ok((plan(&each.solution)?, each.weight)));
        Ok(Self::Matrices(plan(best)?.into(), candidates.collect::<Result<_, EstimateError>>()?))
    }

    pub(crate) fn estimator(&self, lag: Lag) -> Result<Box<dyn Estimator>, EstimateError> {
        let (best, candidates): (_, Result<_, EstimateError>) = match self {
            Self::Matrices(best, candidates) => (
                best.estimator(lag)?,
                candidates.iter().map(|(plan, weight)| Ok((plan.estimator(lag)?, *weight))).collect(),
            ),
            Self::Equations { problem, best, candidates, angles } if lag == Lag::All => {
                if !angles.is_empty() {
                    return Err(EstimateError::Option(
                        "to smooth equations with an angle that wraps, fit to the log".into(),
                    ));
                }
                let best = IteratedSmoother::new(problem, best);
                let follower =
                    |each: &Candidate| Ok((Box::new(best.follower(&each.solution)) as _, each.weight));
                let candidates = candidates.iter().map(follower).collect();
                (Box::new(best) as _, candidates)
            }
            Self::Equations { problem, best, candidates, angles } => {
                let filter = |solution| {
                    extended_filter(problem, solution, lag, |readout| {
                        readout.calibrate(&problem.whole);
                        readout.angles.clone_from(angles);
                    })
                };
                (
                    filter(best)?,
                    candidates.iter().map(|each| Ok((filter(&each.solution)?, each.weight))).collect(),
                )
            }
        };
        Ok(Hedged::around(best, candidates?))
    }
}
