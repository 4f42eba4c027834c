//! The restricted likelihood of a hypothesis, from the filter's innovations.
//!
//! The inputs' means and the sensors' offsets, the regression effects, are integrated out under a flat prior.
//! That is a regression of the log's innovations on theirs, by Gram–Schmidt, and adds half the log-determinant of
//! their information. Treating them as known would bias the correlation times down on a short log.
//! One evaluation costs one pass of the filter.

mod pass;

use std::f64::consts::TAU;

use uie_engine::internals::Whitener;
use uie_model::{EstimateError, Estimates, InputProcess, Matrix, Record, Reporter};

use self::pass::Pass;
use crate::augment::{Effects, augmented_record};
use crate::family::ModelFamily;
use crate::parallel::{cores, in_parallel};
use crate::parameters::{Hypothesis, Parameter, Physical};
use crate::problem::Problem;
use crate::vectors::dot;

/// With fewer states, a pass is too short to repay a thread.
const FEWEST_FOR_THREADS: usize = 32;

/// Where a constant can be added.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signal {
    Output(usize),
    Input(usize),
}

/// The estimate of a regression effect.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Effect {
    pub(crate) signal: Signal,
    pub(crate) value: f64,
    pub(crate) error: f64,
    /// Its standard error if the later effects were zero.
    pub(crate) own_error: f64,
}

#[derive(Debug, Clone)]
pub(crate) struct Value {
    /// The negative log-likelihood.
    pub(crate) cost: f64,
    /// One for each output of each row, with the effects at their best; 0 where there is none.
    pub(crate) innovations: Vec<f64>,
    pub(crate) log_deviations: Vec<f64>,
    pub(crate) count: usize,
    pub(crate) effects: Vec<Effect>,
}

impl Value {
    /// From the smoother's own pass, if that gave the volume. It has no log-deviations.
    pub(crate) fn of_smoother(estimates: &Estimates) -> Option<Self> {
        let volume = estimates.log_volume().filter(|volume| volume.is_finite())?;
        let all = || estimates.iter().flat_map(|row| row.innovations().unwrap_or_default());
        let innovations: Vec<f64> = all().map(|&e| if e.is_nan() { 0.0 } else { e }).collect();
        let count = all().filter(|e| !e.is_nan()).count();
        let cost = volume + (dot(&innovations, &innovations) + count as f64 * TAU.ln()) / 2.0;
        Some(Self { cost, innovations, log_deviations: Vec::new(), count, effects: Vec::new() })
    }
}

pub(crate) struct Likelihood<'a> {
    pub(crate) effects: Vec<Signal>,
    pub(crate) reporter: &'a Reporter<'a>,
    family: ModelFamily,
    whitener: Whitener,
    /// Whether each hypothesis linearizes the equations at the estimates of its own extended filter.
    refilters: bool,
    /// The log, and then a unit of each effect.
    records: Vec<Record>,
}

impl<'a> Likelihood<'a> {
    /// The means of the priors in `reference` hold for every hypothesis.
    pub(crate) fn new(
        problem: Problem,
        reference: &Hypothesis,
        effects: &[Signal],
        reporter: &'a Reporter<'a>,
    ) -> Result<Self, EstimateError> {
        let known_means = effects.iter().any(|effect| matches!(effect, Signal::Input(_)))
            || reference.priors.iter().any(|prior| prior.mean() != 0.0)
            || !problem.schedule.input_shifts.is_empty();
        Self::build(problem, reference, effects, reporter, known_means)
    }

    /// The same, but it can also take [steps](Self::with_steps) in the inputs.
    pub(crate) fn for_steps(
        problem: Problem,
        reference: &Hypothesis,
        effects: &[Signal],
        reporter: &'a Reporter<'a>,
    ) -> Result<Self, EstimateError> {
        Self::build(problem, reference, effects, reporter, true)
    }

    fn build(
        problem: Problem,
        reference: &Hypothesis,
        effects: &[Signal],
        reporter: &'a Reporter<'a>,
        known_means: bool,
    ) -> Result<Self, EstimateError> {
        let sizes = problem.sizes();
        let family = ModelFamily::new(problem, Effects::Regressed { known_means });
        let mean = |input: usize| reference.priors.get(input).map_or(0.0, InputProcess::mean);
        let means: Vec<f64> = (0..sizes.unknown_inputs).filter(|_| known_means).map(mean).collect();
        let log = augmented_record(&family.problem, &means, family.sizes())?;
        let augmented = family.model(reference, None)?;
        let whitener = Whitener::new(&augmented.model, &augmented.inputs, sizes.states, &log)?;
        let mut likelihood =
            Self { family, effects: Vec::new(), reporter, whitener, refilters: false, records: vec![log] };
        likelihood.set_effects(effects)?;
        Ok(likelihood)
    }

