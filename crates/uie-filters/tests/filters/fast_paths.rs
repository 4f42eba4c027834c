//! The covariance form and its steady stretches against the plain square-root recursion.

use std::ops::ControlFlow;

use proptest::prelude::*;
use uie_engine::internals::{InputModel, Whitener};
use uie_filters::uie_model::{ContinuousModel, FittedOutputs, Key, Ltv, ModelBuilder, Sampling};
use uie_filters::*;
use uie_linalg::{Svd, column, hstack, spectral_radius, vstack};

use crate::plants::{Random, seeded};

pub(crate) const ROWS: usize = 900;
const STATES: usize = 12;
pub(crate) const DT: f64 = 0.005;

/// Six lightly damped masses in a row, with a known and an unknown force, two accelerometers and a displacement sensor.
fn chain() -> ModelBuilder {
    chain_of(STATES)
}

pub(crate) fn chain_of(states: usize) -> ModelBuilder {
    let masses = states / 2;
    let spring = |i: usize, j: usize| {
        if i == j { 1.0 + f64::from(i + 1 < masses) } else { -f64::from(i.abs_diff(j) == 1) }
    };
    let (k, identity) = (Matrix::from_fn(masses, masses, spring) * 4000.0, Matrix::identity(masses, masses));
    let a = vstack(&[
        hstack(&[(&identity * 0.0).as_ref(), identity.as_ref()]).as_ref(),
        hstack(&[(-&k).as_ref(), (&identity * -0.2 - &k * 2e-4).as_ref()]).as_ref(),
    ]);
    let force = |row: usize| Matrix::from_fn(states, 1, |i, _| f64::from(i == row));
    let sensed = |m: &Matrix, last: Matrix| {
        vstack(&[m.subrows(masses + 2, 1), m.subrows(states - 1, 1), last.as_ref()])
    };
    let (b, g) = (force(masses + 2), force(states - 1));
    let builder = Model::builder().c(sensed(&a, force(masses - 1).transpose().to_owned())).a(a);
    let builder = builder.d(sensed(&b, mat![[0.0]])).h(sensed(&g, mat![[0.0]])).b(b).g(g);
    builder.q(Matrix::identity(states, states) * 1e-10).r([
        [0.04, 0.0, 0.0],
        [0.0, 0.04, 0.0],
        [0.0, 0.0, 1e-7],
    ])
}

fn sampled_chain(start_variance: Option<f64>) -> DiscreteModel {
    let start = start_variance.map(|variance| Matrix::identity(STATES, STATES) * variance);
    let model = DiscreteModel::from(chain().continuous().unwrap().discretize(DT).unwrap());
    model.with_start(&[1e-3; STATES], start.as_ref().map(Matrix::as_ref)).unwrap()
}

/// Whether output i of row k is missing.
pub(crate) type Missing = fn(usize, usize) -> bool;

const PATTERNS: [Missing; 6] = [
    |_, _| false,
    |k, i| i == 2 && k % 10 != 3,
    |k, i| (k * k + 7 * i) % 47 == 5,
    |k, _| (400..430).contains(&k),
    |k, i| i == 0 && (k % 3 == 0 || k == 451),
    |_, i| i == 1,
];

/// With no period.
pub(crate) const SCATTERED: Missing = |k, i| ((k * k + 1000 * i) as f64).sin() > 0.99;

pub(crate) fn log(model: &DiscreteModel, random: &mut Random, missing: Missing) -> Record {
    log_of(ROWS, model, random, missing)
}

fn log_of(rows: usize, model: &DiscreteModel, random: &mut Random, missing: Missing) -> Record {
    let sizes = model.dimensions();
    let d = random.normal(sizes.unknown_inputs, rows);
    let (complete, _) = random.simulate(model, &d);
    let kept =
        |(at, &y): (usize, &f64)| if missing(at / sizes.outputs, at % sizes.outputs) { f64::NAN } else { y };
    Record::new(
        sizes,
        complete.all_outputs().iter().enumerate().map(kept).collect(),
        complete.all_inputs().into(),
    )
    .unwrap()
}

/// Asserts the promised agreement, and returns whether the fast path gave the last rows.
#[track_caller]
fn agrees_with_the_plain_recursion(model: &DiscreteModel, prior: InputPrior, record: &Record) -> bool {
    agrees_after(0, [model, model], prior, record)
}

