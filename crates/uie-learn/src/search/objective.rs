//! The likelihood over the space of parameters, and Fisher scoring on it.
//!
//! With whitened innovations e and their log-deviations ℓ, Fisher's information is Σ ∂e·∂eᵀ + ∂ℓ·∂ℓᵀ. Forward
//! differences give it and the gradient, so an iteration costs one pass for each parameter and one or two more.

use uie_linalg::{Matrix, symmetric_eigen};
use uie_model::EstimateError;

use crate::likelihood::{Likelihood, Value};
use crate::optimize::{self, Quadratic, Stopping, Termination, TrustRegion, minimize};
use crate::parameters::{Hypothesis, Parameter, Space};
use crate::vectors::{dot, largest};

/// The step of the differences. It is long, so that the rounding of a pass does not show.
const DIFFERENCE: f64 = 0.004;
/// No smooth log-deviation changes faster than this with a position.
const STEEPEST: f64 = 10.0;
/// Added to the information, as a very wide prior, so that every parameter has a finite variance.
const RIDGE: f64 = 1e-2;

/// Good enough to compare models.
pub(super) const ROUGH: Stopping =
    Stopping { negligible_gain: 0.1, least_iterations: 1, most_iterations: 60, target: f64::INFINITY };
pub(super) const FINE: Stopping = Stopping { negligible_gain: 0.01, ..ROUGH };

#[derive(Debug, Clone)]
pub(crate) struct Point {
    pub(crate) hypothesis: Hypothesis,
    pub(crate) value: Value,
}

/// The derivatives of the likelihood at a point.
#[derive(Debug, Clone)]
pub(crate) struct Derivatives {
    pub(crate) parameters: Vec<Parameter>,
    /// A column of [∂ℓ; ∂e] for each parameter.
    pub(super) sensitivities: Matrix,
    pub(super) gradient: Vec<f64>,
    pub(crate) information: Matrix,
}

impl Derivatives {
    /// The gradient that each of so many `blocks` of samples gives at `point`, as a row. The priors are left out.
    pub(crate) fn block_gradients(&self, point: &Point, blocks: usize) -> Matrix {
        let innovations = &point.value.innovations;
        let total = point.value.log_deviations.len();
        let samples = total - point.hypothesis.prior_residuals().len();
        Matrix::from_fn(blocks, self.parameters.len(), |block, k| {
            let column = self.sensitivities.col_as_slice(k);
            let of_sample = |i: usize| column[i] + innovations[i] * column[total + i];
            (block * samples / blocks..(block + 1) * samples / blocks).map(of_sample).sum()
        })
    }

    /// Of the parameters' positions.
    pub(crate) fn covariance(&self) -> Result<Matrix, EstimateError> {
        let (strengths, directions) = symmetric_eigen(self.information.as_ref())?;
        let count = strengths.len();
        let factor =
            Matrix::from_fn(count, count, |i, k| directions[(i, k)] / (strengths[k].max(0.0) + RIDGE).sqrt());
        Ok(&factor * factor.transpose())
    }
}

pub(super) struct Optimum {
    pub(super) point: Point,
    /// At `point`, or one short step before it.
    pub(super) derivatives: Derivatives,
    pub(super) converged: bool,
}

/// [Δℓ; Δe] from one value to another.
pub(super) fn change<'a>(from: &'a Value, to: &'a Value) -> impl Iterator<Item = f64> + 'a {
    let samples = from.log_deviations.len();
    let of =
        move |from: &'a [f64], to: &'a [f64]| to.iter().zip(from).take(samples).map(|(to, from)| to - from);
    of(&from.log_deviations, &to.log_deviations).chain(of(&from.innovations, &to.innovations))
}

/// Whether a bound keeps `parameter` from moving in this `direction`.
pub(super) fn is_blocked(point: &Point, parameter: Parameter, direction: f64) -> bool {
    !parameter.allows(point.hypothesis.position(parameter) + DIFFERENCE.copysign(direction))
}

pub(super) struct Objective<'a> {
    pub(super) likelihood: Likelihood<'a>,
    /// Those of further logs, each with regression effects of its own.
    pub(super) others: Vec<Likelihood<'a>>,
    pub(super) space: Space,
}

