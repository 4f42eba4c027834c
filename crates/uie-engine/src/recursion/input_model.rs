//! The unknown input as part of the state.

use uie_linalg::Matrix;
use uie_model::{DiscreteModel, EstimateError, InputProcess, Prior, Realization};

/// `e⁺ = transition·e + drift + noise·ξ`, where e starts with d.
#[derive(Debug, Clone)]
pub struct InputModel {
    pub(super) transition: Matrix,
    pub(super) drift: Matrix,
    /// In lower echelon form, as is `start_factor`.
    pub(super) noise: Matrix,
    pub(super) start: Matrix,
    pub(super) start_factor: Matrix,
    pub(super) start_unknown: Matrix,
    /// Whether d is completely unknown at every step.
    pub(super) always_unknown: bool,
}

impl InputModel {
    /// Nothing is assumed of the `q` inputs.
    pub fn unknown(q: usize) -> Self {
        let zeros = |columns| Matrix::zeros(q, columns);
        Self {
            transition: zeros(q),
            drift: zeros(1),
            noise: zeros(0),
            start: zeros(1),
            start_factor: zeros(0),
            start_unknown: zeros(0),
            always_unknown: true,
        }
    }

    /// The prior on the inputs of `model`. A process in continuous time is sampled at its steps, and held.
    pub fn new(prior: &Prior, model: &DiscreteModel) -> Result<Self, EstimateError> {
        let q = model.dimensions().unknown_inputs;
        let sample = |process: &InputProcess| match process.is_complete() {
            true => process.realization()?.sampled(model.dt()),
            false => Err(process.incomplete()),
        };
        let parts = prior.processes(q).iter().flatten().map(sample).collect::<Result<Vec<_>, _>>()?;
        let process = prior.joint_realization().unwrap_or_else(|| Realization::joined(&parts));
        EstimateError::check_length("unknown inputs in the prior", process.inputs, q)?;
        Ok(process.into())
    }

    pub(super) fn size(&self) -> usize {
        self.transition.nrows()
    }
}

impl From<Realization> for InputModel {
    /// `process` must be discrete, with its factors in lower echelon form.
    fn from(process: Realization) -> Self {
        Self {
            drift: process.drift,
            transition: process.a,
            noise: process.noise,
            start: process.mean,
            start_factor: process.start,
            start_unknown: process.diffuse,
            always_unknown: false,
        }
    }
}