/// The same with the plain recursion on a `reference`, but for the innovations of so many `rounded` first rows.
#[track_caller]
fn agrees_after(
    rounded: usize,
    [model, reference]: [&DiscreteModel; 2],
    prior: InputPrior,
    record: &Record,
) -> bool {
    let mut smoother = Smoother::new(model, prior).unwrap();
    let rows = record.rows();
    let fitted = FittedOutputs::new(model, 0..rows).unwrap();
    let [mut fast, mut square_root, mut plain] =
        [Estimates::new(), Estimates::with_covariances(), Estimates::new()]
            .map(|room| room.with_fitted(fitted.clone()));
    smoother.run_into(record, &mut fast).unwrap();
    smoother.run_into(record, &mut square_root).unwrap();
    Smoother::new(reference, prior).unwrap().never_settling().run_into(record, &mut plain).unwrap();
    assert!((0..rows).all(|k| fast.fitted_std(k).is_some() && plain.fitted_std(k).is_some()));
    assert_agree(&fast, &plain, rounded);
    (rows - 5..rows).any(|k| fast.row(k).std() != square_root.row(k).std())
}

/// To 1e-6, but for the innovations of so many `rounded` first rows.
#[track_caller]
pub(crate) fn assert_agree(fast: &Estimates, plain: &Estimates, rounded: usize) {
    let close = |a: f64, b: f64, size: f64| (a.is_nan() && b.is_nan()) || (a - b).abs() <= 1e-6 * size;
    assert_eq!(fast.fitted_std(0).is_some(), plain.fitted_std(0).is_some());
    for (k, (found, expected)) in fast.iter().zip(plain.iter()).enumerate() {
        for (i, &std) in expected.std().unwrap().iter().enumerate() {
            let [mean, found_std] = [found.mean()[i], found.std().unwrap()[i]];
            assert!(
                close(mean, expected.mean()[i], std),
                "row {k}: mean {i} is {mean}, not {} ± {std}",
                expected.mean()[i]
            );
            assert!(close(found_std, std, std), "row {k}: deviation {i} is {found_std}, not {std}");
        }
        let mut innovations = found.innovations().unwrap().iter().zip(expected.innovations().unwrap());
        assert!(k < rounded || innovations.all(|(&a, &b)| close(a, b, 1.0)), "row {k}: innovations");
        let mut outputs =
            fast.fitted_std(k).unwrap_or_default().iter().zip(plain.fitted_std(k).unwrap_or_default());
        assert!(outputs.all(|(&a, &b)| close(a, b, b)), "row {k}: fitted outputs");
    }
}

pub(crate) fn force() -> InputPrior {
    InputPrior::ar1(0.5, 1.0).unwrap().with_mean(0.1).unwrap()
}

#[test]
fn a_structure_agrees_from_any_start_with_any_samples_missing() {
    for (pattern, missing) in PATTERNS.into_iter().enumerate() {
        let record = log(&sampled_chain(Some(1e-8)), &mut Random::new(1), missing);
        for start in [Some(0.0), Some(1e-8), Some(1e3), None] {
            let is_fast = agrees_with_the_plain_recursion(&sampled_chain(start), force(), &record);
            assert!(is_fast, "pattern {pattern}, start {start:?}");
        }
    }
}

#[test]
fn a_log_that_outlasts_the_transients_agrees() {
    let record = log_of(20_000, &sampled_chain(Some(1e-8)), &mut Random::new(6), PATTERNS[1]);
    for start in [Some(1e-8), Some(1e3)] {
        assert!(agrees_with_the_plain_recursion(&sampled_chain(start), force(), &record), "{start:?}");
    }
}

