//! The package's exceptions and warnings, with the command's messages.

use std::io::ErrorKind;

use pyo3::PyErr;
use uie::io::IoError;
use uie::model::EstimateError;
use uie::{Error, Summary};

pyo3::import_exception!(uie._errors, AccessError);
pyo3::import_exception!(uie._errors, DataError);
pyo3::import_exception!(uie._errors, InternalError);
pyo3::import_exception!(uie._errors, MathematicalError);
pyo3::import_exception!(uie._errors, MissingFileError);
pyo3::import_exception!(uie._errors, ModelError);
pyo3::import_exception!(uie._errors, UsageError);

pub(crate) fn exception(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    match error.root() {
        root if root.is_mathematical() => MathematicalError::new_err(message),
        Error::System(cause) if cause.kind() == ErrorKind::NotFound => MissingFileError::new_err(message),
        Error::System(_) => AccessError::new_err(message),
        Error::Model(_) | Error::File(IoError::Model(_)) | Error::Estimate(EstimateError::Model(_)) => {
            ModelError::new_err(message)
        }
        Error::File(_) | Error::Estimate(EstimateError::Sample { .. } | EstimateError::Length { .. }) => {
            DataError::new_err(message)
        }
        _ => UsageError::new_err(message),
    }
}

/// For a panic, which must not reach Python as an exception that `except Exception` misses.
pub(crate) fn internal_error() -> PyErr {
    InternalError::new_err("uie failed in a way that it should not; please report it, with the input")
}

/// Each warning's kind and message.
pub(crate) type Warnings = Vec<(String, String)>;

pub(crate) fn warnings(summary: &Summary) -> Warnings {
    let each = summary.warnings.iter();
    each.map(|warning| (warning.kind.to_string(), warning.message.clone())).collect()
}
