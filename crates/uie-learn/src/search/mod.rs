//! The search for the most likely priors and noise. Each step gives the type that the next one takes.
//!
//! | Step | Gives | What it does |
//! |---|---|---|
//! | [`Search::first_fit`] | [`Search`] | Fits AR(1) priors with Q = 0, from several starts |
//! | [`Search::select`] | [`Selection`] | Compares the families, and adds further noises where the log shows them |
//! | [`Selection::polish`] | [`Polished`] | Optimises the best finely, and simplifies it where that costs nothing |
//!
//! So that their cost is bounded, the first two see only the busiest stretch of a long log, and the last a longer one.

mod evidence;
mod families;
mod first_fit;
mod further_noise;
mod objective;
mod polish;

use std::ops::Range;

use uie_model::{EstimateError, InputProcess, Reporter, Role};

pub(crate) use self::objective::{Derivatives, Point};
use self::objective::{FINE, Objective, Optimum, ROUGH};
pub(crate) use self::polish::{OPEN, Polished};
use crate::likelihood::{Likelihood, Signal};
use crate::optimize::Stopping;
use crate::options::Hold;
use crate::parameters::{Hypothesis, MakeKind, Parameter, Physical, ProcessNoise, Space};
use crate::problem::Problem;
use crate::solution::Solution;
use crate::track::Track;

/// The first stretch has this many rows over the cube of the model's size, within these limits.
const WORK: f64 = 2e7;
const FEWEST_SAMPLES: f64 = 3000.0;
const FEWEST_ROWS: (f64, f64) = (500.0, 1000.0);
const MOST_REGULAR_ROWS: f64 = 10_000.0;
const MOST_IRREGULAR_ROWS: f64 = 3000.0;
/// As a multiple of the process noise that shows as much as the sensors' does.
const FOLLOWING_NOISE: f64 = 1.0;

/// What is to be learned.
#[derive(Debug, Clone)]
pub(crate) struct Request {
    pub(crate) priors: Vec<InputProcess>,
    pub(crate) kinds: &'static [MakeKind],
    pub(crate) offsets: bool,
    /// Whether the polish too sees only the first stretch.
    pub(crate) is_rough: bool,
    /// What `auto` does between samples, if that is known.
    pub(crate) hold: Option<Hold>,
    /// Whether `auto` means AR(1), white noise or a walk alone.
    pub(crate) first_order: bool,
}

pub(crate) struct Search<'a> {
    objective: Objective<'a>,
    request: Request,
    /// The length of the first stretch.
    rows: usize,
    pub(crate) best: Point,
}

/// A search that has compared its models.
pub(crate) struct Selection<'a> {
    pub(crate) search: Search<'a>,
    /// Fits of other families or without further noises, each with its weight against the best alone; heaviest first.
    candidates: Vec<(Point, f64)>,
    /// Noises that were left at zero, each with the input that stands in for it.
    confounded: Vec<(Parameter, Parameter)>,
}

impl<'a> Search<'a> {
    pub(crate) fn first_fit(
        problem: &Problem,
        request: &Request,
        reporter: &'a Reporter<'a>,
    ) -> Result<Self, EstimateError> {
        let sizes = problem.sizes();
        let size = (sizes.states + 3 * sizes.unknown_inputs + sizes.outputs) as f64;
        let most = if problem.is_regular() { MOST_REGULAR_ROWS } else { MOST_IRREGULAR_ROWS };
        let fewest = (FEWEST_SAMPLES / sizes.outputs as f64).clamp(FEWEST_ROWS.0, FEWEST_ROWS.1);
        let rows = (WORK / size.powi(3)).clamp(fewest, most) as usize;
        let stretch = problem.window(problem.stretch(rows))?;

        let space = Space::new(&stretch, request.priors.clone(), request.kinds)?;
        let mut guess = space.first_guess()?;
        // A simulation of rough parameters soon loses the record, and its error has many optima. Predictions that
        // follow the outputs do not, so process noise starts large unless an unknown input does that for it.
        if sizes.unknown_inputs == 0 && guess.plant_parameters().any(Parameter::is::<Physical>) {
            guess.update::<ProcessNoise>(|_, _| FOLLOWING_NOISE);
        }
        let has_open_mean = |&input: &usize| space.is_free(input) || request.priors[input].is_walk();
        let offsets = (0..sizes.outputs).filter(|_| request.offsets).map(Signal::Output);
        let means = (0..request.priors.len()).filter(has_open_mean).map(Signal::Input);
        let effects: Vec<Signal> = offsets.chain(means).collect();
        let mut objective = Objective {
            likelihood: Likelihood::for_search(stretch, &guess, &effects, reporter)?,
            others: Vec::new(),
            space,
        };
        let best = objective.first_fit(guess)?;
        Ok(Self { objective, request: request.clone(), rows, best })
    }

