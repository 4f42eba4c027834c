//! A diagonal Q, where the model has none. It starts at zero.

use std::sync::Arc;

use uie_model::{EstimateError, Names};

use super::{Declaration, Kind, Plant, Scales};
use crate::problem::Problem;

/// With more states than this, Q is learned as one factor on fixed proportions.
const MOST_SEPARATE_STATES: usize = 12;

#[derive(Debug)]
pub(crate) struct ProcessNoise {
    /// Each parameter is a factor on one of these deviations, or on all.
    sizes: Vec<f64>,
}

impl ProcessNoise {
    pub(super) fn of(problem: &Problem, scales: &Scales) -> Option<Arc<dyn Kind>> {
        problem.lacks_q().then(|| Arc::new(Self { sizes: scales.process.clone() }) as _)
    }

    fn is_shared(&self) -> bool {
        self.sizes.len() > MOST_SEPARATE_STATES
    }
}

impl Kind for ProcessNoise {
    fn declare(&self) -> Vec<(Declaration, f64)> {
        vec![(Declaration::deviation(1.0), 0.0); if self.is_shared() { 1 } else { self.sizes.len() }]
    }

    fn name(&self, index: usize, names: &Names) -> String {
        if self.is_shared() { "Q".into() } else { format!("Q of {}", names.states()[index]) }
    }

    fn apply(&self, values: &[f64], plant: &mut Plant) -> Result<(), EstimateError> {
        plant.process =
            self.sizes.iter().zip(values.iter().cycle()).map(|(size, factor)| size * factor).collect();
        Ok(())
    }
}
