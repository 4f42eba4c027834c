//! Why a command stops, and the exit status that says so.

use std::fmt::Display;
use std::io;
use std::process::ExitCode;

use uie_io::IoError;
use uie_model::{EstimateError, LinalgError, ModelError};
use uie_observability::AnalysisError;

use crate::console;

/// The result of a command, or of a part of one.
pub(crate) type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub(crate) enum Failure {
    /// Bad arguments or files: exit 2.
    Usage(String),
    /// The mathematics admits no answer: exit 3.
    NoAnswer(String),
    /// The reader of the output has left, as `head` does: exit 0, in silence.
    ClosedPipe,
}

impl Failure {
    pub(crate) fn usage(message: impl Display) -> Self {
        Self::Usage(message.to_string())
    }

    pub(crate) fn no_answer(message: impl Display) -> Self {
        Self::NoAnswer(message.to_string())
    }

    /// Puts `subject`, such as a file's name, before the message.
    pub(crate) fn about(self, subject: impl Display) -> Self {
        match self {
            Self::Usage(message) => Self::Usage(format!("{subject}: {message}")),
            Self::NoAnswer(message) => Self::NoAnswer(format!("{subject}: {message}")),
            Self::ClosedPipe => Self::ClosedPipe,
        }
    }

    pub(crate) fn report(self) -> ExitCode {
        let (status, message) = match self {
            Self::Usage(message) => (2, message),
            Self::NoAnswer(message) => (3, message),
            Self::ClosedPipe => return ExitCode::SUCCESS,
        };
        console::say(format_args!("error: {message}"));
        ExitCode::from(status)
    }
}

impl From<EstimateError> for Failure {
    fn from(error: EstimateError) -> Self {
        if error.is_mathematical() { Self::no_answer(error) } else { Self::usage(error) }
    }
}

impl From<AnalysisError> for Failure {
    fn from(error: AnalysisError) -> Self {
        if error.is_mathematical() { Self::no_answer(error) } else { Self::usage(error) }
    }
}

impl From<uie_sim::SimError> for Failure {
    fn from(error: uie_sim::SimError) -> Self {
        if error.is_mathematical() { Self::no_answer(error) } else { Self::usage(error) }
    }
}

impl From<LinalgError> for Failure {
    fn from(error: LinalgError) -> Self {
        Self::no_answer(error)
    }
}

impl From<ModelError> for Failure {
    fn from(error: ModelError) -> Self {
        Self::usage(error)
    }
}

impl From<IoError> for Failure {
    fn from(error: IoError) -> Self {
        match error {
            IoError::System(error) => error.into(),
            _ => Self::usage(error),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe { Self::ClosedPipe } else { Self::usage(error) }
    }
}
