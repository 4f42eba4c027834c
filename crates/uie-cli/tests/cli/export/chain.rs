//! The whole way from a record to a device, with no hand edits, beside the live stream of the same design.

use std::fs::File;
use std::process::Command;

use serde_json::json;

use super::harness::{self, LANGUAGES};
use crate::{Folder, Run, column};

/// A stage of 20 kg on a soft mount, with an encoder. It starts in motion, far from zero.
fn stage() -> Folder {
    let model = json!({"time": "continuous", "dt": 0.001, "unknown_inputs": ["force"], "outputs": ["position"],
        "A": [[0, 1], [-50, -2]], "G": [0, 0.05], "C": [1, 0], "Q": 0, "R": 1e-12});
    let mut moving = model.clone();
    moving["x0"] = json!([0.1, 0.5]);
    let folder = Folder::new().with("model.json", model.to_string()).with("moving.json", moving.to_string());
    folder.run("simulate moving.json --steps 1500 --input sine:100,2 -o log.csv").expect(0, &[]);
    folder
}

/// Holds the code of a `design` to its stream on `log.csv`, to this `share` of the error bars of the `input`, from the
/// first row that it answers. Gives each call's status.
fn compare(folder: &Folder, design: &str, signals: &[&str], input: &str, share: f64) -> Vec<u8> {
    let gate = if design.starts_with("gated") { "--outliers drop" } else { "" };
    let mut stream = folder.command(&format!("estimate {design}.json - {gate}"));
    let live = Run::from(stream.stdin(File::open(folder.path("log.csv")).unwrap()).output().unwrap());
    let live = live.expect(0, &["answered as they came"]).stdout;
    // The first rows may not be estimable yet.
    let live =
        live.lines().map(|line| line.split(',').map(|cell| if cell.is_empty() { "NaN" } else { cell }));
    let live = live.map(|cells| cells.collect::<Vec<_>>().join(",") + "\n").collect::<String>();
    let [mean, std] = [input, &format!("{input}_std")].map(|name| column(&live, name));
    let state = live.split(',').nth(1).unwrap();
    let [first_state, first_std] = [state, &format!("{state}_std")].map(|name| column(&live, name));
    let columns: Vec<_> = signals.iter().map(|name| column(&folder.read("log.csv"), name)).collect();
    let samples: Vec<Vec<f64>> =
        (0..mean.len()).map(|k| columns.iter().map(|values| values[k]).collect()).collect();
    let mut statuses = Vec::new();
    for language in LANGUAGES {
        for (float, share) in [("f64", share), ("f32", share + 0.2)] {
            let answers = harness::run(folder, language, &format!("{design}_{float}"), &samples);
            let first = answers.iter().position(|answer| answer.status != 0).unwrap();
            assert!(first < 200, "{design} waits for {first} samples");
            for (k, answer) in answers.iter().enumerate().skip(first) {
                let (row, found) = (k - answer.lag, answer.values[answer.values.len() - 1]);
                let state = answer.values[0] - first_state[row];
                let agrees = state.abs() <= share * first_std[row]
                    && answer.status != 0
                    && (found - mean[row]).abs() <= share * std[row];
                assert!(
                    agrees,
                    "{design}, {language}, {float}, row {row}: {found}, not {} ± {}",
                    mean[row], std[row]
                );
            }
            let own: Vec<u8> = answers.iter().map(|answer| answer.status).collect();
            assert!(statuses.is_empty() || float == "f32" || own == statuses, "{design} in {language}");
            statuses = if float == "f64" { own } else { statuses };
        }
    }
    statuses
}

#[test]
fn code_that_starts_on_a_moving_plant_is_right_from_its_first_answer() {
    let folder = stage();
    let designs = [("causal", "augmented --prior walk:2"), ("lagged", "augmented --prior walk:2 --lag 12")];
    for (name, method) in designs.into_iter().chain([("observer", "disturbance --decay 300")]) {
        folder.run(&format!("design model.json --method {method} -o {name}.json")).expect(0, &[]);
    }
    let folder = harness::build(folder, &["causal", "lagged", "observer"]);
    designs.iter().for_each(|(name, _)| _ = compare(&folder, name, &["position"], "force", 0.05));
    let samples: Vec<_> = column(&folder.read("log.csv"), "position").into_iter().map(|y| vec![y]).collect();
    let answers = harness::run(&folder, "c", "observer_f64", &samples);
    assert!(answers[200].status == 1 && answers.iter().all(|answer| answer.values[2].abs() < 150.0));
}

