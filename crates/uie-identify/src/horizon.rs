//! How far back the predictor looks: the Laguerre pole and the length that minimise the corrected Akaike criterion
//! (Hurvich and Tsai) of the prediction of the outputs. Each pole costs one pass over at most `MOST_ROWS` rows.

use std::f64::consts::PI;
use std::ops::Range;

use uie_linalg::Matrix;

use crate::data::{Data, Layout};
use crate::error::{IdentifyError, Result};
use crate::past::{ALL_ROWS, Past};
use crate::regression::{FLOOR, Factor, best_length, entries};

/// Each reaches about three times as far back as the last.
const POLES: [f64; 6] = [0.0, 0.5, 0.8, 0.93, 0.975, 0.992];
const LONGEST: usize = 128;
const MOST_TERMS: usize = 480;
const PILOT_LENGTH: usize = 8;
const MOST_ROWS: usize = 12_000;
const ROWS_FOR_EACH_TERM: usize = 4;
const SHORT_LENGTH: usize = 16;
/// A record is oversampled if its signals' typical frequency, in radians a row, is below this: 20 rows to a cycle.
const OVERSAMPLED: f64 = 0.3;
/// What is below this share of an output's variance is then outside the useful band.
const NOISE_FLOOR: f64 = 1e-5;

/// The shortest delay line from which a model of this order can come.
pub(crate) fn delay_line(layout: Layout, order: usize) -> Past {
    Past::lags(layout.width(), layout.width(), order.div_ceil(layout.outputs) + 1)
}

/// Fails unless the rows are enough to regress on `past`.
pub(crate) fn check_rows(data: &Data, past: &Past) -> Result<()> {
    let needed = past.length.saturating_mul(2 * past.channels + data.segments.len());
    if data.rows() < needed { Err(IdentifyError::TooFewRows { rows: data.rows(), needed }) } else { Ok(()) }
}

/// Where the outputs stand among the regressors of `past`, and where all that predicts them does.
fn prediction(past: &Past, layout: Layout) -> (Vec<usize>, Vec<usize>) {
    (Vec::from_iter(1 + layout.inputs..past.terms().start), entries([0..1 + layout.inputs, past.terms()]))
}

/// Takeuchi's factor on the price of a parameter: 1 where the errors are of one size throughout, and more where the
/// large ones fall on the rows that sway a fit, as in an earthquake's few strong seconds.
fn dispersion(data: &Data, pilot: &Past, stride: usize) -> Result<f64> {
    let (outputs, regressors) = prediction(pilot, data.layout);
    let moments = pilot.whole_moments(data, pilot.length, stride);
    let fit = moments.regress(&outputs, &regressors)?;
    let of_regressors = Factor::new(moments.mean(&regressors, &regressors).as_ref(), FLOOR)?;
    let of_errors = Factor::new(fit.residual.as_ref(), 10.0 * FLOOR)?;
    let pick =
        |rows: &[usize]| Matrix::from_fn(rows.len(), pilot.terms().end, |i, j| f64::from(rows[i] == j));
    let to_errors = of_errors.solve_lower(pick(&outputs) - fit.coefficients * pick(&regressors));
    let to_leverage = of_regressors.solve_lower(pick(&regressors));
    let mut sum = 0.0;
    pilot.visit(data, ALL_ROWS, pilot.length, stride, |_, block| {
        let (errors, leverages) = (&to_errors * block, &to_leverage * block);
        sum += errors
            .col_iter()
            .zip(leverages.col_iter())
            .map(|(e, h)| e.squared_norm_l2() * h.squared_norm_l2())
            .sum::<f64>();
    });
    Ok((sum / (moments.rows * outputs.len() * regressors.len()) as f64).max(1.0))
}

/// The best past that is at least as long as `line`.
pub(crate) fn choose(data: &Data, line: &Past) -> Result<Past> {
    choose_among(data, line, &POLES)
}

