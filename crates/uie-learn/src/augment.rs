//! State augmentation: a plant, its priors and its schedule as one model (the latent force model).
//!
//! ```text
//! states           [x; r; s]                      r: u between its samples;  s: the continuous priors' states
//! known inputs     [u; slopes; 1; means]          1: carries the affine terms
//! unknown inputs   [held d; errors; offsets]      errors: of the known inputs
//! ```
//!
//! A part that the problem does not need is left out. Since s is sampled together with x, a continuous input is
//! exact at any time stamps.

use std::collections::HashMap;

use uie_linalg::{block_diagonal, hstack, vstack};
use uie_model::{
    ContinuousLti, ContinuousModel, Dimensions, DiscreteModel, EstimateError, Key, Matrices, Matrix, Model,
    ModelBuilder, Realization, Stage, System, View,
};

use crate::problem::Problem;
use crate::schedule::Schedule;

/// How the regression effects, which are the priors' means and the sensors' offsets, enter the model.
#[derive(Debug, Clone)]
pub(crate) enum Effects {
    /// They are left to a regression, and the means are known inputs or else zero. A walk then starts from its mean.
    Regressed { known_means: bool },
    /// The means are known inputs or else within the priors, and each of the `offsets` is an unknown input.
    Estimated { known_means: bool, offsets: Vec<Realization> },
}

impl Effects {
    pub(crate) fn has_known_means(&self) -> bool {
        matches!(self, Self::Regressed { known_means: true } | Self::Estimated { known_means: true, .. })
    }

    pub(crate) fn unknown_offsets(&self) -> &[Realization] {
        match self {
            Self::Regressed { .. } => &[],
            Self::Estimated { offsets, .. } => offsets,
        }
    }

    /// B, D, G and H with the further inputs.
    fn widen(&self, problem: &Problem, stage: Stage<'_>) -> [(Key, Matrix); 4] {
        let Dimensions { states: n, unknown_inputs: q, outputs: p, .. } = problem.sizes();
        let known = vstack(&[stage.b, stage.d]);
        let unknown = vstack(&[stage.g, stage.h]);
        let offsets = Matrix::from_fn(n + p, p, |i, j| f64::from(i == n + j));
        let all_known = hstack(&[
            known.as_ref(),
            Matrix::zeros(n + p, idle_inputs(&problem.schedule)).as_ref(),
            unknown.subcols(0, if self.has_known_means() { q } else { 0 }),
        ]);
        let all_unknown = hstack(&[
            unknown.as_ref(),
            known.subcols(0, problem.schedule.known_deviations.width()),
            offsets.subcols(0, self.unknown_offsets().len()),
        ]);
        let (b, d) = all_known.split_at_row(n);
        let (g, h) = all_unknown.split_at_row(n);
        [(Key::B, b), (Key::D, d), (Key::G, g), (Key::H, h)].map(|(key, view)| (key, view.to_owned()))
    }
}

/// Appends the known inputs of row `k` that follow the user's. There are `means` only where they are known inputs.
pub(crate) fn further_inputs(schedule: &Schedule, means: &[f64], k: usize, inputs: &mut Vec<f64>) {
    inputs.extend(schedule.known_slopes.row(k));
    inputs.extend(schedule.is_affine().then_some(1.0));
    inputs.extend(means.iter().enumerate().map(|(input, mean)| mean + schedule.input_shifts.get(k, input)));
}

/// The known inputs between the user's and the means, which enter by no column of the plant.
fn idle_inputs(schedule: &Schedule) -> usize {
    schedule.known_slopes.width() + usize::from(schedule.is_affine())
}

/// The `plant` with the further inputs, but with no further states.
pub(crate) fn widened(plant: &Model, problem: &Problem, effects: &Effects) -> Result<Model, EstimateError> {
    let schedule = &problem.schedule;
    let further = idle_inputs(schedule) + schedule.known_deviations.width() + effects.unknown_offsets().len();
    let builder = |stage: Stage<'_>| {
        let builder = with_noise(Model::builder().a(stage.a).c(stage.c), stage);
        effects
            .widen(problem, stage)
            .into_iter()
            .fold(builder, |builder, (key, matrix)| builder.matrix(key, matrix))
    };
    Ok(match plant {
        _ if further == 0 && !effects.has_known_means() => plant.clone(),
        Model::Continuous(model) => builder(invariant(model)).continuous()?.into(),
        Model::Discrete(System::Invariant(model)) => builder(model.stage()).dt(model.dt()).discrete()?.into(),
        Model::Discrete(model) => widened_table(model, problem, effects)?.into(),
    })
}

fn invariant(model: &ContinuousModel) -> Stage<'_> {
    model.as_invariant().expect("a problem's continuous model is time-invariant").stage()
}

fn with_noise(builder: ModelBuilder, stage: Stage<'_>) -> ModelBuilder {
    let given = [Key::Q, Key::R, Key::S].into_iter().filter_map(|key| Some((key, stage.get(key)?)));
    given.fold(builder, |builder, (key, matrix)| builder.matrix(key, matrix))
}

