//! The simulator against closed forms, and the harness against methods whose flaws are known.

mod harness;
mod simulation;
mod verdicts;

use uie_sim::{Signal, Simulator, examples};

/// Example 1 of Fang, Shi and Yi.
fn fang(steps: usize) -> Simulator {
    Simulator::new(examples::fang(), steps).unwrap().unknown_inputs([Signal::Gaussian(1.0)]).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}