#[test]
fn a_diffuse_start_that_is_barely_seen_at_first_is_the_least_squares_fit() {
    // A free vibration, from the displacement of the last mass: y_k = C·Aᵏ·x_0 + v.
    let a = chain().continuous().unwrap().discretize(DT / 2.0).unwrap().a().to_owned();
    let c = Matrix::from_fn(1, STATES, |_, j| f64::from(j == 5));
    let plant = Model::builder().a(&a).c(&c).g(Matrix::zeros(STATES, 1)).q(&a * 0.0).r([[1.0]]);
    let model = DiscreteModel::from(plant.discrete().unwrap());
    let rows: Vec<Matrix> = std::iter::successors(Some(c), |row| Some(row * &a)).take(ROWS).collect();
    let svd = Svd::new(vstack(&rows.iter().map(Matrix::as_ref).collect::<Vec<_>>()).as_ref()).unwrap();
    let outputs = Random::new(7).normal(ROWS, 1).col_as_slice(0).to_vec();
    let mut factor = Matrix::from_fn(STATES, STATES, |i, j| svd.v()[(i, j)] / svd.values()[j]);
    let sources = svd.u().subcols(0, STATES).transpose() * column(&outputs);
    let record = Record::new(model.dimensions(), outputs, Vec::new()).unwrap();

    let estimates = Smoother::new(&model, force()).unwrap().run(&record).unwrap();

    for (k, row) in estimates.iter().enumerate().take(40) {
        for i in 0..STATES {
            let (mean, std) = (factor.row(i) * sources.col(0), factor.row(i).norm_l2());
            let misses = [row.mean()[i] - mean, row.std().unwrap()[i] - std].map(|miss| miss.abs() / std);
            assert!(misses.iter().all(|&miss| miss < 1e-6), "row {k}, state {i}: {misses:?}");
        }
        assert_eq!(row.innovations().unwrap()[0].is_nan(), k < STATES, "row {k}");
        factor = &a * factor;
    }
}

#[test]
fn a_walk_and_a_constant_state_agree() {
    let model = sampled_chain(Some(1e-8));
    // Without the displacement sensor, a walk is never pinned down.
    for missing in [PATTERNS[0], PATTERNS[1], |_, i| i == 2] {
        let record = log(&model, &mut Random::new(2), missing);
        for prior in [InputPrior::walk(1.0).unwrap(), force().with_mean_std(3.0).unwrap()] {
            assert!(agrees_with_the_plain_recursion(&model, prior, &record), "{prior}");
        }
    }
}

#[test]
fn a_jittered_clock_and_a_moving_sensor_agree() {
    let mut random = Random::new(3);
    let jitter = random.normal(ROWS, 1);
    let times: Vec<f64> = (0..ROWS).map(|k| DT * (k as f64 + 0.02 * jitter[(k, 0)])).collect();
    let plant = chain().p0(Matrix::identity(STATES, STATES) * 1e-8).continuous().unwrap();
    let jittered = ContinuousModel::from(plant.clone()).sampled(&Sampling::at(&times).unwrap()).unwrap();
    let moving = Ltv::from_fn(plant.discretize(DT).unwrap(), |k, matrices| {
        matrices[Key::C][(2, 3)] = (0.01 * k as f64).sin();
        matrices[Key::R][(0, 0)] *= 1.0 + (k % 7) as f64;
    });
    for model in [jittered, moving.into()] {
        assert!(agrees_with_the_plain_recursion(&model, force(), &log(&model, &mut random, PATTERNS[2])));
    }
}

/// Enough modes for modal coordinates, which hold under jitter and a changing gain, but not where a spring changes.
#[test]
fn a_long_chain_agrees_whatever_varies() {
    let mut random = Random::new(8);
    let jitter = random.normal(ROWS, 1);
    let times: Vec<f64> = (0..ROWS).map(|k| DT * (k as f64 + 0.02 * jitter[(k, 0)])).collect();
    for start in [Some(1e-8), None] {
        let builder = start
            .into_iter()
            .fold(chain_of(22), |builder, variance| builder.p0(Matrix::identity(22, 22) * variance));
        let plant = builder.continuous().unwrap();
        let even = plant.discretize(DT).unwrap();
        let jittered = ContinuousModel::from(plant).sampled(&Sampling::at(&times).unwrap()).unwrap();
        let gusty = Ltv::from_fn(even.clone(), |k, matrices| {
            matrices[Key::G] *= 1.0 + (0.02 * k as f64).sin().powi(2);
            matrices[Key::R][(0, 0)] *= 1.0 + (k % 7) as f64;
        });
        let cracked = Ltv::from_fn(even.clone(), |k, matrices| {
            matrices[Key::A][(14, 3)] *= if k < 500 { 1.0 } else { 1.0001 }
        });
        for model in [even.into(), jittered, gusty.into(), cracked.into()] {
            let record = log(&model, &mut random, SCATTERED);
            for prior in [force(), InputPrior::walk(1.0).unwrap()] {
                assert!(agrees_with_the_plain_recursion(&model, prior, &record), "{start:?}, {prior}");
            }
        }
    }
}

