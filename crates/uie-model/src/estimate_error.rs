//! The error of every estimator.

use thiserror::Error;
use uie_linalg::LinalgError;

use crate::{Dimensions, ModelError};

/// Why an estimator cannot be made or cannot go on. Rows count from 0 in fields, and from 1 in messages.
#[derive(Debug, Clone, PartialEq, Error)]
#[non_exhaustive]
pub enum EstimateError {
    /// The model or the prior is not valid for this use.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A list has the wrong length.
    #[error("expected {expected} {what}, but got {found}")]
    Length {
        /// What it lists.
        what: &'static str,
        /// The length that the model needs.
        expected: usize,
        /// The length that it has.
        found: usize,
    },
    /// A sample cannot be used.
    #[error("row {}: {problem}", row + 1)]
    Sample {
        /// Its row.
        row: usize,
        /// What is wrong, and the remedy.
        problem: String,
    },
    /// An option is out of range.
    #[error("{0}")]
    Option(String),
    /// The model does not meet a condition of the method.
    #[error("{method} does not apply: {condition}; {remedy}")]
    Condition {
        /// The method.
        method: &'static str,
        /// The condition that fails, with its numbers.
        condition: String,
        /// What would work instead.
        remedy: String,
    },
    /// The model says that an output is known before it is measured.
    #[error(
        "row {}: output {} has no noise left to explain, because matrix R is singular or negligible; \
         give that sensor a positive variance in R, or remove it", row + 1, output + 1
    )]
    ExactOutput {
        /// The row.
        row: usize,
        /// The output.
        output: usize,
    },
    /// An estimate left the range of `f64`.
    #[error("row {}: the estimate overflows; check the log's units, and that the sensors see every unstable mode", row + 1)]
    Diverged {
        /// The row at which it was noticed.
        row: usize,
    },
    /// A matrix routine failed.
    #[error(transparent)]
    Numerical(#[from] LinalgError),
    /// A [`Progress`](crate::Progress) asked the run to stop.
    #[error("the run was cancelled")]
    Cancelled,
}

impl EstimateError {
    /// Whether the input is valid, but the mathematics admits no answer.
    pub fn is_mathematical(&self) -> bool {
        matches!(
            self,
            Self::Condition { .. }
                | Self::Diverged { .. }
                | Self::Numerical(_)
                | Self::Model(ModelError::Fault(_))
        )
    }

    /// Fails unless `found` is `expected`.
    #[inline]
    pub fn check_length(what: &'static str, found: usize, expected: usize) -> Result<(), Self> {
        if found == expected { Ok(()) } else { Err(Self::Length { what, expected, found }) }
    }

    /// The check that [`Estimator::push`](crate::Estimator::push) starts with: the lengths, no infinite output, and finite inputs.
    #[inline]
    pub fn check_sample(sizes: Dimensions, row: usize, outputs: &[f64], inputs: &[f64]) -> Result<(), Self> {
        Self::check_length("outputs in a row", outputs.len(), sizes.outputs)?;
        Self::check_length("known inputs in a row", inputs.len(), sizes.inputs)?;
        if let Some(k) = outputs.iter().position(|y| y.is_infinite()) {
            return Err(Self::Sample {
                row,
                problem: format!("output {} is infinite; mark it as missing (NaN)", k + 1),
            });
        }
        match inputs.iter().position(|u| !u.is_finite()) {
            Some(k) => Err(Self::Sample {
                row,
                problem: format!("known input {} is not a finite number; fill it in", k + 1),
            }),
            None => Ok(()),
        }
    }
}
