//! A diagonal R, where the model has none. It starts at an upper bound, and never falls under the log's rounding.

use std::sync::Arc;

use uie_model::{EstimateError, Names};

use super::{Declaration, Hyperprior, Kind, LARGEST_LOG, Plant, Scales, Transform};
use crate::problem::Problem;
use crate::repair::resolution;

/// A deviation keeps this share of its upper bound.
const LEAST_SHARE: f64 = 1e-6;

#[derive(Debug)]
pub(crate) struct SensorNoise {
    /// The least deviation of each sensor, and the one that it starts at.
    ranges: Vec<(f64, f64)>,
}

impl SensorNoise {
    pub(super) fn of(problem: &Problem, scales: &Scales) -> Option<Arc<dyn Kind>> {
        let range = |(output, &upper_bound): (usize, &f64)| {
            let values: Vec<f64> = problem.samples(output).into_iter().map(|(_, y)| y).collect();
            // Where the schedule has the rounding already, this is only the noise beside it.
            let step =
                resolution(&values).filter(|_| problem.schedule.sensor_variances.get(0, output) == 0.0);
            let least = (LEAST_SHARE * upper_bound).max(step.unwrap_or(0.0) / 12.0_f64.sqrt());
            (least, upper_bound.max(least))
        };
        problem
            .lacks_r()
            .then(|| Arc::new(Self { ranges: scales.sensors.iter().enumerate().map(range).collect() }) as _)
    }
}

impl Kind for SensorNoise {
    fn declare(&self) -> Vec<(Declaration, f64)> {
        let declared = |&(least, first): &(f64, f64)| {
            let bounds = [(least / first).ln(), LARGEST_LOG];
            let prior = Hyperprior::AwayFromZero { mode: 0.0 };
            (Declaration { transform: Transform::log(first), bounds, prior }, first)
        };
        self.ranges.iter().map(declared).collect()
    }

    fn name(&self, index: usize, names: &Names) -> String {
        format!("R of {}", names.outputs()[index])
    }

    fn apply(&self, values: &[f64], plant: &mut Plant) -> Result<(), EstimateError> {
        plant.sensors = values.to_vec();
        Ok(())
    }
}