/// From 32 states it is a regression. The plain recursion's innovations are rounding until it has got over its start.
#[test]
fn the_unknown_start_of_a_long_chain_agrees() {
    let mut random = Random::new(11);
    let jitter = random.normal(ROWS, 1);
    let times: Vec<f64> =
        (0..ROWS).map(|k| DT * (k as f64 + 0.02 * jitter[(k, 0)] + f64::from(k > 600))).collect();
    let known = chain_of(32).x0([1e-3; 32]).p0(Matrix::zeros(32, 32)).continuous().unwrap();
    let jittered = ContinuousModel::from(known.clone()).sampled(&Sampling::at(&times).unwrap()).unwrap();
    let even = DiscreteModel::from(known.discretize(DT).unwrap());
    // The first log ends before a hand-over, and the second has a steady stretch after it.
    for (model, rows, missing) in
        [(&even, 150, SCATTERED), (&even, 1500, PATTERNS[0]), (&jittered, ROWS, SCATTERED)]
    {
        let record = log_of(rows, model, &mut random, missing);
        let unknown = model.with_start(&[0.0; 32], None).unwrap();
        for prior in [force(), InputPrior::walk(1.0).unwrap()] {
            assert!(agrees_after(100, [&unknown, &unknown], prior, &record), "{rows} rows, {prior}");
        }
    }
}

/// With no noise but the sensor's, a free vibration is y = O·x₀ + v, whose likelihood under a flat prior is known.
#[test]
fn the_regression_on_the_start_has_the_likelihood_of_least_squares() {
    let (n, rows) = (32, 600);
    let a = chain_of(n).continuous().unwrap().discretize(2.0 * DT).unwrap().a().to_owned();
    let c = Matrix::from_fn(2, n, |i, j| f64::from(j == [n / 2 + 3, n - 1][i]));
    let plant = Model::builder().a(&a).c(&c).g(Matrix::zeros(n, 0)).q(Matrix::identity(n, n) * 1e-14);
    let model = DiscreteModel::from(plant.r(Matrix::identity(2, 2) * 1e4).discrete().unwrap());
    let blocks: Vec<Matrix> = std::iter::successors(Some(c), |row| Some(row * &a)).take(rows).collect();
    let svd = Svd::new(vstack(&blocks.iter().map(Matrix::as_ref).collect::<Vec<_>>()).as_ref()).unwrap();
    let outputs = Random::new(12).normal(2 * rows, 1) * 100.0;
    let square = (svd.u().get(.., n..).transpose() * &outputs).squared_norm_l2() / 1e4;
    let volume =
        svd.values().iter().map(|value| value.ln()).sum::<f64>() + (2 * rows - n) as f64 * 100.0_f64.ln();
    let records = [Record::new(model.dimensions(), outputs.col_as_slice(0).into(), Vec::new()).unwrap()];

    let mut smoothed = Estimates::new().with_log_volume();
    Smoother::new(&model, force()).unwrap().run_into(&records[0], &mut smoothed).unwrap();
    let inputs = InputModel::new(&force().into(), &model).unwrap();
    let filtered = Whitener::new(&model, &inputs, n, &records[0])
        .unwrap()
        .whiten(&model, &inputs, &records, true)
        .unwrap();

    let innovations: Vec<f64> = smoothed.columns_mut().1.iter().copied().filter(|e| !e.is_nan()).collect();
    assert_eq!([innovations.len(), filtered.count], [2 * rows - n; 2]);
    for (found, innovations) in
        [(smoothed.log_volume().unwrap(), &innovations), (filtered.volume, &filtered.innovations[0])]
    {
        let misses = [found - volume, column(innovations).squared_norm_l2() - square];
        assert!(misses.iter().all(|miss| miss.abs() < 1e-2), "{misses:?}");
    }
}

