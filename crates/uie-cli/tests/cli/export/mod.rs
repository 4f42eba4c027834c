//! `uie export`: the code is compiled, and compared with `uie estimate` on the same design.

mod chain;
mod harness;

use serde_json::{Value, json};

use crate::{Folder, column};
use harness::{Answer, LANGUAGES};

const ROWS: usize = 1500;
/// By this row the start has died away, and so has whatever happened before a third of it.
const SETTLED: usize = 1200;

/// Each design's name, its model and its flags.
const DESIGNS: &[(&str, &str, &str)] = &[
    ("causal", "spring", "augmented --prior ar1:0.9,1,2"),
    ("lagged", "spring", "smoother --prior matern:1.5,1,2 --lag 7"),
    ("umv", "spring", "umv"),
    ("kitanidis", "spring", "kitanidis"),
    ("gillijns", "spring", "gillijns-de-moor"),
    ("palanthandalam", "spring", "palanthandalam"),
    ("batch", "spring", "batch --window 4"),
    ("polynomial", "spring", "polynomial --order 1 --window 9"),
    ("oreilly", "spring", "oreilly --decay 3"),
    ("lungu", "spring", "lungu --decay 3"),
    ("hui_zak", "spring", "hui-zak --decay 3"),
    ("reduced", "spring", "reduced-order --decay 3"),
    ("hsieh", "spring", "hsieh --decay 3"),
    ("disturbance", "spring", "disturbance --decay 3 --disturbance ramp"),
    ("adapted", "spring", "sliding-mode --decay 3"),
    ("relay", "spring", "sliding-mode --decay 3 --bound 4 --boundary-layer 0"),
    ("saturated", "pair", "sliding-mode --decay 3 --bound 1"),
    ("fang", "fed", "fang"),
    ("fang_exact", "fed", "fang-exact"),
    ("blind", "fed", "kalman"),
    ("kalman", "quiet", "kalman"),
    ("smoothed", "quiet", "smoother --lag 3"),
    ("delayed", "chain", "delayed --decay 0.5"),
    ("late_umv", "chain", "umv --lag 5"),
    ("companion", "companion", "augmented --prior walk:1 --lag 2"),
];

/// Names that would end a comment, join lines or turn the text, if they were written as they are.
const HOSTILE: [&str; 2] = ["a */ #error /* ??/", "b\n#error $name$ \u{202e}\\"];

fn model(name: &str) -> Value {
    let noise = json!([[1e-4, 0], [0, 1e-4]]);
    let mut spring = json!({"time": "continuous", "dt": 0.05, "A": [[0, 1], [-4, -0.4]], "B": [0, 2], "G": [0, 1],
        "C": [[1, 0], [0, 1]], "Q": noise, "R": noise, "x0": [1, -1]});
    let changes = match name {
        "spring" => json!({"states": HOSTILE, "name": HOSTILE[0], "description": HOSTILE[1],
            "operating_point": {"inputs": [0.5], "unknown_inputs": [20], "outputs": [1, -2]}}),
        "pair" => json!({"G": [[1, 0], [0.5, 1]]}),
        "fed" => json!({"H": [0, 0.5], "D": [0.1, 0]}),
        "quiet" => json!({"G": [], "B": []}),
        "chain" => json!({"time": "discrete", "dt": 1, "A": [[0.5, 1], [0, 0.8]], "C": [1, 0], "R": 1e-4}),
        _ => {
            // Poles at 0.8, 0.85, 0.9 and 0.95: a form that rounds badly.
            let a = json!([[3.5, -4.5875, 2.66875, -0.5814], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]);
            return json!({"time": "discrete", "dt": 1, "A": a, "G": [1e-3, 0, 0, 0], "C": [1, 0, 0, 0], "Q": 0, "R": 1});
        }
    };
    spring.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    spring
}

