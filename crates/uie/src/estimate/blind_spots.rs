//! What the sensors of a model cannot show in a log.

use uie_model::{Model, Record, Sampling, System};
use uie_observability::{Warning, warnings};

use crate::Result;

/// Whether nine intervals in ten are within a fifth of the typical one.
fn only_jitters(sampling: &Sampling) -> bool {
    let (rows, typical) = (sampling.rows().unwrap_or(0), sampling.typical_interval());
    (0..rows).filter(|&k| (sampling.interval(k) / typical - 1.0).abs() > 0.2).count() <= rows / 10
}

/// Equations may hide something at one point, so they have only those of the one of their `tangents` that has the fewest.
pub(super) fn blind_spots(
    model: &Model,
    tangents: &[Model],
    sampling: &Sampling,
    record: Option<&Record>,
) -> Result<Vec<Warning>> {
    let even = Sampling::even(sampling.typical_interval())?;
    let mut fewest: Option<Vec<Warning>> = None;
    for tangent in tangents {
        let found = warnings(tangent.sampled(&even)?, record)?;
        if found.is_empty() {
            return Ok(found);
        }
        fewest = fewest.filter(|known| known.len() <= found.len()).or(Some(found));
    }
    // A clock that jitters hides nothing more, and the verdicts on a varying model cost O(n³) a row.
    let is_invariant =
        matches!(model, Model::Continuous(System::Invariant(_))) && model.sensor_noises().is_none();
    let sampling = if is_invariant && only_jitters(sampling) { &even } else { sampling };
    fewest.map_or_else(|| Ok(warnings(model.sampled(sampling)?, record)?), Ok)
}
