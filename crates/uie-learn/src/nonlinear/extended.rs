//! The extended Kalman filter, with any lag, in memory that does not grow.
//!
//! Before each sample it linearizes the last step at the newest estimate, and the outputs at the prediction from there.

use std::ops::ControlFlow;
use std::sync::{Arc, PoisonError, RwLock};

use uie_engine::{Augmented, Lag};
use uie_model::{
    Dimensions, Estimate, EstimateError, Estimates, Estimator, Matrix, ModelError, Progress, Record,
};

use super::linearize::{Linearizer, Part, SharedSteps, Steps};
use super::trajectory::Setting;
use crate::problem::Problem;
use crate::readout::Readout;
use crate::solution::Solution;

/// Its rows are those of the augmented model.
struct Extended {
    filter: Augmented,
    setting: Arc<Setting>,
    parameters: Vec<f64>,
    linearizer: Linearizer<1>,
    steps: SharedSteps,
    /// For each estimated entry of a point, its place in a row of `filter` and what that lacks of it.
    sources: Vec<(usize, f64)>,
    /// Where the outputs of the newest row were linearized, and room for the next point.
    predicted: Vec<f64>,
    point: Vec<f64>,
    pushed: usize,
}

/// For a whole `problem` that has a trajectory. `finish` may change how its rows are read.
pub(crate) fn extended_filter(
    problem: &Problem,
    solution: &Solution,
    lag: Lag,
    finish: impl FnOnce(&mut Readout),
) -> Result<Box<dyn Estimator>, EstimateError> {
    let trajectory = problem.schedule.trajectory.as_ref().expect("the problem has equations");
    let setting = Arc::clone(&trajectory.setting);
    let parameters = solution.hypothesis.parameters(&setting.model);
    let taps = setting.taps(&solution.hypothesis.priors, true);
    let mut linearizer = Linearizer::new(&setting.form.dynamics, &parameters, &taps, setting.has_noise());
    linearizer.flow.sizes = trajectory.variations()[..taps.sizes.states].into();

    // The engine takes its scales from the rows that it first sees.
    let mut steps = Steps::zeros(&taps, setting.has_noise(), 0..2);
    let mut point = vec![0.0; taps.width];
    for k in 0..2 {
        trajectory.gather(&taps, trajectory.rows() / 2, &mut point);
        linearizer.load(0, trajectory.rows() / 2, &point, &setting.sampling);
        let has_failed = [Part::Outputs, Part::Transition]
            .map(|part| linearizer.write(part, k..k + 1, &mut steps)[0].is_some());
        if has_failed.contains(&true) {
            steps = Steps::zeros(&taps, setting.has_noise(), 0..2);
        }
    }
    let steps = Arc::new(RwLock::new(steps));

    let mut plan = solution.live_plan(problem, Arc::clone(&steps))?;
    let mut sources: Vec<(usize, f64)> = (0..taps.sizes.states).map(|state| (state, 0.0)).collect();
    for (input, &row) in plan.augmented.prior_rows.iter().enumerate() {
        sources.extend(taps.states_of(input).map(|state| (state, 0.0)));
        sources.push((row, plan.readout.means.get(input).copied().unwrap_or(0.0)));
    }
    let filter = Augmented::with_input_model(&plan.augmented.model, &plan.augmented.inputs, lag)?
        .reading_each_step_twice();
    plan.readout.augmented_model = None;
    finish(&mut plan.readout);
    let extended = Extended {
        filter,
        setting,
        parameters,
        linearizer,
        steps,
        sources,
        predicted: point.clone(),
        point,
        pushed: 0,
    };
    Ok(plan.readout.around(Box::new(extended)))
}

impl Extended {
    /// Writes the step into the next row and the outputs of that, whose sample this is.
    fn linearize(&mut self, outputs: &[f64], known: &[f64]) -> Result<(), ModelError> {
        let Self { linearizer, setting, point, predicted, .. } = self;
        let k = self.pushed;
        let n = linearizer.taps.sizes.states;
        let mut steps = self.steps.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(newest) = self.filter.newest() {
            point.copy_from_slice(predicted);
            for (entry, &(row, mean)) in
                point.iter_mut().zip(&self.sources).filter(|(_, source)| !newest[source.0].is_nan())
            {
                *entry = newest[row] + mean;
            }
            for (taps, &value) in linearizer.taps.known.iter().zip(known) {
                point[taps.entries.start + 1..taps.entries.end].fill(value);
            }
            linearizer.write_near(
                &[Part::Transition],
                (k - 1, &setting.sampling),
                point,
                predicted,
                &mut steps,
            )?;
            predicted.copy_from_slice(point);
            (0..n).for_each(|state| predicted[state] = linearizer.flow.state(state)[0][0]);
            for taps in &linearizer.taps.unknown {
                predicted.copy_within(taps.entries.start + 1..taps.entries.end, taps.entries.start);
            }
        } else {
            let start = setting.model.start();
            let has_x0 = start.covariance().is_some() || start.mean().iter().any(|&x| x != 0.0);
            let guess = setting.guess(
                &self.parameters,
                if has_x0 { &[] } else { outputs },
                known,
                setting.sampling.time(0),
            )?;
            *point = linearizer.taps.constant(&guess);
            predicted.copy_from_slice(point);
        }
        for (taps, &value) in linearizer.taps.known.iter().zip(known) {
            predicted[taps.entries.clone()].fill(value);
        }
        Ok(linearizer.write_near(&[Part::Outputs], (k, &setting.sampling), predicted, point, &mut steps)?)
    }

