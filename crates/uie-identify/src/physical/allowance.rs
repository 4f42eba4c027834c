//! The noise under which a calibration's input is recovered best.
//!
//! The likeliest Q and R explain the model's error to a filter that knows the input. To one that does not, that error is
//! input, and other sizes may keep more of it out. So each of the two that was learned may move by some decades.
//! The likeliest Q often lies on the input's own state alone, where no size of it helps, so a Q on every state is tried too.

use uie_engine::{Lag, Score};
use uie_learn::Outliers;
use uie_model::{Estimates, Matrix, Model};

use super::held_out::inner_rows;
use super::recorded::without_sentinels;
use super::{ModelFitter, PlantLog, as_exact};
use crate::error::Result;

/// The rows on which the noise is tried.
const ROWS: usize = 3000;
/// The decades by which Q and R move in one step, in the order in which they are tried.
const STEPS: [[i32; 2]; 5] = [[0, 1], [-1, 1], [-1, 0], [1, 1], [1, 0]];
/// The shares of each state's own movement that are tried as its noise.
const SHARES_OF_MOVEMENT: [f64; 3] = [0.01, 0.1, 1.0];
const MOST_STEPS: usize = 8;
/// A step must lower the error by this share, so that the likeliest noise of a model that is right stays.
pub(super) const CLEAR_GAIN: f64 = 0.02;

/// A noise that was tried.
struct Trial {
    q: Matrix,
    r: Matrix,
    /// The mean over the inputs of the error of their recovery, as a share of their spread.
    error: f64,
    estimates: Estimates,
}

impl Trial {
    /// The Q that would account for all that each smoothed state does from row to row.
    fn movement(&self, model: &Model, log: &PlantLog) -> Matrix {
        let rows = inner_rows(log);
        let interval =
            if matches!(model, Model::Continuous(_)) { log.sampling.typical_interval() } else { 1.0 };
        let variance = |state: usize| {
            let at = |k: usize| self.estimates.row(k).state()[state];
            let steps = rows.clone().skip(1).map(|k| (at(k) - at(k - 1)).powi(2));
            steps.filter(|step| !step.is_nan()).sum::<f64>() / (rows.len() as f64 * interval)
        };
        Matrix::from_fn(self.q.nrows(), self.q.nrows(), |i, j| if i == j { variance(i) } else { 0.0 })
    }

    fn is_clearly_better_than(&self, other: &Self) -> bool {
        self.error < (1.0 - CLEAR_GAIN) * other.error
    }
}

impl ModelFitter<'_> {
    fn trial(&self, model: &Model, log: &PlantLog, q: Matrix, r: Matrix) -> Result<Trial> {
        let model = model.changed(|builder| builder.q(&q).r(&r))?;
        let fit = self
            .fitter("trying the noise", &model, log)
            .outliers(Outliers::Ignore)
            .rough()
            .fit(&log.record)?;
        let mut estimates = Estimates::new().without_state_deviations();
        fit.estimator(Lag::All)?.run_into(fit.record().unwrap_or(&log.record), &mut estimates)?;
        let inputs = model.dimensions().unknown_inputs;
        let truth = without_sentinels(log, inputs);
        let error = |input: usize| {
            let mut score = Score::new();
            inner_rows(log)
                .for_each(|k| score.add(truth[k * inputs + input], estimates.row(k).input()[input], None));
            1.0 - score.fit().unwrap_or(0.0) / 100.0
        };
        Ok(Trial { q, r, error: (0..inputs).map(error).sum::<f64>() / inputs as f64, estimates })
    }

    /// The `model`, which has its prior, with the best noise; and the error that this leaves.
    pub(super) fn with_allowance(&self, model: &Model, log: &PlantLog) -> Result<(Model, f64)> {
        let rows = log.busiest(ROWS);
        let part = log.part(rows.clone(), model.dimensions())?;
        let exact = as_exact(model)?;
        let exact = if rows.start == 0 { exact } else { exact.changed(|builder| builder.without_p0())? };
        let given = self.model.nominal_noise();
        let (q, r) = model.nominal_noise().require()?;
        let mut best = self.trial(&exact, &part, q.to_owned(), r.to_owned())?;
        if given.q().is_none() {
            let movement = best.movement(model, &part);
            for share in SHARES_OF_MOVEMENT {
                let spread = self.trial(&exact, &part, &movement * share, r.to_owned());
                best = spread.ok().filter(|spread| spread.is_clearly_better_than(&best)).unwrap_or(best);
            }
        }
        let may_move = [given.q().is_none() && best.q.norm_max() > 0.0, given.r().is_none()];
        for _ in 0..MOST_STEPS {
            let allowed = STEPS.into_iter().filter(|step| (0..2).all(|k| may_move[k] || step[k] == 0));
            let mut tried = allowed.filter_map(|[of_q, of_r]| {
                self.trial(&exact, &part, &best.q * 10f64.powi(of_q), &best.r * 10f64.powi(of_r)).ok()
            });
            let Some(better) = tried.find(|next| next.is_clearly_better_than(&best)) else { break };
            best = better;
        }
        Ok((model.changed(|builder| builder.q(&best.q).r(&best.r))?, best.error))
    }
}
