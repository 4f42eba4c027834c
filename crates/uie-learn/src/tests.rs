//! The seams. Each test adds what a later feature would: one kind of parameter, or one refinement.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use uie_engine::Lag;
use uie_model::{
    EstimateError, Estimates, InputPrior, InputProcess, Model, ModelBuilder, Names, Prior, Record, Reporter,
    Sampling,
};

use crate::finding::Report;
use crate::options::Options;
use crate::parameters::{Declaration, Hyperprior, KINDS, Kind, MakeKind, Plant, Transform};
use crate::pipeline::{Outcome, learn};
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::refinements::{MakeRefinement, Next, Phase, Refinement};
use crate::schedule::Table;
use crate::search::{Request, Search};

const ROWS: usize = 2000;
const NOISE: f64 = 0.01;

/// A lag at this `rate`, which a known and an unknown input drive.
fn lag(rate: f64) -> ModelBuilder {
    Model::builder().a([[-rate]]).b([[1.0]]).g([[1.0]]).c([[1.0]]).q([[0.0]])
}

/// The log of a plant whose state moves by `step` and a held input, and that input. It is white, with this deviation.
fn simulate(step: impl Fn(f64, f64) -> f64, deviation: f64) -> (Record, Vec<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let known: Vec<f64> = (0..ROWS).map(|k| (k as f64 / 7.0).sin()).collect();
    let unknown: Vec<f64> = (0..ROWS).map(|_| deviation * normal()).collect();
    let mut outputs = Vec::new();
    let mut state = 0.0;
    for (u, d) in known.iter().zip(&unknown) {
        outputs.push(state + NOISE * normal());
        state = step(state, u + d);
    }
    (Record::new(lag(1.0).continuous().unwrap().dimensions(), outputs, known).unwrap(), unknown)
}

fn fit(
    model: Model,
    log: &Record,
    kinds: &'static [MakeKind],
    refinements: &[MakeRefinement],
    std: f64,
) -> Outcome {
    let options = Options::default();
    let sampling = Sampling::even(1.0).unwrap();
    let prepared = Prepared::new(&model, &sampling, &Prior::default(), log, &options, true).unwrap();
    let priors = vec![InputProcess::from(InputPrior::white(std).unwrap())];
    let request = Request { priors, kinds, offsets: false, first_order: false };
    learn(&prepared, &request, refinements, &Reporter::default()).unwrap()
}

fn smooth(problem: &Problem, solution: &crate::solution::Solution) -> Result<Estimates, EstimateError> {
    solution.plan(problem)?.estimator(Lag::All)?.run(&problem.record)
}

/// The rate of a [`lag`], as a physical parameter.
#[derive(Debug)]
struct Rate;

impl Kind for Rate {
    fn declare(&self) -> Vec<(Declaration, f64)> {
        vec![(
            Declaration { transform: Transform::log(1.0), bounds: [-5.0, 5.0], prior: Hyperprior::Flat },
            0.5,
        )]
    }

    fn name(&self, _: usize, _: &Names) -> String {
        "the rate".into()
    }

    fn apply(&self, values: &[f64], plant: &mut Plant) -> Result<(), EstimateError> {
        plant.model = Arc::new(plant.model.to_builder()?.a([[-values[0]]]).continuous()?.into());
        Ok(())
    }
}

#[test]
fn a_new_kind_of_parameter_is_learned_and_reaches_the_estimator() {
    const WITH_RATE: &[MakeKind] = &[KINDS[1], |_, _| Some(Arc::new(Rate))];
    let rate = 0.2_f64;
    let (log, truth) = simulate(|x, drive| (-rate).exp() * x - (-rate).exp_m1() / rate * drive, 0.1);

    let Outcome { problem, solution, .. } =
        fit(lag(0.5).continuous().unwrap().into(), &log, WITH_RATE, &[], 0.1);

    let plant = solution.hypothesis.plant(&problem.model).unwrap();
    let learned = -plant.model.to_builder().unwrap().continuous().unwrap().a()[(0, 0)];
    assert!((learned - rate).abs() < 0.005, "{learned}");
    assert!(error(&smooth(&problem, &solution).unwrap(), &truth) < 2.0 * NOISE);
}

