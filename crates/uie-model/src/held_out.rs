//! What rows that a fit did not see showed of a model: the size of its innovations, and how its errors follow loudness.

use serde::{Deserialize, Serialize};

use crate::ModelError;

/// The standard against which a later log is judged, and from which its error bars follow.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct HeldOut {
    /// Of the whitened innovations.
    pub mean_square: f64,
    /// The largest size of an output's autocorrelation at short lags.
    pub autocorrelation: f64,
    /// One for each unknown input.
    pub bands: Vec<Band>,
    /// Whether the fit saw some of the rows after all, as it must with a single hit or step.
    #[serde(default)]
    pub optimistic: bool,
}

/// The factor on the variance of one input's estimate d̂, beyond the error scale:
///
/// ```text
/// max(floor, misfit·⟨innovation²⟩ + power·⟨(d̂ − rest)²⟩)
/// ```
///
/// where ⟨⟩ is the mean over the nearby rows. The square of `offset` is then added to the variance.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Band {
    /// The factor in the quietest rows that were tested.
    pub floor: f64,
    /// The weight of the whitened innovations.
    pub misfit: f64,
    /// The weight of the input's own power.
    pub power: f64,
    /// The input's usual value, in the log's units.
    pub rest: f64,
    /// The deviation of an error that all rows share: that of the prior's mean, where the sensors cannot correct it.
    #[serde(default)]
    pub offset: f64,
}

impl Band {
    /// With no offset.
    pub fn new(floor: f64, misfit: f64, power: f64, rest: f64) -> Self {
        Self { floor, misfit, power, rest, offset: 0.0 }
    }

    fn is_valid(&self) -> bool {
        let is_finite = [self.floor, self.misfit, self.power, self.rest, self.offset]
            .iter()
            .all(|value| value.is_finite());
        is_finite && self.floor > 0.0 && self.misfit >= 0.0 && self.power >= 0.0
    }
}

impl HeldOut {
    /// From what the innovations showed, and a band for each unknown input.
    pub fn new(mean_square: f64, autocorrelation: f64, bands: Vec<Band>) -> Self {
        Self { mean_square, autocorrelation, bands, optimistic: false }
    }

    pub(crate) fn check(&self, unknown_inputs: usize) -> Result<(), ModelError> {
        let problem = if self.bands.len() != unknown_inputs {
            format!("has {} bands, but the model has {unknown_inputs} unknown inputs", self.bands.len())
        } else if !self.bands.iter().all(Band::is_valid) {
            "needs a positive floor in each band, and no negative weight".into()
        } else if !(self.mean_square > 0.0 && self.mean_square.is_finite()) {
            "needs a positive mean_square".into()
        } else if !(0.0..=1.0).contains(&self.autocorrelation) {
            "needs an autocorrelation from 0 to 1".into()
        } else {
            return Ok(());
        };
        Err(ModelError::invalid("held_out", problem))
    }
}
