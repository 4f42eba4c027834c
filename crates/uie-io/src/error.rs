use thiserror::Error;
use uie_model::ModelError;

/// Why a model or a log cannot be read.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum IoError {
    /// The system refused to read.
    #[error(transparent)]
    System(#[from] std::io::Error),
    /// The file is not what its format calls for.
    #[error("{0}")]
    Format(String),
    /// The matrices do not make a model.
    #[error(transparent)]
    Model(#[from] ModelError),
}