/// The root mean square, without the last row, whose input has no effect on the log.
fn error(estimates: &Estimates, truth: &[f64]) -> f64 {
    let squares = estimates.iter().zip(truth).take(ROWS - 1).map(|(row, d)| (row.input()[0] - d).powi(2));
    (squares.sum::<f64>() / ROWS as f64).sqrt()
}

/// What a plant adds to the step of its linear model.
fn friction(state: f64) -> f64 {
    -0.3 * state.tanh()
}

/// Moves [`friction`] at the smoothed states into the schedule, until it stays the same.
struct Relinearize;

impl Refinement for Relinearize {
    fn step(
        &mut self,
        _: Phase,
        _: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        let estimates = smooth(problem, &search.solution()?)?;
        let offsets: Vec<f64> = estimates.iter().map(|row| friction(row.state()[0])).collect();
        let has_moved =
            |(k, offset): (usize, &f64)| (offset - problem.schedule.state_offsets.get(k, 0)).abs() > 1e-6;
        if !offsets.iter().enumerate().any(has_moved) {
            return Ok(Next::Settled);
        }
        problem.schedule.state_offsets = Table::new(offsets, 1);
        Ok(Next::Refit)
    }

    fn report(&self, _: &mut Report) {}
}

fn discrete_lag() -> Model {
    lag(-0.8).r([[NOISE * NOISE]]).discrete().unwrap().into()
}

#[test]
fn a_new_refinement_reaches_its_fixed_point_through_the_affine_term() {
    let (log, truth) = simulate(|x, drive| 0.8 * x + friction(x) + drive, 0.1);
    let run = |refinements: &[MakeRefinement]| {
        let Outcome { problem, solution, report, .. } = fit(discrete_lag(), &log, KINDS, refinements, 0.1);
        assert_eq!(report.findings, []);
        error(&smooth(&problem, &solution).unwrap(), &truth)
    };

    assert!(run(&[]) > 10.0 * NOISE);
    assert!(run(&[|_| Box::new(Relinearize)]) < 1.5 * NOISE);
}

/// Never has enough.
struct Restless(fn(&Problem) -> Next);

impl Refinement for Restless {
    fn step(
        &mut self,
        _: Phase,
        _: usize,
        _: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        Ok(self.0(problem))
    }

    fn report(&self, _: &mut Report) {}
}

#[test]
fn a_refinement_that_never_settles_is_stopped_and_named() {
    let (log, _) = simulate(|x, drive| 0.8 * x + drive, 0.1);
    let refits: MakeRefinement = |_| Box::new(Restless(|_| Next::Refit));
    let restarts: MakeRefinement = |_| Box::new(Restless(|problem| Next::Restart(problem.clone().into())));

    for refinement in [refits, restarts] {
        let findings = fit(discrete_lag(), &log, KINDS, &[refinement], 0.1).report.findings;
        assert!(matches!(&findings[..], [only] if only.kind() == "not_converged" && only.is_warning()));
    }
}

#[test]
fn an_offset_of_the_outputs_in_the_schedule_is_taken_out_exactly() {
    let (log, _) = simulate(|x, drive| 0.8 * x + drive, 0.1);
    let Outcome { problem, solution, .. } = fit(discrete_lag(), &log, KINDS, &[], 0.1);
    let offsets: Vec<f64> = (0..ROWS).map(|k| (k % 7) as f64).collect();
    let shifted = log.all_outputs().iter().zip(&offsets).map(|(y, offset)| y + offset).collect();
    let mut scheduled = problem.clone();
    scheduled.record = Record::new(problem.sizes(), shifted, log.all_inputs().into()).unwrap();
    scheduled.schedule.output_offsets = Table::new(offsets, 1);

    let plain: Vec<f64> = smooth(&problem, &solution).unwrap().iter().map(|row| row.input()[0]).collect();
    assert!(error(&smooth(&scheduled, &solution).unwrap(), &plain) < 1e-10);
}
