//! Physics fitted to a calibration, from starting values that are about 30% off.

use std::path::Path;

use uie::{Model, Options};

use super::{Figures, LEAST_COVER, figures};

/// The upper tank overflows, partly into the lower, whose sensor saturates.
const TANKS: &str = r#"{
    "time": "continuous", "unknown_inputs": ["pump"],
    "parameters": {"k1": {"value": 0.047, "min": 0}, "k2": {"value": 0.041, "min": 0}, "k3": {"value": 0.074, "min": 0},
                   "k4": {"value": 0.024, "min": 0}, "k5": {"value": 1.1, "min": 0}, "offset": {"value": 1.3}},
    "define": {"net": "k4*pump - k1*sqrt(max(x1,0))", "spill": "max(net,0) / (1 + exp(-(x1-10)*10))"},
    "equations": {"x1": "net - spill", "x2": "k2*sqrt(max(x1,0)) - k3*sqrt(max(x2,0)) + k5*spill"},
    "outputs": {"level": "min(x2 - offset, 10)"}}"#;

/// A Duffing oscillator, with its speed in units of one sample.
const SILVERBOX: &str = r#"{
    "time": "continuous", "unknown_inputs": ["drive"],
    "parameters": {"T": 0.0016384, "b": {"value": 0.65}, "c": {"value": 0.09}, "k": {"value": 0.35}, "k3": {"value": 2.5},
                   "u0": {"value": 0.0035}},
    "equations": {"y": "v/T", "v": "(b*(drive-u0) - c*v - k*y - k3*y^3)/T"},
    "outputs": {"response": "y"}}"#;

/// Three equal storeys, whose upper modes are some 10% off.
const SHAKE: &str = r#"{
    "M": [1, 1, 1], "K": [[5432, -2716, 0], [-2716, 5432, -2716], [0, -2716, 2716]], "damping": 0.01,
    "tolerance": {"frequencies": 0.1, "damping": 0.5}, "base_motions": [{"name": "d1"}],
    "sensors": [{"name": "y1", "dof": 1, "kind": "acceleration"}, {"name": "y2", "dof": 2, "kind": "acceleration"},
                {"name": "y3", "dof": 3, "kind": "acceleration"}]}"#;

#[test]
#[ignore = "needs the public data"]
fn a_rough_frame_with_a_tolerance_keeps_the_quake() {
    let data = std::env::var("UIE_DATA").expect("run cargo xtask check-data");
    let [calibration, test] =
        ["calibration", "test"].map(|log| Path::new(&data).join(format!("calibrated/shake/{log}.csv")));
    let folder = tempfile::tempdir().unwrap();
    let rough = folder.path().join("frame.json");
    std::fs::write(&rough, SHAKE).unwrap();
    let found = uie::fit(&rough, [&calibration], &Options::new()).unwrap();
    let result = uie::estimate(found.model(), &test, &Options::new()).unwrap();
    let Figures { fit, cover, .. } = figures("shake", &result);
    println!("shake, as a structure: fit {fit:.1}, cover {cover:.1}%");
    assert!(fit > 45.0 && cover > 80.0 && !result.to_string().contains("are dropped"), "{result}");
}

#[test]
#[ignore = "needs the public data"]
fn fitted_physics_recovers_the_inputs_of_other_records() {
    let data = std::env::var("UIE_DATA").expect("run cargo xtask check-data");
    let mut failures = Vec::new();
    for (name, text, least_fit) in [("tanks", TANKS, 63.0), ("silverbox", SILVERBOX, 93.0)] {
        let [calibration, test] =
            ["calibration", "test"].map(|log| Path::new(&data).join(format!("nonlinear/{name}/{log}.csv")));
        let start: Model = serde_json::from_str(text).unwrap();
        let found = uie::fit(start, [&calibration], &Options::new()).unwrap();
        let Figures { fit, cover, .. } =
            figures(name, &uie::estimate(found.model(), &test, &Options::new()).unwrap());
        println!("{name}: fit {fit:.1}, cover {cover:.1}%");
        failures.extend((fit < least_fit || cover < LEAST_COVER).then_some(name));
    }
    assert_eq!(failures, [""; 0]);
}
