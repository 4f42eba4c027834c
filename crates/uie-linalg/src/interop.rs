//! Matrices of other crates.

use crate::{Matrix, View};

/// Anything that can be copied into a [`Matrix`]: faer matrices, arrays of rows, and with the features of
/// those names, nalgebra and ndarray matrices.
pub trait IntoMatrix {
    /// The same entries as an owned matrix.
    fn into_matrix(self) -> Matrix;
}

impl IntoMatrix for Matrix {
    fn into_matrix(self) -> Matrix {
        self
    }
}

impl IntoMatrix for &Matrix {
    fn into_matrix(self) -> Matrix {
        self.clone()
    }
}

impl IntoMatrix for View<'_> {
    fn into_matrix(self) -> Matrix {
        self.to_owned()
    }
}

impl<const ROWS: usize, const COLUMNS: usize> IntoMatrix for [[f64; COLUMNS]; ROWS] {
    fn into_matrix(self) -> Matrix {
        Matrix::from_fn(ROWS, COLUMNS, |i, j| self[i][j])
    }
}

#[cfg(feature = "nalgebra")]
impl<R, C, S> IntoMatrix for &nalgebra::Matrix<f64, R, C, S>
where
    R: nalgebra::Dim,
    C: nalgebra::Dim,
    S: nalgebra::RawStorage<f64, R, C>,
{
    fn into_matrix(self) -> Matrix {
        faer_ext::IntoFaer::into_faer(self.view((0, 0), self.shape())).to_owned()
    }
}

#[cfg(feature = "ndarray")]
impl<S: ndarray::Data<Elem = f64>> IntoMatrix for &ndarray::ArrayBase<S, ndarray::Ix2> {
    fn into_matrix(self) -> Matrix {
        faer_ext::IntoFaer::into_faer(self.view()).to_owned()
    }
}
