//! A text log as rows of numbers: `lines` and `number` read it, and `preamble` finds its header.

pub(super) mod clock;
pub(super) mod lines;
pub(super) mod number;
mod plain;
mod preamble;
mod skipped;
mod start;

use std::ops::Range;

pub use number::DecimalMark;
use uie_model::Spelling;

use super::header::Header;
use super::origin::{Noun, Origin};
use super::table::{Table, check_length, out_of_memory};
use super::time::stamp::is_stamp;
use super::time::units::duration;
use crate::text::{decode, shorten};
use crate::{IoError, Remarks};
use clock::Clock;
use lines::{Delimiter, Lines};
use number::{Numbers, cells_differ, is_missing};
use plain::PlainRows;
use preamble::is_value;
use skipped::Skipped;

/// The most rows of units or other words between the header and the data.
const UNIT_ROWS: usize = 3;
/// The rows that a table has room for at first.
const FIRST_ROOM: usize = 16;

/// What is known of a text before it is read.
#[derive(Clone, Copy)]
pub(super) struct Dialect {
    /// Whether it is a workbook's sheet: tabs part the cells, and a row ends at its last value.
    pub(super) is_sheet: bool,
    /// Whether a row with nothing in it can be a sample: no known input needs a value.
    pub(super) allows_empty_rows: bool,
}

impl Dialect {
    fn delimiters(self) -> impl Iterator<Item = Delimiter> {
        Delimiter::ALL.into_iter().filter(move |&delimiter| !self.is_sheet || delimiter == Delimiter::TAB)
    }
}

pub(super) struct TextRows<'a> {
    lines: Lines<'a>,
    dialect: Dialect,
    spelling: Spelling,
    delimiter: Delimiter,
    cells: Vec<Range<usize>>,
    numbers: Numbers,
    plain: PlainRows,
    clock: Clock,
    /// Whether the current line is data that has not been handed out.
    waiting: bool,
    /// Rows of empty cells above the current line, which count as samples only because data follows them.
    empty_rows: usize,
    skipped: Skipped,
    pub(super) header: Header,
    /// The row's line.
    pub(super) line: usize,
    /// The row's time stamp; 0 without a time column.
    pub(super) time: f64,
    /// The row's value of each signal of the request, with NaN where there is none.
    pub(super) values: Vec<f64>,
    /// The seconds in the time column's unit, if the log states one.
    pub(super) time_unit: Option<f64>,
    pub(super) remarks: Remarks,
}

