//! The families of priors against their covariance functions, and their text and files.

use std::f64::consts::TAU;

use serde_json::json;
use uie_model::{Autoregression, InputProcess, Key, Matrix, Model, Realization, Sampling};

/// The covariance of d at each lag from its start, which must also be that of every later sample.
fn covariances(process: &Realization, lags: usize) -> Vec<f64> {
    let start = &process.start * process.start.transpose();
    let next = &process.a * &start * process.a.transpose() + &process.noise * process.noise.transpose();
    assert!((&next - &start).norm_max() < 1e-12 * start.norm_max());
    let carried = std::iter::successors(Some(start), |covariance| Some(&process.a * covariance));
    carried.take(lags).map(|covariance: Matrix| covariance[(0, 0)]).collect()
}

#[test]
fn each_family_has_its_covariance_function() {
    type Covariance = fn(f64) -> f64;
    let cases: [(&str, Covariance); 8] = [
        ("matern:0.5,2,3", |t| 9.0 * (-t / 2.0).exp()),
        ("matern:1.5,2,3,7,0.5", |t| {
            let r = 3.0_f64.sqrt() * t / 2.0;
            9.0 * (1.0 + r) * (-r).exp() + 0.25
        }),
        ("matern:2.5,2,3", |t| {
            let r = 5.0_f64.sqrt() * t / 2.0;
            9.0 * (1.0 + r + r * r / 3.0) * (-r).exp()
        }),
        ("lines:0.4,5,2,1.1,9,3", |t| {
            4.0 * (-t / 5.0).exp() * (TAU * 0.4 * t).cos() + 9.0 * (-t / 9.0).exp() * (TAU * 1.1 * t).cos()
        }),
        ("band:0.5,2,3,1", |t| 6.0 * (-t).exp() - 3.0 * (-t / 2.0).exp()),
        ("resonance:1.5,0.4,0.6,3", |t| {
            let r = TAU * 0.4 * t;
            9.0 * (-0.6 * r).exp() * ((0.8 * r).cos() + 0.75 * (0.8 * r).sin())
        }),
        // At critical damping it is the Matérn process.
        ("resonance:2.5,0.4,1,3", |t| {
            let r = TAU * 0.4 * t;
            9.0 * (1.0 + r + r * r / 3.0) * (-r).exp()
        }),
        ("ar1:0.6,0.8", |t| 0.6_f64.powf(t / 0.3)),
    ];
    for (text, expected) in cases {
        let process = text.parse::<InputProcess>().unwrap().realization().unwrap().sampled(0.3).unwrap();
        for (lag, found) in covariances(&process, 8).into_iter().enumerate() {
            assert!((found - expected(0.3 * lag as f64)).abs() < 1e-11, "{text} at lag {lag}: {found}");
        }
    }
}

#[test]
fn a_smooth_band_starts_stationary() {
    for text in ["band:2.5,2,3,0.7", "vibration:1.5,0.4,0.1,3,0.7", "vibration:2.5,0.4,0.1,3,0.7"] {
        let process = text.parse::<InputProcess>().unwrap().realization().unwrap();
        assert!(covariances(&process.sampled(0.3).unwrap(), 1)[0] < 9.0, "{text}");
    }
}

#[test]
fn an_autoregression_solves_the_yule_walker_equations() {
    let process = Autoregression::new([[[0.5]], [[0.3]]], [[1.0]], [4.0]).unwrap().realization();
    let variance = 0.7 / (1.3 * (0.49 - 0.25));
    let found = covariances(&process, 2);
    assert!((found[0] - variance).abs() < 1e-12 && (found[1] - variance * 0.5 / 0.7).abs() < 1e-12);
    assert!((process.drift[(0, 0)] - 0.8).abs() < 1e-12);
    let unstable = Autoregression::new([[[1.1]]], [[1.0]], [0.0]).unwrap().realization();
    assert_eq!(unstable.diffuse.ncols(), 1);
}

#[test]
fn text_reads_back_or_is_refused_by_name() {
    for text in [
        "auto",
        "matern",
        "matern:1.5",
        "held-matern:2.5,0.1,3.0,-1.0",
        "sine:1.5,4.0",
        "resonance",
        "vibration:1.5,2.0,0.05,3.0,0.5",
        "impulses",
        "walk:0.2",
    ] {
        assert_eq!(text.parse::<InputProcess>().unwrap().to_string(), text);
    }
    for (text, word) in [
        ("matern:1,2,3", "ORDER"),
        ("matern:1.5,0,3", "TIME"),
        ("matern:1.5,2", "not one of"),
        ("sine", "not one of"),
        ("sine:-1", "HZ"),
        ("walk:1,2", "not one of"),
        ("ar1:nan,1", "RHO"),
    ] {
        assert!(text.parse::<InputProcess>().unwrap_err().to_string().contains(word), "{text}");
    }
}

#[test]
fn a_file_keeps_a_calibration_and_a_list_of_r() {
    let file = json!({
        "version": 1, "time": "continuous", "A": [[-1.0]], "G": [[1.0]], "C": [[1.0]], "Q": [[0.0]],
        "R": [[[1.0]], [[4.0]]],
        "operating_point": {"unknown_inputs": [2.0], "outputs": [20.0]},
        "prior": {"coefficients": [[[0.5]]], "covariance": [[2.0]], "mean": [0.1]},
        "error_scale": [1.5],
    });
    let model: Model = serde_json::from_value(file.clone()).unwrap();
    assert_eq!(serde_json::to_value(&model).unwrap(), file);
    let sampled = model.sampled(&Sampling::even(1.0).unwrap()).unwrap();
    assert_eq!(sampled.cursor().at(1).unwrap().get(Key::R).unwrap()[(0, 0)], 4.0);
    for (key, value) in [("error_scale", json!([1, 2])), ("prior", json!(["walk:1", "auto"]))] {
        let mut broken = file.clone();
        broken[key] = value;
        assert!(serde_json::from_value::<Model>(broken).unwrap_err().to_string().contains(key));
    }
}
