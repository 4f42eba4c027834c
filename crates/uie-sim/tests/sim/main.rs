//! The simulator against closed forms, and the harness against methods whose flaws are known.

mod harness;
mod simulation;
mod verdicts;

use uie_sim::uie_model::DiscreteLti;
use uie_sim::{Model, Signal, Simulator, examples};

/// Example 1 of Fang, Shi and Yi.
fn fang(steps: usize) -> Simulator {
    Simulator::new(examples::fang(), steps).unwrap().unknown_inputs([Signal::Gaussian(1.0)]).unwrap()
}

/// A plant with a pole at 1.5, which a gain of 0.8 on the last estimate holds.
fn unstable() -> DiscreteLti {
    Model::builder().a([[1.5]]).b([[1.0]]).c([[1.0]]).q([[0.01]]).r([[0.01]]).p0([[1.0]]).discrete().unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}
