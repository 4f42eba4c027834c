//! Balanced coordinates for a step's memory, in which rounding does little harm however the model was written.
//!
//! Factors of the two Gramians come from Smith's doubling, and the transformation from the singular value
//! decomposition of their product (the square-root method). It costs O(n³) for each doubling.

use uie_linalg::{LinalgError, Matrix, Svd, View, column, compress_factor, hstack};

use crate::Step;
use crate::safeguards::Basis;

/// Enough for any pole that f32 can hold.
const DOUBLINGS: usize = 32;
/// A direction whose Hankel singular value is below this share of the largest is dropped.
const NEGLIGIBLE: f64 = 1e-12;

/// F with F·Fᵀ = Σ Aᵏ·B·Bᵀ·(Aᵏ)ᵀ.
fn gramian_factor(a: View<'_>, b: View<'_>) -> Matrix {
    let mut factor = compress_factor(b);
    let mut power = a.to_owned();
    for _ in 0..DOUBLINGS {
        factor = compress_factor(hstack(&[factor.as_ref(), (&power * &factor).as_ref()]).as_ref());
        power = &power * &power;
    }
    factor
}

/// The same step, balanced for samples of the sizes `of_samples` (the constant is last) and for estimates that are
/// multiplied by `of_estimates`.
pub(crate) fn balanced(
    step: &Step,
    of_samples: &[f64],
    of_estimates: &[f64],
) -> Result<(Step, Basis), LinalgError> {
    let order = step.order();
    let memory = step.memory();
    let gain = &step.gain;
    let input = Matrix::from_fn(order, memory.start + 1, |i, j| match j {
        _ if j < memory.start => gain[(i, j)] * of_samples[j % step.stride()],
        _ => gain[(i, memory.end)] * of_samples[step.stride()],
    });
    let through_taps = |entry: usize| {
        let weighted = step.taps.iter().flat_map(|tap| tap.col(entry).iter().zip(of_estimates));
        weighted.fold(0.0, |norm: f64, (tap, weight)| norm.hypot(tap * weight))
    };
    let corrections = 0..gain.nrows() - step.estimate().end;
    let weights: Vec<f64> = of_estimates.iter().copied().chain(corrections.map(through_taps)).collect();
    let output =
        Matrix::from_fn(order, weights.len(), |j, i| gain[(order + i, memory.start + j)] * weights[i]);

    let reachable = gramian_factor(step.transition(), input.as_ref());
    let observable = gramian_factor(step.transition().transpose(), output.as_ref());
    let hankel = Svd::new((observable.transpose() * &reachable).as_ref())?;
    let values = hankel.values();
    let kept = values.iter().take_while(|&&value| value > NEGLIGIBLE * values[0]).count();
    let scaled =
        |vectors: View<'_>| Matrix::from_fn(vectors.nrows(), kept, |i, j| vectors[(i, j)] / values[j].sqrt());
    let to_balanced = (observable * scaled(hankel.u())).transpose().to_owned();
    let from_balanced = reachable * scaled(hankel.v());

    let of_memory = gain.get(.., memory.clone()) * &from_balanced;
    let gain = hstack(&[gain.get(.., ..memory.start), of_memory.as_ref(), gain.get(.., memory.end..)]);
    let gain = uie_linalg::vstack(&[(&to_balanced * gain.get(..order, ..)).as_ref(), gain.get(order.., ..)]);
    let start = (&to_balanced * column(&step.start)).col(0).iter().copied().collect();
    Ok((Step { gain, start, ..step.clone() }, Basis { to_new: to_balanced, from_new: from_balanced }))
}
