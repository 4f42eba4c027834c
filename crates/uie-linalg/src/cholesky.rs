//! The blocked Cholesky factorization of a large positive definite matrix, in n³/3 operations.

use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Par, Side};

use crate::{Matrix, View};

/// `a = L·Lᵀ`, with `L` lower triangular.
#[derive(Debug, Clone)]
pub struct Cholesky(Matrix);

impl Cholesky {
    /// Factors the matrix whose lower triangle `a` holds. `None` unless it is square and positive definite.
    pub fn new(a: View<'_>) -> Option<Self> {
        if a.nrows() != a.ncols() {
            return None;
        }
        let lower = a.llt(Side::Lower).ok()?.L().to_owned();
        lower.is_all_finite().then_some(Self(lower))
    }

    /// `L⁻¹·b`. Panics unless `b` has as many rows as `L`.
    pub fn solve_lower(&self, mut b: Matrix) -> Matrix {
        solve_lower_triangular_in_place(self.0.as_ref(), b.as_mut(), Par::Seq);
        b
    }

    /// `L⁻ᵀ·b`. Panics unless `b` has as many rows as `L`.
    pub fn solve_upper(&self, mut b: Matrix) -> Matrix {
        solve_upper_triangular_in_place(self.0.transpose(), b.as_mut(), Par::Seq);
        b
    }

    /// `a⁻¹·b`. Panics unless `b` has as many rows as `L`.
    pub fn solve(&self, b: Matrix) -> Matrix {
        self.solve_upper(self.solve_lower(b))
    }
}
