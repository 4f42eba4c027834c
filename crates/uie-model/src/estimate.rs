//! The result of one row, borrowed.

use uie_linalg::{Matrix, View};

/// The estimate of `[x_k, d_k]`. NaN stands only for a quantity that is not estimable.
#[derive(Debug, Clone, Copy)]
pub struct Estimate<'a> {
    pub(crate) row: usize,
    pub(crate) states: usize,
    pub(crate) mean: &'a [f64],
    pub(crate) std: Option<&'a [f64]>,
    pub(crate) factor: Option<View<'a>>,
    pub(crate) innovations: Option<&'a [f64]>,
}

impl<'a> Estimate<'a> {
    /// The estimate of `row`, whose `mean` starts with that many `states`.
    #[inline]
    pub fn new(row: usize, states: usize, mean: &'a [f64]) -> Self {
        Self { row, states: states.min(mean.len()), mean, std: None, factor: None, innovations: None }
    }

    /// Adds standard deviations.
    #[inline]
    #[must_use]
    pub fn with_std(self, std: &'a [f64]) -> Self {
        Self { std: Some(std), ..self }
    }

    /// Adds a factor F of the covariance F·Fᵀ.
    #[inline]
    #[must_use]
    pub fn with_factor(self, factor: View<'a>) -> Self {
        Self { factor: Some(factor), ..self }
    }

    /// Adds whitened innovations.
    #[inline]
    #[must_use]
    pub fn with_innovations(self, innovations: &'a [f64]) -> Self {
        Self { innovations: Some(innovations), ..self }
    }

    /// k, from 0.
    pub fn row(&self) -> usize {
        self.row
    }

    /// `[x_k, d_k]`.
    pub fn mean(&self) -> &'a [f64] {
        self.mean
    }

    /// x_k.
    pub fn state(&self) -> &'a [f64] {
        &self.mean[..self.states]
    }

    /// d_k.
    pub fn input(&self) -> &'a [f64] {
        &self.mean[self.states..]
    }

    /// The standard deviations of `[x_k, d_k]`, if the method has a covariance.
    pub fn std(&self) -> Option<&'a [f64]> {
        self.std
    }

    /// A factor F of the covariance F·Fᵀ. Its rows for quantities that are not estimable mean nothing.
    pub fn factor(&self) -> Option<View<'a>> {
        self.factor
    }

    /// The covariance of `[x_k, d_k]`, with NaN in the rows and columns that are not estimable.
    pub fn covariance(&self) -> Option<Matrix> {
        let product = self.factor.map(|factor| factor * factor.transpose())?;
        let hidden = |i: usize| self.mean.get(i).is_none_or(|value| value.is_nan());
        Some(Matrix::from_fn(product.nrows(), product.ncols(), |i, j| {
            if hidden(i) || hidden(j) { f64::NAN } else { product[(i, j)] }
        }))
    }

    /// The innovations of sample k, one for each output: independent and standard normal if the model is right.
    /// NaN stands for a missing sample, or one that went into a diffuse update.
    pub fn innovations(&self) -> Option<&'a [f64]> {
        self.innovations
    }
}
