//! Models as equations, and models with parameters.

use serde_json::{Value, json};
use uie::{Columns, Estimation, InputPrior, Method, Model, Options, Signal};

use crate::rig::{coloured, log, noise, noisy, score};

fn read(keys: &Value) -> serde_json::Result<Model> {
    serde_json::from_str(&keys.to_string())
}

/// The `keys` with some `more`.
fn with(mut keys: Value, more: Value) -> Model {
    keys.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    read(&keys).unwrap()
}

/// The largest difference of two results, in the deviations of the first.
fn distance(first: &Estimation, second: &Estimation) -> f64 {
    let rows = first.estimates().iter().zip(second.estimates().iter());
    let of_row = |(a, b): (uie::Estimate<'_>, uie::Estimate<'_>)| {
        let entries =
            [a.mean(), a.std().unwrap()].concat().into_iter().zip([b.mean(), b.std().unwrap()].concat());
        let each = entries.zip(a.std().unwrap().iter().cycle()).map(|((a, b), std)| (a - b).abs() / std);
        each.fold(0.0, f64::max)
    };
    rows.map(of_row).fold(0.0, f64::max)
}

fn white() -> Options {
    Options::new().prior(InputPrior::white(1.0).unwrap())
}

#[test]
fn linear_equations_equal_their_matrices() {
    let log = log(&noise(1, 100), &coloured(2, 100, 0.9));
    for time in ["discrete", "continuous"] {
        let shared = json!({"time": time, "dt": 1, "unknown_inputs": ["d"], "Q": [[0.1, 0], [0, 0.2]], "R": 0.3, "P0": [[1, 0], [0, 1]]});
        let equations = json!({"parameters": {"k": 0.5}, "equations": {"a": "b", "b": "2*d - k*(a + b/2)"}, "outputs": {"y": "a - d/4"}});
        let matrices = json!({"A": [[0, 1], [-0.5, -0.25]], "G": [[0], [2]], "C": [[1, 0]], "H": [[-0.25]], "outputs": ["y"]});
        let [equations, matrices] = [equations, matrices].map(|form| with(shared.clone(), form));
        assert!(!equations.is_nonlinear());
        for options in [white(), white().method(Method::Augmented).lag(2)] {
            let [a, b] =
                [&equations, &matrices].map(|model| uie::estimate(model, log.clone(), &options).unwrap());
            assert!(distance(&a, &b) < 1e-9, "{a}{b}");
        }
    }
}

#[test]
fn the_time_in_equations_makes_a_time_varying_model() {
    let d = noise(1, 50);
    let gain = |k: usize| 2.0 + (k as f64).sin();
    let y: Vec<f64> = (0..50).map(|k| gain(k) * d[k]).collect();
    let keys = json!({"time": "discrete", "dt": 1, "unknown_inputs": ["d"], "equations": {"x": "x/2"},
        "outputs": {"y": "x + (2 + sin(t)) * d"}, "Q": 0, "R": 1, "P0": 0});
    let result = uie::estimate(read(&keys).unwrap(), log(&d, &y), &white()).unwrap();
    for (k, row) in result.estimates().iter().enumerate() {
        assert!((row.input()[0] - gain(k) * y[k] / (1.0 + gain(k).powi(2))).abs() < 1e-9, "{k}");
    }
}

/// `x⁺ = x − rate·x/(1 + x²) + d`, whose pull fades with distance.
fn fading(rate: Value) -> Value {
    json!({"time": "discrete", "dt": 1, "unknown_inputs": ["d"], "parameters": {"rate": rate},
        "equations": {"x": "x - rate * x / (1 + x^2) + d"}, "outputs": {"y": "x + x^3/10"}})
}

fn fading_step(x: f64, d: f64) -> f64 {
    x - 0.8 * x / (1.0 + x * x) + d
}

fn fading_output(x: f64) -> f64 {
    x + x.powi(3) / 10.0
}

fn fading_outputs(input: &[f64]) -> Vec<f64> {
    input.iter().scan(0.0, |x, &d| Some(fading_output(std::mem::replace(x, fading_step(*x, d))))).collect()
}

/// With no process noise the states are free and give the inputs, so the cost is a plain function of them.
#[test]
fn the_smoother_reaches_the_least_cost() {
    let d: Vec<f64> = noise(3, 60).iter().map(|d| 0.5 * d).collect();
    let y = noisy(&fading_outputs(&d), 0.3, 4);
    let cost = |x: &[f64]| {
        let inputs = x.windows(2).map(|pair| ((pair[1] - fading_step(pair[0], 0.0)) / 0.5).powi(2));
        let misses = x.iter().zip(&y).map(|(&x, y)| ((y - fading_output(x)) / 0.3).powi(2));
        x[0] * x[0] + inputs.chain(misses).sum::<f64>()
    };
    let mut best = vec![0.0; y.len()];
    for k in (0..y.len()).cycle().take(300 * y.len()) {
        let at = |step: f64| cost(&[&best[..k], &[best[k] + step], &best[k + 1..]].concat());
        best[k] -= (at(1e-5) - at(-1e-5)) / 2e-5 / 150.0;
    }
    let model = with(fading(json!(0.8)), json!({"Q": 0, "R": 0.09, "P0": 1}));
    let result =
        uie::estimate(model, log(&d, &y), &Options::new().prior(InputPrior::white(0.5).unwrap())).unwrap();
    for (row, best) in result.estimates().iter().zip(best) {
        assert!(
            (row.state()[0] - best).abs() < 0.05 * row.std().unwrap()[0],
            "{:?} against {best}",
            row.state()
        );
    }
}

