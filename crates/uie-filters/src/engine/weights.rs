//! Scales that take the units out of rank decisions.

use uie_linalg::{Matrix, View, block_diagonal, nearest_power_of_two, spectral_radius};
use uie_model::{DiscreteModel, EstimateError, Noise};

use super::InputModel;

/// Of a model that is discretized as it is read, this many steps are looked at.
const SAMPLED_STEPS: usize = 64;

/// Powers of two that make each state and each output a pure number.
///
/// A state's weight is the size of its effect on the outputs, in sensor deviations, along every path through
/// the plant. That follows any change of units, and entries at rounding level do not move it.
#[derive(Debug, Clone)]
pub(crate) struct Weights {
    pub(crate) states: Vec<f64>,
    pub(crate) outputs: Vec<f64>,
    /// One over each sensor's deviation.
    whitening: Vec<f64>,
    /// Those of the states, with 0 for one that has no path to an output at any step, and so spoils none.
    pub(crate) seen_states: Vec<f64>,
}

impl Weights {
    /// Those of `[x; d]` and y, with nothing assumed of d.
    pub(crate) fn of_plant(model: &DiscreteModel) -> Result<Self, EstimateError> {
        Self::new(model, &InputModel::unknown(model.dimensions().unknown_inputs))
    }

    pub(super) fn new(model: &DiscreteModel, inputs: &InputModel) -> Result<Self, EstimateError> {
        let (transition, observation, deviations) = magnitudes(model, inputs)?;
        let (size, p) = (transition.nrows(), observation.nrows());
        let whitening =
            Matrix::from_fn(1, p, |_, i| if deviations[i] > 0.0 { deviations[i].recip() } else { 1.0 });
        let damped = &transition * spectral_radius(transition.as_ref())?.max(1.0).recip();
        let mut effect = &whitening * &observation;
        let mut total = effect.clone();
        for _ in 1..size {
            effect = &effect * &damped;
            total += &effect;
        }
        let mut states: Vec<f64> = total.row(0).iter().copied().collect();
        let knows_all_steps = model.as_invariant().is_some() || model.table_steps().is_some();
        let is_seen = |i: usize| !knows_all_steps || total[(0, i)] != 0.0;
        weigh_unseen(&transition, &deviations[p..], &mut states);
        let states: Vec<f64> = states.into_iter().map(nearest_power_of_two).collect();
        let outputs = (0..p).map(|i| {
            let largest = (0..size).map(|j| observation[(i, j)] / states[j]).fold(0.0, f64::max);
            nearest_power_of_two(if largest > 0.0 { largest.recip() } else { whitening[(0, i)] })
        });
        Ok(Self {
            outputs: outputs.collect(),
            whitening: whitening.row(0).iter().copied().collect(),
            seen_states: (0..size).map(|i| if is_seen(i) { states[i] } else { 0.0 }).collect(),
            states,
        })
    }

    /// How many times noisier than these weights assume a sensor is at most.
    pub(crate) fn largest_sensor_noise(&self, noise: &Noise) -> f64 {
        let columns = noise.factor().subcols(0, noise.sensor_rank()).col_iter();
        let sizes = columns.flat_map(|column| {
            column.iter().zip(&self.whitening).map(|(entry, weight)| entry.abs() * weight)
        });
        sizes.fold(0.0, f64::max)
    }

    /// The largest entry, without units, of a gain from the outputs to the leading states.
    pub(crate) fn largest_gain(&self, gain: View<'_>) -> f64 {
        let entries = (0..gain.ncols()).flat_map(|j| (0..gain.nrows()).map(move |i| (i, j)));
        entries.map(|(i, j)| gain[(i, j)].abs() * self.states[i] / self.outputs[j]).fold(0.0, f64::max)
    }
}

/// The largest magnitudes over time of the entries that move z and that observe it, and of the noises v and w.
fn magnitudes(
    model: &DiscreteModel,
    inputs: &InputModel,
) -> Result<(Matrix, Matrix, Vec<f64>), EstimateError> {
    let sizes = model.dimensions();
    let (n, p) = (sizes.states, sizes.outputs);
    let own = Matrix::from_fn(inputs.size(), inputs.size(), |i, j| inputs.transition[(i, j)].abs());
    let mut transition = block_diagonal(&[Matrix::zeros(n, n).as_ref(), own.as_ref()]);
    let (mut observation, mut deviations) = (Matrix::zeros(p, transition.ncols()), vec![0.0_f64; p + n]);
    // A closure is asked for no step that the log may not have.
    let steps = model.steps().unwrap_or(1);
    let mut cursor = model.cursor();
    for k in (0..steps).step_by(steps.div_ceil(model.table_steps().unwrap_or(SAMPLED_STEPS))) {
        let stage = cursor.at(k)?;
        for (envelope, blocks) in
            [(&mut transition, [stage.a, stage.g]), (&mut observation, [stage.c, stage.h])]
        {
            for (j, column) in blocks.iter().flat_map(|block| block.col_iter()).enumerate() {
                envelope
                    .col_as_slice_mut(j)
                    .iter_mut()
                    .zip(column.iter())
                    .for_each(|(most, x)| *most = most.max(x.abs()));
            }
        }
        deviations
            .iter_mut()
            .enumerate()
            .for_each(|(i, most)| *most = most.max(stage.noise.factor().row(i).norm_l2()));
    }
    Ok((transition, observation, deviations))
}

/// A state with no path to an output is weighed so that its strongest tie to a weighed state is 1, or its
/// `noise` if that is stronger.
fn weigh_unseen(transition: &Matrix, noise: &[f64], weights: &mut [f64]) {
    while let Some(first) = weights.iter().position(|&weight| weight == 0.0) {
        let weighed = || (0..weights.len()).filter(|&j| weights[j] > 0.0);
        let tie = |i: usize| {
            let inflow = weighed().map(|j| transition[(i, j)] / weights[j]).fold(0.0, f64::max);
            if inflow > 0.0 {
                inflow.recip()
            } else {
                weighed().map(|j| weights[j] * transition[(j, i)]).fold(0.0, f64::max)
            }
        };
        let tied = (first..weights.len())
            .filter(|&i| weights[i] == 0.0)
            .map(|i| (i, tie(i)))
            .find(|&(_, weight)| weight > 0.0);
        let state = tied.map_or(first, |(state, _)| state);
        let by_noise = noise.get(state).filter(|&&noise| noise > 0.0).map(|noise| noise.recip());
        weights[state] =
            tied.map(|(_, weight)| weight).into_iter().chain(by_noise).reduce(f64::min).unwrap_or(1.0);
    }
}
