use thiserror::Error;
use uie_model::{EstimateError, ModelError};

/// Why a simulation or a study cannot be run.
#[derive(Debug, Clone, PartialEq, Error)]
#[non_exhaustive]
pub enum SimError {
    /// The plant cannot be sampled, or read at some step.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A signal is unknown, or its numbers are out of range.
    #[error("{0}")]
    Signal(String),
    /// A size or another setting is out of range.
    #[error("{0}")]
    Setting(String),
    /// The simulated plant left the range of `f64`.
    #[error(
        "the plant overflows at step {step}; it is unstable, so take fewer steps or close a loop around it"
    )]
    Overflow {
        /// The first step with a number that is not finite.
        step: usize,
    },
    /// An estimator cannot be built, or refuses the plant's samples.
    #[error("{method}: {source}")]
    Method {
        /// Its name.
        method: String,
        /// What it said.
        source: EstimateError,
    },
    /// Shards do not add up to one study.
    #[error("the shards cannot be merged: {0}")]
    Merge(String),
    /// [`Study::stop_when`](crate::Study::stop_when) asked to stop.
    #[error("the study was stopped")]
    Stopped,
}

impl SimError {
    /// Whether the input is valid, but the mathematics admits no answer.
    pub fn is_mathematical(&self) -> bool {
        match self {
            Self::Method { source, .. } => source.is_mathematical(),
            _ => matches!(self, Self::Overflow { .. } | Self::Model(ModelError::Fault(_))),
        }
    }

    /// Fails unless `value` is from 1 to `most`.
    pub(crate) fn check_count(what: &str, value: usize, most: usize) -> Result<(), Self> {
        if (1..=most).contains(&value) {
            return Ok(());
        }
        Err(Self::Setting(format!("the number of {what} is {value}, but must be from 1 to {most}")))
    }
}
