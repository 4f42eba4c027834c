//! Palanthandalam-Madapusi and Bernstein, "Unbiased Minimum-variance Filtering for Input Reconstruction",
//! section III, with the filters that it has as special cases. The paper's H is our G, and its G our H.

use uie_linalg::{Matrix, hstack, least_squares, product_without_noise, rank, vstack};

use super::Gains;
use super::rule::{Choice, FilterStep, Refusal, Residual, columns, independent_columns};

/// G of the step before, and V = C·G (III.21). At the first step no input has acted yet.
fn last_input(step: &FilterStep<'_>) -> (Matrix, Matrix) {
    let g = step.last_g.unwrap_or(step.g.subcols(0, 0));
    (g.to_owned(), product_without_noise(step.c.as_ref(), g))
}

/// Theorem III.1. With G = 0 it is the output-correction filter (III.28).
pub(super) fn general(step: &FilterStep<'_>) -> Result<Choice, Refusal> {
    let residual = Residual::new(step.residual())?;
    let (g, v) = last_input(step);
    // The constraints (III.9) and (III.10) are L·Φ = [0 G].
    let phi = hstack(&[(-&step.h).as_ref(), v.as_ref()]);
    let wanted = hstack(&[Matrix::zeros(g.nrows(), step.h.ncols()).as_ref(), g.as_ref()]);
    let kept = independent_columns(&phi)?;
    let needed = rank(vstack(&[phi.as_ref(), wanted.as_ref()]).as_ref())?.rank();
    if kept.len() < needed {
        let found = kept.len();
        return Err(Refusal::Condition(format!(
            "it needs rank [H CG] = rank H + rank G = {needed}, but rank [H CG] = {found}"
        )));
    }
    let (phi, wanted) = (columns(phi.as_ref(), &kept), columns(wanted.as_ref(), &kept));
    let kalman = residual.regress(&step.error);
    // (III.22), and (III.19) with a plus sign: the printed minus breaks both constraints.
    let omega = wanted - &kalman * &phi;
    let l = kalman + omega * residual.weighted_inverse(&phi)?;

    let input = match (step.late, step.last_g) {
        // (III.35)
        (false, _) => least_squares(step.h.as_ref(), (step.identity() - &step.c * &l).as_ref()).ok(),
        // (III.39)
        (true, Some(g)) => least_squares(g, l.as_ref()).ok(),
        (true, None) => None,
    };
    Ok(Choice::new(Gains { prediction: step.a * &l, input, own: vec![("L", l.clone())], state: l }, phi))
}

/// Proposition III.2: Kitanidis, "Unbiased Minimum-variance Linear State Estimation".
pub(super) fn kitanidis(step: &FilterStep<'_>) -> Result<Choice, Refusal> {
    step.require_no_feedthrough()?;
    let residual = Residual::new(step.residual())?;
    let (g, v) = last_input(step);
    let kept = independent_columns(&v)?;
    let needed = rank(g.as_ref())?.rank();
    if kept.len() < needed {
        return Err(Refusal::Condition(format!(
            "it needs rank CG = rank G = {needed}, but rank CG = {}",
            kept.len()
        )));
    }
    let (g, v) = (columns(g.as_ref(), &kept), columns(v.as_ref(), &kept));
    // (III.31) and (III.30)
    let pi = residual.weighted_inverse(&v)?;
    let l = g * &pi + residual.regress(&step.error) * (step.identity() - &v * &pi);
    let input = (step.last_g.is_some() && kept.len() == step.g.ncols()).then(|| pi.clone());
    Ok(Choice::new(
        Gains { prediction: step.a * &l, input, own: vec![("L", l.clone()), ("Pi", pi)], state: l },
        v,
    ))
}

/// Proposition III.3, and with S the prediction's gain (A P Cᵀ + S)·R̃⁻¹.
pub(super) fn kalman(step: &FilterStep<'_>) -> Result<Choice, Refusal> {
    let residual = Residual::new(step.residual())?;
    // (III.33)
    let k = residual.regress(&step.error);
    let prediction = step.a * &k + residual.regress(&step.w);
    let gains = Gains { prediction, input: None, own: vec![("K", k.clone())], state: k };
    Ok(Choice::new(gains, Matrix::zeros(step.c.nrows(), 0)))
}
