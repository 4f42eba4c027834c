//! What a fit could not settle.

use uie_linalg::{Matrix, symmetric_eigen};
use uie_model::{EstimateError, Names};

use super::parameters::Coordinate;
use super::search::Search;

/// A logarithm with a larger standard error leaves its variance in doubt by over a factor of two.
const DOUBTFUL: f64 = 0.35;
/// Two estimates that are correlated more strongly than this stand in for each other.
const CONFUSED: f64 = 0.5;
/// Added to the information, as a very wide prior, so that it can be inverted.
const RIDGE: f64 = 1e-2;

/// `varies` says of each free input whether the outputs show its variation.
pub(super) fn doubts(
    search: &Search<'_>,
    varies: &[bool],
    names: &Names,
) -> Result<Vec<String>, EstimateError> {
    let (point, information) = (&search.best, &search.information);
    let mut doubts = Vec::new();
    for free in (0..varies.len()).filter(|&free| !varies[free]) {
        doubts.push(format!(
            "the log shows no variation of {} beyond the noise, so its estimate is little more than its mean, and its \
             error bars are what the noise could hide",
            point.describe(Coordinate::Drive(free), names)
        ));
    }
    if !search.converged {
        doubts.push("the search for the most likely prior and noise did not converge; its best values so far are used".into());
    }
    for (&input, _) in
        point.free_inputs().iter().zip(&search.value.mean_errors).filter(|(_, error)| error.is_none())
    {
        doubts.push(format!(
            "the outputs do not fix the mean of {}, so its level is assumed, not measured",
            names.unknown_inputs()[input]
        ));
    }
    if !point.learns_noise() {
        return Ok(doubts);
    }
    let (strengths, directions) = symmetric_eigen(information.as_ref())?;
    let count = strengths.len();
    let covariance = Matrix::from_fn(count, count, |i, j| {
        (0..count)
            .map(|k| directions[(i, k)] * directions[(j, k)] / (strengths[k].max(0.0) + RIDGE))
            .sum::<f64>()
    });
    let is_noise =
        |&k: &usize| matches!(point.coordinates[k], Coordinate::Process(_) | Coordinate::Sensor(_));
    let describe = |k: usize| point.describe(point.coordinates[k], names);
    let (mut invisible, mut confused) = (Vec::new(), Vec::<(usize, usize)>::new());
    for k in (0..count).filter(is_noise).filter(|&k| covariance[(k, k)].sqrt() > DOUBTFUL) {
        let correlation =
            |j: usize| covariance[(k, j)].abs() / (covariance[(k, k)] * covariance[(j, j)]).sqrt();
        let partner =
            (0..count).filter(|&j| j != k).max_by(|&i, &j| correlation(i).total_cmp(&correlation(j)));
        match partner.filter(|&j| correlation(j) > CONFUSED) {
            Some(j) if confused.contains(&(j, k)) => {}
            Some(j) => confused.push((k, j)),
            None => invisible.push(describe(k)),
        }
    }
    if !confused.is_empty() {
        let pairs: Vec<String> =
            confused.iter().map(|&(k, j)| format!("{} from {}", describe(k), describe(j))).collect();
        doubts.push(format!(
            "the log cannot tell {}; the error bars depend on that split, so put Q or R in the model if you know it",
            pairs.join(", nor ")
        ));
    }
    if !invisible.is_empty() {
        doubts.push(format!("the log gives only an upper bound on {}", invisible.join(", ")));
    }
    Ok(doubts)
}
