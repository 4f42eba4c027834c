//! A plant that follows its equations. Its linear model then gives only the noises, to which each step adds the rest.

use uie_model::internals::{Dynamics, Flow};
use uie_model::{Dimensions, DiscreteModel, Key, Matrix, Model, ModelError, Sampling};

#[derive(Clone)]
pub(crate) struct PlantEquations {
    dynamics: Dynamics,
    parameters: Vec<f64>,
}

impl PlantEquations {
    /// Those of a `plant` that is more than matrices, and the model of its noises alone.
    pub(crate) fn of(plant: &Model) -> Result<Option<(Self, DiscreteModel)>, ModelError> {
        let Some(form) = plant.integrated_equations() else { return Ok(None) };
        let zeroed = |builder: uie_model::ModelBuilder, key: Key| {
            let (rows, columns) = key.shape(plant.dimensions());
            builder.matrix(key, Matrix::zeros(rows, columns))
        };
        let keys = [Key::A, Key::B, Key::G, Key::C, Key::D, Key::H];
        let noises = keys.into_iter().fold(plant.at_one_point().to_builder()?, zeroed).discrete_model()?;
        Ok(Some((Self { dynamics: form.dynamics.clone(), parameters: plant.parameter_values() }, noises)))
    }

    pub(crate) fn start(&self) -> Stepper {
        let is_continuous = self.dynamics.signature().is_continuous;
        Stepper { flow: Flow::new(&self.dynamics, &self.parameters, None), is_continuous, point: Vec::new() }
    }
}

/// One run of them.
pub(crate) struct Stepper {
    flow: Flow<1>,
    is_continuous: bool,
    point: Vec<f64>,
}

impl Stepper {
    /// Turns the `results` of step `k` from `[v; w]` into `[y; x⁺]`. The `sources` start with `[x; d; u]`.
    pub(crate) fn complete(
        &mut self,
        (k, is_last): (usize, bool),
        sampling: &Sampling,
        sizes: Dimensions,
        sources: &[f64],
        results: &mut [f64],
    ) -> Result<(), ModelError> {
        let (states, inputs) = sources.split_at(sizes.states);
        let (unknown, known) = inputs.split_at(sizes.unknown_inputs);
        self.point.clear();
        self.point.extend(states.iter().chain(&known[..sizes.inputs]).chain(unknown));
        let flow = &mut self.flow;
        flow.hold(0, &self.point, sampling.time(k), sampling.interval(k));
        flow.sizes.iter_mut().zip(states).for_each(|(size, state)| *size = state.abs().max(*size / 2.0));
        let (outputs, next) = results.split_at_mut(sizes.outputs);
        // White noise of a density acts as its mean over the interval would.
        let scale = if self.is_continuous { sampling.interval(k).sqrt().recip() } else { 1.0 };
        flow.noise.iter_mut().zip(&*next).for_each(|(noise, w)| *noise = [scale * w]);
        let [fault] = flow.observe();
        fault.or_else(|| if is_last { None } else { flow.advance()[0].take() }).map_or(Ok(()), Err)?;
        outputs.iter_mut().enumerate().for_each(|(output, y)| *y += flow.output(output)[0][0]);
        next.iter_mut().enumerate().for_each(|(state, x)| *x = flow.state(state)[0][0]);
        Ok(())
    }
}
