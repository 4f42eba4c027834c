//! What the log could not settle: numbers that Fisher's information leaves open, and families that are as likely.
//!
//! The first costs an eigendecomposition of the information, and the second a run of the smoother for each family.

use uie_linalg::{Matrix, symmetric_eigen};
use uie_model::{EstimateError, Names};

use super::Finding;
use super::hypothesis::Coordinate;
use super::likelihood::Signal;
use super::search::{Search, Slopes};
use crate::Lag;

/// A logarithm with a larger standard error leaves its variance open by over a factor of two.
const OPEN: f64 = 0.35;
/// Two estimates that are correlated more strongly than this stand in for each other.
const CONFOUNDED: f64 = 0.5;
/// Added to the information, as a very wide prior, so that it can be inverted.
const RIDGE: f64 = 1e-2;
const MOST_RIVALS: usize = 2;
/// Rivals that add less than this share to an input's variance are ignored.
const HARMLESS_SHARE: f64 = 0.2;
/// Rivals that differ by more than this share of an input's variance over time get a warning.
const ALARMING_SHARE: f64 = 0.15;

/// The covariance of the coordinates.
pub(super) fn covariance(information: &Matrix) -> Result<Matrix, EstimateError> {
    let (strengths, directions) = symmetric_eigen(information.as_ref())?;
    let count = strengths.len();
    let factor =
        Matrix::from_fn(count, count, |i, k| directions[(i, k)] / (strengths[k].max(0.0) + RIDGE).sqrt());
    Ok(&factor * factor.transpose())
}

/// What a finished search leaves open.
pub(super) fn findings(
    search: &Search<'_>,
    learns_offsets: bool,
    names: &Names,
) -> Result<Vec<Finding>, EstimateError> {
    let mut findings = Vec::new();
    for &input in &search.still_inputs {
        let text = format!(
            "the log shows no variation of the input {} beyond the noise, so its estimate is little more than its \
             mean, and its error bars are what the noise could hide",
            names.unknown_inputs()[input]
        );
        findings.push(Finding::warning("no_variation", text));
    }
    if !search.converged {
        let text = "the search for the most likely prior and noise did not converge; its best values so far are used";
        findings.push(Finding::warning("not_converged", text));
    }
    for input in search.space().free_inputs().filter(|&input| !search.space().sees_mean[input]) {
        let name = &names.unknown_inputs()[input];
        let text =
            format!("the outputs do not fix the mean of {name}, so its level is assumed, not measured");
        findings.push(Finding::warning("level_assumed", text));
    }
    for (output, name) in names.outputs().iter().enumerate() {
        if learns_offsets && !search.levels().contains(&Signal::Output(output)) {
            let text = format!(
                "the offset of {name} cannot be told from the start of the state, and is taken as zero"
            );
            findings.push(Finding::note("offset_assumed", text));
        }
    }
    findings.extend(
        search.slopes.as_ref().map(|slopes| open_noises(slopes, names)).transpose()?.into_iter().flatten(),
    );
    if !search.confounded.is_empty() {
        let text = format!("{}; it is all taken as input", cannot_tell(&search.confounded, names));
        findings.push(Finding::note("confounded", text));
    }
    Ok(findings)
}

fn cannot_tell(pairs: &[(Coordinate, Coordinate)], names: &Names) -> String {
    let pairs: Vec<String> =
        pairs.iter().map(|(a, b)| format!("{} from {}", a.describe(names), b.describe(names))).collect();
    format!("the log cannot tell {}", pairs.join(", nor "))
}

