//! The parts of a model that follow a log's loudness: its start, and the noise that stands for its error.
//!
//! The plant is stable, and starts about as loud as the first rows show. Were nothing known of the start, the slow zeros of a fitted model could hold any input, however quiet the outputs.

use std::f64::consts::PI;

use uie_linalg::{FrequencyResponse, Matrix, c64, discrete_lyapunov, spectral_radius};
use uie_model::{DiscreteLti, median};

use super::spectrum::Spectrum;
use crate::error::Result;

/// The input's spectrum is estimated in this many bands, through gains of at least this share of their mean square.
const BANDS: usize = 128;
const LEAST_GAIN: f64 = 0.01;
/// The first rows are one in this many, and at least this many.
const EARLY_SHARE: usize = 10;
const FEWEST_EARLY: usize = 32;
/// The variance is widened by this factor, since it is rough.
const MARGIN: f64 = 4.0;

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1);
    values.sum::<f64>() / count as f64
}

/// `model` for a log with these `outputs`, row after row. It keeps a P0 of its own, and a Q beside which it has an R.
///
/// The start is the stationary one for a white input that is as strong as the log's own is at its main frequencies.
pub fn at_loudness_of(model: &DiscreteLti, outputs: &[f64]) -> Result<DiscreteLti> {
    let p = model.dimensions().outputs;
    let sizes: Vec<f64> =
        model.g().col_iter().map(|column| column.norm_l2().max(f64::MIN_POSITIVE)).collect();
    let [g, h] =
        [model.g(), model.h()].map(|m| Matrix::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)] / sizes[j]));
    let response = FrequencyResponse::new(model.a(), g.as_ref(), model.c(), h.as_ref())?;
    let bands = BANDS.min(outputs.len() / p).max(1);
    let gains: Vec<_> =
        (0..bands).map(|band| response.at(c64::cis(PI * (band as f64 + 0.5) / bands as f64))).collect();
    let mut level = 0.0_f64;
    let mut loudnesses = Vec::new();
    for output in 0..p {
        let signal: Vec<f64> = outputs.iter().skip(output).step_by(p).copied().collect();
        let spectrum = Spectrum::new(&signal);
        let powers: Vec<f64> =
            gains.iter().map(|gains| gains[output].iter().map(c64::norm_sqr).sum()).collect();
        let least = LEAST_GAIN * mean(powers.iter().copied());
        let bins = spectrum.bins().chunks((spectrum.bins().len() - 1) / bands);
        let density = |(bins, power): (&[c64], &f64)| {
            mean(bins.iter().map(c64::norm_sqr)) / signal.len() as f64 / (power + least)
        };
        let densities: Vec<f64> = bins.zip(&powers).map(density).collect();
        let main =
            densities.iter().map(|density| density * density).sum::<f64>() / densities.iter().sum::<f64>();
        let squares: Vec<f64> =
            signal.iter().filter(|value| value.is_finite()).map(|value| value * value).collect();
        let early = squares.iter().copied().take(FEWEST_EARLY.max(squares.len() / EARLY_SHARE));
        loudnesses.push(mean(squares.iter().copied()) / mean(powers.iter().copied()));
        // `max` drops the NaN of an output that is silent.
        level = level.max(main * mean(early) / mean(squares.iter().copied()));
    }
    let mut builder = model.to_builder();
    let mut drive = &g * g.transpose() * (MARGIN * level);
    let loudness = median(loudnesses.into_iter().filter(|loudness| loudness.is_finite()));
    if let Some(noise) = model.noise().q().filter(|_| model.noise().r().is_none()) {
        builder = builder.q(noise * loudness);
        drive += noise * loudness;
    }
    // Only a stable plant has a stationary start.
    if model.start().covariance().is_none() && level.is_normal() && spectral_radius(model.a())? < 1.0 {
        let mut start = discrete_lyapunov(model.a(), drive.as_ref())?;
        // This keeps it definite through rounding.
        let margin = 1e-10 * start.norm_max();
        (0..start.nrows()).for_each(|k| start[(k, k)] += margin);
        builder = builder.p0(start);
    }
    Ok(builder.discrete()?)
}
