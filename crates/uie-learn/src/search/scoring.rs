//! Climbing the likelihood: a coarse scan, and Fisher scoring in a trust region.
//!
//! With whitened innovations e and their log-deviations ℓ, Fisher's information is Σ ∂e·∂eᵀ + ∂ℓ·∂ℓᵀ. Forward
//! differences give it and the gradient, so an iteration costs one pass for each coordinate and one or two more.

use uie_linalg::{Matrix, symmetric_eigen};
use uie_model::EstimateError;

use crate::hypothesis::{Coordinate, Hypothesis, Space};
use crate::likelihood::{Likelihood, Value};
use crate::problem::largest;

const MOST_ITERATIONS: usize = 60;
/// The step of the differences. It is long, so that the rounding of a pass does not show.
const DIFFERENCE: f64 = 0.004;
/// The longest step in any direction: a factor of 7 in a deviation.
const LONGEST_STEP: f64 = 2.0;
/// Over a step this short the cost is close to quadratic.
const SMALL_STEP: f64 = 0.1;
/// Less curvature than this is rounding, or does not matter.
const LEAST_CURVATURE: f64 = 0.01;
/// A climb is given up when this many times its last gain would still not make it the best.
const PATIENCE: f64 = 4.0;
/// The pull away from zero turns back at e⁷ times the first guess, for a deviation that the outputs do not bound.
/// For a sensor it turns at the first guess, which is an upper bound.
const TURNING_LOG: f64 = 7.0;

#[derive(Debug, Clone)]
pub(crate) struct Point {
    pub(crate) hypothesis: Hypothesis,
    pub(crate) value: Value,
}

/// When a climb ends.
#[derive(Debug, Clone, Copy)]
pub(super) struct Goal {
    /// A step that promises less log-likelihood is not taken. A change of 0.5 is one standard error.
    pub(super) negligible_gain: f64,
    /// The cost that it must be able to come under.
    pub(super) to_beat: f64,
    /// Whether only the deviations move, and −log σ is added for each.
    ///
    /// Where the data cannot tell a deviation from zero, plain maximum likelihood makes it zero, and the error bars
    /// with it. The penalty keeps it about one standard error away, and is negligible where the data are clear. With
    /// the memories free, it would reward power at frequencies that the plant hides.
    pub(super) is_penalized: bool,
}

impl Goal {
    pub(super) const ROUGH: Self = Self { negligible_gain: 0.1, to_beat: f64::INFINITY, is_penalized: false };
    pub(super) const FINE: Self = Self { negligible_gain: 0.01, ..Self::ROUGH };
}

/// The derivatives of the likelihood at a point.
#[derive(Debug, Clone)]
pub(crate) struct Slopes {
    pub(crate) coordinates: Vec<Coordinate>,
    /// A column of [∂ℓ; ∂e] for each coordinate.
    pub(super) sensitivities: Matrix,
    pub(super) gradient: Vec<f64>,
    pub(crate) information: Matrix,
}

/// The end of a climb.
#[derive(Debug, Clone)]
pub(crate) struct Summit {
    pub(crate) point: Point,
    /// At `point`, or one short step before it.
    pub(crate) slopes: Slopes,
    pub(crate) converged: bool,
}

/// [Δℓ; Δe] from one value to another.
pub(super) fn change<'a>(from: &'a Value, to: &'a Value) -> impl Iterator<Item = f64> + 'a {
    let samples = from.log_deviations.len();
    let of =
        move |from: &'a [f64], to: &'a [f64]| to.iter().zip(from).take(samples).map(|(to, from)| to - from);
    of(&from.log_deviations, &to.log_deviations).chain(of(&from.innovations, &to.innovations))
}

/// A likelihood over a space of hypotheses.
pub(crate) struct Surface<'a> {
    pub(crate) likelihood: Likelihood<'a>,
    pub(crate) space: Space,
}

