//! The prior of the unknown inputs: a vector autoregression, fitted by least squares.

use uie_linalg::{LinalgError, Matrix, spectral_radius};

use crate::data::Layout;
use crate::past::Past;
use crate::regression::{FLOOR, Factor, Moments, best_length};

/// The most lags, and the most states that they may add to the smoother.
const MOST_LAGS: usize = 16;
const MOST_STATES: usize = 24;
/// No pole of a prior is slower, so that it has a stationary start, also where the recorded input drifts.
const SLOWEST: f64 = 0.9999;

/// `d_k = Σ Φ_j·d_{k−j} + e_k` about the mean of the record, in standard units.
#[derive(Debug, Clone)]
pub(crate) struct InputPrior {
    /// `[Φ₁ Φ₂ …]`.
    pub(crate) coefficients: Matrix,
    pub(crate) covariance: Matrix,
}

/// What the longest prior looks at.
pub(crate) fn past(layout: Layout, rows: usize) -> Past {
    let lags = MOST_LAGS.min(MOST_STATES.min(rows / 20) / layout.unknown).max(1);
    Past::lags(layout.unknown, layout.width(), lags)
}

/// The number of lags by Akaike's criterion, from the `moments` of `past`.
pub(crate) fn likeliest_lags(moments: &Moments, past: &Past) -> Result<usize, LinalgError> {
    let q = past.channels;
    let penalty = |count: usize| 2.0 * (q * count) as f64;
    best_length(moments, &Vec::from_iter(1..1 + q), &Vec::from_iter(past.terms()), q, past.length, penalty)
        .map(|(lags, _)| lags)
}

impl InputPrior {
    pub(crate) fn fit(moments: &Moments, past: &Past, lags: usize) -> Result<Self, LinalgError> {
        let (q, first) = (past.channels, past.terms().start);
        let fit = moments.regress(&Vec::from_iter(1..1 + q), &Vec::from_iter(first..first + lags * q))?;
        let covariance = Factor::new(fit.residual.as_ref(), 100.0 * FLOOR)?.covariance();
        let mut prior = Self { coefficients: fit.coefficients, covariance };
        let shrinkage = (SLOWEST / spectral_radius(prior.companion().as_ref())?).min(1.0);
        prior.coefficients = Matrix::from_fn(q, lags * q, |i, j| {
            prior.coefficients[(i, j)] * shrinkage.powi(1 + (j / q) as i32)
        });
        Ok(prior)
    }

    /// The transition of `[d_k; d_{k−1}; …]`.
    pub(crate) fn companion(&self) -> Matrix {
        let (q, width) = self.coefficients.shape();
        Matrix::from_fn(width.max(q), width.max(q), |i, j| match i.checked_sub(q) {
            None if j < width => self.coefficients[(i, j)],
            None => 0.0,
            Some(earlier) => f64::from(j == earlier),
        })
    }
}
