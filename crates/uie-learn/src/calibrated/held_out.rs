//! Error bars from rows whose input is known, and that the model's fit did not see.
//!
//! Among a few shapes of [`Band`], each scaled to hold 95% of the truth overall and in the loudest tenth, the one with
//! the best interval score is taken (Gneiting and Raftery, "Strictly Proper Scoring Rules, Prediction, and Estimation").

use std::ops::Range;

use uie_engine::InnovationTest;
use uie_model::{Band, Estimates, HeldOut, median, order_statistic};

use super::bands::{local_misfits, local_powers, widening};
use crate::revised::Marginals;
use crate::vectors::correlation_time;

/// The share of a normal variable within two standard deviations.
const WITHIN_TWO: f64 = 0.9545;
/// The shares of a variance that may follow the input's power, and not the misfit.
const POWER_SHARES: [f64; 4] = [0.0, 0.25, 0.5, 0.75];
/// The shares of the rows that may lie on the floor. So no band is narrower than one that was tested.
const FLOOR_SHARES: [f64; 6] = [0.99, 0.9, 0.7, 0.5, 0.3, 0.1];
/// In units of the held-out mean square, or of the model's own if that is larger.
const PLAIN_MISFIT: f64 = 2.0;
/// A shape displaces the flattest one if its score is better by this share.
const CLEAR_GAIN: f64 = 0.1;
/// Fewer independent errors cannot support a band that is anywhere narrower than the smoother's own.
const FEWEST_TO_NARROW: f64 = 30.0;
/// The normal quantile of the bound up to which a scale below 1 is raised.
const CONFIDENCE: f64 = 1.645;

/// Gathers the smoother's runs on held-out rows.
#[derive(Default)]
pub struct HeldOutRows {
    runs: Vec<Run>,
    innovations: InnovationTest,
    /// The greatest of any run.
    autocorrelation: f64,
}

struct Run {
    scored: Range<usize>,
    misfits: Vec<f64>,
    /// For each input, over all the run's rows.
    inputs: Vec<Marginals>,
    truths: Vec<Vec<f64>>,
}

/// What goes into a model.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Scaling {
    /// The factor on the error bars of each input, for a band of one width.
    pub error_scale: Vec<f64>,
    /// How they follow loudness, and what the innovations were like.
    pub held_out: HeldOut,
    /// For each input, the further factor on the deviation of each scored row, in the order of the runs.
    pub widenings: Vec<Vec<f64>>,
}

/// One input in a scored row.
#[derive(Clone, Copy)]
struct Sample {
    error: f64,
    std: f64,
    misfit: f64,
    power: f64,
    true_power: f64,
}

impl HeldOutRows {
    /// Takes the `scored` rows of a run of a model that has no error scale yet. `truth` gives an input in a row, or NaN.
    pub fn add(&mut self, estimates: &Estimates, scored: Range<usize>, truth: impl Fn(usize, usize) -> f64) {
        let Some(first) = estimates.iter().next() else { return };
        let inputs = 0..first.input().len();
        let mut own = InnovationTest::new();
        for innovations in scored.clone().filter_map(|k| estimates.row(k).innovations()) {
            own.add(innovations);
            self.innovations.add(innovations);
        }
        self.autocorrelation = self.autocorrelation.max(own.autocorrelation().unwrap_or(0.0));
        self.runs.push(Run {
            scored,
            misfits: local_misfits(estimates),
            truths: inputs
                .clone()
                .map(|input| (0..estimates.rows()).map(|k| truth(k, input)).collect())
                .collect(),
            inputs: inputs.map(|input| Marginals::of(estimates, input)).collect(),
        });
    }

    /// `None` if some input has no row to score.
    pub fn scaling(&self) -> Option<Scaling> {
        let mean_square = self.innovations.mean_square()?.max(f64::MIN_POSITIVE);
        let held_out = HeldOut::new(mean_square, self.autocorrelation.min(1.0), Vec::new());
        let mut scaling = Scaling { error_scale: Vec::new(), held_out, widenings: Vec::new() };
        for input in 0..self.runs.first()?.inputs.len() {
            let truths = self.runs.iter().flat_map(|run| &run.truths[input][run.scored.clone()]);
            let rest = median(truths.copied().filter(|truth| !truth.is_nan()));
            let all: Vec<Sample> = self.runs.iter().flat_map(|run| run.samples(input, rest)).collect();
            let scored: Vec<Sample> =
                all.iter().copied().filter(|row| (row.error / row.std).is_finite()).collect();
            let (scale, band) = best_band(&scored, rest)?;
            scaling.error_scale.push(scale);
            scaling.held_out.bands.push(band);
            scaling.widenings.push(all.iter().map(|row| widening(&band, row.misfit, row.power)).collect());
        }
        Some(scaling)
    }
}

