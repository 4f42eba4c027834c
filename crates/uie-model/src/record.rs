//! The measured signals of a whole log.

use std::sync::Arc;

use crate::{Dimensions, EstimateError};

/// The outputs and known inputs of a log, row by row. A NaN output is one missing sample. Clones share their numbers.
#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    outputs: Arc<Vec<f64>>,
    inputs: Arc<Vec<f64>>,
    p: usize,
    m: usize,
    first_missing_input: Option<usize>,
}

impl Record {
    /// A log from its `outputs` (p numbers a row) and known `inputs` (m a row; none if m = 0).
    pub fn new(sizes: Dimensions, outputs: Vec<f64>, inputs: Vec<f64>) -> Result<Self, EstimateError> {
        let record = Self::with_missing_inputs(sizes, outputs, inputs)?;
        record.check(sizes).map(|()| record)
    }

    /// As [`new`](Self::new), but a known input may be NaN. Only a method that takes it as unknown in those rows
    /// accepts such a log.
    pub fn with_missing_inputs(
        sizes: Dimensions,
        outputs: Vec<f64>,
        inputs: Vec<f64>,
    ) -> Result<Self, EstimateError> {
        let (p, m) = (sizes.outputs, sizes.inputs);
        let rows = outputs.len().div_ceil(p.max(1));
        EstimateError::check_length("outputs in the log", outputs.len(), rows * p)?;
        EstimateError::check_length("known inputs in the log", inputs.len(), rows * m)?;
        let first_missing_input = first_row(&inputs, m, f64::is_nan);
        let record = Self { outputs: outputs.into(), inputs: inputs.into(), p, m, first_missing_input };
        let rows =
            [first_row(&record.outputs, p, f64::is_infinite), first_row(&record.inputs, m, f64::is_infinite)];
        record.check_row(sizes, rows.into_iter().flatten().min())?;
        Ok(record)
    }

    fn check_row(&self, sizes: Dimensions, row: Option<usize>) -> Result<(), EstimateError> {
        row.map_or(Ok(()), |k| EstimateError::check_sample(sizes, k, self.outputs(k), self.inputs(k)))
    }

    /// Whether a known input is NaN in some row.
    pub fn has_missing_inputs(&self) -> bool {
        self.first_missing_input.is_some()
    }

    /// A complete log of zeros. It shows all that does not depend on the data: gains, covariances and empty cells.
    pub fn zeros(sizes: Dimensions, rows: usize) -> Self {
        let (p, m) = (sizes.outputs, sizes.inputs);
        let [outputs, inputs] = [p, m].map(|width| Arc::new(vec![0.0; rows * width]));
        Self { outputs, inputs, p, m, first_missing_input: None }
    }

    /// Fails unless the rows have the widths that a model of these sizes needs, and every known input.
    pub fn check(&self, sizes: Dimensions) -> Result<(), EstimateError> {
        EstimateError::check_length("outputs in a row", self.p, sizes.outputs)?;
        EstimateError::check_length("known inputs in a row", self.m, sizes.inputs)?;
        self.check_row(sizes, self.first_missing_input)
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

/// The first row with a value that `is_sought`. Whole chunks are tested at once, which vectorizes.
fn first_row(values: &[f64], width: usize, is_sought: impl Fn(f64) -> bool) -> Option<usize> {
    let mut chunks = values.chunks(256);
    chunks.find(|chunk| chunk.iter().fold(false, |found, &value| found | is_sought(value)))?;
    values.iter().position(|&value| is_sought(value)).map(|at| at / width)
}
