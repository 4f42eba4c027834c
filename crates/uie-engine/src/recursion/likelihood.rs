//! The pass behind the likelihood: several records through one sequence of gains.
//!
//! The gains cost O(n³) a row until they reach their steady state, and each record O(n²) a row. A large
//! model hands over to the [covariance form](super::covariance), with the same innovations.

use std::sync::Arc;

use uie_linalg::kernels::{Sink, all_finite};
use uie_model::{DiscreteModel, EstimateError, Record};

use super::covariance::{Handover, Sinks};
use super::wide_start::start_for_likelihood;
use super::{Gains, InputModel, Mean, Plant, Weights};

/// Gains that are off by ε move the log-likelihood by about ε·√samples, so they count as steady once that is this small.
const STEADY_COST: f64 = 1e-3;

/// A search makes many short passes, so it does not look at the start of a smaller plant.
const FEWEST_FOR_A_WIDE_START: usize = 16;

/// With whitened innovations e and their log-deviations ℓ, the log-likelihood is −Σ (ℓ + e²/2 + ½·log 2π).
pub struct Whitened {
    /// e of each record, for each output of each row; 0 where there is none.
    pub innovations: Vec<Vec<f64>>,
    /// ℓ likewise, if it was asked for.
    pub log_deviations: Vec<f64>,
    /// Σ ℓ.
    pub volume: f64,
    /// The number of innovations in a record.
    pub count: usize,
}

/// What the passes over one log share, so that their likelihoods can be compared.
pub struct Whitener {
    /// Of the outputs and of the plant's own states. They decide which outputs a diffuse start uses up.
    weights: Weights,
    states: usize,
    /// The rows at which an error that has outgrown a gap becomes diffuse.
    releases: Option<Arc<[usize]>>,
    /// The deviations that stand in for a diffuse start, if it needs any.
    wide_start: Option<Vec<f64>>,
}

impl Whitener {
    /// For models whose leading `states` are those of this one.
    pub fn new(
        model: &DiscreteModel,
        inputs: &InputModel,
        states: usize,
        record: &Record,
    ) -> Result<Self, EstimateError> {
        let mut whitener =
            Self { weights: Weights::new(model, inputs, None)?, states, releases: None, wide_start: None };
        if model.start().diffuse_states() >= FEWEST_FOR_A_WIDE_START {
            whitener.wide_start = start_for_likelihood(&whitener.gains(model, inputs, record)?, record);
        }
        let is_unstable = || {
            let radius = model.as_invariant().map(|model| uie_linalg::spectral_radius(model.a()));
            radius.is_none_or(|radius| radius.is_ok_and(|radius| radius > 1.0 - 1e-6))
        };
        if record.all_outputs().iter().any(|y| y.is_nan()) && is_unstable() {
            whitener.releases =
                Some(whitener.alike(whitener.gains(model, inputs, record)?).releases(record.all_outputs())?);
        }
        Ok(whitener)
    }

    fn gains(
        &self,
        model: &DiscreteModel,
        inputs: &InputModel,
        record: &Record,
    ) -> Result<Gains, EstimateError> {
        let mut weights = Weights::new(model, inputs, Some(&self.weights))?;
        weights.states[..self.states].copy_from_slice(&self.weights.states[..self.states]);
        weights.outputs.clone_from(&self.weights.outputs);
        let tolerance = STEADY_COST / (record.all_outputs().len().max(1) as f64).sqrt();
        Ok(Gains::new(Plant::with_weights(model, inputs, false, weights)?)
            .with_convergence_tolerance(tolerance))
    }

    /// Fresh `gains`, with the start and the releases that all passes share.
    fn alike(&self, gains: Gains) -> Gains {
        let gains =
            self.wide_start.iter().fold(gains, |gains, deviations| gains.with_start_deviations(deviations));
        self.releases.iter().cloned().fold(gains, Gains::with_releases)
    }

