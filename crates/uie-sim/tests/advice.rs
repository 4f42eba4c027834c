//! Every method that an observer's refusal recommends works on that model.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use uie_filters::{InputPrior, Smoother};
use uie_model::{EstimateError, Estimator, Matrix, Model, Record, Sampling, examples};
use uie_observability::strategies::systems;
use uie_observers::{Designer, Method};

const DT: f64 = 0.1;

fn run(name: &str, model: &Model) -> Result<(), EstimateError> {
    let sampling = Sampling::even(DT)?;
    let mut estimator: Box<dyn Estimator> = match name {
        "smoother" => Box::new(Smoother::new(model.sampled(&sampling)?, InputPrior::white(1.0)?)?),
        _ => Box::new(Designer::new(name.parse()?).design(model.clone())?.observer(&sampling)?),
    };
    estimator.run(&Record::zeros(model.dimensions(), 50)).map(drop)
}

/// Follows the advice of each refusal, and returns the methods that were recommended.
fn follow_advice(model: &Model) -> Vec<String> {
    let mut recommended = Vec::new();
    for method in Method::ALL {
        if let Err(EstimateError::Condition { remedy, .. }) = run(method.name(), model) {
            recommended.extend(remedy.split('`').skip(1).step_by(2).map(String::from));
        }
    }
    recommended.sort();
    recommended.dedup();
    recommended.iter().for_each(|name| assert_eq!(run(name, model), Ok(()), "{name}"));
    recommended
}

#[test]
fn only_two_methods_are_recommended_past_an_unstable_zero() {
    let plant = examples::polynomial().to_builder().q(Matrix::identity(3, 3)).r([[1.0]]);
    assert_eq!(follow_advice(&plant.discrete().unwrap().into()), ["polynomial", "smoother"]);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Config::default() })]

    #[test]
    fn recommended_methods_work(system in systems(4), discrete: bool) {
        let (n, _, p) = system.sizes();
        let plant = system.discrete().to_builder().dt(DT).q(Matrix::identity(n, n)).r(Matrix::identity(p, p));
        follow_advice(&if discrete { plant.discrete()?.into() } else { plant.continuous()?.into() });
    }
}
