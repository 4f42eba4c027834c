//! Stored designs, and the advice of a refusal.

use serde_json::Value;
use uie_filters::*;
use uie_model::Key;

use crate::plants::Random;

/// The JSON pointer of every number under `value`.
fn numbers(value: &Value, at: &str) -> Vec<String> {
    match value {
        Value::Number(_) => vec![at.into()],
        Value::Array(list) => {
            list.iter().enumerate().flat_map(|(k, v)| numbers(v, &format!("{at}/{k}"))).collect()
        }
        Value::Object(map) => map.iter().flat_map(|(key, v)| numbers(v, &format!("{at}/{key}"))).collect(),
        _ => Vec::new(),
    }
}

fn runs(file: &Value) -> bool {
    serde_json::from_value::<Design>(file.clone()).is_ok_and(|design| design.estimator().is_ok())
}

#[test]
fn a_change_to_any_stored_number_is_refused() {
    let (model, prior) = (examples::fang(), [InputPrior::ar1(0.5, 1.0).unwrap()]);
    let designs = [
        Design::umv(&model, None),
        Design::umv(&model, Some(Lag::Rows(2))),
        Design::augmented(&model, &prior, Lag::Rows(0)),
        Design::augmented(&model, &prior, Lag::All),
        Design::named(&model, Named::Kalman),
        Design::named(&model, Named::Fang),
    ];
    for design in designs {
        let file = serde_json::to_value(design.unwrap()).unwrap();
        assert!(runs(&file));
        for at in
            ["gains", "covariances", "poles"].iter().flat_map(|key| numbers(&file[key], &format!("/{key}")))
        {
            let mut edited = file.clone();
            *edited.pointer_mut(&at).unwrap() = (file.pointer(&at).unwrap().as_f64().unwrap() + 0.1).into();
            assert!(!runs(&edited), "{} runs after a change to {at}", file["method"]);
        }
        let mut edited = file.clone();
        edited["gains"]["extra"] = serde_json::json!([[1.0]]);
        assert!(!runs(&edited));
    }
}

#[test]
fn a_design_may_have_another_basis_for_its_backward_pass() {
    let design = Design::augmented(&examples::fang(), &[InputPrior::walk(1.0).unwrap()], Lag::All).unwrap();
    let mut file = serde_json::to_value(&design).unwrap();
    // The first entry of s changes sign: in its offset, and in its row and column of the link.
    let offset = design.gains()["forward"].nrows() - 3;
    let mut places = numbers(&file["gains"]["forward"][offset], &format!("/gains/forward/{offset}"));
    places.extend((1..3).map(|j| format!("/gains/backward/0/{j}")));
    places.extend((1..6).map(|i| format!("/gains/backward/{i}/0")));
    for at in places {
        *file.pointer_mut(&at).unwrap() = (-file.pointer(&at).unwrap().as_f64().unwrap()).into();
    }
    assert!(runs(&file));
}

#[test]
fn a_lagged_design_has_the_covariance_of_its_filter() {
    let (model, prior) = (examples::fang(), InputPrior::walk(0.1).unwrap());
    let mut estimates = Estimates::with_covariances();
    let record = Record::zeros(model.dimensions(), 600);
    Augmented::with_lag(&model, prior, 2).unwrap().run_into(&record, &mut estimates).unwrap();
    let design = Design::augmented(&model, &[prior], Lag::Rows(2)).unwrap();
    assert!(
        (estimates.row(400).covariance().unwrap() - &design.covariances()["estimate"]).norm_max() < 1e-11
    );
}

#[test]
fn a_recommended_method_works_on_that_model() {
    let mut recommended = [0, 0];
    for seed in 0..60 {
        let mut random = Random::new(seed);
        let sizes = Dimensions::new(3, 0, 1 + seed as usize % 2, 1 + seed as usize % 3);
        let builder = random.generic(sizes);
        let builder = if seed % 5 < 2 { builder.without(Key::H) } else { builder };
        let model = DiscreteModel::from(builder.discrete().unwrap());
        let model = if seed % 4 == 0 { model.with_start(&[0.0; 3], None).unwrap() } else { model };
        let record = random.record(sizes, 80, 0.0);
        let works = |estimates: Estimates| estimates.row(40).input().iter().all(|d| d.is_finite());
        let refusals = Named::ALL.iter().map(|&named| NamedFilter::new(&model, named).err());
        for refusal in refusals.chain([Umv::new(&model).err()]).flatten().map(|error| error.to_string()) {
            if refusal.contains("use umv") {
                assert!(works(Umv::new(&model).unwrap().run(&record).unwrap()), "seed {seed}: {refusal}");
                recommended[0] += 1;
            } else if refusal.contains("use smoother") {
                let mut smoother = Smoother::new(&model, InputPrior::ar1(0.9, 1.0).unwrap()).unwrap();
                assert!(works(smoother.run(&record).unwrap()), "seed {seed}: {refusal}");
                recommended[1] += 1;
            }
        }
    }
    assert!(recommended.iter().all(|&count| count > 20), "{recommended:?}");
}
