//! From the top of a text log to its first row of data.

use super::clock::{Clock, look};
use super::lines::{Delimiter, Lines};
use super::number::{Numbers, UNCALCULATED, is_missing};
use super::plain::PlainRows;
use super::preamble::{self, Heading};
use super::skipped::Skipped;
use super::{Dialect, TextRows, UNIT_ROWS, is_comment};
use crate::limits::TITLE_LINES;
use crate::log::request::Request;
use crate::log::time::stamp::is_stamp;
use crate::log::time::units::Unit;
use crate::text::list;
use crate::{IoError, Remarks};

impl<'a> TextRows<'a> {
    /// Reads up to the first row of data.
    pub(in crate::log) fn open(
        mut lines: Lines<'a>,
        request: &Request,
        dialect: Dialect,
    ) -> Result<Self, IoError> {
        let numbered = preamble::by_numbers(&mut lines, request, dialect)?;
        let is_final = numbered.is_some();
        let Heading { line, delimiter, header } =
            numbered.map_or_else(|| preamble::by_names(&mut lines, request, dialect), Ok)?;
        let mut rows = Self {
            lines,
            dialect,
            spelling: request.spelling,
            delimiter,
            cells: Vec::new(),
            numbers: Numbers::new(request.decimal, request.spelling),
            plain: PlainRows::default(),
            clock: Clock::Numbers,
            waiting: true,
            empty_rows: 0,
            skipped: Skipped::default(),
            line,
            time: 0.0,
            values: vec![f64::NAN; header.signals.len()],
            time_unit: None,
            remarks: Remarks::default(),
            header,
        };
        let units = rows.find_data(request, is_final)?;
        rows.settle_time(request, &units);
        let Self { header, delimiter, clock, .. } = &rows;
        if *delimiter != Delimiter::SPACE && matches!(clock, Clock::Numbers) && header.twins.is_empty() {
            rows.plain = PlainRows::new(delimiter.0, header.names.len(), header.used());
        }
        Ok(rows)
    }

    /// Passes over rows of units, which it returns, and over a false header: a title that happens to hold the
    /// names. Meanwhile `self.line` is the header's.
    fn find_data(&mut self, request: &Request, is_final: bool) -> Result<Vec<Vec<String>>, IoError> {
        let (mut units, mut unit_lines) = (Vec::new(), Vec::new());
        loop {
            if !self.lines.advance()? {
                return Err(IoError::line(self.line, "this header has no rows of numbers below it"));
            }
            if !is_final && let Some(other) = self.other_header(request) {
                Heading { line: self.line, delimiter: self.delimiter, header: self.header } = other;
                self.empty_rows = 0;
                self.skipped = Skipped::default();
                units.clear();
                unit_lines.clear();
                continue;
            }
            if !self.split() {
                continue;
            }
            self.fit_delimiter();
            if units.len() == UNIT_ROWS || !self.is_words() {
                break;
            }
            self.empty_rows = 0;
            units.push((0..self.cells.len()).map(|column| self.text(column)).collect());
            unit_lines.push(self.lines.number().to_string());
        }
        match self.line {
            0 => self
                .remarks
                .note(format!("there is no header, and the data start at line {}", self.lines.number())),
            1 => {}
            line => self.remarks.note(format!("the header is line {line}; the lines above it are not read")),
        }
        if !units.is_empty() {
            self.remarks.note(format!("skipped line {}, as units or other words", list(unit_lines)));
        }
        Ok(units)
    }

    fn other_header(&self, request: &Request) -> Option<Heading> {
        let (line, number) = (self.lines.current(), self.lines.number());
        let other = (number <= TITLE_LINES).then(|| Heading::best(line, number, request, self.dialect))?;
        let may_be_aside = is_comment(line) || request.allows_absent_outputs;
        let is_aside = may_be_aside && other.header.used().count() < self.header.used().count();
        (other.header.is_complete() && !is_aside && !other.is_data()).then_some(other)
    }

    /// NumPy users often separate the header's names in one way and the numbers in another.
    fn fit_delimiter(&mut self) {
        if self.cells.len() > 1 || self.header.names.len() == 1 {
            return;
        }
        let mut cells = Vec::new();
        let fitting = Delimiter::ALL.into_iter().find(|delimiter| {
            delimiter.split(self.lines.current(), &mut cells);
            cells.len() == self.header.names.len()
        });
        if let Some(delimiter) = fitting {
            (self.delimiter, self.cells) = (delimiter, cells);
        }
    }

    /// Whether the columns in use hold some word, and no number or time.
    fn is_words(&self) -> bool {
        let is_data = |cell: &String| {
            let digits = cell.trim_start_matches(['+', '-', '\u{2212}', '.', ' ']);
            let is_reciprocal_unit = digits.starts_with("1/") && !is_stamp(cell);
            (digits.starts_with(|c: char| c.is_numeric()) && !is_reciprocal_unit)
                || cell.parse::<f64>().is_ok()
                || is_stamp(cell)
                || cell == UNCALCULATED
        };
        let cells: Vec<String> = self.header.used().map(|column| self.text(column)).collect();
        !cells.iter().any(is_data) && !cells.iter().all(|cell| is_missing(cell))
    }

    /// Settles the time column, and the form of its cells, from the first row.
    fn settle_time(&mut self, request: &Request, units: &[Vec<String>]) {
        let first: Vec<String> = (0..self.header.names.len()).map(|column| self.text(column)).collect();
        let unit_below = |column: usize| {
            let mut found = units.iter().filter_map(|row| row.get(column)).map(|cell| Unit::parse(cell));
            found.clone().find(|unit| unit.seconds().is_some()).or(found.next()).unwrap_or(Unit::Unstated)
        };
        let stated =
            self.header.settle_time(request, |column| look(&first[column]), unit_below, &mut self.remarks);
        self.header.describe(request, &mut self.remarks);
        let has_unit = request.has_time_scale || stated.is_some();
        self.clock =
            Clock::settle(&mut self.header, |column| first[column].clone(), has_unit, &mut self.remarks);
        self.time_unit = self.clock.unit().or(stated);
        if self.header.time.is_some() {
            self.empty_rows = 0;
        }
    }
}
