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

#[test]
fn a_healthy_record_gives_a_model_that_watches_for_any_change() {
    let plant = json!({
        "time": "continuous", "dt": 0.1, "inputs": ["pump"], "unknown_inputs": ["leak"], "outputs": ["upper", "lower"],
        "A": [[-0.5, 0], [0.5, -0.2]], "B": [1, 0], "G": [0, -1], "C": [[1, 0], [0, 1]],
        "Q": [[1e-4, 0], [0, 1e-4]], "R": [[1e-4, 0], [0, 1e-4]],
    });
    let folder = Folder::new().with("plant.json", plant.to_string());
    let simulate = "simulate plant.json --steps 1500 --known ar1:0.9,1";
    folder.run(&format!("{simulate} --input zero -o healthy.csv")).expect(0, &[]);
    folder.run(&format!("{simulate} --input step:0.3,100 --seed 1 -o leaking.csv")).expect(0, &[]);
    let identify =
        "identify healthy.csv --inputs pump --outputs upper,lower -o model.json --report page.html";
    folder.run(identify).expect(0, &["healthy record", "one false alarm in 480 rows"]);
    assert!(folder.read("page.html").contains("Orders tried"));
    let run = folder.run("detect model.json leaking.csv").expect(0, &["any change", "would show it"]);
    assert!(
        run.stdout.starts_with("alarm 1 at t = 10") && run.stdout.contains("a change in lower,"),
        "{run:?}"
    );
    assert!(run.stdout.ends_with("1 alarm in 1500 rows.\n") && !run.stderr.contains("warning"), "{run:?}");
}

#[test]
fn a_slow_sensor_that_its_logger_repeats_raises_no_alarm_unless_it_sticks() {
    let model = json!({"time": "discrete", "dt": 1, "A": 0.98, "G": 0.1, "C": [[1], [1]], "Q": 0,
        "R": [[0.01, 0], [0, 0.04]], "outputs": ["fast", "slow"]});
    let folder = Folder::new().with("model.json", model.to_string());
    let csv = folder.run("simulate model.json --steps 800 --input ar1:0.95,1").stdout;
    let [fast, slow] = ["fast", "slow"].map(|name| crate::column(&csv, name));
    let log = |cell: &dyn Fn(usize) -> String| -> String {
        let rows = (0..800).map(|k| format!("{},{}\n", fast[k], cell(k)));
        ["fast,slow\n".to_owned()].into_iter().chain(rows).collect()
    };
    let folder = folder
        .with("repeated.csv", log(&|k| slow[k / 8 * 8].to_string()))
        .with("empty.csv", log(&|k| if k % 8 == 0 { slow[k].to_string() } else { String::new() }))
        .with("stuck.csv", log(&|k| slow[k.min(500) / 8 * 8].to_string()));
    let note = ["slow is updated only every 8 rows"];
    let stream = |job: &str, log: &str| {
        let input = std::fs::File::open(folder.path(log)).unwrap();
        crate::Run::from(folder.command(job).stdin(input).output().unwrap()).expect(0, &note).stdout
    };
    assert_eq!(
        folder.run("detect model.json repeated.csv").expect(0, &note).stdout,
        "No alarm in 800 rows.\n"
    );
    assert_eq!(stream("detect model.json -", "repeated.csv"), "No alarm in 800 rows.\n");
    assert!(
        folder.run("detect model.json stuck.csv").expect(0, &note).stdout.starts_with("alarm 1 at t = 5")
    );
    let estimate = |log: &str| format!("estimate model.json {log} --prior ar1:0.95,1 --lag 0");
    let right = folder.run(&estimate("empty.csv")).stdout;
    assert_eq!(folder.run(&estimate("repeated.csv")).expect(0, &note).stdout, right);
    let [live, right] =
        [stream(&estimate("-"), "repeated.csv"), right].map(|csv| crate::column(&csv, "d1")[799]);
    assert!((live - right).abs() < 1e-9, "{live} and {right}");
}

#[test]
fn equations_are_watched_far_from_any_one_operating_point() {
    // Rain fills a tank that drains, by Torricelli's law, into a second. The levels range over a factor of ten.
    let bare = json!({"time": "continuous", "dt": 0.1, "inputs": ["pump"], "unknown_inputs": ["rain", "leak"],
        "equations": [["h1", "1 + pump + rain - sqrt(h1)"], ["h2", "sqrt(h1) - 0.8*sqrt(h2) - leak"]],
        "outputs": {"lower": "h2", "upper": "h1"}, "x0": [1, 1.5]});
    let mut model = bare.clone();
    model["Q"] = json!([[1e-5, 0], [0, 1e-5]]);
    model["R"] = json!([[2.5e-5, 0], [0, 2.5e-5]]);
    let folder = Folder::new().with("bare.json", bare.to_string()).with("model.json", model.to_string());
    let simulate = "simulate model.json --steps 1000 --known sine:0.6,0.02 --input ar1:0.95,0.02";
    let alarms = |run: crate::Run| -> Vec<Value> {
        let found: Value = serde_json::from_str(&run.expect(0, &["extended filter"]).stdout).unwrap();
        assert_eq!(found["warnings"], json!([]));
        found["alarms"].as_array().unwrap().clone()
    };
    for seed in 0..5 {
        folder.run(&format!("{simulate} --input zero --seed {seed} -o log.csv")).expect(0, &[]);
        assert_eq!(alarms(folder.run("detect model.json log.csv --faults leak --json")), Vec::<Value>::new());
    }
    folder.run(&format!("{simulate} --input step:0.05,60 -o log.csv")).expect(0, &[]);
    let mut stream = folder.command("detect model.json - --faults leak --json");
    let stream = stream.stdin(std::fs::File::open(folder.path("log.csv")).unwrap()).output().unwrap().into();
    let whole = ["model.json", "bare.json --healthy 50"];
    let whole = whole.map(|model| folder.run(&format!("detect {model} log.csv --faults leak --json")));
    for found in whole.into_iter().chain([stream]).map(alarms) {
        let [alarm] = &found[..] else { panic!("{found:?}") };
        let [raised, size, std] = ["raised", "size", "size_std"].map(|key| alarm[key].as_f64().unwrap());
        assert!((60.0..64.0).contains(&raised) && (size - 0.05).abs() < 3.0 * std && std < 0.01, "{alarm}");
    }
    folder.run("detect bare.json log.csv --faults leak").expect(2, &["uie fit", "--healthy"]);

    // The extended filter has the gate too.
    let spoiled = folder.read("log.csv").replacen("\n30.0,", "\n30.0,1", 1);
    let folder = folder.with("log.csv", spoiled);
    let mut stream = folder.command("estimate model.json - --prior walk:0.05 --lag 2 --outliers drop");
    let stream = stream.stdin(std::fs::File::open(folder.path("log.csv")).unwrap()).output().unwrap();
    crate::Run::from(stream)
        .expect(0, &["answered as they came", "1 outlier is dropped", "row 301 of lower"]);
}
