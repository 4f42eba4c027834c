//! What a sensor would read at any place on a structure.

use serde::{Deserialize, Serialize};
use uie_linalg::{Matrix, View, hstack};

use super::Location;
use super::second_order::SecondOrder;
use super::supports::Supports;
use crate::{ContinuousLti, ModelError, VirtualOutput};

/// The base's acceleration and the relative one cancel if their sum is within this share of their terms.
const CANCELLED: f64 = 1e-9;

/// What a sensor measures.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Motion {
    /// A displacement, or what is proportional to displacements, as a strain is.
    Displacement,
    /// A velocity.
    Velocity,
    /// An acceleration.
    Acceleration,
}

/// How a structure's degrees of freedom follow from the state and the inputs of its model. It is not stored in a file.
#[derive(Debug, Clone)]
pub struct Geometry {
    supports: Supports,
    shapes: Matrix,
    residual: Matrix,
    /// A row for every degree of freedom, and a column for each input.
    influences: Matrix,
    /// Of the model's outputs.
    motions: Vec<Motion>,
}

/// A sensor's weights on the state, and on the known and then the unknown inputs.
pub(super) struct Reading {
    pub(super) state: Vec<f64>,
    pub(super) inputs: Vec<f64>,
}

impl Reading {
    pub(super) fn into_output(self, name: &str, known: usize) -> VirtualOutput {
        let (d, h) = self.inputs.split_at(known);
        VirtualOutput::new(name, self.state).with_feedthrough(d, h)
    }
}

impl Geometry {
    pub(super) fn new(equation: SecondOrder, influences: Matrix, motions: Vec<Motion>) -> Self {
        let SecondOrder { supports, shapes, residual, .. } = equation;
        Self { supports, shapes, residual, influences, motions }
    }

    /// What each output of the model measures.
    pub fn motions(&self) -> &[Motion] {
        &self.motions
    }

    /// Whether nothing moves at this degree of freedom, counted from 1.
    pub fn is_support(&self, dof: usize) -> bool {
        (1..=self.supports.degrees()).contains(&dof) && self.supports.place(dof - 1).is_none()
    }

    /// The rows of a further sensor on `model`, which must be the one that this geometry came with.
    pub fn sensor(
        &self,
        model: &ContinuousLti,
        name: &str,
        location: &Location,
        motion: Motion,
    ) -> Result<VirtualOutput, ModelError> {
        let inputs = hstack(&[model.b(), model.g()]);
        if inputs.shape() != (2 * self.shapes.ncols(), self.residual.ncols()) {
            return Err(ModelError::invalid(
                "the model",
                "is no longer that of its structure; build it again",
            ));
        }
        let reading =
            self.reading("the list of sensors", name, location, motion, (model.a(), inputs.as_ref()))?;
        Ok(reading.into_output(name, model.b().ncols()))
    }

    /// The same, for a model whose inputs are these in this `order`. `None` if it has others.
    pub(crate) fn with_inputs(&self, order: &[usize]) -> Option<Self> {
        let pick =
            |matrix: &Matrix| Matrix::from_fn(matrix.nrows(), order.len(), |i, j| matrix[(i, order[j])]);
        (order.len() == self.residual.ncols()).then(|| Self {
            residual: pick(&self.residual),
            influences: pick(&self.influences),
            ..self.clone()
        })
    }

    /// `what` is the list that the sensor stands in, and the last argument holds A and `[B G]`.
    pub(super) fn reading(
        &self,
        what: &'static str,
        name: &str,
        location: &Location,
        motion: Motion,
        (a, inputs): (View<'_>, View<'_>),
    ) -> Result<Reading, ModelError> {
        let weights = location.weights(what, name, self.supports.degrees())?;
        let free = || weights.iter().filter_map(|&(dof, weight)| Some((self.supports.place(dof)?, weight)));
        let combine = |matrix: &Matrix| -> Vec<f64> {
            (0..matrix.ncols()).map(|j| free().map(|(i, weight)| weight * matrix[(i, j)]).sum()).collect()
        };
        let base =
            |input: usize| weights.iter().map(move |&(dof, weight)| weight * self.influences[(dof, input)]);
        let is_carried = |input: usize| motion == Motion::Acceleration && base(input).any(|term| term != 0.0);
        if free().next().is_none() && !(0..inputs.ncols()).any(is_carried) {
            let problem = format!(
                "has {name:?} on a support, where it reads nothing; move it to a free degree of freedom"
            );
            return Err(ModelError::invalid(what, problem));
        }
        let shape = combine(&self.shapes);
        let n = shape.len();
        let zeros = vec![0.0; n];
        let accelerations = |matrix: View<'_>, j: usize| -> Vec<f64> {
            shape
                .iter()
                .zip(matrix.col(j).subrows(n, n).iter())
                .map(|(weight, entry)| weight * entry)
                .collect()
        };
        let absolute = |input: usize| {
            let terms: Vec<f64> = accelerations(inputs, input).into_iter().chain(base(input)).collect();
            let sum: f64 = terms.iter().sum();
            let size: f64 = terms.iter().map(|term| term.abs()).sum();
            // A feedthrough of rounding would pass for a sensor of the ground.
            if is_carried(input) && sum.abs() <= CANCELLED * size { 0.0 } else { sum }
        };
        Ok(match motion {
            Motion::Displacement => {
                Reading { state: [&shape[..], &zeros].concat(), inputs: combine(&self.residual) }
            }
            Motion::Velocity => {
                Reading { state: [&zeros[..], &shape].concat(), inputs: vec![0.0; inputs.ncols()] }
            }
            Motion::Acceleration => Reading {
                state: (0..2 * n).map(|j| accelerations(a, j).iter().sum()).collect(),
                inputs: (0..inputs.ncols()).map(absolute).collect(),
            },
        })
    }
}