#[test]
fn a_stream_gives_the_rows_of_the_filter_on_a_log() {
    let d: Vec<f64> = noise(5, 200).iter().map(|d| 0.3 * d).collect();
    let y = noisy(&fading_outputs(&d), 0.02, 6);
    let model = with(fading(json!(0.8)), json!({"Q": 0, "R": 4e-4, "P0": 0.01}));
    let options = Options::new().prior(InputPrior::white(0.3).unwrap()).lag(2);
    let result = uie::estimate(&model, log(&d, &y), &options).unwrap();
    assert!(score(&result, &d, 0..198).fit().unwrap() > 85.0, "{result}");
    let (mut stream, _) = uie::estimator(&model, &options).unwrap();
    for sample in &y {
        if let Some(row) = stream.push(&[*sample], &[]).unwrap() {
            assert!((row.input()[0] - result.estimates().row(row.row()).input()[0]).abs() < 1e-9);
        }
    }
}

/// The oscillator of Palanthandalam-Madapusi and Bernstein, with a force on it.
#[test]
fn van_der_pol_runs_as_equations() {
    let d: Vec<f64> = (0..400).map(|k| 0.5 * (f64::from(k) / 25.0).sin()).collect();
    let advance = |[a, b]: &mut [f64; 2], d: &f64| {
        let seen = *a;
        (*a, *b) = (*a + 0.1 * *b, *b + 0.1 * ((1.0 - *a * *a) * *b - *a + d));
        Some(seen)
    };
    let exact: Vec<f64> = d.iter().scan([1.0, 0.0], advance).collect();
    let keys = json!({"time": "discrete", "dt": 1, "unknown_inputs": ["d"], "outputs": {"y": "a"},
        "equations": {"a": "a + 0.1*b", "b": "b + 0.1*((1 - a^2)*b - a + d)"}});
    let result =
        uie::estimate(read(&keys).unwrap(), log(&d, &noisy(&exact, 0.003, 1)), &Options::new()).unwrap();
    let score = score(&result, &d, 10..390);
    assert!(score.fit().unwrap() > 90.0 && score.coverage().unwrap() > 0.85, "{result}");

    let model = with(keys, json!({"x0": [1, 0], "P0": [[0, 0], [0, 0]], "Q": [[0, 0], [0, 0]], "R": 0}));
    let run = uie::simulate(model, 400, &Options::new().input(Signal::Recorded(d.into())))
        .unwrap()
        .samples()
        .unwrap();
    assert!(run.record().all_outputs().iter().zip(exact).all(|(own, exact)| (own - exact).abs() < 1e-9));
}

/// The share of `logs` whose parameter is within two deviations, and the mean share of their inputs that are.
fn covers(logs: u64) -> (f64, f64) {
    let mut keys = fading(json!({"value": 0.6, "min": 0}));
    keys["inputs"] = json!(["u"]);
    keys["equations"]["x"] = json!("x - rate * x / (1 + x^2) + d + u");
    let model = with(keys, json!({"Q": 0, "R": 0.0025, "P0": 0.01}));
    let u: Vec<f64> = (0..300).map(|k| 0.4 * (f64::from(k) / 3.0).sin()).collect();
    let mut covers = (0.0, 0.0);
    for seed in 0..logs {
        let d: Vec<f64> = noise(100 + seed, 300).iter().map(|d| 0.1 * d).collect();
        let both: Vec<f64> = d.iter().zip(&u).map(|(d, u)| d + u).collect();
        let log = log(&d, &noisy(&fading_outputs(&both), 0.05, 1000 + seed)).numbers("u", u.clone());
        let result =
            uie::estimate(&model, log, &Options::new().prior(InputPrior::white(0.1).unwrap())).unwrap();
        let rate = &result.findings().assumptions.parameters[0];
        covers.0 += f64::from((rate.value - 0.8).abs() < 2.0 * rate.std) / logs as f64;
        covers.1 += score(&result, &d, 0..300).coverage().unwrap() / logs as f64;
    }
    covers
}

#[test]
fn parameters_and_inputs_are_within_their_error_bars() {
    let (parameters, inputs) = covers(200);
    println!("within two deviations: parameters {parameters:.3}, inputs {inputs:.3}");
    assert!((0.91..0.99).contains(&parameters) && (0.94..0.97).contains(&inputs));
}

