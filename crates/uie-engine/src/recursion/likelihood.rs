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
        let is_unstable = model.as_invariant().is_none_or(|model| {
            uie_linalg::spectral_radius(model.a()).is_ok_and(|radius| radius > 1.0 - 1e-6)
        });
        if is_unstable && record.all_outputs().iter().any(|y| y.is_nan()) {
            whitener.releases = Some(whitener.gains(model, inputs, record)?.releases(record.all_outputs())?);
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
        let mut plant = Plant::with_weights(model, inputs, false, weights)?;
        if let Some(deviations) = &self.wide_start {
            plant = plant.with_start_deviations(deviations);
        }
        let gains = Gains::new(plant).with_convergence_tolerance(tolerance);
        Ok(match &self.releases {
            Some(rows) => gains.with_releases(Arc::clone(rows)),
            None => gains,
        })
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
        let mut gains = self.gains(model, inputs, log)?;
        let layout = gains.plant.layout;
        let p = layout.sizes.outputs;
        let mut means: Vec<Mean> =
            (0..records.len()).map(|j| Mean::new(layout, if j == 0 { 0 } else { usize::MAX })).collect();
        let mut innovations = records.iter().map(|_| vec![0.0; log.rows() * p]).collect::<Vec<_>>();
        // Fresh zeros take no memory until they are written.
        let mut log_deviations = vec![0.0; log.rows() * p];
        let mut handover = Handover::new(&gains, log);
        let (mut k, mut volume) = (0, 0.0);
        while k < log.rows() {
            let steady = gains.steady_rows(&log.all_outputs()[k * p..]);
            gains.skip(steady);
            if steady == 0 {
                gains.advance(log.outputs(k))?;
            }
            for (j, (mean, record)) in means.iter_mut().zip(records).enumerate() {
                let kept = &mut innovations[j][k * p..];
                if steady > 0 {
                    let sink = Sink::new(kept, layout.output_row..layout.output_row + p);
                    mean.sweep(gains.last_step(), record, k..k + steady, &mut [sink])?;
                } else {
                    mean.step(gains.last_step(), record.outputs(k), record.inputs(k))?;
                    kept[..p].copy_from_slice(mean.innovations());
                }
            }
            gains.log_deviations(&mut log_deviations[k * p..][..p]);
            volume += steady.max(1) as f64 * log_deviations[k * p..][..p].iter().sum::<f64>();
            if keeps_deviations {
                ((k + 1) * p..(k + steady) * p).for_each(|i| log_deviations[i] = log_deviations[i - p]);
            }
            k += steady.max(1);
            if steady == 0 && handover.is_due(&gains) {
                let innovations = innovations.iter_mut().map(Vec::as_mut_slice).collect();
                let sinks =
                    Sinks { records, innovations, log_deviations: Some(&mut log_deviations), means: None };
                if handover.filter(&gains, &means, sinks)? {
                    volume += log_deviations[k * p..].iter().sum::<f64>();
                    break;
                }
            }
        }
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
