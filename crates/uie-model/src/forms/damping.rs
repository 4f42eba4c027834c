//! The ways to state a structure's damping.

use uie_linalg::{Matrix, SparseMatrix};

use super::modes::Modes;
use super::symmetry::check;
use crate::ModelError;

/// Viscous damping.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Damping {
    /// This fraction of critical damping in every mode: 0.02 for 2%.
    Ratio(f64),
    /// A fraction for each mode, in their order, and at least for those that are kept.
    Ratios(Vec<f64>),
    /// `C = a·M + b·K`.
    Rayleigh {
        /// The factor on the mass.
        a: f64,
        /// The factor on the stiffness.
        b: f64,
    },
    /// The matrix C. It may couple the modes.
    Matrix(Matrix),
    /// The matrix C of a large structure, or one triangle of it.
    Sparse(SparseMatrix),
}

impl Damping {
    pub(super) fn check(&self, degrees: usize) -> Result<(), ModelError> {
        let numbers = match self {
            Self::Ratio(ratio) => &[*ratio][..],
            Self::Rayleigh { a, b } => &[*a, *b],
            Self::Ratios(ratios) => ratios,
            Self::Matrix(c) => return check("damping", &SparseMatrix::from_dense(c.as_ref()), degrees),
            Self::Sparse(c) => return check("damping", c, degrees),
        };
        match numbers.iter().find(|number| !(0.0..f64::INFINITY).contains(*number)) {
            Some(bad) => {
                Err(ModelError::invalid("damping", format!("has {bad}, but must be finite and not negative")))
            }
            None => Ok(()),
        }
    }

    pub(super) fn check_count(&self, modes: usize) -> Result<(), ModelError> {
        match self {
            Self::Ratios(ratios) if ratios.len() < modes => {
                let problem = format!(
                    "lists {} ratios for {modes} modes; give one for each, or one number",
                    ratios.len()
                );
                Err(ModelError::invalid("damping", problem))
            }
            _ => Ok(()),
        }
    }

    /// `Φᵀ·C·Φ`.
    pub(super) fn modal(&self, modes: &Modes) -> Matrix {
        match self {
            Self::Ratio(ratio) => modes.diagonal(|_, square| 2.0 * ratio * square.sqrt()),
            Self::Ratios(ratios) => modes.diagonal(|mode, square| 2.0 * ratios[mode] * square.sqrt()),
            Self::Rayleigh { a, b } => modes.diagonal(|_, square| a + b * square),
            Self::Matrix(c) => modes.shapes.transpose() * (c * &modes.shapes),
            Self::Sparse(c) => modes.shapes.transpose() * c.times(modes.shapes.as_ref()),
        }
    }
}
