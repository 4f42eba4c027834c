//! What an estimate allows for when its model comes from a measured response.
//!
//! Outside the measured band the model is a guess, so the outputs there are turned down to their noise before the
//! estimate, which leaves the input there to the prior. What was taken out widens the error bars, as the input that
//! would have caused it. The response's own error is in proportion to the input, so it is found from the estimate.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use uie_linalg::{FrequencyResponse, LinalgError, c64};
use uie_model::{DiscreteLti, ResponseValidity, order_statistic};

use super::spectrum::Spectrum;

/// The outputs fade out up to this factor beyond each end of the band.
const TRANSITION: f64 = 1.1;
/// A spectrum is averaged over at least this many independent values, in at most this many stretches.
const FEWEST_VALUES: usize = 12;
const MOST_STRETCHES: usize = 256;
/// Its floor is the level of its quietest tenth, and it is left alone up to this many times that.
const QUIET_SHARE: usize = 10;
const ABOVE_FLOOR: f64 = 5.0;
/// Beyond the band, a gain is taken to fall no faster than the frequency's square, and by no more than this.
const DEEPEST_FALL: f64 = 30.0;
/// The model's gain is taken at frequencies in this ratio.
const GAIN_STEP: f64 = 1.02;

/// Prepares a log for a model that has a [`ResponseValidity`], and then widens the error bars of its estimate.
pub struct ResponseAllowance {
    model: DiscreteLti,
    validity: ResponseValidity,
    /// In radians a sample.
    band: [f64; 2],
    /// What was taken out of each output. Empty if that was nothing.
    removed: Vec<Spectrum>,
    removed_share: f64,
    drops_means: bool,
}

impl ResponseAllowance {
    /// Turns the `outputs` of a log, row after row, down to their noise outside the band. `None` for any other model.
    pub fn new(model: &DiscreteLti, outputs: &mut [f64]) -> Option<Self> {
        let validity = model.response()?.clone();
        let band = validity.band.map(|hertz| TAU * hertz * model.dt());
        let p = model.dimensions().outputs;
        // Over less than a period of the band's edge, a mean may be part of a signal in the band.
        let drops_means = band[0] * (outputs.len() / p) as f64 >= TAU;
        let mut this = Self {
            model: model.clone(),
            validity,
            band,
            removed: Vec::new(),
            removed_share: 0.0,
            drops_means,
        };
        for output in (0..p).filter(|_| band[0] > 0.0 || TRANSITION * band[1] < PI) {
            let mut signal: Vec<f64> = outputs.iter().skip(output).step_by(p).copied().collect();
            if this.drops_means {
                let mean = tapered_mean(&signal);
                signal
                    .iter_mut()
                    .chain(outputs.iter_mut().skip(output).step_by(p))
                    .for_each(|value| *value -= mean);
            }
            let spectrum = Spectrum::new(&signal);
            let excess = this.excess(&spectrum);
            let removed: Vec<f64> = spectrum.filtered(|k| excess[k]).iter().map(|value| value.re).collect();
            outputs
                .iter_mut()
                .skip(output)
                .step_by(p)
                .zip(&removed)
                .for_each(|(sample, part)| *sample -= part);
            let power = |values: &[f64]| {
                values.iter().filter(|value| value.is_finite()).map(|value| value * value).sum::<f64>()
            };
            this.removed_share = this.removed_share.max(power(&removed) / power(&signal));
            this.removed.push(Spectrum::new(&removed));
        }
        Some(this)
    }

    /// Whether the outputs' means lie below the band, and were taken out as the sensors' offsets.
    pub fn drops_means(&self) -> bool {
        self.drops_means
    }

    /// The greatest share of an output's power that was taken out.
    pub fn removed_share(&self) -> f64 {
        self.removed_share.min(1.0)
    }

    /// How far a bin lies outside the band: 0 within it, and 1 past the transition.
    fn outside(&self, bin: usize, spacing: f64) -> f64 {
        let [low, high] = self.band;
        if bin == 0 {
            return (2.0 * low / spacing).min(1.0);
        }
        let angle = bin as f64 * spacing;
        let steps = ((angle / high).max(low / angle).ln() / TRANSITION.ln()).clamp(0.0, 1.0);
        0.5 - 0.5 * (PI * steps).cos()
    }

    /// The share of each bin that is to be taken out.
    fn excess(&self, spectrum: &Spectrum) -> Vec<f64> {
        let (count, spacing) = (spectrum.bins().len(), spectrum.spacing());
        let length = (FEWEST_VALUES * spectrum.oversampling()).max(count / MOST_STRETCHES);
        let split = |bins: Range<usize>| {
            let parts = bins.len().div_ceil(length);
            (0..parts)
                .map(move |k| bins.start + k * bins.len() / parts..bins.start + (k + 1) * bins.len() / parts)
        };
        let level = |bins: &Range<usize>| {
            spectrum.bins()[bins.clone()].iter().map(c64::norm_sqr).sum::<f64>() / bins.len() as f64
        };
        let mut levels: Vec<f64> = split(0..count).map(|bins| level(&bins)).collect();
        let quiet = levels.len() / QUIET_SHARE;
        let floor = order_statistic(&mut levels, quiet);
        let [low, high] = self.band.map(|angle| ((angle / spacing).ceil() as usize).min(count));
        let mut excess = vec![0.0; count];
        for side in [0..low, high..count] {
            let stretches: Vec<Range<usize>> = split(side).collect();
            let kept = |bins: &Range<usize>| {
                if level(bins) > ABOVE_FLOOR * floor { (floor / level(bins)).sqrt() } else { 1.0 }
            };
            let kept: Vec<f64> = stretches.iter().map(kept).collect();
            for (k, bins) in stretches.iter().enumerate() {
                // The gain has no steps, which would ring for long.
                let [first, last] =
                    [k.saturating_sub(1), (k + 1).min(kept.len() - 1)].map(|other| kept[k].min(kept[other]));
                for bin in bins.clone() {
                    let gain = first + (last - first) * (bin - bins.start) as f64 / bins.len() as f64;
                    excess[bin] = self.outside(bin, spacing) * (1.0 - gain);
                }
            }
        }
        excess
    }

