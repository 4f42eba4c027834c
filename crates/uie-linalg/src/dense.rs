//! Assembling and checking dense matrices.

use crate::{LinalgError, Matrix, View};

/// Fails on the first entry that is NaN or infinite.
pub fn check_finite(a: View<'_>) -> Result<(), LinalgError> {
    if a.is_all_finite() {
        return Ok(());
    }
    let mut entries = (0..a.nrows()).flat_map(|row| (0..a.ncols()).map(move |column| (row, column)));
    match entries.find(|&at| !a[at].is_finite()) {
        Some((row, column)) => Err(LinalgError::NotFinite { row, column }),
        None => Ok(()),
    }
}

/// Fails unless `a` has the size `expected` and finite entries.
pub(crate) fn check(
    operation: &'static str,
    a: View<'_>,
    expected: (usize, usize),
) -> Result<(), LinalgError> {
    if a.shape() != expected {
        return Err(LinalgError::Shape { operation, expected, found: a.shape() });
    }
    check_finite(a)
}

/// Fails unless `a` is square and finite, and returns its order.
pub(crate) fn check_square(operation: &'static str, a: View<'_>) -> Result<usize, LinalgError> {
    check(operation, a, (a.nrows(), a.nrows())).map(|()| a.nrows())
}

/// `[a b …]`.
///
/// # Panics
/// If the blocks differ in height.
pub fn hstack(blocks: &[View<'_>]) -> Matrix {
    let rows = blocks.first().map_or(0, |block| block.nrows());
    let mut stacked = Matrix::zeros(rows, blocks.iter().map(|block| block.ncols()).sum());
    let mut next = 0;
    for block in blocks {
        stacked.as_mut().subcols_mut(next, block.ncols()).copy_from(block);
        next += block.ncols();
    }
    stacked
}

/// `[a; b; …]`.
///
/// # Panics
/// If the blocks differ in width.
pub fn vstack(blocks: &[View<'_>]) -> Matrix {
    let transposed: Vec<_> = blocks.iter().map(|block| block.transpose()).collect();
    hstack(&transposed).transpose().to_owned()
}

/// `diag(a, b, …)`. The blocks need not be square.
pub fn block_diagonal(blocks: &[View<'_>]) -> Matrix {
    let (rows, columns) = blocks.iter().fold((0, 0), |(r, c), block| (r + block.nrows(), c + block.ncols()));
    let mut joined = Matrix::zeros(rows, columns);
    let (mut row, mut column) = (0, 0);
    for block in blocks {
        joined.as_mut().submatrix_mut(row, column, block.nrows(), block.ncols()).copy_from(block);
        row += block.nrows();
        column += block.ncols();
    }
    joined
}

/// A slice seen as a matrix of one column.
pub fn column(values: &[f64]) -> View<'_> {
    View::from_column_major_slice(values, values.len(), 1)
}

/// `(a + aᵀ) / 2` of a square matrix.
pub fn symmetric_part(a: View<'_>) -> Matrix {
    Matrix::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].midpoint(a[(j, i)]))
}

/// The matrix as a list of rows, the form that files use.
pub fn to_rows(a: View<'_>) -> Vec<Vec<f64>> {
    a.row_iter().map(|row| row.iter().copied().collect()).collect()
}
