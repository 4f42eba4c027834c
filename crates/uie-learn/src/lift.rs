//! The latent force model: a plant, its priors and the log's troubles as one model that the engine can run.
//!
//! ```text
//! states           [x; r; s]                      r: u between its samples;  s: the continuous priors' states
//! known inputs     [u; slopes; means]
//! unknown inputs   [held d; gaps; offsets]        gaps: the error of a known input that was filled in
//! ```
//!
//! A part that the problem does not need is left out. Since s is sampled together with x, a continuous input is
//! exact at any time stamps. Lifting costs one discretization, O(n³).

use std::cell::RefCell;
use std::collections::{HashMap, VecDeque};

use uie_engine::internals::InputModel;
use uie_linalg::{block_diagonal, hstack, vstack};
use uie_model::{
    Dimensions, DiscreteModel, EstimateError, InputPrior, InputProcess, Key, Matrices, Matrix, Model,
    ModelBuilder, Realization, Stage, System, View,
};

use super::hypothesis::Hypothesis;
use super::problem::Problem;

const REMEMBERED: usize = 8;

/// How the priors' means and the sensors' offsets enter the model.
#[derive(Debug, Clone)]
pub(super) enum Levels {
    /// By regression, with the `means` as known inputs or else as zero. A walk then starts from its mean.
    Regressors { means: bool },
    /// The `means` as known inputs or else within the priors, and each of the `offsets` as an unknown input.
    Estimated { means: bool, offsets: Vec<Realization> },
}

/// The part of the work that is the same for every hypothesis.
#[derive(Debug, Clone)]
pub(super) struct Lifting {
    /// With the further inputs, but with no further states.
    plant: Model,
    levels: Levels,
    /// The latest discretizations. They serve every hypothesis that differs only in R and in the held priors.
    sampled: RefCell<VecDeque<(Dynamics, DiscreteModel)>>,
}

/// The continuous priors, each with its input, and the deviations of a learned Q.
type Dynamics = (Vec<(usize, InputProcess)>, Vec<f64>);

#[derive(Debug, Clone)]
pub(super) struct Lifted {
    pub(super) model: DiscreteModel,
    pub(super) inputs: InputModel,
    /// Where each entry of d stands in an estimate of `model`.
    pub(super) input_rows: Vec<usize>,
}

impl Levels {
    fn has_means(&self) -> bool {
        matches!(self, Self::Regressors { means: true } | Self::Estimated { means: true, .. })
    }

    fn unknown_offsets(&self) -> &[Realization] {
        match self {
            Self::Regressors { .. } => &[],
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
            Matrix::zeros(n + p, problem.slopes.width()).as_ref(),
            unknown.subcols(0, if self.has_means() { q } else { 0 }),
        ]);
        let all_unknown = hstack(&[
            unknown.as_ref(),
            known.subcols(0, problem.gaps.width()),
            offsets.subcols(0, self.unknown_offsets().len()),
        ]);
        let (b, d) = all_known.split_at_row(n);
        let (g, h) = all_unknown.split_at_row(n);
        [(Key::B, b), (Key::D, d), (Key::G, g), (Key::H, h)].map(|(key, view)| (key, view.to_owned()))
    }
}

