//! The flags of `uie estimate` that repair a log, or predict its outputs.

use std::f64::consts::TAU;

use serde_json::Value;

use crate::{Folder, column};

/// An integrator, whose input is the rate of what it measures.
const INTEGRATOR: &str = r#"{"time": "continuous", "A": 0, "G": 1, "C": 1}"#;

/// The level 3·t + sin t, a little noisy, as `read` gives each row of it.
fn log(read: impl Fn(u32, f64) -> f64) -> String {
    let row = |k: u32| {
        let t = 0.05 * f64::from(k);
        format!("{t},{}\n", read(k, 3.0 * t + t.sin() + 2e-3 * (0.37 * f64::from(k * k)).sin()))
    };
    format!("t,y1\n{}", (0..400).map(row).collect::<String>())
}

#[track_caller]
fn assert_rate(csv: &str) {
    let rates = column(csv, "d1");
    assert!((20..380).all(|k| (rates[k] - 3.0 - (0.05 * k as f64).cos()).abs() < 0.06), "{rates:?}");
}

#[test]
fn an_outlier_is_named_by_line_and_column_marked_and_dropped() {
    let folder = Folder::new()
        .with("m.json", INTEGRATOR)
        .with("log.csv", log(|k, y| if k == 100 { -9999.0 } else { y }));
    let run = folder.run("estimate m.json log.csv --summary out.json --report out.html");
    assert_rate(&run.expect(0, &["1 outlier is dropped: -9999 at line 102, column 2"]).stdout);
    let summary: Value = serde_json::from_str(&folder.read("out.json")).unwrap();
    assert_eq!(
        (&summary["outliers"][0]["line"], &summary["outliers"][0]["dropped"]),
        (&102.into(), &true.into())
    );
    assert!(folder.read("out.html").contains("</svg>outlier</span>"));
    folder.run("estimate m.json log.csv --outliers keep").expect(0, &["is kept", "--outliers drop"]);
    folder.run("estimate m.json log.csv --method umv --outliers drop").expect(2, &["smoother, augmented"]);
}

#[test]
fn an_angle_is_hinted_at_and_unwrapped() {
    let folder = Folder::new().with("m.json", INTEGRATOR).with("log.csv", log(|_, y| y.rem_euclid(TAU)));
    folder.run("estimate m.json log.csv").expect(0, &["--wrap y1"]);
    assert_rate(&folder.run("estimate m.json log.csv --wrap y1").expect(0, &[]).stdout);
    let folder = folder.with("log.csv", log(|_, y| y.rem_euclid(5.0)));
    assert_rate(&folder.run("estimate m.json log.csv --wrap y1:5").expect(0, &[]).stdout);
    folder.run("estimate m.json log.csv --wrap y2").expect(2, &["none of the outputs"]);
}

#[test]
fn a_sensor_that_is_not_there_is_predicted_with_its_error_bars() {
    // x⁺ = d and y1 = x + v, so d_k is 0.8·y_{k+1} with a variance of 0.8, as x_k is 0.8·y_k. The weld reads 2·x + 3·d.
    let model = r#"{"time": "discrete", "A": 0, "G": 1, "C": [[1], [2]], "H": [[0], [3]], "Q": 0, "P0": 4,
        "R": [[1, 0], [0, 1]], "outputs": ["y1", "weld"]}"#;
    let folder = Folder::new().with("m.json", model).with("log.csv", "y1\n1\n5\n-2.5\n");
    let csv = folder.run("estimate m.json log.csv --prior white:2 --fitted").expect(0, &[]).stdout;
    assert!(csv.starts_with("t,x1,d1,x1_std,d1_std,y1_fit,y1_fit_std,weld_fit,weld_fit_std\n"));
    assert!((column(&csv, "weld_fit")[0] - (2.0 * 0.8 + 3.0 * 4.0)).abs() < 1e-12);
    assert!((column(&csv, "weld_fit_std")[0] - (13.0 * 0.8f64).sqrt()).abs() < 1e-12);
}

#[test]
fn a_fitted_output_holds_its_learned_offset() {
    // Two sensors read one level, the second 5 too high.
    let model =
        r#"{"time": "continuous", "A": -1, "G": 1, "C": [[1], [1]], "Q": 0, "R": [[1e-4, 0], [0, 1e-4]]}"#;
    let level = |k: usize| (k as f64 / 10.0).sin();
    let rows: String =
        (0..200).map(|k| format!("{},{},{}\n", k as f64 / 10.0, level(k), level(k) + 5.0)).collect();
    let folder = Folder::new().with("m.json", model).with("log.csv", format!("t,y1,y2\n{rows}"));
    let csv =
        folder.run("estimate m.json log.csv --prior walk:0.2 --offset learn --fitted").expect(0, &[]).stdout;
    for (name, offset) in [("y1_fit", 0.0), ("y2_fit", 5.0)] {
        assert!((column(&csv, name)[100] - level(100) - offset).abs() < 0.01, "{name}");
    }
}

#[test]
fn the_inputs_alone_are_the_same_columns() {
    let folder = Folder::new().with("m.json", INTEGRATOR).with("log.csv", log(|_, y| y));
    let [all, some] =
        ["", "--inputs-only"].map(|flag| folder.run(&format!("estimate m.json log.csv {flag}")).stdout);
    assert!(some.starts_with("t,d1,d1_std\n"));
    for name in ["d1", "d1_std"] {
        assert!(column(&all, name).iter().zip(column(&some, name)).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}

#[test]
fn a_result_takes_the_format_of_its_extension() {
    let folder = Folder::new().with("m.json", INTEGRATOR).with("log.csv", log(|_, y| y));
    for (name, start) in [("out.mat", &b"MATLAB"[..]), ("out.npz", b"PK")] {
        folder.run(&format!("estimate m.json log.csv -o {name}")).expect(0, &[]);
        assert!(std::fs::read(folder.path(name)).unwrap().starts_with(start));
    }
}
