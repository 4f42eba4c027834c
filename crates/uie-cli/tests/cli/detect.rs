//! `uie detect`, and `uie analyze --faults`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::Folder;

/// Two tanks with a sensor on each level and on the outflow, and a log in which the second leaks from t = 40.
fn tanks() -> Folder {
    let bare = json!({
        "time": "continuous", "dt": 0.1, "unknown_inputs": ["rain", "leak"], "outputs": ["upper", "lower", "flow"],
        "A": [[-0.5, 0], [0.5, -0.2]], "G": [[1, 0], [0, -1]], "C": [[1, 0], [0, 1], [0, 0.2]],
    });
    let mut model = bare.clone();
    model["Q"] = json!([[1e-4, 0], [0, 1e-4]]);
    model["R"] = json!([[1e-4, 0, 0], [0, 1e-4, 0], [0, 0, 1e-4]]);
    let folder = Folder::new().with("bare.json", bare.to_string()).with("tanks.json", model.to_string());
    folder
        .run("simulate tanks.json --steps 800 --input gaussian:100 --input step:0.1,40 -o log.csv")
        .expect(0, &[]);
    folder
}

#[test]
fn a_leak_is_named_with_given_or_learned_noise() {
    let folder = tanks();
    for model in ["tanks.json", "bare.json --healthy 30"] {
        let run = folder.run(&format!("detect {model} log.csv --faults flow,leak --json --report page.html"));
        let found: Value = serde_json::from_str(&run.expect(0, &["rain"]).stdout).unwrap();
        let [alarm] = &found["alarms"].as_array().unwrap()[..] else { panic!("{found}") };
        let [raised, onset, size, std] =
            ["raised", "onset", "size", "size_std"].map(|key| alarm[key].as_f64().unwrap());
        assert_eq!((&alarm["candidates"], &found["warnings"]), (&json!(["leak"]), &json!([])));
        assert!(
            (40.0..44.0).contains(&raised) && (onset - 40.0).abs() < 1.0 && (size - 0.1).abs() < 3.0 * std,
            "{alarm}"
        );
        assert!(
            ["1 alarm", "threshold", "Residuals"].iter().all(|word| folder.read("page.html").contains(word))
        );
    }
}

#[test]
fn a_live_log_is_answered_before_it_ends() {
    let folder = tanks();
    for model in ["tanks.json", "bare.json --healthy 30"] {
        let mut command = folder.command(&format!("detect {model} - --faults flow,leak"));
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        folder.read("log.csv").lines().take(460).for_each(|line| writeln!(input, "{line}").unwrap());
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        assert!(lines.next().unwrap().starts_with("alarm 1 at t = 4"));
        drop(input);
        assert_eq!(lines.last().unwrap(), "1 alarm in 459 rows.");
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn what_cannot_be_done_is_refused_with_the_reason() {
    let folder = tanks();
    folder.run("detect tanks.json log.csv").expect(2, &["--faults", "rain, leak, upper"]);
    folder.run("detect tanks.json log.csv --faults leek").expect(2, &["\"leek\"", "leak"]);
    folder.run("detect tanks.json log.csv --faults leak --false-alarms 1").expect(2, &["below 1"]);
    folder.run("detect bare.json log.csv --faults leak").expect(2, &["--healthy"]);
    folder.run("detect bare.json log.csv --faults leak --healthy 2").expect(2, &["21 rows"]);
    // With the leak as a disturbance too, nothing checks the upper sensor.
    folder.run("detect tanks.json log.csv --faults upper").expect(3, &["upper is hidden", "rain, leak"]);
}

#[test]
fn the_analysis_lists_signatures_and_smallest_steps() {
    let folder = tanks();
    let words = folder.run("analyze tanks.json --faults leak,upper,flow").expect(0, &[]).stdout;
    assert!(
        words.contains("leak and upper look alike; measure") && words.contains("caught within 10 "),
        "{words}"
    );
    let analyse = |flags: &str| -> Value {
        let run = folder.run(&format!("analyze tanks.json --faults leak,upper,flow --json {flags}"));
        serde_json::from_str(&run.expect(0, &[]).stdout).unwrap()
    };
    let [soon, late] = ["--within 1", "--within 100"].map(analyse);
    assert_eq!(soon["fault_signatures"], json!(["001", "110", "111"]));
    let size = |found: &Value| found["smallest_steps"]["sizes"][2]["caught"].as_f64().unwrap();
    // A hundred times as many samples show an offset about a tenth as large.
    assert!((6.0..16.0).contains(&(size(&soon) / size(&late))), "{} {}", size(&soon), size(&late));
}
