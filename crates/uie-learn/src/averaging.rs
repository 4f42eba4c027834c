//! Families of priors, and fits without process noise, that are about as likely as the best, and give another input.
//!
//! As in Bayesian model averaging, a candidate adds to the input's variance its weight times its squared difference
//! from the best estimate and its excess variance. Each costs a run of the smoother, on the search's stretch.

use uie_engine::Lag;
use uie_model::{EstimateError, Estimates, Names, median};

use crate::finding::{Finding, Topic};
use crate::search::{Point, Selection};

const MOST_CANDIDATES: usize = 3;
/// Candidates that add less than this share to an input's variance are ignored.
const HARMLESS_SHARE: f64 = 0.2;
/// Candidates that differ by more than this share of an input's variance over time get a warning.
const ALARMING_SHARE: f64 = 0.15;
/// This share of the rows at either end is left out, since the sensors say little of those under any prior.
const MARGIN: f64 = 0.08;

/// The estimate of one input in each inner row, and its variance.
fn series(estimates: &Estimates, input: usize) -> Vec<(f64, f64)> {
    let margin = (MARGIN * estimates.rows() as f64) as usize;
    let rows = (margin..estimates.rows() - margin).map(|k| estimates.row(k));
    rows.map(|row| (row.input()[input], row.std().map_or(0.0, |std| std[row.state().len() + input].powi(2))))
        .collect()
}

/// Of the values that are not NaN.
fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

/// The variance to add to each input, and what to say of it.
pub(crate) fn average(
    selection: &Selection<'_>,
    names: &Names,
) -> Result<(Vec<f64>, Vec<Finding>), EstimateError> {
    let search = &selection.search;
    let problem = search.problem();
    let mut added = vec![0.0_f64; problem.sizes().unknown_inputs];
    let mut findings = Vec::new();
    if selection.candidates.is_empty() {
        return Ok((added, findings));
    }
    let smooth = |point: &Point| {
        let mut estimates = Estimates::new().without_state_deviations();
        let mut smoother = search.solution_at(point)?.plan(problem)?.estimator(Lag::All)?;
        smoother.run_into(&problem.record, &mut estimates).map(|()| estimates)
    };
    let best = smooth(&search.best)?;
    let mut candidates: Vec<_> = selection.candidates.iter().collect();
    candidates.sort_by(|a, b| b.1.total_cmp(&a.1));
    let candidates =
        candidates.into_iter().take(MOST_CANDIDATES).map(|(point, weight)| Ok((smooth(point)?, *weight)));
    let candidates = candidates.collect::<Result<Vec<_>, EstimateError>>()?;
    for (input, name) in names.unknown_inputs().iter().enumerate() {
        let chosen = series(&best, input);
        let variance = mean(chosen.iter().map(|&(_, variance)| variance));
        let mut disagreement = 0.0_f64;
        for (estimates, weight) in &candidates {
            let candidate = series(estimates, input);
            let difference = mean(
                candidate.iter().zip(&chosen).map(|(candidate, chosen)| (candidate.0 - chosen.0).powi(2)),
            );
            let excess = mean(candidate.iter().map(|&(_, variance)| variance)) - variance;
            added[input] = added[input].max(weight * (difference + excess));
            disagreement = disagreement.max(weight * difference);
        }
        // A start that is slow to settle can make up most of the mean variance.
        let typical = median(chosen.iter().map(|&(_, variance)| variance).filter(|each| !each.is_nan()));
        if added[input] < HARMLESS_SHARE * typical {
            added[input] = 0.0;
            continue;
        }
        let text = format!(
            "another prior for {name} is about as likely and gives another input, so its error bars are widened by {:.0}%",
            100.0 * ((1.0 + added[input] / typical).sqrt() - 1.0)
        );
        let centre = mean(chosen.iter().map(|&(d, _)| d));
        // An unseen mean has its own warning, and it is the slow part on which candidates then differ.
        let is_alarming = search.space().sees_mean[input]
            && disagreement
                > variance.max(ALARMING_SHARE * mean(chosen.iter().map(|(d, _)| (d - centre).powi(2))));
        findings.push(if is_alarming {
            Topic::OtherCandidates.warning(text)
        } else {
            Topic::OtherCandidates.note(text)
        });
    }
    Ok((added, findings))
}
