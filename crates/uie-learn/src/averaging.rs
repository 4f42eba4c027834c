//! Which other families of priors, and fits without process noise, are about as likely as the best and give another
//! input. The estimator is then [hedged](crate::hedged) against them.
//!
//! Each candidate costs a run of the smoother, on the search's stretch.

use uie_engine::Lag;
use uie_model::{EstimateError, Estimates, Names};
use uie_observability::words::cut_short;

use crate::finding::{Finding, Topic};
use crate::hedged::added_variance;
use crate::search::Selection;
use crate::solution::Solution;

const MOST_CANDIDATES: usize = 3;
/// A candidate that adds less than this share to every input's variance is ignored.
const HARMLESS_SHARE: f64 = 0.2;
/// Candidates that differ by more than this share of an input's variance over time get a warning.
const ALARMING_SHARE: f64 = 0.15;
/// This share of the rows at either end is left out, since the sensors say little of those under any prior.
const MARGIN: f64 = 0.08;

#[derive(Default)]
pub(crate) struct Hedge {
    /// Each with its weight against the best alone.
    pub(crate) candidates: Vec<(Solution, f64)>,
    pub(crate) findings: Vec<Finding>,
}

/// The estimate of one input in each inner row, and its deviation.
fn series(estimates: &Estimates, input: usize) -> Vec<(f64, f64)> {
    let margin = (MARGIN * estimates.rows() as f64) as usize;
    let rows = (margin..estimates.rows() - margin).map(|k| estimates.row(k));
    rows.map(|row| (row.input()[input], row.std().map_or(0.0, |std| std[row.state().len() + input])))
        .collect()
}

/// Of the values that are not NaN.
fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

pub(crate) fn hedge(selection: &Selection<'_>, names: &Names) -> Result<Hedge, EstimateError> {
    let search = &selection.search;
    let problem = search.problem();
    let mut hedge = Hedge::default();
    if selection.candidates.is_empty() {
        return Ok(hedge);
    }
    let smooth = |solution: &Solution| {
        let mut estimates = Estimates::new().without_state_deviations();
        let mut smoother = solution.plan(problem)?.estimator(Lag::All)?;
        smoother.run_into(&problem.record, &mut estimates).map(|()| estimates)
    };
    let best = smooth(&search.solution()?)?;
    let inputs = names.unknown_inputs();
    let mut is_widened = vec![false; inputs.len()];
    let mut is_alarming = vec![false; inputs.len()];
    let mut candidates: Vec<_> = selection.candidates.iter().collect();
    candidates.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (point, weight) in candidates.into_iter().take(MOST_CANDIDATES) {
        let solution = search.solution_at(point)?;
        let estimates = smooth(&solution)?;
        let mut matters = false;
        for input in 0..inputs.len() {
            let chosen = series(&best, input);
            let other = series(&estimates, input);
            let pairs = || chosen.iter().copied().zip(other.iter().copied());
            // Row by row, since an event or a start that is slow to settle can make up most of the mean variance.
            let share = mean(pairs().map(|(own, other)| added_variance(own, other, *weight) / own.1.powi(2)));
            if share < HARMLESS_SHARE {
                continue;
            }
            matters = true;
            is_widened[input] = true;
            let disagreement = weight * mean(pairs().map(|(own, other)| (other.0 - own.0).powi(2)));
            let variance = mean(chosen.iter().map(|(_, std)| std * std));
            let centre = mean(chosen.iter().map(|&(d, _)| d));
            let variation = mean(chosen.iter().map(|(d, _)| (d - centre).powi(2)));
            // An unseen mean has its own warning, and it is the slow part on which candidates then differ.
            is_alarming[input] |=
                search.space().sees_mean[input] && disagreement > variance.max(ALARMING_SHARE * variation);
        }
        hedge.candidates.extend(matters.then_some((solution, *weight)));
    }
    let named =
        |chosen: &[bool]| cut_short(inputs.iter().zip(chosen).filter_map(|(name, is)| is.then_some(name)));
    if is_alarming.contains(&true) {
        hedge.findings.push(Topic::OtherCandidates.warning(format!(
            "another prior is about as likely and gives quite another {}; the error bars allow for both, so give Q \
             or a prior if you know it",
            named(&is_alarming)
        )));
    } else if is_widened.contains(&true) {
        hedge.findings.push(Topic::OtherCandidates.note(format!(
            "another prior is about as likely, so the error bars of {} are widened where the two differ",
            named(&is_widened)
        )));
    }
    Ok(hedge)
}
