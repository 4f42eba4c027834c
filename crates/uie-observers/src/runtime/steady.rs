//! An observer's steady step as plain matrices, from which code can be written.

use uie_linalg::vstack;

use super::switching::{ADAPTATION, HEADROOM};
use super::{Observer, StepMap};
use crate::{Estimator, Matrix, Result};

/// What an observer does with each sample once its window is full.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SteadyStep {
    /// `[z⁺; x̂; d̂; ν]` from the last `window` samples `[y; u]`, oldest first, and z. Only sliding-mode has a ν.
    pub map: Matrix,
    /// The samples that a step reads.
    pub window: usize,
    /// The first z.
    pub start: Vec<f64>,
    /// Whether d̂ belongs to the x̂ of the step before.
    pub is_input_late: bool,
    /// The entries of `[x, d]` that are not estimated.
    pub hidden: Vec<usize>,
    /// Of sliding-mode.
    pub switching: Option<SwitchingLaw>,
}

/// How sliding-mode limits the norm of its injection ν.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SwitchingLaw {
    /// The map of the first sample, which puts z on the sliding surface.
    pub first_map: Matrix,
    /// How `[z⁺; x̂; d̂]` changes with ν.
    pub effect: Matrix,
    /// The first limit.
    pub limit: f64,
    /// Where ν exceeds the limit, that moves by this share of the way to `headroom` times the norm of ν.
    pub adaptation: f64,
    /// See `adaptation`.
    pub headroom: f64,
    /// Whether ν is also raised to the limit.
    pub is_relay: bool,
}

impl Observer {
    /// `None` unless the model is time-invariant and the samples are even. Resets the observer.
    #[doc(hidden)]
    pub fn steady_step(&mut self) -> Result<Option<SteadyStep>> {
        let Some(sample) = self.steps.steady_from() else { return Ok(None) };
        self.reset();
        self.steps.select(0, &self.missing, false)?;
        let first = self.steps.current.matrix().to_owned();
        self.steps.select(sample, &self.missing, false)?;
        self.steps.reset();
        let StepMap { map, blank, effect, .. } = &*self.steps.current;
        let injections = effect.as_ref().map_or(0, Matrix::ncols);
        let law = self.switching.as_ref().zip(effect.as_ref()).map(|(switching, effect)| SwitchingLaw {
            first_map: vstack(&[first.as_ref(), Matrix::zeros(injections, first.ncols()).as_ref()]),
            effect: effect.clone(),
            limit: switching.given.unwrap_or(0.0),
            adaptation: if switching.given.is_some() { 0.0 } else { ADAPTATION },
            headroom: HEADROOM,
            is_relay: switching.is_relay,
        });
        let layout = &self.steps.layout;
        Ok(Some(SteadyStep {
            map: map.all().view(0..first.nrows() + injections).to_owned(),
            window: layout.window,
            start: self.start.clone(),
            is_input_late: layout.state_delay < layout.input_delay,
            hidden: blank.clone(),
            switching: law.filter(|_| injections > 0),
        }))
    }
}
