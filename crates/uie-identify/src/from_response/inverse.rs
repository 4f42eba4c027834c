//! How a model recovers the input at one frequency, where the plant is what was measured.

use uie_linalg::{Cholesky, LinalgError, Matrix, c64};

use super::samples::Sample;

/// A complex matrix with so many `columns`, by rows, with each entry `a + ib` as the real block `[a −b; b a]`.
fn as_real(entries: &[c64], columns: usize) -> Matrix {
    Matrix::from_fn(2 * entries.len() / columns, 2 * columns, |i, j| {
        let entry = entries[i / 2 * columns + j / 2];
        [[entry.re, -entry.im], [entry.im, entry.re]][i % 2][j % 2]
    })
}

/// Wiener's inverse `W = (HᴴR⁻¹H + I)⁻¹·HᴴR⁻¹`, for inputs of unit size and outputs as noisy as a sample's gains.
pub(super) struct Inverse {
    gain: Matrix,
    inputs: usize,
    /// The mean square error that it has where H is the plant.
    pub(super) variance: f64,
}

impl Inverse {
    pub(super) fn new(gains: &[c64], sample: &Sample) -> Result<Self, LinalgError> {
        let q = gains.len() / sample.noise.len();
        let plant = as_real(gains, q);
        let weighted =
            Matrix::from_fn(2 * q, plant.nrows(), |j, i| plant[(i, j)] / sample.noise[i / 2].powi(2));
        let identity = Matrix::identity(2 * q, 2 * q);
        let factor = Cholesky::new((&weighted * &plant + &identity).as_ref())
            .ok_or(LinalgError::Overflow { operation: "the inverse of a response" })?;
        let variance = factor.solve_lower(identity).squared_norm_l2() / (2 * q) as f64;
        Ok(Self { gain: factor.solve(weighted), inputs: q, variance })
    }

    /// The squared sizes of the entries of a complex matrix in real form, by rows.
    fn squares(matrix: &Matrix) -> Vec<f64> {
        let (rows, columns) = (matrix.nrows() / 2, matrix.ncols() / 2);
        let square =
            |k: usize| matrix.submatrix(2 * (k / columns), 2 * (k % columns), 2, 1).squared_norm_l2();
        (0..rows * columns).map(square).collect()
    }

    /// The square error of each recovered input for a unit of each true one, by rows, where the plant is the `sample`.
    pub(super) fn errors(&self, sample: &Sample) -> Vec<f64> {
        let size = 2 * self.inputs;
        Self::squares(&(&self.gain * as_real(&sample.gains, self.inputs) - Matrix::identity(size, size)))
    }

    /// The part of those that a smoother does not know of: from the misfit of the `model`, and from the stated uncertainty.
    pub(super) fn model_errors(&self, model: &[c64], sample: &Sample) -> Vec<f64> {
        let (p, q) = (sample.noise.len(), self.inputs);
        let misfit: Vec<c64> =
            sample.gains.iter().zip(model).map(|(measured, fitted)| measured - fitted).collect();
        let weights = Self::squares(&self.gain);
        let stated = |i: usize, j: usize| {
            (0..p).map(|m| weights[i * p + m] * sample.stated[m * q + j].powi(2)).sum::<f64>()
        };
        let squares = Self::squares(&(&self.gain * as_real(&misfit, q)));
        squares.into_iter().enumerate().map(|(k, square)| square + stated(k / q, k % q)).collect()
    }
}
