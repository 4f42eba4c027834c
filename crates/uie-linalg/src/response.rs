//! The frequency response `C·(zI − A)⁻¹·B + D`, by Laub's Hessenberg method.
//!
//! One reduction of Aᵀ takes O(n³), and each output then O(n²) at each z. Backward stable after balancing.

use crate::dense::{check, check_square};
use crate::scale::normalized;
use crate::{LinalgError, Matrix, ShiftedHessenberg, ShiftedSolution, View, balance, c64, hessenberg};

const OPERATION: &str = "a frequency response";

/// The first pass solves, and the second refines: that makes the backward error small in each entry (Skeel).
const PASSES: usize = 2;

/// A system, to be evaluated at many points z.
#[derive(Debug, Clone)]
pub struct FrequencyResponse {
    balanced: ResponseMatrices,
    /// The same in coordinates in which Aᵀ is upper Hessenberg, and the orthogonal map from those.
    reduced: ResponseMatrices,
    turn: Matrix,
    d: Matrix,
    /// The largest entry of A, or 1.
    size: f64,
}

#[derive(Debug, Clone)]
struct ResponseMatrices {
    a_transposed: Matrix,
    b: Matrix,
    c: Matrix,
}

impl FrequencyResponse {
    /// Fails unless the sizes agree and the entries are finite.
    pub fn new(a: View<'_>, b: View<'_>, c: View<'_>, d: View<'_>) -> Result<Self, LinalgError> {
        let n = check_square(OPERATION, a)?;
        check(OPERATION, b, (n, b.ncols()))?;
        check(OPERATION, c, (c.nrows(), n))?;
        check(OPERATION, d, (c.nrows(), b.ncols()))?;
        let units = state_units(a, b, c)?;
        let a = Matrix::from_fn(n, n, |i, j| a[(i, j)] * units[j] / units[i]);
        let b = Matrix::from_fn(n, b.ncols(), |i, j| b[(i, j)] / units[i]);
        let c = Matrix::from_fn(c.nrows(), n, |i, j| c[(i, j)] * units[j]);
        let (turn, a_transposed) = hessenberg(a.transpose());
        let size = a.norm_max().max(1.0);
        let reduced = ResponseMatrices { a_transposed, b: turn.transpose() * &b, c: &c * &turn };
        let balanced = ResponseMatrices { a_transposed: a.transpose().to_owned(), b, c };
        Ok(Self { balanced, reduced, turn, d: d.to_owned(), size })
    }

    /// For each output, its gain from each input. At a pole the gains are huge, and mean nothing.
    pub fn at(&self, z: c64) -> Vec<Vec<c64>> {
        let gains = |output: usize| {
            let row = self.reduced.c.row(output).iter().map(c64::from).collect();
            self.gains(output, &self.solve(z, row).unscaled(), self.reduced.b.as_ref())
        };
        (0..self.d.nrows()).map(gains).collect()
    }

    /// The same after iterative refinement, which costs several times as much, and wins back the digits that the reduction
    /// takes from a weak path. Fails with [`LinalgError::Singular`] at a pole.
    pub fn refined_at(&self, z: c64) -> Result<Vec<Vec<c64>>, LinalgError> {
        let ResponseMatrices { a_transposed, b, c } = &self.balanced;
        let n = a_transposed.nrows();
        let gains = |output: usize| {
            let mut x = vec![c64::ZERO; n];
            for _ in 0..PASSES {
                let moved = times(a_transposed.as_ref(), &x);
                let residual: Vec<c64> = (0..n).map(|i| c[(output, i)] - moved[i] + z * x[i]).collect();
                let solution = self.solve(z, times(self.turn.transpose(), &residual));
                if solution.is_singular {
                    return Err(LinalgError::Singular { rank: n - 1, needed: n });
                }
                let step = times(self.turn.as_ref(), &solution.unscaled());
                x.iter_mut().zip(step).for_each(|(x, step)| *x += step);
            }
            let gains = self.gains(output, &x, b.as_ref());
            let is_finite = gains.iter().all(|gain| gain.is_finite());
            if is_finite { Ok(gains) } else { Err(LinalgError::Overflow { operation: OPERATION }) }
        };
        (0..self.d.nrows()).map(gains).collect()
    }

    /// `(Aᵀ − zI)⁻¹·b`, in the reduced coordinates.
    fn solve(&self, z: c64, b: Vec<c64>) -> ShiftedSolution {
        ShiftedHessenberg::new(self.reduced.a_transposed.as_ref(), self.size).solve(z, b)
    }

    /// Those of one output, whose row of `−C·(zI − A)⁻¹` is `x`.
    fn gains(&self, output: usize, x: &[c64], b: View<'_>) -> Vec<c64> {
        self.d.row(output).iter().zip(times(b.transpose(), x)).map(|(direct, path)| direct - path).collect()
    }
}

fn times(matrix: View<'_>, vector: &[c64]) -> Vec<c64> {
    matrix.row_iter().map(|row| row.iter().zip(vector).map(|(entry, x)| entry * x).sum()).collect()
}

/// Balances A bordered by the norms of B's rows and C's columns. A alone would leave a cascade in its own units,
/// since nothing leads to its first state or from its last.
fn state_units(a: View<'_>, b: View<'_>, c: View<'_>) -> Result<Vec<f64>, LinalgError> {
    let n = a.nrows();
    let [(_, b), (_, c)] = [b, c].map(normalized);
    let bordered = Matrix::from_fn(n + 1, n + 1, |i, j| match (i < n, j < n) {
        (true, true) => a[(i, j)],
        (true, false) => b.row(i).norm_max(),
        (false, true) => c.col(j).norm_max(),
        (false, false) => 0.0,
    });
    Ok(balance(bordered.as_ref())?.columns()[..n].to_vec())
}
