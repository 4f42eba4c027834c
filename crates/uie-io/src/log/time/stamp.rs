//! A date, a time of day or both, as one cell writes them.
//!
//! The text is split here, since no format is known in advance; `jiff` has the calendar and the zones.

use jiff::SignedDuration;
use jiff::civil::Date;

pub(super) const NANO: i128 = 1_000_000_000;
pub(super) const HOUR: i128 = 3600 * NANO;
const EPOCH: Date = Date::constant(1970, 1, 1);

/// The ways to order the three parts of a date.
pub(super) const ORDERS: [&str; 3] = ["day/month/year", "month/day/year", "year/month/day"];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The days since 1970 in each of the [`ORDERS`]. They are equal where the form decides.
pub(super) type Days = [Option<i64>; 3];

#[derive(Clone, PartialEq)]
pub(super) enum Zone {
    Unstated,
    /// So many minutes east.
    Offset(i32),
    /// Such as `CET` or `Europe/Berlin`.
    Named(String),
}

pub(super) struct Stamp {
    pub(super) days: Option<Days>,
    /// Since midnight.
    pub(super) nanoseconds: i128,
    /// The seconds after which a clock without a date starts again.
    pub(super) period: i128,
    pub(super) zone: Zone,
    /// Whether its second is the 60th of a minute that may end a day in UTC.
    has_sixty: bool,
}

/// The last date that was read, which most rows repeat.
#[derive(Default)]
pub(super) struct LastDate {
    text: String,
    days: Option<Days>,
}

impl LastDate {
    fn parse(&mut self, text: &str) -> Option<Days> {
        if self.text != text {
            *self = Self { text: text.into(), days: parse_date(text) };
        }
        self.days
    }
}

/// Whether `cell` is meant as a date or a time of day.
pub(in crate::log) fn is_stamp(cell: &str) -> bool {
    // Eight digits are far more often a count than a date.
    (cell.len() != 8 || whole(cell).is_none()) && Stamp::parse(cell, &mut LastDate::default()).is_some()
}

/// Whether `cell` is a date, be it only eight digits.
pub(in crate::log) fn is_date(cell: &str) -> bool {
    parse_date(cell).is_some()
}

impl Stamp {
    pub(super) fn parse(text: &str, last_date: &mut LastDate) -> Option<Self> {
        let text = text.trim();
        if let Some(stamp) = Self::basic(text) {
            return Some(stamp);
        }
        let Some(colon) = text.find(':') else {
            return Some(Self { days: Some(parse_date(text)?), ..Self::clock("0:00")? });
        };
        let date = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
        let clock = Self::clock(&text[date.len()..])?;
        let date = date.trim_end_matches([' ', 'T', ',', '_', '+']);
        Some(match date {
            "" => clock,
            "-" => Self { nanoseconds: -clock.nanoseconds, ..clock },
            date => Self { days: Some(last_date.parse(date)?), ..clock },
        })
    }

    /// The date in each order that is possible.
    pub(super) fn dates(&self) -> impl Iterator<Item = (usize, Date)> {
        let date = |day: i64| EPOCH.checked_add(SignedDuration::from_hours(24 * day)).ok();
        self.days.into_iter().flatten().enumerate().filter_map(move |(order, day)| Some((order, date(day?)?)))
    }

    /// Whether it stands where a leap second may: they end June and December.
    pub(super) fn may_be_leap_second(&self) -> bool {
        let ends_half_year =
            |(_, date): (_, Date)| matches!((date.month(), date.day()), (6, 30) | (12, 31) | (1 | 7, 1));
        self.has_sixty && (self.days.is_none() || self.dates().any(ends_half_year))
    }

    /// ISO 8601 without its colons: `20240331T140509.25Z`, with or without the `T`.
    fn basic(text: &str) -> Option<Self> {
        let (date, rest) = text.split_at_checked(8)?;
        let days = whole(date).and_then(|_| parse_date(date))?;
        let (digits, rest) = rest.strip_prefix(['T', ' ', '_', '-']).unwrap_or(rest).split_at_checked(6)?;
        whole(digits).filter(|_| !rest.starts_with(|c: char| c.is_ascii_digit()))?;
        let clock = format!("{}:{}:{}{rest}", &digits[..2], &digits[2..4], &digits[4..]);
        Some(Self { days: Some(days), ..Self::clock(&clock).filter(|_| digits < "24")? })
    }

