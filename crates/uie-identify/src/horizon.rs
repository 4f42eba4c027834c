//! How far back the predictor looks: the Laguerre pole and the length that minimise the corrected Akaike criterion
//! (Hurvich and Tsai) of the prediction of the outputs. Each pole costs one pass over at most `MOST_ROWS` rows.

use uie_linalg::{Matrix, block_diagonal, symmetric_eigen};

use crate::data::Data;
use crate::error::{IdentifyError, Result};
use crate::past::{ALL_ROWS, Past};
use crate::regression::{FLOOR, Factor, best_length, entries};

/// Each reaches about three times as far back as the last.
const POLES: [f64; 6] = [0.0, 0.5, 0.8, 0.93, 0.975, 0.992];
const LONGEST: usize = 128;
const MOST_TERMS: usize = 480;
const PILOT_LENGTH: usize = 8;
/// More outputs are remembered by their principal components: at most so many, and only those with this many times
/// the variance of the weakest quarter.
const FEW_OUTPUTS: usize = 12;
const MOST_OUTPUTS: usize = 32;
const ABOVE_THE_NOISE: f64 = 3.0;
const MOST_ROWS: usize = 12_000;
const ROWS_FOR_EACH_TERM: usize = 4;

/// The shortest delay line of the inputs and the outputs from which a model of this order can come.
pub(crate) fn delay_line(data: &Data, order: usize) -> Result<Past> {
    let (inputs, outputs) = (data.layout.inputs, data.layout.outputs);
    let mut remembered = Matrix::identity(outputs, outputs);
    if outputs > FEW_OUTPUTS {
        let (variances, components) = symmetric_eigen(data.correlation().get(inputs.., inputs..))?;
        let strong =
            variances.iter().filter(|&&variance| variance > ABOVE_THE_NOISE * variances[outputs / 4]).count();
        let kept = strong.min(MOST_OUTPUTS).min(data.rows() / 16).max(2);
        remembered = components.get(.., outputs - kept..).transpose().to_owned();
    }
    let mix = block_diagonal(&[Matrix::identity(inputs, inputs).as_ref(), remembered.as_ref()]);
    Ok(Past { pole: 0.0, length: order.div_ceil(remembered.nrows()) + 1, mix })
}

/// Fails unless the rows are enough to regress on `past`.
pub(crate) fn check_rows(data: &Data, past: &Past) -> Result<()> {
    let needed = past.length.saturating_mul(2 * past.channels() + data.segments.len());
    if data.rows() < needed { Err(IdentifyError::TooFewRows { rows: data.rows(), needed }) } else { Ok(()) }
}

/// The map from the regressors of `past` to the same with only the remembered outputs; then where these outputs
/// stand, and where all that predicts them does.
fn prediction(past: &Past, inputs: usize) -> (Matrix, Vec<usize>, Vec<usize>) {
    let terms = past.terms().len();
    let map = block_diagonal(&[
        Matrix::identity(1, 1).as_ref(),
        past.mix.as_ref(),
        Matrix::identity(terms, terms).as_ref(),
    ]);
    let first_term = 1 + past.channels();
    (map, Vec::from_iter(1 + inputs..first_term), entries([0..1 + inputs, first_term..first_term + terms]))
}

/// Takeuchi's factor on the price of a parameter: 1 where the errors are of one size throughout, and more where the
/// large ones fall on the rows that sway a fit, as in an earthquake's few strong seconds.
fn dispersion(data: &Data, pilot: &Past, stride: usize) -> Result<f64> {
    let (map, outputs, regressors) = prediction(pilot, data.layout.inputs);
    let moments = pilot.whole_moments(data, pilot.length, stride).mapped(map.as_ref());
    let fit = moments.regress(&outputs, &regressors)?;
    let of_regressors = Factor::new(moments.mean(&regressors, &regressors).as_ref(), FLOOR)?;
    let of_errors = Factor::new(fit.residual.as_ref(), 10.0 * FLOOR)?;
    let pick = |rows: &[usize]| Matrix::from_fn(rows.len(), map.ncols(), |i, j| map[(rows[i], j)]);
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
    let (shortest, channels) = (line.length, line.channels());
    let stride = data.rows().div_ceil(MOST_ROWS);
    // A fold loses a memory's worth of rows after it, and so does each segment at its start.
    let longest_memory =
        (data.rows() / (12 * data.segments.len()).min(8 + 4 * data.segments.len())).max(shortest);
    let most =
        LONGEST.min(MOST_TERMS.min(data.rows() / stride / ROWS_FOR_EACH_TERM) / channels).max(shortest);
    let with_pole = |pole: f64| {
        let length = most.min((longest_memory as f64 * (1.0 - pole) / (1.0 + pole)) as usize);
        (length >= shortest).then(|| Past { pole, length, ..line.clone() })
    };
    let candidates: Vec<Past> = POLES.into_iter().map_while(with_pole).collect();
    // All are judged on the same rows.
    let settling = candidates.iter().map(Past::memory).max().unwrap_or(0);
    let price = 2.0 * dispersion(data, &Past { length: PILOT_LENGTH.min(most), ..line.clone() }, stride)?;
    let mut best = (line.clone(), f64::INFINITY);
    for past in candidates {
        let (map, outputs, regressors) = prediction(&past, data.layout.inputs);
        let moments = past.whole_moments(data, settling, stride).mapped(map.as_ref());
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
    Ok(best.0)
}