impl TextRows<'_> {
    fn text(&self, column: usize) -> String {
        self.cells
            .get(column)
            .map_or_else(String::new, |cell| decode(&self.lines.current()[cell.clone()]).into())
    }

    /// Splits the current line. False for one that holds nothing.
    fn split(&mut self) -> bool {
        let line = self.lines.current();
        let width = self.header.names.len();
        self.delimiter.split(line, &mut self.cells);
        if self.dialect.is_sheet {
            self.cells.resize(width, 0..0);
        }
        if self.delimiter == Delimiter::SPACE
            && let Some(time) = self.header.time
        {
            // A date-time or a duration has spaces of its own.
            let is_time = |text: &str| is_stamp(text) || duration(text).is_some();
            let extra = self.cells.len().saturating_sub(width).min(4);
            let joined =
                |more: &usize| is_time(&decode(&line[self.cells[time].start..self.cells[time + more].end]));
            if let Some(more) = (1..=extra).rev().find(joined) {
                self.cells[time].end = self.cells[time + more].end;
                self.cells.drain(time + 1..=time + more);
            }
        }
        if is_comment(line) {
            let is_row = self.is_marked_row();
            if is_row {
                self.skipped.marked.add(self.lines.number());
            } else if line.iter().any(u8::is_ascii_digit) {
                self.skipped.comments.add(self.lines.number());
            }
            return is_row;
        }
        if !self.cells.iter().all(Range::is_empty) {
            return true;
        }
        // With no time stamp, empty cells are all that a row of missing samples has.
        if self.header.time.is_none() && self.cells.len() == width {
            if line.contains(&b'"') && width == 1 {
                return true;
            }
            self.empty_rows += 1;
        }
        false
    }

    /// Whether the line is a whole row, whose `#` or `%` starts a cell that is not read.
    fn is_marked_row(&self) -> bool {
        let cells: Vec<String> = self.header.used().map(|column| self.text(column)).collect();
        self.cells.len() == self.header.names.len()
            && cells.iter().all(|cell| is_value(cell) || is_missing(cell))
            && (self.header.time.is_none() || cells.iter().any(|cell| is_value(cell)))
    }

    /// Moves to the next row, if there is one.
    pub(super) fn advance(&mut self) -> Result<bool, IoError> {
        while !self.waiting {
            if !self.lines.advance()? {
                return Ok(false);
            }
            if self.empty_rows == 0 && self.read_plain() {
                return Ok(true);
            }
            self.waiting = self.split();
        }
        while self.empty_rows > 0 {
            self.line = self.lines.number() - self.empty_rows;
            self.empty_rows -= 1;
            self.skipped.empty.add(self.line);
            if self.dialect.allows_empty_rows {
                self.values.fill(f64::NAN);
                return Ok(true);
            }
        }
        self.waiting = false;
        self.line = self.lines.number();
        if self.cells.len() != self.header.names.len() {
            self.check_width()?;
        }
        if let Some(&twins) = self.header.twins.iter().find(|twins| self.differ(**twins)) {
            return Err(IoError::line(self.line, self.header.twins_differ(twins)));
        }
        self.read_cells().map_err(|(column, problem)| self.header.cell_error(self.line, column, problem))?;
        Ok(true)
    }

    #[inline]
    fn read_plain(&mut self) -> bool {
        if !self.plain.read(self.lines.current(), self.numbers.point_is_decimal()) {
            return false;
        }
        self.line = self.lines.number();
        self.time = self.header.time.map_or(0.0, |column| self.plain.value(column));
        for (value, column) in self.values.iter_mut().zip(&self.header.signals) {
            *value = column.map_or(f64::NAN, |column| self.plain.value(column));
        }
        !self.time.is_nan()
    }

    fn differ(&self, columns: [usize; 2]) -> bool {
        cells_differ(&self.text(columns[0]), &self.text(columns[1]))
    }

    /// Allows only empty cells past the header's last, and a row that ends after the last column in use.
    fn check_width(&self) -> Result<(), IoError> {
        let (found, expected) = (self.cells.len(), self.header.names.len());
        let remedy = if found > expected {
            if self.cells[expected..].iter().all(Range::is_empty) {
                return Ok(());
            }
            match self.delimiter {
                Delimiter::COMMA => {
                    "quote a cell that has a comma; with decimal commas, separate the cells by semicolons"
                }
                _ => "name every column",
            }
        } else if self.delimiter == Delimiter::SPACE {
            "between spaces, write NaN for a missing sample"
        } else {
            let is_whole =
                self.lines.is_terminated() || self.header.names[found..].iter().all(String::is_empty);
            if is_whole && self.header.used().all(|column| column < found) {
                return Ok(());
            }
            "if it was cut short, complete or delete it"
        };
        let text = shorten(&decode(self.lines.current()));
        let problem = format!("{text:?} has {found} cells, but the header has {expected}; {remedy}");
        Err(IoError::line(self.line, problem))
    }

    /// An error has the column, and what is wrong with its cell.
    fn read_cells(&mut self) -> Result<(), (usize, String)> {
        let line = self.lines.current();
        if let Some(column) = self.header.time {
            let cell = &line[self.cells[column].clone()];
            let date = self.header.date.and_then(|date| self.cells.get(date)).map(|date| &line[date.clone()]);
            let time = self.clock.read(cell, date, self.line, &mut self.numbers, self.spelling);
            self.time = time.map_err(|problem| (column, problem))?;
        }
        for (value, column) in self.values.iter_mut().zip(&self.header.signals) {
            let Some(column) = *column else { continue };
            let cell = &line[self.cells[column].clone()];
            *value = self.numbers.read(cell, self.line).map_err(|bad| (column, bad.in_sample()))?;
        }
        Ok(())
    }

    /// Reads the rest, up to a `limit` on its numbers.
    pub(super) fn into_table(mut self, limit: usize) -> Result<Table, IoError> {
        let mut times = self.header.time.map(|_| Vec::new());
        let mut signals: Vec<_> =
            self.header.signals.iter().map(|column| column.map(|_| Vec::new())).collect();
        let mut origin = Origin::new(Noun::Line);
        let width = 1 + signals.iter().flatten().count();
        while self.advance()? {
            let rows = origin.lines.len();
            check_length(rows + 1, width, limit)?;
            if rows == origin.lines.capacity() {
                // Unlike a push, this does not abort where memory ends.
                let more = rows.max(FIRST_ROOM);
                let mut columns = times.iter_mut().chain(signals.iter_mut().flatten());
                let room = columns.try_for_each(|column: &mut Vec<f64>| column.try_reserve_exact(more));
                room.and_then(|()| origin.lines.try_reserve_exact(more))
                    .map_err(|_| out_of_memory(&format!("{rows} rows"), self.spelling))?;
            }
            origin.lines.push(self.line);
            times.iter_mut().for_each(|times| times.push(self.time));
            for (signal, &value) in signals.iter_mut().zip(&self.values) {
                signal.iter_mut().for_each(|signal| signal.push(value));
            }
        }
        self.finish()?;
        let Self { header, time_unit, remarks, .. } = self;
        Ok(Table { header, rows: origin.lines.len(), times, time_unit, signals, origin, remarks })
    }

    /// The checks and remarks that need the whole file.
    pub(super) fn finish(&mut self) -> Result<(), IoError> {
        // Semicolons are chosen just where commas are decimal.
        if self.delimiter != Delimiter::SEMICOLON {
            self.numbers.check_commas()?;
        }
        self.clock.finish(&mut self.remarks)?;
        self.skipped.report(self.dialect, self.header.time.is_some(), &mut self.remarks);
        if self.empty_rows > 0 && self.header.names.len() > 1 {
            self.remarks.note(format!("left out {} empty row(s) at the end", self.empty_rows));
        }
        Ok(())
    }
}

/// A `#` line that is not a spreadsheet's `#N/A` or `#DIV/0!`, a `%` line, or a code fence.
fn is_comment(line: &[u8]) -> bool {
    match line {
        [b'#', rest @ ..] => {
            let length = rest.iter().take_while(|&&b| b.is_ascii_alphanumeric() || b == b'/').count();
            let is_error = length > 0 && matches!(rest.get(length), Some(b'!' | b'?'));
            !(is_error || is_missing(&decode(&line[..=length])))
        }
        [b'%', ..] | [b'`', b'`', b'`', ..] => true,
        _ => false,
    }
}
