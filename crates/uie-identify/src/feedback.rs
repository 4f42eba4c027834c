//! Whether the outputs act back on the unknown inputs.
//!
//! Without feedback, what the inputs do not explain of the outputs is independent of the later inputs (Caines and Chan,
//! "Feedback between Stationary Stochastic Processes"). Each correlation is judged by White's standard error, so that
//! a few loud rows are no evidence. The samples of a band-limited input act a little ahead of their time, which would pass
//! that test, so the past outputs must also predict the inputs (Granger).

use uie_linalg::{LinalgError, Matrix};

use crate::data::Data;
use crate::past::Past;
use crate::regression::Factor;
use crate::residuals::Lagged;

/// The rows after an output's surprise in which an input may answer it.
const LAGS: usize = 4;
/// With twice the logarithm of their number, the square that one ratio must reach: by chance, once in some thousands.
const EVIDENCE: f64 = 14.0;
/// A weaker correlation may come from noise on the recorded input, and biases nothing.
const LEAST_CORRELATION: f64 = 0.1;
/// Below this share of an input's variance, the outputs may predict only the noise of its gauge.
const PREDICTED: f64 = 1e-3;
const MOST_ROWS: usize = 50_000;

/// `past` is the one that predicts the outputs.
pub(crate) fn has_feedback(data: &Data, past: &Past) -> Result<bool, LinalgError> {
    Ok(inputs_answer_surprises(data)? && outputs_predict_inputs(data, past)?)
}

/// Beyond what past inputs do, by Schwarz's criterion.
fn outputs_predict_inputs(data: &Data, past: &Past) -> Result<bool, LinalgError> {
    let layout = data.layout;
    let moments = past.whole_moments(data, past.memory(), data.rows().div_ceil(MOST_ROWS));
    let misfit = |channels: usize| {
        let terms = past
            .terms()
            .enumerate()
            .filter(|(index, _)| index % past.channels < channels)
            .map(|(_, term)| term);
        let fit =
            moments.regress(&Vec::from_iter(1..1 + layout.unknown), &Vec::from_iter(terms.chain([0])))?;
        Factor::new(fit.residual.as_ref(), PREDICTED).map(|factor| factor.log_determinant())
    };
    let rows = moments.rows as f64;
    let price = (layout.unknown * layout.outputs * past.length) as f64 * rows.ln();
    Ok(rows * (misfit(layout.inputs)? - misfit(past.channels)?) > price)
}

fn inputs_answer_surprises(data: &Data) -> Result<bool, LinalgError> {
    let (q, p) = (data.layout.unknown, data.layout.outputs);
    let lagged = Lagged::new(data);
    let (of_inputs, of_outputs) = (lagged.of_own_past(0..q)?, lagged.of_outputs(data)?);
    let squared =
        |matrix: &Matrix| Matrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].powi(2));
    let mut sums = vec![[Matrix::zeros(q, p), Matrix::zeros(q, p)]; LAGS];
    let mut energies = [Matrix::zeros(q, 1), Matrix::zeros(p, 1)];
    for segment in &data.segments {
        let plain = [&of_inputs, &of_outputs].map(|whitening| whitening.residuals(data, &segment.rows));
        let squares = plain.each_ref().map(squared);
        let rows = plain[0].ncols();
        for (energy, squares) in energies.iter_mut().zip(&squares) {
            *energy += squares * Matrix::ones(rows, 1);
        }
        for (lag, sums) in (1..rows).zip(&mut sums) {
            for (sum, [inputs, outputs]) in sums.iter_mut().zip([&plain, &squares]) {
                *sum += inputs.get(.., lag..) * outputs.get(.., ..rows - lag).transpose();
            }
        }
    }
    let threshold = EVIDENCE + 2.0 * ((LAGS * q * p) as f64).ln();
    Ok(sums.iter().any(|[products, variances]| {
        (0..q).flat_map(|i| (0..p).map(move |j| (i, j))).any(|(i, j)| {
            let least = LEAST_CORRELATION.powi(2) * energies[0][(i, 0)] * energies[1][(j, 0)];
            products[(i, j)].powi(2) > least.max(threshold * variances[(i, j)])
        })
    }))
}
