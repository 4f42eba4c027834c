//! Taylor arithmetic on matrices, so that one piece of algebra serves time-varying plants too. A product of
//! jets of order k costs k²/2 matrix products.

use std::ops::{Add, Mul, Sub};

use crate::algebra::identity;
use crate::{Matrix, Result};

/// The leading Taylor coefficients of a matrix function. Those that are not kept count as zero, so a
/// derivative costs one order of accuracy, and a single coefficient is a constant.
#[derive(Debug, Clone)]
pub(super) struct Jet(pub(super) Vec<Matrix>);

impl Jet {
    pub(super) fn value(&self) -> &Matrix {
        &self.0[0]
    }

    /// A constant with as many coefficients as this jet.
    pub(super) fn constant(&self, value: Matrix) -> Self {
        let zeros = std::iter::repeat_n(&value * 0.0, self.0.len() - 1);
        Self(std::iter::once(value).chain(zeros).collect())
    }

    pub(super) fn derivative(&self) -> Self {
        let later = (1..self.0.len()).map(|k| &self.0[k] * k as f64);
        Self(later.chain([self.value() * 0.0]).collect())
    }

    fn transpose(&self) -> Self {
        Self(self.0.iter().map(|term| term.transpose().to_owned()).collect())
    }

    /// `I − self`.
    pub(super) fn complement(&self) -> Self {
        &self.constant(identity(self.value().nrows())) - self
    }

    /// The pseudo-inverse at constant rank, from its `value` and Golub and Pereyra's formula for its derivative.
    pub(super) fn pinv(&self, value: Matrix) -> Self {
        let mut pinv = self.constant(value);
        let rate = self.derivative();
        for k in 1..self.0.len() {
            let (turned, pinv_t) = (rate.transpose(), pinv.transpose());
            let into_range = &(&pinv * &pinv_t) * &(&turned * &(self * &pinv).complement());
            let out_of_null = &(&(&pinv * self).complement() * &turned) * &(&pinv_t * &pinv);
            let change = &(&into_range + &out_of_null) - &(&(&pinv * &rate) * &pinv);
            pinv.0[k] = &change.0[k - 1] / k as f64;
        }
        pinv
    }
}

impl Mul for &Jet {
    type Output = Jet;

    fn mul(self, other: Self) -> Jet {
        let term =
            |k: usize| (1..=k).fold(self.value() * &other.0[k], |sum, i| sum + &self.0[i] * &other.0[k - i]);
        Jet((0..self.0.len()).map(term).collect())
    }
}

impl Add for &Jet {
    type Output = Jet;

    fn add(self, other: Self) -> Jet {
        Jet(self.0.iter().zip(&other.0).map(|(a, b)| a + b).collect())
    }
}

impl Sub for &Jet {
    type Output = Jet;

    fn sub(self, other: Self) -> Jet {
        Jet(self.0.iter().zip(&other.0).map(|(a, b)| a - b).collect())
    }
}

/// Row j weighs values at these `offsets` into the j-th Taylor coefficient at 0 of their least-squares polynomial.
pub(super) fn taylor_weights(offsets: &[f64], degree: usize) -> Result<Matrix> {
    let span = offsets.iter().fold(f64::MIN_POSITIVE, |span, offset| offset.abs().max(span));
    let powers = Matrix::from_fn(offsets.len(), degree + 1, |i, j| (offsets[i] / span).powi(j as i32));
    let qr = uie_linalg::PivotedQr::new(powers.as_ref())?;
    let mut pivoted = qr.q(0..degree + 1).transpose().to_owned();
    qr.r().solve_upper_triangular_in_place(&mut pivoted);
    let mut weights = pivoted.clone();
    for (row, &power) in pivoted.row_iter().zip(qr.order()) {
        weights.row_mut(power).copy_from(row / span.powi(power as i32));
    }
    Ok(weights)
}

pub(super) fn factorial(k: usize) -> f64 {
    (1..=k).map(|factor| factor as f64).product()
}
