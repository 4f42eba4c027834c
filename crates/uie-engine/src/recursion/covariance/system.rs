//! The plant in whitened coordinates, z = T·ζ.
//!
//! In its own coordinates a structure's covariance is so ill-conditioned that forming it loses most digits. With
//! T·Tᵀ near the covariances that will occur, that of ζ stays near the identity. A varying step costs 7·n³ flops.

use uie_linalg::kernels::Panel;
use uie_linalg::{Matrix, View, hessenberg, symmetric_part};

use super::Stop;
use crate::recursion::Plant;

/// `ζ⁺ = transition·ζ + noise` and `y = observation·ζ + sensor noise`, for the row that was read last.
#[derive(Clone)]
pub(super) struct System {
    pub(super) plant: Plant,
    /// The lengths of ζ and y.
    pub(super) size: usize,
    pub(super) outputs: usize,
    /// T and its inverse.
    pub(super) basis: Panel,
    pub(super) inverse: Panel,
    pub(super) transition: Panel,
    pub(super) is_hessenberg: bool,
    pub(super) observation: Panel,
    /// The covariances of the two noises.
    pub(super) noise: Panel,
    pub(super) sensor: Panel,
    scratch: Panel,
    is_loaded: bool,
}

impl System {
    /// `basis` must be lower triangular and regular.
    pub(super) fn new(plant: Plant, basis: View<'_>) -> Self {
        let (size, outputs) = (plant.layout.size, plant.layout.sizes.outputs);
        let mut inverse = Matrix::identity(size, size);
        basis.solve_lower_triangular_in_place(&mut inverse);
        Self {
            plant,
            size,
            outputs,
            basis: Panel::from_view(basis),
            inverse: Panel::from_view(inverse.as_ref()),
            transition: Panel::zeros(size, size),
            is_hessenberg: false,
            observation: Panel::zeros(outputs, size),
            noise: Panel::zeros(size, size),
            sensor: Panel::zeros(outputs, outputs),
            scratch: Panel::zeros(size, size),
            is_loaded: false,
        }
    }

    /// Takes the matrices that give y_k and ζ_{k+1}. Rows may come in any order.
    #[inline]
    pub(super) fn read(&mut self, k: usize) -> Result<(), Stop> {
        if self.is_loaded && self.plant.is_invariant() { Ok(()) } else { self.load(k) }
    }

    fn load(&mut self, k: usize) -> Result<(), Stop> {
        self.plant.read(k)?;
        // Only the square-root form can tell an exact output from rounding.
        if self.plant.singular_sensor_noise {
            return Err(Stop::Declined(k));
        }
        let (size, layout) = (self.size, self.plant.layout);
        let next = self.plant.transition(k + 1);
        self.scratch.set_product(&self.inverse, self.plant.state_transition(k + 1).view(0..size));
        self.transition.set_product(&self.scratch, self.basis.square());
        self.scratch.set_product(&self.inverse, next.noise.block().view(0..size));
        self.noise.all_mut().clear();
        self.noise.add_lower_product(1.0, &self.scratch, self.scratch.view(size).transpose());
        self.noise.mirror();
        uie_linalg::kernels::multiply(
            self.observation.all_mut(),
            self.plant.state_observation(),
            self.basis.all(),
        );
        if !self.is_loaded || self.plant.sensor_is_new {
            let factor = self.plant.sensor.block().view(layout.output_row..layout.output_row + self.outputs);
            self.sensor.set_product(&Panel::from_view(factor), factor.transpose());
        }
        self.is_loaded = true;
        Ok(())
    }

    /// Turns the coordinates of an invariant plant, which has been read, until the transition is lower Hessenberg.
    /// Returns U, for which the new ζ is Uᵀ times the old one.
    pub(super) fn turn_to_hessenberg(&mut self) -> Matrix {
        let (turn, upper) = hessenberg(self.transition.square().transpose());
        self.transition.set(upper.transpose());
        self.basis = Panel::product(&self.basis, turn.as_ref());
        self.observation = Panel::product(&self.observation, turn.as_ref());
        self.inverse = Panel::from_view((turn.transpose() * self.inverse.square()).as_ref());
        self.noise = Panel::from_view(turned(self.noise.square(), &turn).as_ref());
        self.is_hessenberg = true;
        turn
    }

    /// The time update: `next = A·filtered·Aᵀ + Q`.
    pub(super) fn predict(&mut self, filtered: &Panel, next: &mut Panel) {
        next.clone_from(&self.noise);
        next.add_congruence(&self.transition, self.is_hessenberg, filtered, &mut self.scratch);
    }
}

/// `Uᵀ·covariance·U`.
pub(super) fn turned(covariance: View<'_>, turn: &Matrix) -> Matrix {
    symmetric_part((turn.transpose() * covariance * turn).as_ref())
}
