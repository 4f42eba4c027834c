//! The measured signals of a whole log.

use crate::{Dimensions, EstimateError};

/// The outputs and known inputs of a log, row by row. A NaN output is one missing sample.
#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    outputs: Vec<f64>,
    inputs: Vec<f64>,
    p: usize,
    m: usize,
}

impl Record {
    /// A log from its `outputs` (p numbers a row) and known `inputs` (m a row; none if m = 0).
    pub fn new(sizes: Dimensions, outputs: Vec<f64>, inputs: Vec<f64>) -> Result<Self, EstimateError> {
        let (p, m) = (sizes.outputs, sizes.inputs);
        let rows = outputs.len().div_ceil(p.max(1));
        EstimateError::check_length("outputs in the log", outputs.len(), rows * p)?;
        EstimateError::check_length("known inputs in the log", inputs.len(), rows * m)?;
        let record = Self { outputs, inputs, p, m };
        (0..rows)
            .try_for_each(|k| EstimateError::check_sample(sizes, k, record.outputs(k), record.inputs(k)))?;
        Ok(record)
    }

    /// A complete log of zeros. It shows all that does not depend on the data: gains, covariances and empty cells.
    pub fn zeros(sizes: Dimensions, rows: usize) -> Self {
        let (p, m) = (sizes.outputs, sizes.inputs);
        Self { outputs: vec![0.0; rows * p], inputs: vec![0.0; rows * m], p, m }
    }

    /// Fails unless the rows have the widths that a model of these sizes needs.
    pub fn check(&self, sizes: Dimensions) -> Result<(), EstimateError> {
        EstimateError::check_length("outputs in a row", self.p, sizes.outputs)?;
        EstimateError::check_length("known inputs in a row", self.m, sizes.inputs)
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.outputs.len() / self.p.max(1)
    }

    /// y_k. Panics past the last row.
    #[inline]
    pub fn outputs(&self, k: usize) -> &[f64] {
        &self.outputs[k * self.p..][..self.p]
    }

    /// u_k. Panics past the last row.
    #[inline]
    pub fn inputs(&self, k: usize) -> &[f64] {
        &self.inputs[k * self.m..][..self.m]
    }

    /// y₀, y₁, … end to end.
    pub fn all_outputs(&self) -> &[f64] {
        &self.outputs
    }

    /// u₀, u₁, … end to end.
    pub fn all_inputs(&self) -> &[f64] {
        &self.inputs
    }
}