impl Objective<'_> {
    pub(super) fn at(&self, hypothesis: Hypothesis) -> Result<Point, EstimateError> {
        let value = self.likelihood.value(&hypothesis)?;
        self.completed(hypothesis, value)
    }

    /// [`try_at`](Self::try_at) each of these, side by side.
    fn try_each(&self, hypotheses: impl Iterator<Item = Option<Hypothesis>>) -> Vec<Option<Point>> {
        let hypotheses: Vec<_> = hypotheses.collect();
        let mut values = self.likelihood.values(&Vec::from_iter(hypotheses.iter().flatten())).into_iter();
        hypotheses
            .into_iter()
            .map(|hypothesis| self.completed(hypothesis?, values.next()?.ok()?).ok())
            .collect()
    }

    /// From its `value` on the first log.
    fn completed(&self, hypothesis: Hypothesis, mut value: Value) -> Result<Point, EstimateError> {
        for other in &self.others {
            let other = other.value(&hypothesis)?;
            value.cost += other.cost;
            value.count += other.count;
            value.innovations.extend(other.innovations);
            value.log_deviations.extend(other.log_deviations);
        }
        // A normal prior is one more innovation.
        for residual in hypothesis.prior_residuals() {
            value.cost += residual * residual / 2.0;
            value.innovations.push(residual);
            value.log_deviations.push(0.0);
        }
        Ok(Point { hypothesis, value })
    }

    /// `None` where the hypothesis is not valid or the filter fails, which a search takes as no better.
    pub(super) fn try_at(&self, hypothesis: Result<Hypothesis, EstimateError>) -> Option<Point> {
        hypothesis.and_then(|hypothesis| self.at(hypothesis)).ok()
    }

    /// The free parameters of `point` that are `wanted`.
    pub(super) fn parameters(&self, point: &Point, wanted: impl Fn(Parameter) -> bool) -> Vec<Parameter> {
        self.space.parameters(&point.hypothesis).into_iter().filter(|&each| wanted(each)).collect()
    }

    /// A line search: moves the `wanted` parameters together, in whole steps one way or the other, while that helps.
    pub(super) fn scan(&self, mut point: Point, wanted: impl Fn(Parameter) -> bool, step: f64) -> Point {
        let parameters = self.parameters(&point, wanted);
        for step in [step, -step].into_iter().filter(|_| !parameters.is_empty()) {
            let before = point.value.cost;
            let steps = || parameters.iter().map(|&parameter| (parameter, step));
            // The parameters' bounds end this.
            while let Some(next) = self.try_at(point.hypothesis.moved(steps()))
                && next.value.cost < point.value.cost - ROUGH.negligible_gain
            {
                point = next;
            }
            if point.value.cost < before {
                break;
            }
        }
        point
    }

    pub(super) fn derivatives(
        &self,
        point: &Point,
        parameters: Vec<Parameter>,
    ) -> Result<Derivatives, EstimateError> {
        self.differences(point, parameters, false)
    }

    /// The error of forward differences lends some information to a direction that has none, and `central` ones do not.
    pub(super) fn differences(
        &self,
        point: &Point,
        parameters: Vec<Parameter>,
        central: bool,
    ) -> Result<Derivatives, EstimateError> {
        let samples = point.value.log_deviations.len();
        let mut sensitivities = Matrix::zeros(2 * samples, parameters.len());
        let mut gradient = vec![0.0; parameters.len()];
        let step = |parameter| if is_blocked(point, parameter, 1.0) { -DIFFERENCE } else { DIFFERENCE };
        let nudged =
            self.try_each(parameters.iter().map(|&each| point.hypothesis.moved([(each, step(each))]).ok()));
        for (k, (&parameter, nudged)) in parameters.iter().zip(nudged).enumerate() {
            let step = step(parameter);
            let Some(nudged) = nudged else {
                self.likelihood.reporter.check()?;
                continue;
            };
            let column = sensitivities.col_as_slice_mut(k);
            column
                .iter_mut()
                .zip(change(&point.value, &nudged.value))
                .for_each(|(slope, change)| *slope = change / step);
            // The curvature's part of the difference is known, and is taken out.
            gradient[k] = (nudged.value.cost - point.value.cost) / step - dot(column, column) * step / 2.0;

            let has_jumped =
                self.likelihood.problem().schedule.is_affine() && largest(&column[..samples]) > STEEPEST;
            let goes_back = (central || has_jumped) && !is_blocked(point, parameter, -step);
            let back = goes_back.then(|| self.try_at(point.hypothesis.moved([(parameter, -step)])));
            let Some(back) = back.flatten() else { continue };
            let has_jumped = has_jumped
                || largest(change(&back.value, &point.value).take(samples).collect::<Vec<_>>().iter())
                    > STEEPEST * DIFFERENCE;
            for (slope, change) in column.iter_mut().zip(change(&back.value, &point.value)) {
                let other = change / step;
                // A row that crosses a kink of the equations jumps on one side, and the other has its slope.
                let lesser = if other.abs() < slope.abs() { other } else { *slope };
                *slope = if has_jumped { lesser } else { slope.midpoint(other) };
            }
            if has_jumped {
                gradient[k] =
                    column[..samples].iter().sum::<f64>() + dot(&column[samples..], &point.value.innovations);
            }
        }
        let information = sensitivities.transpose() * &sensitivities;
        Ok(Derivatives { parameters, sensitivities, gradient, information })
    }

    /// Maximum likelihood, over all the free parameters.
    pub(super) fn optimize(&self, start: Point, stopping: Stopping) -> Result<Optimum, EstimateError> {
        let parameters = self.space.parameters(&start.hypothesis);
        Scoring::new(self, parameters, false).run(start, stopping)
    }

    /// A rough optimum, which is given up if it cannot come under the cost `target`.
    pub(super) fn optimize_toward(&self, start: Point, target: f64) -> Result<Point, EstimateError> {
        Ok(self.optimize(start, Stopping { target, ..ROUGH })?.point)
    }

    /// The mode of the deviations under their priors. The rest stays: with the memories free, those priors would
    /// reward power at frequencies that the plant hides.
    pub(super) fn regularize(&self, start: Point) -> Result<Optimum, EstimateError> {
        let parameters = self.parameters(&start, Parameter::is_deviation);
        Scoring::new(self, parameters, true).run(start, FINE)
    }
}

