//! Whether the recorded inputs are rich enough to identify from.

use uie_linalg::{LinalgError, Matrix};
use uie_model::Remarks;

use crate::data::Data;
use crate::error::{IdentifyError, Result};
use crate::regression::Moments;

/// An input of which the others leave less than these shares of the variance copies them, or nearly so.
const COPY: f64 = 1e-6;
const NEAR_COPY: f64 = 2e-3;
/// This many lags predict up to three sinusoids, and they leave this share of the variance of such an input.
const LAGS: usize = 6;
const PREDICTABLE: f64 = 2e-3;
const RICH: f64 = 500.0;
/// An input is sparse if this share of its rows holds that share of its energy.
const SPARSE: (f64, f64) = (0.05, 0.95);

/// Fails where an input copies other signals, and otherwise returns what to warn of.
pub(crate) fn check(data: &Data, names: &[String]) -> Result<Remarks> {
    let layout = data.layout;
    let mut moments = Moments::zeros(layout.width());
    data.segments.iter().for_each(|segment| moments.add_rows(data.columns(segment.rows.clone())));
    let mut remarks = Remarks::default();
    for (input, name) in names.iter().enumerate().take(layout.inputs) {
        let fit = moments.regress(&[input], &Vec::from_iter(0..input))?;
        let followed = (0..input).filter(|&other| fit.coefficients[(0, other)].abs() > 0.01);
        let others = followed.map(|other| names[other].as_str()).collect::<Vec<_>>().join(" and ");
        if fit.residual[(0, 0)] < COPY {
            return Err(IdentifyError::Dependent { input: name.clone(), others });
        }
        if fit.residual[(0, 0)] < NEAR_COPY {
            remarks.warn(format!(
                "the input {name} nearly copies {others}, so the model holds only while they move together; \
                 drive it on its own in some log"
            ));
        }
        if has_few_frequencies(data, input)? {
            remarks.warn(format!(
                "the input {name} is too poor to identify from: it holds at most three frequencies, and the model is \
                 a guess at all others; record with noise, steps, a sweep or hits"
            ));
        }
    }
    Ok(remarks)
}

/// A smooth input is predictable from its last few rows. Only a few sinusoids are so at every spacing of them.
fn has_few_frequencies(data: &Data, input: usize) -> Result<bool, LinalgError> {
    let longest = data.segments.iter().map(|segment| segment.rows.len()).max().unwrap_or(0);
    let spacings = std::iter::successors(Some(1), |spacing| Some(3 * spacing));
    for spacing in spacings.take_while(|&spacing| spacing == 1 || 4 * LAGS * spacing <= longest) {
        let mut moments = Moments::zeros(LAGS + 2);
        for segment in &data.segments {
            let first = (segment.rows.start + LAGS * spacing).min(segment.rows.end);
            let lagged = |lag: usize, k: usize| {
                if lag > LAGS { 1.0 } else { data.row(first + k - lag * spacing)[input] }
            };
            moments.add_rows(Matrix::from_fn(LAGS + 2, segment.rows.end - first, lagged).as_ref());
        }
        // Against the variance of these rows, since a hit in the first few leaves none to predict.
        let variance = moments.regress(&[0], &[LAGS + 1])?.residual[(0, 0)];
        if moments.regress(&[0], &Vec::from_iter(1..LAGS + 2))?.residual[(0, 0)] >= PREDICTABLE * variance
            || variance < PREDICTABLE
        {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Whether every unknown input changes all through a long record, so that any large part of it is like the rest.
pub(crate) fn is_rich(data: &Data) -> bool {
    (0..data.layout.unknown).all(|input| {
        let later = data.segments.iter().flat_map(|segment| segment.rows.clone().skip(1));
        let changes = later.map(|k| (data.row(k)[input] - data.row(k - 1)[input]).powi(2));
        // The number of rows that share the changes, which for normal noise is a third of them.
        let sharing =
            changes.clone().sum::<f64>().powi(2) / changes.map(|change| change * change).sum::<f64>();
        sharing >= RICH.max(0.15 * data.rows() as f64)
    })
}

/// Whether every unknown input is short hits on a quiet background.
pub(crate) fn is_sparse(data: &Data) -> bool {
    (0..data.layout.unknown).all(|input| {
        let median = data.median(input);
        let mut energies: Vec<f64> =
            data.row_numbers().map(|k| (data.row(k)[input] - median).powi(2)).collect();
        energies.sort_unstable_by(|a, b| b.total_cmp(a));
        let loudest = &energies[..(SPARSE.0 * energies.len() as f64).ceil() as usize];
        loudest.iter().sum::<f64>() >= SPARSE.1 * energies.iter().sum::<f64>()
    })
}
