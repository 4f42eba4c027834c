//! Sensor noise that is coloured or drifts, beside a learned R. It starts at zero.
//!
//! Each sensor may have two first-order Gauss–Markov errors of fixed correlation times. With the white noise, their sum
//! comes close to any falling spectrum.

use std::sync::Arc;

use uie_model::{EstimateError, Names};

use super::{Declaration, Kind, Plant, Scales};
use crate::problem::Problem;

/// The correlation time of coloured noise, in rows.
const COLOUR: f64 = 6.0;
/// That of a drift, in lengths of the log. Unlike a walk, it needs no known start.
const DRIFT: f64 = 3.0;

/// One slow error of a sensor.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct SlowError {
    pub(crate) output: usize,
    pub(crate) is_drift: bool,
    /// Its correlation time, in the model's unit.
    pub(crate) time: f64,
    pub(crate) std: f64,
}

#[derive(Debug)]
pub(crate) struct SlowErrors {
    /// Each at the size of its sensor's white noise.
    units: Vec<SlowError>,
}

impl SlowErrors {
    pub(super) fn of(problem: &Problem, scales: &Scales) -> Option<Arc<dyn Kind>> {
        let of_sensor = |(output, &std): (usize, &f64)| {
            let error =
                |is_drift, rows: f64| SlowError { output, is_drift, time: rows * scales.interval, std };
            [error(false, COLOUR), error(true, DRIFT * scales.steps)]
        };
        let units = scales.sensors.iter().enumerate().flat_map(of_sensor).collect();
        problem.lacks_r().then(|| Arc::new(Self { units }) as _)
    }
}

impl SlowError {
    pub(crate) fn name(&self, names: &Names) -> String {
        let what = if self.is_drift { "drift" } else { "coloured noise" };
        format!("{what} in {}", names.outputs()[self.output])
    }
}

impl Kind for SlowErrors {
    fn declare(&self) -> Vec<(Declaration, f64)> {
        self.units.iter().map(|unit| (Declaration::deviation(unit.std), 0.0)).collect()
    }

    fn name(&self, index: usize, names: &Names) -> String {
        self.units[index].name(names)
    }

    fn apply(&self, values: &[f64], plant: &mut Plant) -> Result<(), EstimateError> {
        let each = self.units.iter().zip(values).map(|(unit, &std)| SlowError { std, ..*unit });
        plant.slow_errors = each.filter(|error| error.std > 0.0).collect();
        Ok(())
    }
}
