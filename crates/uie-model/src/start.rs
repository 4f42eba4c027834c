//! The distribution of the first state.

use uie_linalg::{Matrix, View, block_diagonal, check_finite, column, semidefinite_factor};

use crate::ModelError;
use crate::stage::check_shape;

/// What is known of x₀ before y₀.
#[derive(Debug, Clone)]
pub struct Start {
    mean: Vec<f64>,
    covariance: Option<Matrix>,
    proper_factor: Matrix,
    diffuse_states: usize,
}

impl Start {
    pub(crate) fn new(
        n: usize,
        mean: Option<&[f64]>,
        covariance: Option<View<'_>>,
    ) -> Result<Self, ModelError> {
        let mean = mean.map_or_else(|| vec![0.0; n], <[f64]>::to_vec);
        check_shape("x0", column(&mean), (n, 1), "one entry for each state")?;
        check_finite(column(&mean)).map_err(ModelError::in_matrix("x0"))?;
        let Some(p0) = covariance else { return Ok(Self { mean, ..Self::diffuse(n) }) };
        check_shape("P0", p0, (n, n), "states × states")?;
        let proper_factor = semidefinite_factor(p0).map_err(ModelError::in_matrix("P0"))?;
        Ok(Self { mean, covariance: Some(p0.to_owned()), proper_factor, diffuse_states: 0 })
    }

    /// The start of `[x; s]`, where s is independent of x, with this `mean` and this lower echelon `factor`.
    #[doc(hidden)]
    #[must_use]
    pub fn followed_by(&self, mean: &[f64], factor: View<'_>) -> Self {
        let proper_factor = block_diagonal(&[self.proper_factor.as_ref(), factor]);
        Self {
            mean: [&self.mean, mean].concat(),
            covariance: self.covariance.as_ref().map(|_| &proper_factor * proper_factor.transpose()),
            proper_factor,
            diffuse_states: self.diffuse_states,
        }
    }

    /// Whether it says nothing, not even a guess.
    #[doc(hidden)]
    pub fn is_open(&self) -> bool {
        self.covariance.is_none() && self.mean.iter().all(|&x| x == 0.0)
    }

    /// The start of n states of which nothing is known.
    #[doc(hidden)]
    pub fn diffuse(n: usize) -> Self {
        Self { mean: vec![0.0; n], covariance: None, proper_factor: Matrix::zeros(n, 0), diffuse_states: n }
    }

    /// `x0`; zero if none was given. Without a covariance it is only a first guess.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// `P0`, or `None` where nothing is known of x₀.
    pub fn covariance(&self) -> Option<View<'_>> {
        self.covariance.as_ref().map(Matrix::as_ref)
    }

    /// The [`semidefinite_factor`] of `P0`.
    pub fn factor(&self) -> Option<View<'_>> {
        self.covariance.as_ref().map(|_| self.proper_factor())
    }

    /// A lower echelon factor of the covariance of the states that are not diffuse, with a row for every state.
    #[doc(hidden)]
    pub fn proper_factor(&self) -> View<'_> {
        self.proper_factor.as_ref()
    }

    /// Of this many leading states nothing is known.
    #[doc(hidden)]
    pub fn diffuse_states(&self) -> usize {
        self.diffuse_states
    }
}
