//! A structure from its modes, as a modal test or a finite-element program gives them.

use std::f64::consts::TAU;

use uie_linalg::{Matrix, c64, check_finite, solve};

use super::Damping;
use super::load::{Load, Loads};
use super::modes::{MAX_MODES, Modes, count_modes, rigid_mode_left_out};
use super::second_order::SecondOrder;
use super::supports::Supports;
use crate::stage::check_shape;
use crate::words::number;
use crate::{ModelError, Remarks};

/// A complex shape whose imaginary part is past these shares of its real one gets a warning, and is refused.
const NEARLY_REAL: f64 = 0.2;
const FAR_FROM_REAL: f64 = 0.6;

#[derive(Debug, Clone)]
pub(super) struct ModalData {
    pub(super) frequencies_hz: Vec<f64>,
    pub(super) shapes: Matrix,
    pub(super) imaginary: Option<Matrix>,
}

impl ModalData {
    /// In the coordinates of the modes that are `kept`, once their shapes are real and have unit mass.
    pub(super) fn equation(
        &self,
        masses: Option<&[f64]>,
        kept: Option<usize>,
        damping: &Damping,
        loads: &Loads<'_>,
        remarks: &mut Remarks,
    ) -> Result<SecondOrder, ModelError> {
        let frequencies = &self.frequencies_hz;
        let available = frequencies.len();
        let count = count_modes(kept, available, MAX_MODES)?;
        damping.check_count(count)?;
        let shapes = self.real_shapes(remarks)?;
        self.check_frequencies(count)?;
        let roots = mass_roots(masses, available)?;
        let shapes = Matrix::from_fn(shapes.nrows(), available, |i, j| shapes[(i, j)] / roots[j]);
        let mut forces = shapes.transpose() * &loads.forces;
        for (input, load) in loads.list.iter().enumerate().filter(|(_, load)| matches!(load, Load::Base(_))) {
            let factors =
                participation(load, &shapes, &roots, loads.influences.subcols(input, 1).to_owned())?;
            forces.subcols_mut(input, 1).copy_from(-factors);
        }
        let squares: Vec<f64> = frequencies.iter().map(|frequency| (TAU * frequency).powi(2)).collect();
        let (lowest, higher) = shapes.split_at_col(count);
        let deflections = Matrix::from_fn(available - count, forces.ncols(), |i, j| {
            forces[(count + i, j)] / squares[count + i]
        });
        let modes = Modes { squares: squares[..count].into(), shapes: lowest.to_owned() };
        Ok(SecondOrder {
            stiffness: modes.diagonal(|_, square| square),
            damping: damping.modal(&modes),
            forces: forces.subrows(0, count).to_owned(),
            supports: Supports::none(shapes.nrows()),
            shapes: modes.shapes,
            residual: higher * deflections,
            dofs: Vec::new(),
        })
    }

    fn check_frequencies(&self, count: usize) -> Result<(), ModelError> {
        let frequencies = &self.frequencies_hz;
        if let Some(bad) = frequencies.iter().find(|frequency| !(0.0..f64::INFINITY).contains(*frequency)) {
            let problem = format!("has {bad}, but must be finite and not negative; a rigid-body mode has 0");
            return Err(ModelError::invalid("frequencies_hz", problem));
        }
        if count < frequencies.len() && !frequencies.is_sorted() {
            let problem = "must rise if \"modes\" keeps the lowest; sort the modes";
            return Err(ModelError::invalid("frequencies_hz", problem));
        }
        if frequencies.get(count) == Some(&0.0) { Err(rigid_mode_left_out(count)) } else { Ok(()) }
    }

    /// A complex shape is turned by the least angle that puts most of it on the real axis.
    fn real_shapes(&self, remarks: &mut Remarks) -> Result<Matrix, ModelError> {
        let size = (self.shapes.nrows(), self.frequencies_hz.len());
        for part in [Some(&self.shapes), self.imaginary.as_ref()].into_iter().flatten() {
            check_shape("shapes", part.as_ref(), size, "degrees of freedom × frequencies")?;
            check_finite(part.as_ref()).map_err(ModelError::in_matrix("shapes"))?;
        }
        let mut real = self.shapes.clone();
        let Some(imaginary) = &self.imaginary else { return Ok(real) };
        let mut worst = (0, 0.0);
        for mode in 0..size.1 {
            let shape = || (0..size.0).map(|i| c64::new(self.shapes[(i, mode)], imaginary[(i, mode)]));
            let turn = c64::from_polar(1.0, -0.5 * shape().map(|entry| entry * entry).sum::<c64>().arg());
            real.col_as_slice_mut(mode)
                .iter_mut()
                .zip(shape())
                .for_each(|(to, entry)| *to = (entry * turn).re);
            let share =
                shape().fold(0.0, |sum, entry| (entry * turn).im.hypot(sum)) / real.col(mode).norm_l2();
            worst = if share > worst.1 { (mode, share) } else { worst };
        }
        let dropped = format!("an imaginary part of {}% in mode {}", number(100.0 * worst.1, 2), worst.0 + 1);
        let remedy = "give real modes, or identify a model from the measured responses";
        match worst.1 {
            FAR_FROM_REAL.. => return Err(ModelError::invalid("shapes", format!("has {dropped}; {remedy}"))),
            NEARLY_REAL.. => {
                remarks.warn(format!("the shapes are taken as real, which drops {dropped}; {remedy}"))
            }
            _ => {
                remarks.note(format!("the shapes are turned to the real axis, which drops at most {dropped}"))
            }
        }
        Ok(real)
    }
}

fn mass_roots(masses: Option<&[f64]>, modes: usize) -> Result<Vec<f64>, ModelError> {
    let Some(masses) = masses else { return Ok(vec![1.0; modes]) };
    if masses.len() != modes || !masses.iter().all(|mass| mass.is_finite() && *mass > 0.0) {
        return Err(ModelError::invalid(
            "modal_masses",
            format!("must be {modes} positive numbers, one for each mode"),
        ));
    }
    Ok(masses.iter().map(|mass| mass.sqrt()).collect())
}

/// `Φᵀ·M·ι` for the mass-normalised `shapes`, which is `Φ⁻¹·ι` if they are all the modes there are.
fn participation(
    load: &Load,
    shapes: &Matrix,
    roots: &[f64],
    influence: Matrix,
) -> Result<Matrix, ModelError> {
    let factors = match load.participation() {
        Some(given) => (given.len() == roots.len() && given.iter().all(|factor| factor.is_finite()))
            .then(|| Matrix::from_fn(roots.len(), 1, |mode, _| given[mode] * roots[mode])),
        None => solve(shapes.as_ref(), influence.as_ref()).ok(),
    };
    factors.ok_or_else(|| {
        let problem = format!(
            "has {:?}, which needs a \"participation\" of {} numbers: φᵀ·M·ι / φᵀ·M·φ for each mode; or give M and K",
            load.name(),
            roots.len()
        );
        ModelError::invalid("base_motions", problem)
    })
}
