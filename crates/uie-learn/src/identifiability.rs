//! What the log could not settle: the numbers that Fisher's information leaves open.
//!
//! It costs one eigendecomposition of the information. [`rivals`](super::rivals) does the same for whole families.

use uie_linalg::{Matrix, symmetric_eigen};
use uie_model::{EstimateError, Names, Role};

use super::Finding;
use super::hypothesis::Coordinate;
use super::likelihood::Signal;
use super::search::{Search, Slopes};

/// A logarithm with a larger standard error leaves its variance open by over a factor of two.
const OPEN: f64 = 0.35;
/// Two estimates that are correlated more strongly than this stand in for each other.
const CONFOUNDED: f64 = 0.5;
/// Added to the information, as a very wide prior, so that it can be inverted.
const RIDGE: f64 = 1e-2;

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
    let advice = if search.best.hypothesis.has_process_noise() {
        "; learned process noise may have taken its place, so put Q in the model if you know it, even as zero"
    } else {
        ""
    };
    for &input in &search.still_inputs {
        let text = format!(
            "the log shows no variation of the input {} beyond the noise, so its estimate is little more than its \
             mean, and its error bars are what the noise could hide{advice}",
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
        let is_open_input =
            |k: usize| coordinates[k].has_role(Role::Deviation) && covariance[(k, k)].sqrt() > OPEN;
        let involves_input = (0..coordinates.len())
            .any(|k| is_open_input(k) && pairs.iter().any(|pair| pair.1 == coordinates[k]));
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