impl Lifting {
    pub(super) fn new(problem: &Problem, levels: Levels) -> Result<Self, EstimateError> {
        let is_plain = !levels.has_means()
            && problem.slopes.width() + problem.gaps.width() + levels.unknown_offsets().len() == 0;
        let widened = |stage: Stage<'_>| {
            let builder = with_noise(Model::builder().a(stage.a).c(stage.c), stage);
            levels
                .widen(problem, stage)
                .into_iter()
                .fold(builder, |builder, (key, matrix)| builder.matrix(key, matrix))
        };
        let plant = match &problem.model {
            model if is_plain => model.clone(),
            Model::Continuous(model) => widened(invariant(model)).continuous()?.into(),
            Model::Discrete(System::Invariant(model)) => {
                widened(model.stage()).dt(model.dt()).discrete()?.into()
            }
            Model::Discrete(model) => widened_table(model, problem, &levels)?.into(),
        };
        Ok(Self { plant, levels, sampled: RefCell::default() })
    }

    /// The sizes of a record for a lifted model.
    pub(super) fn sizes(&self) -> Dimensions {
        self.plant.dimensions()
    }

    pub(super) fn lift(&self, problem: &Problem, hypothesis: &Hypothesis) -> Result<Lifted, EstimateError> {
        let q = problem.sizes().unknown_inputs;
        let is_continuous = |input: &usize| {
            problem.is_continuous() && hypothesis.priors.get(*input).is_some_and(InputProcess::is_continuous)
        };
        let (continuous, held): (Vec<usize>, Vec<usize>) =
            (0..self.sizes().unknown_inputs).partition(is_continuous);
        let latent = continuous.iter().map(|&input| self.realize(&hypothesis.priors[input]));
        let latent = Realization::joined(&latent.collect::<Result<Vec<_>, _>>()?);

        let (process, sensors) = hypothesis.covariances();
        let sensors = sensors.or_else(|| problem.sensor_noises.as_ref()?.first().cloned());
        let (process, sensors) = (process.as_ref().map(Matrix::as_ref), sensors.as_ref().map(Matrix::as_ref));
        let model = match &self.plant {
            Model::Discrete(model) => model.clone(),
            Model::Continuous(model) => {
                let stage = invariant(model);
                let joint = Joint { stage, latent: &latent, continuous: &continuous, held: &held };
                let priors = continuous.iter().map(|&input| (input, hypothesis.priors[input].clone()));
                self.remembered((priors.collect(), hypothesis.process.clone()), || {
                    let joint = joint.builder(problem, stage.noise.q().or(process)).continuous()?;
                    Ok(System::from(joint).sampled(&problem.sampling)?)
                })?
            }
        };
        let model = match model.nominal_noise().q().is_some() {
            true if model.nominal_noise().r().is_some() => model,
            has_q => model.with_default_noise(process.filter(|_| !has_q), sensors)?,
        };
        let ramps = problem.slopes.width();
        let first_inputs = &problem.record.all_inputs()[..ramps];
        let start = problem.model.start().followed_by(first_inputs, Matrix::zeros(ramps, 0).as_ref());
        let start = start.followed_by(latent.mean.col_as_slice(0), latent.start.as_ref());

        let states = model.dimensions().states;
        let row = |input: usize| match continuous.binary_search(&input) {
            Ok(place) => states - latent.order() + place,
            Err(before) => states + input - before,
        };
        Ok(Lifted {
            model: with_tables(model, problem, hypothesis, &held).starting_from(start),
            inputs: self.held_inputs(problem, hypothesis, &held)?.into(),
            input_rows: (0..q).map(row).collect(),
        })
    }

    fn remembered(
        &self,
        dynamics: Dynamics,
        sample: impl FnOnce() -> Result<DiscreteModel, EstimateError>,
    ) -> Result<DiscreteModel, EstimateError> {
        let mut known = self.sampled.borrow_mut();
        if let Some((_, model)) = known.iter().find(|(key, _)| *key == dynamics) {
            return Ok(model.clone());
        }
        known.truncate(REMEMBERED - 1);
        known.push_front((dynamics, sample()?));
        Ok(known[0].1.clone())
    }

    fn realize(&self, prior: &InputProcess) -> Result<Realization, EstimateError> {
        let is_regressed = matches!(self.levels, Levels::Regressors { .. });
        let mean = if is_regressed || self.levels.has_means() { 0.0 } else { prior.mean() };
        let mut process = prior.clone().about(mean, prior.mean_std())?.realization()?;
        if is_regressed {
            process.diffuse = Matrix::zeros(process.order(), 0);
        }
        Ok(process)
    }

    fn held_inputs(
        &self,
        problem: &Problem,
        hypothesis: &Hypothesis,
        held: &[usize],
    ) -> Result<Realization, EstimateError> {
        let mut parts = Vec::from_iter(problem.joint_prior.clone());
        for prior in held.iter().filter_map(|&input| hypothesis.priors.get(input)) {
            parts.push(self.realize(prior)?.sampled(problem.sampling.typical_interval())?);
        }
        parts.extend(vec![InputProcess::from(InputPrior::white(1.0)?).realization()?; problem.gaps.width()]);
        parts.extend_from_slice(self.levels.unknown_offsets());
        Ok(Realization::joined(&parts))
    }
}

