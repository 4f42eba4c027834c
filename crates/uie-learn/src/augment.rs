//! State augmentation: a plant, its priors and its schedule as one model.
//!
//! ```text
//! states           [x; r; s]                            r: u between its samples;  s: the latent forces
//! known inputs     [u; slopes; 1; means]                1: the affine terms of a linearization
//! unknown inputs   [held d; errors; offsets; drives]    errors: of the known inputs;  drives: of the latent forces
//! ```
//!
//! A part that the problem does not need is left out.

use std::collections::HashMap;

use uie_linalg::{hstack, vstack};
use uie_model::{
    Dimensions, DiscreteModel, EstimateError, Key, Matrices, Matrix, Model, Realization, Record, Stage,
    System,
};

use crate::latent::LatentForces;
use crate::nonlinear::Placement;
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

    /// Those of the plant with the further inputs, but for its states.
    pub(crate) fn sizes(&self, problem: &Problem) -> Dimensions {
        let Dimensions { states: n, inputs: m, unknown_inputs: q, outputs: p, .. } = problem.sizes();
        let schedule = &problem.schedule;
        let means = if self.has_known_means() { q } else { 0 };
        let known = m + schedule.known_slopes.width() + usize::from(schedule.is_affine()) + means;
        Dimensions::new(n, known, q + schedule.known_deviations.width() + self.unknown_offsets().len(), p)
    }

    /// B, D, G and H with the further inputs.
    fn widen(&self, problem: &Problem, stage: Stage<'_>) -> [(Key, Matrix); 4] {
        let Dimensions { unknown_inputs: q, outputs: p, .. } = problem.sizes();
        let n = stage.a.nrows();
        let known = vstack(&[stage.b, stage.d]);
        let unknown = vstack(&[stage.g, stage.h]);
        let offsets = Matrix::from_fn(n + p, p, |i, j| f64::from(i == n + j));
        let all_known = hstack(&[
            known.as_ref(),
            Matrix::zeros(n + p, problem.schedule.known_slopes.width()).as_ref(),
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

/// The problem's record for an augmented model of these `sizes`.
pub(crate) fn augmented_record(
    problem: &Problem,
    means: &[f64],
    sizes: Dimensions,
) -> Result<Record, EstimateError> {
    if sizes.inputs == problem.sizes().inputs {
        return Ok(problem.record.clone());
    }
    let mut inputs = Vec::with_capacity(problem.rows() * sizes.inputs);
    for k in 0..problem.rows() {
        inputs.extend_from_slice(problem.record.inputs(k));
        further_inputs(&problem.schedule, means, k, &mut inputs);
    }
    Record::new(sizes, problem.record.all_outputs().to_vec(), inputs)
}

/// The `plant` with the further inputs, but with no further states.
pub(crate) fn widened(plant: &Model, problem: &Problem, effects: &Effects) -> Result<Model, EstimateError> {
    let schedule = &problem.schedule;
    let further =
        schedule.known_slopes.width() + schedule.known_deviations.width() + effects.unknown_offsets().len();
    if further == 0 && !effects.has_known_means() {
        return Ok(plant.clone());
    }
    rebuilt(plant, problem.rows(), |stage| {
        let kept = [Key::A, Key::C, Key::Q, Key::R, Key::S].into_iter();
        let kept = kept.filter_map(|key| Some((key, stage.get(key)?.to_owned())));
        kept.chain(effects.widen(problem, stage)).collect()
    })
}

/// The model whose matrices are the `blocks` of each stage of `model`. If that varies, it is a table of these `rows`,
/// with one entry for each matrix that stays the same.
pub(crate) fn rebuilt(
    model: &Model,
    rows: usize,
    blocks: impl Fn(Stage<'_>) -> Vec<(Key, Matrix)>,
) -> Result<Model, EstimateError> {
    let of_stage = |stage| {
        blocks(stage).into_iter().fold(Model::builder(), |builder, (key, matrix)| builder.matrix(key, matrix))
    };
    let model = match model {
        Model::Continuous(model) => {
            let model = model.as_invariant().expect("a problem's continuous model is time-invariant");
            return Ok(of_stage(model.stage()).continuous()?.into());
        }
        Model::Discrete(System::Invariant(model)) => {
            return Ok(of_stage(model.stage()).dt(model.dt()).discrete()?.into());
        }
        Model::Discrete(model) => model,
    };
    let mut cursor = model.cursor();
    let mut lists = HashMap::<Key, Vec<Matrix>>::new();
    for k in 0..rows.max(1) {
        blocks(cursor.at(k)?)
            .into_iter()
            .for_each(|(key, matrix)| lists.entry(key).or_default().push(matrix));
    }
    let builder = lists.into_iter().fold(Model::builder().dt(model.dt()), |builder, (key, list)| {
        let is_constant = list.iter().all(|matrix| *matrix == list[0]);
        if is_constant { builder.matrix(key, &list[0]) } else { builder.table(key, list) }
    });
    Ok(builder.discrete_model()?.into())
}

/// The discrete `model` with each row's linearization, R and drives.
pub(crate) fn scheduled(
    model: DiscreteModel,
    problem: &Problem,
    latent: LatentForces,
    placement: Option<Placement>,
) -> Result<DiscreteModel, EstimateError> {
    if !problem.schedule.varies_model() && latent.drives() == 0 {
        return Ok(model);
    }
    let schedule = Schedule { trajectory: None, ..problem.schedule.clone() };
    let sizes = problem.sizes();
    let edited = model.edited(move |k, matrices: &mut Matrices| {
        placement.iter().for_each(|placement| placement.write(k, matrices));
        if let Some(r) = schedule.sensor_covariances.as_ref().and_then(|list| list.get(k)) {
            matrices[Key::R].copy_from(r);
        }
        for (output, scale) in schedule.sensor_scales.row(k).enumerate().filter(|&(_, scale)| scale > 0.0) {
            // The added noise is the sensor's own, so it changes no correlation with the others.
            matrices[Key::R][(output, output)] *= scale * scale;
        }
        for (output, variance) in schedule.sensor_variances.row(k).enumerate() {
            matrices[Key::R][(output, output)] += variance;
        }
        for (column, &input) in latent.held.iter().enumerate() {
            let known = input.checked_sub(sizes.unknown_inputs);
            let Some(known) = known.filter(|&known| known < schedule.known_deviations.width()) else {
                continue;
            };
            let gain = schedule.known_deviations.get(k, known);
            for key in [Key::G, Key::H] {
                matrices[key].col_as_slice_mut(column).iter_mut().for_each(|entry| *entry *= gain);
            }
        }
        latent.drive(matrices, |input| schedule.drive_scales.get(k, input));
    });
    Ok(match edited {
        System::Varying(edited) if model.as_invariant().is_some() && !problem.schedule.varies_model() => {
            edited.frozen(0)?.into()
        }
        edited => edited,
    })
}
