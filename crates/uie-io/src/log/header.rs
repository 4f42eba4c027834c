//! Recognising a log's header, and which of its columns are which of the model's signals.

use std::collections::HashMap;

use super::lines::Delimiter;
use super::{LogReader, TimeColumn};
use crate::IoError;
use crate::text::{decode, list, shorten};

/// Names of a time column in small letters, best first. A `T` comes last, since it is often a temperature.
const TIME_NAMES: [&str; 10] = [
    "time",
    "timestamp",
    "time stamp",
    "datetime",
    "date time",
    "date_time",
    "elapsed time",
    "elapsed",
    "t",
    "date",
];

/// A line read as a header.
pub(super) struct Header {
    pub(super) line: usize,
    pub(super) delimiter: Delimiter,
    pub(super) names: Vec<String>,
    /// The column of each output, each known input and each entry of `[x, d]`.
    pub(super) signals: Vec<Option<usize>>,
    pub(super) time: Option<usize>,
    /// A column of dates beside a time column that may hold only the time of day.
    pub(super) date: Option<usize>,
    /// The names that must be there, but are not.
    absent: Vec<String>,
    /// Two columns that match one name equally well.
    clash: Option<(String, usize, usize)>,
}

impl Header {
    /// Reads `text` with the delimiter that finds the most of the model's names.
    pub(super) fn best(text: &[u8], line: usize, reader: &LogReader) -> Self {
        let text = decode(text);
        let text = text.trim_start_matches(['#', '%', '/', '\u{feff}']);
        let [first, others @ ..] = Delimiter::ALL.map(|delimiter| Self::new(text, line, delimiter, reader));
        others.into_iter().fold(first, Self::better)
    }

    /// The more likely header of the two, or `self` in a tie.
    pub(super) fn better(self, other: Self) -> Self {
        let merit = |header: &Self| {
            let found = header.signals.iter().chain([&header.time]).flatten().count();
            (header.is_complete(), found, header.delimiter != Delimiter::SPACE, header.names.len())
        };
        if merit(&other) > merit(&self) { other } else { self }
    }

    fn new(text: &str, line: usize, delimiter: Delimiter, reader: &LogReader) -> Self {
        let names = split_names(text, delimiter);
        let mut columns = Columns::new(&names);
        let explicit_time = match &reader.time {
            TimeColumn::Named(name) => Some(name.as_str()),
            TimeColumn::Find | TimeColumn::Ignore => None,
        };
        let required = || reader.outputs.iter().chain(&reader.inputs).map(String::as_str);
        let wanted: Vec<&str> =
            explicit_time.into_iter().chain(required()).chain(reader.model.names().estimated()).collect();
        let mut signals = vec![None; wanted.len()];
        for spelling in 0..SPELLINGS {
            for (column, name) in signals.iter_mut().zip(&wanted) {
                *column = column.or_else(|| columns.claim(name.trim().trim_matches('\''), spelling));
            }
        }
        let absent = explicit_time.into_iter().chain(required()).zip(&signals);
        let absent = absent.filter(|(_, column)| column.is_none()).map(|(name, _)| name.into()).collect();
        let time = match reader.time {
            TimeColumn::Named(_) => signals.remove(0),
            TimeColumn::Find => columns.claim_time(),
            TimeColumn::Ignore => None,
        };
        let date = time.and_then(|_| columns.claim_any_case("date"));
        let clash = columns.clash;
        Self { line, delimiter, names, signals, time, date, absent, clash }
    }

    pub(super) fn is_complete(&self) -> bool {
        self.absent.is_empty()
    }

    /// Every column that is read.
    pub(super) fn used(&self) -> impl Iterator<Item = usize> {
        self.signals.iter().chain([&self.time]).flatten().copied()
    }

    /// Fails unless each required name has exactly one column.
    pub(super) fn check(&self, reader: &LogReader) -> Result<(), IoError> {
        if let Some((name, first, second)) = &self.clash {
            let problem = format!("columns {} and {} both match {name:?}; rename one", first + 1, second + 1);
            return Err(IoError::line(self.line, problem));
        }
        if self.is_complete() {
            return Ok(());
        }
        let absent = list(&self.absent);
        if self.names.iter().all(|name| name.replace(',', ".").parse::<f64>().is_ok()) {
            let example = list(reader.outputs.iter().chain(&reader.inputs));
            return Err(IoError::format(format!(
                "no header names the column {absent}; add a first line that names the columns, such as: t, {example}"
            )));
        }
        if self.names.iter().any(|name| name.contains('\0')) {
            return Err(IoError::format("this is not a text file; save the log as CSV"));
        }
        let flag = match &self.absent[0] {
            name if reader.outputs.contains(name) => "--outputs",
            name if reader.inputs.contains(name) => "--inputs",
            _ => "--time",
        };
        Err(IoError::format(format!(
            "the column {absent} is missing: line {} has {}; rename the columns, or choose them with {flag}",
            self.line,
            list(&self.names)
        )))
    }

