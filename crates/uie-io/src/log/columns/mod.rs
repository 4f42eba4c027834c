//! Named columns in memory, as a program or a binary file gives them.

mod column;

use std::ops::Range;

pub(super) use column::{Axis, Column, Spacing, Values};

use super::header::{Header, numbered};
use super::origin::{Noun, Origin};
use super::request::{Request, Role, TimeColumn};
use super::table::{NO_TIME, Table, check_length};
use super::text::clock::Clock;
use super::text::number::Numbers;
use super::time::grid::time_of_row;
use super::time::ignore_times;
use super::time::units::Unit;
use crate::limits::LOG_NUMBERS;
use crate::text::{rounded, shorten};
use crate::{IoError, Remarks};

/// A log in memory, for [`LogReader::read_columns`](crate::LogReader::read_columns).
///
/// Its columns are matched, its text is read, and its times are treated, exactly as those of a file.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Columns {
    list: Vec<Column>,
    /// The most numbers that may be taken from a file whose content is compressed.
    pub(super) limit: Option<usize>,
    index: Range<usize>,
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

    /// Adds cells of text: numbers, date-times or durations in any form that a CSV file may have.
    pub fn text(self, name: impl Into<String>, cells: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(name.into(), Values::Texts(cells.into_iter().map(Into::into).collect()))
    }

    /// Adds the `levels` of a table's index. Where no column has a name of time, the first of them that holds
    /// date-times or durations is the time.
    pub fn index(mut self, levels: Self) -> Self {
        self.index = self.list.len()..self.list.len() + levels.list.len();
        self.list.extend(levels.list);
        self
    }

    pub(super) fn of(list: Vec<Column>) -> Self {
        Self { list, ..Self::default() }
    }

    fn with(mut self, name: String, values: Values) -> Self {
        self.list.push(Column::new(name.trim(), values));
        self
    }

    pub(super) fn into_table(mut self, request: &Request) -> Result<Table, IoError> {
        let mut remarks = Remarks::default();
        let mut header = self.header(request)?;
        let look = |column: usize| self.list[column].values.look();
        let time_unit = header.settle_time(request, look, |_| Unit::Unstated, &mut remarks);
        let rows = self.rows(&mut header, request, &mut remarks)?;
        header.describe(request, &mut remarks);
        self.repeat_remarks(&header, &mut remarks);
        let differ =
            |twins: &&[usize; 2]| self.list[twins[0]].values.differs_from(&self.list[twins[1]].values);
        if let Some(&twins) = header.twins.iter().find(differ) {
            return Err(IoError::Format(header.twins_differ(twins)));
        }
        let origin = Origin::new(Noun::Row);
        let mut table = Table { header, rows, times: None, time_unit, signals: Vec::new(), origin, remarks };
        self.fill(&mut table, request).map_err(|error| table.origin.reword(error))?;
        check_finite(&table).map(|()| table)
    }

    fn header(&self, request: &Request) -> Result<Header, IoError> {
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
        if !self.index.is_empty() {
            header.index = self.index.clone();
        }
        if !header.is_complete() {
            return Err(self.missing(&header, request));
        }
        for (signal, column) in request.signals.iter().zip(&header.signals) {
            let is_by_name = signal.role != Role::Truth && numbered(&signal.column).is_none();
            if let Some(doubt) =
                column.and_then(|column| self.list[column].doubt.as_ref()).filter(|_| is_by_name)
            {
                let setting = request.spelling.of(request.setting(signal.role));
                return Err(IoError::format(format!(
                    "{doubt}, or choose the columns by number with {setting}"
                )));
            }
        }
        Ok(header)
    }

    /// The error for a column that is not found, which may be inside one that cannot be read.
    fn missing(&self, header: &Header, request: &Request) -> IoError {
        let missing = header.missing("the log", request.spelling);
        let unreadable = self.list.iter().enumerate().filter_map(|(place, column)| match &column.values {
            Values::Unreadable(kind, remedy) => {
                Some((header.lacks_part_of(&column.name), place, kind, remedy))
            }
            _ => None,
        });
        let likeliest = unreadable.min_by_key(|&(is_sought, _, _, remedy)| (!is_sought, remedy.is_none()));
        let Some((is_sought, place, kind, remedy)) = likeliest else { return missing };
        let cause = format!("{} is {kind}", shorten(&header.label(place)));
        let is_all = self.list.iter().all(|column| column.values.len() == 0);
        match remedy {
            Some(remedy) if is_sought || is_all => IoError::Format(format!("{cause}; {remedy}")),
            Some(remedy) => {
                IoError::Format(format!("{missing}. If it is in what is not read: {cause}; {remedy}"))
            }
            None if is_sought || is_all => IoError::Format(format!("{cause}, not a signal; {missing}")),
            None => missing,
        }
    }

    /// Says, once each, what the file says of the columns in use.
    fn repeat_remarks(&self, header: &Header, remarks: &mut Remarks) {
        let mut said = Vec::new();
        for remark in header.used().flat_map(|column| &self.list[column].remarks) {
            if !said.contains(remark) {
                said.push(remark.clone());
            }
        }
        remarks.extend(said);
    }

    /// Gives `table` its times and its signals.
    fn fill(&mut self, table: &mut Table, request: &Request) -> Result<(), IoError> {
        let mut numbers = Numbers::new(request.decimal, request.spelling);
        match table.header.time {
            Some(column) => table.times = Some(self.times(column, table, request, &mut numbers)?),
            None if matches!(request.time, TimeColumn::Find) => self.own_times(table, request)?,
            None => {}
        }
        let header = &table.header;
        for (k, &column) in header.signals.iter().enumerate() {
            let shared =
                header.signals[..k].iter().position(|&earlier| column.is_some() && earlier == column);
            let values = match shared {
                Some(earlier) => table.signals[earlier].clone(),
                None => column.map(|column| self.take(column, header, &mut numbers)).transpose()?,
            };
            table.signals.push(values);
        }
        numbers.check_commas()
    }

    fn times(
        &mut self,
        column: usize,
        table: &mut Table,
        request: &Request,
        numbers: &mut Numbers,
    ) -> Result<Vec<f64>, IoError> {
        let Table { header, remarks, time_unit, .. } = table;
        let values = &self.list[column].values;
        if matches!(values, Values::Ticks(..)) {
            *time_unit = Some(1.0);
            remarks.note("t is the seconds since the first row");
            return self.take(column, header, numbers);
        }
        let has_unit = request.has_time_scale || time_unit.is_some();
        let mut clock = Clock::settle(header, |column| self.list[column].values.text(0), has_unit, remarks);
        *time_unit = clock.unit().or(*time_unit);
        if clock.unit().is_none() && !matches!(values, Values::Texts(_)) {
            return self.take(column, header, numbers);
        }
        let time = |row: usize| {
            let (cell, date) = (values.text(row), header.date.map(|date| self.list[date].values.text(row)));
            let date = date.as_ref().map(String::as_bytes);
            let time = clock.read(cell.as_bytes(), date, row + 1, numbers, request.spelling);
            time.map_err(|problem| header.cell_error(row + 1, column, problem))
        };
        let times = (0..values.len()).map(time).collect::<Result<_, _>>()?;
        clock.finish(remarks).map(|()| times)
    }

    /// Without a time column, the times that the signals bring.
    fn own_times(&self, table: &mut Table, request: &Request) -> Result<(), IoError> {
        let Some(Axis { unit, spacing }) = self.axis(&table.header, request)? else { return Ok(()) };
        table.time_unit = unit;
        table.times = Some(match spacing {
            Spacing::Even { start, step } => {
                table.remarks.note(format!("the file has its samples {} apart", rounded(step)));
                (0..table.rows).map(|k| start + time_of_row(k, step)).collect()
            }
            Spacing::At(times) if times.len() == table.rows => times.to_vec(),
            Spacing::At(_) => {
                return Err(IoError::damaged("a signal has another number of times than of samples"));
            }
        });
        Ok(())
    }

    /// The common length of the columns in use. Another length means that a variable only shares a true state's
    /// name, so that one is dropped.
    fn rows(&self, header: &mut Header, request: &Request, remarks: &mut Remarks) -> Result<usize, IoError> {
        let first = header.used().next().unwrap_or(0);
        let rows = self.list[first].values.len();
        let misfit = |header: &Header, column: usize| {
            let name = shorten(&header.label(column));
            match &self.list[column].values {
                Values::Unreadable(kind, None) => Some((format!("{name} is {kind}, not a signal"), None)),
                Values::Unreadable(kind, remedy) => Some((format!("{name} is {kind}"), remedy.as_deref())),
                values => (values.len() != rows).then(|| {
                    let other = shorten(&header.label(first));
                    (format!("{name} has {} samples, but {other} has {rows}", values.len()), None)
                }),
            }
        };
        for (k, signal) in request.signals.iter().enumerate() {
            let Some((problem, remedy)) = header.signals[k].and_then(|column| misfit(header, column)) else {
                continue;
            };
            if signal.role != Role::Truth {
                let setting = request.spelling.of(request.setting(signal.role));
                let choice = format!("choose vectors of one length with {setting}");
                return Err(IoError::format(format!("{problem}; {}", remedy.unwrap_or(&choice))));
            }
            remarks.note(format!("{problem}, so it is not scored"));
            let dropped = header.signals[k].take();
            header.twins.retain(|twins| Some(twins[0]) != dropped);
        }
        if let Some((problem, remedy)) = header.time.and_then(|column| misfit(header, column)) {
            return Err(IoError::format(format!(
                "{problem}; {}, or {}",
                remedy.unwrap_or("save the times as numbers"),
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

    /// Takes a column out as numbers.
    fn take(&mut self, column: usize, header: &Header, numbers: &mut Numbers) -> Result<Vec<f64>, IoError> {
        match std::mem::replace(&mut self.list[column].values, Values::Numbers(Vec::new())) {
            Values::Numbers(values) => Ok(values),
            Values::Texts(cells) => {
                let read = |(cell, row): (&String, usize)| {
                    let value = numbers.read(cell.trim().as_bytes(), row);
                    value.map_err(|bad| header.cell_error(row, column, bad.in_sample()))
                };
                cells.iter().zip(1..).map(read).collect()
            }
            values => Ok((0..values.len()).map(|row| values.number(row)).collect()),
        }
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
