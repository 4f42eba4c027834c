//! The unit of a log's times, and whether it fits the model.

use uie_model::{ContinuousModel, Setting, Spelling};

use crate::text::rounded;
use crate::{IoError, Remarks, poles};

/// Seconds since 1970, from about 1998 to 2103.
const EPOCH: std::ops::Range<f64> = 0.9e9..4.2e9;
const EPOCH_UNITS: [(f64, &str); 3] = [(1e-3, "milliseconds"), (1e-6, "microseconds"), (1e-9, "nanoseconds")];
/// The ratios of one unit of time to another.
const USUAL_RATIOS: [f64; 8] = [1.0, 24.0, 60.0, 1e3, 3600.0, 86_400.0, 1e6, 1e9];
/// The factors between the rows' interval and a continuous model's `dt` that get a note, a warning, an error
/// unless the log states its unit, and an error always.
const NOTABLE_FACTOR: f64 = 1.5;
const SUSPECT_FACTOR: f64 = 5.0;
const WRONG_FACTOR: f64 = 300.0;
const ABSURD_FACTOR: f64 = 1e5;
/// The intervals, in slowest time constants, that get a warning and an error.
const SUSPECT_INTERVAL: f64 = 5.0;
const WRONG_INTERVAL: f64 = 50.0;
/// A whole log that lasts less than this many fastest time constants gets a warning.
const SUSPECT_DURATION: f64 = 0.01;
/// Fewer rows than this say too little of their rate.
const FEWEST_ROWS: usize = 4;
/// A pole this much smaller than the largest is an integrator's.
const INTEGRATOR: f64 = 1e-7;

/// What the unit of a log's times rests on.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::log) enum Evidence {
    /// The user has vouched for it.
    Given,
    Stated,
    /// The times have the size of an epoch.
    Epoch,
    None,
}

#[derive(Clone, Copy)]
pub(in crate::log) struct Scale {
    /// The model's time units in one of the log's.
    pub(in crate::log) factor: f64,
    pub(in crate::log) evidence: Evidence,
    /// For the messages that ask for another scale.
    pub(in crate::log) spelling: Spelling,
}

/// All that is known of a log's unit before its intervals.
#[derive(Clone, Copy)]
pub(in crate::log) struct Clues {
    pub(in crate::log) given: Option<f64>,
    /// The seconds in the unit that the log states.
    pub(in crate::log) stated: Option<f64>,
    pub(in crate::log) spelling: Spelling,
}

impl Clues {
    /// A model's time is in seconds, unless its `dt` shows that it is in the log's own unit.
    pub(in crate::log) fn settle(
        self,
        first: f64,
        interval: f64,
        dt: Option<f64>,
        remarks: &mut Remarks,
    ) -> Scale {
        let spelling = self.spelling;
        let epoch = EPOCH_UNITS.into_iter().find(|(unit, _)| EPOCH.contains(&(first * unit)));
        let (unit, evidence) = match (self.given, self.stated, epoch) {
            (Some(factor), ..) => return Scale { factor, evidence: Evidence::Given, spelling },
            (_, Some(unit), _) => (unit, Evidence::Stated),
            (_, _, Some((unit, _))) => (unit, Evidence::Epoch),
            _ => (1.0, Evidence::None),
        };
        if unit == 1.0 || dt.is_some_and(|dt| misfit(interval, dt) < misfit(interval * unit, dt)) {
            return Scale { factor: 1.0, evidence, spelling };
        }
        let own = match epoch.filter(|_| evidence == Evidence::Epoch) {
            Some((_, name)) => format!("the times look like {name} since 1970"),
            None => format!("the log's unit of time is {} s", rounded(unit)),
        };
        let time_scale = spelling.of(Setting::TimeScale);
        remarks.note(format!("{own}, and the model's unit is taken as 1 s; {time_scale} changes that"));
        Scale { factor: unit, evidence, spelling }
    }
}

/// The factor, 1 or more, between two intervals.
pub(in crate::log) fn misfit(interval: f64, other: f64) -> f64 {
    (interval / other).max(other / interval)
}