    pub(crate) fn select(mut self) -> Result<Selection<'a>, EstimateError> {
        let objective = &self.objective;
        let mut comparison = objective.compare_families(objective.prune_noises(self.best), &self.request)?;
        let noise = objective.add_noises(&comparison.best)?;
        if let Some(noisy) = noise.noisy {
            let without_noise = comparison.best;
            comparison = objective.compare_families(noisy.clone(), &self.request)?;
            comparison.add(noisy);
            comparison.others.push(without_noise);
            comparison.best = objective.prune_noises(comparison.best);
        }
        self.best = comparison.best;
        // Whether an input is held is no matter of evidence.
        let is_distinct = |other: &Point| {
            let mut pairs = other.hypothesis.priors.iter().zip(&self.best.hypothesis.priors);
            !(pairs.all(|(a, b)| a.has_spectrum_like(b))
                && other.hypothesis.further_noises().eq(self.best.hypothesis.further_noises()))
        };
        let weighed = |other: Point| other.weight_against(&self.best).map(|weight| (other, weight));
        let mut candidates: Vec<_> =
            comparison.others.into_iter().filter(is_distinct).filter_map(weighed).collect();
        // With every size kept from zero it stands for two: the best, and the noises that were taken out.
        if let Some(unpruned) = noise.unpruned {
            let all = objective.regularize(unpruned)?.point;
            candidates.extend(weighed(all).map(|(all, weight)| (all, 2.0 * weight)));
        }
        candidates.sort_by(|a, b| b.1.total_cmp(&a.1));
        Ok(Selection { search: self, candidates, confounded: noise.confounded })
    }

    /// The stretch of the log that the search sees at present.
    pub(crate) fn problem(&self) -> &Problem {
        self.objective.likelihood.problem()
    }

    pub(crate) fn reporter(&self) -> &'a Reporter<'a> {
        self.objective.likelihood.reporter
    }

    /// The means and offsets that the outputs show.
    pub(crate) fn effects(&self) -> &[Signal] {
        &self.objective.likelihood.effects
    }

    pub(crate) fn space(&self) -> &Space {
        &self.objective.space
    }

    pub(crate) fn learns_offsets(&self) -> bool {
        self.request.offsets
    }

    /// The best hypothesis so far, with its means and offsets.
    pub(crate) fn solution(&self) -> Result<Solution, EstimateError> {
        self.solution_at(&self.best)
    }

    pub(crate) fn solution_at(&self, point: &Point) -> Result<Solution, EstimateError> {
        let offsets = if self.request.offsets { self.problem().sizes().outputs } else { 0 };
        Solution::new(point.hypothesis.clone(), &point.value.effects, offsets)
    }

    /// The inputs of `problem`, under the best hypothesis.
    pub(crate) fn tracks(&self, problem: &Problem) -> Result<Vec<Track>, EstimateError> {
        self.reporter().count_pass()?;
        self.solution()?.tracks(problem)
    }

    /// Takes `hypothesis` for the best.
    pub(crate) fn move_to(&mut self, hypothesis: Hypothesis) -> Result<(), EstimateError> {
        self.best = self.objective.at(hypothesis)?;
        Ok(())
    }

    /// Gives an `input` that steps the longest memory, if the outputs miss its level. They then see each step, but hardly
    /// whether it fades, so a search would leave the memory wherever it was.
    pub(crate) fn let_steps_stay(&mut self, input: usize) -> Result<(), EstimateError> {
        let space = &mut self.objective.space;
        if !space.sees_mean[input] {
            space.stays_unseen[input] = true;
            let is_memory =
                |each: &Parameter| each.input() == Some(input) && each.has_role(Role::Correlation);
            let memories = space.parameters(&self.best.hypothesis).into_iter().filter(is_memory);
            self.best.hypothesis = self.best.hypothesis.placed(memories.map(|each| (each, f64::INFINITY)))?;
        }
        Ok(())
    }

    /// Optimises again on `problem`, which has changed.
    pub(crate) fn refit(&mut self, problem: &Problem) -> Result<(), EstimateError> {
        self.optimize_on(problem, problem.stretch(self.rows), ROUGH).map(drop)
    }

    /// Takes the trajectory of `problem`, and keeps its own rows of that.
    pub(crate) fn follow(&mut self, problem: &Problem) -> Result<(), EstimateError> {
        let mut own = self.problem().clone();
        own.schedule.trajectory.clone_from(&problem.schedule.trajectory);
        self.objective.likelihood =
            Likelihood::for_search(own, &self.best.hypothesis, self.effects(), self.reporter())?;
        self.move_to(self.best.hypothesis.clone())
    }

    /// Optimises finely on `problem` and on `others` of the same plant.
    pub(crate) fn refit_together(
        &mut self,
        problem: &Problem,
        others: &[Problem],
    ) -> Result<(), EstimateError> {
        let rows = self.polished_rows();
        let likelihood = |other: &Problem| {
            Likelihood::for_search(
                other.window(other.stretch(rows))?,
                &self.best.hypothesis,
                self.effects(),
                self.reporter(),
            )
        };
        self.objective.others = others.iter().map(likelihood).collect::<Result<_, _>>()?;
        self.optimize_on(problem, problem.stretch(rows), FINE).map(drop)
    }

    /// At the best point.
    pub(crate) fn central_derivatives(&self) -> Result<Derivatives, EstimateError> {
        let parameters = self.space().parameters(&self.best.hypothesis);
        self.objective.differences(&self.best, parameters, !self.request.is_rough)
    }

    fn optimize_on(
        &mut self,
        problem: &Problem,
        rows: Range<usize>,
        stopping: Stopping,
    ) -> Result<Optimum, EstimateError> {
        let stretch = problem.window(rows)?;
        self.objective.space.has_envelope =
            (0..problem.sizes().unknown_inputs).map(|input| problem.schedule.has_envelope(input)).collect();
        let scales = &mut self.objective.space.scales;
        scales.steps = scales.steps.max(stretch.rows() as f64);
        self.objective.likelihood =
            Likelihood::for_search(stretch, &self.best.hypothesis, self.effects(), self.reporter())?;
        let optimum = self.objective.optimize(self.objective.at(self.best.hypothesis.clone())?, stopping)?;
        self.best = optimum.point.clone();
        Ok(optimum)
    }
}
