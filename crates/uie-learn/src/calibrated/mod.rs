//! A model that was tested on held-out rows, on a later log: the size of its input, its hits, and its error bars.
//!
//! Such a model's noise stands in for its own error, so to learn the prior afresh would explain that error as input.
//! Only two things are taken from the log: one factor on the prior's [`strength`], or the [`hits`].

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

fn adapt(problem: &Problem, prior: &Prior) -> Option<Adapted> {
    match prior {
        Prior::Autoregression(recorded) => strength::adapt(problem, recorded),
        _ => hits::adapt(problem, prior),
    }
}

/// Adapts to the log and screens it for outliers. `None` where nothing is to change, or the log is too irregular.
pub(crate) fn adapt_and_screen(
    prepared: &mut Prepared<'_>,
    prior: &Prior,
    hypothesis: &Hypothesis,
    reporter: &Reporter<'_>,
) -> Result<Option<(Adapted, Report)>, EstimateError> {
    let Some(mut adapted) = adapt(&prepared.problem, prior) else { return Ok(None) };
    let mut plain = std::mem::replace(&mut prepared.problem, adapted.problem.clone());
    let mut report = screen_given(prepared, &prepared.problem, hypothesis, reporter)?;
    if prepared.drops_outliers() && !report.outliers.is_empty() {
        plain.drop_samples(report.outliers.iter().copied())?;
        let unchanged = || Adapted { problem: plain.clone(), prior: prior.clone(), findings: Vec::new() };
        adapted = adapt(&plain, prior).unwrap_or_else(unchanged);
    }
    report.findings.append(&mut adapted.findings);
    Ok(Some((adapted, report)))
}
