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
use super::trajectory::{Setting, Trajectory};
use crate::augment::augmented_record;
use crate::problem::Problem;
use crate::readout::Readout;
use crate::solution::{Plan, Solution};

/// The rows that a filter writes, in the place of those along the trajectory.
#[derive(Debug, Clone)]
pub(crate) struct FilterSteps {
    pub(crate) steps: SharedSteps,
    /// Whether the samples are still to come, so that only the last two rows are kept.
    pub(crate) is_stream: bool,
}

/// Its rows are those of the augmented model.
struct Extended {
    filter: Augmented,
    trajectory: Arc<Trajectory>,
    first_row: usize,
    parameters: Vec<f64>,
    linearizer: Linearizer<1>,
    written: FilterSteps,
    /// For each estimated entry of a point, its place in a row of `filter` and what that lacks of it.
    sources: Vec<(usize, f64)>,
    /// Where the outputs of the newest row were linearized, and room for the next point.
    predicted: Vec<f64>,
    point: Vec<f64>,
    pushed: usize,
}

/// For any samples of the plant of a `problem` that has a trajectory. `finish` may change how its rows are read.
pub(crate) fn extended_filter(
    problem: &Problem,
    solution: &Solution,
    lag: Lag,
    finish: impl FnOnce(&mut Readout),
) -> Result<Box<dyn Estimator>, EstimateError> {
    let (extended, mut readout) = Extended::new(problem, solution, lag, true)?;
    finish(&mut readout);
    Ok(readout.around(Box::new(extended)))
}

/// Filters the log of a `problem` that has a trajectory. Gives the linearization of each row, and its `[x; d]`.
pub(crate) fn filter_log(
    problem: &Problem,
    solution: &Solution,
) -> Result<(FilterSteps, Vec<f64>), EstimateError> {
    let (mut extended, readout) = Extended::new(problem, solution, Lag::Rows(0), false)?;
    let record = augmented_record(problem, &readout.means, extended.dimensions())?;
    let taps = extended.linearizer.taps.clone();
    let own_taps = taps.unknown.iter().map(|input| input.entries.start + input.earlier);
    let entries: Vec<usize> = (0..taps.sizes.states).chain(own_taps).collect();
    let mut points = Vec::with_capacity(problem.rows() * entries.len());
    for k in 0..problem.rows() {
        extended.push(record.outputs(k), record.inputs(k))?;
        extended.take_newest();
        points.extend(entries.iter().map(|&entry| extended.point[entry]));
    }
    Ok((extended.written, points))
}

impl Extended {
    fn new(
        problem: &Problem,
        solution: &Solution,
        lag: Lag,
        is_stream: bool,
    ) -> Result<(Self, Readout), EstimateError> {
        let trajectory = problem.schedule.trajectory.clone().expect("the problem has equations");
        let setting = &trajectory.setting;
        let parameters = solution.hypothesis.parameters(&setting.model);
        let taps = setting.taps(&solution.hypothesis.priors, is_stream);
        let mut linearizer = Linearizer::new(&setting.form.dynamics, &parameters, &taps, setting.has_noise());
        linearizer.flow.sizes = trajectory.variations()[..taps.sizes.states].into();

        // The engine takes its scales from the row that it first sees.
        let first_row = problem.first_row;
        let rows = if is_stream { 0..2 } else { first_row..first_row + problem.rows() };
        let mut steps = Steps::zeros(&taps, setting.has_noise(), rows.clone());
        let mut point = vec![0.0; taps.width];
        trajectory.gather(&taps, first_row, &mut point);
        let origin = taps.constant(&trajectory.origin);
        let parts = [Part::Outputs, Part::Transition];
        if linearizer
            .write_near(&parts, (first_row, &setting.sampling), &mut point, &origin, &mut steps)
            .is_err()
        {
            steps = Steps::zeros(&taps, setting.has_noise(), rows);
        }
        let written = FilterSteps { steps: Arc::new(RwLock::new(steps)), is_stream };

        let Plan { augmented, mut readout } = solution.plan_of_filter(problem, written.clone())?;
        readout.augmented_model = None;
        let mut sources: Vec<(usize, f64)> = (0..taps.sizes.states).map(|state| (state, 0.0)).collect();
        for (input, &row) in augmented.prior_rows.iter().enumerate() {
            sources.extend(taps.states_of(input).map(|state| (state, 0.0)));
            sources.push((row, readout.means.get(input).copied().unwrap_or(0.0)));
        }
        let filter =
            Augmented::with_input_model(&augmented.model, &augmented.inputs, lag)?.reading_each_step_twice();
        let predicted = point.clone();
        Ok((
            Self {
                filter,
                trajectory,
                first_row,
                parameters,
                linearizer,
                written,
                sources,
                predicted,
                point,
                pushed: 0,
            },
            readout,
        ))
    }

    /// Puts the newest estimate into `point`. What is not yet estimable stays as it was predicted.
    fn take_newest(&mut self) {
        self.point.copy_from_slice(&self.predicted);
        let Some(newest) = self.filter.newest() else { return };
        for (entry, &(row, mean)) in
            self.point.iter_mut().zip(&self.sources).filter(|(_, source)| !newest[source.0].is_nan())
        {
            *entry = newest[row] + mean;
        }
    }

    /// `[x; d]` before the first sample, which has these `outputs` and `known` inputs.
    fn first_guess(&self, outputs: &[f64], known: &[f64]) -> Result<Vec<f64>, ModelError> {
        if !(self.written.is_stream || self.trajectory.is_guess) {
            return Ok(self.trajectory.at(self.first_row).into());
        }
        let setting = &self.trajectory.setting;
        let has_x0 = self.first_row == 0 && !setting.model.start().is_open();
        setting.guess(
            &self.parameters,
            if has_x0 { &[] } else { outputs },
            known,
            setting.sampling.time(self.first_row),
        )
    }

    /// Writes the step into the next row and the outputs of that, whose sample this is.
    fn linearize(&mut self, outputs: &[f64], known: &[f64]) -> Result<(), ModelError> {
        if self.pushed == 0 {
            self.predicted = self.linearizer.taps.constant(&self.first_guess(outputs, known)?);
        }
        self.take_newest();
        let Self { linearizer, trajectory, point, predicted, written, .. } = self;
        let k = self.first_row + self.pushed;
        let sampling = &trajectory.setting.sampling;
        let mut steps = written.steps.write().unwrap_or_else(PoisonError::into_inner);
        if self.pushed > 0 {
            for (taps, &value) in linearizer.taps.known.iter().zip(known).filter(|_| written.is_stream) {
                point[taps.entries.start + 1..taps.entries.end].fill(value);
            }
            linearizer.write_near(&[Part::Transition], (k - 1, sampling), point, predicted, &mut steps)?;
            predicted.copy_from_slice(point);
            (0..linearizer.taps.sizes.states)
                .for_each(|state| predicted[state] = linearizer.flow.state(state)[0][0]);
            for taps in &linearizer.taps.unknown {
                predicted.copy_within(taps.entries.start + 1..taps.entries.end, taps.entries.start);
            }
        }
        if written.is_stream {
            linearizer
                .taps
                .known
                .iter()
                .zip(known)
                .for_each(|(taps, &value)| predicted[taps.entries.clone()].fill(value));
            // A stream may go on after any number of blow-ups.
            steps.blow_ups = 0;
        } else {
            trajectory.gather_known(&linearizer.taps, k, predicted);
        }
        Ok(linearizer.write_near(&[Part::Outputs], (k, sampling), predicted, point, &mut steps)?)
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
                        (&self.trajectory.setting, &self.sources),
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