fn invariant(model: &uie_model::ContinuousModel) -> Stage<'_> {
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
    levels: &Levels,
) -> Result<DiscreteModel, EstimateError> {
    let mut cursor = model.cursor();
    let mut lists = HashMap::<Key, Vec<Matrix>>::new();
    for k in 0..problem.rows().max(1) {
        let stage = cursor.at(k)?;
        let others = [Key::A, Key::C, Key::Q, Key::R, Key::S].into_iter();
        let others = others.filter_map(|key| Some((key, stage.get(key)?.to_owned())));
        others
            .chain(levels.widen(problem, stage))
            .for_each(|(key, matrix)| lists.entry(key).or_default().push(matrix));
    }
    let builder = lists.into_iter().fold(Model::builder().dt(model.dt()), |builder, (key, list)| {
        let is_constant = list.iter().all(|matrix| *matrix == list[0]);
        if is_constant { builder.matrix(key, &list[0]) } else { builder.table(key, list) }
    });
    Ok(builder.discrete_model()?)
}

/// A continuous plant whose `continuous` inputs are the outputs of `latent`.
struct Joint<'a> {
    stage: Stage<'a>,
    latent: &'a Realization,
    continuous: &'a [usize],
    held: &'a [usize],
}

impl Joint<'_> {
    fn builder(&self, problem: &Problem, q: Option<View<'_>>) -> ModelBuilder {
        let Self { stage, latent, continuous, held } = *self;
        let (n, ramps) = (problem.sizes().states, problem.slopes.width());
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
        builder = q
            .into_iter()
            .fold(builder, |builder, q| builder.q(block_diagonal(&[q, no_ramps.as_ref(), density.as_ref()])));
        stage.noise.r().into_iter().fold(builder, ModelBuilder::r)
    }
}

/// By how much a hit of this deviation raises that of a quiet input.
pub(super) fn hit_gain(hit: f64, quiet: f64) -> f64 {
    (hit / quiet).hypot(1.0)
}

/// Gives each row its own R, and scales the columns of G and H that carry a hit or a gap.
fn with_tables(
    model: DiscreteModel,
    problem: &Problem,
    hypothesis: &Hypothesis,
    held: &[usize],
) -> DiscreteModel {
    if !problem.has_tables() {
        return model;
    }
    let q = problem.sizes().unknown_inputs;
    let (sensor_noises, rounding) = (problem.sensor_noises.clone(), problem.rounding.clone());
    let (gaps, hits) = (problem.gaps.clone(), problem.hits.deviations.clone());
    let (held, quiet) = (held.to_vec(), hypothesis.quiet_sizes());
    model.edited(move |k, matrices: &mut Matrices| {
        if let Some(r) = sensor_noises.as_ref().and_then(|list| list.get(k)) {
            matrices[Key::R].copy_from(r);
        }
        (0..rounding.width()).for_each(|j| matrices[Key::R][(j, j)] += rounding.get(k, j));
        for (column, &input) in held.iter().enumerate() {
            let gain = match input.checked_sub(q) {
                None if hits.get(k, input) > 0.0 => hit_gain(hits.get(k, input), quiet[input]),
                Some(known) if known < gaps.width() => gaps.get(k, known),
                _ => continue,
            };
            for key in [Key::G, Key::H] {
                matrices[key].col_as_slice_mut(column).iter_mut().for_each(|entry| *entry *= gain);
            }
        }
    })
}
