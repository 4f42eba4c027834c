//! Named columns in memory, as a program or a binary file gives them.

use std::sync::Arc;

use super::header::{Header, Look};
use super::origin::{Noun, Origin};
use super::request::{Request, Role, TimeColumn};
use super::table::{NO_TIME, Table, check_length};
use super::time::grid::time_of_row;
use super::time::ignore_times;
use super::time::units::Unit;
use crate::arrays::Array;
use crate::limits::LOG_NUMBERS;
use crate::text::{rounded, shorten};
use crate::{IoError, Remarks};

/// A log in memory, for [`LogReader::read_columns`](crate::LogReader::read_columns).
///
/// Its columns are matched, and its times are treated, exactly as those of a file.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Columns {
    pub(super) list: Vec<Column>,
    /// The most numbers that may be taken from a file whose content is compressed.
    pub(super) limit: Option<usize>,
}

#[derive(Debug, Clone)]
pub(super) struct Column {
    pub(super) name: String,
    pub(super) aliases: Vec<String>,
    pub(super) values: Values,
    /// Its own times, which count where no column holds the time.
    pub(super) axis: Option<Axis>,
}

#[derive(Debug, Clone)]
pub(super) enum Values {
    Numbers(Vec<f64>),
    /// Whole numbers of so many seconds; `i64::MIN` is a missing one.
    Ticks(Vec<i64>, f64),
    /// One column of a stored matrix, or one row if that is `turned`.
    Stored {
        array: Arc<Array>,
        index: usize,
        turned: bool,
    },
    /// What it is instead.
    Unreadable(&'static str),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Axis {
    /// The seconds in its unit, if that is known.
    pub(super) unit: Option<f64>,
    pub(super) spacing: Spacing,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Spacing {
    Even { start: f64, step: f64 },
    At(Vec<f64>),
}

impl Values {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Ticks(ticks, _) => ticks.len(),
            Self::Stored { array, turned: true, .. } => array.columns,
            Self::Stored { array, .. } => array.rows,
            Self::Unreadable(_) => 0,
        }
    }

    /// Ticks become seconds since the first.
    fn into_numbers(self) -> Vec<f64> {
        let rows = 0..self.len();
        match self {
            Self::Numbers(values) => values,
            Self::Ticks(ticks, unit) => {
                let first = ticks.first().copied().unwrap_or_default();
                let per_second = unit.recip().round();
                let seconds = |&tick: &i64| match tick.saturating_sub(first) as f64 {
                    _ if tick == i64::MIN => f64::NAN,
                    count if unit < 1.0 => count / per_second,
                    count => count * unit,
                };
                ticks.iter().map(seconds).collect()
            }
            Self::Stored { array, index, turned: true } => rows.map(|k| array.get(0, index, k)).collect(),
            Self::Stored { array, index, .. } => rows.map(|k| array.get(0, k, index)).collect(),
            Self::Unreadable(_) => Vec::new(),
        }
    }
}

impl Columns {
    /// No columns yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column, in which NaN is a missing sample. One named `t` holds the times.
    pub fn numbers(self, name: impl Into<String>, values: impl Into<Vec<f64>>) -> Self {
        self.with(name.into(), Values::Numbers(values.into()))
    }

    /// Adds date-times or durations in nanoseconds, as NumPy's `datetime64[ns]` holds them. `i64::MIN` is none.
    pub fn date_times(self, name: impl Into<String>, nanoseconds: impl Into<Vec<i64>>) -> Self {
        self.with(name.into(), Values::Ticks(nanoseconds.into(), 1e-9))
    }

    fn with(mut self, name: String, values: Values) -> Self {
        self.list.push(Column { name, aliases: Vec::new(), values, axis: None });
        self
    }

    pub(super) fn into_table(mut self, request: &Request) -> Result<Table, IoError> {
        let mut remarks = Remarks::default();
        let (mut header, mut time_unit) = self.header(request, &mut remarks)?;
        let rows = self.rows(&mut header, request, &mut remarks)?;
        header.describe(request, &mut remarks);
        if let Some(&twins) = header.twins.iter().find(|twins| self.differ(**twins)) {
            return Err(IoError::Format(header.twins_differ(twins)));
        }
        let mut times = None;
        if let Some(column) = header.time {
            if matches!(self.list[column].values, Values::Ticks(..)) {
                time_unit = Some(1.0);
                remarks.note("t is the seconds since the first row");
            }
            times = Some(self.take(column));
        } else if matches!(request.time, TimeColumn::Find)
            && let Some(Axis { unit, spacing }) = self.axis(&header, request)?
        {
            time_unit = unit;
            times = Some(match spacing {
                Spacing::Even { start, step } => {
                    remarks.note(format!("the file has its samples {} apart", rounded(step)));
                    (0..rows).map(|k| start + time_of_row(k, step)).collect()
                }
                Spacing::At(times) => times,
            });
        }
        let mut signals: Vec<Option<Vec<f64>>> = Vec::new();
        for (k, &column) in header.signals.iter().enumerate() {
            let shared =
                header.signals[..k].iter().position(|&earlier| column.is_some() && earlier == column);
            signals
                .push(shared.map_or_else(|| column.map(|column| self.take(column)), |k| signals[k].clone()));
        }
        let table =
            Table { header, rows, times, time_unit, signals, origin: Origin::new(Noun::Row), remarks };
        check_finite(&table).map(|()| table)
    }

