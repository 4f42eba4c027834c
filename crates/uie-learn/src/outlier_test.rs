//! The one judge of outliers, for the learner and for the detector.
//!
//! Leaving out some samples lowers the sum of the squared whitened innovations, which is twice the log-likelihood
//! ratio of a shock in them (de Jong and Penzer, "Diagnosing Shocks in Time Series"). They are outliers if that is
//! more than chance gives anywhere among so many samples.

/// With 2·log(samples), what the event must explain, and what each of its samples must. For one sample, a sound
/// log in 300 has one that does.
const OF_THE_EVENT: f64 = 8.0;
const OF_EACH_SAMPLE: f64 = 4.0;

/// A likelihood-ratio test with a Bonferroni bound.
#[derive(Debug, Clone, Copy)]
pub struct OutlierTest {
    samples: usize,
}

impl OutlierTest {
    /// For a search among this many samples.
    pub fn among(samples: usize) -> Self {
        Self { samples: samples.max(1) }
    }

    /// The sum of squares that a shock in `count` samples must explain.
    pub fn threshold(self, count: usize) -> f64 {
        OF_THE_EVENT + OF_EACH_SAMPLE * count as f64 + 2.0 * (self.samples as f64).ln()
    }
}
