//! Scales that take the units out of rank decisions.

use std::sync::{Arc, OnceLock};

use uie_linalg::{Matrix, ModalBasis, View, block_diagonal};
use uie_model::{DiscreteModel, EstimateError, Noise, Record};
use uie_observability::units::Sensitivities;

use super::InputModel;
use super::hidden::HiddenModes;

/// Of a model that is discretized as it is read, this many steps are looked at.
const SAMPLED_STEPS: usize = 64;

/// The [`Sensitivities`] of z and y, which make each a pure number.
#[derive(Debug, Clone)]
pub struct Weights {
    /// Of z.
    pub states: Vec<f64>,
    /// Of y.
    pub outputs: Vec<f64>,
    /// One over each sensor's deviation.
    whitening: Vec<f64>,
    /// Those of the states, with 0 for one that has no path to an output at any step, and so spoils none.
    pub seen_states: Vec<f64>,
    /// The modes that the recursion leaves out. The weights hold with them and without.
    pub(super) hidden: HiddenModes,
    /// The first transition whose modal basis was asked for, with that. Similar models share it.
    modes: Arc<OnceLock<(Matrix, Option<ModalBasis>)>>,
}

impl Weights {
    /// Those of `[x; d]` and y, with nothing assumed of d.
    pub fn of_plant(model: &DiscreteModel) -> Result<Self, EstimateError> {
        let inputs = InputModel::unknown(model.dimensions().unknown_inputs);
        let (transition, observation, deviations) = magnitudes(model, &inputs)?;
        let sensitivities = Sensitivities::new(transition.as_ref(), observation.as_ref(), &deviations)?;
        Ok(Self::from_parts(model, sensitivities, HiddenModes::default()))
    }

    /// The weights of a `similar` model may spare the searches for hidden modes and for a modal basis.
    pub(super) fn new(
        model: &DiscreteModel,
        inputs: &InputModel,
        similar: Option<&Self>,
    ) -> Result<Self, EstimateError> {
        let (transition, observation, deviations) = magnitudes(model, inputs)?;
        let mut found = Sensitivities::new(transition.as_ref(), observation.as_ref(), &deviations)?;
        let earlier = similar.map(|weights| &weights.hidden);
        let hidden = HiddenModes::new(model, inputs, &found.states, &found.is_seen, earlier)?;
        if let Some(deflated) = hidden.transition(model, inputs) {
            let larger = |i, j| transition[(i, j)].max(deflated[(i, j)].abs());
            let envelope = Matrix::from_fn(transition.nrows(), transition.ncols(), larger);
            found = Sensitivities::new(envelope.as_ref(), observation.as_ref(), &deviations)?;
        }
        let modes = similar.map(|weights| Arc::clone(&weights.modes)).unwrap_or_default();
        Ok(Self { modes, ..Self::from_parts(model, found, hidden) })
    }

    fn from_parts(model: &DiscreteModel, sensitivities: Sensitivities, hidden: HiddenModes) -> Self {
        let Sensitivities { states, outputs, whitening, is_seen, .. } = sensitivities;
        let knows_all_steps = model.as_invariant().is_some() || model.table_steps().is_some();
        let seen = states
            .iter()
            .zip(is_seen)
            .map(|(&weight, is_seen)| if is_seen || !knows_all_steps { weight } else { 0.0 });
        Self { seen_states: seen.collect(), states, outputs, whitening, hidden, modes: Arc::default() }
    }

    /// That of a transition `a`, if it has one.
    pub(super) fn modal_basis(&self, a: View<'_>) -> Option<ModalBasis> {
        let find = || ModalBasis::new(a).ok().flatten();
        let (known, basis) = self.modes.get_or_init(|| (a.to_owned(), find()));
        if known.shape() == a.shape() && known.as_ref() == a { basis.clone() } else { find() }
    }

    /// How many times noisier than these weights assume a sensor is at most.
    pub fn largest_sensor_noise(&self, noise: &Noise) -> f64 {
        let columns = noise.factor().subcols(0, noise.sensor_rank()).col_iter();
        let sizes = columns.flat_map(|column| {
            column.iter().zip(&self.whitening).map(|(entry, weight)| entry.abs() * weight)
        });
        sizes.fold(0.0, f64::max)
    }

    /// The largest sample in deviations of its sensor, or 1.
    pub(super) fn loudness(&self, record: &Record) -> f64 {
        let sizes = record
            .all_outputs()
            .iter()
            .zip(self.whitening.iter().cycle())
            .map(|(y, weight)| y.abs() * weight);
        sizes.fold(1.0, f64::max)
    }

    /// The largest entry, without units, of a gain from the outputs to the leading states.
    pub fn largest_gain(&self, gain: View<'_>) -> f64 {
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
