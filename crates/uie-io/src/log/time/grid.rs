//! Placing time stamps on the steps of a model with a fixed `dt`.

use uie_model::Setting;

use super::ignore_times;
use super::scale::{Evidence, Scale};
use crate::limits::GAP_ROWS;
use crate::log::origin::Noun;
use crate::text::rounded;
use crate::{IoError, Remarks};

/// How much of each stamp's offset moves the grid. It follows a drifting clock, but not the jitter.
const GAIN: f64 = 0.25;
/// After a gap, a stamp that is more steps than this off the grid starts a new one.
const WORST_JITTER: f64 = 0.35;
/// Stamps that bear no relation to the grid are 0.29 steps from it, in the root mean square.
const WORST_SCATTER: f64 = 0.24;
/// The relative errors of the log's rate that are refused, and that get a warning.
const WORST_DRIFT: f64 = 0.05;
const NOTABLE_DRIFT: f64 = 0.01;

/// Counts the model's steps from each stamp to the next.
pub(in crate::log) struct Grid {
    dt: f64,
    /// `dt` in the log's unit.
    step: f64,
    scale: Scale,
    /// Another scale that would fit, for messages.
    advice: Option<f64>,

    noun: Noun,
    first: f64,
    last: f64,
    /// Where the grid has the last row.
    anchor: f64,
    intervals: usize,
    gaps: usize,
    first_gap: Option<usize>,
    filled: usize,
    short: ShortIntervals,
}

/// Sums over the intervals of one or two steps.
#[derive(Default)]
struct ShortIntervals {
    count: usize,
    steps: f64,
    /// In steps.
    duration: f64,
    squared_offsets: f64,
}

impl Grid {
    /// A grid through `first`.
    pub(in crate::log) fn new(first: f64, dt: f64, scale: Scale, advice: Option<f64>, noun: Noun) -> Self {
        Self {
            dt,
            step: dt / scale.factor,
            scale,
            advice,
            noun,
            first,
            last: first,
            anchor: first,
            intervals: 0,
            gaps: 0,
            first_gap: None,
            filled: 0,
            short: ShortIntervals::default(),
        }
    }

    /// Whether `times` are one step each, however late some of them were stamped.
    fn is_consecutive(&self, times: &[f64]) -> bool {
        let rate = self.step.recip();
        let offset = |k: usize| (times[k] - self.first) * rate - k as f64;
        let widen = |(early, late), x| (if x < early { x } else { early }, if x > late { x } else { late });
        let (early, late) = (0..times.len()).map(offset).fold((0.0, 0.0), widen);
        // A missing row moves all later ones by a whole step. In a short log, so might another rate.
        let last = times.len() - 1;
        late - early < 0.9 && offset(last).abs() < WORST_DRIFT * last as f64
    }

    /// The steps that are missing before each of the rising `times`; empty if none is.
    pub(in crate::log) fn place_all(
        &mut self,
        times: &[f64],
        line: impl Fn(usize) -> usize,
    ) -> Result<Vec<usize>, IoError> {
        if self.is_consecutive(times) {
            return Ok(Vec::new());
        }
        let later = (1..times.len()).map(|row| self.place(times[row], line(row)));
        let missing = [Ok(0)].into_iter().chain(later).collect::<Result<_, _>>()?;
        self.check()?;
        Ok(if self.has_gaps() { missing } else { Vec::new() })
    }

    pub(in crate::log) fn has_gaps(&self) -> bool {
        self.gaps > 0
    }

    /// How far `time` is from the nearest step, in steps.
    pub(in crate::log) fn offset(&self, time: f64) -> f64 {
        let distance = (time - self.anchor) / self.step;
        distance - distance.round()
    }

