//! Filling short gaps with what a joint autoregression of all the signals makes likeliest.
//!
//! Straight lines through a gap would read as damping. So the autoregression and the missing samples are fitted in
//! turn, the samples by Gauss–Seidel sweeps, at O(lags·signals) for each missing sample and sweep.

use uie_linalg::LinalgError;

use crate::data::Data;
use crate::residuals::Lagged;

const ROUNDS: usize = 8;
const SWEEPS: usize = 20;

pub(crate) fn fill(data: &mut Data) -> Result<(), LinalgError> {
    let width = data.layout.width();
    if data.row_numbers().all(|k| !data.is_missing[k * width..][..width].contains(&true)) {
        return Ok(());
    }
    for _ in 0..ROUNDS {
        let whitening = Lagged::new(data).of_own_past(0..width)?;
        for index in 0..data.segments.len() {
            let rows = data.segments[index].rows.clone();
            let mut residuals = whitening.residuals(data, &rows);
            // The first rows have too few residuals to fix them, and keep their straight lines.
            let first = rows.start + whitening.lags;
            let gaps: Vec<usize> =
                (first * width..rows.end * width).filter(|&at| data.is_missing[at]).collect();
            for &at in (0..SWEEPS).flat_map(|_| &gaps) {
                let (k, signal) = (at / width - first, at % width);
                let (slope, curvature) = whitening.sensitivity(&residuals, k, signal);
                data.samples[at] -= slope / curvature;
                whitening.shift(&mut residuals, k, signal, -slope / curvature);
            }
        }
    }
    Ok(())
}
