//! Dates and times of day, as seconds since a log's first row.

use chrono::{Datelike, Month, NaiveDate};

use crate::text::shorten;

const DAY: i64 = 86_400;
const NANO: i128 = 1_000_000_000;

/// Whether `cell` is meant as a date or a time of day.
pub(super) fn is_stamp(cell: &str) -> bool {
    Stamp::parse(cell).is_some()
}

/// A time stamp as it was written.
struct Stamp {
    /// The day's number if the day is written before the month, and if after it. Equal where the form decides.
    days: Option<[Option<i64>; 2]>,
    /// Since midnight, less the zone's offset.
    nanoseconds: i128,
}

impl Stamp {
    fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let Some(colon) = text.find(':') else {
            return Some(Self { days: Some(parse_date(text)?), nanoseconds: 0 });
        };
        let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let nanoseconds = parse_clock(&text[date.len()..])?;
        let date = date.trim_end_matches([' ', 'T', ',', '_']);
        Some(Self { days: if date.is_empty() { None } else { Some(parse_date(date)?) }, nanoseconds })
    }
}

fn whole(text: &str) -> Option<u32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

fn parse_date(text: &str) -> Option<[Option<i64>; 2]> {
    let mut parts = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
    let (first, second, third, None) = (parts.next()?, parts.next()?, parts.next()?, parts.next()) else {
        return None;
    };
    let day = |year: &str, month: &str, day: &str| {
        let century = match year.len() {
            2 => 2000,
            4 => 0,
            _ => return None,
        };
        let month = whole(month).or_else(|| Some(month.parse::<Month>().ok()?.number_from_month()))?;
        let date = NaiveDate::from_ymd_opt(century + whole(year)? as i32, month, whole(day)?)?;
        Some(i64::from(date.num_days_from_ce()))
    };
    let days = match whole(first) {
        Some(_) if first.len() == 4 => [day(first, second, third); 2],
        Some(_) if text.contains('.') => [day(third, second, first); 2],
        _ => [day(third, second, first), day(third, first, second)],
    };
    days.iter().any(Option::is_some).then_some(days)
}

/// `h:mm`, `h:mm:ss[.f]` or `mm:ss.f`, then AM or PM, or a zone.
fn parse_clock(text: &str) -> Option<i128> {
    let end = text.find(|c: char| !(c.is_ascii_digit() || ":.,".contains(c))).unwrap_or(text.len());
    let (clock, fraction) = text[..end].split_once(['.', ',']).unwrap_or((&text[..end], ""));
    let mut parts = clock.split(':').map(whole);
    let (hours, minutes, seconds) = match (parts.next()??, parts.next()??, parts.next(), parts.next()) {
        (hours, minutes, Some(seconds), None) if minutes < 60 => (hours, minutes, seconds?),
        (hours, minutes, None, _) if fraction.is_empty() && minutes < 60 => (hours, minutes, 0),
        (minutes, seconds, None, _) if !fraction.is_empty() => (0, minutes, seconds),
        _ => return None,
    };
    let suffix = text[end..].trim();
    let is = |word: &str| suffix.eq_ignore_ascii_case(word);
    let (hours, zone) = match suffix.split_at_checked(1) {
        _ if is("") || is("Z") || is("UTC") || is("GMT") => (hours, 0),
        _ if (is("AM") || is("PM")) && hours <= 12 => (hours % 12 + if is("PM") { 12 } else { 0 }, 0),
        Some((sign @ ("+" | "-"), zone)) => {
            let (hour, minute) = zone.split_at_checked(2)?;
            let minute = if minute.is_empty() { 0 } else { whole(minute.trim_start_matches(':'))? };
            let offset = i128::from(whole(hour)?) * 60 + i128::from(minute);
            (hours, if sign == "+" { offset } else { -offset })
        }
        _ => return None,
    };
    let digits = fraction.get(..9).unwrap_or(fraction);
    let nanoseconds = if digits.is_empty() { 0 } else { whole(digits)? * 10u32.pow(9 - digits.len() as u32) };
    let minutes = i128::from(hours) * 60 + i128::from(minutes) - zone;
    (seconds <= 60).then_some((minutes * 60 + i128::from(seconds)) * NANO + i128::from(nanoseconds))
}

/// Follows a log's stamps from row to row.
#[derive(Default)]
pub(super) struct Calendar {
    previous: Option<Stamp>,
    elapsed: i128,
    /// Whether the day stands before the month, if a change of date had to settle that.
    guessed_day_first: Option<bool>,
}

impl Calendar {
    /// The seconds from the first stamp to this one. An error says what is wrong with the cell.
    pub(super) fn seconds(&mut self, text: &str) -> Result<f64, String> {
        let bad = || {
            format!("{:?} is not a time like those above it; write it as 2024-03-31 14:05:09", shorten(text))
        };
        let mut stamp = Stamp::parse(text).ok_or_else(bad)?;
        if let Some(previous) = &self.previous {
            let clock = stamp.nanoseconds - previous.nanoseconds;
            let days = match (previous.days, &mut stamp.days) {
                // A clock without a date passes midnight.
                (None, None) => i64::from(clock < -i128::from(DAY / 2) * NANO),
                (Some(before), Some(now)) => {
                    let mut steps = [0, 1].map(|order| Some(now[order]? - before[order]?));
                    if let [Some(day_first), Some(month_first)] = steps
                        && day_first != month_first
                    {
                        let is_day_first = day_first.abs() < month_first.abs();
                        steps[usize::from(is_day_first)] = None;
                        self.guessed_day_first = Some(is_day_first);
                    }
                    // An order that has failed once stays out.
                    *now = [0, 1].map(|order| steps[order].and(now[order]));
                    steps[0].or(steps[1]).ok_or_else(bad)?
                }
                _ => return Err(bad()),
            };
            self.elapsed += i128::from(days * DAY) * NANO + clock;
        }
        self.previous = Some(stamp);
        Ok(self.elapsed as f64 / NANO as f64)
    }

    pub(super) fn warning(&self) -> Option<String> {
        let order = if self.guessed_day_first? { "day/month" } else { "month/day" };
        Some(format!(
            "the dates can be read two ways; took them as {order}, which keeps the rows closer. \
             If that is wrong, write them as 2024-03-31"
        ))
    }
}
