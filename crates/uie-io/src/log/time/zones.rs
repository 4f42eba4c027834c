//! Summer time: by how much a clock's face moves apart from the time that passes.

use jiff::SignedDuration;
use jiff::civil::{Date, Weekday};
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::stamp::{HOUR, NANO, Stamp, Zone};
use crate::text::shorten;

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
/// Two steps that differ by no more are alike, beside a change of an hour.
const SLACK: i128 = 300 * NANO;
const OFFSETS: &str = "write each zone as an offset, such as +01:00";

/// By how much the zone `now` is ahead of the one `before`.
pub(super) fn change(before: &Zone, now: &Zone) -> Result<i128, String> {
    fn name(zone: &Zone) -> &str {
        match zone {
            Zone::Unstated => "none",
            Zone::Offset(0) => "GMT",
            Zone::Offset(_) => "an offset",
            Zone::Named(name) => name,
        }
    }
    if before == now {
        return Ok(0);
    }
    if let (Zone::Offset(before), Zone::Offset(now)) = (before, now) {
        return Ok(i128::from(now - before) * 60 * NANO);
    }
    match (name(before), name(now)) {
        ("none", "GMT") | ("GMT", "none") => Ok(0),
        (winter, summer) if SEASONS.contains(&(winter, summer)) => Ok(HOUR),
        (summer, winter) if SEASONS.contains(&(winter, summer)) => Ok(-HOUR),
        (before, now) => {
            Err(format!("the zone changes from {before} to {now}, which is ambiguous; {OFFSETS}"))
        }
    }
}

/// Whether a `step` is an hour off the `usual` one, on a night when clocks may change, with no offset or place to
/// vouch for it.
pub(super) fn looks_like_change(before: &Stamp, step: i128, usual: i128) -> bool {
    let is_season =
        |(_, date): (_, Date)| date.weekday() == Weekday::Sunday && matches!(date.month(), 3 | 4 | 9..=11);
    let is_vague = match &before.zone {
        Zone::Unstated => true,
        Zone::Named(name) => !name.contains('/'),
        Zone::Offset(_) => false,
    };
    is_vague
        && (1..=HOUR).contains(&usual)
        && ((step - usual).abs() - HOUR).abs() <= SLACK.min(usual / 2)
        && before.nanoseconds < 4 * HOUR
        && before.dates().any(is_season)
}

/// One way to read a stamp.
#[derive(Clone, Copy)]
struct Reading {
    /// Of the parts of its date.
    order: usize,
    offset: i128,
    /// Whether it lies in the hour that comes twice.
    is_repeated: bool,
}

/// What the rows in and beside the hour that comes twice show of which pass each is in.
struct Fold {
    /// The first stamp in it, and the order of the date that puts it there.
    stamp: String,
    order: usize,
    /// Whether the face went back while time went on.
    has_turned: bool,
    /// Whether every step is short or the usual one; `None` before any could be judged.
    is_even: Option<bool>,
}

/// Follows stamps whose zone is a place, such as `Europe/Berlin`. It keeps every reading of the last stamp that
/// gives the same times so far, since only a later row may tell which is meant.
pub(super) struct Place {
    zone: TimeZone,
    readings: Vec<Reading>,
    fold: Option<Fold>,
}

impl Place {
    /// `None` if the first `stamp` has no date, or no place.
    pub(super) fn start(stamp: &Stamp, text: &str) -> Result<Option<Self>, String> {
        let (Zone::Named(name), Some(_)) = (&stamp.zone, stamp.days) else { return Ok(None) };
        if !name.contains('/') {
            return Ok(None);
        }
        let unknown = |_| format!("the zone {} is not known here; {OFFSETS}", shorten(name));
        let mut place =
            Self { zone: TimeZone::get(name).map_err(unknown)?, readings: Vec::new(), fold: None };
        place.readings = place.read(stamp);
        if place.readings.is_empty() {
            return Err(skipped(text));
        }
        place.enter_fold(text);
        Ok(Some(place))
    }

