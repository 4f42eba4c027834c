//! What the estimators of a fit are made from.

use uie_engine::Lag;
use uie_model::{Band, EstimateError, Estimator};

use crate::averaging::Candidate;
use crate::calibrated::following_loudness;
use crate::hedged::{Hedged, Weight};
use crate::nonlinear::{IteratedSmoother, extended_filter};
use crate::problem::Problem;
use crate::repair::Unwrapper;
use crate::solution::{Plan, Solution};

/// What the user's samples and error bars need besides the model.
#[derive(Debug, Clone)]
pub(crate) struct Presentation {
    /// The outputs that come wrapped.
    pub(crate) angles: Vec<(usize, Unwrapper)>,
    /// How a smoother's error bars follow the log's loudness.
    pub(crate) bands: Option<Vec<Band>>,
}

/// The best solution, and what the error bars allow for.
#[derive(Debug, Clone)]
pub(crate) enum Recipe {
    Matrices(Box<Plan>, Vec<(Plan, Weight)>),
    /// Their plans depend on the samples.
    Equations {
        problem: Box<Problem>,
        best: Solution,
        candidates: Vec<Candidate>,
        presentation: Presentation,
    },
}

impl Recipe {
    pub(crate) fn new(
        problem: &Problem,
        best: &Solution,
        candidates: Vec<Candidate>,
        presentation: Presentation,
    ) -> Result<Self, EstimateError> {
        if problem.schedule.is_affine() {
            return Ok(Self::Equations {
                problem: problem.clone().into(),
                best: best.clone(),
                candidates,
                presentation,
            });
        }
        let plan = |solution: &Solution| {
            let mut plan = solution.plan(problem)?;
            plan.readout.calibrate(&problem.whole);
            plan.readout.angles.clone_from(&presentation.angles);
            Ok::<_, EstimateError>(plan)
        };
        let candidates = candidates.iter().map(|each| Ok((plan(&each.solution)?, each.weight)));
        let mut best = plan(best)?;
        best.readout.bands.clone_from(&presentation.bands);
        Ok(Self::Matrices(best.into(), candidates.collect::<Result<_, EstimateError>>()?))
    }

    pub(crate) fn estimator(&self, lag: Lag) -> Result<Box<dyn Estimator>, EstimateError> {
        let (best, candidates): (_, Result<_, EstimateError>) = match self {
            Self::Matrices(best, candidates) => (
                best.estimator(lag)?,
                candidates.iter().map(|(plan, weight)| Ok((plan.estimator(lag)?, *weight))).collect(),
            ),
            Self::Equations { problem, best, candidates, presentation } if lag == Lag::All => {
                if !presentation.angles.is_empty() {
                    return Err(EstimateError::Option(
                        "to smooth equations with an angle that wraps, fit to the log".into(),
                    ));
                }
                let best = IteratedSmoother::new(problem, best);
                let follower =
                    |each: &Candidate| Ok((Box::new(best.follower(&each.solution)) as _, each.weight));
                let candidates = candidates.iter().map(follower).collect();
                (presentation.bands.iter().cloned().fold(Box::new(best) as _, following_loudness), candidates)
            }
            Self::Equations { problem, best, candidates, presentation } => {
                let filter = |solution| {
                    extended_filter(problem, solution, lag, |readout| {
                        readout.calibrate(&problem.whole);
                        readout.angles.clone_from(&presentation.angles);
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
