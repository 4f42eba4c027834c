use thiserror::Error;
use uie_equations::{EquationError, Fault};
use uie_linalg::LinalgError;

/// Why a model or a prior is not valid.
#[derive(Debug, Clone, PartialEq, Error)]
#[non_exhaustive]
pub enum ModelError {
    /// A required matrix is absent.
    #[error("matrix {matrix} is missing; {remedy}")]
    Missing {
        /// Its name.
        matrix: &'static str,
        /// What needs it.
        remedy: &'static str,
    },
    /// A matrix does not fit the others.
    #[error("matrix {matrix} is {}×{}, but must be {}×{} ({meaning})", found.0, found.1, expected.0, expected.1)]
    Shape {
        /// Its name.
        matrix: &'static str,
        /// Its rows and columns.
        found: (usize, usize),
        /// The rows and columns it needs.
        expected: (usize, usize),
        /// What its rows and columns stand for.
        meaning: &'static str,
    },
    /// A matrix is not finite, or a covariance is asymmetric or indefinite.
    #[error("matrix {matrix}: {cause}")]
    Matrix {
        /// Its name.
        matrix: &'static str,
        /// What is wrong with it.
        cause: LinalgError,
    },
    /// A time-varying model is not valid at one step or time.
    #[error("at {place}: {cause}")]
    At {
        /// The step, counted from 0, or the time.
        place: String,
        /// What is wrong there.
        cause: Box<ModelError>,
    },
    /// A time-varying model is asked for a step that it does not have.
    #[error("the time-varying model has {steps} steps, but row {} needs one; extend it or shorten the log", step + 1)]
    PastEnd {
        /// The step asked for, from 0.
        step: usize,
        /// The number of steps it has.
        steps: usize,
    },
    /// Its equations cannot be read.
    #[error(transparent)]
    Equation(#[from] EquationError),
    /// Its equations have no value at some time.
    #[error(transparent)]
    Fault(#[from] Fault),
    /// Any other value is out of range.
    #[error("{what} {problem}")]
    Invalid {
        /// The value's name.
        what: &'static str,
        /// What is wrong, and the remedy.
        problem: String,
    },
}

impl ModelError {
    pub(crate) fn invalid(what: &'static str, problem: impl Into<String>) -> Self {
        Self::Invalid { what, problem: problem.into() }
    }

    pub(crate) fn in_matrix(matrix: &'static str) -> impl Fn(LinalgError) -> Self {
        move |cause| Self::Matrix { matrix, cause }
    }

    pub(crate) fn at(self, place: String) -> Self {
        Self::At { place, cause: Box::new(self) }
    }
}
