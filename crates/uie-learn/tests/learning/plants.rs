//! Physical plants with one unknown input, in continuous time.

use std::f64::consts::{PI, TAU};

use uie_linalg::{hstack, vstack};
use uie_model::{Matrix, Model, ModelBuilder};

use crate::rig::Dice;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Sensor {
    Displacement(usize),
    Velocity(usize),
    Acceleration(usize),
}

/// The Laplacian of a line of nodes. `links[0]` ties the first to the ground.
fn ladder(links: &[f64]) -> Matrix {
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

/// Unit heat capacities on these conductances, with a known heater on the first and the unknown one on `heated`.
pub(crate) fn thermal(conductances: &[f64], heated: usize, measured: &[usize]) -> ModelBuilder {
    let nodes = conductances.len();
    let c = Matrix::from_fn(measured.len(), nodes, |i, j| f64::from(j == measured[i]));
    let g = Matrix::from_fn(nodes, 1, |i, _| f64::from(i == heated));
    Model::builder().a(-ladder(conductances)).b(Matrix::identity(nodes, 1)).g(g).c(c)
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

/// A plant in which a row lasts one unit of time.
pub(crate) struct Plant {
    pub(crate) kind: &'static str,
    pub(crate) builder: ModelBuilder,
    /// About the shortest period that reaches its sensors.
    pub(crate) period: f64,
    /// Whether a constant input moves the sensors.
    pub(crate) sees_level: bool,
}

pub(crate) fn random_plant(seed: u64, dice: &mut Dice) -> Plant {
    let mut links =
        |count: usize, size: f64| (0..count).map(|_| size * dice.between(0.6, 1.6)).collect::<Vec<_>>();
    let (unit, count) = (links(5, 1.0), 1 + dice.below(4));
    let scaled = |size: f64| unit[..count].iter().map(|link| link * size).collect::<Vec<_>>();
    match seed % 4 {
        0 => {
            let rate = dice.between(0.15, 0.5);
            let kinds = [
                Sensor::Displacement,
                Sensor::Displacement,
                Sensor::Velocity,
                Sensor::Acceleration,
                Sensor::Acceleration,
            ];
            let sensors: Vec<Sensor> =
                (0..1 + dice.below(2)).map(|_| kinds[dice.below(5)](dice.below(count))).collect();
            let ratio = dice.between(0.01, 0.1);
            let builder =
                chain(&scaled(rate * rate), [ratio * rate / 2.0, ratio / rate], dice.below(count), &sensors);
            let sees_level = sensors.iter().any(|sensor| matches!(sensor, Sensor::Displacement(_)));
            Plant { kind: "chain", builder, period: TAU / rate, sees_level }
        }
        1 => {
            let rate = dice.between(0.03, 0.3);
            let measured: Vec<usize> = (0..1 + dice.below(2)).map(|_| dice.below(count)).collect();
            Plant {
                kind: "thermal",
                builder: thermal(&scaled(rate), dice.below(count), &measured),
                period: 3.0 / rate,
                sees_level: true,
            }
        }
        2 => {
            let springs = [0.0, dice.between(0.03, 0.3)];
            let masses = 1 + dice.below(2);
            let sensors = [Sensor::Displacement(0), Sensor::Velocity(masses - 1)];
            let friction = [0.0, 0.01, 0.1][dice.below(3)];
            let builder =
                chain(&springs[..masses], [friction, 0.1], masses - 1, &sensors[..1 + dice.below(2)]);
            Plant { kind: "drive", builder, period: 25.0, sees_level: true }
        }
        _ => {
            let cutoff = dice.between(0.15, 0.8);
            Plant {
                kind: "low-pass",
                builder: butterworth(2 + dice.below(7), cutoff),
                period: TAU / cutoff,
                sees_level: true,
            }
        }
    }
}
