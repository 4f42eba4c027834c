//! The iterated smoother, which is Gauss–Newton's method on the most probable states and inputs (Bell, "The Iterated
//! Kalman Smoother as a Gauss–Newton Method"), with a line search.
//!
//! A pass along some points solves their linearized problem. The cost of those points is the least cost of that, plus half
//! their squared distance from its solution in standard deviations. It needs no process noise, where the points' own cost
//! would be infinite until they obey the equations. At the fixed point the two are the same.

use std::sync::{Arc, PoisonError};

use uie_engine::Lag;
use uie_model::words::number;
use uie_model::{EstimateError, Estimates, Reporter};

use super::extended::filter_log;
use super::trajectory::Trajectory;
use crate::finding::{Finding, Topic, counted};
use crate::problem::Problem;
use crate::solution::Solution;

#[derive(Clone, Copy)]
pub(crate) struct Precision {
    /// The longest step, in standard deviations, that need not be taken.
    tolerance: f64,
    most_iterations: usize,
}

/// Enough to compare two models.
pub(crate) const COARSE: Precision = Precision { tolerance: 0.3, most_iterations: 4 };
/// While parameters are learned, and at the end.
pub(crate) const ROUGH: Precision = Precision { tolerance: 0.3, most_iterations: 50 };
pub(crate) const FINE: Precision = Precision { tolerance: 0.02, ..ROUGH };
/// The cost of the steps that are left is what a linear plant would gain. An iteration that gains under this share is at a kink.
const STALLED: f64 = 0.01;
/// With a longer step left, a row's estimate may be off by more than its error bar allows.
const UNSETTLED: f64 = 2.0;
const SHARES: [f64; 5] = [1.0, 0.5, 0.25, 0.1, 0.03];
/// A state that is known exactly counts as known to this share of its variation, which the integration can hold.
const LEAST_DEVIATION: f64 = 1e-4;

/// What one pass made of a trajectory.
pub(crate) struct Pass {
    trajectory: Arc<Trajectory>,
    /// Its estimates.
    points: Vec<f64>,
    /// The longest step to those in each row.
    steps: Vec<f64>,
    pub(crate) cost: f64,
    /// The part of that which is the steps'.
    cost_of_steps: f64,
}

struct Smoothing<'a> {
    problem: Problem,
    solution: &'a Solution,
    reporter: &'a Reporter<'a>,
    estimates: Estimates,
}

impl Smoothing<'_> {
    fn pass(&mut self, trajectory: Arc<Trajectory>) -> Result<Pass, EstimateError> {
        self.reporter.count_pass()?;
        self.problem.schedule.trajectory = Some(Arc::clone(&trajectory));
        self.solution
            .plan(&self.problem)?
            .estimator(Lag::All)?
            .run_into(&self.problem.record, &mut self.estimates)?;
        let least: Vec<f64> = trajectory.variations().iter().map(|size| LEAST_DEVIATION * size).collect();
        let mut pass = Pass {
            points: trajectory.points.clone(),
            steps: Vec::new(),
            cost: 0.0,
            cost_of_steps: 0.0,
            trajectory,
        };
        for (row, point) in self.estimates.iter().zip(pass.points.chunks_mut(least.len())) {
            let innovations = row.innovations().unwrap_or_default().iter();
            pass.cost += innovations.filter(|e| !e.is_nan()).map(|e| e * e / 2.0).sum::<f64>();
            let mut longest = 0.0_f64;
            let each = point.iter_mut().zip(row.mean()).zip(row.std().unwrap_or_default()).zip(&least);
            // An entry that is not estimable keeps its point.
            for (((old, &new), std), least) in
                each.filter(|(((old, new), _), _)| !new.is_nan() && **old != **new)
            {
                let step = (new - *old).abs() / std.max(*least).max(1e-12 * (new.abs() + old.abs()));
                pass.cost_of_steps += step * step / 2.0;
                longest = longest.max(step);
                *old = new;
            }
            pass.steps.push(longest);
        }
        pass.cost += pass.cost_of_steps;
        Ok(pass)
    }

    fn descend(&mut self, start: Arc<Trajectory>, precision: Precision) -> Result<Pass, EstimateError> {
        let Precision { tolerance, most_iterations } = precision;
        let mut best = self.pass(start)?;
        // The search starts one share above the last that served.
        let mut first = 0;
        for _ in 0..most_iterations {
            if best.longest_step() < tolerance {
                break;
            }
            let lower = (first..SHARES.len()).find_map(|index| {
                let both = best.trajectory.points.iter().zip(&best.points);
                let points = both.map(|(old, new)| old + SHARES[index] * (new - old));
                let trial = self.pass(best.trajectory.along(points.collect())).ok()?;
                (trial.cost < best.cost || trial.longest_step() < tolerance).then_some((index, trial))
            });
            let Some((index, lower)) = lower else { break };
            let has_stalled = best.cost - lower.cost < STALLED * best.cost_of_steps;
            (best, first) = (lower, index.saturating_sub(1));
            if has_stalled {
                break;
            }
        }
        self.reporter.check().map(|()| best)
    }

    /// The estimates of the extended filter, which make the first pass the extended smoother.
    fn filtered(&mut self, like: &Trajectory) -> Result<Arc<Trajectory>, EstimateError> {
        self.reporter.count_pass()?;
        Ok(like.along(filter_log(&self.problem, self.solution)?.1))
    }
}

