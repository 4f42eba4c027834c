//! The trajectory of a model with equations. It and the priors and noise take turns, until the likelihood stays the same.

use uie_model::EstimateError;

use super::{Next, Phase, Refinement};
use crate::finding::{Finding, Report};
use crate::likelihood::Likelihood;
use crate::nonlinear::{FINE, ROUGH, iterate};
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::search::Search;

/// A turn that changes the log-likelihood by less is the last.
const NEGLIGIBLE_GAIN: f64 = 1.0;
/// Kinks can keep the likelihood from settling, so this is the most in a phase.
const MOST_TURNS: usize = 10;
/// The first turns come from a fit on a poor linearization, so each also starts again from the filter.
const FAR_TURNS: usize = 3;

#[derive(Default)]
struct Relinearization {
    /// The cost of the fit before the last turn.
    cost: f64,
    has_restarted: bool,
    findings: Vec<Finding>,
}

pub(super) fn refinement<'a>(_: &'a Prepared<'a>) -> Box<dyn Refinement + 'a> {
    Box::new(Relinearization::default())
}

impl Refinement for Relinearization {
    fn step(
        &mut self,
        phase: Phase,
        steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        if problem.schedule.trajectory.is_none() {
            return Ok(Next::Settled);
        }
        let solution = search.solution()?;
        if phase == Phase::Polished {
            let pass = iterate(problem, &solution, FINE, false, search.reporter())?;
            self.findings = pass.map_or(Ok(Vec::new()), |pass| pass.findings(&solution))?;
            return Ok(Next::Settled);
        }
        // Such a search does without the trajectory, which only the other refinements need.
        if Likelihood::refilters(problem, &search.best.hypothesis) {
            iterate(problem, &solution, ROUGH, true, search.reporter())?;
            return search.follow(problem).map(|()| Next::Settled);
        }
        let gain = (std::mem::replace(&mut self.cost, search.best.value.cost) - self.cost).abs();
        if steps == 0 || (gain > NEGLIGIBLE_GAIN && steps < MOST_TURNS) {
            iterate(problem, &solution, ROUGH, !self.has_restarted && steps < FAR_TURNS, search.reporter())?;
            return Ok(Next::Refit);
        }
        // The first fit chose its memories and its means on the first guess.
        let is_misled = !std::mem::replace(&mut self.has_restarted, true) && problem.whole.is_nonlinear();
        Ok(if is_misled { Next::Restart(problem.clone().into()) } else { Next::Settled })
    }

    fn report(&self, report: &mut Report) {
        report.findings.extend_from_slice(&self.findings);
    }
}
