//! The iterated smoother as an estimator, for the log that was fitted or for any other.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use uie_engine::Lag;
use uie_engine::internals::Pushed;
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
    pushed: Pushed,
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
            pushed: Pushed::default(),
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
        self.pushed = Pushed::default();
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.pushed.push(self.dimensions(), outputs, inputs)
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        Pushed::drain(self, |own| &mut own.pushed)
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
