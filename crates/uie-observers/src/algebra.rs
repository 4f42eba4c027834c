//! Small matrix operations that the designs share.

use std::ops::Range;

use uie_linalg::{RankPolicy, Svd};
pub(crate) use uie_observability::units::{from_units, in_units};

use crate::{Matrix, Result, View};

pub(crate) fn identity(n: usize) -> Matrix {
    Matrix::identity(n, n)
}

/// The given rows of the identity of order `n`.
pub(crate) fn selector(rows: Range<usize>, n: usize) -> Matrix {
    Matrix::from_fn(rows.len(), n, |i, j| f64::from(j == rows.start + i))
}

/// `[input 0 … 0]`, with as many columns as `stack`.
pub(crate) fn padded(input: &Matrix, stack: &Matrix) -> Matrix {
    input * selector(0..input.ncols(), stack.ncols())
}

/// The subspaces of a scaled matrix, by its SVD. It is not scaled again, so its rounding noise has no say.
pub(crate) struct Subspaces {
    svd: Svd,
    rank: usize,
}

impl Subspaces {
    pub(crate) fn with_rank(matrix: View<'_>, rank: usize) -> Result<Self> {
        let svd = Svd::new(matrix)?;
        Ok(Self { rank: rank.min(svd.values().len()), svd })
    }

    /// With the rank that `policy` gives a block of a scaled problem whose norm is `reference`.
    pub(crate) fn decided(matrix: View<'_>, policy: RankPolicy, reference: f64) -> Result<Self> {
        let svd = Svd::new(matrix)?;
        Ok(Self { rank: policy.decide(svd.values(), reference).rank(), svd })
    }

    pub(crate) fn rank(&self) -> usize {
        self.rank
    }

    pub(crate) fn pinv(&self) -> Matrix {
        let (u, v, values) = (self.svd.u(), self.svd.v(), self.svd.values());
        Matrix::from_fn(v.nrows(), self.rank, |i, j| v[(i, j)] / values[j])
            * u.get(.., ..self.rank).transpose()
    }

    /// Orthonormal columns that span the row space.
    pub(crate) fn row_space(&self) -> Matrix {
        plain_if_whole(self.svd.v().get(.., ..self.rank))
    }

    /// Orthonormal columns that span the null space.
    pub(crate) fn null_space(&self) -> Matrix {
        plain_if_whole(self.svd.v().get(.., self.rank..))
    }

    /// Orthonormal rows that annihilate the matrix.
    pub(crate) fn annihilator(&self) -> Matrix {
        plain_if_whole(self.svd.u().get(.., self.rank..)).transpose().to_owned()
    }
}

/// The identity is the basis of the whole space that keeps the model's own coordinates.
fn plain_if_whole(basis: View<'_>) -> Matrix {
    if basis.ncols() == basis.nrows() { identity(basis.nrows()) } else { basis.to_owned() }
}
