//! The restricted likelihood of a hypothesis, from the filter's innovations.
//!
//! The inputs' means and the sensors' offsets, together the levels, are integrated out under a flat prior. That is
//! a regression of the log's innovations on theirs, by Gram–Schmidt, and adds half the log-determinant of their
//! information. Treating them as known would bias the correlation times down on a short log. One evaluation costs
//! one pass of the filter.

use std::cell::{Cell, RefCell};
use std::f64::consts::TAU;
use std::ops::ControlFlow;

use uie_engine::internals::{Whitened, Whitener};
use uie_model::{EstimateError, Matrix, Record};

use super::hypothesis::Hypothesis;
use super::lift::{Levels, Lifting};
use super::problem::Problem;

/// Counts the passes over the log for a caller, who may cancel.
pub(super) struct Progress<'a> {
    report: Box<dyn Fn(usize) -> ControlFlow<()> + 'a>,
    passes: Cell<usize>,
    is_cancelled: Cell<bool>,
}

impl<'a> Progress<'a> {
    pub(super) fn new(report: impl FnMut(usize) -> ControlFlow<()> + 'a) -> Self {
        let report = RefCell::new(report);
        Self {
            report: Box::new(move |passes| report.borrow_mut()(passes)),
            passes: Cell::new(0),
            is_cancelled: Cell::new(false),
        }
    }

    /// Before each pass. Once cancelled, it fails for good.
    pub(super) fn count(&self) -> Result<(), EstimateError> {
        self.check()?;
        self.passes.set(self.passes.get() + 1);
        self.is_cancelled.set((self.report)(self.passes.get()).is_break());
        self.check()
    }

    pub(super) fn check(&self) -> Result<(), EstimateError> {
        if self.is_cancelled.get() { Err(EstimateError::Cancelled) } else { Ok(()) }
    }
}

/// Where a constant can be added.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Signal {
    Output(usize),
    Input(usize),
}

/// The estimate of a level.
#[derive(Debug, Clone, Copy)]
pub(super) struct Level {
    pub(super) signal: Signal,
    pub(super) value: f64,
    pub(super) error: f64,
    /// Its standard error if the later levels were zero.
    pub(super) own_error: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Value {
    /// The negative log-likelihood.
    pub(super) cost: f64,
    /// One for each output of each row, with the levels at their best; 0 where there is none.
    pub(super) innovations: Vec<f64>,
    pub(super) log_deviations: Vec<f64>,
    pub(super) count: usize,
    pub(super) levels: Vec<Level>,
}

pub(super) struct Likelihood<'a> {
    pub(super) problem: Problem,
    pub(super) levels: Vec<Signal>,
    pub(super) progress: &'a Progress<'a>,
    lifting: Lifting,
    whitener: Whitener,
    /// The log, and then a unit of each level.
    records: Vec<Record>,
}

impl<'a> Likelihood<'a> {
    /// The means of the priors in `reference` hold for every hypothesis.
    pub(super) fn new(
        problem: Problem,
        reference: &Hypothesis,
        levels: &[Signal],
        progress: &'a Progress<'a>,
    ) -> Result<Self, EstimateError> {
        let has_means = levels.iter().any(|level| matches!(level, Signal::Input(_)))
            || reference.priors.iter().any(|prior| prior.mean() != 0.0)
            || problem.hits.means.width() > 0;
        Self::build(problem, reference, levels, progress, has_means)
    }

    /// The same, but it can also take [steps](Self::with_steps) in the inputs.
    pub(super) fn for_steps(
        problem: Problem,
        reference: &Hypothesis,
        levels: &[Signal],
        progress: &'a Progress<'a>,
    ) -> Result<Self, EstimateError> {
        Self::build(problem, reference, levels, progress, true)
    }

    fn build(
        problem: Problem,
        reference: &Hypothesis,
        levels: &[Signal],
        progress: &'a Progress<'a>,
        means: bool,
    ) -> Result<Self, EstimateError> {
        let sizes = problem.sizes();
        let lifting = Lifting::new(&problem, Levels::Regressors { means })?;
        let mut log = problem.record.clone();
        if lifting.sizes().inputs > sizes.inputs {
            let mut inputs = Vec::with_capacity(problem.rows() * lifting.sizes().inputs);
            let mean = |input: usize| reference.priors.get(input).map_or(0.0, |prior| prior.mean());
            let means: Vec<f64> = (0..sizes.unknown_inputs).filter(|_| means).map(mean).collect();
            for k in 0..problem.rows() {
                inputs.extend_from_slice(problem.record.inputs(k));
                inputs.extend((0..problem.slopes.width()).map(|j| problem.slopes.get(k, j)));
                inputs.extend(means.iter().enumerate().map(|(j, mean)| mean + problem.hits.means.get(k, j)));
            }
            log = Record::new(lifting.sizes(), log.all_outputs().to_vec(), inputs)?;
        }
        let lifted = lifting.lift(&problem, reference)?;
        let whitener = Whitener::new(&lifted.model, &lifted.inputs, sizes.states, &log)?;
        let mut likelihood =
            Self { problem, levels: Vec::new(), progress, lifting, whitener, records: vec![log] };
        likelihood.set_levels(levels)?;
        Ok(likelihood)
    }