    /// `h:mm`, `h:mm:ss[.f]` or `mm:ss.f`, then AM or PM, and a zone.
    fn clock(text: &str) -> Option<Self> {
        let end = text.find(|c: char| !(c.is_ascii_digit() || ":.,".contains(c))).unwrap_or(text.len());
        let (clock, fraction) = text[..end].split_once(['.', ',']).unwrap_or((&text[..end], ""));
        let mut parts = clock.split(':').map(whole);
        let (hours, minutes, seconds) = match (parts.next()??, parts.next()??, parts.next(), parts.next()) {
            (hours, minutes, Some(seconds), None) if minutes < 60 => (Some(hours), minutes, seconds?),
            (hours, minutes, None, _) if fraction.is_empty() && minutes < 60 => (Some(hours), minutes, 0),
            (minutes, seconds, None, _) if !fraction.is_empty() => (None, minutes, seconds),
            _ => return None,
        };
        let period = if hours.is_some() { 86_400 } else { 3600 };
        let (hours, suffix) = on_24_hours(hours.unwrap_or(0), text[end..].trim())?;
        let digits = fraction.get(..9).unwrap_or(fraction);
        let part = if digits.is_empty() { 0 } else { whole(digits)? * 10u32.pow(9 - digits.len() as u32) };
        let minutes = i128::from(hours) * 60 + i128::from(minutes);
        let nanoseconds = (minutes * 60 + i128::from(seconds)) * NANO + i128::from(part);
        let has_sixty = seconds == 60 && minutes % 15 == 14;
        (seconds <= 60).then_some(Self {
            days: None,
            nanoseconds,
            period,
            zone: parse_zone(suffix)?,
            has_sixty,
        })
    }
}

/// Applies an AM or PM at the start of `suffix`, and gives what follows it.
fn on_24_hours(hours: u32, suffix: &str) -> Option<(u32, &str)> {
    let (word, rest) = suffix.split_once(' ').unwrap_or((suffix, ""));
    match ["AM", "PM"].iter().position(|half| word.eq_ignore_ascii_case(half)) {
        Some(half) => (hours <= 12).then_some((hours % 12 + 12 * half as u32, rest.trim())),
        None => Some((hours, suffix)),
    }
}

fn parse_zone(text: &str) -> Option<Zone> {
    let is_universal =
        |prefix: &&str| text.get(..prefix.len()).is_some_and(|own| own.eq_ignore_ascii_case(prefix));
    let offset =
        ["UTC", "GMT", "Z"].into_iter().find(is_universal).map_or(text, |prefix| &text[prefix.len()..]);
    let sign = match offset.bytes().next() {
        None if text.is_empty() => return Some(Zone::Unstated),
        None => return Some(Zone::Offset(0)),
        Some(b'+') => 1,
        Some(b'-') => -1,
        Some(_) => {
            let name = text.trim_matches(['[', ']', '(', ')']);
            let is_short =
                (3..=5).contains(&name.len()) && name.bytes().all(|byte| byte.is_ascii_uppercase());
            let is_place = name.starts_with(|c: char| c.is_ascii_uppercase()) && name.contains('/');
            return (is_short || (is_place && !name.contains(' '))).then(|| Zone::Named(name.into()));
        }
    };
    // A name after an offset adds nothing.
    let (digits, name) = offset[1..].split_once([' ', '[']).unwrap_or((&offset[1..], "Z"));
    let (hours, minutes) = digits.split_once(':').or(digits.split_at_checked(2)).unwrap_or((digits, ""));
    let minutes = if minutes.is_empty() { 0 } else { whole(minutes)? };
    let hours = whole(hours)?;
    let is_valid = hours <= 24 && minutes < 60 && !name.starts_with(|c: char| !c.is_alphabetic() && c != '(');
    is_valid.then(|| Zone::Offset(sign * (hours * 60 + minutes) as i32))
}

fn whole(text: &str) -> Option<u32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

fn parse_date(text: &str) -> Option<Days> {
    if let Some(count) = text.strip_suffix(" days").or(text.strip_suffix(" day")) {
        return Some([Some(count.parse::<i32>().ok()?.into()); 3]);
    }
    if text.len() == 8 && whole(text).is_some_and(|date| (1970..2100).contains(&(date / 10_000))) {
        return Some([Some(day_number(&text[..4], &text[4..6], &text[6..])?); 3]);
    }
    let mut parts = text.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty());
    let (first, second, third, None) = (parts.next()?, parts.next()?, parts.next()?, parts.next()) else {
        return None;
    };
    let year_first = day_number(first, second, third);
    let days = match whole(first) {
        Some(_) if first.len() == 4 => [year_first; 3],
        Some(_) if text.contains('.') => [day_number(third, second, first), None, year_first],
        _ => [day_number(third, second, first), day_number(third, first, second), year_first],
    };
    days.iter().any(Option::is_some).then_some(days)
}

fn day_number(year: &str, month: &str, day: &str) -> Option<i64> {
    let year = match (year.len(), whole(year)?) {
        // As POSIX reads two digits.
        (2, year @ ..69) => 2000 + year,
        (2, year) => 1900 + year,
        (4, year) => year,
        _ => return None,
    };
    let is_named =
        |name: &&str| name.get(..month.len()).is_some_and(|start| start.eq_ignore_ascii_case(month));
    let named =
        || MONTHS.iter().position(is_named).filter(|_| month.len() >= 3).map(|index| index as u32 + 1);
    let month = whole(month).or_else(named)?;
    let date = Date::new(year as i16, month.try_into().ok()?, whole(day)?.try_into().ok()?).ok()?;
    Some(date.duration_since(EPOCH).as_secs() / 86_400)
}
