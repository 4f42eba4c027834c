//! The repairs that can be made as the samples come, without a model: sentinels, and the repeats of slow sensors.

use uie_model::gate::{SENTINEL_STEPS, SENTINELS};
use uie_model::{Dimensions, Estimate, EstimateError, Estimator, Names, Remarks};

use super::Repeats;

/// What is known of one sensor's readings.
#[derive(Debug, Clone, Copy)]
struct Course {
    last: f64,
    /// It at most doubles in a row, so that one outlier does not set it.
    largest_step: f64,
}

impl Course {
    const UNKNOWN: Self = Self { last: f64::NAN, largest_step: 0.0 };

    /// Whether `value` is a logger's code that the readings did not lead up to. Otherwise it is one of them.
    #[inline]
    fn is_sentinel(&mut self, value: f64) -> bool {
        let step = (value - self.last).abs();
        if value.abs() >= SENTINELS[0] && SENTINELS.contains(&value.abs()) {
            let is_reached = step <= SENTINEL_STEPS * self.largest_step;
            if !is_reached {
                return true;
            }
        }
        if step > self.largest_step {
            self.largest_step =
                if self.largest_step > 0.0 { step.min(2.0 * self.largest_step) } else { step };
        }
        if !value.is_nan() {
            self.last = value;
        }
        false
    }
}

/// An estimator that takes sentinels, and the repeats of slow sensors, as missing.
pub struct Screened {
    inner: Box<dyn Estimator>,
    sizes: Dimensions,
    /// Empty where sentinels are kept.
    courses: Vec<Course>,
    seeks_repeats: bool,
    /// `None` once no sensor can be slow.
    repeats: Option<Repeats>,
    sample: Vec<f64>,
    sentinels: Vec<usize>,
    rows: usize,
}

impl Screened {
    /// Around an estimator that takes samples in the log's own units.
    pub fn new(inner: Box<dyn Estimator>, drops_sentinels: bool, seeks_repeats: bool) -> Self {
        let sizes = inner.dimensions();
        Self {
            inner,
            sizes,
            courses: vec![Course::UNKNOWN; if drops_sentinels { sizes.outputs } else { 0 }],
            seeks_repeats,
            repeats: seeks_repeats.then(|| Repeats::new(sizes.outputs)),
            sample: vec![0.0; sizes.outputs],
            sentinels: Vec::new(),
            rows: 0,
        }
    }

    /// What there is to say of the slow sensors so far.
    pub fn remarks(&self, names: &Names) -> Remarks {
        let mut remarks = Remarks::default();
        remarks.notes.extend(self.repeats.as_ref().and_then(|repeats| repeats.describe(names)));
        remarks
    }
}

impl Estimator for Screened {
    fn dimensions(&self) -> Dimensions {
        self.sizes
    }

    fn lag(&self) -> Option<usize> {
        self.inner.lag()
    }

    fn reset(&mut self) {
        self.inner.reset();
        self.courses.fill(Course::UNKNOWN);
        self.repeats = self.seeks_repeats.then(|| Repeats::new(self.sizes.outputs));
        self.sentinels.clear();
        self.rows = 0;
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        EstimateError::check_sample(self.sizes, self.rows, outputs, inputs)?;
        self.rows += 1;
        self.sentinels.clear();
        for (output, (course, &value)) in self.courses.iter_mut().zip(outputs).enumerate() {
            if course.is_sentinel(value) {
                self.sentinels.push(output);
            }
        }
        if self.sentinels.is_empty() && self.repeats.is_none() {
            return self.inner.push(outputs, inputs);
        }
        self.sample.copy_from_slice(outputs);
        self.sentinels.iter().for_each(|&output| self.sample[output] = f64::NAN);
        self.repeats.iter_mut().for_each(|repeats| repeats.blank(&mut self.sample));
        self.repeats.take_if(|repeats| !repeats.is_active());
        self.inner.push(&self.sample, inputs)
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.inner.drain()
    }

    fn latest_state(&self) -> Option<&[f64]> {
        self.inner.latest_state()
    }

    fn gate_outliers(&mut self) -> bool {
        self.inner.gate_outliers()
    }

    fn dropped_outputs(&self) -> Vec<usize> {
        let mut dropped = self.inner.dropped_outputs();
        dropped.extend(&self.sentinels);
        dropped
    }
}
