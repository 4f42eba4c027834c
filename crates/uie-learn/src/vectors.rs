//! Small operations on lists of numbers.

use std::ops::Range;

use uie_linalg::{Matrix, column};
use uie_model::median;

/// Over the length of the shorter.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    column(&a[..length]).col(0).transpose() * column(&b[..length]).col(0)
}

/// Takes the direction of `unit` out of `vector`, and returns how much of it there was.
pub(crate) fn project_out(vector: &mut [f64], unit: &[f64]) -> f64 {
    let share = dot(vector, unit);
    vector.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= share * unit);
    share
}

/// The rows and values that are not NaN in one column of a table that is `width` wide.
pub(crate) fn samples(values: &[f64], width: usize, column: usize) -> Vec<(usize, f64)> {
    values
        .iter()
        .skip(column)
        .step_by(width)
        .copied()
        .enumerate()
        .filter(|(_, value)| !value.is_nan())
        .collect()
}

/// The least and the greatest value.
pub(crate) fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
        (if x < low { x } else { low }, if x > high { x } else { high })
    })
}

/// The greatest magnitude, or zero if there is none.
pub(crate) fn largest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| value.abs().max(most))
}

/// The deviation of the bulk of some values about zero, among which 0 stands for none.
pub(crate) fn robust_scale(values: impl Iterator<Item = f64> + Clone) -> f64 {
    const ENOUGH: usize = 20_000;
    const MEDIAN_NORMAL_SIZE: f64 = 0.6745;
    let every = |stride| values.clone().step_by(stride).map(f64::abs).filter(|&size| size > 0.0);
    // Thinning first saves two passes over a long log, unless it falls on too many zeros.
    let stride = 1 + values.size_hint().0 / ENOUGH;
    let stride = if stride > 1 && every(stride).count() > ENOUGH / 4 { stride } else { 1 };
    let sizes = || every(stride);
    median(sizes().step_by(1 + sizes().count() / ENOUGH)) / MEDIAN_NORMAL_SIZE
}

/// `rows` and this many more on either side, within a log of `end` rows.
pub(crate) fn widened(rows: &Range<usize>, by: usize, end: usize) -> Range<usize> {
    rows.start.saturating_sub(by)..(rows.end + by).min(end)
}

/// `None` if there are no `deviations`.
pub(crate) fn diagonal_covariance(deviations: &[f64]) -> Option<Matrix> {
    let n = deviations.len();
    (n > 0).then(|| Matrix::from_fn(n, n, |i, j| if i == j { deviations[i].powi(2) } else { 0.0 }))
}

/// 1 + 2·Σρ² of some `errors` about zero: the number of them that tell as much of their variance as one independent
/// error (Bartlett). Long lags are sampled ever more thinly, so it costs O(N log N).
pub(crate) fn correlation_time(errors: &[f64]) -> f64 {
    /// The sum ends once the errors have stayed under this correlation over a doubling of the lag.
    const FADED: f64 = 0.1;
    let energy = dot(errors, errors);
    let (mut time, mut lag, mut last_correlated) = (1.0, 1, 4);
    while lag < errors.len().min(2 * last_correlated) && energy > 0.0 {
        let step = 1 + lag / 8;
        let correlation = dot(errors, &errors[lag..]) / energy;
        time += 2.0 * step as f64 * correlation * correlation;
        if correlation.abs() > FADED {
            last_correlated = last_correlated.max(lag);
        }
        lag += step;
    }
    time
}
