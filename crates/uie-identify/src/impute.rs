//! Filling short gaps with what a joint autoregression of all the signals makes likeliest.
//!
//! Straight lines through a gap would read as damping. So the autoregression and the missing samples are fitted in
//! turn, the samples by Gauss–Seidel sweeps, at O(lags·signals) for each missing sample and sweep.

use uie_linalg::{LinalgError, Matrix, hstack};

use crate::data::Data;
use crate::past::Past;
use crate::regression::{FLOOR, Factor, entries};

const ROUNDS: usize = 8;
const SWEEPS: usize = 20;
const MOST_LAGS: usize = 12;
const MOST_TERMS: usize = 160;
const MOST_ROWS: usize = 50_000;

pub(crate) fn fill(data: &mut Data) -> Result<(), LinalgError> {
    let width = data.layout.width();
    if data.row_numbers().all(|k| !data.is_missing[k * width..][..width].contains(&true)) {
        return Ok(());
    }
    let lags = MOST_LAGS.min(MOST_TERMS.min(data.rows() / 20) / width).max(1);
    let past = Past::lags(width, width, lags);
    for _ in 0..ROUNDS {
        let moments = past.whole_moments(data, lags, data.rows().div_ceil(MOST_ROWS));
        let fit = moments.regress(&Vec::from_iter(1..1 + width), &entries([0..1, past.terms()]))?;
        // The whitened residual of row k is −constant + Σ_j taps_j · z_{k−j}.
        let whitener = Factor::new(fit.residual.as_ref(), 1e4 * FLOOR)?;
        let constant = whitener.solve_lower(fit.coefficients.get(.., ..1).to_owned());
        let earlier = -fit.coefficients.get(.., 1..);
        let taps = whitener.solve_lower(hstack(&[Matrix::identity(width, width).as_ref(), earlier.as_ref()]));
        for index in 0..data.segments.len() {
            let rows = data.segments[index].rows.clone();
            let first = rows.start + lags;
            let mut residuals = Matrix::from_fn(width, rows.end - first, |i, _| -constant[(i, 0)]);
            for lag in 0..=lags {
                residuals += taps.subcols(lag * width, width) * data.columns(first - lag..rows.end - lag);
            }
            // The first rows have too few residuals to fix them, and keep their straight lines.
            let gaps: Vec<usize> =
                (first * width..rows.end * width).filter(|&at| data.is_missing[at]).collect();
            for &at in (0..SWEEPS).flat_map(|_| &gaps) {
                let (k, signal) = (at / width - first, at % width);
                let reach = 0..(lags + 1).min(residuals.ncols() - k);
                let tap = |lag: usize| taps.col_as_slice(lag * width + signal);
                let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
                let slope: f64 =
                    reach.clone().map(|lag| dot(tap(lag), residuals.col_as_slice(k + lag))).sum();
                let change = -slope / reach.clone().map(|lag| dot(tap(lag), tap(lag))).sum::<f64>();
                data.samples[at] += change;
                for lag in reach {
                    residuals
                        .col_as_slice_mut(k + lag)
                        .iter_mut()
                        .zip(tap(lag))
                        .for_each(|(r, tap)| *r += tap * change);
                }
            }
        }
    }
    Ok(())
}
