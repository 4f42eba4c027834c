//! Samples that the other signals and the rows around them contradict: additive outliers of an autoregression (Chang,
//! Tiao and Chen, "Estimation of Time Series Parameters in the Presence of Outliers").
//!
//! An output has a spike where another value would remove a large residual and leave none. An input has one where it
//! leaps and returns, and the outputs, which otherwise follow it, plainly do not.

use std::ops::Range;

use uie_linalg::{LinalgError, Matrix};
use uie_model::median;

use crate::data::Data;
use crate::regression::{FLOOR, Factor};
use crate::residuals::{Lagged, Whitening};

/// The sum of squares that a spike explains, in units of the median residual's. A real plant's errors have heavy tails.
const EVIDENCE: f64 = 200.0;
/// It leaves at most this share of that in the rows that it reaches.
const LEFT_OVER: f64 = 0.1;
const LONGEST_RUN: usize = 3;
/// The rows on either side that show what is usual there.
const NEARBY: usize = 25;
/// A spike is at least this share of its signal's deviation, and this many steps of its rounding.
const LEAST_SIZE: f64 = 0.3;
const LEAST_STEPS: f64 = 4.0;
/// An input's leap is this many times the range of the nearby samples.
const LEAP: f64 = 1.5;

/// A row and a signal.
pub(crate) type Place = (usize, usize);

/// The spikes of the inputs, or if there are none, those of the outputs. One in an input would pass for the outputs'.
pub(crate) fn find(data: &Data) -> Result<Vec<Place>, LinalgError> {
    let of_inputs = in_inputs(data)?;
    if of_inputs.is_empty() { in_outputs(data) } else { Ok(of_inputs) }
}

fn nearby(k: usize, half_width: usize, within: Range<usize>) -> Range<usize> {
    k.saturating_sub(half_width).max(within.start)..within.end.min(k + half_width + 1)
}

/// The residuals of one segment.
struct Residuals<'a> {
    whitening: &'a Whitening,
    columns: Matrix,
    /// The row of the first column.
    first: usize,
    median_energy: f64,
}

impl<'a> Residuals<'a> {
    fn new(whitening: &'a Whitening, data: &Data, rows: &Range<usize>) -> Self {
        let columns = whitening.residuals(data, rows);
        let median_energy = median(columns.col_iter().map(|column| column.squared_norm_l2()));
        Self { whitening, columns, first: rows.start + whitening.lags, median_energy }
    }

    fn energies(&self, k: usize, half_width: usize) -> impl Iterator<Item = f64> {
        nearby(k, half_width, 0..self.columns.ncols()).map(|k| self.columns.col(k).squared_norm_l2())
    }

    /// The usual energy of a column about column `k`, and no less than elsewhere.
    fn usual(&self, k: usize) -> f64 {
        median(self.energies(k, NEARBY)).max(self.median_energy)
    }

    /// The energy about column `k` beyond the `usual` one. The mean of a square is up to 2.2 times its median.
    fn excess(&self, k: usize, usual: f64) -> f64 {
        self.energies(k, self.whitening.lags + LONGEST_RUN).map(|energy| energy - 2.2 * usual).sum()
    }

    fn threshold(&self, usual: f64) -> f64 {
        usual * (2.0 + EVIDENCE / self.columns.nrows() as f64)
    }

    /// For the `samples`, as columns and signals: the changes that leave the least residual, each with the sum of
    /// squares that it alone accounts for; and the sum that they remove together.
    fn corrections(&self, samples: &[Place]) -> Result<(Vec<(f64, f64)>, f64), LinalgError> {
        let (p, start) = (self.columns.nrows(), samples[0].0);
        let width = (self.whitening.lags + LONGEST_RUN).min(self.columns.ncols() - start);
        let effects = Matrix::from_fn(p * width, samples.len(), |i, j| {
            let lag = (start + i / p).checked_sub(samples[j].0).filter(|&lag| lag <= self.whitening.lags);
            lag.map_or(0.0, |lag| self.whitening.tap(lag, samples[j].1)[i % p])
        });
        let stacked = Matrix::from_fn(p * width, 1, |i, _| -self.columns[(i % p, start + i / p)]);
        let factor = Factor::new((effects.transpose() * &effects).as_ref(), FLOOR)?;
        let coordinates = factor.solve_lower(effects.transpose() * stacked);
        let removed = coordinates.squared_norm_l2();
        let errors = factor.solve_lower(Matrix::identity(samples.len(), samples.len()));
        let changes = factor.solve_upper(coordinates);
        let each = changes.col(0).iter().zip(errors.col_iter());
        Ok((
            each.map(|(&change, error)| (change, change * change / error.squared_norm_l2())).collect(),
            removed,
        ))
    }
}

