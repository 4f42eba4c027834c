//! A sensor that stops at a limit. Its samples there have no noise, so equations that have the limit too would match them
//! exactly, and the likelihood would grow without bound as R fell to zero.

use crate::vectors::{extremes, robust_scale};

/// So many equal samples in a row, at the end of the range, are no chance.
const SHORTEST_RUN: usize = 3;

/// The rows of the `samples` that stay at a limit, and a variance for them that is no less than the sensor's own.
pub(crate) fn clipped(samples: &[(usize, f64)]) -> (Vec<usize>, f64) {
    let (low, high) = extremes(samples.iter().map(|sample| sample.1));
    let is_at_limit = |run: &&[(usize, f64)]| run.len() >= SHORTEST_RUN && [low, high].contains(&run[0].1);
    let rows = samples.chunk_by(|a, b| a.1 == b.1).filter(is_at_limit).flatten().map(|sample| sample.0);
    let bends = samples
        .windows(3)
        .map(|three| three[0].1 - 2.0 * three[1].1 + three[2].1)
        .filter(|bend| *bend != 0.0);
    (rows.collect(), robust_scale(bends).powi(2) / 6.0)
}
