//! The parameters of the plant itself, as the model names them.

use std::sync::Arc;

use uie_model::{EstimateError, Model, Names};

use super::{Declaration, Hyperprior, Kind, LARGEST_LOG, Plant, Scales, Transform};
use crate::problem::Problem;

/// A step of 1 in a position is at most this share of the starting value, or of the room between the bounds.
const SHARE: f64 = 0.25;
/// The deviation of the position of a parameter that has no prior: a hundred times its start is two of those away. That
/// keeps a search from sliding along a direction that the log does not show.
const VAGUE: f64 = 3.0;

/// Its values are the changes from the model's. Their positions are linear nearby, and logarithmic far off.
#[derive(Debug)]
pub(crate) struct Physical {
    parameters: Vec<uie_model::Parameter>,
    first: Vec<f64>,
}

impl Physical {
    /// Parameters that were fitted are not learned again.
    pub(super) fn of(problem: &Problem, _: &Scales) -> Option<Arc<dyn Kind>> {
        problem.whole.has_unfitted_parameters().then(|| Self::at(&problem.whole, &problem.parameters))
    }

    /// Those of `model`, with these first values.
    pub(crate) fn at(model: &Model, first: &[f64]) -> Arc<dyn Kind> {
        Arc::new(Self { parameters: model.parameters().into(), first: first.into() })
    }

    /// A change of a parameter that is neither tiny nor huge.
    pub(crate) fn unit(parameter: &uie_model::Parameter) -> f64 {
        let [low, high] = parameter.bounds();
        let sizes = [SHARE * parameter.value().abs(), SHARE * (high - low), parameter.std().unwrap_or(0.0)];
        sizes.into_iter().filter(|size| size.is_normal()).reduce(f64::min).unwrap_or(SHARE)
    }
}

impl Kind for Physical {
    fn declare(&self) -> Vec<(Declaration, f64)> {
        let declared = |(parameter, first): (&uie_model::Parameter, &f64)| {
            let transform =
                Transform { unit: Self::unit(parameter), forward: f64::asinh, inverse: f64::sinh };
            let position =
                |bound: f64| transform.position(bound - parameter.value()).clamp(-LARGEST_LOG, LARGEST_LOG);
            (
                Declaration { transform, bounds: parameter.bounds().map(position), prior: Hyperprior::Flat },
                first - parameter.value(),
            )
        };
        self.parameters.iter().zip(&self.first).map(declared).collect()
    }

    fn name(&self, index: usize, _: &Names) -> String {
        self.parameters[index].name().into()
    }

    fn apply(&self, values: &[f64], plant: &mut Plant) -> Result<(), EstimateError> {
        let value = |(parameter, change): (&uie_model::Parameter, &f64)| {
            let [low, high] = parameter.bounds();
            (parameter.value() + change).clamp(low, high)
        };
        plant.parameters = self.parameters.iter().zip(values).map(value).collect();
        Ok(())
    }

    fn prior_residuals(&self, values: &[f64]) -> Vec<f64> {
        let residual = |(parameter, change): (&uie_model::Parameter, &f64)| match parameter.std() {
            Some(std) => change / std,
            None => (change / Self::unit(parameter)).asinh() / VAGUE,
        };
        self.parameters.iter().zip(values).map(residual).collect()
    }
}