/// All sizes times c raise the cost by ln c for each innovation. The rounding of a diffuse start would bury that.
#[test]
fn the_likelihood_of_a_long_chain_keeps_its_digits() {
    let plant = chain_of(40).continuous().unwrap().discretize(DT).unwrap();
    let started =
        DiscreteModel::from(&plant).with_start(&[0.0; 40], Some(Matrix::zeros(40, 40).as_ref())).unwrap();
    let record = log_of(400, &started, &mut Random::new(9), PATTERNS[0]);
    let [plain, scaled] = [1.0, 1.1].map(|c: f64| {
        let (q, r) = plant.noise().require().unwrap();
        let model = DiscreteModel::from(plant.to_builder().q(q * (c * c)).r(r * (c * c)).discrete().unwrap());
        let inputs = InputModel::new(&InputPrior::white(c).unwrap().into(), &model).unwrap();
        let [outputs, known] = [record.all_outputs(), record.all_inputs()]
            .map(|all| all.iter().map(|value| c * value).collect());
        let records = [Record::new(model.dimensions(), outputs, known).unwrap()];
        let whitener = Whitener::new(&model, &inputs, 40, &records[0]).unwrap();
        let found = whitener.whiten(&model, &inputs, &records, false).unwrap();
        found.volume + column(&found.innovations[0]).squared_norm_l2() / 2.0 - found.count as f64 * c.ln()
    });
    assert!((plain - scaled).abs() < 1e-4, "{plain} and {scaled}");
}

#[test]
fn modes_that_nothing_unknown_drives_agree() {
    let known =
        chain_of(22).g(Matrix::zeros(22, 0)).h(Matrix::zeros(3, 0)).p0(Matrix::identity(22, 22) * 1e-8);
    let model = DiscreteModel::from(known.continuous().unwrap().discretize(DT).unwrap());
    assert!(agrees_with_the_plain_recursion(&model, force(), &log(&model, &mut Random::new(10), SCATTERED)));
}

#[test]
fn it_declines_what_the_covariance_form_cannot_hold() {
    let record = log(&sampled_chain(Some(1e-8)), &mut Random::new(4), PATTERNS[2]);
    let plant = sampled_chain(Some(1e-8)).as_invariant().unwrap().clone();
    // One sample is 10⁸ times as accurate as the others.
    let sharp = Ltv::from_fn(plant.clone(), |k, matrices| {
        matrices[Key::R][(2, 2)] *= if k == ROWS - 20 { 1e-16 } else { 1.0 }
    });
    let exact =
        plant.to_builder().r([[0.04, 0.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 1e-7]]).discrete().unwrap();
    assert!(!agrees_with_the_plain_recursion(&sharp.into(), force(), &record));
    let mut smoother = Smoother::new(&exact, force()).unwrap();
    let (fast, plain) = (smoother.run(&record).unwrap(), smoother.never_settling().run(&record).unwrap());
    assert!(fast.iter().zip(plain.iter()).all(|(a, b)| a.mean() == b.mean()));
}

#[test]
fn asking_for_the_inputs_alone_gives_the_same_inputs() {
    let model = sampled_chain(Some(1e-8));
    for missing in &PATTERNS[..3] {
        let (record, mut smoother) =
            (log(&model, &mut Random::new(5), *missing), Smoother::new(&model, force()).unwrap());
        let (all, mut few) = (smoother.run(&record).unwrap(), Estimates::new().without_state_deviations());
        smoother.run_into(&record, &mut few).unwrap();
        for (all, few) in all.iter().zip(few.iter()) {
            let [expected, found] = [all.std().unwrap(), few.std().unwrap()];
            assert!(found[..STATES].iter().all(|std| std.is_nan()));
            assert!((found[STATES] / expected[STATES] - 1.0).abs() < 1e-6);
            assert!((0..=STATES).all(|i| (few.mean()[i] - all.mean()[i]).abs() < 1e-6 * expected[i]));
        }
    }
}

