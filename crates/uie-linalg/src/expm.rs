//! The matrix exponential, by scaling and squaring a Padé approximant, in O(n³).

use faer::linalg::solvers::Solve;

use crate::{LinalgError, Matrix, View, balance};

const OVERFLOW: LinalgError = LinalgError::Overflow { operation: "the matrix exponential" };
const DEGREE: usize = 13;
/// Up to this norm the Padé approximant of degree 13 has a backward error below rounding.
const THETA: f64 = 5.37;

/// `exp(a)`, by balancing, Padé approximation and squaring (Higham, "The Scaling and Squaring Method for
/// the Matrix Exponential Revisited"). Fails where the result overflows.
pub fn expm(a: View<'_>) -> Result<Matrix, LinalgError> {
    let scaling = balance(a)?;
    let n = a.nrows();
    if n == 0 {
        return Ok(Matrix::new());
    }
    let balanced = scaling.apply(a);
    let norm = balanced.col_iter().map(|column| column.norm_l1()).fold(0.0, f64::max);
    if !norm.is_finite() {
        return Err(OVERFLOW);
    }
    let squarings = (norm / THETA).log2().ceil().max(0.0);
    let mut excess = pade_less_identity(&(balanced * (-squarings).exp2()));
    // Squaring exp − I keeps the slow modes of a stiff matrix, which adding I would round away. Once every
    // mode has decayed it is exp itself that is small, so that is squared instead.
    let identity = Matrix::identity(n, n);
    let mut remaining = squarings as usize;
    while remaining > 0 && (&excess + &identity).norm_max() > 0.5 {
        excess = &excess * &excess + &excess * 2.0;
        remaining -= 1;
    }
    let power = (0..remaining).fold(excess + identity, |power, _| &power * &power);
    let result = Matrix::from_fn(n, n, |i, j| scaling.columns()[i] * power[(i, j)] * scaling.rows()[j]);
    if result.is_all_finite() { Ok(result) } else { Err(OVERFLOW) }
}

/// `(even − odd)⁻¹ (even + odd) − I`, where `even + odd` is the Padé numerator.
fn pade_less_identity(a: &Matrix) -> Matrix {
    let n = a.nrows();
    let square = a * a;
    let (mut even, mut odd) = (Matrix::zeros(n, n), Matrix::zeros(n, n));
    let (mut power, mut coefficient) = (Matrix::identity(n, n), 1.0);
    for k in 0..=DEGREE {
        if k > 0 && k % 2 == 0 {
            power = &power * &square;
        }
        *(if k % 2 == 0 { &mut even } else { &mut odd }) += &power * coefficient;
        coefficient *= (DEGREE - k) as f64 / ((2 * DEGREE - k) * (k + 1)) as f64;
    }
    let odd = a * odd;
    (even - &odd).partial_piv_lu().solve(odd * 2.0)
}
