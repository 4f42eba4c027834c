//! Gillijns and De Moor, "Unbiased Minimum-variance Input and State Estimation for Linear Discrete-time
//! Systems", and its sequel "… with Direct Feedthrough".
//!
//! Both estimate the input by weighted least squares, with the gain M, and then correct the state with the
//! gain K on what is left of the residual.

use uie_linalg::product_without_noise;

use super::Gains;
use super::rule::{Choice, FilterStep, Refusal, Residual, require_full_column_rank};

/// d̂_{k−1} = M·ν;  x̂* = x̄ + G·d̂_{k−1};  x̂ = x̂* + K·(y − C·x̂*).
pub(super) fn without_feedthrough(step: &FilterStep<'_>) -> Result<Choice, Refusal> {
    step.require_no_feedthrough()?;
    let residual = Residual::new(step.residual())?;
    let g = step.last_g.unwrap_or(step.g.subcols(0, 0));
    let f = product_without_noise(step.c.as_ref(), g);
    require_full_column_rank("CG", &f)?;
    let m = residual.weighted_inverse(&f)?;
    let k = residual.regress(&step.error);
    let state = g * &m + &k * (step.identity() - &f * &m);
    let input = step.last_g.map(|_| m.clone());
    Ok(Choice::new(Gains { prediction: step.a * &state, state, input, own: vec![("M", m), ("K", k)] }, f))
}

/// d̂_k = M·ν;  x̂ = x̄ + K·(ν − H·d̂_k);  x̄⁺ = A·x̂ + G·d̂_k.
pub(super) fn with_feedthrough(step: &FilterStep<'_>) -> Result<Choice, Refusal> {
    require_full_column_rank("H", &step.h)?;
    let residual = Residual::new(step.residual())?;
    let m = residual.weighted_inverse(&step.h)?;
    let k = residual.regress(&step.error);
    let state = &k * (step.identity() - &step.h * &m);
    let prediction = step.a * &state + step.g * &m;
    Ok(Choice::new(
        Gains { state, prediction, input: Some(m.clone()), own: vec![("M", m), ("K", k)] },
        step.h.clone(),
    ))
}