    /// The one that a search of `hypothesis` maximises.
    ///
    /// Parameters move the states, and could make use of any error of a trajectory that stayed behind. So where equations
    /// have parameters to learn, this is the extended filter's likelihood, as in Ljung's prediction-error method.
    pub(crate) fn for_search(
        problem: Problem,
        hypothesis: &Hypothesis,
        effects: &[Signal],
        reporter: &'a Reporter<'a>,
    ) -> Result<Self, EstimateError> {
        let refilters = Self::refilters(&problem, hypothesis);
        Ok(Self { refilters, ..Self::new(problem, hypothesis, effects, reporter)? })
    }

    pub(crate) fn refilters(problem: &Problem, hypothesis: &Hypothesis) -> bool {
        problem.whole.is_nonlinear() && hypothesis.plant_parameters().any(Parameter::is::<Physical>)
    }

    pub(crate) fn problem(&self) -> &Problem {
        &self.family.problem
    }

    pub(crate) fn set_effects(&mut self, effects: &[Signal]) -> Result<(), EstimateError> {
        self.effects = effects.to_vec();
        self.records.truncate(1);
        effects.iter().try_for_each(|&signal| self.push_step(signal, 0))
    }

    /// Adds the regressor of a unit step in `signal` at the row `first`.
    fn push_step(&mut self, signal: Signal, first: usize) -> Result<(), EstimateError> {
        let sizes = self.family.sizes();
        let mut outputs = vec![0.0; self.problem().rows() * sizes.outputs];
        let mut inputs = vec![0.0; self.problem().rows() * sizes.inputs];
        // An offset is taken from the outputs, and a mean is added to the input: both lower the innovations.
        let (values, width, column, unit) = match signal {
            Signal::Output(output) => (&mut outputs, sizes.outputs, output, -1.0),
            Signal::Input(input) => {
                (&mut inputs, sizes.inputs, sizes.inputs - self.problem().sizes().unknown_inputs + input, 1.0)
            }
        };
        values.iter_mut().skip(first * width + column).step_by(width).for_each(|value| *value = unit);
        self.records.push(Record::new(sizes, outputs, inputs)?);
        Ok(())
    }

    fn pass(&self) -> Pass<'_> {
        let Self { effects, family, whitener, refilters, records, .. } = self;
        Pass { effects, family, whitener, refilters: *refilters, records }
    }

    /// The value of each of the `hypotheses`; for a large model, on all cores.
    pub(crate) fn values(&self, hypotheses: &[&Hypothesis]) -> Vec<Result<Value, EstimateError>> {
        if self.problem().sizes().states < FEWEST_FOR_THREADS {
            return hypotheses.iter().map(|hypothesis| self.value(hypothesis)).collect();
        }
        let pass = self.pass();
        // Between two batches, the caller may cancel.
        let batch = |batch: &[&Hypothesis]| {
            let counted = batch.iter().try_for_each(|_| self.reporter.count_pass());
            let values =
                counted.and_then(|()| in_parallel(batch.len(), |k| Ok(pass.evaluate(batch[k], true))));
            values.unwrap_or_else(|error| vec![Err(error); batch.len()])
        };
        hypotheses.chunks(2 * cores()).flat_map(batch).collect()
    }

    pub(crate) fn value(&self, hypothesis: &Hypothesis) -> Result<Value, EstimateError> {
        self.reporter.count_pass()?;
        self.pass().evaluate(hypothesis, true)
    }

    /// The same with no log-deviations, which only a search needs.
    pub(crate) fn value_without_deviations(&self, hypothesis: &Hypothesis) -> Result<Value, EstimateError> {
        self.reporter.count_pass()?;
        self.pass().evaluate(hypothesis, false)
    }

    /// The log's innovations, and a column for those of each unit step, given as a signal and a row.
    pub(crate) fn with_steps(
        &mut self,
        hypothesis: &Hypothesis,
        steps: impl IntoIterator<Item = (Signal, usize)>,
    ) -> Result<(Vec<f64>, Matrix), EstimateError> {
        steps.into_iter().try_for_each(|(signal, row)| self.push_step(signal, row))?;
        let regressed = self.reporter.count_pass().and_then(|()| self.pass().regress(hypothesis, false));
        self.records.truncate(1 + self.effects.len());
        let mut columns = regressed?.0.innovations;
        let steps = &columns[1 + self.effects.len()..];
        let steps = Matrix::from_fn(columns[0].len(), steps.len(), |i, j| steps[j][i]);
        Ok((columns.swap_remove(0), steps))
    }
}
