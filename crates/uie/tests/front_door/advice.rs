//! A refusal recommends only methods that work on its model.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use uie::model::{EstimateError, examples};
use uie::{Error, Log, Matrix, Method, Model, Options, Signal};

/// The methods that the remedy of a refusal names.
fn recommended(error: &Error) -> Vec<Method> {
    let Error::Estimate(EstimateError::Condition { remedy, .. }) = error else { return Vec::new() };
    remedy.split(|c: char| !c.is_alphabetic() && c != '-').filter_map(|word| word.parse().ok()).collect()
}

fn log_of(model: &Model) -> Log {
    uie::simulate(model, 60, &Options::new().input(Signal::Gaussian(1.0))).unwrap().to_log().unwrap()
}

/// Follows the advice of every refusal, and returns all of it.
fn follow_all_advice(model: &Model) -> Vec<Method> {
    let log = log_of(model);
    let run = |method| uie::estimate(model, &log, &Options::new().method(method));
    let refusals: Vec<_> =
        Method::ALL.iter().filter_map(|&method| Some((method, run(method).err()?))).collect();
    let mut all = Vec::new();
    for (_, error) in &refusals {
        for advised in recommended(error) {
            let refusal = refusals.iter().find(|(method, _)| *method == advised);
            assert!(
                refusal.is_none(),
                "{error}\nbut {refusal:?}\non {}",
                serde_json::to_string(model).unwrap()
            );
            all.push(advised);
        }
    }
    all
}

#[test]
fn an_unstable_zero_leaves_only_the_methods_that_pass_it() {
    let plant = examples::polynomial().to_builder();
    let sizes = examples::polynomial().dimensions();
    let noise = |size| Matrix::identity(size, size) * 1e-4;
    let model = plant.q(noise(sizes.states)).r(noise(sizes.outputs)).discrete().unwrap().into();
    let advised = follow_all_advice(&model);
    assert!(advised.contains(&Method::Smoother) && advised.contains(&Method::Polynomial), "{advised:?}");
    assert!(!advised.contains(&Method::Umv) && !advised.contains(&Method::Delayed));
}

/// Sparse, so that delays, hidden modes and zeros of every kind are common.
fn plants() -> impl Strategy<Value = Model> {
    let entries = prop::collection::vec(prop::sample::select(&[0.0, 0.0, 0.0, 1.0, -1.0, 2.0][..]), 36);
    (1..=3usize, 1..=2usize, 1..=2usize, any::<[bool; 2]>(), entries).prop_map(
        |(n, q, p, choices, entries)| {
            let [is_discrete, has_feedthrough] = choices;
            let block = |start: usize, rows, columns| {
                Matrix::from_fn(rows, columns, |i, j| entries[start + 3 * i + j])
            };
            let builder = Model::builder()
                .dt(0.1)
                .a(block(0, n, n) * 0.25)
                .g(block(9, n, q))
                .c(block(18, p, n))
                .h(block(27, p, q) * f64::from(has_feedthrough))
                .q(Matrix::identity(n, n) * 1e-2)
                .r(Matrix::identity(p, p) * 1e-2)
                .p0(Matrix::identity(n, n));
            if is_discrete {
                builder.discrete().unwrap().into()
            } else {
                builder.continuous().unwrap().into()
            }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_recommended_method_runs(model in plants()) {
        follow_all_advice(&model);
    }
}

#[test]
fn a_method_without_a_prior_speaks_of_none() {
    let model: Model = examples::van_der_pol().into();
    let mut log = log_of(&model);
    let loud = log.record.all_outputs().iter().map(|y| 1e3 * y).collect();
    log.record = uie::Record::new(model.dimensions(), loud, log.record.all_inputs().to_vec()).unwrap();
    let said = uie::estimate(&model, log, &Options::new().method(Method::Umv)).unwrap().to_string();
    assert!(said.contains("warning") && !said.contains("prior"), "{said}");
}
