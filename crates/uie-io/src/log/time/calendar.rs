//! Dates and times of day, as seconds since a log's first row.

use jiff::SignedDuration;
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::stamp::{Days, EPOCH, LastDate, NANO, ORDERS, Stamp, Zone};
use crate::Remarks;
use crate::text::shorten;

const DAY: i128 = 86_400 * NANO;
const HOUR: i128 = 3600 * NANO;
/// Each zone's name in winter, and an hour ahead in summer. Only the change matters, so it does no harm that
/// some names serve several zones.
const SEASONS: [(&str, &str); 17] = [
    ("WET", "WEST"),
    ("CET", "CEST"),
    ("MET", "MEST"),
    ("MEZ", "MESZ"),
    ("EET", "EEST"),
    ("NST", "NDT"),
    ("AST", "ADT"),
    ("EST", "EDT"),
    ("CST", "CDT"),
    ("MST", "MDT"),
    ("PST", "PDT"),
    ("AKST", "AKDT"),
    ("ACST", "ACDT"),
    ("AEST", "AEDT"),
    ("NZST", "NZDT"),
    ("IST", "IDT"),
    ("GMT", "BST"),
];
/// A rival order of the date that moves the rows by so many days is no real doubt.
const YEAR: i64 = 300;

/// Follows a log's stamps from row to row.
#[derive(Default)]
pub(in crate::log) struct Calendar {
    previous: Option<Stamp>,
    last_date: LastDate,
    /// The previous stamp's offset, where its zone is a place.
    offset: i128,
    elapsed: i128,
    /// The order of the date if a change of date had to settle it, and whether another was plausible.
    guess: Option<(usize, bool)>,
}

impl Calendar {
    /// The seconds from the first stamp to this one. An error says what is wrong with the cell.
    pub(in crate::log) fn seconds(&mut self, text: &str) -> Result<f64, String> {
        let bad = || {
            format!("{:?} is not a time like those above it; write it as 2024-03-31 14:05:09", shorten(text))
        };
        let mut stamp = Stamp::parse(text, &mut self.last_date).ok_or_else(bad)?;
        match self.previous.take() {
            Some(previous) => {
                let clock = stamp.nanoseconds - previous.nanoseconds;
                let step = match (previous.days, &mut stamp.days) {
                    (None, None) => unwrapped(clock, stamp.period * NANO),
                    (Some(before), Some(now)) => {
                        clock + i128::from(self.days(before, now).ok_or_else(bad)?) * DAY
                    }
                    _ => return Err(bad()),
                };
                self.elapsed += step - self.zone_change(&previous.zone, &stamp, step)?;
            }
            None => self.offset = offsets(&stamp)?.map_or(0, |[first, _]| first),
        }
        self.previous = Some(stamp);
        Ok(self.elapsed as f64 / NANO as f64)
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

    /// By how much the zone of `stamp` is ahead of the one `before`, where the clock's face moved by `step`.
    fn zone_change(&mut self, before: &Zone, stamp: &Stamp, step: i128) -> Result<i128, String> {
        if let (Zone::Offset(before), Zone::Offset(now)) = (before, &stamp.zone) {
            return Ok(i128::from(now - before) * 60 * NANO);
        }
        if *before == stamp.zone {
            let Some(offsets) = offsets(stamp)? else { return Ok(0) };
            // In the hour that comes twice, the nearer reading is meant.
            let nearer = offsets.into_iter().min_by_key(|offset| (step - (offset - self.offset)).abs());
            let offset = nearer.unwrap_or(self.offset);
            return Ok(offset - std::mem::replace(&mut self.offset, offset));
        }
        let names = [before, &stamp.zone].map(|zone| match zone {
            Zone::Named(name) => name.as_str(),
            Zone::Offset(0) => "GMT",
            Zone::Offset(_) => "an offset",
        });
        match names {
            [winter, summer] if SEASONS.contains(&(winter, summer)) => Ok(HOUR),
            [summer, winter] if SEASONS.contains(&(winter, summer)) => Ok(-HOUR),
            [before, now] => {
                Err(format!("the zone changes from {before} to {now}, which is ambiguous; {OFFSETS}"))
            }
        }
    }

    pub(in crate::log) fn finish(&self, remarks: &mut Remarks) {
        match self.guess {
            Some((order, true)) => remarks.warn(format!(
                "the dates can be read in several ways; took them as {}, which keeps the rows closest. \
                 If that is wrong, write them as 2024-03-31",
                ORDERS[order]
            )),
            Some((order, false)) => remarks.note(format!("the dates are {}", ORDERS[order])),
            None => {}
        }
    }
}

const OFFSETS: &str = "write each zone as an offset, such as +01:00";

/// The step of a clock without a date, which may pass its end: midnight, or the hour.
fn unwrapped(step: i128, period: i128) -> i128 {
    match step {
        _ if -period < step && step < -period / 2 => step + period,
        // A late row from just before the end.
        _ if period - period / 1440 < step && step < period => step - period,
        _ => step,
    }
}

/// The offsets that a stamp may have, if its zone is a place such as `Europe/Berlin`.
fn offsets(stamp: &Stamp) -> Result<Option<[i128; 2]>, String> {
    let (Zone::Named(name), Some(days)) = (&stamp.zone, stamp.days) else { return Ok(None) };
    let Some(&day) = days.iter().flatten().next().filter(|_| name.contains('/')) else { return Ok(None) };
    let unknown = |_| format!("the zone {} is not known here; {OFFSETS}", shorten(name));
    let since_epoch = SignedDuration::from_secs(day * 86_400 + (stamp.nanoseconds / NANO) as i64);
    let local = EPOCH.at(0, 0, 0, 0).checked_add(since_epoch).map_err(unknown)?;
    let pair = match TimeZone::get(name).map_err(unknown)?.to_ambiguous_timestamp(local).offset() {
        AmbiguousOffset::Unambiguous { offset } => [offset; 2],
        AmbiguousOffset::Gap { before, after } | AmbiguousOffset::Fold { before, after } => [before, after],
    };
    Ok(Some(pair.map(|offset| i128::from(offset.seconds()) * NANO)))
}
