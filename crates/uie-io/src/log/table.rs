//! A log's lines as rows of numbers, before anything is made of their times.

use std::io::Read;
use std::ops::Range;

use super::LogReader;
use super::calendar::{Calendar, is_stamp};
use super::header::{Header, seconds_in, seconds_in_unit_of};
use super::lines::{Delimiter, Lines};
use super::number::{Numbers, is_missing};
use crate::limits::{LINE_BYTES, TITLE_LINES};
use crate::text::{decode, list, shorten};
use crate::{IoError, Remarks};

/// The most rows of units or other words between the header and the data.
const UNIT_ROWS: usize = 3;

pub(super) struct Table<'a> {
    lines: Lines<'a>,
    header: Header,
    cells: Vec<Range<usize>>,
    numbers: Numbers,
    /// There if the times are dates or times of day.
    calendar: Option<Calendar>,
    /// Where the known inputs are in `values`.
    inputs: Range<usize>,
    /// Whether the current line is data that has not been handed out.
    waiting: bool,
    /// Rows of empty cells above the current line, which count as samples only because data follows them.
    empty_rows: usize,
    /// The first such row's line, and how many there have been.
    empty_seen: Option<(usize, usize)>,
    /// The row's time stamp; 0 without a time column.
    pub(super) time: f64,
    /// The row's outputs, known inputs and true `[x, d]`, with NaN where there is none.
    pub(super) values: Vec<f64>,
    /// The seconds in the time column's unit, if the log states one.
    pub(super) time_unit: Option<f64>,
    pub(super) remarks: Remarks,
}

impl<'a> Table<'a> {
    /// Reads up to the first row of data.
    pub(super) fn open(source: impl Read + 'a, reader: &LogReader) -> Result<Self, IoError> {
        let mut lines = Lines::new(source)?;
        let header = find_header(&mut lines, reader)?;
        let p = reader.outputs.len();
        let mut table = Self {
            lines,
            cells: Vec::new(),
            numbers: Numbers::new(reader.decimal),
            calendar: None,
            inputs: p..p + reader.inputs.len(),
            waiting: true,
            empty_rows: 0,
            empty_seen: None,
            time: 0.0,
            values: vec![f64::NAN; header.signals.len()],
            time_unit: None,
            remarks: Remarks::default(),
            header,
        };
        table.find_data(reader)?;
        table.header.check(reader)?;
        table.describe(reader);
        Ok(table)
    }

    pub(super) fn line(&self) -> usize {
        self.lines.number()
    }

    pub(super) fn has_time(&self) -> bool {
        self.header.time.is_some()
    }

    /// Whether there is a column for each entry of `[x, d]`.
    pub(super) fn has_truth(&self) -> impl Iterator<Item = bool> {
        self.header.signals[self.inputs.end..].iter().map(Option::is_some)
    }

