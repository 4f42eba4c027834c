//! The optimiser of every fit: a safeguarded Newton-type iteration on a positive semidefinite curvature, such as
//! Fisher's information or Gauss–Newton's JᵀJ (Nocedal and Wright, "Numerical Optimization").
//!
//! An [`Objective`] says what is minimised, and a [`StepControl`] how far its quadratic model is trusted. Only steps
//! that lower the cost are taken.

mod levenberg_marquardt;
#[cfg(test)]
mod tests;
mod trust_region;

use uie_linalg::{LinalgError, Matrix};

pub use levenberg_marquardt::LevenbergMarquardt;
pub use trust_region::TrustRegion;

/// A minimisation is given up when this many times its last gain would still not bring it under its target.
const PATIENCE: f64 = 4.0;

/// The cost near a point, to second order.
pub struct Quadratic {
    pub gradient: Vec<f64>,
    pub curvature: Matrix,
}

/// What is minimised. Its cost is a negative log-likelihood, so that a change of 0.5 is one standard error.
pub trait Objective {
    type Point;
    type Error: From<LinalgError>;

    fn cost(&self, point: &Self::Point) -> f64;

    fn quadratic(&mut self, point: &Self::Point) -> Result<Quadratic, Self::Error>;

    /// `None` where there is no valid point, which counts as no better.
    fn moved(&self, point: &Self::Point, change: &[f64]) -> Option<Self::Point>;
}

pub struct Step {
    change: Vec<f64>,
    /// The fall of the cost that the quadratic model predicts.
    promised: f64,
}

/// The rule for the length of a step.
pub trait StepControl {
    /// Takes the model at a new point.
    fn prepare(&mut self, quadratic: Quadratic) -> Result<(), LinalgError>;

    /// `None` once no step is worth trying, which must come after a bounded number of rejections.
    fn propose(&mut self, negligible_gain: f64) -> Option<Step>;

    /// The step did not lower the cost.
    fn reject(&mut self, step: &Step);

    /// The step `delivered` this share of its promise. Returns the multiples of it that are worth trying too.
    fn accept(&mut self, step: &Step, delivered: f64) -> &'static [f64];

    /// Whether such a step shows that the next would gain next to nothing.
    fn is_final(&self, _step: &Step, _delivered: f64, _negligible_gain: f64) -> bool {
        false
    }
}

/// When a minimisation ends.
#[derive(Debug, Clone, Copy)]
pub struct Stopping {
    /// A step that promises less is not worth taking, and one that gains under half of it is the last.
    pub negligible_gain: f64,
    pub least_iterations: usize,
    pub most_iterations: usize,
    /// The cost that it must be able to come under.
    pub target: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Termination {
    Converged,
    /// It would not have come under its target.
    Abandoned,
    IterationLimit,
}

pub struct Optimum<P> {
    pub point: P,
    pub termination: Termination,
    /// The cost at the start, and after each iteration.
    pub trace: Vec<f64>,
}

pub fn minimize<O: Objective>(
    objective: &mut O,
    mut control: impl StepControl,
    stopping: Stopping,
    mut point: O::Point,
) -> Result<Optimum<O::Point>, O::Error> {
    let Stopping { negligible_gain, least_iterations, most_iterations, target } = stopping;
    let mut trace = vec![objective.cost(&point)];
    for iteration in 1..=most_iterations {
        control.prepare(objective.quadratic(&point)?)?;
        let before = objective.cost(&point);
        let below = |change: &[f64], limit: f64| {
            objective.moved(&point, change).filter(|next| objective.cost(next) < limit)
        };
        let (step, mut next) = loop {
            let Some(step) = control.propose(negligible_gain) else {
                return Ok(Optimum { point, termination: Termination::Converged, trace });
            };
            match below(&step.change, before) {
                Some(next) => break (step, next),
                None => control.reject(&step),
            }
        };
        let delivered = (before - objective.cost(&next)) / step.promised;
        for factor in control.accept(&step, delivered) {
            let longer: Vec<f64> = step.change.iter().map(|entry| factor * entry).collect();
            let Some(further) = below(&longer, objective.cost(&next)) else { break };
            next = further;
        }
        point = next;
        let cost = objective.cost(&point);
        trace.push(cost);

        let gain = before - cost;
        let is_converged =
            gain < negligible_gain / 2.0 || control.is_final(&step, delivered, negligible_gain);
        if is_converged && iteration >= least_iterations {
            return Ok(Optimum { point, termination: Termination::Converged, trace });
        }
        if iteration > 1 && cost - PATIENCE * gain.max(step.promised) > target {
            return Ok(Optimum { point, termination: Termination::Abandoned, trace });
        }
    }
    Ok(Optimum { point, termination: Termination::IterationLimit, trace })
}
