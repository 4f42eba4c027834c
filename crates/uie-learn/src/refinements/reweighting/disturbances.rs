//! The smoothed disturbances: the noise that drives each input, and that of each sensor (Koopman, "Disturbance Smoother
//! for State Space Models"). All are in units of their own prior deviation in that row.

use std::iter::Sum;

use uie_engine::{Augmented, Lag};
use uie_model::{Estimate, EstimateError, Estimates, Estimator, FittedOutputs};

use crate::augment::augmented_record;
use crate::family::AugmentedModel;
use crate::likelihood::Signal;
use crate::problem::Problem;
use crate::schedule::Table;
use crate::search::Search;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Disturbance {
    /// Its estimate; for a prior with several drives, that of the first.
    pub(crate) value: f64,
    /// Of its estimate.
    pub(crate) square: f64,
    /// The mean of that under the model, which is the share of its variance that the log resolves.
    pub(crate) expected: f64,
}

impl Disturbance {
    /// Nothing, where there is no estimate, or no noise to measure it in.
    pub(crate) fn new(value: f64, std: f64) -> Self {
        let own = Self { value, square: value * value, expected: (1.0 - std * std).max(0.0) };
        if value.is_finite() { own } else { Self::default() }
    }

    /// The evidence for more variance, which is 1 on average. Zero where the log resolves no more than rounding.
    pub(crate) fn t_square(&self) -> f64 {
        if self.expected > 1e-10 { self.square / self.expected } else { 0.0 }
    }
}

impl Sum for Disturbance {
    fn sum<I: Iterator<Item = Self>>(each: I) -> Self {
        let add =
            |a: Self, b: Self| Self { square: a.square + b.square, expected: a.expected + b.expected, ..a };
        each.reduce(add).unwrap_or_default()
    }
}

/// Runs the smoother once, for the disturbances of these `sources`. An input with no envelope gets a flat one.
pub(crate) fn smooth(
    search: &Search<'_>,
    problem: &Problem,
    sources: &[Signal],
) -> Result<Vec<Vec<Disturbance>>, EstimateError> {
    if sources.is_empty() {
        return Ok(Vec::new());
    }
    search.reporter().count_pass()?;
    let mut problem = problem.clone();
    let is_flat =
        |input: usize| sources.contains(&Signal::Input(input)) && !problem.schedule.has_envelope(input);
    let flat: Vec<f64> = (0..problem.sizes().unknown_inputs).map(|input| f64::from(is_flat(input))).collect();
    if problem.schedule.drive_scales.is_empty() {
        problem.schedule.drive_scales = Table::constant(flat);
    } else {
        for input in (0..flat.len()).filter(|&input| flat[input] > 0.0) {
            problem.schedule.drive_scales.set(input, (0..problem.record.rows()).map(|k| (k, 1.0)));
        }
    }
    let problem = &problem;
    let (AugmentedModel { model, inputs, drive_rows, .. }, means) = search.solution()?.model(problem)?;
    let record = augmented_record(problem, &means, model.dimensions())?;
    let mut estimates = Estimates::new().without_state_deviations();
    if sources.iter().any(|source| matches!(source, Signal::Output(_))) {
        // An edited model cannot tell that its C, D and H stay, and would have them kept for every row.
        let rows = if problem.has_constant_outputs() { 1 } else { problem.rows() };
        estimates = estimates.with_fitted(FittedOutputs::new(&model, 0..rows)?);
    }
    Augmented::with_input_model(&model, &inputs, Lag::All)?.run_into(&record, &mut estimates)?;

    let mut found = vec![Vec::with_capacity(problem.rows()); sources.len()];
    let mut cursor = model.cursor();
    for (k, row) in estimates.iter().enumerate() {
        let fitted = estimates.fitted_outputs().map(|outputs| outputs.mean(&row, record.inputs(k)));
        let sensors = fitted.zip(estimates.fitted_std(k));
        let noise = if sensors.is_some() { cursor.at(k)?.noise.r() } else { None };
        for (source, found) in sources.iter().zip(&mut found) {
            found.push(match (*source, sensors.as_ref().zip(noise)) {
                (Signal::Input(input), _) => {
                    drive_rows[input].clone().map(|entry| of_entry(&row, entry)).sum()
                }
                (Signal::Output(output), Some(((means, deviations), r))) => {
                    let size = r[(output, output)].sqrt();
                    Disturbance::new(
                        (record.outputs(k)[output] - means[output]) / size,
                        deviations[output] / size,
                    )
                }
                (Signal::Output(_), None) => Disturbance::default(),
            });
        }
    }
    Ok(found)
}

fn of_entry(row: &Estimate<'_>, entry: usize) -> Disturbance {
    Disturbance::new(row.mean()[entry], row.std().map_or(1.0, |std| std[entry]))
}