    fn header(&self, request: &Request, remarks: &mut Remarks) -> Result<(Header, Option<f64>), IoError> {
        if self.list.is_empty() {
            return Err(IoError::format("the log holds no signals"));
        }
        let names = self.list.iter().map(|column| column.name.clone()).collect();
        let aliases = self
            .list
            .iter()
            .enumerate()
            .flat_map(|(place, column)| column.aliases.iter().map(move |alias| (place, alias.as_str())));
        let mut header = Header::new(names, &aliases.collect::<Vec<_>>(), request, true);
        if !header.is_complete() {
            return Err(header.missing("the log", request.spelling));
        }
        let look = |column: usize| match &self.list[column].values {
            Values::Ticks(..) => Look::Time,
            Values::Stored { array, turned, .. }
                if array.len() > 1
                    && array.get(0, usize::from(!turned), usize::from(*turned)).fract() != 0.0 =>
            {
                Look::Fraction
            }
            _ => Look::Other,
        };
        let time_unit = header.settle_time(request, look, |_| Unit::Unstated, remarks);
        Ok((header, time_unit))
    }

    /// The common length of the columns in use. Another length means that a variable only shares a true state's
    /// name, so that one is dropped.
    fn rows(&self, header: &mut Header, request: &Request, remarks: &mut Remarks) -> Result<usize, IoError> {
        let first = header.used().next().unwrap_or(0);
        let rows = self.list[first].values.len();
        let misfit = |header: &Header, column: usize| {
            let name = shorten(&header.label(column));
            match &self.list[column].values {
                Values::Unreadable(kind) => Some(format!("{name} is {kind}, not a signal")),
                values => (values.len() != rows).then(|| {
                    format!(
                        "{name} has {} samples, but {} has {rows}",
                        values.len(),
                        shorten(&header.label(first))
                    )
                }),
            }
        };
        for (k, signal) in request.signals.iter().enumerate() {
            let Some(problem) = header.signals[k].and_then(|column| misfit(header, column)) else { continue };
            if signal.role != Role::Truth {
                return Err(IoError::format(format!(
                    "{problem}; choose vectors of one length with {}",
                    request.spelling.of(request.setting(signal.role))
                )));
            }
            remarks.note(format!("{problem}, so it is not scored"));
            let dropped = header.signals[k].take();
            header.twins.retain(|twins| Some(twins[0]) != dropped);
        }
        if let Some(problem) = header.time.and_then(|column| misfit(header, column)) {
            return Err(IoError::format(format!(
                "{problem}; save the times as numbers, or {}",
                ignore_times(request.spelling)
            )));
        }
        if rows == 0 {
            return Err(IoError::format("the log has no rows"));
        }
        let width = header.used().count() + header.twins.len();
        check_length(rows, width, self.limit.unwrap_or(LOG_NUMBERS))?;
        Ok(rows)
    }

    /// The times that the chosen signals share, if they have any.
    fn axis(&self, header: &Header, request: &Request) -> Result<Option<Axis>, IoError> {
        let mut chosen = header.signals[..request.range(Role::Truth).start].iter().flatten().copied();
        let first = chosen.next().unwrap_or(0);
        match chosen.find(|&column| self.list[column].axis != self.list[first].axis) {
            Some(other) => Err(IoError::format(format!(
                "{} and {} are sampled at different times; export them together, or {}",
                shorten(&header.label(first)),
                shorten(&header.label(other)),
                ignore_times(request.spelling)
            ))),
            None => Ok(self.list[first].axis.clone()),
        }
    }

    fn differ(&self, columns: [usize; 2]) -> bool {
        let [first, second] = columns.map(|column| &self.list[column].values);
        let bits = |values: &Values| values.clone().into_numbers().into_iter().map(f64::to_bits);
        first.len() != second.len() || !bits(first).eq(bits(second))
    }

    fn take(&mut self, column: usize) -> Vec<f64> {
        std::mem::replace(&mut self.list[column].values, Values::Numbers(Vec::new())).into_numbers()
    }
}

fn check_finite(table: &Table) -> Result<(), IoError> {
    if let Some(row) = table.times.as_deref().unwrap_or_default().iter().position(|time| !time.is_finite()) {
        return Err(table.origin.reword(IoError::line(row + 1, NO_TIME)));
    }
    for signal in 0..table.signals.len() {
        if let Some(row) = table.signal(signal).iter().position(|value| value.is_infinite()) {
            let problem = "the value is not finite; correct it, or make it NaN if the sample is missing";
            return Err(table.cell_error(row, signal, problem));
        }
    }
    Ok(())
}
