use uie_linalg::{column, mat};

use super::*;

/// Rosenbrock's valley as least squares, with its one minimum at (1, 1). No point has x beyond `wall`.
struct Valley {
    wall: f64,
}

impl Valley {
    const OPEN: Self = Self { wall: f64::INFINITY };
    /// Makes the cost as steep as the log-likelihood of a long log.
    const WEIGHT: f64 = 100.0;

    fn residuals(&[x, y]: &[f64; 2]) -> [f64; 2] {
        [10.0 * (y - x * x), 1.0 - x].map(|residual| Self::WEIGHT * residual)
    }
}

impl Objective for Valley {
    type Point = [f64; 2];
    type Error = LinalgError;

    fn cost(&self, point: &[f64; 2]) -> f64 {
        column(&Self::residuals(point)).squared_norm_l2() / 2.0
    }

    fn quadratic(&mut self, point: &[f64; 2]) -> Result<Quadratic, LinalgError> {
        let jacobian = mat![[-20.0 * point[0], 10.0], [-1.0, 0.0]] * Self::WEIGHT;
        let gradient = jacobian.transpose() * column(&Self::residuals(point));
        Ok(Quadratic {
            gradient: gradient.col_as_slice(0).to_vec(),
            curvature: jacobian.transpose() * &jacobian,
        })
    }

    fn moved(&self, &[x, y]: &[f64; 2], change: &[f64]) -> Option<[f64; 2]> {
        (x + change[0] <= self.wall).then_some([x + change[0], y + change[1]])
    }
}

const TIGHT: Stopping =
    Stopping { negligible_gain: 1e-9, least_iterations: 1, most_iterations: 200, target: f64::INFINITY };
const START: [f64; 2] = [-1.2, 1.0];

fn with_each_control(mut valley: Valley, stopping: Stopping) -> [Optimum<[f64; 2]>; 2] {
    let trusted = minimize(&mut valley, TrustRegion::default(), stopping, START);
    let damped = minimize(&mut valley, LevenbergMarquardt::new(1e-4), stopping, START);
    [trusted.unwrap(), damped.unwrap()]
}

#[test]
fn the_cost_falls_at_each_step_to_the_known_minimum() {
    for Optimum { point, termination, trace } in with_each_control(Valley::OPEN, TIGHT) {
        assert_eq!(termination, Termination::Converged);
        assert!(point.iter().all(|entry| (entry - 1.0).abs() < 1e-5), "{point:?}");
        assert!(trace.len() > 2 && trace.is_sorted_by(|before, after| after < before), "{trace:?}");
    }
}

#[test]
fn running_out_of_iterations_is_reported() {
    for optimum in with_each_control(Valley::OPEN, Stopping { most_iterations: 2, ..TIGHT }) {
        assert_eq!((optimum.termination, optimum.trace.len()), (Termination::IterationLimit, 3));
    }
}

#[test]
fn a_target_out_of_reach_is_given_up() {
    for optimum in with_each_control(Valley::OPEN, Stopping { target: -1e9, ..TIGHT }) {
        assert_eq!((optimum.termination, optimum.trace.len()), (Termination::Abandoned, 3));
    }
}

#[test]
fn invalid_points_are_never_taken() {
    for optimum in with_each_control(Valley { wall: 0.5 }, TIGHT) {
        assert!((0.49..=0.5).contains(&optimum.point[0]), "{:?}", optimum.point);
    }
}