fn open_noises(slopes: &Slopes, names: &Names) -> Result<Vec<Finding>, EstimateError> {
    let covariance = covariance(&slopes.information)?;
    let coordinates = &slopes.coordinates;
    let mut unbounded = Vec::new();
    let mut pairs = Vec::new();
    for k in (0..coordinates.len())
        .filter(|&k| coordinates[k].input().is_none() && covariance[(k, k)].sqrt() > OPEN)
    {
        let correlation =
            |j: usize| covariance[(k, j)].abs() / (covariance[(k, k)] * covariance[(j, j)]).sqrt();
        let others = (0..coordinates.len()).filter(|&j| j != k);
        match others
            .max_by(|&i, &j| correlation(i).total_cmp(&correlation(j)))
            .filter(|&j| correlation(j) > CONFOUNDED)
        {
            Some(j) if pairs.contains(&(coordinates[j], coordinates[k])) => {}
            Some(j) => pairs.push((coordinates[k], coordinates[j])),
            None => unbounded.push(coordinates[k].describe(names)),
        }
    }
    let mut findings = Vec::new();
    if !pairs.is_empty() {
        let text = format!(
            "{}; the error bars depend on that split, so put Q or R in the model if you know it",
            cannot_tell(&pairs, names)
        );
        let involves_input = pairs.iter().any(|(_, partner)| partner.input().is_some());
        findings.push(if involves_input {
            Finding::warning("confounded", text)
        } else {
            Finding::note("confounded", text)
        });
    }
    if !unbounded.is_empty() {
        findings.push(Finding::note(
            "upper_bound",
            format!("the log gives only an upper bound on {}", unbounded.join(", ")),
        ));
    }
    Ok(findings)
}

/// The variance to add to each input for the families that are about as likely as the best, as in Bayesian model
/// averaging, and what to say of it. The search must not have been refined yet.
pub(super) fn weigh_rivals(
    search: &Search<'_>,
    names: &Names,
) -> Result<(Vec<f64>, Vec<Finding>), EstimateError> {
    let problem = search.problem();
    let (n, q) = (problem.sizes().states, problem.sizes().unknown_inputs);
    let mut added = vec![0.0_f64; q];
    let mut findings = Vec::new();
    let mut rivals: Vec<_> = search.rivals.iter().collect();
    rivals.sort_by(|a, b| b.1.total_cmp(&a.1));
    if rivals.is_empty() {
        return Ok((added, findings));
    }
    let smooth = |point| search.solution_at(point)?.plan(problem)?.estimator(Lag::All)?.run(&problem.record);
    let best = smooth(&search.best)?;
    let rivals =
        rivals.into_iter().take(MOST_RIVALS).map(|(point, probability)| Ok((smooth(point)?, *probability)));
    let rivals = rivals.collect::<Result<Vec<_>, EstimateError>>()?;
    for (input, name) in names.unknown_inputs().iter().enumerate() {
        let series = |estimates: &uie_model::Estimates| -> Vec<(f64, f64)> {
            estimates
                .iter()
                .map(|row| (row.input()[input], row.std().map_or(0.0, |std| std[n + input].powi(2))))
                .collect()
        };
        let chosen = series(&best);
        let variance = mean(chosen.iter().map(|(_, variance)| *variance));
        for (estimates, probability) in &rivals {
            let excess = |(rival, chosen): ((f64, f64), &(f64, f64))| {
                (rival.0 - chosen.0).powi(2) + rival.1 - chosen.1
            };
            added[input] =
                added[input].max(probability * mean(series(estimates).into_iter().zip(&chosen).map(excess)));
        }
        if added[input] < HARMLESS_SHARE * variance {
            added[input] = 0.0;
            continue;
        }
        let level = mean(chosen.iter().map(|(d, _)| *d));
        let is_alarming = added[input]
            > variance.max(ALARMING_SHARE * mean(chosen.iter().map(|(d, _)| (d - level).powi(2))));
        let text = format!(
            "another prior for {name} is about as likely and gives another input, so its error bars are widened by {:.0}%",
            100.0 * ((1.0 + added[input] / variance).sqrt() - 1.0)
        );
        findings.push(if is_alarming {
            Finding::warning("rivals", text)
        } else {
            Finding::note("rivals", text)
        });
    }
    Ok((added, findings))
}

/// Of the values that are not NaN.
fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values
        .filter(|value| !value.is_nan())
        .fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / f64::max(count, 1.0)
}