/// Moves the trajectory of a whole `problem` to this `precision`, or until no step lowers the cost.
///
/// A first guess starts from the extended filter. Any other trajectory does so too if it may be `far_off`, and the
/// lower optimum is kept. Returns the last pass, or `None` for a problem without a trajectory.
pub(crate) fn iterate(
    problem: &mut Problem,
    solution: &Solution,
    precision: Precision,
    far_off: bool,
    reporter: &Reporter<'_>,
) -> Result<Option<Pass>, EstimateError> {
    let Some(present) = problem.schedule.trajectory.clone().filter(|_| problem.rows() > 0) else {
        return Ok(None);
    };
    let mut smoothing =
        Smoothing { problem: problem.clone(), solution, reporter, estimates: Estimates::new() };
    let from_filter = (present.is_guess || far_off)
        .then(|| smoothing.filtered(&present).and_then(|start| smoothing.descend(start, precision)));
    let best = match from_filter {
        Some(Ok(pass)) if present.is_guess && pass.longest_step() < UNSETTLED => pass,
        Some(Ok(pass)) => {
            smoothing.descend(present, precision).ok().filter(|other| other.cost < pass.cost).unwrap_or(pass)
        }
        _ => smoothing.descend(present, precision)?,
    };
    reporter.check()?;
    problem.schedule.trajectory = Some(Arc::clone(&best.trajectory));
    Ok(Some(best))
}

impl Pass {
    fn longest_step(&self) -> f64 {
        self.steps.iter().copied().fold(0.0, f64::max)
    }

    /// Where it has not converged, in words.
    pub(super) fn unsettled(&self) -> Option<String> {
        let is_unsettled = |k: &usize| self.steps[*k] > UNSETTLED;
        let rows: Vec<usize> = (0..self.steps.len()).filter(is_unsettled).collect();
        let worst = rows.iter().copied().max_by(|&a, &b| self.steps[a].total_cmp(&self.steps[b]))?;
        let time = |k: usize| number(self.trajectory.setting.sampling.time(k), 7);
        Some(format!(
            "the iterated smoother did not converge in {} from t = {} to {}; the worst, at t = {}, would still move by {} \
             standard deviations",
            counted(rows.len(), "row"),
            time(rows[0]),
            time(rows[rows.len() - 1]),
            time(worst),
            number(self.steps[worst], 2)
        ))
    }

    pub(super) const REMEDY: &'static str =
        "give x0 and P0, round off any jump in the equations, or fit their parameters";

    /// What its estimates rest on that may be wrong.
    pub(crate) fn findings(&self, solution: &Solution) -> Result<Vec<Finding>, EstimateError> {
        let unsettled =
            self.unsettled().map(|text| Topic::NotConverged.warning(format!("{text}; {}", Self::REMEDY)));
        let setting = &self.trajectory.setting;
        let taps = setting.taps(&solution.hypothesis.priors, false);
        let steps = self.trajectory.steps(
            &solution.hypothesis.parameters(&setting.model),
            &taps,
            0..self.steps.len(),
        )?;
        let steps = steps.read().unwrap_or_else(PoisonError::into_inner);
        let outside = steps.first_fault.iter().map(|fault| {
            Topic::ModelError.warning(format!(
                "the equations fail at the estimates of {}, and a nearby point stands in: {fault}",
                counted(steps.faults, "row")
            ))
        });
        Ok(unsettled.into_iter().chain(outside).collect())
    }
}