    /// Passes over rows of units, and over a false header: a title that happens to hold the names.
    fn find_data(&mut self, reader: &LogReader) -> Result<(), IoError> {
        let mut skipped = Vec::new();
        loop {
            if !self.lines.advance()? {
                return Err(IoError::line(self.header.line, "this header has no rows of numbers below it"));
            }
            if self.line() <= TITLE_LINES {
                let other = Header::best(self.lines.current(), self.line(), reader);
                let is_aside =
                    is_comment(self.lines.current()) && other.used().count() < self.header.used().count();
                if other.is_complete() && !is_aside {
                    (self.header, self.empty_rows, self.time_unit) = (other, 0, None);
                    skipped.clear();
                    continue;
                }
            }
            if !self.split() {
                continue;
            }
            self.fit_delimiter();
            if skipped.len() == UNIT_ROWS || !self.is_words() {
                break;
            }
            self.time_unit = self.time_unit.or_else(|| seconds_in(&self.text(self.header.time?)));
            self.empty_rows = 0;
            skipped.push(self.line().to_string());
        }
        if !skipped.is_empty() {
            self.remarks.note(format!("skipped line {}, as units or other words", list(skipped)));
        }
        Ok(())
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
            (self.header.delimiter, self.cells) = (delimiter, cells);
        }
    }

    fn text(&self, column: usize) -> String {
        self.cells
            .get(column)
            .map_or_else(String::new, |cell| decode(&self.lines.current()[cell.clone()]).into())
    }

    /// Whether the columns in use hold some word, and no number or time.
    fn is_words(&self) -> bool {
        let is_data = |cell: &String| {
            let digits = cell.trim_start_matches(['+', '-', '\u{2212}', '.', ' ']);
            let is_reciprocal_unit = digits.starts_with("1/") && !is_stamp(cell);
            (digits.starts_with(|c: char| c.is_numeric()) && !is_reciprocal_unit)
                || cell.parse::<f64>().is_ok()
                || is_stamp(cell)
        };
        let cells: Vec<String> = self.header.used().map(|column| self.text(column)).collect();
        !cells.iter().any(is_data) && !cells.iter().all(|cell| is_missing(cell))
    }

    /// Settles the form of the times from the first row, and notes the columns that go by other names.
    fn describe(&mut self, reader: &LogReader) {
        let header = &self.header;
        let names = reader.model.names();
        let expected =
            names.outputs().iter().chain(names.inputs()).map(String::as_str).chain(names.estimated());
        let pairs = [("t", &header.time)].into_iter().chain(expected.zip(&header.signals));
        let renamed: Vec<String> = pairs
            .filter_map(|(name, column)| Some((name, &header.names[(*column)?])))
            .filter(|(name, found)| name != found)
            .map(|(name, found)| format!("{name} = {found}"))
            .collect();
        if !renamed.is_empty() {
            self.remarks.note(format!("columns: {}", list(renamed)));
        }
        let Some(column) = header.time else {
            return self.remarks.note("no time column is used, so each row is one step");
        };
        self.time_unit = seconds_in_unit_of(&header.names[column]).or(self.time_unit);
        let first = self.text(column);
        if is_stamp(&first) {
            self.header.date = header.date.filter(|&date| is_stamp(&format!("{} {first}", self.text(date))));
            (self.calendar, self.time_unit) = (Some(Calendar::default()), None);
            self.remarks.note(format!("t is the seconds since {}", shorten(&self.stamp(column))));
        }
    }

    fn stamp(&self, column: usize) -> String {
        match self.header.date {
            Some(date) => format!("{} {}", self.text(date), self.text(column)),
            None => self.text(column),
        }
    }

    /// Splits the current line. False for one that holds nothing.
    fn split(&mut self) -> bool {
        let line = self.lines.current();
        if is_comment(line) {
            return false;
        }
        self.header.delimiter.split(line, &mut self.cells);
        if self.header.delimiter == Delimiter::SPACE
            && let Some(time) = self.header.time
        {
            // A date-time has spaces of its own.
            while self.cells.len() > self.header.names.len()
                && is_stamp(&decode(&line[self.cells[time].start..self.cells[time + 1].end]))
            {
                self.cells[time].end = self.cells.remove(time + 1).end;
            }
        }
        if !self.cells.iter().all(Range::is_empty) {
            return true;
        }
        // With no time stamp and no known input, empty cells are all that a row of missing samples has.
        if self.header.time.is_none() && self.cells.len() == self.header.names.len() {
            if line.contains(&b'"') && self.cells.len() == 1 {
                return true;
            }
            self.empty_rows += usize::from(self.inputs.is_empty());
        }
        false
    }

    /// Moves to the next row, if there is one.
    pub(super) fn advance(&mut self) -> Result<bool, IoError> {
        while !self.waiting {
            if !self.lines.advance()? {
                return Ok(false);
            }
            self.waiting = self.split();
        }
        if self.empty_rows > 0 {
            self.empty_seen.get_or_insert((self.lines.number() - self.empty_rows, 0)).1 += 1;
            self.empty_rows -= 1;
            self.values.fill(f64::NAN);
            return Ok(true);
        }
        self.waiting = false;
        if self.cells.len() != self.header.names.len() {
            self.check_width()?;
        }
        self.read_cells()
            .map_err(|(column, problem)| self.header.cell_error(self.line(), column, problem))?;
        Ok(true)
    }

    /// Allows only empty cells past the header's last, and a row that ends after the last column in use.
    fn check_width(&self) -> Result<(), IoError> {
        let (found, expected) = (self.cells.len(), self.header.names.len());
        let remedy = if found > expected {
            if self.cells[expected..].iter().all(Range::is_empty) {
                return Ok(());
            }
            match self.header.delimiter {
                Delimiter::COMMA => "with decimal commas, separate the cells by semicolons",
                _ => "name every column",
            }
        } else if self.header.delimiter == Delimiter::SPACE {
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
        Err(IoError::line(self.line(), problem))
    }

    /// An error has the column, and what is wrong with its cell.
    fn read_cells(&mut self) -> Result<(), (usize, String)> {
        let (line, number) = (self.lines.current(), self.lines.number());
        let cell = |column: usize| &line[self.cells[column].clone()];
        if let Some(column) = self.header.time {
            let stamp = self.calendar.is_some().then(|| self.stamp(column));
            let time = match self.calendar.as_mut().zip(stamp) {
                Some((calendar, stamp)) => calendar.seconds(&stamp),
                None => self.numbers.read(cell(column), number),
            };
            self.time = time.map_err(|problem| (column, problem))?;
            if self.time.is_nan() {
                return Err((column, "the time is missing; fill it in, or delete the row".into()));
            }
        }
        for (index, (value, column)) in self.values.iter_mut().zip(&self.header.signals).enumerate() {
            let Some(column) = *column else { continue };
            *value = self.numbers.read(cell(column), number).map_err(|problem| (column, problem))?;
            if value.is_nan() && self.inputs.contains(&index) {
                return Err((
                    column,
                    "a known input cannot be missing; fill it in, or delete the row".into(),
                ));
            }
        }
        Ok(())
    }

    /// The checks and remarks that need the whole file.
    pub(super) fn finish(&mut self) -> Result<(), IoError> {
        // Semicolons are chosen just where commas are decimal.
        if self.header.delimiter != Delimiter::SEMICOLON {
            self.numbers.check_commas()?;
        }
        self.remarks.warnings.extend(self.calendar.as_ref().and_then(Calendar::warning));
        if let Some((line, count)) = self.empty_seen {
            self.remarks.warn(format!(
                "took {count} empty row(s), the first at line {line}, as missing samples, since the log has no \
                 times; delete them if they are only spacing"
            ));
        }
        if self.empty_rows > 0 && self.header.names.len() > 1 {
            self.remarks.note(format!("left out {} empty row(s) at the end", self.empty_rows));
        }
        Ok(())
    }
}

fn find_header(lines: &mut Lines<'_>, reader: &LogReader) -> Result<Header, IoError> {
    let (mut nearest, mut bytes): (Option<Header>, _) = (None, 0);
    while lines.number() <= TITLE_LINES && bytes <= LINE_BYTES && lines.advance()? {
        bytes += lines.current().len();
        if lines.current().trim_ascii().is_empty() {
            continue;
        }
        let header = Header::best(lines.current(), lines.number(), reader);
        if header.is_complete() {
            return Ok(header);
        }
        nearest = Some(match nearest {
            Some(earlier) => earlier.better(header),
            None => header,
        });
    }
    let nearest = nearest.ok_or_else(|| IoError::format("the log is empty"))?;
    nearest.check(reader).map(|()| nearest)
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
