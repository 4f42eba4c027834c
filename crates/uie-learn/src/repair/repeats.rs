//! A slow sensor whose logger repeats its last value between updates.
//!
//! Its runs of one value have about one length. A coarsely rounded signal has runs too, but they are either irregular
//! or, on a ramp, parted by steps of one size.

use uie_model::words::cut_short;
use uie_model::{Dimensions, EstimateError, Names, Record, median};

/// A stream is judged on this many runs at a time, and at most this often.
const RUNS_TO_JUDGE: usize = 16;
const MOST_JUDGEMENTS: usize = 8;
/// A whole log needs this many.
const FEWEST_RUNS: usize = 8;
/// The share of the runs that must have about the usual length.
const REGULAR: f64 = 0.8;
/// Steps within this factor of the least are one step of a rounding.
const SAME_STEP: f64 = 1.02;
/// A wary stream leaves out this many repeats of a value before its first judgement.
const LONGEST_IN_DOUBT: usize = 100;

/// The rows that a value stood for, and the size of the step that ended it.
#[derive(Debug, Clone, Copy)]
struct Run {
    rows: usize,
    step: f64,
}

#[derive(Debug, Clone)]
struct Sensor {
    last: f64,
    /// The rows since it last gave a sample that counts.
    age: usize,
    runs: Vec<Run>,
    judgements_left: usize,
    /// The rows between its updates, once it is known to be slow.
    period: Option<usize>,
}

/// How far a run's length may be from the `period`.
fn leeway(period: usize) -> usize {
    (period / 4).max(1)
}

fn period_of(runs: &[Run]) -> Option<usize> {
    if runs.len() < FEWEST_RUNS {
        return None;
    }
    let period = median(runs.iter().map(|run| run.rows as f64)) as usize;
    let regular = runs.iter().filter(|run| run.rows > 1 && run.rows.abs_diff(period) <= leeway(period));
    let least_step = runs.iter().map(|run| run.step).fold(f64::INFINITY, f64::min);
    let is_rounding = median(runs.iter().map(|run| run.step)) <= SAME_STEP * least_step;
    (regular.count() as f64 >= REGULAR * runs.len() as f64 && !is_rounding).then_some(period)
}

impl Sensor {
    /// Whether `value` only repeats an earlier sample. It notes the runs while there is a judgement to come.
    #[inline]
    fn repeats(&mut self, value: f64, is_wary: bool) -> bool {
        self.age += 1;
        if value == self.last {
            let Some(period) = self.period else {
                return is_wary && self.judgements_left == MOST_JUDGEMENTS && self.age <= LONGEST_IN_DOUBT;
            };
            // An update may bring the same value, and a sensor that is stuck must show.
            if self.age < period + leeway(period) {
                return true;
            }
        } else if value.is_nan() {
            self.age -= 1;
            return false;
        } else if self.judgements_left > 0 && !self.last.is_nan() {
            self.runs.push(Run { rows: self.age, step: (value - self.last).abs() });
        }
        self.last = value;
        self.age = 0;
        false
    }

    fn judge(&mut self) {
        self.period = period_of(&self.runs);
        self.runs.clear();
        self.judgements_left = if self.period.is_some() { 0 } else { self.judgements_left - 1 };
    }
}

/// Takes the repeats of slow sensors as missing, row by row.
#[derive(Debug, Clone)]
pub struct Repeats {
    sensors: Vec<Sensor>,
    is_wary: bool,
}

impl Repeats {
    /// For a stream of that many `outputs`, in which a slow sensor is recognised after some updates.
    pub fn new(outputs: usize) -> Self {
        let sensor = Sensor {
            last: f64::NAN,
            age: 0,
            runs: Vec::new(),
            judgements_left: MOST_JUDGEMENTS,
            period: None,
        };
        Self { sensors: vec![sensor; outputs], is_wary: false }
    }

    /// Also leaves out the repeats that come before a sensor can be judged.
    #[must_use]
    pub fn wary(self) -> Self {
        Self { is_wary: true, ..self }
    }

    /// For the rows of this `record`, which is judged as a whole.
    pub fn of_record(record: &Record, outputs: usize) -> Self {
        let mut repeats = Self::new(outputs);
        for (output, sensor) in repeats.sensors.iter_mut().enumerate() {
            let values = || record.all_outputs().iter().skip(output).step_by(outputs);
            let repeated = values().zip(values().skip(1)).filter(|(a, b)| a == b).count();
            if repeated >= FEWEST_RUNS {
                let mut whole = sensor.clone();
                values().for_each(|&value| _ = whole.repeats(value, false));
                sensor.period = period_of(&whole.runs);
            }
            sensor.judgements_left = 0;
        }
        repeats
    }

    /// Whether any row to come may be changed.
    #[inline]
    pub fn is_active(&self) -> bool {
        self.sensors.iter().any(|sensor| sensor.judgements_left > 0 || sensor.period.is_some())
    }

    /// Makes the repeats in the next row NaN.
    #[inline]
    pub fn blank(&mut self, outputs: &mut [f64]) {
        for (sensor, value) in self.sensors.iter_mut().zip(outputs) {
            if sensor.repeats(*value, self.is_wary) {
                *value = f64::NAN;
            }
            if sensor.runs.len() == RUNS_TO_JUDGE {
                sensor.judge();
            }
        }
    }

    /// The `record`, of these `sizes`, without its repeats.
    pub fn blanked(&mut self, record: &Record, sizes: Dimensions) -> Result<Record, EstimateError> {
        let mut outputs = record.all_outputs().to_vec();
        outputs.chunks_mut(sizes.outputs).for_each(|row| self.blank(row));
        Record::with_missing_inputs(sizes, outputs, record.all_inputs().into())
    }

    /// A note on the slow sensors, if there are any.
    pub fn describe(&self, names: &Names) -> Option<String> {
        let slow = self.sensors.iter().zip(names.outputs()).filter_map(|(sensor, name)| {
            Some(format!("{name} is updated only every {} rows", sensor.period?))
        });
        let list = cut_short(slow);
        (!list.is_empty()).then(|| format!("{list}; the repeats in between are taken as missing"))
    }
}
