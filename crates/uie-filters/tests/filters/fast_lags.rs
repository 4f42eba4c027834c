//! The covariance form of the filter, of fixed lags and of `umv`, against the plain square-root recursion.

use proptest::prelude::*;
use uie_filters::uie_model::{ContinuousModel, FittedOutputs, Key, Ltv, Sampling};
use uie_filters::*;

use crate::fast_paths::{DT, ROWS, SCATTERED, assert_agree, chain_of, force, log, random_structure};
use crate::plants::{Random, seeded};

/// Asserts the promised agreement, also of one more sample after the run. Returns the share of the rows that differ by rounding.
#[track_caller]
fn share_that_agrees(methods: [&mut dyn Estimator; 2], room: &Estimates, record: &Record) -> f64 {
    let has_prior = room.fitted_outputs().is_some();
    let [(fast, next), (plain, expected)] = methods.map(|method| {
        let mut estimates = room.clone();
        method.run_into(record, &mut estimates).unwrap();
        method.push(record.outputs(ROWS - 1), record.inputs(ROWS - 1)).unwrap();
        (estimates, method.latest_state().unwrap().to_vec())
    });
    // Without a prior, which sample is used up is a matter of pivoting. The sum of the squares is not.
    assert_agree(&fast, &plain, if has_prior { 0 } else { ROWS });
    for (found, expected) in fast.iter().zip(plain.iter()) {
        let [found, expected] = [found, expected].map(|row| {
            let present = row.innovations().unwrap().iter().filter(|e| !e.is_nan());
            (present.clone().count(), present.map(|e| e * e).sum::<f64>().sqrt())
        });
        assert!(found.0 == expected.0 && (found.1 - expected.1).abs() < 1e-6 * expected.1.max(1.0));
    }
    for ((found, expected), std) in next.iter().zip(expected).zip(plain.row(ROWS - 1).std().unwrap()) {
        assert!(std.is_nan() || expected.is_nan() || (found - expected).abs() < 1e-5 * std);
    }
    let bits = |row: Estimate<'_>| row.std().unwrap().iter().map(|std| std.to_bits()).collect::<Vec<_>>();
    (0..ROWS).filter(|&k| bits(fast.row(k)) != bits(plain.row(k))).count() as f64 / ROWS as f64
}

fn with_prior(model: &DiscreteModel, prior: InputPrior, lag: usize, record: &Record) -> f64 {
    let method = Augmented::with_lag(model, prior, lag).unwrap();
    let room = Estimates::new().with_fitted(FittedOutputs::new(model, 0..ROWS).unwrap());
    share_that_agrees([&mut method.clone(), &mut method.never_settling()], &room, record)
}

fn without_prior(model: &DiscreteModel, lag: usize, record: &Record) -> f64 {
    let method = Umv::unchecked(model, lag).unwrap();
    share_that_agrees([&mut method.clone(), &mut method.never_settling()], &Estimates::new(), record)
}

#[test]
fn a_chain_agrees_at_any_lag_whatever_varies() {
    let mut random = Random::new(1);
    let jitter = random.normal(ROWS + 2, 1);
    let times: Vec<f64> = (0..ROWS + 2).map(|k| DT * (k as f64 + 0.02 * jitter[(k, 0)])).collect();
    let plant = chain_of(22).p0(Matrix::identity(22, 22) * 1e-8).continuous().unwrap();
    let even = plant.discretize(DT).unwrap();
    let jittered = ContinuousModel::from(plant).sampled(&Sampling::at(&times).unwrap()).unwrap();
    let moving = Ltv::from_fn(even.clone(), |k, matrices| matrices[Key::C][(2, 3)] = (0.01 * k as f64).sin());
    for model in [even.into(), jittered, moving.into()] {
        let record = log(&model, &mut random, SCATTERED);
        let with_its_sensor = log(&model, &mut random, |k, i| i != 1 && SCATTERED(k, i));
        for lag in [0, 1, 7] {
            let shares =
                [with_prior(&model, force(), lag, &record), without_prior(&model, lag, &with_its_sensor)];
            assert!(shares.iter().all(|&share| share > 0.8), "lag {lag}: {shares:?}");
            without_prior(&model, lag, &record);
        }
    }
}

/// Without feedthrough an input shows a row later, and is not estimable at lag 0.
#[test]
fn an_input_with_a_delay_agrees() {
    let sensors = Matrix::from_fn(3, 22, |i, j| f64::from(j == [13, 21, 10][i]));
    let plant = chain_of(22).c(sensors).d(Matrix::zeros(3, 1)).h(Matrix::zeros(3, 1));
    let plant = plant.r(Matrix::identity(3, 3) * 1e-6).p0(Matrix::identity(22, 22) * 1e-8);
    let model = DiscreteModel::from(plant.continuous().unwrap().discretize(DT).unwrap());
    let record = log(&model, &mut Random::new(2), |k, i| i != 1 && SCATTERED(k, i));
    for lag in [0, 1, 3] {
        assert!(without_prior(&model, lag, &record) > 0.8, "lag {lag}");
    }
    assert!(Umv::unchecked(&model, 0).unwrap().run(&record).unwrap().row(500).input()[0].is_nan());
}

/// A spring changes, and later all the sensors fail for longer than an input may wait.
#[test]
fn the_square_root_recursion_takes_over_what_it_declines() {
    let even = chain_of(22).p0(Matrix::identity(22, 22) * 1e-8).continuous().unwrap().discretize(DT).unwrap();
    let cracked = Ltv::from_fn(even.clone(), |k, matrices| {
        matrices[Key::A][(14, 3)] *= if k < 500 { 1.0 } else { 1.0001 }
    });
    for model in [cracked.into(), even.into()] {
        let record =
            log(&model, &mut Random::new(3), |k, i| (i != 1 && SCATTERED(k, i)) || (600..606).contains(&k));
        assert!(with_prior(&model, force(), 4, &record) > 0.3 && without_prior(&model, 4, &record) > 0.3);
    }
}

#[test]
fn asking_for_the_inputs_alone_keeps_the_means_of_the_states() {
    let plant = chain_of(22).p0(Matrix::identity(22, 22) * 1e-8).continuous().unwrap();
    let model = DiscreteModel::from(plant.discretize(DT).unwrap());
    let record = log(&model, &mut Random::new(4), SCATTERED);
    let mut method = Augmented::with_lag(&model, force(), 3).unwrap();
    let mut few = Estimates::new().without_state_deviations();
    method.run_into(&record, &mut few).unwrap();
    for (all, few) in method.never_settling().run(&record).unwrap().iter().zip(few.iter()) {
        let [expected, found] = [all.std().unwrap(), few.std().unwrap()];
        assert!(found[..22].iter().all(|std| std.is_nan()) && (found[22] / expected[22] - 1.0).abs() < 1e-6);
        assert!((0..=22).all(|i| (few.mean()[i] - all.mean()[i]).abs() < 1e-6 * expected[i]));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: seeded().cases.div_ceil(8), ..seeded() })]

    #[test]
    fn random_structures_agree(seed: u64, lag in 0..5_usize) {
        let (model, prior, record) = random_structure(seed, 8);
        with_prior(&model, prior, lag, &record);
    }

    #[test]
    fn random_structures_without_a_prior_agree(seed: u64, lag in 0..3_usize) {
        let (model, _, record) = random_structure(seed, 8);
        without_prior(&model, lag, &record);
    }
}