impl Surface<'_> {
    pub(crate) fn at(&self, hypothesis: Hypothesis) -> Result<Point, EstimateError> {
        Ok(Point { value: self.likelihood.value(&hypothesis)?, hypothesis })
    }

    /// `None` where the hypothesis is not valid or the filter fails, which a search takes as no better.
    pub(super) fn try_at(&self, hypothesis: Result<Hypothesis, EstimateError>) -> Option<Point> {
        hypothesis.and_then(|hypothesis| self.at(hypothesis)).ok()
    }

    /// Moves the `chosen` coordinates together, in whole steps one way or the other, while that helps.
    pub(super) fn scan(&self, mut point: Point, chosen: impl Fn(Coordinate) -> bool, step: f64) -> Point {
        let mut coordinates = self.space.coordinates(&point.hypothesis);
        coordinates.retain(|&coordinate| chosen(coordinate));
        for step in [step, -step].into_iter().filter(|_| !coordinates.is_empty()) {
            let before = point.value.cost;
            let steps = || coordinates.iter().map(|&coordinate| (coordinate, step));
            // The coordinates' ranges end this.
            while let Some(next) = self.try_at(self.space.moved(&point.hypothesis, steps()))
                && next.value.cost < point.value.cost - Goal::ROUGH.negligible_gain
            {
                point = next;
            }
            if point.value.cost < before {
                break;
            }
        }
        point
    }

    pub(super) fn slopes(
        &self,
        point: &Point,
        coordinates: Vec<Coordinate>,
    ) -> Result<Slopes, EstimateError> {
        let mut sensitivities = Matrix::zeros(2 * point.value.log_deviations.len(), coordinates.len());
        let mut gradient = vec![0.0; coordinates.len()];
        for (k, &coordinate) in coordinates.iter().enumerate() {
            let step = if self.is_blocked(point, coordinate, DIFFERENCE) { -DIFFERENCE } else { DIFFERENCE };
            let Some(nudged) = self.try_at(self.space.moved(&point.hypothesis, [(coordinate, step)])) else {
                self.likelihood.progress.check()?;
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
        Ok(Slopes { coordinates, sensitivities, gradient, information })
    }

    pub(super) fn is_blocked(&self, point: &Point, coordinate: Coordinate, step: f64) -> bool {
        let position = self.space.position(&point.hypothesis, coordinate);
        !self.space.range(&point.hypothesis, coordinate).contains(&(position + DIFFERENCE.copysign(step)))
    }

    pub(super) fn climb(&self, mut point: Point, goal: Goal) -> Result<Summit, EstimateError> {
        let mut coordinates = self.space.coordinates(&point.hypothesis);
        coordinates.retain(|coordinate| coordinate.is_deviation() || !goal.is_penalized);
        let weight = f64::from(goal.is_penalized);
        let past_turning = |point: &Point, coordinate| {
            let turning = if matches!(coordinate, Coordinate::Sensor(_)) { 0.0 } else { TURNING_LOG };
            self.space.position(&point.hypothesis, coordinate) - turning
        };
        let cost = |point: &Point| {
            point.value.cost
                + weight * coordinates.iter().map(|&each| past_turning(point, each).cosh().ln()).sum::<f64>()
        };
        let mut radius = LONGEST_STEP;
        let mut iterations = 0;
        loop {
            let slopes = self.slopes(&point, coordinates.clone())?;
            let mut gradient = slopes.gradient.clone();
            let mut curvature = slopes.information.clone();
            for (k, &coordinate) in coordinates.iter().enumerate() {
                gradient[k] += weight * past_turning(&point, coordinate).tanh();
                if self.is_blocked(&point, coordinate, -gradient[k]) {
                    gradient[k] = 0.0;
                    curvature.row_mut(k).fill(0.0);
                    curvature.col_mut(k).fill(0.0);
                }
                curvature[(k, k)] += weight * past_turning(&point, coordinate).cosh().powi(-2);
            }
            let quadratic = Quadratic::new(&gradient, &curvature)?;
            let along = |step: &[f64], factor: f64| {
                let steps =
                    coordinates.iter().zip(step).map(|(&coordinate, step)| (coordinate, factor * step));
                self.try_at(self.space.moved(&point.hypothesis, steps))
            };
            let (step, promised, mut next) = loop {
                let (step, promised) = quadratic.step(radius);
                if promised < goal.negligible_gain || promised.is_nan() {
                    return Ok(Summit { point, slopes, converged: true });
                }
                match along(&step, 1.0).filter(|next| cost(next) < cost(&point)) {
                    Some(next) => break (step, promised, next),
                    None => radius = radius.min(largest(&step)) / 4.0,
                }
            };
            let delivered = (cost(&point) - cost(&next)) / promised;
            // Fisher's information overstates the curvature far from the maximum, or of a wrong model.
            for factor in [2.0, 4.0].into_iter().filter(|_| delivered > 1.25) {
                let Some(further) = along(&step, factor).filter(|further| cost(further) < cost(&next)) else {
                    break;
                };
                next = further;
            }
            let gain = cost(&point) - cost(&next);
            radius = if delivered < 0.25 { largest(&step) / 2.0 } else { LONGEST_STEP.min(2.0 * radius) };
            point = next;
            iterations += 1;
            // Steps shrink fast near the maximum, so after a small one the next is not worth its slopes.
            let is_near =
                largest(&step) < SMALL_STEP && (delivered - 1.0).powi(2) * promised < goal.negligible_gain;
            let converged = is_near || gain < goal.negligible_gain / 2.0;
            let is_hopeless =
                iterations > 1 && point.value.cost - PATIENCE * gain.max(promised) > goal.to_beat;
            if converged || is_hopeless || iterations == MOST_ITERATIONS {
                return Ok(Summit { point, slopes, converged });
            }
        }
    }
}

/// The cost near a point, along the eigenvectors of its curvature.
struct Quadratic {
    curvatures: Vec<f64>,
    directions: Matrix,
    slopes: Vec<f64>,
}

impl Quadratic {
    fn new(gradient: &[f64], curvature: &Matrix) -> Result<Self, EstimateError> {
        let (curvatures, directions) = symmetric_eigen(curvature.as_ref())?;
        let slopes = (directions.transpose() * uie_linalg::column(gradient)).col_as_slice(0).to_vec();
        Ok(Self { curvatures, directions, slopes })
    }

    /// The step to the minimum, cut to `radius` along each direction, and the gain that it promises.
    fn step(&self, radius: f64) -> (Vec<f64>, f64) {
        let mut step = vec![0.0; self.slopes.len()];
        let mut gain = 0.0;
        for ((direction, &slope), &curvature) in
            self.directions.col_iter().zip(&self.slopes).zip(&self.curvatures)
        {
            let curvature = curvature.max(LEAST_CURVATURE);
            let length = (-slope / curvature).clamp(-radius, radius);
            gain -= length * (slope + curvature * length / 2.0);
            step.iter_mut().zip(direction.iter()).for_each(|(entry, d)| *entry += length * d);
        }
        (step, gain)
    }
}
