//! Physical plants with one unknown input, in continuous time. The scoreboard includes this file too.

use std::f64::consts::PI;

use uie_linalg::{Matrix, hstack, vstack};
use uie_model::{Model, ModelBuilder};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Sensor {
    Displacement(usize),
    Velocity(usize),
    Acceleration(usize),
}

/// The Laplacian of a line of nodes. `links[0]` ties the first to the ground.
pub(crate) fn ladder(links: &[f64]) -> Matrix {
    Matrix::from_fn(links.len(), links.len(), |i, j| match i.abs_diff(j) {
        0 => links[i] + links.get(i + 1).unwrap_or(&0.0),
        1 => -links[i.max(j)],
        _ => 0.0,
    })
}

/// Unit masses on these springs, with the damping `rayleigh[0]·M + rayleigh[1]·K` and a force on one of them.
pub(crate) fn chain(springs: &[f64], rayleigh: [f64; 2], force: usize, sensors: &[Sensor]) -> ModelBuilder {
    let (masses, stiffness) = (springs.len(), ladder(springs));
    let identity = Matrix::identity(masses, masses);
    let damping = &identity * rayleigh[0] + &stiffness * rayleigh[1];
    let velocities = hstack(&[Matrix::zeros(masses, masses).as_ref(), identity.as_ref()]);
    let a = vstack(&[velocities.as_ref(), (-hstack(&[stiffness.as_ref(), damping.as_ref()])).as_ref()]);
    let c = Matrix::from_fn(sensors.len(), 2 * masses, |i, j| match sensors[i] {
        Sensor::Displacement(mass) => f64::from(j == mass),
        Sensor::Velocity(mass) => a[(mass, j)],
        Sensor::Acceleration(mass) => a[(masses + mass, j)],
    });
    let h = Matrix::from_fn(sensors.len(), 1, |i, _| f64::from(sensors[i] == Sensor::Acceleration(force)));
    Model::builder().a(a).g(Matrix::from_fn(2 * masses, 1, |i, _| f64::from(i == masses + force))).c(c).h(h)
}

/// A Butterworth low-pass filter, in companion form.
pub(crate) fn butterworth(order: usize, cutoff: f64) -> ModelBuilder {
    let angle = PI / (2 * order) as f64;
    let coefficient = |k: usize| {
        (1..=k).map(|j| ((j - 1) as f64 * angle).cos() / (j as f64 * angle).sin()).product::<f64>()
    };
    let a = Matrix::from_fn(order, order, |i, j| {
        cutoff * if i + 1 == order { -coefficient(j) } else { f64::from(j == i + 1) }
    });
    let g = Matrix::from_fn(order, 1, |i, _| cutoff * f64::from(i + 1 == order));
    Model::builder().a(a).g(g).c(Matrix::identity(1, order))
}
