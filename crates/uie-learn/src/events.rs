//! The stretches in which an envelope stands out.

use std::ops::Range;

use uie_model::order_statistic;

use crate::vectors::largest;

/// An event is at least this many times as strong as the quietest tenth of the log.
const LEAST_STRENGTH: f64 = 3.0;
/// It also reaches this share of the peak. Where the log says little, as at its ends, an envelope rises by itself.
const LEAST_SHARE: f64 = 0.1;
/// Stretches with fewer rows between them are one event.
const LEAST_PAUSE: usize = 10;

/// A stretch of the log in which an input is driven much harder than in the quiet rows.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// Its unknown input, from 0.
    pub input: usize,
    /// Its rows, from 0.
    pub rows: Range<usize>,
    /// The peak of the envelope there, over the level that a tenth of the log stays under.
    pub strength: f64,
}

/// Those of an `input` with this `envelope`.
pub(crate) fn events(input: usize, envelope: &[f64]) -> Vec<Event> {
    let quiet = order_statistic(&mut envelope.to_vec(), envelope.len() / 10);
    let threshold = (LEAST_STRENGTH * quiet).max(LEAST_SHARE * largest(envelope));
    let loud: Vec<usize> = (0..envelope.len()).filter(|&k| envelope[k] > threshold).collect();
    let event = |loud: &[usize]| {
        // The drive of a row moves the input in the next.
        let rows = loud[0]..envelope.len().min(loud[loud.len() - 1] + 2);
        Event { input, strength: largest(&envelope[rows.clone()]) / quiet, rows }
    };
    loud.chunk_by(|a, b| b - a <= LEAST_PAUSE).map(event).collect()
}
