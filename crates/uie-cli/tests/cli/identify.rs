//! `uie identify`, and estimates with its models.

use serde_json::Value;

use crate::{Folder, column};

/// A heater about 40 W and 35 °C, beside a fan whose speed is known. Its sensor reads to a thousandth.
fn log(seed: f64, size: f64) -> String {
    let (mut text, mut state) = (String::from("Time (s),Heat (W),Fan,Temp (degC)\n"), 0.0);
    for k in (0..600).map(f64::from) {
        let (heat, fan) = (size * (seed * k * k).sin(), (0.61 * k * k).cos());
        text += &format!("{},{},{},{:.3}\n", 0.5 * k, 40.0 + heat, 3.0 + fan, 35.0 + state);
        state = 0.8 * state + 0.2 * heat - 0.1 * fan;
    }
    text
}

const IDENTIFY: &str = "identify run.csv --unknown Heat --inputs Fan --outputs Temp -o model.json";

#[test]
fn a_calibration_gives_a_model_that_works_on_another_log_in_raw_units() {
    let folder = Folder::new().with("run.csv", log(0.37, 5.0)).with("later.csv", log(0.23, 4.0));
    let run =
        folder.run(&format!("{IDENTIFY} --report out.html --summary out.json")).expect(0, &["held out"]);
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    let [model, summary] =
        ["model.json", "out.json"].map(|name| serde_json::from_str::<Value>(&folder.read(name)).unwrap());
    assert!((model["A"][0][0].as_f64().unwrap() - 0.8).abs() < 1e-4 && model["dt"] == 0.5);
    assert!((summary["modes"][0]["time_constant"].as_f64().unwrap() + 0.5 / 0.8f64.ln()).abs() < 1e-2);
    let page = folder.read("out.html");
    assert!(
        ["Held-out recovery", "Orders tried", "Frequency response", "Damping"]
            .iter()
            .all(|part| page.contains(part))
    );

    folder.run("design model.json --method augmented --lag 1 -o design.json").expect(0, &[]);
    for source in ["model.json", "model.json --method umv", "model.json --method delayed", "design.json"] {
        let run = folder.run(&format!("estimate {source} later.csv")).expect(0, &[]);
        let heat: f64 = run.stdout.lines().nth(301).unwrap().split(',').nth(2).unwrap().parse().unwrap();
        assert!((heat - (40.0 + 4.0 * (0.23 * 9e4f64).sin())).abs() < 0.01, "{source}: {heat}");
        assert!(!run.stderr.contains("calibration's range"), "{}", run.stderr);
    }
    let fitted =
        column(&folder.run("estimate model.json later.csv --fitted --report out.html").stdout, "Temp_fit");
    assert!(folder.read("out.html").contains("How well the sensors measure"));
    let read = column(&folder.read("later.csv"), "Temp (degC)");
    assert!(fitted.iter().zip(read).all(|(fitted, read)| (fitted - read).abs() < 2e-3));
    folder.run("estimate model.json later.csv --offset first").expect(2, &["operating point"]);
    folder
        .with("loud.csv", log(0.23, 30.0))
        .run("estimate model.json loud.csv")
        .expect(0, &["calibration's range", "Temp"]);
}

#[test]
fn a_bad_calibration_is_named_and_leaves_the_old_model() {
    let folder = Folder::new().with("run.csv", log(0.37, 0.0)).with("model.json", "precious");
    folder.run(IDENTIFY).expect(2, &["Heat is constant"]);
    folder.run(&IDENTIFY.replace("Fan", "Pump")).expect(2, &["Pump"]);
    let folder = folder.with("run.csv", log(0.37, 1.0).lines().take(20).collect::<Vec<_>>().join("\n"));
    folder.run(IDENTIFY).expect(2, &["19 usable rows"]);
    assert_eq!(folder.read("model.json"), "precious");
}

#[test]
fn a_code_for_no_reading_is_named_by_line_and_column() {
    let mut lines: Vec<String> = log(0.37, 5.0).lines().map(String::from).collect();
    lines[100] = format!("{},-9999", lines[100].rsplit_once(',').unwrap().0);
    let folder = Folder::new().with("run.csv", lines.join("\n"));
    folder.run(IDENTIFY).expect(0, &["1 outlier is dropped: -9999 at line 101, column 4"]);
    let model: Value = serde_json::from_str(&folder.read("model.json")).unwrap();
    assert!((model["A"][0][0].as_f64().unwrap() - 0.8).abs() < 1e-3);
}

#[test]
fn bounds_and_levels_shape_the_result() {
    let folder = Folder::new().with("run.csv", log(0.37, 5.0));
    folder.run(IDENTIFY).expect(0, &[]);
    let clipped = column(
        &folder.run("estimate model.json run.csv --range -1,42").expect(0, &["allows"]).stdout,
        "Heat",
    );
    assert_eq!(clipped.into_iter().reduce(f64::max), Some(42.0));
    let run = folder.run("estimate model.json run.csv --alphabet 35,45").expect(0, &["_p2 of 45"]);
    assert!(run.stdout.lines().next().unwrap().ends_with("Heat_std,Heat_p1,Heat_p2"), "{}", run.stdout);
}
