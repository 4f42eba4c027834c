//! One run of a model and of its input's prior, about their means.

use uie_linalg::{Matrix, View, column};
use uie_model::{DiscreteModel, EstimateError};

use super::InputModel;

/// The deviations from their means, row after row. What is diffuse starts at zero.
#[derive(Debug, Clone, Default)]
pub struct CentredRun {
    /// `[x, d]`.
    pub truth: Vec<f64>,
    /// y.
    pub outputs: Vec<f64>,
}

impl InputModel {
    /// So many `rows` of `model`, whose noises come from the standard `normal` numbers.
    pub fn simulate(
        &self,
        model: &DiscreteModel,
        rows: usize,
        normal: &mut dyn FnMut() -> f64,
    ) -> Result<CentredRun, EstimateError> {
        let sizes = model.dimensions();
        let mut draw = |factor: View<'_>| {
            let sources: Vec<f64> = (0..factor.ncols()).map(|_| normal()).collect();
            factor * column(&sources)
        };
        let mut state: Matrix = draw(model.start().proper_factor());
        let mut process: Matrix = draw(self.start_factor.as_ref());
        let mut run = CentredRun::default();
        let mut cursor = model.cursor();
        for k in 0..rows {
            let stage = cursor.at(k)?;
            let noise = draw(stage.noise.factor());
            let (sensor_noise, process_noise) = noise.split_at_row(sizes.outputs);
            let input = process.subrows(0, sizes.unknown_inputs);
            run.truth.extend(state.col(0).iter().chain(input.col(0).iter()));
            run.outputs.extend((stage.c * &state + stage.h * input + sensor_noise).col(0).iter());
            state = stage.a * &state + stage.g * input + process_noise;
            process = &self.transition * &process + draw(self.noise.as_ref());
        }
        Ok(run)
    }
}
