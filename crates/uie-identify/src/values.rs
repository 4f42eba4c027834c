//! Whether a recorded input keeps to a few levels, or rests on a bound. Later logs need not, so this is only a hint.

use serde::Serialize;

const MOST_LEVELS: usize = 4;
/// An input rests on an end of its range if it has just that value in this share of the rows.
const RESTING: f64 = 0.05;
/// A few steps have few levels too.
const FEWEST_SWITCHES: usize = 4;

/// The values that an unknown input took in the calibration.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Values {
    /// Its levels, rising, if it switches between a few. Otherwise empty.
    pub levels: Vec<f64>,
    /// Its least value, if it rests there.
    pub low: Option<f64>,
    /// Its greatest value, likewise.
    pub high: Option<f64>,
}

impl Values {
    pub(crate) fn of(samples: impl Iterator<Item = f64> + Clone) -> Self {
        let switches = samples.clone().zip(samples.clone().skip(1)).filter(|(a, b)| a != b).count();
        let mut sorted: Vec<f64> = samples.collect();
        sorted.sort_by(f64::total_cmp);
        let runs: Vec<&[f64]> = sorted.chunk_by(|a, b| a == b).collect();
        let resting = |run: &&[f64]| (run.len() as f64 >= RESTING * sorted.len() as f64).then_some(run[0]);
        let has_levels = runs.len() <= MOST_LEVELS && switches >= FEWEST_SWITCHES.max(2 * runs.len());
        Self {
            levels: runs.iter().filter(|_| has_levels).map(|run| run[0]).collect(),
            low: runs.first().and_then(resting),
            high: runs.last().and_then(resting),
        }
    }
}