    pub(super) fn set_levels(&mut self, levels: &[Signal]) -> Result<(), EstimateError> {
        self.levels = levels.to_vec();
        self.records.truncate(1);
        levels.iter().try_for_each(|&signal| self.push_step(signal, 0))
    }

    /// Adds the regressor of a unit step in `signal` at the row `first`.
    fn push_step(&mut self, signal: Signal, first: usize) -> Result<(), EstimateError> {
        let sizes = self.lifting.sizes();
        let mut outputs = vec![0.0; self.problem.rows() * sizes.outputs];
        let mut inputs = vec![0.0; self.problem.rows() * sizes.inputs];
        // An offset is taken from the outputs, and a mean is added to the input: both lower the innovations.
        let (values, width, column, unit) = match signal {
            Signal::Output(output) => (&mut outputs, sizes.outputs, output, -1.0),
            Signal::Input(input) => {
                (&mut inputs, sizes.inputs, sizes.inputs - self.problem.sizes().unknown_inputs + input, 1.0)
            }
        };
        values.iter_mut().skip(first * width + column).step_by(width).for_each(|value| *value = unit);
        self.records.push(Record::new(sizes, outputs, inputs)?);
        Ok(())
    }

    /// The whitened records, with the levels regressed out of the others, and the triangle of that regression.
    fn regress(
        &self,
        hypothesis: &Hypothesis,
        keeps_deviations: bool,
    ) -> Result<(Whitened, Matrix), EstimateError> {
        self.progress.count()?;
        let lifted = self.lifting.lift(&self.problem, hypothesis)?;
        let mut whitened =
            self.whitener.whiten(&lifted.model, &lifted.inputs, &self.records, keeps_deviations)?;
        let columns = &mut whitened.innovations;
        let mut triangle = Matrix::zeros(self.levels.len(), self.records.len());
        for level in 0..self.levels.len() {
            let norm = uie_linalg::column(&columns[1 + level]).norm_l2().max(f64::MIN_POSITIVE.sqrt());
            let unit: Vec<f64> = columns[1 + level].iter().map(|entry| entry / norm).collect();
            triangle[(level, 1 + level)] = norm;
            for other in (2 + level..self.records.len()).chain([0]) {
                triangle[(level, other)] = project_out(&mut columns[other], &unit);
            }
        }
        Ok((whitened, triangle))
    }

    pub(super) fn value(&self, hypothesis: &Hypothesis) -> Result<Value, EstimateError> {
        self.evaluate(hypothesis, true)
    }

    /// The same with no log-deviations, which only a search needs.
    pub(super) fn value_without_deviations(&self, hypothesis: &Hypothesis) -> Result<Value, EstimateError> {
        self.evaluate(hypothesis, false)
    }

    fn evaluate(&self, hypothesis: &Hypothesis, keeps_deviations: bool) -> Result<Value, EstimateError> {
        let (mut whitened, triangle) = self.regress(hypothesis, keeps_deviations)?;
        let count = self.levels.len();
        let innovations = whitened.innovations.swap_remove(0);
        let volume: f64 = (0..count).map(|level| triangle[(level, 1 + level)].ln()).sum();
        let constant = (whitened.count as f64 - count as f64) * TAU.ln();
        let cost = whitened.volume + volume + (dot(&innovations, &innovations) + constant) / 2.0;
        if !cost.is_finite() {
            return Err(EstimateError::Diverged { row: self.problem.rows().saturating_sub(1) });
        }
        // The first column gives the estimates, and the others a factor of their covariance.
        let mut solved =
            Matrix::from_fn(
                count,
                1 + count,
                |i, j| if j == 0 { -triangle[(i, 0)] } else { f64::from(j == i + 1) },
            );
        triangle.subcols(1, count).solve_upper_triangular_in_place(&mut solved);
        let level = |(i, &signal): (usize, &Signal)| Level {
            signal,
            value: solved[(i, 0)],
            error: solved.get(i, 1..).norm_l2(),
            own_error: triangle[(i, 1 + i)].recip(),
        };
        let levels = self.levels.iter().enumerate().map(level).collect();
        Ok(Value {
            cost,
            innovations,
            log_deviations: whitened.log_deviations,
            count: whitened.count,
            levels,
        })
    }

    /// The log's innovations, and a column for those of each unit step, given as a signal and a row.
    pub(super) fn with_steps(
        &mut self,
        hypothesis: &Hypothesis,
        steps: impl IntoIterator<Item = (Signal, usize)>,
    ) -> Result<(Vec<f64>, Matrix), EstimateError> {
        steps.into_iter().try_for_each(|(signal, row)| self.push_step(signal, row))?;
        let regressed = self.regress(hypothesis, false);
        self.records.truncate(1 + self.levels.len());
        let mut columns = regressed?.0.innovations;
        let steps = &columns[1 + self.levels.len()..];
        let steps = Matrix::from_fn(columns[0].len(), steps.len(), |i, j| steps[j][i]);
        Ok((columns.swap_remove(0), steps))
    }
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    uie_linalg::column(&a[..length]).col(0).transpose() * uie_linalg::column(&b[..length]).col(0)
}

/// Takes the direction of `unit` out of `vector`, and returns how much of it there was.
pub(super) fn project_out(vector: &mut [f64], unit: &[f64]) -> f64 {
    let share = dot(vector, unit);
    vector.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= share * unit);
    share
}
