//! What a calibration adds to a model: its operating point, its input's prior, its error bars and its dead time.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Dimensions, HeldOut, ModelError, Prior};

/// The values of u, d and y, in the log's units, from which a model's signals are deviations.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OperatingPoint {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    states: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    inputs: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    unknown_inputs: Vec<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    outputs: Vec<f64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    ranges: BTreeMap<String, [f64; 2]>,
}

impl OperatingPoint {
    /// One value for each known input, each unknown input and each output.
    pub fn new(inputs: Vec<f64>, unknown_inputs: Vec<f64>, outputs: Vec<f64>) -> Self {
        Self { states: Vec::new(), inputs, unknown_inputs, outputs, ranges: BTreeMap::new() }
    }

    /// Makes the states deviations too, as those of a linearization are.
    #[must_use]
    pub fn with_states(self, states: Vec<f64>) -> Self {
        Self { states, ..self }
    }

    /// Of x; empty unless it was given.
    pub fn states(&self) -> &[f64] {
        &self.states
    }

    /// Adds the least and the greatest value that the signal of this name took in the calibration.
    #[must_use]
    pub fn with_range(mut self, name: impl Into<String>, range: [f64; 2]) -> Self {
        self.ranges.insert(name.into(), range);
        self
    }

    /// The values between which the model was seen to hold for the signal of this name, if they are known.
    pub fn range(&self, name: &str) -> Option<[f64; 2]> {
        self.ranges.get(name).copied()
    }

    /// Of u.
    pub fn inputs(&self) -> &[f64] {
        &self.inputs
    }

    /// Of d.
    pub fn unknown_inputs(&self) -> &[f64] {
        &self.unknown_inputs
    }

    /// Of y.
    pub fn outputs(&self) -> &[f64] {
        &self.outputs
    }

    /// Takes whole rows of `outputs` and of known `inputs` from the log's units to deviations.
    #[doc(hidden)]
    #[inline]
    pub fn subtract(&self, outputs: &mut [f64], inputs: &mut [f64]) {
        for (samples, at_rest) in [(outputs, &self.outputs), (inputs, &self.inputs)] {
            samples.iter_mut().zip(at_rest.iter().cycle()).for_each(|(sample, value)| *sample -= value);
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Calibration {
    pub(crate) baseline: Option<crate::Baseline>,
    pub(crate) operating_point: Option<OperatingPoint>,
    pub(crate) prior: Option<Prior>,
    pub(crate) error_scale: Option<Vec<f64>>,
    pub(crate) held_out: Option<HeldOut>,
    pub(crate) dead_time: usize,
}

impl Calibration {
    pub(crate) fn check(&self, sizes: Dimensions) -> Result<(), ModelError> {
        let q = sizes.unknown_inputs;
        if let Some(point) = &self.operating_point {
            if !point.states.is_empty() {
                check_list("the operating point's states", &point.states, sizes.states)?;
            }
            check_list("the operating point's inputs", &point.inputs, sizes.inputs)?;
            check_list("the operating point's unknown_inputs", &point.unknown_inputs, q)?;
            check_list("the operating point's outputs", &point.outputs, sizes.outputs)?;
        }
        self.baseline.iter().try_for_each(crate::Baseline::check)?;
        if let Some(scale) = &self.error_scale {
            check_list("error_scale", scale, q)?;
            if scale.iter().any(|&factor| factor <= 0.0) {
                return Err(ModelError::invalid("error_scale", "must be positive"));
            }
        }
        self.held_out.iter().try_for_each(|held_out| held_out.check(q))?;
        self.prior.as_ref().map_or(Ok(()), |prior| prior.check(q))
    }
}

fn check_list(what: &'static str, values: &[f64], expected: usize) -> Result<(), ModelError> {
    if values.len() == expected && values.iter().all(|value| value.is_finite()) {
        return Ok(());
    }
    let problem = format!(
        "must be {expected} finite numbers, as the matrices call for, but {} are given",
        values.len()
    );
    Err(ModelError::invalid(what, problem))
}
