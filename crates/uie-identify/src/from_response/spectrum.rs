//! Zero-phase filters of a whole signal, by the FFT.

use std::f64::consts::{PI, TAU};

use rustfft::FftPlanner;
use uie_linalg::c64;

/// The most terms of the predictor that continues a signal past its ends.
const MOST_TERMS: usize = 48;

/// The transform of a signal that is continued on both sides and faded out, so that its ends leak into no band.
pub(super) struct Spectrum {
    rows: usize,
    /// From 0 to half the sample rate.
    bins: Vec<c64>,
}

impl Spectrum {
    /// Missing samples are interpolated.
    pub(super) fn new(signal: &[f64]) -> Self {
        let rows = signal.len();
        let size = (2 * rows).next_power_of_two().max(16);
        let filled = interpolated(signal);
        let mean = filled.iter().sum::<f64>() / rows.max(1) as f64;
        let mut centred: Vec<f64> = filled.iter().map(|value| value - mean).collect();
        let predictor = burg(&centred, MOST_TERMS.min(rows / 4));
        let reach = rows / 2;
        let after = continued(&centred, &predictor, reach);
        centred.reverse();
        let before = continued(&centred, &predictor, reach);
        let mut bins = vec![c64::ZERO; size];
        bins.iter_mut().zip(filled).for_each(|(bin, value)| bin.re = value);
        for k in 0..reach {
            let fade = 0.5 + 0.5 * (PI * k as f64 / reach as f64).cos();
            bins[rows + k].re = fade * (after[k] + mean);
            bins[size - 1 - k].re = fade * (before[k] + mean);
        }
        FftPlanner::new().plan_fft_forward(size).process(&mut bins);
        bins.truncate(size / 2 + 1);
        Self { rows, bins }
    }

    pub(super) fn bins(&self) -> &[c64] {
        &self.bins
    }

    /// Between two bins, in radians a sample.
    pub(super) fn spacing(&self) -> f64 {
        TAU / self.size() as f64
    }

    /// How many bins share one independent value.
    pub(super) fn oversampling(&self) -> usize {
        self.size() / self.rows.max(1)
    }

    fn size(&self) -> usize {
        2 * (self.bins.len() - 1)
    }

    /// The analytic signal after the real `gain` of each bin. Its real part is the filtered signal, and half its squared
    /// size is that signal's local power.
    pub(super) fn filtered(&self, gain: impl Fn(usize) -> f64) -> Vec<c64> {
        let size = self.size();
        let sides = |k: usize| if k == 0 || 2 * k == size { 1.0 } else { 2.0 };
        let each = self.bins.iter().enumerate().map(|(k, bin)| bin * (sides(k) * gain(k) / size as f64));
        let mut signal: Vec<c64> = each.collect();
        signal.resize(size, c64::ZERO);
        FftPlanner::new().plan_fft_inverse(size).process(&mut signal);
        signal.truncate(self.rows);
        signal
    }
}

/// Linear across each gap, and constant past the first and the last sample.
fn interpolated(signal: &[f64]) -> Vec<f64> {
    let known: Vec<usize> = (0..signal.len()).filter(|&k| signal[k].is_finite()).collect();
    let value = |k: usize| {
        let next = known.partition_point(|&row| row < k);
        match (next.checked_sub(1).map(|last| known[last]), known.get(next)) {
            (_, Some(&right)) if right == k => signal[k],
            (Some(left), Some(&right)) => {
                signal[left] + (signal[right] - signal[left]) * (k - left) as f64 / (right - left) as f64
            }
            (Some(only), None) | (None, Some(&only)) => signal[only],
            (None, None) => 0.0,
        }
    };
    (0..signal.len()).map(value).collect()
}

/// The weights of the past samples, latest first, in a stable predictor by Burg's method.
fn burg(signal: &[f64], terms: usize) -> Vec<f64> {
    let mut forward = signal.to_vec();
    let mut backward = signal.to_vec();
    let mut weights: Vec<f64> = Vec::new();
    let negligible = 1e-20 * signal.iter().map(|value| value * value).sum::<f64>();
    for lag in 1..=terms {
        let pairs = || forward[lag..].iter().zip(&backward);
        let power: f64 = pairs().map(|(f, b)| f * f + b * b).sum();
        if power <= negligible {
            break;
        }
        let reflection = 2.0 * pairs().map(|(f, b)| f * b).sum::<f64>() / power;
        for (f, b) in forward[lag..].iter_mut().zip(&mut backward) {
            (*f, *b) = (*f - reflection * *b, *b - reflection * *f);
        }
        let mirrored = weights.iter().zip(weights.iter().rev());
        weights = mirrored.map(|(own, other)| own - reflection * other).chain([reflection]).collect();
    }
    weights
}

/// So many `more` samples of a signal, as the `predictor` expects them.
fn continued(signal: &[f64], predictor: &[f64], more: usize) -> Vec<f64> {
    let mut values = signal[signal.len() - predictor.len()..].to_vec();
    for _ in 0..more {
        values.push(predictor.iter().zip(values.iter().rev()).map(|(weight, value)| weight * value).sum());
    }
    values.split_off(predictor.len())
}