/// The scale that makes `interval` one `dt`: the ratio of two units, if it is near one.
pub(in crate::log) fn fitting_scale(interval: f64, dt: f64) -> f64 {
    let ratio = dt / interval;
    let mut usual = USUAL_RATIOS.into_iter().flat_map(|usual| [usual, usual.recip()]);
    usual.find(|&usual| misfit(ratio, usual) < 1.03).unwrap_or(ratio)
}

impl Scale {
    /// Checks `rows` that are `interval` apart, in the log's unit, against a model that could take any interval.
    pub(in crate::log) fn check(
        self,
        interval: f64,
        rows: usize,
        model: &ContinuousModel,
        dt: Option<f64>,
        remarks: &mut Remarks,
    ) -> Result<(), IoError> {
        let doubt = match dt {
            _ if self.evidence == Evidence::Given => None,
            Some(dt) => self.against_dt(interval, dt, remarks),
            None if rows < FEWEST_ROWS && self.evidence == Evidence::Stated => None,
            None => self.against_poles(interval, rows, model),
        };
        let Some(Doubt { reason, other_scale, is_error }) = doubt else { return Ok(()) };
        let time_scale = self.spelling.of(Setting::TimeScale);
        let message = format!(
            "the rows are taken to be {} apart, {reason}. If the times are in another unit than the model's, give \
             {time_scale} {other_scale}; if they are right, give {time_scale} {}",
            rounded(interval * self.factor),
            rounded(self.factor)
        );
        if is_error {
            return Err(IoError::Format(message));
        }
        remarks.warn(message);
        Ok(())
    }

    fn against_dt(self, interval: f64, dt: f64, remarks: &mut Remarks) -> Option<Doubt> {
        let factor = misfit(interval * self.factor, dt);
        if (NOTABLE_FACTOR..SUSPECT_FACTOR).contains(&factor) {
            remarks.note(format!("the log's own times are used, not the model's dt of {}", rounded(dt)));
        }
        let worst = match self.evidence {
            Evidence::Epoch => SUSPECT_FACTOR,
            Evidence::None => WRONG_FACTOR,
            Evidence::Stated | Evidence::Given => ABSURD_FACTOR,
        };
        (factor >= SUSPECT_FACTOR).then(|| Doubt {
            reason: format!("but the model's dt is {}", rounded(dt)),
            other_scale: rounded(fitting_scale(interval, dt)),
            is_error: factor >= worst,
        })
    }

    fn against_poles(self, interval: f64, rows: usize, model: &ContinuousModel) -> Option<Doubt> {
        let step = interval * self.factor;
        let poles = model.as_invariant().and_then(|model| poles::of(model.a())).unwrap_or_default();
        let rates = poles.iter().map(|pole| pole.norm());
        let fastest = rates.clone().fold(0.0, f64::max);
        let slowest = rates.clone().filter(|&rate| rate > INTEGRATOR * fastest).fold(fastest, f64::min);
        let has_integrator = rates.clone().any(|rate| rate <= INTEGRATOR * fastest);
        let is_stated = self.evidence == Evidence::Stated;
        let (reason, example) = if step * slowest > SUSPECT_INTERVAL && !(is_stated && has_integrator) {
            (format!("but the model's slowest time constant is {}", rounded(slowest.recip())), "0.001 for ms")
        } else if fastest > 0.0 && step * rows as f64 * fastest < SUSPECT_DURATION && rows >= FEWEST_ROWS {
            (
                format!("but the model's fastest time constant is {}", rounded(fastest.recip())),
                "3600 for hours",
            )
        } else if fastest == 0.0 && !is_stated && step >= 10.0 && rows >= FEWEST_ROWS {
            ("and the model has no dt or time constant to confirm that".into(), "0.001 for ms")
        } else {
            return None;
        };
        // A counter of ms or less moves by whole numbers.
        let is_error = step * slowest > WRONG_INTERVAL && !is_stated && !has_integrator && interval >= 1.0;
        Some(Doubt { reason, other_scale: format!("FACTOR ({example} and a model in s)"), is_error })
    }
}

struct Doubt {
    reason: String,
    other_scale: String,
    is_error: bool,
}
