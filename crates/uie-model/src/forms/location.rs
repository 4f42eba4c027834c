//! Placing forces and sensors on a structure.

use uie_linalg::Matrix;

use crate::{MAX_DIMENSION, ModelError};

/// The most numbers in the weights of all forces and sensors.
const MAX_WEIGHTS: usize = 16_000_000;

/// Where a force acts or a sensor measures. Degrees of freedom count from 1, as in a model file.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Location {
    /// One degree of freedom.
    Dof(usize),
    /// A weight on every degree of freedom.
    Weights(Vec<f64>),
    /// Some degrees of freedom, each with its weight.
    Combination(Vec<(usize, f64)>),
}

/// A column of weights on the degrees of freedom for each of `list`.
pub(super) fn weights(
    what: &'static str,
    list: &[(String, Location)],
    degrees: usize,
) -> Result<Matrix, ModelError> {
    if list.len() > MAX_DIMENSION.min(MAX_WEIGHTS / degrees.max(1)) {
        return Err(ModelError::invalid(
            what,
            "has more entries than the limit for this structure; leave some out",
        ));
    }
    let mut matrix = Matrix::zeros(degrees, list.len());
    for (column, (name, location)) in list.iter().enumerate() {
        let refuse = |problem: String| Err(ModelError::invalid(what, format!("has {name:?} {problem}")));
        let pairs = match location {
            Location::Dof(dof) => vec![(*dof, 1.0)],
            Location::Combination(pairs) => pairs.clone(),
            Location::Weights(weights) if weights.len() == degrees => {
                (1..).zip(weights.iter().copied()).collect()
            }
            Location::Weights(weights) => {
                return refuse(format!(
                    "with {} weights; give one for each of the {degrees} degrees of freedom",
                    weights.len()
                ));
            }
        };
        for (dof, weight) in pairs {
            if !(1..=degrees).contains(&dof) {
                return refuse(format!(
                    "at degree of freedom {dof}, which is out of range; give one from 1 to {degrees}"
                ));
            }
            matrix[(dof - 1, column)] += weight;
        }
        if !matrix.col(column).is_all_finite() || matrix.col(column).norm_max() == 0.0 {
            return refuse("with weights that are all zero or not finite; correct them".into());
        }
    }
    Ok(matrix)
}
