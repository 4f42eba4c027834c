//! The search for the most likely priors and noise.
//!
//! 1. AR(1) priors are fitted with Q = 0, from several starts.
//! 2. Each other family is fitted, and the best is chosen.
//! 3. Process noise is added where the log pays for it; if any is, the families compete again.
//! 4. The winner is refined, and simplified where that costs nothing.
//!
//! That takes one to three hundred passes. So that their cost is bounded, the first three steps see only the busiest
//! stretch of a long log, and the last a stretch eight times as long.

mod families;
mod process_noise;
mod refinement;
mod scoring;

use std::f64::consts::LN_10;
use std::ops::Range;

use uie_model::{EstimateError, InputPrior, InputProcess, Role};

use families::rival_weight;
use process_noise::noiseless_rival;
use scoring::{Goal, Summit, Surface};
pub(super) use scoring::{Point, Slopes};

use super::hypothesis::{Coordinate, Space};
use super::likelihood::{Level, Likelihood, Progress, Signal};
use super::problem::{Activity, Problem, extremes};
use super::solution::Solution;

/// The first stretch has this many rows over the cube of the model's size, within these limits.
const WORK: f64 = 2e7;
const FEWEST_SAMPLES: f64 = 3000.0;
const FEWEST_ROWS: (f64, f64) = (500.0, 1000.0);
const MOST_REGULAR_ROWS: f64 = 10_000.0;
const MOST_IRREGULAR_ROWS: f64 = 3000.0;
/// Each number to learn needs this many innovations.
const FEWEST_INNOVATIONS: usize = 2;
/// A level whose standard error is this many times its natural size is seen only through rounding.
const UNSEEN: f64 = 1e6;
/// A level this many standard errors from zero is seen, however large those are.
const SIGNIFICANT: f64 = 5.0;

/// What is to be learned, besides the noise that the model lacks.
#[derive(Debug, Clone)]
pub(super) struct Request {
    pub(super) priors: Vec<InputProcess>,
    pub(super) offsets: bool,
    /// Whether `auto` means AR(1), white noise or a walk alone.
    pub(super) first_order: bool,
}

pub(super) struct Search<'a> {
    surface: Surface<'a>,
    request: Request,
    rows: usize,
    pub(super) best: Point,
    /// Fits of other families or without process noise, each with its weight against the best alone.
    pub(super) rivals: Vec<(Point, f64)>,
    /// Noises that were left at zero, each with the input that stands in for it.
    pub(super) confounded: Vec<(Coordinate, Coordinate)>,
    /// The inputs of which the log shows no variation.
    pub(super) still_inputs: Vec<usize>,
    /// At the end of the refinement.
    pub(super) slopes: Option<Slopes>,
    pub(super) converged: bool,
}

impl<'a> Search<'a> {
    /// Takes the first step.
    pub(super) fn begin(
        problem: &Problem,
        request: &Request,
        progress: &'a Progress<'a>,
    ) -> Result<Self, EstimateError> {
        let sizes = problem.sizes();
        let size = (sizes.states + 3 * sizes.unknown_inputs + sizes.outputs) as f64;
        let most = if problem.is_regular() { MOST_REGULAR_ROWS } else { MOST_IRREGULAR_ROWS };
        let fewest = (FEWEST_SAMPLES / sizes.outputs as f64).clamp(FEWEST_ROWS.0, FEWEST_ROWS.1);
        let rows = (WORK / size.powi(3)).clamp(fewest, most) as usize;
        let stretch = problem.window(problem.stretch(rows, Activity::Most))?;
        let space = Space::new(&stretch, request.priors.clone())?;
        let guess = space.first_guess()?;
        let has_level = |&input: &usize| space.is_free(input) || request.priors[input].family() == "walk";
        let offsets = (0..sizes.outputs).filter(|_| request.offsets).map(Signal::Output);
        let levels: Vec<Signal> =
            offsets.chain((0..request.priors.len()).filter(has_level).map(Signal::Input)).collect();
        let mut surface = Surface { likelihood: Likelihood::new(stretch, &guess, &levels, progress)?, space };

        let point = surface.at(guess)?;
        let unknowns =
            surface.space.coordinates(&point.hypothesis).len() + point.hypothesis.process.len().min(1);
        let needed = FEWEST_INNOVATIONS * (unknowns + levels.len());
        if point.value.count < needed {
            return Err(EstimateError::Option(format!(
                "the log is too short to learn from: it has {} usable samples, and needs {needed}; \
                 give a prior such as white:STD, and Q and R in the model",
                point.value.count
            )));
        }
        let point = surface.keep_levels(point, |level, size| level.own_error < UNSEEN * size)?;
        let point = surface.scan(point, |coordinate| coordinate.has_role(Role::Deviation), LN_10);
        let is_seen =
            |level: &Level, size| level.own_error < size || level.value.abs() > SIGNIFICANT * level.error;
        let point = surface.keep_levels(point, is_seen)?;
        let point = surface.first_order_fit(point)?;
        Ok(Self {
            best: surface.allow_alternation(point)?,
            surface,
            request: request.clone(),
            rows,
            rivals: Vec::new(),
            confounded: Vec::new(),
            still_inputs: Vec::new(),
            slopes: None,
            converged: true,
        })
    }

