//! The last step of the search: a fine optimum on a longer stretch, simpler priors, and deviations kept from zero.

use uie_engine::{Agreement, InnovationTest};
use uie_linalg::{Matrix, symmetric_eigen};
use uie_model::{EstimateError, InputPrior};

use super::objective::{Derivatives, FINE, Point};
use super::{Search, Selection};
use crate::likelihood::Likelihood;
use crate::parameters::{Parameter, Physical, SensorNoise, roughness};
use crate::problem::Problem;

/// The stretch is this many times as long as the first.
const LONGER: usize = 8;
/// A simpler prior is chosen if it costs less log-likelihood than this: Akaike's penalty on one parameter.
const AKAIKE_PENALTY: f64 = 1.0;
/// An input's variation is real if leaving it out costs more log-likelihood than this.
const EVIDENCE: f64 = 3.0;
/// A step in a logarithm that leaves next to nothing of a deviation.
const TO_NOTHING: f64 = -6.0;
/// With more information than this, a parameter is known to a tenth.
const AMPLE: f64 = 100.0;
/// A logarithm with a larger standard error leaves its variance open by over a factor of two.
pub(crate) const OPEN: f64 = 0.35;
/// The likelihood is far from quadratic over a longer step.
const LONGEST_SIGMA_STEP: f64 = 1.0;
/// Each costs two runs of the smoother.
const MOST_DIRECTIONS: usize = 2;
/// Differences of this order see only the top fifth of the band.
const CLOSE_DIFFERENCES: usize = 12;

/// A search that has ended.
pub(crate) struct Polished<'a> {
    pub(crate) search: Search<'a>,
    /// On which the `candidates` were weighed against the best.
    pub(crate) first_stretch: Problem,
    pub(crate) candidates: Vec<(Point, f64)>,
    /// Noises that were left at zero, each with the input that stands in for it.
    pub(crate) confounded: Vec<(Parameter, Parameter)>,
    /// The inputs of which the log shows no variation.
    pub(crate) still_inputs: Vec<usize>,
    pub(crate) derivatives: Derivatives,
    pub(crate) converged: bool,
}

impl<'a> Selection<'a> {
    pub(crate) fn polish(self, problem: &Problem) -> Result<Polished<'a>, EstimateError> {
        let Self { mut search, candidates, confounded } = self;
        let first_stretch = search.problem().clone();
        let stretch = problem.stretch(search.polished_rows());
        let mut optimum = search.optimize_on(problem, stretch, FINE)?;
        let Derivatives { parameters, information, .. } = &optimum.derivatives;
        let is_well_known = |k: usize| information[(k, k)] > AMPLE;
        let mut still_inputs = Vec::new();
        for input in search.space().free_inputs().collect::<Vec<_>>() {
            let is_size = |k: &usize| parameters[*k].input() == Some(input) && parameters[*k].is_deviation();
            let sizes: Vec<usize> = (0..parameters.len()).filter(is_size).collect();
            let request = &search.request.priors[input];
            let varies = request.is_sparse()
                || sizes.iter().any(|&k| is_well_known(k))
                || search.varies(sizes.iter().map(|&k| parameters[k]));
            still_inputs.extend((!varies).then_some(input));
            if request.is_auto() {
                search.simplify(input, varies)?;
            }
        }
        let all_well_known = (0..parameters.len()).all(|k| is_well_known(k) || !parameters[k].is_deviation());
        if !all_well_known || search.space().parameters(&search.best.hypothesis) != *parameters {
            let converged = optimum.converged;
            optimum = search.objective.regularize(search.best)?;
            optimum.converged &= converged || !still_inputs.is_empty();
        }
        search.best = optimum.point;
        search.reporter().check()?;
        Ok(Polished {
            search,
            first_stretch,
            candidates,
            confounded,
            still_inputs,
            derivatives: optimum.derivatives,
            converged: optimum.converged,
        })
    }
}

