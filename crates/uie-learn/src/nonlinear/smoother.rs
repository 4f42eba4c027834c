//! The iterated smoother as an estimator, for the log that was fitted or for any other.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use uie_engine::Lag;
use uie_model::{Dimensions, Estimate, EstimateError, Estimates, Estimator, Progress, Record, Reporter};

use super::iterate::{FINE, Pass, iterate};
use super::trajectory::Trajectory;
use crate::problem::Problem;
use crate::solution::Solution;

pub(crate) struct IteratedSmoother {
    /// The solutions that the error bars allow for follow the trajectory of the best, which runs first.
    problem: Arc<Mutex<Problem>>,
    is_best: bool,
    solution: Solution,
    sizes: Dimensions,
    /// What was pushed, and then its estimates with the next row to lend.
    outputs: Vec<f64>,
    inputs: Vec<f64>,
    drained: Option<(Estimates, usize)>,
}

/// Whether `record` is the log of `problem`, but for samples that are missing there.
fn is_log_of(problem: &Problem, record: &Record) -> bool {
    let mut outputs = problem.record.all_outputs().iter().zip(record.all_outputs());
    problem.rows() == record.rows()
        && problem.record.all_inputs() == record.all_inputs()
        && outputs.all(|(own, other)| own.is_nan() || own == other)
}

impl IteratedSmoother {
    pub(crate) fn new(problem: &Problem, solution: &Solution) -> Self {
        Self {
            problem: Arc::new(Mutex::new(problem.clone())),
            is_best: true,
            solution: solution.clone(),
            sizes: problem.sizes(),
            outputs: Vec::new(),
            inputs: Vec::new(),
            drained: None,
        }
    }

    /// That of another `solution`, to be run after this one.
    pub(crate) fn follower(&self, solution: &Solution) -> Self {
        let problem = self.problem.lock().unwrap_or_else(PoisonError::into_inner);
        Self { problem: Arc::clone(&self.problem), is_best: false, ..Self::new(&problem, solution) }
    }

    fn converged_on(
        &self,
        record: &Record,
        like: &Problem,
        progress: &mut Progress<'_>,
    ) -> Result<Problem, EstimateError> {
        let setting =
            Arc::clone(&like.schedule.trajectory.as_ref().expect("the problem has equations").setting);
        let parameters = self.solution.hypothesis.parameters(&setting.model);
        let mut problem = Problem { record: record.clone(), ..like.clone() };
        problem.schedule.trajectory = Some(Arc::new(Trajectory::guess(setting, record, &parameters)?));
        let reporter = Reporter::new(|_| progress(0, record.rows()));
        match iterate(&mut problem, &self.solution, FINE, false, &reporter)?
            .as_ref()
            .and_then(Pass::unsettled)
        {
            Some(condition) => {
                Err(EstimateError::Condition { method: "smoother", condition, remedy: Pass::REMEDY.into() })
            }
            None => Ok(problem),
        }
    }
}

impl Estimator for IteratedSmoother {
    fn dimensions(&self) -> Dimensions {
        self.sizes
    }

    fn lag(&self) -> Option<usize> {
        None
    }

    fn reset(&mut self) {
        self.outputs.clear();
        self.inputs.clear();
        self.drained = None;
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        let row = self.outputs.len() / self.sizes.outputs;
        EstimateError::check_sample(self.sizes, row, outputs, inputs)?;
        if self.drained.is_some() {
            return Err(EstimateError::Sample {
                row,
                problem: "the log has ended; reset the smoother to start another".into(),
            });
        }
        self.outputs.extend_from_slice(outputs);
        self.inputs.extend_from_slice(inputs);
        Ok(None)
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        if self.drained.is_none() {
            let record =
                Record::new(self.sizes, std::mem::take(&mut self.outputs), std::mem::take(&mut self.inputs))?;
            let mut estimates = Estimates::with_covariances();
            self.run_into(&record, &mut estimates)?;
            self.drained = Some((estimates, 0));
        }
        let rest = self.drained.as_mut().filter(|(estimates, next)| *next < estimates.rows());
        Ok(rest.map(|(estimates, next)| estimates.row(std::mem::replace(next, *next + 1))))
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
        record.check(self.sizes)?;
        self.reset();
        if record.rows() == 0 {
            estimates.prepare(self.sizes, 0);
            return Ok(());
        }
        let mut problem = self.problem.lock().unwrap_or_else(PoisonError::into_inner);
        if self.is_best && !is_log_of(&problem, record) {
            *problem = self.converged_on(record, &problem, progress)?;
        }
        let mut plan = self.solution.plan(&problem)?;
        plan.readout.calibrate(&problem.whole);
        plan.estimator(Lag::All)?.run_observed(record, estimates, progress)
    }
}
