//! The one table that every format feeds: the requested columns, before anything is made of their times.

use uie_model::{Setting, Spelling};

use super::header::Header;
use super::origin::Origin;
use crate::{IoError, Remarks};

pub(super) const NO_TIME: &str = "the time is missing; fill it in, or delete the row";
pub(super) const NO_INPUT: &str = "a known input cannot be missing; fill it in, or delete the row";

pub(super) struct Table {
    pub(super) header: Header,
    pub(super) rows: usize,
    /// `None` if the log has no times.
    pub(super) times: Option<Vec<f64>>,
    /// The seconds in the unit of the times, if the log states one.
    pub(super) time_unit: Option<f64>,
    /// For each signal of the request that the log has, its values, with NaN for a missing one.
    pub(super) signals: Vec<Option<Vec<f64>>>,
    pub(super) origin: Origin,
    pub(super) remarks: Remarks,
}

impl Table {
    /// The numbers in a row.
    pub(super) fn width(&self) -> usize {
        1 + self.signals.iter().flatten().count()
    }

    /// The values of a signal; none if the log lacks it.
    pub(super) fn signal(&self, signal: usize) -> &[f64] {
        self.signals[signal].as_deref().unwrap_or_default()
    }

    pub(super) fn cell_error(&self, row: usize, signal: usize, problem: impl Into<String>) -> IoError {
        let column = self.header.signals[signal].unwrap_or(0);
        self.origin.reword(self.header.cell_error(self.origin.line_of(row, signal), column, problem))
    }
}

pub(super) fn check_length(rows: usize, width: usize, limit: usize) -> Result<(), IoError> {
    if rows.saturating_mul(width) <= limit {
        return Ok(());
    }
    let remedy = "split it, or pass it as CSV on standard input to a causal method";
    Err(IoError::Limit { what: "the log".into(), limit, unit: "numbers", remedy })
}

/// The error for a log that fills the memory after so much of it is `read`.
pub(super) fn out_of_memory(read: &str, spelling: Spelling) -> IoError {
    let [lag, prior] = [Setting::Lag, Setting::Prior].map(|setting| spelling.of(setting));
    IoError::Memory(format!(
        "the log does not fit in memory, which ran out after {read}; split it, or pass it as CSV on standard \
         input with a fixed {lag} and a given {prior}, so that it is answered row by row"
    ))
}
