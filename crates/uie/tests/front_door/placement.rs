//! The expected errors of virtual sensors and with candidates, against the smoother's own in the middle of a long log.

use serde_json::{Value, json};
use uie::io::ModelReader;
use uie::model::forms::{Location, Motion};
use uie::observability::Sensor;
use uie::{Model, Options};

/// Four storeys with an accelerometer on the first, these further `sensors` with their noise, and a virtual drift.
fn frame(sensors: &[(usize, &str, f64)]) -> Model {
    let all = || [(1, "acceleration", 0.02)].into_iter().chain(sensors.iter().copied());
    let mut list: Vec<Value> = all().map(|(dof, kind, _)| json!({"dof": dof, "kind": kind})).collect();
    list.push(
        json!({"name": "drift", "dof": [3, 2], "weights": [1, -1], "kind": "displacement", "virtual": true}),
    );
    let noise: Vec<Vec<f64>> = all()
        .enumerate()
        .map(|(i, (.., std))| (0..=sensors.len()).map(|j| f64::from(i == j) * std * std).collect())
        .collect();
    let keys = json!({"M": [1, 1, 1, 1], "damping": 0.05, "forces": {"name": "wind", "dof": 4}, "sensors": list,
        "K": [[800, -400, 0, 0], [-400, 800, -400, 0], [0, -400, 800, -400], [0, 0, -400, 400]],
        "dt": 0.02, "Q": 0, "R": noise});
    ModelReader::new().read_value(keys).unwrap().model
}

fn with_prior() -> Options {
    Options::new().set("prior", "ar1:0.9,1").unwrap()
}

/// The deviations of the wind and of the drift.
fn smoothed(model: &Model) -> [f64; 2] {
    let log = uie::simulate(model, 3000, &Options::new().input(uie::Signal::Gaussian(0.1)))
        .unwrap()
        .to_log()
        .unwrap();
    let result = uie::estimate(model, log, &with_prior()).unwrap();
    [result.estimates().row(1500).std().unwrap()[8], result.virtual_sensors().unwrap().std(1500).unwrap()[0]]
}

#[track_caller]
fn assert_close(found: &[f64], expected: [f64; 2]) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a / b - 1.0).abs() < 0.01),
        "{found:?} for {expected:?}"
    );
}

#[test]
fn a_virtual_sensor_lowers_no_error() {
    let found = uie::analyze(frame(&[]), &with_prior()).unwrap();
    assert_close(
        &[found.accuracy[0].error.unwrap(), found.virtual_accuracy[0].error.unwrap()],
        smoothed(&frame(&[])),
    );
    assert!(found.to_string().contains("drift, a virtual sensor: an expected error"));
}

#[test]
fn candidates_are_ranked_and_picked_by_the_smoothers_errors() {
    let places: Vec<(usize, &str, f64)> =
        (1..=4).flat_map(|dof| [(dof, "acceleration", 0.02), (dof, "displacement", 1e-3)]).collect();
    let candidates: Vec<Sensor> =
        serde_json::from_value(json!([{"dof": [1, 2, 3, 4], "kind": "acceleration"},
        {"dof": [1, 2, 3, 4], "kind": "displacement", "std": 1e-3}]))
        .unwrap();
    let found =
        uie::analyze(frame(&[]), &with_prior().candidates(candidates).best(2)).unwrap().placement.unwrap();
    let place = |name: &str| *places.iter().find(|(dof, kind, _)| format!("{kind}{dof}") == name).unwrap();
    assert_eq!(found.ranking.len(), 8);
    for addition in &found.ranking {
        assert_close(&addition.errors, smoothed(&frame(&[place(&addition.sensor)])));
    }
    let relative = |errors: [f64; 2]| (errors[0] / found.sizes[0]).hypot(errors[1] / found.sizes[1]);
    let mut chosen = Vec::new();
    for pick in &found.picks {
        let with = |next: (usize, &'static str, f64)| smoothed(&frame(&[&chosen[..], &[next]].concat()));
        let others = places.iter().filter(|other| !chosen.contains(*other));
        let least = others.map(|&other| relative(with(other))).fold(f64::INFINITY, f64::min);
        let own = with(place(&pick.sensor));
        assert_close(&pick.errors, own);
        assert!(relative(own) <= 1.001 * least);
        chosen.push(place(&pick.sensor));
    }
    assert_eq!(chosen.len(), 2);
}

#[test]
fn a_place_needs_a_structure() {
    let at = |dof| Options::new().candidates([Sensor::at("extra", Location::Dof(dof), Motion::Velocity)]);
    let refusal = |model: Model, options| uie::analyze(model, &options).unwrap_err().to_string();
    assert!(refusal(frame(&[]), at(5)).contains("from 1 to 4"));
    assert!(refusal(uie::model::examples::fang().into(), at(1)).contains("no structure"));
    assert!(refusal(frame(&[]), Options::new().best(2)).contains("--candidates"));
    let notes = uie::analyze(frame(&[]), &at(2)).unwrap().placement.unwrap().notes;
    assert!(notes[0].contains("no prior") && notes[1].contains("1% of the strongest"), "{notes:?}");
}
