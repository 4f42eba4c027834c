//! The noise under which a calibration's input is recovered best.
//!
//! The likeliest Q and R explain the model's error to a filter that knows the input. To one that does not, that error is
//! input, and other sizes may keep more of it out. So each of the two that was learned may move by some decades.

use uie_engine::{Lag, Score};
use uie_learn::Outliers;
use uie_model::{Estimates, Model};

use super::recorded::without_sentinels;
use super::{ModelFitter, PlantLog, as_exact};
use crate::error::Result;

/// The rows on which the noise is tried.
const ROWS: usize = 3000;
/// The decades by which Q and R move in one step, in the order in which they are tried.
const STEPS: [[i32; 2]; 5] = [[0, 1], [-1, 1], [-1, 0], [1, 1], [1, 0]];
const MOST_STEPS: usize = 8;
/// A step must lower the error by this share, so that the likeliest noise of a model that is right stays.
pub(super) const CLEAR_GAIN: f64 = 0.02;

impl ModelFitter<'_> {
    /// The mean over the inputs of the error of their recovery, as a share of their spread.
    fn recovery_error(&self, model: &Model, log: &PlantLog) -> Result<f64> {
        let fit = self.fitter("trying the noise", model, log).outliers(Outliers::Ignore).fit(&log.record)?;
        let mut estimates = Estimates::new().without_state_deviations();
        fit.estimator(Lag::All)?.run_into(fit.record().unwrap_or(&log.record), &mut estimates)?;
        let q = model.dimensions().unknown_inputs;
        let truth = without_sentinels(log, q);
        let error = |input: usize| {
            let mut score = Score::new();
            super::held_out::inner_rows(log)
                .for_each(|k| score.add(truth[k * q + input], estimates.row(k).input()[input], None));
            1.0 - score.fit().unwrap_or(0.0) / 100.0
        };
        Ok((0..q).map(error).sum::<f64>() / q as f64)
    }

    /// The `model`, which has its prior, with the best noise; and the error that this leaves.
    pub(super) fn with_allowance(&self, model: &Model, log: &PlantLog) -> Result<(Model, f64)> {
        let rows = log.busiest(ROWS);
        let part = log.part(rows.clone(), model.dimensions())?;
        let (q, r) = model.nominal_noise().require()?;
        let given = self.model.nominal_noise();
        let may_move = [given.q().is_none() && q.norm_max() > 0.0, given.r().is_none()];
        let with = |decades: [i32; 2]| {
            model.changed(|builder| builder.q(q * 10f64.powi(decades[0])).r(r * 10f64.powi(decades[1])))
        };
        let error = |decades: [i32; 2]| {
            let trial = as_exact(&with(decades)?)?;
            let trial =
                if rows.start == 0 { trial } else { trial.changed(|builder| builder.without_p0())? };
            self.recovery_error(&trial, &part)
        };
        let mut best = ([0, 0], error([0, 0])?);
        for _ in 0..MOST_STEPS {
            let allowed = STEPS.into_iter().filter(|step| (0..2).all(|k| may_move[k] || step[k] == 0));
            let tried = allowed
                .map(|step| [best.0[0] + step[0], best.0[1] + step[1]])
                .filter_map(|next| Some((next, error(next).ok()?)));
            let Some(better) = tried.into_iter().find(|(_, error)| *error < (1.0 - CLEAR_GAIN) * best.1)
            else {
                break;
            };
            best = better;
        }
        Ok((with(best.0)?, best.1))
    }
}
