//! The one table that every format feeds: the requested columns, before anything is made of their times.

use std::collections::HashMap;

use super::header::Header;
use super::text::TextRows;
use crate::{IoError, Remarks};

pub(super) const NO_TIME: &str = "the time is missing; fill it in, or delete the row";
pub(super) const NO_INPUT: &str = "a known input cannot be missing; fill it in, or delete the row";

/// Where in the file each row of a table came from.
#[derive(Debug, Clone)]
pub(super) struct Origin {
    /// What the file's rows are called: "line" or "row".
    pub(super) noun: &'static str,
    /// 0 for a row that fills a gap. Empty while row k is the file's row k + 1.
    pub(super) lines: Vec<usize>,
    /// The lines of the samples that were merged into another line's row, by that line and their signal.
    pub(super) merged: HashMap<(usize, usize), usize>,
}

impl Origin {
    pub(super) fn new(noun: &'static str) -> Self {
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
        match error {
            IoError::Line { .. } | IoError::Cell { .. } if self.noun != "line" => {
                IoError::Format(error.to_string().replacen("line", self.noun, 1))
            }
            _ => error,
        }
    }
}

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
    /// Reads the rest of `text`, up to a `limit` on its numbers.
    pub(super) fn from_text(mut text: TextRows<'_>, limit: usize) -> Result<Self, IoError> {
        let mut times = text.header.time.map(|_| Vec::new());
        let mut signals: Vec<_> =
            text.header.signals.iter().map(|column| column.map(|_| Vec::new())).collect();
        let mut origin = Origin::new("line");
        let width = 1 + signals.iter().flatten().count();
        while text.advance()? {
            check_length(origin.lines.len() + 1, width, limit)?;
            origin.lines.push(text.line);
            times.iter_mut().for_each(|times| times.push(text.time));
            for (signal, &value) in signals.iter_mut().zip(&text.values) {
                signal.iter_mut().for_each(|signal| signal.push(value));
            }
        }
        text.finish()?;
        let TextRows { header, time_unit, remarks, .. } = text;
        Ok(Self { header, rows: origin.lines.len(), times, time_unit, signals, origin, remarks })
    }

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
