//! When the samples of a log were taken.

use std::sync::Arc;

use crate::ModelError;
use crate::statistics::median;

/// The times of a log's rows: evenly spaced without end, or a rising list.
#[derive(Debug, Clone, PartialEq)]
pub struct Sampling {
    start: f64,
    interval: f64,
    stamps: Option<Arc<[f64]>>,
}

pub(crate) fn check_interval(dt: f64) -> Result<(), ModelError> {
    if dt > 0.0 && dt.is_finite() {
        Ok(())
    } else {
        Err(ModelError::invalid("dt", format!("is {dt}, but must be positive and finite")))
    }
}

pub(crate) fn check_stamps(times: &[f64]) -> Result<(), ModelError> {
    match (0..times.len()).find(|&k| !times[k].is_finite() || (k > 0 && times[k] <= times[k - 1])) {
        Some(k) => Err(ModelError::invalid(
            "the times",
            format!("must be finite and rise, but number {} is {}", k + 1, times[k]),
        )),
        None => Ok(()),
    }
}

impl Sampling {
    /// Samples at 0, `dt`, 2·`dt`, …
    pub fn even(dt: f64) -> Result<Self, ModelError> {
        check_interval(dt).map(|()| Self { start: 0.0, interval: dt, stamps: None })
    }

    /// Samples at two or more rising `times`. Times that are even to within their own rounding count as even.
    pub fn at(times: &[f64]) -> Result<Self, ModelError> {
        check_stamps(times)?;
        let &[start, .., end] = times else {
            return Err(ModelError::invalid(
                "the times",
                "must number at least two to give an interval; or give the model a dt",
            ));
        };
        let mean = (end - start) / (times.len() - 1) as f64;
        check_interval(mean)?;
        let slack = 1e-9 * mean + 4.0 * f64::EPSILON * start.abs().max(end.abs());
        if times.iter().enumerate().all(|(k, t)| (t - start - k as f64 * mean).abs() <= slack) {
            return Ok(Self { start, interval: mean, stamps: None });
        }
        let interval = median(times.windows(2).map(|pair| pair[1] - pair[0]));
        Ok(Self { start, interval, stamps: Some(times.into()) })
    }

    /// Even samples from another `start`.
    #[doc(hidden)]
    #[must_use]
    pub fn starting_at(self, start: f64) -> Self {
        Self { start, ..self }
    }

    /// The interval, if the samples are even.
    pub fn even_interval(&self) -> Option<f64> {
        self.stamps.is_none().then_some(self.interval)
    }

    /// The median interval.
    pub fn typical_interval(&self) -> f64 {
        self.interval
    }

    /// The number of samples, if they are uneven.
    pub fn rows(&self) -> Option<usize> {
        self.stamps.as_ref().map(|stamps| stamps.len())
    }

    /// The time of sample `k`. Past the last stamp, samples follow at the typical interval.
    pub fn time(&self, k: usize) -> f64 {
        let (known, time) = match &self.stamps {
            Some(stamps) => (k.min(stamps.len() - 1), stamps[k.min(stamps.len() - 1)]),
            None => (0, self.start),
        };
        time + (k - known) as f64 * self.interval
    }

    /// The time from sample `k` to the next.
    pub fn interval(&self, k: usize) -> f64 {
        match &self.stamps {
            Some(stamps) if k < stamps.len() - 1 => stamps[k + 1] - stamps[k],
            _ => self.interval,
        }
    }
}
