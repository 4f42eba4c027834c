//! Where in its file each row came from.

use std::collections::HashMap;
use std::fmt;

use crate::IoError;

/// What a file's rows are called.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Noun {
    Line,
    Row,
}

impl fmt::Display for Noun {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Line => "line",
            Self::Row => "row",
        })
    }
}

/// Where in the file each row of a table came from.
#[derive(Debug, Clone)]
pub(super) struct Origin {
    pub(super) noun: Noun,
    /// 0 for a row that fills a gap. Empty while row k is the file's row k + 1.
    pub(super) lines: Vec<usize>,
    /// The lines of the samples that were merged into another line's row, by that line and their signal.
    pub(super) merged: HashMap<(usize, usize), usize>,
}

impl Origin {
    pub(super) fn new(noun: Noun) -> Self {
        Self { noun, lines: Vec::new(), merged: HashMap::new() }
    }

    pub(super) fn line(&self, row: usize) -> usize {
        self.lines.get(row).copied().unwrap_or(row + 1)
    }

    pub(super) fn line_of(&self, row: usize, signal: usize) -> usize {
        let line = self.line(row);
        self.merged.get(&(line, signal)).copied().unwrap_or(line)
    }

    /// `error`, in the words that suit the file.
    pub(super) fn reword(&self, error: IoError) -> IoError {
        match (self.noun, error) {
            (Noun::Row, IoError::Line { line, problem }) => IoError::Format(format!("row {line}: {problem}")),
            (Noun::Row, IoError::Cell { line, column, name, problem }) => {
                IoError::Format(format!("row {line}, column {column} ({name}): {problem}"))
            }
            (_, error) => error,
        }
    }
}
