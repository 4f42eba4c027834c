//! A model that was tested on held-out rows, on a later log: the size of its input, its hits, and its error bars.
//!
//! Such a model's noise stands in for its own error, so to learn the prior afresh would explain that error as input.
//! Only two things are taken from the log: one factor on the prior's strength, or the hits.

mod bands;
mod held_out;
mod hits;
mod steady;
mod strength;
mod window;

use uie_model::{EstimateError, Prior, Reporter};

pub(crate) use bands::following_loudness;
pub use held_out::{HeldOutRows, Scaling};
pub use steady::{START_VARIANCE, SteadyPlant, SteadySmoother, recur};

use crate::finding::{Finding, Report};
use crate::parameters::Hypothesis;
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::refinements::screen_given;

/// The problem and the prior as the log calls for them.
pub(crate) struct Adapted {
    pub(crate) problem: Problem,
    pub(crate) prior: Prior,
    findings: Vec<Finding>,
}

/// Adapts to the log and screens it for outliers. `None` where nothing is to change, or the log needs the learner.
pub(crate) fn adapt_and_screen(
    prepared: &Prepared<'_>,
    prior: &Prior,
    hypothesis: &Hypothesis,
    reporter: &Reporter<'_>,
) -> Result<Option<(Adapted, Report)>, EstimateError> {
    let without = |report: &Report| {
        let mut problem = prepared.problem.clone();
        problem.drop_samples(report.outliers.iter().copied().filter(|_| prepared.drops_outliers()))?;
        Ok::<_, EstimateError>(problem)
    };
    let (mut adapted, mut report) = if let Prior::Autoregression(recorded) = prior {
        // Under too weak a prior the input itself would pass for outliers, so the strength comes first.
        let Some(mut adapted) = strength::adapt(&prepared.problem, recorded) else { return Ok(None) };
        let report = screen_given(prepared, &adapted.problem, hypothesis, None, reporter)?;
        if prepared.drops_outliers() && !report.outliers.is_empty() {
            let problem = without(&report)?;
            let as_recorded =
                || Adapted { problem: problem.clone(), prior: prior.clone(), findings: Vec::new() };
            adapted = strength::adapt(&problem, recorded).unwrap_or_else(as_recorded);
        }
        (adapted, report)
    } else {
        // Hits would be bent to explain a spike, so the outliers come first.
        let Some(any_hits) = hits::enclosing_priors(&prepared.problem, prior) else { return Ok(None) };
        let report =
            screen_given(prepared, &prepared.problem, &Hypothesis::new(any_hits, &[]), None, reporter)?;
        let Some(adapted) = hits::adapt(&without(&report)?, prior) else { return Ok(None) };
        (adapted, Report { log_likelihood: None, ..report })
    };
    report.findings.append(&mut adapted.findings);
    Ok(Some((adapted, report)))
}