/// Writes a log for a model, and gives its samples.
fn log(folder: &Folder, model: &Value, file: &str) -> Vec<Vec<f64>> {
    let count = |key: &str| model[key].as_array().map_or(0, Vec::len);
    let outputs = if model["C"][0].is_array() { count("C") } else { 1 };
    let names = &["y1", "y2"][..outputs];
    let names = [names, &["u1"][..count("B").min(1)]].concat();
    let wave =
        |k: usize, j: usize| 1.0 + (0.02 * (k * (j + 1)) as f64).sin() + 0.01 * ((k * k + j) as f64).sin();
    let samples: Vec<Vec<f64>> = (0..ROWS).map(|k| (0..names.len()).map(|j| wave(k, j)).collect()).collect();
    let rows =
        samples.iter().map(|sample| sample.iter().map(f64::to_string).collect::<Vec<_>>().join(",") + "\n");
    std::fs::write(folder.path(file), names.join(",") + "\n" + &rows.collect::<String>()).unwrap();
    samples
}

/// The last rows of a result in CSV, without the time. The header may hold line ends.
fn rows(csv: &str) -> Vec<Vec<f64>> {
    let lines: Vec<&str> = csv.lines().collect();
    let row = |line: &&str| line.split(',').skip(1).map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
    lines[lines.len() - ROWS..].iter().map(row).collect()
}

/// The error that a banner in C states for each estimate, where no sample is larger than `size`.
fn stated_errors(header: &str, size: f64) -> impl Fn(&str) -> f64 + use<> {
    let errors = header.split("In f32").nth(1).unwrap().split("*/").next().unwrap().to_owned();
    move |estimate| {
        let Some(terms) = errors.split(&format!("{estimate}:")).nth(1) else { return 0.0 };
        let words = terms.split_whitespace().take_while(|word| !word.ends_with(':'));
        words.filter_map(|word| word.split('|').next()?.parse::<f64>().ok()).sum::<f64>() * size
    }
}

#[track_caller]
fn assert_agrees(answers: &[Answer], expected: &[Vec<f64>], tolerance: impl Fn(usize) -> f64, case: &str) {
    for (k, Answer { lag, status, values }) in answers.iter().enumerate().skip(SETTLED) {
        assert_eq!(*status, 1, "{case}");
        for (i, (ours, theirs)) in values.iter().zip(&expected[k - lag]).enumerate() {
            let agrees = (ours - theirs).abs() <= tolerance(i) || (ours.is_nan() && theirs.is_nan());
            assert!(agrees, "{case}, sample {k}, entry {i}: {ours}, not {theirs} ± {:e}", tolerance(i));
        }
    }
}

