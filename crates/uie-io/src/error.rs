use thiserror::Error;
use uie_model::ModelError;

/// Why a model or a log cannot be read. Lines and columns count from 1.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum IoError {
    /// The system refused to read.
    #[error(transparent)]
    System(#[from] std::io::Error),
    /// The file as a whole is not what its format, or the options, call for.
    #[error("{0}")]
    Format(String),
    /// A line of a log cannot be used.
    #[error("line {line}: {problem}")]
    Line {
        /// Its number in the file.
        line: usize,
        /// What is wrong, and the remedy.
        problem: String,
    },
    /// A cell of a log cannot be used.
    #[error("line {line}, column {column} ({name}): {problem}")]
    Cell {
        /// Its line in the file.
        line: usize,
        /// Its place in the line.
        column: usize,
        /// The column's name in the header.
        name: String,
        /// What is wrong, and the remedy.
        problem: String,
    },
    /// The file is past one of the [`limits`](crate::limits).
    #[error("{what} is past the limit of {limit} {unit}; {remedy}")]
    Limit {
        /// What is too large.
        what: String,
        /// The most that is read.
        limit: usize,
        /// What the limit counts.
        unit: &'static str,
        /// What to do instead.
        remedy: &'static str,
    },
    /// The memory ran out before any limit was reached. The text has the remedy.
    #[error("{0}")]
    Memory(String),
    /// The matrices do not make a model.
    #[error(transparent)]
    Model(#[from] ModelError),
}

impl IoError {
    pub(crate) fn format(problem: impl Into<String>) -> Self {
        Self::Format(problem.into())
    }

    pub(crate) fn line(line: usize, problem: impl Into<String>) -> Self {
        Self::Line { line, problem: problem.into() }
    }

    pub(crate) fn damaged(detail: impl std::fmt::Display) -> Self {
        Self::Format(format!("the file is damaged or cut short ({detail}); save or copy it again"))
    }
}
