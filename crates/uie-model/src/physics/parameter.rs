//! The named numbers of a plant.

use serde::{Deserialize, Serialize};

use crate::ModelError;

/// A number of the plant that is to be learned, from a starting value.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use]
pub struct Parameter {
    #[serde(skip)]
    pub(crate) name: String,
    pub(crate) value: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) std: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max: Option<f64>,
}

impl Parameter {
    /// With no prior and no bounds.
    pub fn new(name: impl Into<String>, value: f64) -> Self {
        Self { name: name.into(), value, std: None, min: None, max: None }
    }

    /// Gives it a normal prior about its value.
    pub fn with_std(self, std: f64) -> Self {
        Self { std: Some(std), ..self }
    }

    /// Bounds it from below.
    pub fn at_least(self, min: f64) -> Self {
        Self { min: Some(min), ..self }
    }

    /// Bounds it from above.
    pub fn at_most(self, max: f64) -> Self {
        Self { max: Some(max), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its starting value, or the one that was fitted.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The standard deviation of its prior, or of its fit.
    pub fn std(&self) -> Option<f64> {
        self.std
    }

    /// Its least and its greatest value, which may be infinite.
    pub fn bounds(&self) -> [f64; 2] {
        [self.min.unwrap_or(f64::NEG_INFINITY), self.max.unwrap_or(f64::INFINITY)]
    }

    pub(crate) fn check(&self) -> Result<(), ModelError> {
        let [min, max] = self.bounds();
        let problem = if !self.value.is_finite() {
            "needs a finite value"
        } else if self.std.is_some_and(|std| !(std > 0.0 && std.is_finite())) {
            "needs a positive std; to fix it, give it as a plain number"
        } else if !((min..=max).contains(&self.value) && min < max) {
            "needs a value between its min and its max, and some room between those"
        } else {
            return Ok(());
        };
        Err(ModelError::invalid("the parameter", format!("{} {problem}", self.name)))
    }
}

/// All that a model names under `parameters`.
#[derive(Debug, Clone, Default)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Parameters {
    pub fixed: Vec<(String, f64)>,
    pub learned: Vec<Parameter>,
}

impl Parameters {
    /// Of those that are learned.
    pub fn names(&self) -> Vec<String> {
        self.learned.iter().map(|parameter| parameter.name.clone()).collect()
    }

    /// Of those that are learned.
    pub fn values(&self) -> Vec<f64> {
        self.learned.iter().map(Parameter::value).collect()
    }
}
