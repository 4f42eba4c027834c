//! Draws of a smoother's error, by the simulation smoother of Durbin and Koopman ("A simple and efficient simulation
//! smoother for state space time series analysis").
//!
//! The error does not depend on the log's values. So that on a simulated log with the same gaps is a draw of it, with
//! every covariance from row to row.

use uie_engine::{Augmented, Lag};
use uie_model::{Estimate, EstimateError, Estimates, Estimator, FittedOutputs, Record};

use crate::family::AugmentedModel;
use crate::fit::Fit;
use crate::recipe::Recipe;
use crate::solution::Plan;

/// A simulated quantity may be this many times the deviation of its error, before rounding shows in that.
const WIDEST_RANGE: f64 = 1e13;

/// Draws the errors of `[x, d]` and then of any fitted outputs, in every row.
pub struct ErrorDraws {
    augmented: AugmentedModel,
    smoother: Augmented,
    fitted: Option<FittedOutputs>,
    /// Of the user's model, whose states lead the augmented one's, and whose inputs act so many rows late.
    states: usize,
    dead_time: usize,
    /// Zero wherever the log has a sample.
    gaps: Vec<f64>,
    /// From a log of zeros, which leaves the part of an estimate that comes from the means.
    baseline: Estimates,
}

impl Fit {
    /// For the smoother on `record`, with these `fitted` outputs of the user's model.
    #[doc(hidden)]
    pub fn error_draws(
        &self,
        record: &Record,
        fitted: Option<&FittedOutputs>,
    ) -> Result<ErrorDraws, EstimateError> {
        // The error of equations is that of their slopes along the trajectory.
        let Plan { augmented, readout } = match &self.recipe {
            Recipe::Matrices(best, _) => Plan::clone(best),
            Recipe::Equations { problem, best, .. } => best.plan(problem)?,
        };
        let mut draws = ErrorDraws {
            smoother: Augmented::with_input_model(&augmented.model, &augmented.inputs, Lag::All)?,
            fitted: fitted
                .map(|own| readout.augmented_outputs(own, &augmented.model, record.rows()))
                .transpose()?,
            states: self.model().dimensions().states,
            dead_time: self.model().dead_time(),
            augmented,
            gaps: record.all_outputs().iter().map(|sample| 0.0 * sample).collect(),
            baseline: Estimates::new(),
        };
        let room = draws.fitted.iter().cloned().fold(Estimates::new(), Estimates::with_fitted);
        draws.baseline = draws.smooth(draws.gaps.clone(), room)?;
        Ok(draws)
    }
}

impl ErrorDraws {
    fn smooth(&mut self, outputs: Vec<f64>, mut estimates: Estimates) -> Result<Estimates, EstimateError> {
        let sizes = self.smoother.dimensions();
        let inputs = vec![0.0; outputs.len() / sizes.outputs * sizes.inputs];
        self.smoother.run_into(&Record::new(sizes, outputs, inputs)?, &mut estimates)?;
        Ok(estimates)
    }

    /// The standard deviations of the errors in row `k`. They leave out what a fit adds to its error bars.
    pub fn std(&self, k: usize) -> Vec<f64> {
        let own = self
            .entries(k)
            .map(|(row, entry)| self.baseline.row(row).std().map_or(f64::NAN, |std| std[entry]));
        own.chain(self.baseline.fitted_std(k).unwrap_or_default().iter().copied()).collect()
    }

    /// The row and the entry of the augmented estimate that each entry of the user's row `k` is.
    fn entries(&self, k: usize) -> impl Iterator<Item = (usize, usize)> {
        let late = (k + self.dead_time).min(self.baseline.rows() - 1);
        (0..self.states)
            .map(move |state| (k, state))
            .chain(self.augmented.input_rows.iter().map(move |&entry| (late, entry)))
    }

    /// One draw, row after row, from standard `normal` numbers.
    pub fn draw(&mut self, normal: &mut dyn FnMut() -> f64) -> Result<Vec<f64>, EstimateError> {
        let AugmentedModel { model, inputs, .. } = &self.augmented;
        let sizes = model.dimensions();
        let run = inputs.simulate(model, self.baseline.rows(), normal)?;
        let rows = || run.truth.chunks(sizes.estimated()).enumerate();
        for (k, truth) in rows() {
            let pairs = truth.iter().zip(self.baseline.row(k).std().unwrap_or_default());
            if pairs
                .into_iter()
                .any(|(value, &std)| !value.is_finite() || (std > 0.0 && value.abs() > WIDEST_RANGE * std))
            {
                return Err(EstimateError::Option(format!(
                    "the plant grows too far for draws of over {k} rows; draw from a shorter log, or model the loop that holds it"
                )));
            }
        }
        let outputs = run.outputs.iter().zip(&self.gaps).map(|(output, gap)| output + gap).collect();
        let smoothed = self.smooth(outputs, Estimates::new().without_state_deviations())?;
        let error = |(k, truth): (usize, &[f64])| -> Vec<f64> {
            let means = smoothed.row(k).mean().iter().zip(self.baseline.row(k).mean());
            truth.iter().zip(means).map(|(truth, (mean, baseline))| truth - (mean - baseline)).collect()
        };
        let all: Vec<Vec<f64>> = rows().map(error).collect();
        let mut errors = Vec::new();
        for (k, error) in all.iter().enumerate() {
            errors.extend(self.entries(k).map(|(row, entry)| all[row][entry]));
            errors.extend(
                self.fitted
                    .iter()
                    .flat_map(|fitted| fitted.mean(&Estimate::new(k, sizes.states, error), &[])),
            );
        }
        Ok(errors)
    }
}
