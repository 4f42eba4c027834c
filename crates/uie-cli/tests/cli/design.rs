//! `uie design`, and the observers in `uie estimate`.

use serde_json::Value;

use crate::Folder;

/// A unit mass with both states measured, and a log of it under a force of 3, with uneven stamps and a gap.
fn mass() -> Folder {
    let model = r#"{"time": "continuous", "A": [[0, 1], [0, 0]], "G": [[0], [1]], "C": [[1, 0], [0, 1]],
                    "Q": [[1e-4, 0], [0, 1e-4]], "R": [[1e-4, 0], [0, 1e-4]]}"#;
    let log = |jitter: f64| {
        let row = |k: u32| {
            let t = 0.01 * (f64::from(k) + jitter * f64::from(k).sin());
            format!("{t},{},{}\n", if k == 20 { String::new() } else { (1.5 * t * t).to_string() }, 3.0 * t)
        };
        format!("t,y1,y2\n{}", (0..500).map(row).collect::<String>())
    };
    Folder::new().with("mass.json", model).with("even.csv", log(0.0)).with("uneven.csv", log(0.4))
}

#[test]
fn every_observer_runs_from_the_model_and_from_its_saved_design() {
    let folder = mass();
    for (method, log) in [
        ("oreilly --decay 4", "uneven"),
        ("lungu --decay 4 --seed 3", "uneven"),
        ("hui-zak --poles -5", "uneven"),
        ("sliding-mode --decay 4 --bound 3", "uneven"),
        ("reduced-order", "uneven"),
        ("hsieh --poles -4,-5+1i,-5-1i", "uneven"),
        ("disturbance --decay 4 --disturbance ramp", "uneven"),
        ("batch --window 3", "uneven"),
        ("polynomial --order 1 --window 6", "uneven"),
        ("delayed --decay 4", "even"),
    ] {
        folder
            .run(&format!("design mass.json --dt 0.01 --method {method} -o design.json"))
            .expect(0, &["noise gain"]);
        for source in [format!("mass.json --method {method}"), "design.json".into()] {
            let result = folder.run(&format!("estimate {source} {log}.csv")).expect(0, &[]).stdout;
            let row: Vec<f64> =
                result.lines().nth(480).unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
            assert!((row[2] - 3.0 * row[0]).abs() < 1e-2 && (row[3] - 3.0).abs() < 1e-2, "{method}: {row:?}");
        }
    }
}

#[test]
fn a_design_shows_its_poles_as_text_and_as_json() {
    let folder = mass();
    let text = folder.run("design mass.json --method oreilly --poles -1±2i").expect(0, &[]).stdout;
    assert!(["-1 + 2i, -1 - 2i", "residuals", "N ="].iter().all(|part| text.contains(part)), "{text}");
    let json = folder.run("design mass.json --method hui-zak --poles -7 --json").expect(0, &[]).stdout;
    let design: Value = serde_json::from_str(&json).unwrap();
    assert!((design["matrices"]["N"][0][0].as_f64().unwrap() + 7.0).abs() < 1e-12);
    assert!(
        design["version"] == 1 && design["method"] == "hui-zak" && design["model"]["time"] == "continuous"
    );
}

#[test]
fn a_filters_design_runs_again() {
    let folder = mass();
    for method in ["umv", "gillijns-de-moor", "augmented --prior walk:0.1"] {
        folder
            .run(&format!("design mass.json --dt 0.01 --method {method} -o design.json"))
            .expect(0, &["poles"]);
        let result = folder.run("estimate design.json even.csv").expect(0, &[]).stdout;
        let input: f64 = result.lines().nth(480).unwrap().split(',').nth(3).unwrap().parse().unwrap();
        assert!((input - 3.0).abs() < 1e-6, "{method}: {input}");
    }
}

#[test]
fn refusals_have_their_exit_status_and_a_remedy() {
    let zero = r#"{"time": "continuous", "A": [[0, 1], [-2, -3]], "G": [[0], [1]], "C": [[-1, 1]]}"#;
    let folder = mass().with("zero.json", zero);
    folder.run("design zero.json --method lungu").expect(3, &["zero at s = 1", "smoother"]);
    folder.run("estimate mass.json uneven.csv --method delayed").expect(3, &["uneven", "umv"]);
    folder.run("design mass.json --method oreilly --poles -1").expect(2, &["2 movable"]);
    folder.run("design mass.json --method oreilly --poles -1,x").expect(2, &["--poles"]);
    folder.run("design mass.json --method oreilly --order 2").expect(2, &["polynomial"]);
    folder.run("design mass.json --method batch").expect(2, &["--dt"]);
    folder.run("estimate mass.json even.csv --method sliding-mode --bound 0.1").expect(0, &["raise --bound"]);
    folder.run("design mass.json --method oreilly -o design.json").expect(0, &[]);
    folder.run("estimate design.json even.csv --decay 2").expect(2, &["leave out --decay"]);
    let edited = folder.read("design.json").replacen("1.0", "2.0", 1);
    folder.with("design.json", edited).run("estimate design.json even.csv").expect(2, &["its own equations"]);
}
