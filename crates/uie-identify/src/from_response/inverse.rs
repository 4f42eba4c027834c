//! How a model recovers the input at one frequency, where the plant is what was measured.

use uie_linalg::{Cholesky, LinalgError, Matrix, c64};

use super::samples::Sample;

/// A complex matrix with so many `columns`, by rows, with each entry `a + ib` as the real block `[a −b; b a]`.
pub(super) fn as_real(entries: &[c64], columns: usize) -> Matrix {
    Matrix::from_fn(2 * entries.len() / columns, 2 * columns, |i, j| {
        let entry = entries[i / 2 * columns + j / 2];
        [[entry.re, -entry.im], [entry.im, entry.re]][i % 2][j % 2]
    })
}

/// Wiener's inverse `W = (HᴴR⁻¹H + I)⁻¹·HᴴR⁻¹`, for inputs of unit size.
pub(super) struct Inverse {
    gain: Matrix,
    /// `W·H`.
    resolution: Matrix,
    inputs: usize,
    /// The mean square error that it has where H is the plant.
    pub(super) variance: f64,
}

impl Inverse {
    /// For outputs as noisy as the gains of a `sample`.
    pub(super) fn new(gains: &[c64], sample: &Sample) -> Result<Self, LinalgError> {
        let p = sample.noise.len();
        let whitener =
            Matrix::from_fn(2 * p, 2 * p, |i, j| if i == j { sample.noise[i / 2].recip() } else { 0.0 });
        Self::whitened(&(&whitener * as_real(gains, gains.len() / p)), &whitener)
    }

    /// For a `whitener` that gives the outputs unit noise, and the `plant` as seen through it.
    pub(super) fn whitened(plant: &Matrix, whitener: &Matrix) -> Result<Self, LinalgError> {
        let size = plant.ncols();
        let information = plant.transpose() * plant;
        let identity = Matrix::identity(size, size);
        let factor = Cholesky::new((&information + &identity).as_ref())
            .ok_or(LinalgError::Overflow { operation: "the inverse of a response" })?;
        Ok(Self {
            gain: factor.solve(plant.transpose() * whitener),
            resolution: factor.solve(information),
            inputs: size / 2,
            variance: factor.solve_lower(identity).squared_norm_l2() / size as f64,
        })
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

    /// The part of those that a smoother does not know of: from the misfit, and from the stated uncertainty.
    pub(super) fn model_errors(&self, sample: &Sample) -> Vec<f64> {
        let (p, q) = (sample.noise.len(), self.inputs);
        let weights = Self::squares(&self.gain);
        let stated = |i: usize, j: usize| {
            (0..p).map(|m| weights[i * p + m] * sample.stated[m * q + j].powi(2)).sum::<f64>()
        };
        let squares = Self::squares(&(&self.gain * as_real(&sample.gains, q) - &self.resolution));
        squares.into_iter().enumerate().map(|(k, square)| square + stated(k / q, k % q)).collect()
    }
}
