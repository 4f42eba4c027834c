//! Linear systems by LU and least squares by pivoted QR, in O(n³).

use faer::linalg::solvers::Solve;

use crate::dense::{check, check_square};
use crate::scale::equilibrate_mildly;
use crate::{LinalgError, Matrix, PivotedQr, View, rank};

/// Solves `a · x = b` for square `a`, by equilibration, LU with partial pivoting, and refinement.
///
/// Fails with [`LinalgError::Singular`] only where a pivot is at rounding level. Ask [`rank`] where the
/// question is whether `a` is invertible.
pub fn solve(a: View<'_>, b: View<'_>) -> Result<Matrix, LinalgError> {
    let n = check_square("a linear solve", a)?;
    check("a linear solve", b, (n, b.ncols()))?;
    if n == 0 {
        return Ok(b.to_owned());
    }
    let scaling = equilibrate_mildly(a)?;
    let scaled = scaling.apply(a);
    let lu = scaled.partial_piv_lu();
    let rank = (0..n).take_while(|&k| lu.U()[(k, k)].abs() > f64::EPSILON).count();
    if rank < n {
        return Err(LinalgError::Singular { rank, needed: n });
    }
    let b = Matrix::from_fn(n, b.ncols(), |i, j| scaling.rows()[i] * b[(i, j)]);
    let mut x = lu.solve(&b);
    // One step makes the backward error small in each entry (Skeel).
    x += lu.solve(&b - &scaled * &x);
    finite(Matrix::from_fn(n, b.ncols(), |i, j| scaling.columns()[i] * x[(i, j)]))
}

/// The `x` that minimises `‖a · x − b‖`, by QR. Fails unless `a` has full column rank.
pub fn least_squares(a: View<'_>, b: View<'_>) -> Result<Matrix, LinalgError> {
    check("least squares", b, (a.nrows(), b.ncols()))?;
    let rank = rank(a)?.rank();
    if rank < a.ncols() {
        return Err(LinalgError::Singular { rank, needed: a.ncols() });
    }
    finite(PivotedQr::new(a)?.solve(b))
}

fn finite(x: Matrix) -> Result<Matrix, LinalgError> {
    if x.is_all_finite() { Ok(x) } else { Err(LinalgError::Overflow { operation: "a linear solve" }) }
}
