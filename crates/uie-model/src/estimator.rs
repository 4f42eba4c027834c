//! The one interface of every filter, smoother and observer.

use std::ops::ControlFlow;

use thiserror::Error;
use uie_linalg::LinalgError;

use crate::{Dimensions, Estimate, Estimates, LinearForm, ModelError, Record};

/// Takes the `done` and the `total` of a [`ProgressReport`](crate::ProgressReport) on rows.
/// Several passes are folded into one count, which never falls.
/// `Break` ends the run with [`EstimateError::Cancelled`].
pub type Progress<'a> = dyn FnMut(usize, usize) -> ControlFlow<()> + 'a;

/// Turns samples into estimates of `[x_k, d_k]`, one for each row and in order.
///
/// Push the samples, then [`drain`](Self::drain) the rows that waited for later ones; or [`run`](Self::run)
/// a whole log.
pub trait Estimator: Send {
    /// The sizes of the model.
    fn dimensions(&self) -> Dimensions;

    /// How many samples after its own a row is answered; `None` if only once the log has ended.
    fn lag(&self) -> Option<usize>;

    /// Forgets every sample, to start another log.
    fn reset(&mut self);

    /// Takes y_k (NaN where missing) and u_k, and lends the estimate of row k − lag once there is one.
    ///
    /// A sample of the wrong length, or with a bad number, is refused and changes nothing. After any other
    /// error, [`reset`](Self::reset).
    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError>;

    /// After the last sample: lends the next row that has not been answered, from the samples there are.
    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        Ok(None)
    }

    /// The newest estimate of the state, which feedback can use before a lagged row is complete.
    fn latest_state(&self) -> Option<&[f64]> {
        None
    }

    /// Resets, and estimates every row of a log into `estimates`, whose memory is reused.
    fn run_into(&mut self, record: &Record, estimates: &mut Estimates) -> Result<(), EstimateError> {
        estimates.fill_by_pushing(self, record, &mut |_, _| ControlFlow::Continue(()))
    }

    /// [`run_into`](Self::run_into), which tells `progress` how far it is. The filters and smoothers do so as they
    /// go, and a method that takes only nanoseconds a row may do so only at the end.
    fn run_observed(
        &mut self,
        record: &Record,
        estimates: &mut Estimates,
        progress: &mut Progress<'_>,
    ) -> Result<(), EstimateError> {
        self.run_into(record, estimates)?;
        EstimateError::report(progress, record.rows(), record.rows())
    }

    /// Resets, and estimates every row of a log.
    fn run(&mut self, record: &Record) -> Result<Estimates, EstimateError> {
        let mut estimates = Estimates::new();
        self.run_into(record, &mut estimates)?;
        Ok(estimates)
    }

    /// The gains for a log of `rows` complete samples, if the method is linear. May reset the estimator.
    fn linear_form(&mut self, rows: usize) -> Result<Option<LinearForm>, EstimateError> {
        let _ = rows;
        Ok(None)
    }
}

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
    /// A [`Progress`] asked the run to stop.
    #[error("the run was cancelled")]
    Cancelled,
}

impl EstimateError {
    /// Whether the input is valid, but the mathematics admits no answer.
    pub fn is_mathematical(&self) -> bool {
        matches!(self, Self::Condition { .. } | Self::Diverged { .. } | Self::Numerical(_))
    }

    /// Tells `progress`, and fails if it says to stop.
    #[doc(hidden)]
    pub fn report(progress: &mut Progress<'_>, done: usize, rows: usize) -> Result<(), Self> {
        if progress(done, rows).is_break() { Err(Self::Cancelled) } else { Ok(()) }
    }

    /// Fails unless `found` is `expected`.
    #[inline]
    pub fn check_length(what: &'static str, found: usize, expected: usize) -> Result<(), Self> {
        if found == expected { Ok(()) } else { Err(Self::Length { what, expected, found }) }
    }

    /// The check that [`Estimator::push`] starts with: the lengths, no infinite output, and finite inputs.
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