fn in_outputs(data: &Data) -> Result<Vec<Place>, LinalgError> {
    let outputs = data.layout.inputs..data.layout.width();
    let whitening = Lagged::new(data).of_outputs(data)?;
    let least_sizes: Vec<f64> =
        (0..outputs.end).map(|signal| LEAST_SIZE.max(LEAST_STEPS * least_step(data, signal))).collect();
    let mut spikes = Vec::new();
    for segment in &data.segments {
        let mut residuals = Residuals::new(&whitening, data, &segment.rows);
        let columns = residuals.columns.ncols();
        for k in 0..columns {
            // A spike's first row shows only part of it.
            let is_suspect =
                |usual: f64| 8.0 * residuals.columns.col(k).squared_norm_l2() > residuals.threshold(usual);
            if !is_suspect(residuals.median_energy) || !is_suspect(residuals.usual(k)) {
                continue;
            }
            let usual = residuals.usual(k);
            for end in k + 1..=columns.min(k + LONGEST_RUN) {
                let samples: Vec<Place> =
                    (k..end).flat_map(|k| outputs.clone().map(move |signal| (k, signal))).collect();
                let (changes, removed) = residuals.corrections(&samples)?;
                if removed < residuals.threshold(usual)
                    || residuals.excess(k, usual) > (1.0 + LEFT_OVER) * removed
                {
                    continue;
                }
                for ((k, signal), (change, explained)) in samples.into_iter().zip(changes) {
                    whitening.shift(&mut residuals.columns, k, signal, change);
                    let is_plain =
                        explained > residuals.threshold(usual) && change.abs() > least_sizes[signal];
                    if is_plain && !data.measured(residuals.first + k, signal).is_nan() {
                        spikes.push((residuals.first + k, signal));
                    }
                }
                break;
            }
        }
    }
    Ok(spikes)
}

/// The least change between two rows that is not zero.
fn least_step(data: &Data, signal: usize) -> f64 {
    let later = data.segments.iter().flat_map(|segment| segment.rows.clone().skip(1));
    let steps = later.map(|k| (data.measured(k, signal) - data.measured(k - 1, signal)).abs());
    steps.filter(|&step| step > 0.0).fold(f64::INFINITY, f64::min)
}

/// The samples of the inputs that lie far outside all those around them, each with its distance from its neighbours.
fn leaps(data: &Data) -> Vec<(Place, f64)> {
    let mut leaps = Vec::new();
    for segment in &data.segments {
        let inner = segment.rows.start + 1..segment.rows.end - 1;
        for (k, input) in inner.flat_map(|k| (0..data.layout.inputs).map(move |input| (k, input))) {
            let value = |k: usize| data.row(k)[input];
            let leap = data.measured(k, input) - value(k - 1).midpoint(value(k + 1));
            if leap.abs() > 1.0 {
                let others = nearby(k, NEARBY, segment.rows.clone()).filter(|&other| other != k).map(value);
                let range = others.clone().fold(f64::MIN, f64::max) - others.fold(f64::MAX, f64::min);
                leaps.extend((leap.abs() > LEAP * range).then_some(((k, input), leap)));
            }
        }
    }
    leaps
}

fn in_inputs(data: &Data) -> Result<Vec<Place>, LinalgError> {
    let leaps = leaps(data);
    if leaps.is_empty() {
        return Ok(Vec::new());
    }
    // A spike would sway the fit that is to judge it.
    let (mut calm, width) = (data.clone(), data.layout.width());
    leaps.iter().for_each(|&((k, input), leap)| calm.samples[k * width + input] -= leap);
    let lagged = Lagged::new(&calm);
    let whitening = lagged.of_outputs(&calm)?;
    let rows = lagged.rows() as f64;
    let price = (data.layout.outputs * (whitening.lags + 1)) as f64 * rows.ln();
    let mut is_followed = Vec::new();
    for input in 0..data.layout.inputs {
        let without = lagged.whitening(data.layout.inputs..width, |signal| signal != input)?;
        is_followed.push(rows * (without.log_determinant - whitening.log_determinant) > price);
    }
    let mut spikes = Vec::new();
    for segment in &data.segments {
        let residuals = Residuals::new(&whitening, &calm, &segment.rows);
        let is_inside = |&&((row, _), _): &&(Place, f64)| (residuals.first..segment.rows.end).contains(&row);
        for &((row, input), leap) in leaps.iter().filter(is_inside) {
            let k = row - residuals.first;
            let (slope, curvature) = whitening.sensitivity(&residuals.columns, k, input);
            let added = leap * (2.0 * slope + leap * curvature);
            let usual = residuals.usual(k);
            // A true hit leaves its response in these residuals, whatever the fit makes of it.
            let is_unanswered =
                residuals.excess(k, usual) < residuals.threshold(usual).min(LEFT_OVER * added);
            if is_followed[input] && is_unanswered && added > residuals.threshold(usual) {
                spikes.push((row, input));
            }
        }
    }
    Ok(spikes)
}
