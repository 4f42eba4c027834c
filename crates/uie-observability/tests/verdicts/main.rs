//! Verdicts on systems whose answers are known in closed form.

mod hard_zeros;
mod traps;
mod varying;
mod wording;

use uie_observability::uie_model::{DiscreteLti, IntoMatrix, ModelBuilder};
use uie_observability::{Model, Zero, c64};

fn plant(a: impl IntoMatrix, g: impl IntoMatrix, c: impl IntoMatrix) -> ModelBuilder {
    Model::builder().a(a).g(g).c(c)
}

/// A unit mass on a spring of stiffness 4, read by a velocity sensor: a constant force leaves no trace.
fn velocity_sensor(dt: f64) -> DiscreteLti {
    let model = plant([[0.0, 1.0], [-4.0, -0.5]], [[0.0], [1.0]], [[0.0, 1.0]]);
    model
        .states(["position", "velocity"])
        .unknown_inputs(["force"])
        .continuous()
        .unwrap()
        .discretize(dt)
        .unwrap()
}

#[track_caller]
fn assert_values(zeros: &[Zero], expected: &[c64], tolerance: f64) {
    assert_eq!(zeros.len(), expected.len(), "{zeros:?}");
    let mut left: Vec<c64> = zeros.iter().map(Zero::value).collect();
    for z in expected {
        let position = left.iter().position(|value| (value - z).norm() <= tolerance * z.norm().max(1.0));
        left.remove(position.unwrap_or_else(|| panic!("{z} is not among {zeros:?}")));
    }
}
