//! The response as a left matrix fraction with its error, `A(z)·y = B(z)·d + e`, by least squares.
//!
//! Near a resonance, the error of a measured matrix lies along the mode's shape. So does that of `A⁻¹·e`, and a smoother
//! with spare sensors then reads the input from the other directions. The normal equations hold the correlations that
//! white noise would have after it had passed through the response.

use uie_linalg::{Cholesky, LinalgError, Matrix, c64, spectral_radius, symmetric_part};

use super::inverse::{Inverse, as_real};
use super::plant::Plant;
use super::poles::{NormalEquations, stacked};
use super::samples::Sample;

/// White noise keeps the fit tame where nothing was measured. Each signal gets the first of these powers that makes it stable.
const FLOORS: [f64; 4] = [1e-5, 1e-4, 1e-3, 1e-2];

/// `E[s_k·s_{k−lag}ᵀ]` of `s = [y; d]`, for each lag from 0.
pub(super) struct Correlations {
    lags: Vec<Matrix>,
    outputs: usize,
}

impl Correlations {
    /// For inputs that are white over the band of the `samples`, and of unit density.
    pub(super) fn new(samples: &[Sample], most: usize) -> Self {
        let p = samples[0].noise.len();
        let q = samples[0].gains.len() / p;
        let last = samples.len() - 1;
        let width = |k: usize| samples[(k + 1).min(last)].angle - samples[k.saturating_sub(1)].angle;
        let signals = |lag: usize| {
            let turns: Vec<c64> = (0..=last)
                .map(|k| {
                    c64::from_polar((width(k) / std::f64::consts::TAU).sqrt(), -samples[k].angle * lag as f64)
                })
                .collect();
            stacked(samples.len() * q, p + q, |row, signal| {
                let (k, input) = (row / q, row % q);
                turns[k]
                    * if signal < p {
                        samples[k].gains[signal * q + input]
                    } else {
                        f64::from(signal == p + input).into()
                    }
            })
        };
        let now = signals(0);
        let lags: Vec<Matrix> = (0..=most).map(|lag| now.transpose() * signals(lag)).collect();
        Self { lags, outputs: p }
    }

    /// Of two signals, each with its lag.
    fn between(&self, (lag, signal): (usize, usize), (other_lag, other): (usize, usize)) -> f64 {
        if other_lag >= lag {
            self.lags[other_lag - lag][(signal, other)]
        } else {
            self.lags[lag - other_lag][(other, signal)]
        }
    }
}

/// `y_k = Σ [A_j B_j]·[y; d]_{k−j} + e_k`, where A₀ is zero.
pub(super) struct MatrixFraction {
    terms: Vec<Matrix>,
    /// The covariance of e, and its factor.
    noise: Matrix,
    factor: Cholesky,
}

impl MatrixFraction {
    /// With so many `lags`. `None` if it is not stable.
    pub(super) fn fit(correlations: &Correlations, lags: usize) -> Result<Option<Self>, LinalgError> {
        FLOORS.into_iter().find_map(|floor| Self::over(correlations, lags, floor).transpose()).transpose()
    }

    fn over(correlations: &Correlations, lags: usize, floor: f64) -> Result<Option<Self>, LinalgError> {
        let (p, width) = (correlations.outputs, correlations.lags[0].nrows());
        let regressor = |k: usize| ((k + p) / width, (k + p) % width);
        let count = (lags + 1) * width - p;
        let gram = Matrix::from_fn(count, count, |i, j| correlations.between(regressor(i), regressor(j)));
        let cross = Matrix::from_fn(count, p, |i, output| correlations.between(regressor(i), (0, output)));
        let weights =
            NormalEquations::new(gram + Matrix::identity(count, count) * floor)?.solve(cross.as_ref());
        let noise = symmetric_part(
            (correlations.lags[0].get(..p, ..p) + Matrix::identity(p, p) * floor
                - weights.transpose() * &cross)
                .as_ref(),
        );
        let Some(factor) = Cholesky::new(noise.as_ref()) else { return Ok(None) };
        let term = |lag: usize| {
            Matrix::from_fn(p, width, |i, j| {
                (lag * width + j).checked_sub(p).map_or(0.0, |k| weights[(k, i)])
            })
        };
        let fraction = Self { terms: (0..=lags).map(term).collect(), noise, factor };
        Ok((spectral_radius(fraction.plant().a.as_ref())? < 1.0).then_some(fraction))
    }

    /// A(z) and B(z), in real form.
    fn at(&self, angle: f64) -> (Matrix, Matrix) {
        let (p, width) = self.terms[0].shape();
        let mut sums = vec![c64::ZERO; p * width];
        for (lag, term) in self.terms.iter().enumerate() {
            let turn = c64::cis(-angle * lag as f64);
            sums.iter_mut().enumerate().for_each(|(k, sum)| *sum += turn * term[(k / width, k % width)]);
        }
        let both = as_real(&sums, width);
        (Matrix::identity(2 * p, 2 * p) - both.get(.., ..2 * p), both.get(.., 2 * p..).to_owned())
    }

    /// The inverse that allows for e.
    pub(super) fn inverse(&self, angle: f64) -> Result<Inverse, LinalgError> {
        let whitened = |matrix: Matrix| {
            let part = |part: usize| {
                self.factor.solve_lower(Matrix::from_fn(self.noise.nrows(), matrix.ncols(), |i, j| {
                    matrix[(2 * i + part, j)]
                }))
            };
            let parts = [part(0), part(1)];
            Matrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| parts[i % 2][(i / 2, j)])
        };
        let (a, b) = self.at(angle);
        Inverse::whitened(&whitened(b), &whitened(a))
    }

    /// In observer form. The last states are e, so that the sensors' own noise can still be learned.
    pub(super) fn plant(&self) -> Plant {
        let (p, width) = self.terms[0].shape();
        let q = width - p;
        let lags = self.terms.len() - 1;
        let n = (lags + 1) * p;
        let mut readout = Matrix::zeros(p, n + q);
        readout.get_mut(.., ..p).copy_from(Matrix::identity(p, p));
        readout.get_mut(.., n - p..n).copy_from(Matrix::identity(p, p));
        readout.get_mut(.., n..).copy_from(self.terms[0].get(.., p..));
        let mut next = Matrix::zeros(n, n + q);
        for (block, term) in self.terms[1..].iter().enumerate() {
            let mut rows = term.get(.., ..p) * &readout;
            let mut direct = rows.get_mut(.., n..);
            direct += term.get(.., p..);
            (0..p).filter(|_| block + 1 < lags).for_each(|i| rows[(i, (block + 1) * p + i)] += 1.0);
            next.subrows_mut(block * p, p).copy_from(rows);
        }
        let mut noise = Matrix::zeros(n, n);
        noise.get_mut(n - p.., n - p..).copy_from(&self.noise);
        Plant {
            a: next.get(.., ..n).to_owned(),
            g: next.get(.., n..).to_owned(),
            readout,
            noise: Some(noise),
        }
    }
}
