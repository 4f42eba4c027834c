//! Families of priors, and fits without process noise, that are about as likely as the best, and give another input.
//!
//! As in Bayesian model averaging, a rival adds to the input's variance its weight times its squared difference from
//! the best estimate and its excess variance. That costs a run of the smoother for each, on the search's stretch.

use uie_engine::Lag;
use uie_model::{EstimateError, Estimates, Names};

use super::Finding;
use super::problem::median;
use super::search::{Point, Search};

const MOST_RIVALS: usize = 3;
/// Rivals that add less than this share to an input's variance are ignored.
const HARMLESS_SHARE: f64 = 0.2;
/// Rivals that differ by more than this share of an input's variance over time get a warning.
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

/// The variance to add to each input, and what to say of it. The search must not have been refined yet.
pub(super) fn weigh_rivals(
    search: &Search<'_>,
    names: &Names,
) -> Result<(Vec<f64>, Vec<Finding>), EstimateError> {
    let problem = search.problem();
    let mut added = vec![0.0_f64; problem.sizes().unknown_inputs];
    let mut findings = Vec::new();
    if search.rivals.is_empty() {
        return Ok((added, findings));
    }
    let smooth = |point: &Point| {
        let mut estimates = Estimates::new().without_state_deviations();
        let mut smoother = search.solution_at(point)?.plan(problem)?.estimator(Lag::All)?;
        smoother.run_into(&problem.record, &mut estimates).map(|()| estimates)
    };
    let best = smooth(&search.best)?;
    let mut rivals: Vec<_> = search.rivals.iter().collect();
    rivals.sort_by(|a, b| b.1.total_cmp(&a.1));
    let rivals = rivals.into_iter().take(MOST_RIVALS).map(|(point, weight)| Ok((smooth(point)?, *weight)));
    let rivals = rivals.collect::<Result<Vec<_>, EstimateError>>()?;
    for (input, name) in names.unknown_inputs().iter().enumerate() {
        let chosen = series(&best, input);
        let variance = mean(chosen.iter().map(|&(_, variance)| variance));
        let mut disagreement = 0.0_f64;
        for (estimates, weight) in &rivals {
            let rival = series(estimates, input);
            let difference =
                mean(rival.iter().zip(&chosen).map(|(rival, chosen)| (rival.0 - chosen.0).powi(2)));
            let excess = mean(rival.iter().map(|&(_, variance)| variance)) - variance;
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
        let level = mean(chosen.iter().map(|&(d, _)| d));
        // An unseen level has its own warning, and it is the slow part on which rivals then differ.
        let is_alarming = search.space().sees_mean[input]
            && disagreement
                > variance.max(ALARMING_SHARE * mean(chosen.iter().map(|(d, _)| (d - level).powi(2))));
        findings.push(if is_alarming {
            Finding::warning("rivals", text)
        } else {
            Finding::note("rivals", text)
        });
    }
    Ok((added, findings))
}
