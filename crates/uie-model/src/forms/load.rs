//! What drives a structure: forces, and the acceleration of its supports.

use uie_linalg::Matrix;

use super::Location;
use crate::{MAX_DIMENSION, ModelError};

/// The most degrees of freedom times forces and base motions.
const MAX_WEIGHTS: usize = 16_000_000;

/// An acceleration of the supports, as in an earthquake or on a shaker table.
///
/// With it, accelerometers read absolute values. The state and all other sensors are relative to the base.
#[derive(Debug, Clone)]
#[must_use]
pub struct BaseMotion {
    pub(super) name: String,
    influence: Option<Location>,
    participation: Option<Vec<f64>>,
    pub(super) is_known: bool,
}

impl BaseMotion {
    /// An unknown one, which moves every degree of freedom alike.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), influence: None, participation: None, is_known: false }
    }

    /// Sets the influence vector ι: how far each degree of freedom moves when the base slowly moves by 1.
    pub fn influence(self, weights: Location) -> Self {
        Self { influence: Some(weights), ..self }
    }

    /// Sets the participation factor `φᵀ·M·ι / φᵀ·M·φ` of each mode, for a structure that is given by some of its modes.
    pub fn participation(self, factors: impl Into<Vec<f64>>) -> Self {
        Self { participation: Some(factors.into()), ..self }
    }

    /// Says that the log records it.
    pub fn known(self) -> Self {
        Self { is_known: true, ..self }
    }
}

#[derive(Debug, Clone)]
pub(super) enum Load {
    Force(String, Location),
    Base(BaseMotion),
}

impl Load {
    pub(super) fn name(&self) -> &str {
        match self {
            Self::Force(name, _) | Self::Base(BaseMotion { name, .. }) => name,
        }
    }

    pub(super) fn participation(&self) -> Option<&[f64]> {
        match self {
            Self::Force(..) => None,
            Self::Base(motion) => motion.participation.as_deref(),
        }
    }
}

/// The inputs of a structure, the known ones first. Both matrices have a column for each.
pub(super) struct Loads<'a> {
    pub(super) list: Vec<&'a Load>,
    /// The weights of the forces on the degrees of freedom.
    pub(super) forces: Matrix,
    /// The influence vectors of the base motions.
    pub(super) influences: Matrix,
}

impl<'a> Loads<'a> {
    pub(super) fn new(list: Vec<&'a Load>, degrees: usize) -> Result<Self, ModelError> {
        if list.len() > MAX_DIMENSION.min(MAX_WEIGHTS / degrees.max(1)) {
            let problem = "has more entries than the limit for this structure; leave some out";
            return Err(ModelError::invalid("forces", problem));
        }
        let mut forces = Matrix::zeros(degrees, list.len());
        let mut influences = forces.clone();
        for (column, load) in list.iter().enumerate() {
            let (matrix, weights) = match load {
                Load::Force(name, location) => (&mut forces, location.weights("forces", name, degrees)?),
                Load::Base(BaseMotion { name, influence: Some(location), .. }) => {
                    (&mut influences, location.weights("base_motions", name, degrees)?)
                }
                Load::Base(_) => (&mut influences, (0..degrees).map(|dof| (dof, 1.0)).collect()),
            };
            weights.into_iter().for_each(|(dof, weight)| matrix[(dof, column)] = weight);
        }
        Ok(Self { list, forces, influences })
    }
}