#[test]
fn a_fit_to_two_calibrations_finds_the_parameter_and_saves_it() {
    let calibration = |seed: u64| -> (Vec<f64>, Columns) {
        let d: Vec<f64> = coloured(seed, 300, 0.8).iter().map(|d| 0.1 * d).collect();
        let log = log(&d, &noisy(&fading_outputs(&d), 0.005, seed + 10));
        (d, log)
    };
    let start = read(&fading(json!({"value": 0.55, "min": 0}))).unwrap();
    let found = uie::fit(start, [1, 2].map(|seed| calibration(seed).1), &Options::new()).unwrap();
    let rate = &found.parameters[0];
    assert!((rate.value - 0.8).abs() < 4.0 * rate.std && rate.std < 0.005, "{found}");
    assert!(found.model().linearized().unwrap().is_steady);
    let mut file = Vec::new();
    uie::io::write_model(found.model(), &mut file).unwrap();
    let (d, log) = calibration(3);
    let [direct, saved] = [found.model().clone(), serde_json::from_slice(&file).unwrap()]
        .map(|model| uie::estimate(model, log.clone(), &Options::new()).unwrap());
    let score = score(&saved, &d, 0..299);
    assert!(
        distance(&direct, &saved) < 1e-6 && score.fit().unwrap() > 90.0 && score.coverage().unwrap() > 0.85,
        "{saved}"
    );
}

#[test]
fn a_fit_names_a_gain_that_the_size_of_the_input_hides() {
    let d = coloured(1, 300, 0.8);
    let keys = json!({"time": "discrete", "dt": 1, "unknown_inputs": ["d"], "parameters": {"gain": {"value": 1}},
        "equations": {"x": "x/2 + gain*d"}, "outputs": {"y": "x"}, "Q": 0, "R": 0.01});
    let log =
        Columns::new().numbers("y", noisy(&crate::rig::filtered(&[0.0, 1.0], &[1.0, -0.5], &d), 0.1, 2));
    let found = uie::fit(read(&keys).unwrap(), [log], &Options::new()).unwrap();
    assert!(found.summary.warnings.iter().any(|warning| warning.message.contains("gain")), "{found}");
}

#[test]
fn mistakes_in_equations_are_named() {
    let refusal = |key: &str, entries: Value| {
        let mut keys = fading(json!(0.8));
        keys[key] = entries;
        read(&keys).unwrap_err().to_string()
    };
    for (said, words) in [
        (refusal("equations", json!({"x": "x - rat * x"})), "rate"),
        (refusal("equations", json!({"x": "x - (x"})), "^"),
        (refusal("define", json!({"first": "second", "second": "first"})), "second"),
    ] {
        assert!(said.contains(words), "{said}");
    }
    let sinking = json!({"equations": {"x": "x - 1 + 0*d"}, "outputs": {"y": "sqrt(x)"}, "x0": [2.5], "P0": 0, "Q": 0, "R": 0});
    let run =
        uie::simulate(with(fading(json!(0.8)), sinking), 10, &Options::new().input(Signal::Constant(0.0)))
            .and_then(|log| log.samples());
    let said = run.err().unwrap().to_string();
    assert!(said.contains(" y") && said.contains("t = 3"), "{said}");
}

#[test]
fn a_tolerance_recovers_a_frame_whose_modes_are_off() {
    let folder = tempfile::tempdir().unwrap();
    let frame = |frequencies: [f64; 3], tolerance: Option<Value>| {
        let mut keys = json!({"frequencies_hz": frequencies, "damping": 0.02,
            "shapes": [[0.33, 0.74, 0.59], [0.59, 0.33, -0.74], [0.74, -0.59, 0.33]],
            "forces": [{"name": "d", "dof": 3}], "dt": 0.01, "Q": 0, "R": [[1e-4, 0], [0, 1e-4]],
            "sensors": [{"name": "roof", "dof": 3, "kind": "acceleration"}, {"name": "floor", "dof": 1, "kind": "acceleration"}]});
        tolerance.into_iter().for_each(|tolerance| keys["tolerance"] = tolerance);
        let path = folder.path().join("frame.json");
        std::fs::write(&path, keys.to_string()).unwrap();
        uie::read_model(&path, &Options::new()).unwrap().0
    };
    let exact = frame([2.0, 5.6, 8.1], None);
    let options = Options::new().input("ar1:0.8,0.6".parse::<Signal>().unwrap());
    let log = uie::simulate(&exact, 2000, &options).unwrap().to_log().unwrap();
    let off = [2.1, 5.35, 8.4];
    let [exact, rigid, tolerant] = [exact, frame(off, None), frame(off, Some(json!({"frequencies": 0.05})))]
        .map(|model| uie::estimate(model, log.clone(), &Options::new()).unwrap());
    let [best, found] = [&exact, &tolerant].map(|result| &result.findings().inputs[0]);
    println!("{exact}{rigid}{tolerant}");
    assert!(found.fit.unwrap() > best.fit.unwrap() - 4.0 && found.coverage.unwrap() > 0.85);
    assert!(rigid.to_string().contains("tolerance"));
}