/// One run of the optimiser.
struct Scoring<'a> {
    objective: &'a Objective<'a>,
    parameters: Vec<Parameter>,
    uses_priors: bool,
    latest: Option<Derivatives>,
}

impl<'a> Scoring<'a> {
    fn new(objective: &'a Objective<'a>, parameters: Vec<Parameter>, uses_priors: bool) -> Self {
        Self { objective, parameters, uses_priors, latest: None }
    }

    fn run(mut self, start: Point, stopping: Stopping) -> Result<Optimum, EstimateError> {
        let end = minimize(&mut self, TrustRegion::default(), stopping, start)?;
        let converged = end.termination == Termination::Converged;
        Ok(Optimum {
            point: end.point,
            derivatives: self.latest.expect("an iteration starts with them"),
            converged,
        })
    }

    /// With its first and second derivatives.
    fn prior_cost(&self, point: &Point, parameter: Parameter) -> [f64; 3] {
        if self.uses_priors {
            parameter.declaration.prior.cost(point.hypothesis.position(parameter))
        } else {
            [0.0; 3]
        }
    }
}

impl optimize::Objective for Scoring<'_> {
    type Point = Point;
    type Error = EstimateError;

    fn cost(&self, point: &Point) -> f64 {
        point.value.cost + self.parameters.iter().map(|&each| self.prior_cost(point, each)[0]).sum::<f64>()
    }

    fn quadratic(&mut self, point: &Point) -> Result<Quadratic, EstimateError> {
        let derivatives = self.latest.insert(self.objective.derivatives(point, self.parameters.clone())?);
        let mut gradient = derivatives.gradient.clone();
        let mut curvature = derivatives.information.clone();
        for (k, &parameter) in self.parameters.iter().enumerate() {
            let [_, slope, bend] = self.prior_cost(point, parameter);
            gradient[k] += slope;
            if is_blocked(point, parameter, -gradient[k]) {
                gradient[k] = 0.0;
                curvature.row_mut(k).fill(0.0);
                curvature.col_mut(k).fill(0.0);
            }
            curvature[(k, k)] += bend;
        }
        Ok(Quadratic { gradient, curvature })
    }

    fn moved(&self, point: &Point, change: &[f64]) -> Option<Point> {
        let steps = self.parameters.iter().copied().zip(change.iter().copied());
        self.objective.try_at(point.hypothesis.moved(steps))
    }
}
