//! Fitting a step, a drift or a pulse of one fault to the residuals, by Willsky and Jones' likelihood ratio.
//!
//! The residuals are linear in the fault, so each course is a regression on its signature. One pass follows a step
//! and a ramp from each of K = O(log rows) onsets, and their Gram matrix holds every fit, at O(K·n² + K²·p) a row.

use std::ops::Range;

use uie_linalg::Matrix;
use uie_model::EstimateError;

use super::alarm::{Course, FaultSize};
use super::evidence::{Evidence, price};

/// Onsets and ends are tried at each of this many rows before and after the likeliest onset, and ever more thinly
/// beyond.
const DENSE: [usize; 2] = [8, 32];
/// What a course costs beyond a step, which is the likeliest. A pulse also has its end to choose.
const PRICE_OF_DRIFT: f64 = 2.0;
const PRICE_OF_PULSE: f64 = 8.0;
/// A sum of squares below this share of those that it is computed from is rounding.
const NEGLIGIBLE: f64 = 1e-12;
/// The Gram matrix is updated with this many residuals at a time.
const BLOCK: usize = 256;

#[derive(Debug, Clone, Copy)]
pub(super) struct Profile {
    pub(super) course: Course,
    pub(super) onset: usize,
    pub(super) size: FaultSize,
    /// The sum of squares that it leaves.
    pub(super) left: f64,
    /// That, and the price of its parameters.
    pub(super) cost: f64,
    /// The onsets that it stands for.
    weight: f64,
}

/// The rows at which a course may begin or end, in rising order.
pub(super) fn grid(rows: &Range<usize>, centre: usize) -> Vec<usize> {
    let offsets = |dense: usize| {
        std::iter::successors(Some(1_usize), move |&last| {
            Some(if last < dense { last + 1 } else { last * 5 / 4 })
        })
    };
    let mut grid: Vec<usize> =
        offsets(DENSE[0]).map_while(|back| centre.checked_sub(back).filter(|&k| k > rows.start)).collect();
    grid.extend((centre > rows.start).then_some(rows.start));
    grid.reverse();
    grid.extend([0].into_iter().chain(offsets(DENSE[1])).map(|on| centre + on).take_while(|&k| k < rows.end));
    grid
}

/// Every course of `fault` on the `grid` that begins by the row `latest`.
pub(super) fn fit(
    evidence: &Evidence<'_>,
    fault: usize,
    grid: &[usize],
    latest: usize,
) -> Result<Vec<Profile>, EstimateError> {
    let onsets = grid.partition_point(|&row| row <= latest);
    let gram = gram(evidence, fault, grid, onsets)?;
    let data = gram.nrows() - 1;
    let last = evidence.rows.end - 1;
    let least = NEGLIGIBLE * (0..grid.len()).map(|k| gram[(k, k)]).fold(0.0, f64::max);
    let mut profiles = Vec::new();
    for (k, &onset) in grid[..onsets].iter().enumerate() {
        let weight = (grid[(k + 1).min(grid.len() - 1)] - grid[k.saturating_sub(1)]).max(1) as f64;
        // `reach` is the fault at its end, for a coefficient of 1.
        let mut add = |course, score: f64, information: f64, reach: f64, extra: f64| {
            let explained = score * score / information;
            let size = FaultSize { value: reach * score / information, std: reach / information.sqrt() };
            let left = (gram[(data, data)] - explained).max(NEGLIGIBLE * gram[(data, data)]);
            if information > least && explained.is_finite() {
                profiles.push(Profile {
                    course,
                    onset,
                    size,
                    left,
                    cost: left + price(explained, 1) + extra,
                    weight,
                });
            }
        };
        add(Course::Step, gram[(k, data)], gram[(k, k)], 1.0, 0.0);
        let ramp = grid.len() + k;
        add(Course::Drift, gram[(ramp, data)], gram[(ramp, ramp)], (last - onset) as f64, PRICE_OF_DRIFT);
        for end in k + 1..grid.len() {
            let information = gram[(k, k)] - 2.0 * gram[(k, end)] + gram[(end, end)];
            add(Course::Pulse, gram[(k, data)] - gram[(end, data)], information, 1.0, PRICE_OF_PULSE);
        }
    }
    Ok(profiles)
}

/// Of the signatures of a step from each row of the grid, those of a ramp from the first `onsets`, and the residuals.
fn gram(
    evidence: &Evidence<'_>,
    fault: usize,
    grid: &[usize],
    onsets: usize,
) -> Result<Matrix, EstimateError> {
    let (slot, reading) = (evidence.monitored.slot(fault), evidence.monitored.reading(fault));
    let starts: Vec<usize> = grid.iter().chain(&grid[..onsets]).copied().collect();
    let mut responses = vec![evidence.filter.response(); starts.len()];
    let mut gram = Matrix::zeros(starts.len() + 1, starts.len() + 1);
    let mut block = Matrix::zeros(BLOCK + evidence.monitored.width(), starts.len() + 1);
    let mut filled = 0;
    let mut present = Vec::new();
    evidence.replay(&[], |row, filter| {
        let residuals = filter.residuals();
        present.clear();
        present.extend((0..residuals.len()).filter(|&i| !residuals[i].is_nan()));
        let mut store = |column: usize, values: &[f64]| {
            let cells = block.col_as_slice_mut(column)[filled..].iter_mut();
            cells.zip(&present).for_each(|(cell, &i)| *cell = values[i]);
        };
        store(starts.len(), residuals);
        // A column stays zero until its course begins.
        for (column, response) in responses.iter_mut().enumerate().filter(|&(k, _)| starts[k] <= row) {
            let size = if column < grid.len() { 1.0 } else { (row - starts[column]) as f64 };
            store(column, filter.follow(response, slot, reading * size)?);
        }
        filled += present.len();
        if filled >= BLOCK || row + 1 == evidence.rows.end {
            gram += block.get(..filled, ..).transpose() * block.get(..filled, ..);
            filled = 0;
        }
        Ok(())
    })?;
    Ok(gram)
}

/// The best of the `profiles`, with its size averaged over them all by their likelihoods.
pub(super) fn best(profiles: &[Profile]) -> Option<Profile> {
    let best = *profiles.iter().min_by(|a, b| a.cost.total_cmp(&b.cost))?;
    let weight = |each: &Profile| each.weight * (0.5 * (best.cost - each.cost)).exp();
    let total: f64 = profiles.iter().map(weight).sum();
    let mean = |of: &dyn Fn(FaultSize) -> f64| {
        profiles.iter().map(|each| weight(each) * of(each.size)).sum::<f64>() / total
    };
    let value = mean(&|size| size.value);
    let std = mean(&|size| size.std.powi(2) + (size.value - value).powi(2)).sqrt();
    Some(Profile { size: FaultSize { value, std }, ..best })
}