    /// The number of steps that are missing before the row at `time`.
    pub(in crate::log) fn place(&mut self, time: f64, line: usize) -> Result<usize, IoError> {
        let (steps, offset) = (((time - self.anchor) / self.step).round(), self.offset(time));
        if steps < 1.0 {
            let problem = self.mismatch("this row and the one before are", time - self.last);
            return Err(IoError::line(line, problem));
        }
        let missing = (steps as usize).saturating_sub(1);
        self.filled = self.filled.saturating_add(missing);
        self.intervals += 1;
        if missing > 0 {
            self.gaps += 1;
            self.first_gap.get_or_insert(line);
        }
        if steps <= 2.0 {
            self.short.count += 1;
            self.short.steps += steps;
            self.short.duration += (time - self.last) / self.step;
            self.short.squared_offsets += offset * offset;
        }
        // A logger that paused starts again at any phase.
        let restarted = steps > 2.0 && offset.abs() > WORST_JITTER;
        self.anchor = if restarted { time } else { time - (1.0 - GAIN) * offset * self.step };
        self.last = time;
        if self.filled > GAP_ROWS + self.intervals {
            self.check()?;
            let what = format!("the gap in time up to {} {line}", self.noun);
            let remedy = "check that stamp, or split the log";
            return Err(IoError::Limit { what, limit: GAP_ROWS, unit: "missing rows", remedy });
        }
        Ok(missing)
    }

    /// The relative error of the log's rate, less what jitter at the two ends explains.
    fn drift(&self) -> f64 {
        let ShortIntervals { count, steps, duration, squared_offsets } = self.short;
        let jitter = 2.0 * (squared_offsets / count.max(1) as f64).sqrt();
        ((duration - steps).abs() - jitter).max(0.0) / steps.max(1.0)
    }

    /// Fails if the rows so far come at another rate than the model's.
    pub(in crate::log) fn check(&self) -> Result<(), IoError> {
        let scattered = self.short.squared_offsets > WORST_SCATTER.powi(2) * self.short.count as f64;
        let only_gaps = self.scale.evidence != Evidence::Given && 10 * self.gaps > 9 * self.intervals;
        if !(scattered || only_gaps || self.drift() > WORST_DRIFT) {
            return Ok(());
        }
        let mut problem =
            self.mismatch("the rows are on average", (self.last - self.first) / self.intervals as f64);
        if only_gaps && !scattered && self.filled <= GAP_ROWS {
            problem += &format!(
                ". If the log really skips most samples, give {} {}",
                self.scale.spelling.of(Setting::TimeScale),
                rounded(self.scale.factor)
            );
        }
        Err(IoError::Format(problem))
    }

    fn mismatch(&self, subject: &str, interval: f64) -> String {
        let [dt, time_scale] =
            [Setting::Dt, Setting::TimeScale].map(|setting| self.scale.spelling.of(setting));
        let remedy = match self.advice {
            Some(scale) => format!(
                "Give {dt} if the model's is wrong, or {time_scale} {} if the times are in another unit",
                rounded(scale)
            ),
            None => "Resample the log, or use a continuous model on a whole log".into(),
        };
        format!(
            "{subject} {} apart, which does not fit the model's dt of {}. {remedy}; or {}",
            rounded(interval * self.scale.factor),
            rounded(self.dt),
            ignore_times(self.scale.spelling),
        )
    }

    pub(in crate::log) fn report(&self, remarks: &mut Remarks) {
        if self.drift() > NOTABLE_DRIFT {
            let ShortIntervals { steps, duration, .. } = self.short;
            let (interval, dt) = (rounded(self.dt * duration / steps), rounded(self.dt));
            remarks.warn(format!(
                "the rows are {interval} apart, but are taken as steps of the model's dt, {dt}"
            ));
        }
        if let Some(line) = self.first_gap {
            let Self { gaps, filled, noun, .. } = self;
            remarks.note(format!(
                "{gaps} gap(s) in time, the first before {noun} {line}, became {filled} missing row(s)"
            ));
        }
    }
}

/// The time of the `k`-th, from 1, of `missing` rows between two stamps.
pub(in crate::log) fn time_in_gap(before: f64, after: f64, k: usize, missing: usize) -> f64 {
    before + (after - before) * k as f64 / (missing + 1) as f64
}

/// The time of row `k` in a log without stamps. Dividing by a whole rate gives 0.3, not 0.30000000000000004.
pub(in crate::log) fn time_of_row(k: usize, dt: f64) -> f64 {
    let rate = dt.recip();
    if rate.fract() == 0.0 { k as f64 / rate } else { k as f64 * dt }
}