    /// What to add to the variance of each of the estimated `inputs`, which are laid out row after row.
    pub fn variances(&self, inputs: &[f64]) -> Result<Vec<f64>, LinalgError> {
        let q = self.model.dimensions().unknown_inputs;
        let mut variances = vec![0.0; inputs.len()];
        let mut powers = Vec::new();
        for source in 0..q {
            let signal: Vec<f64> = inputs.iter().skip(source).step_by(q).copied().collect();
            let spectrum = Spectrum::new(&signal);
            let hertz = spectrum.spacing() / TAU / self.model.dt();
            for input in 0..q {
                let error = spectrum.filtered(|bin| self.error(bin as f64 * hertz, input * q + source));
                // An error that neighbouring frequencies share stays with the signal, and any other spreads over the log.
                let spread = error.iter().map(|value| value.re.powi(2)).sum::<f64>() / error.len() as f64;
                let own = variances.iter_mut().skip(input).step_by(q);
                own.zip(error)
                    .for_each(|(variance, value)| *variance += 0.5 * (0.5 * value.norm_sqr() + spread));
            }
            let power: f64 = signal.iter().filter(|value| value.is_finite()).map(|value| value * value).sum();
            powers.push((power / signal.len() as f64).max(f64::MIN_POSITIVE.sqrt()));
        }
        for (row, beyond) in variances.chunks_mut(q.max(1)).zip(self.beyond(&powers)?) {
            row.iter_mut().zip(&powers).for_each(|(variance, power)| *variance += beyond * power);
        }
        Ok(variances)
    }

    /// One `entry` of the errors at a `frequency`.
    fn error(&self, frequency: f64, entry: usize) -> f64 {
        let ResponseValidity { frequencies, errors, .. } = &self.validity;
        match frequencies.partition_point(|&known| known <= frequency) {
            0 => errors.first().map_or(0.0, |first| first[entry]),
            next if next == frequencies.len() => errors[next - 1][entry],
            next => {
                let along = (frequency - frequencies[next - 1]) / (frequencies[next] - frequencies[next - 1]);
                (1.0 - along) * errors[next - 1][entry] + along * errors[next][entry]
            }
        }
    }

    /// For each row, the factor on the inputs' `powers` that would cause what was taken out of the outputs.
    fn beyond(&self, powers: &[f64]) -> Result<Vec<f64>, LinalgError> {
        let Some(first) = self.removed.first() else { return Ok(Vec::new()) };
        let model = &self.model;
        let response = FrequencyResponse::new(model.a(), model.g(), model.c(), model.h())?;
        let gains_at = |angle: f64| -> Vec<f64> {
            let power = |row: Vec<c64>| {
                row.iter().zip(powers).map(|(gain, power)| gain.norm_sqr() * power).sum::<f64>()
            };
            response.at(c64::cis(angle)).into_iter().map(|row| power(row).sqrt()).collect()
        };
        let spacing = first.spacing();
        let edges = self.band.map(gains_at);
        let gains = |step: usize| -> Vec<f64> {
            let angle = spacing * GAIN_STEP.powi(step as i32);
            let side = usize::from(angle > self.band[0]);
            let fall = (angle / self.band[1]).max(self.band[0] / angle).powi(2).clamp(1.0, DEEPEST_FALL);
            gains_at(angle).into_iter().zip(&edges[side]).map(|(gain, edge)| gain.max(edge / fall)).collect()
        };
        let step_of = |bin: usize| ((bin.max(1) as f64).ln() / GAIN_STEP.ln()).round() as usize;
        let table: Vec<Vec<f64>> = (0..=step_of(first.bins().len())).map(gains).collect();
        let mut factors: Vec<f64> = Vec::new();
        for (output, spectrum) in self.removed.iter().enumerate() {
            let cause = spectrum.filtered(|bin| table[step_of(bin)][output].max(f64::MIN_POSITIVE).recip());
            let spread = cause.iter().map(|value| value.re.powi(2)).sum::<f64>() / cause.len() as f64;
            factors.resize(cause.len(), 0.0);
            for (factor, value) in factors.iter_mut().zip(cause) {
                *factor += 0.5 * (0.5 * value.norm_sqr() + spread) / self.removed.len() as f64;
            }
        }
        Ok(factors)
    }
}

/// The mean under a Hann window, into which little of the band leaks.
fn tapered_mean(signal: &[f64]) -> f64 {
    let weight = |k: usize| (PI * (k as f64 + 0.5) / signal.len() as f64).sin().powi(2);
    let samples = || signal.iter().enumerate().filter(|(_, value)| value.is_finite());
    let total: f64 = samples().map(|(k, _)| weight(k)).sum();
    samples().map(|(k, value)| weight(k) * value / total).sum()
}
