//! The frequency response `C·(zI − A)⁻¹·B + D`, by Laub's Hessenberg method.
//!
//! One reduction of Aᵀ takes O(n³), and each output then O(n²) at each z. Backward stable after balancing.

use crate::dense::{check, check_square};
use crate::scale::normalized;
use crate::{LinalgError, Matrix, ShiftedHessenberg, View, balance, c64, hessenberg};

const OPERATION: &str = "a frequency response";

/// A system in coordinates in which Aᵀ is upper Hessenberg.
#[derive(Debug, Clone)]
pub struct FrequencyResponse {
    a_transposed: Matrix,
    b: Matrix,
    c: Matrix,
    d: Matrix,
    /// The largest entry of A, or 1.
    size: f64,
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
        Ok(Self { a_transposed, b: turn.transpose() * b, c: c * turn, d: d.to_owned(), size })
    }

    /// For each output, its gain from each input. At a pole the gains are huge, and mean nothing.
    pub fn at(&self, z: c64) -> Vec<Vec<c64>> {
        let gains = |output: usize| {
            let row = self.c.row(output).iter().map(c64::from).collect();
            // This is −C·(zI − A)⁻¹, for one row of C.
            let solution = self.shifted().solve(z, row);
            let gain = |input: usize| {
                let dynamic: c64 =
                    solution.x.iter().zip(self.b.col_as_slice(input)).map(|(x, b)| x * b).sum();
                self.d[(output, input)] - dynamic / solution.scale
            };
            (0..self.b.ncols()).map(gain).collect()
        };
        (0..self.c.nrows()).map(gains).collect()
    }

    /// The same, but fails with [`LinalgError::Singular`] at a pole.
    pub fn checked_at(&self, z: c64) -> Result<Vec<Vec<c64>>, LinalgError> {
        let n = self.a_transposed.nrows();
        if self.shifted().solve(z, vec![c64::ZERO; n]).is_singular {
            return Err(LinalgError::Singular { rank: n - 1, needed: n });
        }
        let gains = self.at(z);
        let is_finite = gains.iter().flatten().all(|gain| gain.is_finite());
        if is_finite { Ok(gains) } else { Err(LinalgError::Overflow { operation: OPERATION }) }
    }

    fn shifted(&self) -> ShiftedHessenberg<'_> {
        ShiftedHessenberg::new(self.a_transposed.as_ref(), self.size)
    }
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
