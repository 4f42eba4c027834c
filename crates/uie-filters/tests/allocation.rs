//! Pushing a sample allocates nothing, from the first one on.

use uie_filters::uie_model::{Key, Ltv};
use uie_filters::*;

#[test]
fn pushing_allocates_nothing() {
    let fang = examples::fang();
    let delayed = fang.to_builder().without(Key::H).s(Matrix::identity(2, 2) * 1e-3).discrete().unwrap();
    let table = fang
        .to_builder()
        .table(Key::R, (1..=600).map(|k| Matrix::identity(2, 2) * f64::from(k)))
        .discrete_varying()
        .unwrap();
    let closure = Ltv::from_fn(fang.clone(), |k, matrices| matrices[Key::A][(0, 1)] = (k as f64).sin());
    let undetectable =
        fang.to_builder().a([[2.0, 0.0], [0.0, 0.8]]).c([[0.0, 1.0], [0.0, 0.5]]).p0(Matrix::identity(2, 2));
    let undetectable = Ltv::from_fn(undetectable.discrete().unwrap(), |_, _| {});
    for model in
        [DiscreteModel::from(fang), undetectable.into(), delayed.into(), table.into(), closure.into()]
    {
        for lag in [0, 1, 5] {
            let augmented = Augmented::with_lag(&model, InputPrior::walk(1.0).unwrap(), lag).unwrap();
            let estimators: [Box<dyn Estimator>; 2] =
                [Box::new(augmented), Box::new(Umv::with_lag(&model, lag).unwrap())];
            for mut estimator in estimators {
                let allocations = allocation_counter::measure(|| {
                    for k in 0..600 {
                        estimator.push(&[if k == 300 { f64::NAN } else { 1.0 }, 2.0], &[]).unwrap();
                    }
                    while estimator.drain().unwrap().is_some() {}
                });
                assert_eq!(allocations.count_total, 0);
            }
        }
    }
}

#[test]
fn the_smoothers_memory_grows_no_faster_than_the_rows() {
    let a = Matrix::from_fn(12, 12, |i, j| 0.998 * f64::from(j == (i + 1) % 12));
    let plant = Model::builder().a(a).g(Matrix::identity(12, 1)).c(Matrix::identity(2, 12));
    let plant = plant.q(Matrix::identity(12, 12) * 1e-6).r(Matrix::identity(2, 2) * 1e4).discrete().unwrap();
    // Complete, periodic and scattered.
    let patterns: [fn(usize) -> bool; 3] =
        [|_| false, |at| at % 20 == 1, |at| at.isqrt().pow(2) == at || at % 97 == at % 89];
    for is_missing in patterns {
        let [short, long] = [1000, 10_000].map(|rows| {
            let outputs = (0..2 * rows).map(|at| if is_missing(at) { f64::NAN } else { 1.0 }).collect();
            let record = Record::new(plant.dimensions(), outputs, Vec::new()).unwrap();
            let mut smoother = Smoother::new(&plant, InputPrior::ar1(0.9, 1.0).unwrap()).unwrap();
            allocation_counter::measure(|| drop(smoother.run(&record).unwrap())).bytes_max
        });
        assert!(long <= 10 * short, "{long} bytes against {short}");
    }
}
