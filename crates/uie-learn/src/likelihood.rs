//! The restricted likelihood of a hypothesis, from the filter's innovations.
//!
//! The inputs' means and the sensors' offsets, the regression effects, are integrated out under a flat prior.
//! That is a regression of the log's innovations on theirs, by Gram–Schmidt, and adds half the log-determinant of
//! their information. Treating them as known would bias the correlation times down on a short log.
//! One evaluation costs one pass of the filter.

use std::f64::consts::TAU;

use uie_engine::internals::{Whitened, Whitener};
use uie_model::{EstimateError, InputProcess, Matrix, Record, Reporter};

use crate::augment::{Effects, augmented_record};
use crate::family::ModelFamily;
use crate::nonlinear::{FilterSteps, filter_log};
use crate::parameters::{Hypothesis, Parameter, Physical};
use crate::problem::Problem;
use crate::solution::Solution;
use crate::vectors::{dot, extremes, project_out};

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

    /// The filter estimates the effects with the rest, from wide priors.
    fn filter(&self, hypothesis: &Hypothesis) -> Result<FilterSteps, EstimateError> {
        let problem = self.problem();
        let effect = |&signal: &Signal| {
            let (value, error) = match signal {
                Signal::Input(input) => {
                    let mean =
                        problem.schedule.trajectory.as_ref().map_or(0.0, |along| along.mean_input(input));
                    (mean, hypothesis.priors[input].realization()?.start_std())
                }
                Signal::Output(output) => {
                    let (low, high) = extremes(problem.samples(output).into_iter().map(|(_, y)| y));
                    (0.0, (high - low).max(f64::MIN_POSITIVE.sqrt()))
                }
            };
            Ok(Effect { signal, value, error, own_error: error })
        };
        let effects: Vec<Effect> = self.effects.iter().map(effect).collect::<Result<_, EstimateError>>()?;
        let has_offsets = self.effects.iter().any(|signal| matches!(signal, Signal::Output(_)));
        let offsets = if has_offsets { problem.sizes().outputs } else { 0 };
        Ok(filter_log(problem, &Solution::new(hypothesis.clone(), &effects, offsets)?)?.0)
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

    /// The whitened records, with the effects regressed out of the others, and the triangle of that regression.
    fn regress(
        &self,
        hypothesis: &Hypothesis,
        keeps_deviations: bool,
    ) -> Result<(Whitened, Matrix), EstimateError> {
        self.reporter.count_pass()?;
        let written = self.refilters.then(|| self.filter(hypothesis)).transpose()?;
        let augmented = self.family.model(hypothesis, written)?;
        let mut whitened =
            self.whitener.whiten(&augmented.model, &augmented.inputs, &self.records, keeps_deviations)?;
        let columns = &mut whitened.innovations;
        let mut triangle = Matrix::zeros(self.effects.len(), self.records.len());
        for effect in 0..self.effects.len() {
            let norm = uie_linalg::column(&columns[1 + effect]).norm_l2().max(f64::MIN_POSITIVE.sqrt());
            let unit: Vec<f64> = columns[1 + effect].iter().map(|entry| entry / norm).collect();
            triangle[(effect, 1 + effect)] = norm;
            for other in (2 + effect..self.records.len()).chain([0]) {
                triangle[(effect, other)] = project_out(&mut columns[other], &unit);
            }
        }
        Ok((whitened, triangle))
    }

    pub(crate) fn value(&self, hypothesis: &Hypothesis) -> Result<Value, EstimateError> {
        self.evaluate(hypothesis, true)
    }

    /// The same with no log-deviations, which only a search needs.
    pub(crate) fn value_without_deviations(&self, hypothesis: &Hypothesis) -> Result<Value, EstimateError> {
        self.evaluate(hypothesis, false)
    }

    fn evaluate(&self, hypothesis: &Hypothesis, keeps_deviations: bool) -> Result<Value, EstimateError> {
        let (mut whitened, triangle) = self.regress(hypothesis, keeps_deviations)?;
        let count = self.effects.len();
        let innovations = whitened.innovations.swap_remove(0);
        // The plant's parameters could make that information vanish, as a gain does at zero, and the cost fall without end.
        let integrated = if self.problem().whole.has_unfitted_parameters() { 0 } else { count };
        let volume: f64 = (0..integrated).map(|effect| triangle[(effect, 1 + effect)].ln()).sum();
        let constant = (whitened.count as f64 - integrated as f64) * TAU.ln();
        let cost = whitened.volume + volume + (dot(&innovations, &innovations) + constant) / 2.0;
        if !cost.is_finite() {
            return Err(EstimateError::Diverged { row: self.problem().rows().saturating_sub(1) });
        }
        // The first column gives the estimates, and the others a factor of their covariance.
        let mut solved =
            Matrix::from_fn(
                count,
                1 + count,
                |i, j| if j == 0 { -triangle[(i, 0)] } else { f64::from(j == i + 1) },
            );
        triangle.subcols(1, count).solve_upper_triangular_in_place(&mut solved);
        let effect = |(i, &signal): (usize, &Signal)| Effect {
            signal,
            value: solved[(i, 0)],
            error: solved.get(i, 1..).norm_l2(),
            own_error: triangle[(i, 1 + i)].recip(),
        };
        let effects = self.effects.iter().enumerate().map(effect).collect();
        Ok(Value {
            cost,
            innovations,
            log_deviations: whitened.log_deviations,
            count: whitened.count,
            effects,
        })
    }

    /// The log's innovations, and a column for those of each unit step, given as a signal and a row.
    pub(crate) fn with_steps(
        &mut self,
        hypothesis: &Hypothesis,
        steps: impl IntoIterator<Item = (Signal, usize)>,
    ) -> Result<(Vec<f64>, Matrix), EstimateError> {
        steps.into_iter().try_for_each(|(signal, row)| self.push_step(signal, row))?;
        let regressed = self.regress(hypothesis, false);
        self.records.truncate(1 + self.effects.len());
        let mut columns = regressed?.0.innovations;
        let steps = &columns[1 + self.effects.len()..];
        let steps = Matrix::from_fn(columns[0].len(), steps.len(), |i, j| steps[j][i]);
        Ok((columns.swap_remove(0), steps))
    }
}
