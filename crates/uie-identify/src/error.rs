use thiserror::Error;
use uie_linalg::LinalgError;
use uie_model::{EstimateError, ModelError};

pub(crate) type Result<T, E = IdentifyError> = std::result::Result<T, E>;

/// Why no model can be identified.
#[derive(Debug, Clone, PartialEq, Error)]
#[non_exhaustive]
pub enum IdentifyError {
    /// The signals, a log's shape or a setting cannot be used.
    #[error("{0}")]
    Setting(String),
    /// The logs are too short.
    #[error(
        "there are {rows} usable rows, but at least {needed} are needed; record for longer, or add a log"
    )]
    TooFewRows {
        /// The rows outside long gaps.
        rows: usize,
        /// The least for this many signals, or for the order that was asked for.
        needed: usize,
    },
    /// A signal never changes.
    #[error(
        "the column {0} is constant or empty, so it shows nothing of the plant; make it vary, or leave it out"
    )]
    Constant(String),
    /// An input is a linear combination of other signals.
    #[error(
        "the input {input} copies {others}, so their effects cannot be told apart; drive it on its own in some \
         log, or leave one out"
    )]
    Dependent {
        /// Its name.
        input: String,
        /// The names of those that it follows.
        others: String,
    },
    /// No candidate gives a working estimator.
    #[error(
        "no model of the orders tried recovers the input; check the columns, or record with a richer input"
    )]
    NoModel,
    /// The progress callback asked to stop.
    #[error("the identification was stopped")]
    Cancelled,
    /// The names or the interval are not those of a valid model.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// The smoother failed on the chosen model.
    #[error(transparent)]
    Estimate(#[from] EstimateError),
    /// A matrix routine failed.
    #[error(transparent)]
    Numerical(#[from] LinalgError),
}

impl IdentifyError {
    /// Whether the input is valid, but the mathematics admits no answer.
    pub fn is_mathematical(&self) -> bool {
        match self {
            Self::Estimate(error) => error.is_mathematical(),
            _ => matches!(self, Self::NoModel | Self::Numerical(_)),
        }
    }
}