    fn read(&self, stamp: &Stamp) -> Vec<Reading> {
        let since_midnight = SignedDuration::from_secs((stamp.nanoseconds / NANO) as i64);
        let mut readings = Vec::new();
        for (order, date) in stamp.dates() {
            let Ok(local) = date.at(0, 0, 0, 0).checked_add(since_midnight) else { continue };
            let offsets = match self.zone.to_ambiguous_timestamp(local).offset() {
                AmbiguousOffset::Unambiguous { offset } => &[offset][..],
                AmbiguousOffset::Fold { before, after } => &[before, after],
                AmbiguousOffset::Gap { .. } => &[],
            };
            readings.extend(offsets.iter().map(|offset| Reading {
                order,
                offset: i128::from(offset.seconds()) * NANO,
                is_repeated: offsets.len() > 1,
            }));
        }
        readings
    }

    /// The time that passed while the clock's `face` moved on to `stamp`. Orders of the date that give another time
    /// are struck from `stamp`, and the flag says whether there were any.
    pub(super) fn step(
        &mut self,
        stamp: &mut Stamp,
        text: &str,
        face: i128,
        usual: Option<i128>,
    ) -> Result<(i128, bool), String> {
        let mut candidates: Vec<(i128, Reading)> = Vec::new();
        for now in self.read(stamp) {
            let before = self.readings.iter().filter(|before| before.order == now.order);
            candidates.extend(before.map(|before| (face - (now.offset - before.offset), now)));
        }
        let steps = candidates.iter().map(|&(step, _)| step);
        let step = steps.min_by_key(|&step| unlikelihood(step, usual)).ok_or_else(|| skipped(text))?;
        self.readings = candidates.iter().filter(|&&(own, _)| own == step).map(|&(_, now)| now).collect();
        self.readings.dedup_by_key(|reading| (reading.order, reading.offset));
        for (order, day) in stamp.days.iter_mut().flatten().enumerate() {
            *day = day.filter(|_| self.allows(order));
        }
        let had_rival = candidates.iter().any(|(_, reading)| !self.allows(reading.order));
        let is_inside = self.enter_fold(text);
        if let Some(fold) = &mut self.fold {
            fold.has_turned |= step != 0 && step.signum() != face.signum();
            let is_alike =
                if step.abs() <= SLACK { Some(true) } else { usual.map(|u| (step - u).abs() <= SLACK) };
            fold.is_even = is_alike.map(|is_alike| is_alike && fold.is_even != Some(false)).or(fold.is_even);
        }
        if !is_inside {
            self.finish()?;
            self.fold = None;
        }
        Ok((step, had_rival))
    }

    fn allows(&self, order: usize) -> bool {
        self.readings.iter().any(|reading| reading.order == order)
    }

    /// Whether the last stamp is in the hour that comes twice.
    fn enter_fold(&mut self, text: &str) -> bool {
        let Some(&Reading { order, .. }) = self.readings.iter().find(|reading| reading.is_repeated) else {
            return false;
        };
        self.fold.get_or_insert_with(|| Fold {
            stamp: shorten(text),
            order,
            has_turned: false,
            is_even: None,
        });
        true
    }

    /// Fails if the rows in the hour that comes twice could as well be in its other pass.
    pub(super) fn finish(&self) -> Result<(), String> {
        match &self.fold {
            Some(fold) if self.allows(fold.order) && !fold.has_turned && fold.is_even != Some(true) => {
                Err(format!(
                    "{:?} comes twice as summer time ends, and the rows beside it do not tell which is meant; {OFFSETS}",
                    fold.stamp
                ))
            }
            _ => Ok(()),
        }
    }
}

/// Best is the usual step, then a short one such as a late row's, and then the least in the log's direction.
fn unlikelihood(step: i128, usual: Option<i128>) -> (bool, bool, bool, i128) {
    let is_usual = usual.is_some_and(|usual| (step - usual).abs() <= SLACK);
    (!is_usual, step.abs() > SLACK, (step < 0) != usual.is_some_and(|usual| usual < -SLACK), step.abs())
}

fn skipped(text: &str) -> String {
    format!(
        "{:?} is in the hour that is left out as summer time starts; correct it, or {OFFSETS}",
        shorten(text)
    )
}
