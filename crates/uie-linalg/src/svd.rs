//! The singular value decomposition, prescaled: faer's is wrong near 1e-200 and fails near 1e160.

use crate::scale::normalized;
use crate::{LinalgError, Matrix, View, check_finite};

const FAILED: LinalgError = LinalgError::NoConvergence { operation: "the singular value decomposition" };

/// `a = U · diag(values) · Vᵀ`, with square orthogonal `U` and `V`.
#[derive(Debug, Clone)]
pub struct Svd {
    u: Matrix,
    values: Vec<f64>,
    v: Matrix,
}

impl Svd {
    /// Decomposes any finite matrix.
    pub fn new(a: View<'_>) -> Result<Self, LinalgError> {
        check_finite(a)?;
        let (rows, columns) = a.shape();
        if rows == 0 || columns == 0 {
            let (u, v) = (Matrix::identity(rows, rows), Matrix::identity(columns, columns));
            return Ok(Self { u, values: Vec::new(), v });
        }
        let (size, unit) = normalized(a);
        let svd = unit.svd().map_err(|_| FAILED)?;
        let values = svd.S().column_vector().iter().map(|value| value * size).collect();
        Ok(Self { u: svd.U().to_owned(), values, v: svd.V().to_owned() })
    }

    /// The left singular vectors.
    pub fn u(&self) -> View<'_> {
        self.u.as_ref()
    }

    /// The singular values, largest first.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The right singular vectors.
    pub fn v(&self) -> View<'_> {
        self.v.as_ref()
    }
}

/// The singular values of `a`, largest first.
pub fn singular_values(a: View<'_>) -> Result<Vec<f64>, LinalgError> {
    check_finite(a)?;
    if a.nrows() == 0 || a.ncols() == 0 {
        return Ok(Vec::new());
    }
    let (size, unit) = normalized(a);
    Ok(unit.singular_values().map_err(|_| FAILED)?.into_iter().map(|value| value * size).collect())
}
