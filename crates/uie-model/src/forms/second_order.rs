//! From `q̈ + C q̇ + K q = F·f` to a state-space model with `x = [q, q̇]`.

use uie_linalg::{Matrix, hstack, vstack};

use crate::{Model, ModelBuilder};

/// What a sensor measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Motion {
    /// A displacement, or what is proportional to displacements, as a strain is.
    Displacement,
    /// A velocity.
    Velocity,
    /// An acceleration.
    Acceleration,
}

/// A structure with unit mass, in physical or modal coordinates.
pub(super) struct SecondOrder {
    pub(super) stiffness: Matrix,
    pub(super) damping: Matrix,
    /// A column for each force.
    pub(super) forces: Matrix,
    /// A row for each sensor.
    pub(super) sensors: Matrix,
    /// The displacement at each sensor that each force causes through the modes that are left out.
    pub(super) residual_flexibility: Matrix,
}

impl SecondOrder {
    /// The first `known` forces are known inputs.
    pub(super) fn builder(&self, motions: &[Motion], known: usize) -> ModelBuilder {
        let n = self.stiffness.nrows();
        let acceleration =
            Matrix::zeros(n, 2 * n) - hstack(&[self.stiffness.as_ref(), self.damping.as_ref()]);
        let velocity = Matrix::from_fn(n, 2 * n, |i, j| f64::from(j == n + i));
        let inputs = vstack(&[Matrix::zeros(n, self.forces.ncols()).as_ref(), self.forces.as_ref()]);
        let (by_state, by_force) = (&self.sensors * &acceleration, &self.sensors * &self.forces);
        let c = Matrix::from_fn(motions.len(), 2 * n, |i, j| match motions[i] {
            Motion::Displacement if j < n => self.sensors[(i, j)],
            Motion::Velocity if j >= n => self.sensors[(i, j - n)],
            Motion::Displacement | Motion::Velocity => 0.0,
            Motion::Acceleration => by_state[(i, j)],
        });
        let feedthrough = Matrix::from_fn(motions.len(), self.forces.ncols(), |i, j| match motions[i] {
            Motion::Displacement => self.residual_flexibility[(i, j)],
            Motion::Velocity => 0.0,
            Motion::Acceleration => by_force[(i, j)],
        });
        let (b, g) = inputs.split_at_col(known);
        let (d, h) = feedthrough.split_at_col(known);
        Model::builder().a(vstack(&[velocity.as_ref(), acceleration.as_ref()])).b(b).g(g).c(c).d(d).h(h)
    }
}
