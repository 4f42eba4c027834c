//! A start at rest, as the rival of an unknown one.
//!
//! Behind a lightly damped zero, a plant can start in a motion that the sensors never see, and an unknown start leaves that
//! part of the input open for long. But a plant in motion moves in every way. So where all that the sensors do see of
//! the start is zero, by a likelihood-ratio test, the rest of it is taken to be.

use uie_model::EstimateError;

use super::{Next, Phase, Refinement};
use crate::finding::{Report, Topic};
use crate::likelihood::Likelihood;
use crate::options::Envelope;
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::search::Search;
use crate::track::Track;
use crate::vectors::dot;

/// The test's χ² may lie this many of its deviations over its mean.
const DEVIATIONS: f64 = 3.0;
/// Nothing is assumed unless an unknown start raises an input's variance by this factor, past the few rows that it
/// blurs on any plant.
const MATERIAL: f64 = 1.5;
const FIRST_ROWS: usize = 10;

struct RestRefinement<'a> {
    prepared: &'a Prepared<'a>,
    is_at_rest: bool,
}

pub(super) fn refinement<'a>(prepared: &'a Prepared<'a>) -> Box<dyn Refinement + 'a> {
    Box::new(RestRefinement { prepared, is_at_rest: false })
}

/// Summed over the rows.
fn variance(track: &Track) -> f64 {
    track.deviations.iter().skip(FIRST_ROWS).map(|std| std * std).sum()
}

fn rests(search: &Search<'_>, problem: &Problem) -> Result<bool, EstimateError> {
    let unknown = problem.window(0..search.problem().rows())?;
    let (resting, hypothesis) = (unknown.at_rest(), &search.best.hypothesis);
    let misfit = |problem: &Problem| {
        let likelihood = Likelihood::new(problem.clone(), hypothesis, search.effects(), search.reporter())?;
        likelihood
            .value_without_deviations(hypothesis)
            .map(|value| dot(&value.innovations, &value.innovations))
    };
    let sizes = problem.sizes();
    let freedom = sizes.states as f64;
    if misfit(&resting)? - misfit(&unknown)? > freedom + DEVIATIONS * (2.0 * freedom).sqrt() {
        return Ok(false);
    }
    let unknown = search.solution()?.smooth(&unknown)?;
    // What no sensor ever sees stays unknown.
    if !unknown.row(0).mean().iter().all(|entry| entry.is_finite()) {
        return Ok(false);
    }
    let mut pairs = Track::of_inputs(&unknown, sizes).into_iter().zip(search.tracks(&resting)?);
    Ok(pairs.any(|(unknown, resting)| variance(&unknown) > MATERIAL * variance(&resting)))
}

impl Refinement for RestRefinement<'_> {
    fn step(
        &mut self,
        phase: Phase,
        _steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        // A fit without envelopes also serves other logs.
        let is_of_this_log =
            self.prepared.options.envelope != Envelope::Constant && !self.prepared.options.is_for_a_file;
        let is_open = problem.model.start().is_open() && !problem.schedule.is_affine();
        // A trial that fails is no reason to give up the fit.
        self.is_at_rest =
            phase == Phase::Polished && is_of_this_log && is_open && rests(search, problem) == Ok(true);
        if self.is_at_rest {
            *problem = problem.at_rest();
        }
        search.reporter().check().map(|()| Next::Settled)
    }

    fn report(&self, report: &mut Report) {
        let text = "shows the plant at rest in its first row, and it is taken to start so";
        report.findings.extend(self.is_at_rest.then(|| Topic::AtRest.note(text)));
    }
}