    pub(super) fn cell_error(&self, line: usize, column: usize, problem: String) -> IoError {
        IoError::Cell { line, column: column + 1, name: shorten(&self.names[column]), problem }
    }
}

fn split_names(text: &str, delimiter: Delimiter) -> Vec<String> {
    let mut cells = Vec::new();
    delimiter.split(text.as_bytes(), &mut cells);
    let mut names: Vec<String> = Vec::new();
    for cell in cells {
        let name = decode(&text.as_bytes()[cell]).trim().replace("\"\"", "\"");
        match names.last_mut() {
            Some(last) if delimiter == Delimiter::SPACE && name.starts_with(['(', '[']) => {
                last.extend([" ", &name]);
            }
            _ => names.push(name),
        }
    }
    names
}

/// Splits `speed (m/s)`, `speed [m/s]` or `speed / m/s` into a name and a unit, and `time_ms` too.
fn split_unit(name: &str) -> (&str, &str) {
    let bracketed = |open, close| name.strip_suffix(close)?.rsplit_once(open);
    let of_time = || name.rsplit_once(['_', ' ']).filter(|(_, unit)| seconds_in(unit).is_some());
    let parts = bracketed('(', ')').or_else(|| bracketed('[', ']')).or_else(|| name.split_once('/'));
    parts.or_else(of_time).map_or((name, ""), |(name, unit)| (name.trim(), unit.trim()))
}

/// The seconds in the unit that a time column's name ends with.
pub(super) fn seconds_in_unit_of(name: &str) -> Option<f64> {
    seconds_in(split_unit(name).1)
}

pub(super) fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit.trim_matches(['(', ')', '[', ']', ' ']).to_lowercase().as_str() {
        "ns" | "nanoseconds" => 1e-9,
        "us" | "µs" | "μs" | "usec" | "microseconds" => 1e-6,
        "ms" | "msec" | "millis" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
        "day" | "days" => 86_400.0,
        _ => return None,
    })
}

/// As written, without the unit, in small letters, and both.
const SPELLINGS: usize = 4;

/// The columns of a header by each spelling of their names. A column serves one signal at most.
struct Columns {
    by_name: [HashMap<String, Vec<usize>>; SPELLINGS],
    taken: Vec<bool>,
    clash: Option<(String, usize, usize)>,
}

impl Columns {
    fn new(names: &[String]) -> Self {
        let mut by_name: [HashMap<_, Vec<_>>; SPELLINGS] = Default::default();
        for (column, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            // An apostrophe keeps a spreadsheet from taking the name for a formula.
            let name = name.trim_matches('\'');
            let bare = split_unit(name).0;
            let spellings = [name.into(), bare.into(), name.to_lowercase(), bare.to_lowercase()];
            for (index, spelling) in by_name.iter_mut().zip(spellings) {
                index.entry(spelling).or_default().push(column);
            }
        }
        Self { by_name, taken: vec![false; names.len()], clash: None }
    }

    fn claim(&mut self, name: &str, spelling: usize) -> Option<usize> {
        let key = if spelling < 2 { name.into() } else { name.to_lowercase() };
        let mut free =
            self.by_name[spelling].get(&key)?.iter().copied().filter(|&column| !self.taken[column]);
        let column = free.next()?;
        if let Some(second) = free.next() {
            self.clash.get_or_insert((shorten(name), column, second));
        }
        self.taken[column] = true;
        Some(column)
    }

    fn claim_any_case(&mut self, name: &str) -> Option<usize> {
        self.claim(name, 2).or_else(|| self.claim(name, 3))
    }

    fn claim_time(&mut self) -> Option<usize> {
        let exact = self.claim("t", 0).or_else(|| self.claim("t", 1));
        exact.or_else(|| TIME_NAMES.iter().find_map(|name| self.claim_any_case(name)))
    }
}
