//! The likelihood over the space of parameters, and Fisher scoring on it.
//!
//! With whitened innovations e and their log-deviations ℓ, Fisher's information is Σ ∂e·∂eᵀ + ∂ℓ·∂ℓᵀ. Forward
//! differences give it and the gradient, so an iteration costs one pass for each parameter and one or two more.

use uie_linalg::{Matrix, symmetric_eigen};
use uie_model::EstimateError;

use crate::likelihood::{Likelihood, Value};
use crate::optimize::{self, Quadratic, Stopping, Termination, TrustRegion, minimize};
use crate::parameters::{Hypothesis, Parameter, Space};

/// The step of the differences. It is long, so that the rounding of a pass does not show.
const DIFFERENCE: f64 = 0.004;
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
        let mut value = self.likelihood.value(&hypothesis)?;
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
        let mut sensitivities = Matrix::zeros(2 * point.value.log_deviations.len(), parameters.len());
        let mut gradient = vec![0.0; parameters.len()];
        for (k, &parameter) in parameters.iter().enumerate() {
            let step = if is_blocked(point, parameter, 1.0) { -DIFFERENCE } else { DIFFERENCE };
            let Some(nudged) = self.try_at(point.hypothesis.moved([(parameter, step)])) else {
                self.likelihood.reporter.check()?;
                continue;
            };
            let column = sensitivities.col_as_slice_mut(k).iter_mut();
            column
                .zip(change(&point.value, &nudged.value))
                .for_each(|(slope, change)| *slope = change / step);
            // The curvature's part of the difference is known, and is taken out.
            gradient[k] = (nudged.value.cost - point.value.cost) / step
                - sensitivities.col(k).squared_norm_l2() * step / 2.0;
        }
        let information = sensitivities.transpose() * &sensitivities;
        Ok(Derivatives { parameters, sensitivities, gradient, information })
    }

    /// The same with the information from central differences. The error of forward ones would lend some to a direction
    /// that has none.
    pub(super) fn central_derivatives(&self, point: &Point) -> Result<Derivatives, EstimateError> {
        let mut derivatives = self.derivatives(point, self.space.parameters(&point.hypothesis))?;
        for (k, &parameter) in derivatives.parameters.iter().enumerate() {
            let has_room = !is_blocked(point, parameter, 1.0) && !is_blocked(point, parameter, -1.0);
            let back = has_room.then(|| self.try_at(point.hypothesis.moved([(parameter, -DIFFERENCE)])));
            let Some(back) = back.flatten() else { continue };
            let column = derivatives.sensitivities.col_as_slice_mut(k).iter_mut();
            column
                .zip(change(&back.value, &point.value))
                .for_each(|(slope, change)| *slope = slope.midpoint(change / DIFFERENCE));
        }
        derivatives.information = derivatives.sensitivities.transpose() * &derivatives.sensitivities;
        self.likelihood.reporter.check().map(|()| derivatives)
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