    /// The first record is the log, and says which samples are missing. The others are regressors, which start from
    /// zero and take no drift.
    pub fn whiten(
        &self,
        model: &DiscreteModel,
        inputs: &InputModel,
        records: &[Record],
        keeps_deviations: bool,
    ) -> Result<Whitened, EstimateError> {
        let log = &records[0];
        let gains = self.gains(model, inputs, log)?;
        let mean = |j: usize| Mean::new(gains.plant.layout, if j == 0 { 0 } else { usize::MAX });
        let means: Vec<Mean> = (0..records.len()).map(mean).collect();
        let mut innovations = records.iter().map(|_| vec![0.0; log.all_outputs().len()]).collect::<Vec<_>>();
        // Fresh zeros take no memory until they are written.
        let mut log_deviations = vec![0.0; log.all_outputs().len()];
        let mut sinks = Sinks {
            records,
            innovations: innovations.iter_mut().map(Vec::as_mut_slice).collect(),
            log_deviations: Some(&mut log_deviations),
            means: None,
        };
        let regress = |deviations| {
            Handover::new(&gains, log).filter_whole(&gains, &means, deviations, sinks.reborrow())
        };
        let mut volume = if self.wide_start.as_deref().map_or(Ok(false), regress)? {
            log_deviations.iter().sum()
        } else {
            filter(self.alike(gains), means, sinks, keeps_deviations)?
        };
        let mut count = log.all_outputs().len();
        if !(all_finite(&innovations[0]) && all_finite(log.all_outputs())) {
            for (i, y) in log.all_outputs().iter().enumerate() {
                if y.is_nan() || innovations[0][i].is_nan() {
                    innovations.iter_mut().for_each(|of_record| of_record[i] = 0.0);
                    count -= 1;
                }
            }
        }
        // That leaves the limit for a flat prior, whatever the width.
        for deviation in self.wide_start.iter().flatten() {
            volume -= deviation.ln();
            count = count.saturating_sub(1);
        }
        let log_deviations = if keeps_deviations { log_deviations } else { Vec::new() };
        Ok(Whitened { innovations, log_deviations, volume, count })
    }
}

/// Takes fresh `gains` and `means` over the records, and returns Σ ℓ. Steady rows get their ℓ only if it `keeps_deviations`.
fn filter(
    mut gains: Gains,
    mut means: Vec<Mean>,
    mut sinks: Sinks<'_>,
    keeps_deviations: bool,
) -> Result<f64, EstimateError> {
    let (log, layout) = (&sinks.records[0], gains.plant.layout);
    let p = layout.sizes.outputs;
    let mut handover = Handover::new(&gains, log);
    let (mut k, mut volume, mut logs) = (0, 0.0, vec![0.0; p]);
    while k < log.rows() {
        let steady = gains.steady_rows(&log.all_outputs()[k * p..]);
        gains.skip(steady);
        if steady == 0 {
            gains.advance(log.outputs(k))?;
        }
        for ((mean, record), kept) in means.iter_mut().zip(sinks.records).zip(&mut sinks.innovations) {
            let kept = &mut kept[k * p..];
            if steady > 0 {
                let sink = Sink::new(kept, layout.output_row..layout.output_row + p);
                mean.sweep(gains.last_step(), record, k..k + steady, &mut [sink])?;
            } else {
                mean.step(gains.last_step(), record.outputs(k), record.inputs(k))?;
                kept[..p].copy_from_slice(mean.innovations());
            }
        }
        gains.log_deviations(&mut logs);
        volume += (gains.steps - k) as f64 * logs.iter().sum::<f64>();
        if let Some(kept) = sinks.log_deviations.as_mut().filter(|_| keeps_deviations) {
            kept[k * p..gains.steps * p]
                .iter_mut()
                .zip(logs.iter().cycle())
                .for_each(|(kept, log)| *kept = *log);
        }
        k = gains.steps;
        if steady == 0 && handover.is_due(&gains) && handover.filter(&gains, &means, sinks.reborrow())? {
            return Ok(volume + sinks.log_deviations.iter().flat_map(|logs| &logs[k * p..]).sum::<f64>());
        }
    }
    Ok(volume)
}
