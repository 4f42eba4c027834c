//! Placing forces and sensors on a structure.

use crate::ModelError;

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

/// Degrees of freedom from 0, each once and with a weight that is not zero.
pub(super) type Weights = Vec<(usize, f64)>;

impl Location {
    /// `what` is the list that it stands in, under this `name`.
    pub(super) fn weights(
        &self,
        what: &'static str,
        name: &str,
        degrees: usize,
    ) -> Result<Weights, ModelError> {
        let refuse = |problem: String| Err(ModelError::invalid(what, format!("has {name:?} {problem}")));
        let mut pairs = match self {
            Self::Dof(dof) => vec![(*dof, 1.0)],
            Self::Combination(pairs) => pairs.clone(),
            Self::Weights(weights) if weights.len() == degrees => {
                (1..).zip(weights.iter().copied()).collect()
            }
            Self::Weights(weights) => {
                return refuse(format!(
                    "with {} weights; give one for each of the {degrees} degrees of freedom",
                    weights.len()
                ));
            }
        };
        if let Some((dof, _)) = pairs.iter().find(|(dof, _)| !(1..=degrees).contains(dof)) {
            return refuse(format!(
                "at degree of freedom {dof}, which is out of range; give one from 1 to {degrees}"
            ));
        }
        pairs.sort_by_key(|&(dof, _)| dof);
        let sum = |same: &[(usize, f64)]| (same[0].0 - 1, same.iter().map(|&(_, weight)| weight).sum());
        let weights: Weights =
            pairs.chunk_by(|a, b| a.0 == b.0).map(sum).filter(|&(_, weight)| weight != 0.0).collect();
        if weights.is_empty() || !weights.iter().all(|(_, weight)| weight.is_finite()) {
            return refuse("with weights that are all zero or not finite; correct them".into());
        }
        Ok(weights)
    }
}
