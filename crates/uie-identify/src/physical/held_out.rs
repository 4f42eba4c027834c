//! The recovery of a calibration's inputs, on each third of it by parameters that were fitted to the other two.
//!
//! The noise and the prior are those of the whole. They are few numbers, and a third may hold all the excitation.

use std::ops::Range;

use uie_engine::Lag;
use uie_learn::Outliers;
use uie_learn::calibrated::HeldOutRows;
use uie_model::{Estimates, Model, ModelBuilder, Prior};

use super::plant::PlantFit;
use super::recorded::without_sentinels;
use super::{Attempt, ModelFitter, PlantLog};
use crate::error::{IdentifyError, Result};
use crate::{Recovered, Recovery};

const FOLDS: usize = 3;
const SHORTEST_PIECE: usize = 10;
/// One row in this many, at either end of a log, is not scored, since the sensors say little of those.
const EDGE: usize = 100;

fn fold(index: usize, log: &PlantLog) -> Range<usize> {
    let rows = log.record.rows();
    index * rows / FOLDS..(index + 1) * rows / FOLDS
}

/// The rows of a `log` that are scored.
pub(super) fn inner_rows(log: &PlantLog) -> Range<usize> {
    log.rows() / EDGE..log.rows() - log.rows() / EDGE
}

impl ModelFitter<'_> {
    /// For each fold, the parameters that the `chosen` kind of fit finds without it. The `logs` have all inputs as known.
    pub(super) fn fold_parameters(
        &self,
        chosen: &PlantFit,
        logs: &[PlantLog],
        attempt: &Attempt,
    ) -> Result<Vec<Vec<f64>>> {
        if chosen.plant.parameters().is_empty() {
            return Ok(vec![Vec::new(); FOLDS]);
        }
        let model = chosen.criterion.changed(ModelBuilder::without_p0)?;
        let attempt = Attempt {
            first_parameters: Some(chosen.plant.parameter_values()),
            is_rough: true,
            ..attempt.clone()
        };
        let without = |index: usize| {
            let mut pieces = Vec::new();
            for log in logs {
                for rows in [0..fold(index, log).start, fold(index, log).end..log.rows()] {
                    pieces.extend(
                        (rows.len() >= SHORTEST_PIECE)
                            .then(|| log.part(rows, model.dimensions()))
                            .transpose()?,
                    );
                }
            }
            if pieces.is_empty() {
                return Err(IdentifyError::TooFewRows {
                    rows: logs[0].rows(),
                    needed: FOLDS * SHORTEST_PIECE,
                });
            }
            pieces.sort_by_key(|piece| std::cmp::Reverse(piece.rows()));
            let stage = format!("fold {} of {FOLDS}", index + 1);
            Ok(self.attempt(&stage, &model, &pieces, &attempt)?.model().parameter_values())
        };
        (0..FOLDS).map(without).collect()
    }

    /// The `model` with that of the `priors` which recovers the inputs best, and with its error bars scaled.
    pub(super) fn scaled(
        &self,
        model: &Model,
        priors: &[Prior],
        folds: &[Vec<f64>],
        logs: &[PlantLog],
    ) -> Result<(Model, Vec<Recovery>)> {
        let total =
            |(_, recovery): &(Model, Vec<Recovery>)| recovery.iter().map(|input| input.fit).sum::<f64>();
        let with =
            |prior: &Prior| self.validate(&model.changed(|builder| builder.prior(prior))?, folds, logs);
        let first = with(&priors[0])?;
        let others = priors[1..].iter().filter_map(|prior| with(prior).ok());
        Ok(others.fold(first, |best, other| if total(&other) > total(&best) { other } else { best }))
    }

    fn validate(
        &self,
        model: &Model,
        folds: &[Vec<f64>],
        logs: &[PlantLog],
    ) -> Result<(Model, Vec<Recovery>)> {
        let sizes = model.dimensions();
        let q = sizes.unknown_inputs;
        let mut held_out = HeldOutRows::default();
        // For each input and each run.
        let mut samples: Vec<Vec<Vec<Recovered>>> = vec![Vec::new(); q];
        let mut first_row = 0;
        for log in logs {
            let rows = log.record.rows();
            let truth = without_sentinels(log, q);
            for (index, parameters) in folds.iter().enumerate() {
                let of_fold = model
                    .changed(|builder| builder.parameter_values(parameters, model.parameter_covariance()))?;
                let fitter = self.fitter("scaling the error bars", &of_fold, log).outliers(Outliers::Ignore);
                let fit = fitter.fit(&log.record)?;
                let mut estimates = Estimates::new().without_state_deviations();
                fit.estimator(Lag::All)?.run_into(fit.record().unwrap_or(&log.record), &mut estimates)?;
                let scored = fold(index, log).start.max(inner_rows(log).start)
                    ..fold(index, log).end.min(inner_rows(log).end);
                held_out.add(&estimates, scored.clone(), |k, input| truth[k * q + input]);
                for (input, runs) in samples.iter_mut().enumerate() {
                    let recovered = |k: usize| Recovered {
                        row: first_row + k,
                        truth: truth[k * q + input],
                        mean: estimates.row(k).input()[input],
                        std: estimates.row(k).std().map_or(f64::NAN, |std| std[sizes.states + input]),
                    };
                    runs.push(scored.clone().map(recovered).collect());
                }
            }
            first_row += rows;
        }
        let mut scaling = held_out.scaling().ok_or(IdentifyError::NoModel)?;
        // Physics is written for logs unlike the calibration, so its luck on that one narrows no band.
        scaling.error_scale.iter_mut().for_each(|scale| *scale = scale.max(1.0));
        let mut recovery = Vec::new();
        for (input, runs) in samples.iter_mut().enumerate() {
            runs.iter_mut()
                .flatten()
                .zip(&scaling.widenings[input])
                .for_each(|(sample, widening)| sample.std *= widening);
            let truths = || runs.iter().flatten().map(|sample| sample.truth).filter(|truth| !truth.is_nan());
            let mean = truths().sum::<f64>() / truths().count() as f64;
            let name = &model.names().unknown_inputs()[input];
            recovery.push(
                Recovery::new(name, runs, mean, scaling.error_scale[input]).ok_or(IdentifyError::NoModel)?,
            );
        }
        Ok((
            model.changed(|builder| builder.error_scale(scaling.error_scale).held_out(scaling.held_out))?,
            recovery,
        ))
    }
}