impl Run {
    fn samples(&self, input: usize, rest: f64) -> impl Iterator<Item = Sample> {
        let (Marginals { means, deviations }, truths) = (&self.inputs[input], &self.truths[input]);
        let (powers, true_powers) = (local_powers(means, rest), local_powers(truths, rest));
        self.scored.clone().map(move |k| Sample {
            error: means[k] - truths[k],
            std: deviations[k],
            misfit: self.misfits[k],
            power: powers[k],
            true_power: true_powers[k],
        })
    }
}

fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let index = (share * values.len().checked_sub(1)? as f64).ceil() as usize;
    Some(order_statistic(&mut values, index))
}

/// The error scale, and the band beyond it.
fn best_band(samples: &[Sample], rest: f64) -> Option<(f64, Band)> {
    let ratios = || samples.iter().map(|row| row.error / row.std);
    let flat = (quantile(ratios().map(f64::abs), WITHIN_TWO)? / 2.0).max(f64::EPSILON);
    let clipped: Vec<f64> = ratios().map(|ratio| ratio.clamp(-2.0 * flat, 2.0 * flat)).collect();
    let independent = samples.len() as f64 / correlation_time(&clipped);
    let scale = allowing_for_few(flat, independent);
    let is_shaped = independent >= FEWEST_TO_NARROW;

    let mean = |value: fn(&Sample) -> f64| samples.iter().map(value).sum::<f64>() / samples.len() as f64;
    let weight = |share: f64, mean: f64| if mean.is_normal() { share / mean } else { 0.0 };
    let (mean_misfit, mean_power) = (mean(|row| row.misfit), mean(|row| row.power));
    let loud = quantile(samples.iter().map(|row| row.true_power), 0.9)?;
    let mut best = (f64::INFINITY, Band::new(1.0, 0.0, 0.0, rest));
    for &share in &POWER_SHARES[..if is_shaped { POWER_SHARES.len() } else { 1 }] {
        let (misfit, power) = (weight(1.0 - share, mean_misfit), weight(share, mean_power));
        for &on_floor in &FLOOR_SHARES[..if is_shaped { FLOOR_SHARES.len() } else { 1 }] {
            let floor =
                quantile(samples.iter().map(|row| misfit * row.misfit + power * row.power), on_floor)?;
            // The flattest shape widens only for a misfit that a log like the calibration would not have.
            let floor =
                if on_floor == FLOOR_SHARES[0] { floor.max(PLAIN_MISFIT * misfit.max(1.0)) } else { floor };
            let shape = Band::new(floor.max(f64::EPSILON), misfit, power, rest);
            let width = |row: &Sample| row.std * widening(&shape, row.misfit, row.power);
            let needed = |least_power: f64| {
                let rows = samples.iter().filter(|row| row.true_power >= least_power);
                quantile(rows.map(|row| row.error.abs() / width(row) / 2.0), WITHIN_TWO)
            };
            // The allowance for few errors is that of the flat band.
            let factor = needed(0.0)?.max(needed(loud)?).max(f64::EPSILON) * scale / flat;
            let factor = if is_shaped { factor } else { least_of_few(factor * flat / scale, scale, &shape) };
            let score = samples.iter().map(|row| interval_score(row.error, factor * width(row))).sum::<f64>();
            let score = if best.0.is_finite() { score } else { (1.0 - CLEAR_GAIN) * score };
            if score < best.0 {
                let gain = (factor / scale).powi(2);
                best = (score, Band::new(gain * shape.floor, gain * misfit, gain * power, rest));
            }
        }
    }
    Some((scale, best.1))
}

/// The factor that was `needed`, but no less than puts the floor of the `shape` at the flat `scale`.
fn least_of_few(needed: f64, scale: f64, shape: &Band) -> f64 {
    needed.max(scale / shape.floor.sqrt())
}

/// A `scale` that rests on this many `independent` errors, with Student's allowance. It stays below 1 only as far as
/// its upper confidence bound does.
fn allowing_for_few(scale: f64, independent: f64) -> f64 {
    let widened = scale * (1.0 + 1.25 / independent.max(2.0));
    // Wilson and Hilferty: the cube root of χ²/n is close to normal.
    let variance = 2.0 / (9.0 * independent);
    let bound = scale / (1.0 - variance - CONFIDENCE * variance.sqrt()).powf(1.5);
    widened.max(if independent < FEWEST_TO_NARROW { 1.0 } else { bound.min(1.0) })
}

/// The width of the band of two deviations, and a penalty for what lies outside it.
fn interval_score(error: f64, std: f64) -> f64 {
    4.0 * std + 2.0 / (1.0 - WITHIN_TWO) * (error.abs() - 2.0 * std).max(0.0)
}
