//! The vector autoregression, in companion form.
//!
//! Its stationary start is found as a factor by Smith's doubling, at O((order·q)³) for each doubling.

use serde::{Deserialize, Serialize};
use uie_linalg::{
    IntoMatrix, Matrix, View, check_finite, column, compress_factor, hstack, semidefinite_factor, to_rows,
    vstack,
};

use super::Realization;
use crate::stage::check_shape;
use crate::{MAX_DIMENSION, ModelError};

/// A model that has not forgotten its start after 2 to this power steps counts as not stationary.
const MOST_DOUBLINGS: usize = 30;

/// `d_k − mean = Σ Φ_j·(d_{k−j} − mean) + e_k` for all the inputs together, sample by sample.
///
/// It is stationary from the start. Where it is not stable, nothing is known of its start.
#[derive(Debug, Clone)]
pub struct Autoregression {
    coefficients: Vec<Matrix>,
    covariance: Matrix,
    factor: Matrix,
    mean: Vec<f64>,
}

impl Autoregression {
    /// From Φ₁, Φ₂, …, the covariance of e, and the mean. With no coefficients it is white noise.
    pub fn new(
        coefficients: impl IntoIterator<Item = impl IntoMatrix>,
        covariance: impl IntoMatrix,
        mean: impl Into<Vec<f64>>,
    ) -> Result<Self, ModelError> {
        let coefficients: Vec<Matrix> = coefficients.into_iter().map(IntoMatrix::into_matrix).collect();
        let covariance = covariance.into_matrix();
        let mean = mean.into();
        let q = mean.len();
        if q == 0 || q * coefficients.len() > MAX_DIMENSION {
            let problem = format!("needs a mean for each input, and at most {MAX_DIMENSION} states");
            return Err(ModelError::invalid("an autoregression", problem));
        }
        check_finite(column(&mean)).map_err(ModelError::in_matrix("mean of the prior"))?;
        let named = coefficients.iter().map(|matrix| ("coefficients of the prior", matrix));
        for (name, matrix) in named.chain([("covariance of the prior", &covariance)]) {
            check_shape(name, matrix.as_ref(), (q, q), "a row and a column for each entry of its mean")?;
            check_finite(matrix.as_ref()).map_err(ModelError::in_matrix(name))?;
        }
        let factor = semidefinite_factor(covariance.as_ref())
            .map_err(ModelError::in_matrix("covariance of the prior"))?;
        Ok(Self { coefficients, covariance, factor, mean })
    }

    /// Φ₁, Φ₂, …; their number is the order.
    pub fn coefficients(&self) -> &[Matrix] {
        &self.coefficients
    }

    /// The covariance of e.
    pub fn covariance(&self) -> View<'_> {
        self.covariance.as_ref()
    }

    /// The mean of each input.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// Its state is `[d_k; d_{k−1}; …]`.
    #[doc(hidden)]
    pub fn realization(&self) -> Realization {
        let q = self.mean.len();
        let size = q * self.coefficients.len().max(1);
        let a = Matrix::from_fn(size, size, |i, j| match i.checked_sub(q) {
            None => self.coefficients.get(j / q).map_or(0.0, |phi| phi[(i, j % q)]),
            Some(earlier) => f64::from(j == earlier),
        });
        let noise = vstack(&[self.factor.as_ref(), Matrix::zeros(size - q, self.factor.ncols()).as_ref()]);
        let start = stationary_factor(&a, &noise);
        let mean = Matrix::from_fn(size, 1, |i, _| self.mean[i % q]);
        Realization { inputs: q, ..Realization::discrete(a, noise, start).centred_on(mean) }
    }
}

/// A factor of Σ aᵏ·noise·noiseᵀ·aᵏᵀ, if that converges.
fn stationary_factor(a: &Matrix, noise: &Matrix) -> Option<Matrix> {
    let mut factor = noise.clone();
    let mut power = a.clone();
    for _ in 0..MOST_DOUBLINGS {
        if !power.is_all_finite() {
            return None;
        }
        if power.norm_max() < f64::EPSILON.powi(2) {
            return Some(factor);
        }
        factor = compress_factor(hstack(&[factor.as_ref(), (&power * &factor).as_ref()]).as_ref());
        power = &power * &power;
    }
    None
}

/// The form in a file, with each matrix as a list of rows.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Stored {
    coefficients: Vec<Vec<Vec<f64>>>,
    covariance: Vec<Vec<f64>>,
    mean: Vec<f64>,
}

impl From<&Autoregression> for Stored {
    fn from(prior: &Autoregression) -> Self {
        Self {
            coefficients: prior.coefficients.iter().map(|phi| to_rows(phi.as_ref())).collect(),
            covariance: to_rows(prior.covariance()),
            mean: prior.mean.clone(),
        }
    }
}

impl TryFrom<Stored> for Autoregression {
    type Error = ModelError;

    fn try_from(stored: Stored) -> Result<Self, ModelError> {
        let square = |rows: &Vec<Vec<f64>>| {
            if rows.iter().any(|row| row.len() != rows.len()) {
                return Err(ModelError::invalid("the prior", "has a matrix that is not square"));
            }
            Ok(Matrix::from_fn(rows.len(), rows.len(), |i, j| rows[i][j]))
        };
        let coefficients = stored.coefficients.iter().map(square).collect::<Result<Vec<_>, _>>()?;
        Self::new(coefficients, square(&stored.covariance)?, stored.mean)
    }
}