/// A heated block with a fan and two thermometers: `calibration.csv`, and a later `log.csv`.
fn heated() -> Folder {
    let plant = json!({"time": "continuous", "dt": 0.5, "inputs": ["fan"], "unknown_inputs": ["heat"],
        "outputs": ["near", "far"], "A": [[-1, 0.5], [0.5, -0.7]], "B": [0, -0.3], "G": [1, 0], "C": [[1, 0], [0, 1]],
        "Q": [[1e-4, 0], [0, 1e-4]], "R": [[1e-3, 0], [0, 1e-3]],
        "operating_point": {"inputs": [2], "unknown_inputs": [1], "outputs": [60, 45]}});
    let folder = Folder::new().with("plant.json", plant.to_string());
    let simulate = "simulate plant.json --steps 1500 --input ar1:0.95,1 --known binary:1";
    folder.run(&format!("{simulate} -o calibration.csv")).expect(0, &[]);
    folder.run(&format!("{simulate} --seed 1 -o log.csv")).expect(0, &[]);
    folder
}

/// Designs for `model.json` with these `flags`, and compares the code with the stream on a sound and a spoiled log.
fn from_model_to_device(folder: Folder, flags: &str) {
    for name in ["plain", "gated"] {
        folder
            .run(&format!("design model.json --method augmented --lag 5 {flags} -o {name}.json"))
            .expect(0, &[]);
    }
    let folder = harness::build(folder, &["plain", "gated"]);
    let signals = ["near", "far", "fan"];
    assert!(!compare(&folder, "gated", &signals, "heat", 0.05).contains(&3));
    compare(&folder, "plain", &signals, "heat", 0.05);

    let mut rows: Vec<Vec<String>> =
        folder.read("log.csv").lines().map(|line| line.split(',').map(String::from).collect()).collect();
    let wild = [(400, 2, "-9999"), (600, 2, "55"), (800, 2, "1e30"), (900, 2, "-9999"), (901, 2, "-9999")];
    wild.iter().for_each(|&(row, place, value)| rows[row + 1][place] = value.into());
    let folder = folder.with("log.csv", rows.iter().map(|row| row.join(",") + "\n").collect::<String>());
    // The stream's gains change after a missing sample, and the code's do not.
    let statuses = compare(&folder, "gated", &signals, "heat", 0.5);
    assert_eq!((0..1500).filter(|&k| statuses[k] == 3).collect::<Vec<_>>(), wild.map(|cell| cell.0));
    folder
        .run("estimate gated.json log.csv --outliers drop")
        .expect(0, &["5 outliers are dropped", "row 401 of far"]);
}

#[test]
fn a_record_is_identified_designed_exported_and_compiled() {
    let folder = heated();
    folder
        .run("identify calibration.csv --unknown heat --inputs fan --outputs near,far -o model.json")
        .expect(0, &[]);
    from_model_to_device(folder, "");
}

#[test]
fn a_physical_model_is_fitted_designed_exported_and_compiled() {
    let parameter = |value: f64| json!({"value": value, "min": 0});
    let rough = json!({"time": "continuous", "dt": 0.5, "inputs": ["fan"], "unknown_inputs": ["heat"],
        "parameters": {"link": parameter(0.7), "loss": parameter(0.3), "cooling": parameter(0.2)},
        "equations": [
            ["hot", "heat - 1 - 0.5*(hot - 60) - link*(hot - cold - 15)"],
            ["cold", "link*(hot - cold - 15) - loss*(cold - 45) - cooling*(fan - 2)"],
        ],
        "outputs": [["near", "hot"], ["far", "cold"]]});
    let folder = heated().with("rough.json", rough.to_string());
    folder.run("fit rough.json calibration.csv -o model.json").expect(0, &["link = 0."]);
    from_model_to_device(folder, "");
}

#[test]
fn c_refuses_a_short_double_and_a_compiler_without_nan() {
    let folder = stage();
    folder.run("design model.json --method augmented --prior walk:2 -o design.json").expect(0, &[]);
    let compile = |float: &str, flags: &str| {
        folder.run(&format!("export design.json --lang c --float {float} -o code")).expect(0, &[]);
        let mut compiler = Command::new("cc");
        compiler.arg("-fsyntax-only").args(flags.split_whitespace()).arg(folder.path("code/estimator.c"));
        Run::from(compiler.output().unwrap())
    };
    let short = "-U__DBL_MANT_DIG__ -D__DBL_MANT_DIG__=24";
    compile("f64", short).expect(1, &["--float f32"]);
    compile("f32", short).expect(0, &[]);
    compile("f64", "-ffast-math").expect(1, &["NaN cannot be tested"]);
    compile("f32", "-ffinite-math-only").expect(1, &["NaN cannot be tested"]);

    folder.run("design model.json --method umv -o design.json").expect(0, &[]);
    folder.run("export design.json --lang c --outliers drop -o code").expect(2, &["--method augmented"]);
}
