//! `uie analyze`, and the warnings that `uie estimate` takes from it.

use serde_json::{Value, json};

use crate::Folder;

/// The Van der Pol model, which has a zero at z = 1.
const OSCILLATOR: &str = r#"{"time": "discrete", "dt": 0.1, "A": [[1, 0.1], [-0.1, 1.1]], "G": [[0], [1]],
    "C": [[0, 1]], "Q": [[1e-6, 0], [0, 1e-6]], "R": [[1e-4]], "P0": [[1, 0], [0, 1]], "unknown_inputs": ["push"]}"#;

fn analyze(model: &str, flags: &str) -> String {
    Folder::new().with("m.json", model).run(&format!("analyze m.json {flags}")).expect(0, &[]).stdout
}

#[test]
fn the_json_has_the_fixed_keys() {
    let found: Value = serde_json::from_str(&analyze(OSCILLATOR, "--json")).unwrap();
    let expected = json!({"zeros": [[1.0, 0.0]], "normal_rank": 1, "left_invertible": true, "input_delay": 1,
        "strongly_observable": false, "strongly_detectable": false, "r0": 1, "r_min": null,
        "input_and_state_observable": false});
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(found.get(key), Some(value), "{key}"));
    let applies = |name: &str| {
        found["methods"].as_array().unwrap().iter().find(|trial| trial["method"] == name).unwrap()["applies"]
            == true
    };
    assert!(applies("smoother") && !applies("fang") && !applies("batch"));
}

#[test]
fn a_time_varying_model_has_ranks_but_no_zeros() {
    let model = r#"{"time": "discrete", "A": [[0.5]], "G": [[1]], "C": [[[0]], [[0]], [[1]], [[1]], [[2]]]}"#;
    let found: Value = serde_json::from_str(&analyze(model, "--json")).unwrap();
    assert_eq!(
        [&found["zeros"], &found["r_min"], &found["horizon"]],
        [&Value::Null, &Value::Null, &json!(5)]
    );
}

#[test]
fn the_words_give_the_obstacle_and_the_repair() {
    let text = analyze(OSCILLATOR, "");
    for words in ["only in part", "push = 0.1, x1 = 1", "measure x1", "these apply: smoother"] {
        assert!(text.contains(words), "{words:?} is not in\n{text}");
    }
}

#[test]
fn candidates_are_read_and_checked() {
    let folder = Folder::new()
        .with("m.json", OSCILLATOR)
        .with("good.json", r#"[{"name": "gauge", "C": [2, 1]}]"#)
        .with("long.json", r#"[{"name": "gauge", "C": [2, 1, 0]}]"#)
        .with("bad.json", "{}");
    assert!(
        folder.run("analyze m.json --candidates good.json").expect(0, &[]).stdout.contains("measure gauge")
    );
    folder.run("analyze m.json --candidates long.json").expect(2, &["gauge", "2 states"]);
    folder.run("analyze m.json --candidates bad.json").expect(2, &["bad.json", "give a list"]);
}

#[test]
fn estimate_warns_of_what_only_the_prior_determines() {
    let twins = r#"{"time": "discrete", "A": [[0.5]], "G": [[1, 1]], "C": [[1]], "Q": [[1]], "R": [[1]], "P0": [[1]]}"#;
    let folder =
        Folder::new().with("a.json", OSCILLATOR).with("b.json", twins).with("y.csv", "y1\n0\n1\n0\n2\n");
    folder
        .run("estimate a.json y.csv --prior white:1")
        .expect(0, &["warning", "input push", "constant part"]);
    folder.run("estimate b.json y.csv --prior white:1").expect(0, &["do not determine inputs d1, d2"]);
}

#[test]
fn the_report_opens_with_the_verdict_and_maps_the_zero() {
    let folder = Folder::new().with("m.json", OSCILLATOR.replace("push", "<i>push"));
    let words = folder.run("analyze m.json --report out.html").expect(0, &[]).stdout;
    let page = folder.read("out.html");
    let verdict = format!("<p class=\"verdict caution\">{}</p>", words.lines().next().unwrap());
    assert!(page.find(&verdict).unwrap() < page.find("<svg").unwrap());
    assert!(
        page.contains("<dt>zeros, not stable</dt>\n<dd>1</dd>")
            && page.contains("Sensors that would repair it")
    );
    assert!(page.contains("&lt;i&gt;push") && !page.contains("<i>"));
}
