use thiserror::Error;
use uie_linalg::LinalgError;

/// Why a design cannot be written as code.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum ExportError {
    /// The name is no identifier.
    #[error("the name is {0:?}, but must be {NAME_RULE}")]
    Name(String),
    /// The design is not fit for firmware, or for this precision.
    #[error("{condition}; {remedy}")]
    Refused {
        /// What is wrong, with its numbers.
        condition: String,
        /// What would work instead.
        remedy: String,
    },
    /// Kept for programs that name it. [`Refused`](Self::Refused), whose remedy can name a setting, is returned instead.
    #[doc(hidden)]
    #[error("{condition}; {remedy}")]
    Unfit { condition: String, remedy: &'static str },
    /// A matrix routine failed.
    #[error(transparent)]
    Numerical(#[from] LinalgError),
}

/// What a name must be.
#[doc(hidden)]
pub const NAME_RULE: &str = "a letter and then up to 63 letters, digits or underscores";
