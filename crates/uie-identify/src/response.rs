//! The modes and the frequency response of a model, to check against what is known of the plant.

use std::f64::consts::TAU;

use serde::Serialize;
use uie_linalg::{FrequencyResponse, LinalgError, c64, eigenvalues};
use uie_model::DiscreteLti;

/// A real pole, or a complex one with its conjugate, as the continuous pole s = ln(z) / dt.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Mode {
    /// |s| / 2π, in cycles for each unit of time.
    pub frequency: f64,
    /// −Re s / |s|: 1 for a stable real pole, and negative for an unstable one.
    pub damping: f64,
    /// −1 / Re s.
    pub time_constant: f64,
}

/// The modes, slowest first. A pole at the origin is a plain delay, and none.
pub fn modes(model: &DiscreteLti) -> Result<Vec<Mode>, LinalgError> {
    let mode = |z: c64| {
        let s = z.ln() / model.dt();
        let damping = if s.norm() > 0.0 { -s.re / s.norm() } else { 0.0 };
        Mode { frequency: s.norm() / TAU, damping, time_constant: -s.re.recip() }
    };
    let poles = eigenvalues(model.a())?.into_iter().filter(|z| z.im >= 0.0 && z.norm() > 0.0);
    let mut modes: Vec<Mode> = poles.map(mode).collect();
    modes.sort_by(|a, b| a.frequency.total_cmp(&b.frequency));
    Ok(modes)
}

/// C·(zI − A)⁻¹·G + H at a `frequency` in cycles for each unit of time: for each output, its gain from each
/// unknown input. It costs O(n³).
pub fn frequency_response(model: &DiscreteLti, frequency: f64) -> Result<Vec<Vec<c64>>, LinalgError> {
    frequency_responses(model)?(frequency)
}

/// [`frequency_response`] as a function of the frequency, at O(n²) for each output and call.
#[doc(hidden)]
pub fn frequency_responses(
    model: &DiscreteLti,
) -> Result<impl Fn(f64) -> Result<Vec<Vec<c64>>, LinalgError>, LinalgError> {
    let response = FrequencyResponse::new(model.a(), model.g(), model.c(), model.h())?;
    Ok(move |frequency: f64| response.refined_at(c64::cis(TAU * frequency * model.dt())))
}
