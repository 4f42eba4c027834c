//! One pass of the filter, and the regression on its innovations.

use std::f64::consts::TAU;

use uie_engine::internals::{Whitened, Whitener};
use uie_model::{EstimateError, Matrix, Record};

use super::{Effect, Signal, Value};
use crate::family::ModelFamily;
use crate::nonlinear::{FilterSteps, filter_log};
use crate::parameters::Hypothesis;
use crate::solution::Solution;
use crate::vectors::{dot, extremes, project_out};

/// The parts of a [`Likelihood`](super::Likelihood) that threads can share.
pub(super) struct Pass<'a> {
    pub(super) effects: &'a [Signal],
    pub(super) family: &'a ModelFamily,
    pub(super) whitener: &'a Whitener,
    pub(super) refilters: bool,
    pub(super) records: &'a [Record],
}

impl Pass<'_> {
    /// The filter estimates the effects with the rest, from wide priors.
    fn filter(&self, hypothesis: &Hypothesis) -> Result<FilterSteps, EstimateError> {
        let problem = &self.family.problem;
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

    /// The whitened records, with the effects regressed out of the others, and the triangle of that regression.
    pub(super) fn regress(
        &self,
        hypothesis: &Hypothesis,
        keeps_deviations: bool,
    ) -> Result<(Whitened, Matrix), EstimateError> {
        let written = self.refilters.then(|| self.filter(hypothesis)).transpose()?;
        let augmented = self.family.model(hypothesis, written)?;
        let mut whitened =
            self.whitener.whiten(&augmented.model, &augmented.inputs, self.records, keeps_deviations)?;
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

    pub(super) fn evaluate(
        &self,
        hypothesis: &Hypothesis,
        keeps_deviations: bool,
    ) -> Result<Value, EstimateError> {
        let (mut whitened, triangle) = self.regress(hypothesis, keeps_deviations)?;
        let count = self.effects.len();
        let innovations = whitened.innovations.swap_remove(0);
        // The plant's parameters could make that information vanish, as a gain does at zero, and the cost fall without end.
        let integrated = if self.family.problem.whole.has_unfitted_parameters() { 0 } else { count };
        let volume: f64 = (0..integrated).map(|effect| triangle[(effect, 1 + effect)].ln()).sum();
        let constant = (whitened.count as f64 - integrated as f64) * TAU.ln();
        let cost = whitened.volume + volume + (dot(&innovations, &innovations) + constant) / 2.0;
        if !cost.is_finite() {
            return Err(EstimateError::Diverged { row: self.family.problem.rows().saturating_sub(1) });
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
}
