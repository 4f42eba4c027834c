//! The names of time columns, and the units of time.

use jiff::{Span, SpanRelativeTo};

/// Names of a time column, best first. A `T` comes late, since it is often a temperature.
const NAMES: [&str; 10] = [
    "time",
    "timestamp",
    "time stamp",
    "datetime",
    "date time",
    "date/time",
    "elapsed time",
    "elapsed",
    "t",
    "date",
];
const UNITS: [(f64, &[&str]); 8] = [
    (1e-9, &["ns", "nsec", "nano", "nanosec", "nanosecond"]),
    (1e-6, &["us", "µs", "μs", "usec", "µsec", "μsec", "micro", "microsec", "microsecond"]),
    (1e-3, &["ms", "msec", "milli", "millisec", "millisecond", "millisekunden"]),
    (1.0, &["s", "sec", "second", "sek", "sekunden", "seconde", "seg"]),
    (60.0, &["min", "minute", "minuten"]),
    (3600.0, &["h", "hr", "hour", "stunden"]),
    (86_400.0, &["d", "day"]),
    (604_800.0, &["week"]),
];
/// Words that stand where a unit would, and leave it open.
const OPEN: [&str; 14] = [
    "", "-", "a.u", "utc", "gmt", "local", "unix", "posix", "epoch", "tick", "sample", "step", "count",
    "index",
];

/// What a header says of a column's unit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::log) enum Unit {
    Seconds(f64),
    Unstated,
    /// A unit of something else than time.
    Foreign,
}

impl Unit {
    /// From a text such as `ms`, `[Sec.]` or `(seconds since boot)`.
    pub(in crate::log) fn parse(text: &str) -> Self {
        let text = text.to_lowercase().replace(['(', ')', '[', ']', '{', '}', '_', ','], " ");
        let mut words = text.split_whitespace().filter(|word| *word != "in");
        let first = Self::of_word(words.next().unwrap_or_default());
        // As in `unix ms`.
        let second = words.next().map(Self::of_word).filter(|unit| unit.seconds().is_some());
        second.filter(|_| first == Self::Unstated).unwrap_or(first)
    }

    fn of_word(word: &str) -> Self {
        let word = word.trim_end_matches('.');
        let is_among = |words: &[&str]| {
            words.contains(&word)
                || word.strip_suffix('s').is_some_and(|one| one.len() > 1 && words.contains(&one))
        };
        match UNITS.iter().find(|(_, words)| is_among(words)) {
            Some(&(seconds, _)) => Self::Seconds(seconds),
            None if is_among(&OPEN) => Self::Unstated,
            None => Self::Foreign,
        }
    }

    /// The unit that any column's name ends with.
    pub(in crate::log) fn of_name(name: &str) -> Self {
        time_name(name).map_or_else(|| Self::parse(split_unit(name).1), |(_, unit)| unit)
    }

    pub(in crate::log) fn seconds(self) -> Option<f64> {
        match self {
            Self::Seconds(seconds) => Some(seconds),
            Self::Unstated | Self::Foreign => None,
        }
    }
}

/// For a name such as `Time (s)`, `t_ms` or `TimeUS`: its rank among the names of time, from 0, and its unit.
pub(in crate::log) fn time_name(name: &str) -> Option<(usize, Unit)> {
    let name = name.trim_matches('\'');
    let small = name.to_lowercase().replace('_', " ");
    NAMES.iter().enumerate().find_map(|(rank, stem)| {
        let rest = small.strip_prefix(stem)?;
        let is_marked = rest.trim_start().starts_with(['(', '[', '/']);
        let unit = Unit::parse(rest.trim_start_matches([' ', '/', '.', '-']));
        let is_one_word = rest.trim_matches([' ', ',']).trim_start_matches("in ").split(' ').count() == 1;
        let fits = match *stem {
            _ if rest.is_empty() || is_marked => true,
            // `Ts` is an interval, and `T_min` a temperature.
            "t" if !name.starts_with('t') || !rest.starts_with([' ', ',']) => false,
            _ => is_one_word && unit != Unit::Foreign && !matches!(rest.trim(), "step" | "steps" | "d"),
        };
        let rank = match *stem {
            "date" => 3 * NAMES.len(),
            // `time_index` must not go before `Timestamp`.
            _ if !(rest.is_empty() || is_marked) => 1 + NAMES.len() + rank,
            "t" if name.starts_with('t') => 0,
            _ => 1 + rank,
        };
        fits.then_some((rank, unit))
    })
}

/// Splits `speed (m/s)`, `speed [m/s]` or `speed / m/s` into a name and a unit, and `clock_ms` too.
pub(in crate::log) fn split_unit(name: &str) -> (&str, &str) {
    let bracketed = |open, close| name.strip_suffix(close)?.rsplit_once(open);
    let is_time = |unit: &str| unit != "d" && Unit::parse(unit).seconds().is_some();
    let of_time = || name.rsplit_once(['_', ' ']).filter(|(_, unit)| is_time(unit));
    let divided = || name.split_once('/').filter(|(name, _)| !name.is_empty());
    let parts = bracketed('(', ')').or_else(|| bracketed('[', ']')).or_else(divided).or_else(of_time);
    parts.map_or((name, ""), |(name, unit)| (name.trim(), unit.trim()))
}

/// A duration such as `0.1 sec`, `1s 500ms` or `PT1.5S`: its length in its first unit, and the seconds in that.
pub(in crate::log) fn duration(text: &str) -> Option<(f64, f64)> {
    let text = text.trim();
    if text.trim_start_matches('-').starts_with('P') {
        // Months and years have no one length, and are refused.
        let length = text.parse::<Span>().ok()?.to_duration(SpanRelativeTo::days_are_24_hours()).ok()?;
        return Some((length.as_secs_f64(), 1.0));
    }
    let text = text.replace(',', ".").replace('\u{2212}', "-");
    let mut rest = text.as_str();
    let mut total: Option<(f64, f64)> = None;
    while !rest.is_empty() {
        let (number, length) = fast_float2::parse_partial::<f64, _>(rest).ok()?;
        let after = rest[length..].trim_start();
        let (word, later) = after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        let unit = if word == "m" && total.is_some() { 60.0 } else { Unit::parse(word).seconds()? };
        total = Some(match total {
            Some((sum, first)) => (sum + (number * unit / first).copysign(sum), first),
            None => (number, unit),
        });
        rest = later.trim_start();
    }
    total.filter(|(length, _)| length.is_finite())
}
