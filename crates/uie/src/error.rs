//! Why a job stops.

use std::fmt::Display;
use std::io;

use uie_identify::IdentifyError;
use uie_io::IoError;
use uie_model::{EstimateError, LinalgError, ModelError};
use uie_observability::AnalysisError;
use uie_sim::SimError;

/// The result of a job.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job stops. The message names the cause and a remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option or an argument cannot be used.
    #[error("{0}")]
    Usage(String),
    /// The system refused to read or write.
    #[error(transparent)]
    System(io::Error),
    /// A file is not what its format calls for.
    #[error(transparent)]
    File(IoError),
    /// The model is not valid for this use.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A method cannot be made, or cannot go on.
    #[error(transparent)]
    Estimate(EstimateError),
    /// The analysis failed.
    #[error(transparent)]
    Analysis(#[from] AnalysisError),
    /// No model can be identified.
    #[error(transparent)]
    Identification(IdentifyError),
    /// A simulation or a study failed.
    #[error(transparent)]
    Simulation(#[from] SimError),
    /// A matrix routine failed.
    #[error(transparent)]
    Numerical(#[from] LinalgError),
    /// The [`Monitor`](crate::Monitor) asked to stop.
    #[error("the job was stopped")]
    Stopped,
    /// Another error, and the file or option that it is about.
    #[error("{subject}: {cause}")]
    About {
        /// A path, or the name of an option.
        subject: String,
        /// What is wrong with it.
        cause: Box<Self>,
    },
}

impl Error {
    pub(crate) fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    /// Puts `subject`, such as a file's name, before the message.
    #[must_use]
    pub fn about(self, subject: impl Display) -> Self {
        Self::About { subject: subject.to_string(), cause: Box::new(self) }
    }

    /// The error inside every [`About`](Self::About).
    pub fn root(&self) -> &Self {
        if let Self::About { cause, .. } = self { cause.root() } else { self }
    }

    /// Whether the input is valid, but the mathematics admits no answer. The command then exits with 3, not 2.
    pub fn is_mathematical(&self) -> bool {
        match self {
            Self::Estimate(error) => error.is_mathematical(),
            Self::Analysis(error) => error.is_mathematical(),
            Self::Simulation(error) => error.is_mathematical(),
            Self::Identification(error) => error.is_mathematical(),
            Self::Numerical(_) | Self::Model(ModelError::Fault(_)) => true,
            Self::About { cause, .. } => cause.is_mathematical(),
            Self::Usage(_) | Self::System(_) | Self::File(_) | Self::Model(_) | Self::Stopped => false,
        }
    }

    /// Whether the reader of the output has left, as `head` does.
    pub fn is_closed_pipe(&self) -> bool {
        matches!(self.root(), Self::System(error) if error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl From<io::Error> for Error {
    /// A reader or a writer of ours may have wrapped one of these.
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::System)
    }
}

impl From<EstimateError> for Error {
    fn from(error: EstimateError) -> Self {
        if error == EstimateError::Cancelled { Self::Stopped } else { Self::Estimate(error) }
    }
}

impl From<IoError> for Error {
    fn from(error: IoError) -> Self {
        match error {
            IoError::System(error) => error.into(),
            other => Self::File(other),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        if error.is_io() {
            Self::System(error.into())
        } else {
            Self::File(IoError::Format(error.to_string()))
        }
    }
}