/// For an oversampled record, a past that spends its terms on the useful band. `None` for any other.
///
/// The prediction of the next row weighs all frequencies alike, however faint, so it would spend most states on the
/// stop band of the logger's filter. Here the filters' pole spreads the useful band over all frequencies, and a floor
/// of noise hides what lies far below it. The model is still one of the log's own rows.
pub(crate) fn for_useful_band(data: &Data, line: &Past) -> Result<Option<Past>> {
    let Layout { unknown, inputs, outputs } = data.layout;
    let frequency = rms_frequency(data, 0..unknown).max(rms_frequency(data, inputs..inputs + outputs));
    if frequency.is_nan() || frequency > OVERSAMPLED {
        return Ok(None);
    }
    // This pole takes twice that frequency to half the Nyquist frequency.
    let edge = 2.0 * frequency;
    let pole = ((1.0 - edge.sin()) / edge.cos()).min(POLES[POLES.len() - 1]);
    let past = choose_among(data, &Past { noise: NOISE_FLOOR, noisy: outputs, ..line.clone() }, &[pole])?;
    Ok((past.pole > 0.0).then_some(past))
}

/// In radians a row, from how the autocovariance falls between lags 1 and 2, which white noise does not touch.
fn rms_frequency(data: &Data, signals: Range<usize>) -> f64 {
    let covariance = |lag: usize| {
        let rows = data.segments.iter().flat_map(|segment| segment.rows.clone().skip(2));
        let squared_change =
            |k: usize| signals.clone().map(move |i| (data.row(k)[i] - data.row(k - lag)[i]).powi(2));
        let squares = |k: usize| signals.clone().map(move |i| data.row(k)[i].powi(2));
        rows.clone().flat_map(squares).sum::<f64>() - rows.flat_map(squared_change).sum::<f64>() / 2.0
    };
    let (first, second) = (covariance(1), covariance(2));
    if first > 0.0 { ((1.0 - second / first).max(0.0) / 1.5).sqrt() } else { PI }
}

/// Akaike's criterion of the best short past. It compares data that differ only in their inputs.
pub(crate) fn short_criterion(data: &Data) -> Result<f64> {
    let line = delay_line(data.layout, 1);
    Ok(best_past(data, &line, &POLES, most_length(data, &line).min(SHORT_LENGTH), 2.0)?.1)
}

fn stride(data: &Data) -> usize {
    data.rows().div_ceil(MOST_ROWS)
}

fn most_length(data: &Data, line: &Past) -> usize {
    let terms = MOST_TERMS.min(data.rows() / stride(data) / ROWS_FOR_EACH_TERM);
    LONGEST.min(terms / line.channels).max(line.length)
}

fn choose_among(data: &Data, line: &Past, poles: &[f64]) -> Result<Past> {
    let most = most_length(data, line);
    let price =
        2.0 * dispersion(data, &Past { length: PILOT_LENGTH.min(most), ..line.clone() }, stride(data))?;
    Ok(best_past(data, line, poles, most, price)?.0)
}

/// The best past of at most `most` terms for each signal, and its criterion at this `price` of a parameter.
fn best_past(data: &Data, line: &Past, poles: &[f64], most: usize, price: f64) -> Result<(Past, f64)> {
    let (shortest, channels) = (line.length, line.channels);
    // A fold loses a memory's worth of rows after it, and so does each segment at its start.
    let longest_memory =
        (data.rows() / (12 * data.segments.len()).min(8 + 4 * data.segments.len())).max(shortest);
    let with_pole = |&pole: &f64| {
        let length = most.min((longest_memory as f64 * (1.0 - pole) / (1.0 + pole)) as usize);
        (length >= shortest).then(|| Past { pole, length, ..line.clone() })
    };
    let candidates: Vec<Past> = poles.iter().map_while(with_pole).collect();
    // All are judged on the same rows.
    let settling = candidates.iter().map(Past::memory).max().unwrap_or(0);
    let mut best = (line.clone(), f64::INFINITY);
    for past in candidates {
        let (outputs, regressors) = prediction(&past, data.layout);
        let moments = past.whole_moments(data, settling, stride(data));
        let (rows, targets) = (moments.rows as f64, outputs.len() as f64);
        let penalty = |count: usize| {
            price * targets * count as f64 * rows / (rows - count as f64 - targets - 1.0).max(1.0)
        };
        let (length, criterion) =
            best_length(&moments, &outputs, &regressors, channels, past.length, penalty)?;
        if criterion >= best.1 {
            break;
        }
        best = (Past { length: length.max(shortest), ..past }, criterion);
    }
    Ok(best)
}
