//! Where the columns of each row's linearization go in the augmented model.

use std::sync::PoisonError;

use uie_linalg::semidefinite_factor;
use uie_model::{EstimateError, Key, Matrices, Matrix, Sampling, View};

use super::linearize::SharedSteps;
use super::taps::Taps;
use crate::latent::LatentForces;
use crate::problem::Problem;

/// The matrices that take a column's states and its outputs.
const OF_STATE: [Key; 2] = [Key::A, Key::C];
const OF_KNOWN: [Key; 2] = [Key::B, Key::D];
const OF_UNKNOWN: [Key; 2] = [Key::G, Key::H];

pub(crate) struct Placement {
    steps: SharedSteps,
    first_row: usize,
    states: usize,
    /// A column of the steps, and where it goes.
    columns: Vec<(usize, [Key; 2], usize)>,
    /// The first column of the noise, and a factor of its density, unless that is zero.
    noise: Option<(usize, Matrix)>,
    sampling: Sampling,
}

impl Placement {
    /// `density` is the Q of continuous equations.
    pub(crate) fn new(
        steps: SharedSteps,
        taps: &Taps,
        problem: &Problem,
        latent: &LatentForces,
        has_known_means: bool,
        density: Option<View<'_>>,
    ) -> Result<Self, EstimateError> {
        let sizes = taps.sizes;
        let first_known = taps.estimated;
        let mut columns: Vec<_> = (0..sizes.states).map(|state| (state, OF_STATE, state)).collect();
        columns.extend((0..=sizes.inputs).map(|input| (first_known + input, OF_KNOWN, input)));
        let newest = |input: usize| taps.unknown[input].entries.end - 1;
        for (input, own) in taps.unknown.iter().enumerate() {
            columns.extend(
                own.entries.clone().zip(taps.states_of(input)).map(|(tap, state)| (tap, OF_STATE, state)),
            );
            columns.extend(has_known_means.then_some((newest(input), OF_KNOWN, sizes.inputs + 1 + input)));
        }
        columns.extend(latent.forces.iter().map(|force| (newest(force.input), OF_STATE, force.states.start)));
        for (column, &input) in latent.held.iter().enumerate() {
            let source = match input.checked_sub(sizes.unknown_inputs) {
                None => newest(input),
                Some(known) if known < problem.schedule.known_deviations.width() => first_known + known,
                Some(_) => continue,
            };
            columns.push((source, OF_UNKNOWN, column));
        }
        let factor =
            density.filter(|density| density.norm_max() > 0.0).map(semidefinite_factor).transpose()?;
        Ok(Self {
            steps,
            first_row: problem.first_row,
            states: sizes.states,
            columns,
            noise: factor.map(|factor| (first_known + sizes.inputs + 1, factor)),
            sampling: problem.sampling.clone(),
        })
    }

    /// Writes the plant's part of the `matrices` of the problem's row `k`.
    pub(crate) fn write(&self, k: usize, matrices: &mut Matrices) {
        let steps = self.steps.read().unwrap_or_else(PoisonError::into_inner);
        let row = steps.row(self.first_row + k);
        let n = self.states;
        for &(source, keys, target) in &self.columns {
            let (of_states, of_outputs) = row[source * steps.height..][..steps.height].split_at(n);
            for (key, values) in keys.into_iter().zip([of_states, of_outputs]) {
                uie_linalg::kernels::copy(
                    &mut matrices[key].col_as_slice_mut(target)[..values.len()],
                    values,
                );
            }
        }
        let Some((first, factor)) = &self.noise else { return };
        // The noise acts as its mean over the interval would, which is exact for modes that are slower than that.
        let scale = self.sampling.interval(k).sqrt().recip();
        let effects = matrices.added_noise(factor.ncols());
        for source in 0..factor.ncols() {
            let effect = effects.col_as_slice_mut(source);
            for (state, &size) in
                factor.col_as_slice(source).iter().enumerate().filter(|(_, size)| **size != 0.0)
            {
                let column = &row[(first + state) * steps.height..][..n];
                effect.iter_mut().zip(column).for_each(|(sum, entry)| *sum += scale * size * entry);
            }
        }
    }
}
