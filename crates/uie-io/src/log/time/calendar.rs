//! Dates and times of day, as seconds since a log's first row.

use super::stamp::{Days, HOUR, LastDate, NANO, ORDERS, Stamp};
use super::zones::{self, Place};
use crate::Remarks;
use crate::text::shorten;

const DAY: i128 = 24 * HOUR;
/// A rival order of the date that moves the rows by so many days is no real doubt.
const YEAR: i64 = 300;

/// Follows a log's stamps from row to row.
#[derive(Default)]
pub(in crate::log) struct Calendar {
    previous: Option<Stamp>,
    last_date: LastDate,
    place: Option<Place>,
    elapsed: i128,
    /// The last step that was not zero.
    usual: Option<i128>,
    /// The order of the date if the rows had to settle it, and whether another was plausible.
    guess: Option<(usize, bool)>,
    /// The first stamp at which the clock seems to have been set for the season.
    shifted: Option<String>,
}

impl Calendar {
    /// The seconds from the first stamp to this one. An error says what is wrong with the cell.
    pub(in crate::log) fn seconds(&mut self, text: &str) -> Result<f64, String> {
        let mut stamp = Stamp::parse(text, &mut self.last_date).ok_or_else(|| unlike(text))?;
        match self.previous.take() {
            Some(previous) => {
                let step = self.step(&previous, &mut stamp, text)?;
                let step = step + self.leap_second(&previous, &stamp, step);
                if self
                    .usual
                    .is_some_and(|usual| step != usual && zones::looks_like_change(&previous, step, usual))
                {
                    self.shifted.get_or_insert_with(|| shorten(text));
                }
                self.elapsed += step;
                self.usual = Some(step).filter(|&step| step != 0).or(self.usual);
            }
            None => self.place = Place::start(&stamp, text)?,
        }
        self.previous = Some(stamp);
        Ok(self.elapsed as f64 / NANO as f64)
    }

    /// The time from `previous` to `stamp`, but for a leap second.
    fn step(&mut self, previous: &Stamp, stamp: &mut Stamp, text: &str) -> Result<i128, String> {
        let face = match (previous.days, &mut stamp.days) {
            (None, None) => undated_step(previous, stamp),
            (Some(before), Some(now)) => {
                let days = self.days(before, now).ok_or_else(|| unlike(text))?;
                stamp.nanoseconds - previous.nanoseconds + i128::from(days) * DAY
            }
            _ => return Err(unlike(text)),
        };
        let change = zones::change(&previous.zone, &stamp.zone)?;
        let Some(place) = &mut self.place else { return Ok(face - change) };
        let (step, had_rival) = place.step(stamp, text, face, self.usual)?;
        if had_rival {
            self.guess = stamp.dates().next().map(|(order, _)| (order, true));
        }
        Ok(step)
    }

    /// The days from `before` to `now`, in the order that keeps them closest. Other orders are struck from `now`.
    fn days(&mut self, before: Days, now: &mut Days) -> Option<i64> {
        if before == *now {
            return Some(0);
        }
        let steps: Days = std::array::from_fn(|order| Some(now[order]? - before[order]?));
        let possible = || (0..ORDERS.len()).filter_map(|order| Some((order, steps[order]?)));
        let (order, step) = possible().min_by_key(|&(_, step)| (step.abs(), step < 0))?;
        if let Some(rival) = possible().map(|(_, other)| other.abs_diff(step)).filter(|&by| by > 0).min() {
            self.guess = Some((order, rival < YEAR.unsigned_abs() || step.abs() > 1));
        }
        *now = std::array::from_fn(|order| now[order].filter(|_| steps[order] == Some(step)));
        Some(step)
    }

    /// What a `step` lacks if it leads out of a leap second, or back into one.
    fn leap_second(&self, previous: &Stamp, stamp: &Stamp, step: i128) -> i128 {
        let is_past = |leap: &Stamp, distance: i128| distance + leap.nanoseconds % NANO >= 0;
        let extra = match (previous.may_be_leap_second(), stamp.may_be_leap_second()) {
            (true, false) if is_past(previous, step) => NANO,
            (false, true) if is_past(stamp, -step) => -NANO,
            _ => return 0,
        };
        // Some loggers round 59.9999 to 60, and their rows then go on as usual.
        let is_rounding = |usual: i128| (step - usual).abs() < (usual.abs() / 10).min(NANO / 2);
        if self.usual.is_some_and(is_rounding) { 0 } else { extra }
    }

    /// An error says what is wrong with the times.
    pub(in crate::log) fn finish(&self, remarks: &mut Remarks) -> Result<(), String> {
        match self.guess {
            Some((order, true)) => remarks.warn(format!(
                "the dates can be read in several ways; took them as {}, which keeps the rows closest. \
                 If that is wrong, write them as 2024-03-31",
                ORDERS[order]
            )),
            Some((order, false)) => remarks.note(format!("the dates are {}", ORDERS[order])),
            None => {}
        }
        if let Some(stamp) = &self.shifted {
            remarks.warn(format!(
                "the clock jumps by an hour at {stamp}, and is taken as written; if that is summer time, \
                 write the zone after each time, such as Europe/Berlin or +01:00"
            ));
        }
        self.place.iter().try_for_each(Place::finish)
    }
}

fn unlike(text: &str) -> String {
    format!("{:?} is not a time like those above it; write it as 2024-03-31 14:05:09", shorten(text))
}

/// The step of a clock without a date, which may pass its end: midnight, or the hour.
fn undated_step(before: &Stamp, now: &Stamp) -> i128 {
    let (step, period) = (now.nanoseconds - before.nanoseconds, now.period * NANO);
    // A time that has elapsed goes on past the end. One second more may be a leap second.
    let is_on_dial = |stamp: &Stamp| (0..period + NANO).contains(&stamp.nanoseconds);
    match step {
        _ if !(is_on_dial(before) && is_on_dial(now)) => step,
        _ if step < -period / 2 => step + period,
        // A late row from just before the end.
        _ if period - period / 1440 < step && now.nanoseconds < period => step - period,
        _ => step,
    }
}