/// A table of the log's steps, with one entry for each matrix that stays the same.
fn widened_table(
    model: &DiscreteModel,
    problem: &Problem,
    effects: &Effects,
) -> Result<DiscreteModel, EstimateError> {
    let mut cursor = model.cursor();
    let mut lists = HashMap::<Key, Vec<Matrix>>::new();
    for k in 0..problem.rows().max(1) {
        let stage = cursor.at(k)?;
        let others = [Key::A, Key::C, Key::Q, Key::R, Key::S].into_iter();
        let others = others.filter_map(|key| Some((key, stage.get(key)?.to_owned())));
        others
            .chain(effects.widen(problem, stage))
            .for_each(|(key, matrix)| lists.entry(key).or_default().push(matrix));
    }
    let builder = lists.into_iter().fold(Model::builder().dt(model.dt()), |builder, (key, list)| {
        let is_constant = list.iter().all(|matrix| *matrix == list[0]);
        if is_constant { builder.matrix(key, &list[0]) } else { builder.table(key, list) }
    });
    Ok(builder.discrete_model()?)
}

/// The `continuous` inputs are the outputs of `latent`, and this many known inputs are `ramps`.
pub(crate) struct LatentForces<'a> {
    pub(crate) latent: &'a Realization,
    pub(crate) continuous: &'a [usize],
    pub(crate) held: &'a [usize],
    pub(crate) ramps: usize,
}

impl LatentForces<'_> {
    /// The `plant` with their states. `process` stands in for a Q that it lacks.
    pub(crate) fn joined_to(
        &self,
        plant: &ContinuousModel,
        process: Option<View<'_>>,
    ) -> Result<ContinuousLti, EstimateError> {
        let Self { latent, continuous, held, ramps } = *self;
        let stage = invariant(plant);
        let n = stage.a.nrows();
        let added = ramps + latent.order();
        let padded = |matrix: View<'_>| vstack(&[matrix, Matrix::zeros(added, matrix.ncols()).as_ref()]);
        let columns = |matrix: View<'_>, chosen: &[usize], width: usize| {
            Matrix::from_fn(matrix.nrows(), width, |i, j| {
                chosen.get(j).map_or(0.0, |&column| matrix[(i, column)])
            })
        };
        let no_ramps = Matrix::zeros(ramps, ramps);
        let mut a = block_diagonal(&[stage.a, no_ramps.as_ref(), latent.a.as_ref()]);
        a.get_mut(..n, n + ramps..).copy_from(columns(stage.g, continuous, latent.order()));
        // r drives x in the place of u, and integrates the slopes.
        let mut b = padded(stage.b);
        a.get_mut(..n, n..n + ramps).copy_from(stage.b.subcols(0, ramps));
        b.get_mut(..n, ..ramps).fill(0.0);
        (0..ramps).for_each(|j| b[(n + j, ramps + j)] = 1.0);
        let unseen_ramps = Matrix::zeros(stage.c.nrows(), ramps);
        let c =
            hstack(&[stage.c, unseen_ramps.as_ref(), columns(stage.h, continuous, latent.order()).as_ref()]);
        let mut builder = Model::builder().a(a).b(b).c(c).d(stage.d).s(padded(stage.noise.s()));
        builder = builder.g(padded(columns(stage.g, held, held.len()).as_ref())).h(columns(
            stage.h,
            held,
            held.len(),
        ));
        let density = &latent.noise * latent.noise.transpose();
        builder =
            stage.noise.q().or(process).into_iter().fold(builder, |builder, q| {
                builder.q(block_diagonal(&[q, no_ramps.as_ref(), density.as_ref()]))
            });
        Ok(stage.noise.r().into_iter().fold(builder, ModelBuilder::r).continuous()?)
    }
}

/// The discrete `model` with each row's R, affine terms and drives. The `held` inputs are its first unknown ones,
/// and the priors of d have these `white_deviations`.
pub(crate) fn scheduled(
    model: DiscreteModel,
    problem: &Problem,
    white_deviations: Vec<f64>,
    held: &[usize],
) -> DiscreteModel {
    if !problem.schedule.varies_model() {
        return model;
    }
    let schedule = problem.schedule.clone();
    let held = held.to_vec();
    let sizes = problem.sizes();
    let unit_input = sizes.inputs + schedule.known_slopes.width();
    model.edited(move |k, matrices: &mut Matrices| {
        if let Some(r) = schedule.sensor_covariances.as_ref().and_then(|list| list.get(k)) {
            matrices[Key::R].copy_from(r);
        }
        for (output, variance) in schedule.sensor_variances.row(k).enumerate() {
            matrices[Key::R][(output, output)] += variance;
        }
        for (key, offsets) in [(Key::B, &schedule.state_offsets), (Key::D, &schedule.output_offsets)] {
            offsets.row(k).enumerate().for_each(|(i, offset)| matrices[key][(i, unit_input)] = offset);
        }
        for (column, &input) in held.iter().enumerate() {
            let gain = match input.checked_sub(sizes.unknown_inputs) {
                None if schedule.drive_deviations.get(k, input) > 0.0 => {
                    schedule.drive_gain(k, input, white_deviations[input])
                }
                Some(known) if known < schedule.known_deviations.width() => {
                    schedule.known_deviations.get(k, known)
                }
                _ => continue,
            };
            for key in [Key::G, Key::H] {
                matrices[key].col_as_slice_mut(column).iter_mut().for_each(|entry| *entry *= gain);
            }
        }
    })
}