#[test]
fn a_fitted_output_of_a_static_model_is_the_textbook_posterior() {
    // y = 2·d + 3·u + v, with unit variances: 2·d is 4/5 of y − 3·u, with variance 4/5.
    let plant = Model::builder().a([[0.0]]).b([[0.0]]).g([[0.0]]).c([[0.0]]).d([[3.0]]).h([[2.0]]);
    let model = DiscreteModel::from(plant.q([[1.0]]).r([[1.0]]).discrete().unwrap());
    let record = Record::new(model.dimensions(), vec![8.0, f64::NAN], vec![1.0, 2.0]).unwrap();
    let fitted = FittedOutputs::new(&model, 0..2).unwrap();
    let mut estimates = Estimates::new().with_fitted(fitted.clone());
    Smoother::new(&model, InputPrior::white(1.0).unwrap())
        .unwrap()
        .run_into(&record, &mut estimates)
        .unwrap();
    for (k, mean, variance) in [(0, 7.0, 0.8), (1, 6.0, 4.0)] {
        assert!((fitted.mean(&estimates.row(k), record.inputs(k))[0] - mean).abs() < 1e-14);
        assert!((estimates.fitted_std(k).unwrap()[0].powi(2) - variance).abs() < 1e-14);
    }
}

#[test]
fn a_run_reports_its_progress_and_can_be_cancelled() {
    let model = sampled_chain(Some(1e-8));
    let methods: [Box<dyn Estimator>; 4] = [
        Box::new(Smoother::new(&model, force()).unwrap()),
        Box::new(Smoother::new(&model, force()).unwrap().never_settling()),
        Box::new(Augmented::new(&model, force()).unwrap().never_settling()),
        Box::new(NamedFilter::new(&model, Named::Kalman).unwrap()),
    ];
    let record = Record::zeros(model.dimensions(), 4000);
    for mut method in methods {
        let (mut estimates, mut counts) = (Estimates::new(), Vec::new());
        let mut listen = |done, rows| {
            counts.push((done, rows));
            ControlFlow::Continue(())
        };
        method.run_observed(&record, &mut estimates, &mut listen).unwrap();
        assert!(counts.len() > 3 && counts.is_sorted() && counts.ends_with(&[(4000, 4000)]), "{counts:?}");
        let mut stop = |done, _| {
            if (1000..4000).contains(&done) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        assert_eq!(method.run_observed(&record, &mut estimates, &mut stop), Err(EstimateError::Cancelled));
    }
}

/// Slow or marginal poles, noise from none to large, accurate sensors, and correlation.
fn check_a_random_slow_plant(seed: u64) {
    let mut random = Random::new(seed);
    let sizes =
        Dimensions::new(8 + random.below(4), random.below(2), 1 + random.below(2), 3 + random.below(2));
    let (n, p) = (sizes.states, sizes.outputs);
    let a = Matrix::identity(n, n) * [0.0, 3.0, 30.0][random.below(3)] + random.normal(n, n);
    let a = &a * ([0.99, 0.9999, 1.0, 1.002][random.below(4)] / spectral_radius(a.as_ref()).unwrap());
    let [process, sensor] = [[0.0, 1e-5, 1e-2], [1e-4, 1e-2, 10.0]].map(|sizes| sizes[random.below(3)]);
    let noise =
        Matrix::from_fn(n + p, n + p, |i, j| f64::from(i == j) * if i < n { process } else { sensor });
    let joint = &noise * random.covariance(n + p, 1.0) * &noise;
    let (q, s, _, r) = joint.split_at(n, n);
    let builder = random.generic(sizes).a(a).q(q).r(r).s(s * f64::from(random.chance(0.3)));
    let model = DiscreteModel::from(builder.discrete().unwrap());
    let missing = PATTERNS[random.below(PATTERNS.len())];
    let record = log(&model, &mut random, missing);
    let model = if random.chance(0.3) { model.with_start(&vec![0.0; n], None).unwrap() } else { model };
    let priors = [force(), force().with_mean_std(1.0).unwrap(), InputPrior::walk(1.0).unwrap()];
    agrees_with_the_plain_recursion(&model, priors[random.below(3)], &record);
}

/// Lightly damped modes, some of them close, with samples missing at random, so that modal coordinates are tried.
pub(crate) fn random_structure(seed: u64, fewest_modes: usize) -> (DiscreteModel, InputPrior, Record) {
    let mut random = Random::new(seed);
    let (modes, lags) = (fewest_modes + random.below(5), random.below(3));
    let sizes = Dimensions::new(2 * modes + lags, random.below(2), 1 + random.below(2), 3 + random.below(2));
    let (n, p) = (sizes.states, sizes.outputs);
    let (spread, damping) = ([0.3, 1.0][random.below(2)], [0.0, 0.002, 0.03][random.below(3)]);
    let mut a = Matrix::from_fn(n, n, |i, j| f64::from(i == j) * (1.0 - 0.3 / (n - i) as f64));
    for mode in 0..modes {
        let angle = (0.3 * (spread * random.normal(1, 1)[(0, 0)]).exp()).min(3.0 - 0.1 * mode as f64);
        let (sin, cos) = angle.sin_cos();
        let block = mat![[cos, sin], [-sin, cos]] * (-damping * angle).exp();
        a.submatrix_mut(2 * mode, 2 * mode, 2, 2).copy_from(block);
    }
    let turn = Svd::new(random.normal(n, n).as_ref()).unwrap().u().to_owned();
    let [process, sensor] = [[0.0, 1e-8, 1e-3], [1e-3, 0.1, 10.0]].map(|sizes| sizes[random.below(3)]);
    let builder = random.generic(sizes).a(&turn * a * turn.transpose()).s(Matrix::zeros(n, p));
    let builder = builder.q(random.covariance(n, 1.0) * process).r(random.covariance(p, 1.0) * sensor);
    let model = DiscreteModel::from(builder.discrete().unwrap());
    let record = log(&model, &mut random, SCATTERED);
    let model = if random.chance(0.3) { model.with_start(&vec![0.0; n], None).unwrap() } else { model };
    let priors = [force(), force().with_mean_std(1.0).unwrap(), InputPrior::walk(1.0).unwrap()];
    (model, priors[random.below(3)], record)
}

/// The same plants on logs that repeat, so that steady stretches take them.
fn check_a_steady_structure(seed: u64) {
    let (model, prior, _) = random_structure(seed, 8);
    let n = model.dimensions().states;
    let started = model.with_start(&vec![0.0; n], Some(Matrix::identity(n, n).as_ref())).unwrap();
    let record = log(&started, &mut Random::new(seed), PATTERNS[(seed % 2) as usize]);
    agrees_with_the_plain_recursion(&model, prior, &record);
}

#[test]
fn means_of_thirty_thousand_deviations_agree_where_a_steady_stretch_begins() {
    [1124, 2030].into_iter().for_each(check_a_steady_structure);
}

/// The exact diffuse recursion loses more digits here than a regression does, so a very wide P0 is the reference.
fn check_an_unknown_start(seed: u64, even_if_declined: bool) {
    let (model, prior, record) = random_structure(seed, 16);
    let n = model.dimensions().states;
    let unknown = model.with_start(&vec![0.0; n], None).unwrap();
    let mut estimates = Estimates::new().with_log_volume();
    Smoother::new(&unknown, prior).unwrap().run_into(&record, &mut estimates).unwrap();
    // Only the regression gives that.
    if !even_if_declined && estimates.log_volume().is_some_and(f64::is_nan) {
        return;
    }
    let first = estimates.row(0);
    let size = column(first.mean()).norm_max().max(column(first.std().unwrap()).norm_max());
    let p0 = Matrix::identity(n, n) * (1e4 * size).powi(2);
    agrees_after(
        ROWS,
        [&unknown, &model.with_start(&vec![0.0; n], Some(p0.as_ref())).unwrap()],
        prior,
        &record,
    );
}

#[test]
fn an_exact_start_whose_errors_shrink_a_hundred_million_times_agrees() {
    check_an_unknown_start(3536594093792946994, true);
}

#[test]
fn a_plant_that_magnifies_rounding_ten_million_times_agrees() {
    check_a_random_slow_plant(18024309343762088674);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: seeded().cases.div_ceil(8), ..seeded() })]

    #[test]
    fn random_slow_plants_agree(seed: u64) {
        check_a_random_slow_plant(seed);
    }

    #[test]
    fn random_structures_agree(seed: u64) {
        let (model, prior, record) = random_structure(seed, 8);
        agrees_with_the_plain_recursion(&model, prior, &record);
    }

    #[test]
    fn random_steady_structures_agree(seed: u64) {
        check_a_steady_structure(seed);
    }

    #[test]
    fn random_structures_with_an_unknown_start_agree(seed: u64) {
        check_an_unknown_start(seed, false);
    }
}
