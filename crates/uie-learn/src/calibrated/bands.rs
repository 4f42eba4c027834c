//! Error bars that follow a log's loudness and its misfit, since what a model gets wrong grows with the signals.

use uie_model::{Band, Estimates, Estimator};

use crate::revised::{Marginals, Revised};

/// Loudness is that of this many rows to either side, which are enough to tell a variance to about a quarter.
const NEARBY: usize = 24;

/// The mean of the `values` within `half_width` of each, with triangular weights. NaN does not count, and none give 0.
pub(super) fn local_means(values: &[f64], half_width: usize) -> Vec<f64> {
    let mean = |k: usize| {
        let (mut sum, mut weights) = (0.0, 0.0);
        let first = k.saturating_sub(half_width);
        for (j, value) in (first..).zip(&values[first..values.len().min(k + half_width + 1)]) {
            if !value.is_nan() {
                let weight = (half_width + 1 - j.abs_diff(k)) as f64;
                sum += weight * value;
                weights += weight;
            }
        }
        if weights > 0.0 { sum / weights } else { 0.0 }
    };
    (0..values.len()).map(mean).collect()
}

/// The mean square of the whitened innovations about each row.
pub(super) fn local_misfits(estimates: &Estimates) -> Vec<f64> {
    let mean_square = |innovations: &[f64]| {
        let present = || innovations.iter().filter(|value| !value.is_nan());
        present().map(|value| value * value).sum::<f64>() / present().count() as f64
    };
    let each: Vec<f64> =
        estimates.iter().map(|row| row.innovations().map_or(f64::NAN, mean_square)).collect();
    local_means(&each, NEARBY)
}

/// The mean square of the distance from `rest` about each row.
pub(super) fn local_powers(values: &[f64], rest: f64) -> Vec<f64> {
    local_means(&values.iter().map(|value| (value - rest).powi(2)).collect::<Vec<_>>(), NEARBY)
}

/// The factor on a deviation.
pub(super) fn widening(band: &Band, misfit: f64, power: f64) -> f64 {
    (band.misfit * misfit + band.power * power).max(band.floor).sqrt()
}

/// A `smoother` of whole logs, with the deviations of its inputs as the `bands` call for.
pub(crate) fn following_loudness(smoother: Box<dyn Estimator>, bands: Vec<Band>) -> Box<dyn Estimator> {
    Revised::around(smoother, move |estimates| {
        let misfits = local_misfits(estimates);
        let widened = |(input, band): (usize, &Band)| {
            let mut marginals = Marginals::of(estimates, input);
            let powers = local_powers(&marginals.means, band.rest);
            for (std, (&misfit, power)) in marginals.deviations.iter_mut().zip(misfits.iter().zip(powers)) {
                *std = band.offset.hypot(*std * widening(band, misfit, power));
            }
            marginals
        };
        bands.iter().enumerate().map(widened).collect()
    })
}
