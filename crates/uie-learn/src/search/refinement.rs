//! The last step of the search: a fine climb on a longer stretch, simpler priors, and deviations kept from zero.

use std::ops::Range;

use uie_model::{EstimateError, InputPrior};

use super::Search;
use super::scoring::Goal;
use crate::hypothesis::Coordinate;
use crate::problem::{Activity, Problem};

/// The stretch is this many times as long as the first.
const REFINING_FACTOR: usize = 8;
/// A simpler prior is chosen if it costs less log-likelihood than this: Akaike's price of one parameter.
const PRICE_OF_A_PARAMETER: f64 = 1.0;
/// An input's variation is real if leaving it out costs more log-likelihood than this.
const EVIDENCE: f64 = 3.0;
/// With more information than this, a coordinate is known to a tenth.
const AMPLE: f64 = 100.0;

impl Search<'_> {
    /// Takes the last step, on `problem`.
    pub(crate) fn refine(&mut self, problem: &Problem) -> Result<(), EstimateError> {
        let is_all_hits = problem.hits.deviations.width() > 0
            && self.space().free_inputs().all(|input| self.request.priors[input].is_sparse());
        let rows = REFINING_FACTOR * self.rows;
        if !is_all_hits || self.problem().rows() == problem.rows() {
            return self.refine_on(problem, problem.stretch(rows, Activity::Most));
        }
        // After a hit the model's error passes for background, so that is fitted where the log is calmest. It keeps
        // at least what the busiest stretch adds to its variance over the whole log.
        let share = (self.problem().rows() as f64 / problem.rows() as f64).sqrt();
        let busy = self.best.hypothesis.quiet_sizes();
        self.refine_on(problem, problem.stretch(rows, Activity::Least))?;
        let mut hypothesis = self.best.hypothesis.clone();
        for input in self.space().free_inputs() {
            let quiet = hypothesis.quiet_sizes()[input].max(share * busy[input]);
            hypothesis.priors[input] = hypothesis.priors[input].clone().with_parameter(0, quiet)?;
        }
        self.best = self.surface.at(hypothesis)?;
        Ok(())
    }

    fn refine_on(&mut self, problem: &Problem, rows: Range<usize>) -> Result<(), EstimateError> {
        let mut summit = self.climb_on(problem, rows, Goal::FINE)?;
        let coordinates = summit.slopes.coordinates.clone();
        let is_well_known = |k: usize| summit.slopes.information[(k, k)] > AMPLE;
        self.still_inputs.clear();
        for input in self.space().free_inputs().collect::<Vec<_>>() {
            let is_size =
                |k: &usize| coordinates[*k].input() == Some(input) && coordinates[*k].is_deviation();
            let sizes: Vec<usize> = (0..coordinates.len()).filter(is_size).collect();
            let varies = self.request.priors[input].is_sparse()
                || sizes.iter().any(|&k| is_well_known(k))
                || self.varies(sizes.iter().map(|&k| coordinates[k]));
            self.still_inputs.extend((!varies).then_some(input));
            if self.request.priors[input].family() == "auto" {
                self.simplify(input, varies)?;
            }
        }
        let all_well_known =
            (0..coordinates.len()).all(|k| is_well_known(k) || !coordinates[k].is_deviation());
        if !all_well_known || self.space().coordinates(&self.best.hypothesis) != coordinates {
            let converged = summit.converged;
            summit = self.surface.climb(self.best.clone(), Goal { is_penalized: true, ..Goal::FINE })?;
            summit.converged &= converged || !self.still_inputs.is_empty();
        }
        self.best = summit.point;
        self.slopes = Some(summit.slopes);
        self.converged = summit.converged;
        self.surface.likelihood.progress.check()
    }

    /// Whether the outputs would be far less likely if these sizes were next to nothing.
    fn varies(&self, sizes: impl Iterator<Item = Coordinate>) -> bool {
        let still =
            self.surface.try_at(self.space().moved(&self.best.hypothesis, sizes.map(|size| (size, -6.0))));
        still.is_none_or(|still| still.value.cost - self.best.value.cost > EVIDENCE)
    }

    /// Replaces an input's prior by a walk or white noise where that is as likely.
    fn simplify(&mut self, input: usize, varies: bool) -> Result<(), EstimateError> {
        let current = self.best.hypothesis.priors[input].clone();
        let with = |prior: InputPrior| {
            let mut hypothesis = self.best.hypothesis.clone();
            hypothesis.priors[input] = prior.into();
            hypothesis
        };
        if !varies {
            // Nothing is known of its memory, and white noise claims the least.
            let size = current.realization()?.start_std().min(self.space().input_sizes[input]);
            self.best = self.surface.at(with(InputPrior::white(size)?))?;
        } else if let Some(prior) = current.first_order() {
            // A walk's variance is unbounded at zero frequency, so the sensors must see that.
            let may_walk = self.space().sees_mean[input] && prior.rho() > 0.5;
            let simpler =
                if may_walk { InputPrior::walk(prior.std()) } else { InputPrior::white(prior.std()) };
            let limit = self.best.value.cost + PRICE_OF_A_PARAMETER;
            if let Some(point) =
                self.surface.try_at(Ok(with(simpler?))).filter(|point| point.value.cost < limit)
            {
                self.best = point;
            }
        }
        Ok(())
    }
}
