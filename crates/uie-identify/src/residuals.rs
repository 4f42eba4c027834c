//! What short autoregressions leave of the signals. The tests for spikes, dead time and feedback rest on these.

use std::ops::Range;

use uie_linalg::{LinalgError, Matrix};

use crate::data::Data;
use crate::past::Past;
use crate::regression::{FLOOR, Factor, Moments, entries};

const MOST_LAGS: usize = 12;
const MOST_TERMS: usize = 160;
const MOST_ROWS: usize = 50_000;

/// The whitened residual of row k is `Σ_j taps_j · z_{k−j} − constant`, where z holds all the signals.
pub(crate) struct Whitening {
    pub(crate) lags: usize,
    taps: Matrix,
    constant: Matrix,
    /// Of the covariance that was whitened.
    pub(crate) log_determinant: f64,
}

/// The moments of each row and the few before it.
pub(crate) struct Lagged {
    past: Past,
    moments: Moments,
}

impl Lagged {
    pub(crate) fn new(data: &Data) -> Self {
        let width = data.layout.width();
        let lags = MOST_LAGS.min(MOST_TERMS.min(data.rows() / 20) / width).max(1);
        let past = Past::lags(width, width, lags);
        Self { moments: past.whole_moments(data, lags, data.rows().div_ceil(MOST_ROWS)), past }
    }

    /// The rows that they hold.
    pub(crate) fn rows(&self) -> usize {
        self.moments.rows
    }

    /// Of the signals `targets`, from the past of those that it `uses`, and from their present if they come earlier.
    pub(crate) fn whitening(
        &self,
        targets: Range<usize>,
        uses: impl Fn(usize) -> bool,
    ) -> Result<Whitening, LinalgError> {
        let width = self.past.width;
        let mut regressors = entries([0..1 + targets.start, self.past.terms()]);
        regressors.retain(|&entry| entry == 0 || uses((entry - 1) % width));
        let fit = self.moments.regress(&Vec::from_iter(1 + targets.start..1 + targets.end), &regressors)?;
        let mut raw = Matrix::from_fn(targets.len(), self.past.terms().end, |i, j| {
            f64::from(j == 1 + targets.start + i)
        });
        for (&entry, coefficients) in regressors.iter().zip(fit.coefficients.col_iter()) {
            raw.col_mut(entry).copy_from(-coefficients);
        }
        let whitener = Factor::new(fit.residual.as_ref(), 1e4 * FLOOR)?;
        let whitened = whitener.solve_lower(raw);
        Ok(Whitening {
            lags: self.past.length,
            taps: whitened.get(.., 1..).to_owned(),
            constant: -whitened.get(.., ..1),
            log_determinant: whitener.log_determinant(),
        })
    }

    /// Of the outputs, given the inputs.
    pub(crate) fn of_outputs(&self, data: &Data) -> Result<Whitening, LinalgError> {
        self.whitening(data.layout.inputs..data.layout.width(), |_| true)
    }

    /// Of these `signals`, from their own past alone.
    pub(crate) fn of_own_past(&self, signals: Range<usize>) -> Result<Whitening, LinalgError> {
        self.whitening(signals.clone(), |signal| signals.contains(&signal))
    }
}

impl Whitening {
    /// What a sample of `signal` adds to the residual `lag` rows later.
    pub(crate) fn tap(&self, lag: usize, signal: usize) -> &[f64] {
        self.taps.col_as_slice(lag * self.taps.ncols() / (self.lags + 1) + signal)
    }

    /// A column for each of the `rows` of a segment after its first `lags`.
    pub(crate) fn residuals(&self, data: &Data, rows: &Range<usize>) -> Matrix {
        let (width, first) = (data.layout.width(), rows.start + self.lags);
        let mut residuals =
            Matrix::from_fn(self.taps.nrows(), rows.end - first, |i, _| -self.constant[(i, 0)]);
        for lag in 0..=self.lags {
            residuals += self.taps.subcols(lag * width, width) * data.columns(first - lag..rows.end - lag);
        }
        residuals
    }

    /// Brings the `residuals` up to date with a `change` of `signal` in the row of their column `k`.
    pub(crate) fn shift(&self, residuals: &mut Matrix, k: usize, signal: usize, change: f64) {
        for lag in self.reach(residuals, k) {
            let column = residuals.col_as_slice_mut(k + lag);
            column
                .iter_mut()
                .zip(self.tap(lag, signal))
                .for_each(|(residual, tap)| *residual += tap * change);
        }
    }

    /// Half the slope and half the curvature of the sum of the squared `residuals`, in that sample.
    pub(crate) fn sensitivity(&self, residuals: &Matrix, k: usize, signal: usize) -> (f64, f64) {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        self.reach(residuals, k).fold((0.0, 0.0), |(slope, curvature), lag| {
            let tap = self.tap(lag, signal);
            (slope + dot(tap, residuals.col_as_slice(k + lag)), curvature + dot(tap, tap))
        })
    }

    /// The lags at which the row of column `k` acts on the `residuals`.
    pub(crate) fn reach(&self, residuals: &Matrix, k: usize) -> Range<usize> {
        0..(self.lags + 1).min(residuals.ncols() - k)
    }
}
