//! The shape of one hit, as Bayesian least squares on the rows about it.

use uie_linalg::{Cholesky, Matrix, symmetric_part};

/// The share of a smooth hit's variance that is independent from row to row.
const ROUGHNESS: f64 = 1e-4;

/// What the log says of the input in some rows.
pub(super) struct Window<'a> {
    pub(super) information: Matrix,
    pub(super) scores: &'a [f64],
}

/// The posterior of a window's rows.
pub(super) struct Shape {
    pub(super) sizes: Vec<f64>,
    pub(super) variances: Vec<f64>,
    /// The logarithm of the marginal likelihood, against that of no hit.
    pub(super) evidence: f64,
}

impl Window<'_> {
    /// Under a Gaussian prior with these `deviations`, whose rows are alike over about `length` of them.
    pub(super) fn shape(&self, deviations: &[f64], length: f64) -> Option<Shape> {
        let free: Vec<usize> = (0..deviations.len()).filter(|&k| deviations[k] > 0.0).collect();
        let identity = Matrix::identity(free.len(), free.len());
        let correlation = Matrix::from_fn(free.len(), free.len(), |i, j| match free[i].abs_diff(free[j]) {
            0 => 1.0 + ROUGHNESS,
            apart => (-0.5 * (apart as f64 / length).powi(2)).exp(),
        });
        let root = Cholesky::new(correlation.as_ref())?.solve_lower(correlation);
        let prior = Matrix::from_fn(free.len(), free.len(), |i, j| deviations[free[i]] * root[(j, i)]);
        let information =
            Matrix::from_fn(free.len(), free.len(), |i, j| self.information[(free[i], free[j])]);
        let scaled = symmetric_part((prior.transpose() * information * &prior).as_ref());
        // The start's share of the information is a difference, whose rounding must not leave it indefinite.
        let precision = &identity * (1.0 + 1e-12 * scaled.norm_max()) + scaled;
        let whitener = Cholesky::new(precision.as_ref())?.solve_lower(identity);
        let factor = prior * whitener.transpose();
        let coordinates = factor.transpose() * Matrix::from_fn(free.len(), 1, |i, _| self.scores[free[i]]);
        let occam: f64 = (0..free.len()).map(|i| whitener[(i, i)].ln()).sum();
        let zeros = vec![0.0; deviations.len()];
        let mut shape = Shape {
            sizes: zeros.clone(),
            variances: zeros,
            evidence: occam + coordinates.squared_norm_l2() / 2.0,
        };
        for (&k, row) in free.iter().zip(factor.row_iter()) {
            shape.sizes[k] = row * coordinates.col(0);
            shape.variances[k] = row.squared_norm_l2();
        }
        Some(shape)
    }
}