    /// The stretch of the log that the search sees at present.
    pub(super) fn problem(&self) -> &Problem {
        &self.surface.likelihood.problem
    }

    pub(super) fn progress(&self) -> &'a Progress<'a> {
        self.surface.likelihood.progress
    }

    pub(super) fn levels(&self) -> &[Signal] {
        &self.surface.likelihood.levels
    }

    /// The best hypothesis so far, with its levels.
    pub(super) fn solution(&self) -> Result<Solution, EstimateError> {
        self.solution_at(&self.best)
    }

    pub(super) fn solution_at(&self, point: &Point) -> Result<Solution, EstimateError> {
        Solution::new(point, if self.request.offsets { self.problem().sizes().outputs } else { 0 })
    }

    pub(super) fn space(&self) -> &Space {
        &self.surface.space
    }

    /// Takes the second and third steps.
    pub(super) fn explore(&mut self) -> Result<(), EstimateError> {
        if self.request.first_order {
            for input in self.space().free_inputs().collect::<Vec<_>>() {
                self.surface.space.requests[input] = "ar1".parse()?;
            }
        }
        let surface = &self.surface;
        let mut contest = surface.choose_families(self.best.clone())?;
        let verdict = surface.add_process_noise(&contest.winner)?;
        let without_noise = contest.winner.clone();
        if let Some(noisy) = verdict.noisy {
            contest = surface.choose_families(noisy.clone())?;
            contest.enter(noisy);
            contest.winner = surface.prune_process_noise(contest.winner);
        }
        let weighed = |rival: Point| rival_weight(&contest.winner, &rival).map(|weight| (rival, weight));
        self.rivals = contest.others.into_iter().filter_map(weighed).collect();
        self.rivals.extend(noiseless_rival(&contest.winner, without_noise));
        self.confounded = verdict.confounded;
        self.best = contest.winner;
        Ok(())
    }

    /// Climbs again on `problem`, which has changed.
    pub(super) fn follow(&mut self, problem: &Problem) -> Result<(), EstimateError> {
        self.climb_on(problem, problem.stretch(self.rows, Activity::Most), Goal::ROUGH).map(drop)
    }

    fn climb_on(
        &mut self,
        problem: &Problem,
        rows: Range<usize>,
        goal: Goal,
    ) -> Result<Summit, EstimateError> {
        let stretch = problem.window(rows)?;
        self.surface.space.steps = self.space().steps.max(stretch.rows() as f64);
        let Likelihood { levels, progress, .. } = &self.surface.likelihood;
        self.surface.likelihood = Likelihood::new(stretch, &self.best.hypothesis, levels, progress)?;
        let summit = self.surface.climb(self.surface.at(self.best.hypothesis.clone())?, goal)?;
        self.best = summit.point.clone();
        Ok(summit)
    }

    /// Of the best hypothesis, on all of `problem`. The search must have been refined on it.
    pub(super) fn log_likelihood(&self, problem: &Problem) -> Result<f64, EstimateError> {
        if self.problem().rows() == problem.rows() {
            return Ok(-self.best.value.cost);
        }
        let whole = Likelihood::new(problem.clone(), &self.best.hypothesis, self.levels(), self.progress())?;
        Ok(-whole.value_without_deviations(&self.best.hypothesis)?.cost)
    }
}

impl Surface<'_> {
    /// Takes for zero each level that fails `is_seen`, which is also given a natural size of that level.
    fn keep_levels(
        &mut self,
        mut point: Point,
        is_seen: impl Fn(&Level, f64) -> bool,
    ) -> Result<Point, EstimateError> {
        loop {
            let size = |signal| match signal {
                Signal::Input(input) => {
                    let fitted = point.hypothesis.priors[input].first_order().map_or(0.0, InputPrior::std);
                    fitted.max(self.space.input_sizes[input])
                }
                Signal::Output(output) => {
                    let (low, high) =
                        extremes(self.likelihood.problem.samples(output).into_iter().map(|(_, y)| y));
                    (high - low).max(low.abs())
                }
            };
            // Only the first can be judged, as the later ones were regressed on it.
            let Some(unseen) = point.value.levels.iter().find(|level| !is_seen(level, size(level.signal)))
            else {
                return Ok(point);
            };
            if let Signal::Input(input) = unseen.signal {
                self.space.sees_mean[input] = false;
            }
            let mut levels = self.likelihood.levels.clone();
            levels.retain(|&signal| signal != unseen.signal);
            self.likelihood.set_levels(&levels)?;
            point = self.at(point.hypothesis)?;
        }
    }
}
