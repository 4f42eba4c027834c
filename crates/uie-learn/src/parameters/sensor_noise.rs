//! A diagonal R, where the model has none. It starts at an upper bound.

use std::sync::Arc;

use uie_model::{EstimateError, Names};

use super::{Declaration, Hyperprior, Kind, LARGEST_LOG, Plant, Scales, Transform};
use crate::problem::Problem;

/// Keeps a deviation above a millionth of its upper bound.
const LEAST_LOG: f64 = -14.0;

#[derive(Debug)]
pub(crate) struct SensorNoise {
    upper_bounds: Vec<f64>,
}

impl SensorNoise {
    pub(super) fn of(problem: &Problem, scales: &Scales) -> Option<Arc<dyn Kind>> {
        problem.lacks_r().then(|| Arc::new(Self { upper_bounds: scales.sensors.clone() }) as _)
    }
}

impl Kind for SensorNoise {
    fn declare(&self) -> Vec<(Declaration, f64)> {
        let declared = |&bound: &f64| {
            let prior = Hyperprior::AwayFromZero { mode: 0.0 };
            (Declaration { transform: Transform::log(bound), bounds: [LEAST_LOG, LARGEST_LOG], prior }, bound)
        };
        self.upper_bounds.iter().map(declared).collect()
    }

    fn name(&self, index: usize, names: &Names) -> String {
        format!("R of {}", names.outputs()[index])
    }

    fn apply(&self, values: &[f64], plant: &mut Plant) -> Result<(), EstimateError> {
        plant.sensors = values.to_vec();
        Ok(())
    }
}