impl Polished<'_> {
    /// Steps of one standard error either way, along the directions that the log leaves most open.
    pub(crate) fn sigma_points(&self) -> Result<Vec<Vec<(Parameter, f64)>>, EstimateError> {
        // The plant's own parameters have their doubt carried apart.
        let mut covariance = self.derivatives.covariance()?;
        for (k, _) in self.derivatives.parameters.iter().enumerate().filter(|(_, each)| each.is::<Physical>())
        {
            covariance.row_mut(k).fill(0.0);
            covariance.col_mut(k).fill(0.0);
        }
        let (variances, directions) = symmetric_eigen(covariance.as_ref())?;
        let mut open: Vec<usize> = (0..variances.len()).filter(|&k| variances[k].sqrt() > OPEN).collect();
        open.sort_by(|&i, &j| variances[j].total_cmp(&variances[i]));
        let steps = |k: usize, sign: f64| {
            let length = sign * variances[k].sqrt().min(LONGEST_SIGMA_STEP);
            self.derivatives
                .parameters
                .iter()
                .copied()
                .zip(directions.col(k).iter().map(|share| share * length))
                .collect()
        };
        let either_way = open.into_iter().take(MOST_DIRECTIONS).flat_map(|k| [steps(k, 1.0), steps(k, -1.0)]);
        Ok(either_way.chain(self.to_hidden_noise(&covariance)).collect())
    }

    /// Where the signal hides a sensor's noise, the likelihood bounds that only as far as the priors fit. So if the
    /// innovations are correlated, this is the step to a bound that needs no model.
    fn to_hidden_noise(&self, covariance: &Matrix) -> Option<Vec<(Parameter, f64)>> {
        let (problem, best) = (self.search.problem(), &self.search.best);
        let (outputs, mut test) = (problem.sizes().outputs, InnovationTest::new());
        let noises =
            self.derivatives.parameters.iter().enumerate().filter(|(_, each)| each.is::<SensorNoise>());
        let mut hidden =
            noises.enumerate().filter(|&(_, (k, _))| covariance[(k, k)].sqrt() > OPEN).peekable();
        hidden.peek()?;
        best.value.innovations.chunks_exact(outputs).for_each(|row| test.add(row));
        let step = |(output, (_, &noise))| {
            let (bound, _) = roughness(problem, output, CLOSE_DIFFERENCES);
            (noise, (bound / best.hypothesis.value(noise)).ln().max(0.0))
        };
        (test.agreement() == Agreement::Correlated).then(|| hidden.map(step).collect())
    }

    /// Of the best hypothesis, on all of the `problem` that it was polished on.
    pub(crate) fn log_likelihood(&self, problem: &Problem) -> Result<f64, EstimateError> {
        let Self { search, .. } = self;
        let is_likelihood =
            search.objective.others.is_empty() && search.best.hypothesis.prior_residuals().is_empty();
        if search.problem().rows() == problem.rows() && is_likelihood && !problem.schedule.is_affine() {
            return Ok(-search.best.value.cost);
        }
        let hypothesis = &search.best.hypothesis;
        let whole = Likelihood::for_search(problem.clone(), hypothesis, search.effects(), search.reporter())?;
        let costs = search
            .objective
            .others
            .iter()
            .chain([&whole])
            .map(|each| each.value_without_deviations(hypothesis));
        costs.map(|value| Ok(-value?.cost)).sum()
    }
}

impl Search<'_> {
    pub(super) fn polished_rows(&self) -> usize {
        if self.request.is_rough { self.rows } else { LONGER * self.rows }
    }

    /// Whether the outputs would be far less likely if these sizes were next to nothing.
    fn varies(&self, sizes: impl Iterator<Item = Parameter>) -> bool {
        let still = self.objective.try_at(self.best.hypothesis.moved(sizes.map(|size| (size, TO_NOTHING))));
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
            let size = current.realization()?.start_std().min(self.space().scales.inputs[input]);
            self.move_to(with(InputPrior::white(size)?))?;
        } else if let Some(prior) = current.first_order() {
            // A walk's variance is unbounded at zero frequency, so the sensors must see that.
            let may_walk = self.space().sees_mean[input] && prior.rho() > 0.5;
            let simpler =
                if may_walk { InputPrior::walk(prior.std()) } else { InputPrior::white(prior.std()) };
            let limit = self.best.value.cost + AKAIKE_PENALTY;
            if let Some(point) =
                self.objective.try_at(Ok(with(simpler?))).filter(|point| point.value.cost < limit)
            {
                self.best = point;
            }
        }
        Ok(())
    }
}
