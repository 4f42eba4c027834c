//! The start and the gate of an exported filter.

use uie_codegen::{Gate, Opening};
use uie_linalg::{Matrix, solve};
use uie_model::{Estimator, Record};

use super::refusal;
use crate::Result;

/// The start has died away once it moves the estimates by this share of their deviations.
const NEGLIGIBLE: f64 = 0.01;
/// The opening takes up to this many samples, while it has no more constants than this. It may always take twice as
/// many as could determine the memory.
const USUAL_SAMPLES: usize = 32;
const USUAL_CONSTANTS: usize = 2048;

/// The first steps of the `live` filter, whose gains vary, as one sum. `None` if they are not fit for that.
///
/// From then on the steady gains act on an error whose covariance is not yet the steady one. That difference, in units
/// of the steady deviations, is what must die away.
pub(super) fn opening(
    design: &uie_filters::Design,
    live: &mut dyn Estimator,
    order: usize,
) -> Result<Option<Opening>> {
    let sizes = live.dimensions();
    let stride = sizes.outputs + sizes.inputs;
    let most = USUAL_SAMPLES.min(USUAL_CONSTANTS / (order * stride)).max(2 * order.div_ceil(sizes.outputs));
    let steady = design.filtered_variances()?;
    let mut samples = 0;
    let mut excess = f64::INFINITY;
    while samples < most && excess > NEGLIGIBLE {
        samples = (2 * samples).clamp(1, most);
        let estimates = live.run(&Record::zeros(sizes, samples))?;
        let pairs = estimates.row(samples - 1).std().into_iter().flatten().zip(&steady);
        let ratios =
            pairs.filter(|(_, variance)| variance.is_normal()).map(|(std, variance)| std * std / variance);
        // The last row has no estimate of a late input.
        let ratios = ratios.enumerate().filter(|(entry, ratio)| *entry < sizes.states || !ratio.is_nan());
        let each =
            ratios.map(|(_, ratio)| if ratio.is_nan() { f64::INFINITY } else { (ratio - 1.0).abs().sqrt() });
        excess = each.reduce(f64::max).unwrap_or(f64::INFINITY);
    }
    let Some(form) =
        live.linear_form(samples)?.filter(|form| excess.is_finite() && form.start.len() == order)
    else {
        return Ok(None);
    };
    let mut gains: Vec<Matrix> = Vec::new();
    let mut constant = uie_linalg::column(&form.start).to_owned();
    for forward in &form.forward {
        let transition = forward.get(..order, ..order);
        gains.iter_mut().for_each(|gain| *gain = transition * &*gain);
        gains.push(forward.get(..order, order..order + stride).to_owned());
        constant = transition * constant + forward.get(..order, order + stride..);
    }
    Ok(Some(Opening { gains, constant: constant.col_as_slice(0).into(), decay: NEGLIGIBLE / excess }))
}

/// From the rows that give the whitened `innovations` of `[y; u; s; 1]`.
pub(super) fn gate(innovations: uie_linalg::View<'_>) -> Result<Gate> {
    let p = innovations.nrows();
    let (whitening, rest) = innovations.split_at_col(p);
    let unchecked = |_| refusal("some sensor has no prediction to be judged by", "leave out --outliers");
    let factor = solve(whitening, Matrix::identity(p, p).as_ref()).map_err(unchecked)?;
    let deviations: Vec<f64> = factor.row_iter().map(|row| row.norm_l2()).collect();
    let scaled = Matrix::from_fn(p, p, |i, j| whitening[(i, j)] * deviations[j]);
    let prediction = -solve(whitening, rest).map_err(unchecked)?;
    Ok(Gate { prediction, deviations, precision: scaled.transpose() * &scaled })
}
