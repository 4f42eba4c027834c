//! From the cells of a time column to times, in a file and in memory alike.

use uie_model::Spelling;

use super::number::{BadCell, Numbers, is_missing, is_number};
use crate::log::header::{Header, Look};
use crate::log::table::NO_TIME;
use crate::log::time::calendar::Calendar;
use crate::log::time::ignore_times;
use crate::log::time::stamp::{is_date, is_stamp};
use crate::log::time::units::duration;
use crate::text::{decode, shorten};
use crate::{IoError, Remarks};

/// The digits of `20240331140509`.
const BASIC_STAMP: usize = 14;

/// What the first `cell` of a column shows of it.
pub(in crate::log) fn look(cell: &str) -> Look {
    match is_number(cell) {
        true if cell.len() >= BASIC_STAMP && is_stamp(cell) => Look::Time,
        true if cell.contains(['.', ',']) => Look::Fraction,
        false if is_stamp(cell) || duration(cell).is_some() => Look::Time,
        _ => Look::Other,
    }
}

/// The form of the time column's cells.
pub(in crate::log) enum Clock {
    Numbers,
    /// Each has a unit, and is converted to the one of so many seconds.
    Durations(f64),
    Stamps(Box<Calendar>),
}

impl Clock {
    /// The form that the `first` row shows. `header` keeps its column of dates only if the times need it. With
    /// `has_unit`, a number is never a date.
    pub(in crate::log) fn settle(
        header: &mut Header,
        first: impl Fn(usize) -> String,
        has_unit: bool,
        remarks: &mut Remarks,
    ) -> Self {
        let date = header.date.take();
        let Some(column) = header.time else { return Self::Numbers };
        let cell = first(column);
        let date = date.filter(|&date| date != column && is_stamp(&format!("{} {cell}", first(date))));
        let is_day = header.names[column].eq_ignore_ascii_case("date") && is_date(&cell);
        if (has_unit && is_number(&cell)) || !(is_stamp(&cell) || is_day || date.is_some()) {
            return duration(&cell).map_or(Self::Numbers, |(_, unit)| Self::Durations(unit));
        }
        header.date = date;
        let day = date.map_or(String::new(), |date| first(date) + " ");
        remarks.note(format!("t is the seconds since {}", shorten(&(day + &cell))));
        Self::Stamps(Box::default())
    }

    /// The seconds in the unit of its times, if the cells state it.
    pub(in crate::log) fn unit(&self) -> Option<f64> {
        match self {
            Self::Numbers => None,
            Self::Durations(unit) => Some(*unit),
            Self::Stamps(_) => Some(1.0),
        }
    }

    /// The time in the `cell` of a `line`, whose `date` may stand apart. An error says what is wrong with the cell.
    pub(in crate::log) fn read(
        &mut self,
        cell: &[u8],
        date: Option<&[u8]>,
        line: usize,
        numbers: &mut Numbers,
        spelling: Spelling,
    ) -> Result<f64, String> {
        let time = match self {
            Self::Numbers => numbers.read(cell, line).or_else(|bad| match bad {
                // The remedy for such a sample, to empty its cell, does not serve for a time.
                BadCell::NoNumber(_) => Ok(f64::NAN),
                BadCell::Explained(problem) => Err(problem),
            }),
            Self::Stamps(calendar) => match date {
                Some(date) => calendar.seconds(&decode(&[date, cell].join(&b' '))),
                None => calendar.seconds(&decode(cell)),
            },
            Self::Durations(unit) => {
                Ok(duration(&decode(cell)).map_or(f64::NAN, |(length, own)| length * (own / *unit)))
            }
        };
        match time {
            Ok(time) if time.is_finite() && !cell.is_empty() => Ok(time),
            _ if is_missing(&decode(cell)) => Err(NO_TIME.into()),
            Err(problem) => Err(problem),
            _ => Err(format!(
                "{:?} is not read as a time; write every time as a number or as 2024-03-31 14:05:09, or {}",
                shorten(&decode(cell)),
                ignore_times(spelling)
            )),
        }
    }

    /// The checks and remarks that need every row.
    pub(in crate::log) fn finish(&self, remarks: &mut Remarks) -> Result<(), IoError> {
        match self {
            Self::Stamps(calendar) => calendar.finish(remarks).map_err(IoError::Format),
            Self::Numbers | Self::Durations(_) => Ok(()),
        }
    }
}
