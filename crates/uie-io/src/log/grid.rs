//! Placing time stamps on the steps of a model with a fixed `dt`.

use crate::limits::GAP_ROWS;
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

/// The model's time units in one of the log's.
#[derive(Clone, Copy)]
pub(super) enum Scale {
    Given(f64),
    /// The seconds in the unit that the log states, or 1.
    Stated(f64),
}

impl Scale {
    /// A model's time is in seconds, unless its `dt` shows that it is in the log's own unit.
    pub(super) fn settle(self, interval: f64, dt: Option<f64>, remarks: &mut Remarks) -> f64 {
        let misfit = |scale: f64, dt: f64| (interval * scale / dt).ln().abs();
        match self {
            Self::Given(scale) => scale,
            Self::Stated(unit) if unit == 1.0 || dt.is_some_and(|dt| misfit(1.0, dt) < misfit(unit, dt)) => {
                1.0
            }
            Self::Stated(unit) => {
                remarks.note(format!(
                    "the log's unit of time is {} s, and the model's is taken as 1 s; --time-scale changes that",
                    rounded(unit)
                ));
                unit
            }
        }
    }
}

pub(super) fn check_rise(before: f64, time: f64, line: usize) -> Result<(), IoError> {
    if time > before {
        return Ok(());
    }
    let problem = format!(
        "the time {time} does not come after {before}; sort the rows and remove repeats, \
         or give --time none to take them as consecutive samples"
    );
    Err(IoError::line(line, problem))
}

/// Counts the model's steps from each stamp to the next.
pub(super) struct Grid {
    dt: f64,
    /// `dt` in the log's unit.
    step: f64,
    /// Whether the user has vouched for the unit, so that a log of nothing but gaps is meant.
    unit_is_given: bool,
    first: f64,
    last: f64,
    /// Where the grid has the last row.
    anchor: f64,
    intervals: usize,
    gaps: usize,
    first_gap: Option<usize>,
    filled: usize,
    /// Over the intervals of one or two steps: their number, steps, duration in steps, and squared offsets.
    short: (usize, f64, f64, f64),
}

impl Grid {
    /// A grid through `first`. The log's usual `interval` settles its unit.
    pub(super) fn new(first: f64, interval: f64, dt: f64, scale: Scale, remarks: &mut Remarks) -> Self {
        Self {
            dt,
            step: dt / scale.settle(interval, Some(dt), remarks),
            unit_is_given: matches!(scale, Scale::Given(_)),
            first,
            last: first,
            anchor: first,
            intervals: 0,
            gaps: 0,
            first_gap: None,
            filled: 0,
            short: (0, 0.0, 0.0, 0.0),
        }
    }

    /// Whether `times` are one step each, however late some of them were stamped.
    pub(super) fn is_consecutive(&self, times: &[f64]) -> bool {
        let offset = |k: usize| (times[k] - self.first) / self.step - k as f64;
        let (early, late) = (0..times.len()).map(offset).fold((0.0, 0.0), |(a, b), x| (x.min(a), x.max(b)));
        // A missing row moves all later ones by a whole step. In a short log, so might another rate.
        let last = times.len() - 1;
        late - early < 0.9 && offset(last).abs() < WORST_DRIFT * last as f64
    }

    /// How far `time` is from the nearest step, in steps.
    pub(super) fn offset(&self, time: f64) -> f64 {
        let distance = (time - self.anchor) / self.step;
        distance - distance.round()
    }

    /// The number of steps that are missing before the row at `time`.
    pub(super) fn place(&mut self, time: f64, line: usize) -> Result<usize, IoError> {
        check_rise(self.last, time, line)?;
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
            let (count, total, duration, squares) = self.short;
            let duration = duration + (time - self.last) / self.step;
            self.short = (count + 1, total + steps, duration, squares + offset * offset);
        }
        // A logger that paused starts again at any phase.
        let restarted = steps > 2.0 && offset.abs() > WORST_JITTER;
        self.anchor = if restarted { time } else { time - (1.0 - GAIN) * offset * self.step };
        self.last = time;
        if self.filled > GAP_ROWS + self.intervals {
            self.check()?;
            let (what, remedy) =
                (format!("the gap in time up to line {line}"), "check that stamp, or split the log");
            return Err(IoError::Limit { what, limit: GAP_ROWS, unit: "missing rows", remedy });
        }
        Ok(missing)
    }

    /// The relative error of the log's rate, less what jitter at the two ends explains.
    fn drift(&self) -> f64 {
        let (count, steps, duration, squares) = self.short;
        let jitter = 2.0 * (squares / count.max(1) as f64).sqrt();
        ((duration - steps).abs() - jitter).max(0.0) / steps.max(1.0)
    }

    /// Fails if the rows so far come at another rate than the model's.
    pub(super) fn check(&self) -> Result<(), IoError> {
        let (count, _, _, squares) = self.short;
        let scattered = squares > WORST_SCATTER.powi(2) * count as f64;
        let only_gaps = !self.unit_is_given && 10 * self.gaps > 9 * self.intervals;
        if !(scattered || only_gaps || self.drift() > WORST_DRIFT) {
            return Ok(());
        }
        let mut problem =
            self.mismatch("the rows are on average", (self.last - self.first) / self.intervals as f64);
        if only_gaps {
            problem += ". If the log really skips most samples, give --time-scale 1";
        }
        Err(IoError::Format(problem))
    }

    fn mismatch(&self, subject: &str, interval: f64) -> String {
        format!(
            "{subject} {} apart, which does not fit the model's dt of {}. Give --dt if the model's is wrong, \
             --time-scale {} if the times are in another unit, or --time none to take the rows as consecutive samples",
            rounded(interval * self.dt / self.step),
            rounded(self.dt),
            rounded(self.dt / interval),
        )
    }

    pub(super) fn finish(&self, has_inputs: bool, remarks: &mut Remarks) -> Result<(), IoError> {
        self.check()?;
        if self.drift() > NOTABLE_DRIFT {
            let (_, steps, duration, _) = self.short;
            let (interval, dt) = (rounded(self.dt * duration / steps), rounded(self.dt));
            remarks.warn(format!(
                "the rows are {interval} apart, but are taken as steps of the model's dt, {dt}"
            ));
        }
        if let Some(line) = self.first_gap {
            let (gaps, filled) = (self.gaps, self.filled);
            remarks.note(format!(
                "{gaps} gap(s) in time, the first before line {line}, became {filled} missing row(s)"
            ));
            if has_inputs {
                remarks.warn("the known inputs were held at their last values through each gap in time");
            }
        }
        Ok(())
    }
}

/// The time of the `k`-th, from 1, of `missing` rows between two stamps.
pub(super) fn time_in_gap(before: f64, after: f64, k: usize, missing: usize) -> f64 {
    before + (after - before) * k as f64 / (missing + 1) as f64
}

/// The time of row `k` in a log without stamps. Dividing by a whole rate gives 0.3, not 0.30000000000000004.
pub(super) fn time_of_row(k: usize, dt: f64) -> f64 {
    let rate = dt.recip();
    if rate.fract() == 0.0 { k as f64 / rate } else { k as f64 * dt }
}
