//! The residual generator: the forward pass of the unbiased filter.

use uie_model::{DiscreteModel, EstimateError};

use super::{Gains, InputModel, Mean, Plant};

/// A mean that takes this column of the constants takes none, so it starts at zero.
const NO_CONSTANT: usize = usize::MAX;

/// Gains that are this near to their steady values move no test, and decouple the unknown inputs just as exactly.
const TOLERANCE: f64 = 1e-5;

/// The whitened innovations of a model of whose inputs nothing is assumed, one sample at a time.
#[derive(Debug, Clone)]
pub struct ResidualFilter {
    gains: Gains,
    mean: Mean,
}

/// The part of a filter's mean that one signal causes, from the row at which it is made.
#[derive(Debug, Clone)]
pub struct Response {
    mean: Mean,
    outputs: Vec<f64>,
    inputs: Vec<f64>,
}

impl ResidualFilter {
    /// At the start of a log.
    pub fn new(model: &DiscreteModel) -> Result<Self, EstimateError> {
        let plant = Plant::new(model, &InputModel::unknown(model.dimensions().unknown_inputs), false)?;
        Ok(Self {
            mean: Mean::new(plant.layout, 0),
            gains: Gains::new(plant).with_convergence_tolerance(TOLERANCE),
        })
    }

    /// The same gains, with the mean at zero.
    pub fn at_rest(&self) -> Self {
        Self { gains: self.gains.clone(), mean: self.response().mean }
    }

    /// Takes a sample `[y; u]`.
    #[inline]
    pub fn step(&mut self, sample: &[f64]) -> Result<(), EstimateError> {
        let (outputs, inputs) = sample.split_at(self.gains.plant.layout.sizes.outputs);
        self.gains.advance(outputs)?;
        self.mean.step(self.gains.last_step(), outputs, inputs)
    }

    /// Those of the last sample, with NaN for an output that has none.
    #[inline]
    pub fn residuals(&self) -> &[f64] {
        self.mean.innovations()
    }

    /// One that is still zero.
    pub fn response(&self) -> Response {
        let layout = self.gains.plant.layout;
        let mean = Mean::new(layout, NO_CONSTANT);
        Response { mean, outputs: vec![0.0; layout.sizes.outputs], inputs: vec![0.0; layout.sizes.inputs] }
    }

    /// Moves `response` over the last sample, to which the signal adds `value` in this `output`. Returns what the
    /// signal adds to the residuals; where one is NaN, that means nothing.
    pub fn follow<'a>(
        &self,
        response: &'a mut Response,
        output: usize,
        value: f64,
    ) -> Result<&'a [f64], EstimateError> {
        response.outputs[output] = value;
        response.mean.step(self.gains.last_step(), &response.outputs, &response.inputs)?;
        Ok(response.mean.innovations())
    }
}