#[test]
fn every_design_gives_what_estimate_gives_and_survives_bad_samples() {
    let mut folder = Folder::new();
    for (name, plant, flags) in DESIGNS {
        folder = folder.with("model.json", model(plant).to_string());
        folder.run(&format!("design model.json --method {flags} -o {name}.json")).expect(0, &[]);
    }
    let covered =
        |method: &uie::Method| DESIGNS.iter().any(|design| design.2.split(' ').next() == Some(method.name()));
    assert!(uie::Method::ALL.iter().all(covered));
    let folder = harness::build(folder, &DESIGNS.iter().map(|design| design.0).collect::<Vec<_>>());

    for &(name, plant, _) in DESIGNS {
        let samples = log(&folder, &model(plant), "log.csv");
        let expected = rows(&folder.run(&format!("estimate {name}.json log.csv")).expect(0, &[]).stdout);
        let states = model(plant)["A"].as_array().unwrap().len();
        // The spring's second output is furthest from its operating point.
        let size = if plant == "spring" { 4.01 } else { 2.01 };
        let stated = stated_errors(&folder.read(&format!("code/{name}_f32.h")), size);
        let in_f32 =
            |i: usize| stated(&if i < states { format!("x[{i}]") } else { format!("d[{}]", i - states) });
        let mut spoiled = samples.clone();
        spoiled[0][0] = f64::NAN;
        spoiled[100].fill(f64::INFINITY);
        spoiled[200..203].iter_mut().for_each(|sample| sample.fill(f64::MAX));
        spoiled[300].fill(f64::NAN);
        for language in LANGUAGES {
            let case = format!("{name} in {language}");
            let run =
                |float: &str, samples| harness::run(&folder, language, &format!("{name}_{float}"), samples);
            let answers = run("f64", &samples);
            assert_agrees(&answers, &expected, |_| 1e-9, &case);
            assert!(answers[..answers[0].lag].iter().all(|answer| answer.status == 0), "{case}");
            // A relay's chatter depends on its whole past.
            if name != "relay" {
                // The stated errors hold only inside the boundary layer.
                let tolerance = |i| if ["adapted", "saturated"].contains(&name) { 1e-4 } else { in_f32(i) };
                assert_agrees(&run("f32", &samples), &expected, tolerance, &case);
                assert!((0..states).all(|i| in_f32(i) < 1e-3 * (1.0 + expected[SETTLED][i].abs())), "{case}");
            }
            let answers = run("f64", &spoiled[..200]);
            assert_eq!(answers[100].status, 2, "{case}");
            let last = run("f64", &spoiled).pop().unwrap();
            let mut pairs = last.values.iter().zip(&expected[ROWS - 1 - last.lag]);
            assert!(last.status == 1 && pairs.all(|(a, b)| a.is_finite() == b.is_finite()), "{case}");
            if !["relay", "adapted"].contains(&name) {
                let gaps = [&spoiled[..200], &samples[200..]].concat();
                assert_agrees(&run("f64", &gaps), &expected, |_| 1e-9, &case);
            }
        }
    }
    assert!(folder.read("code/companion_f32.h").contains("balanced"));
}

#[test]
fn a_smoother_is_refused_with_the_least_lag_that_nearly_matches_it() {
    let folder = Folder::new().with("model.json", model("chain").to_string());
    log(&folder, &model("chain"), "log.csv");
    folder.run("design model.json --method smoother --prior walk:0.001 -o all.json").expect(0, &[]);
    let refusal = folder.run("export all.json --lang c -o code").expect(3, &["whole log", "--lag"]).stderr;
    let lag: usize = refusal.split("--lag ").nth(1).unwrap().split(',').next().unwrap().parse().unwrap();
    let deviation = |lag: &str| {
        let result = folder.run(&format!("estimate model.json log.csv --prior walk:0.001 --lag {lag}"));
        column(&result.stdout, "d1_std")[ROWS / 2]
    };
    let [shorter, advised] = [lag - 1, lag].map(|lag| deviation(&lag.to_string()) / deviation("all"));
    assert!(shorter > 1.01 && advised <= 1.01, "{lag}: {shorter} and {advised}");
    assert!(!folder.path("code").exists());
}

#[test]
fn what_cannot_be_exported_is_refused_with_a_remedy() {
    let slow = json!({"time": "continuous", "A": -1, "G": 1, "C": 1});
    let varying = json!({"time": "discrete", "dt": 1, "A": [[[0.5]], [[0.6]], [[0.7]]], "G": 1, "C": 1});
    let folder = Folder::new().with("slow.json", slow.to_string()).with("varying.json", varying.to_string());
    let export = |design: &str, flags: &str| {
        folder.run(&format!("design {design} -o design.json")).expect(0, &[]);
        folder.run(&format!("export design.json --lang c -o code {flags}"))
    };
    let observer = "slow.json --method disturbance --poles -1,-2";
    export(observer, "").expect(2, &["--dt"]);
    export(&format!("{observer} --dt 1e-7"), "--float f32").expect(3, &["unstable", "--float f64"]);
    export(&format!("{observer} --dt 1e-7"), "").expect(0, &["estimator.c"]);
    export(&format!("{observer} --dt 1"), "--name ../a").expect(2, &["--name"]);
    export("varying.json --method batch --window 1", "").expect(3, &["varies"]);
    folder.run("export slow.json --lang c -o code").expect(2, &["not a design", "uie design"]);
}