    /// Stores a `row` of the filter with its fitted outputs, at the `known` inputs of that row.
    fn store_fitted(
        linearizer: &mut Linearizer<1>,
        (setting, sources): (&Setting, &[(usize, f64)]),
        row: &Estimate<'_>,
        known: &[f64],
        estimates: &mut Estimates,
    ) -> Result<(), EstimateError> {
        estimates.store(row)?;
        let taps = linearizer.taps.clone();
        let mut point: Vec<f64> = sources.iter().map(|&(at, mean)| row.mean()[at] + mean).collect();
        point.extend(
            taps.known.iter().zip(known).flat_map(|(taps, &value)| taps.entries.clone().map(move |_| value)),
        );
        let mut steps = Steps::zeros(&taps, setting.has_noise(), 0..1);
        linearizer.load(0, row.row(), &point, &setting.sampling);
        let [fault] = linearizer.write(Part::Outputs, 0..1, &mut steps);
        let p = taps.sizes.outputs;
        let mut observation = Matrix::zeros(p, row.mean().len());
        for (column, &(at, _)) in steps.row(0).chunks(steps.height).zip(sources) {
            observation.col_as_slice_mut(at).copy_from_slice(&column[taps.sizes.states..]);
        }
        let spread = row.factor().map(|factor| observation * factor);
        let unless_faulty = |value: f64| if fault.is_some() { f64::NAN } else { value };
        let means: Vec<f64> =
            (0..p).map(|output| unless_faulty(linearizer.flow.output(output)[0][0])).collect();
        let deviations =
            spread.iter().flat_map(|spread| spread.row_iter().map(|row| unless_faulty(row.norm_l2())));
        estimates.set_fitted_mean(row.row(), &means);
        estimates.set_fitted_deviations(row.row()..row.row() + 1, &deviations.collect::<Vec<_>>());
        Ok(())
    }
}

impl Estimator for Extended {
    fn dimensions(&self) -> Dimensions {
        self.filter.dimensions()
    }

    fn lag(&self) -> Option<usize> {
        self.filter.lag()
    }

    fn reset(&mut self) {
        self.filter.reset();
        self.pushed = 0;
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        EstimateError::check_sample(self.dimensions(), self.pushed, outputs, inputs)?;
        self.linearize(outputs, &inputs[..self.linearizer.taps.sizes.inputs])?;
        self.pushed += 1;
        self.filter.push(outputs, inputs)
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.filter.drain()
    }

    fn latest_state(&self) -> Option<&[f64]> {
        self.filter.latest_state()
    }

    fn gate_outliers(&mut self) -> bool {
        self.filter.gate_outliers()
    }

    fn dropped_outputs(&self) -> Vec<usize> {
        self.filter.dropped_outputs()
    }

    fn run_into(&mut self, record: &Record, estimates: &mut Estimates) -> Result<(), EstimateError> {
        self.run_observed(record, estimates, &mut |_, _| ControlFlow::Continue(()))
    }

    fn run_observed(
        &mut self,
        record: &Record,
        estimates: &mut Estimates,
        progress: &mut Progress<'_>,
    ) -> Result<(), EstimateError> {
        if !estimates.wants_fitted() {
            return estimates.fill_by_pushing(self, record, progress);
        }
        record.check(self.dimensions())?;
        self.reset();
        estimates.prepare(self.dimensions(), record.rows());
        let m = self.linearizer.taps.sizes.inputs;
        for k in 0.. {
            EstimateError::report(progress, k.min(record.rows()), record.rows())?;
            let row = if k < record.rows() {
                self.linearize(record.outputs(k), &record.inputs(k)[..m])?;
                self.pushed += 1;
                self.filter.push(record.outputs(k), record.inputs(k))?
            } else {
                self.filter.drain()?
            };
            match row {
                Some(row) => {
                    let known = &record.inputs(row.row())[..m];
                    Self::store_fitted(
                        &mut self.linearizer,
                        (&self.setting, &self.sources),
                        &row,
                        known,
                        estimates,
                    )?;
                }
                None if k >= record.rows() => break,
                None => {}
            }
        }
        Ok(())
    }
}
