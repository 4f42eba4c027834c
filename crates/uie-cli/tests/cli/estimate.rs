//! `uie estimate`

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use serde_json::{Value, json};

use crate::{Folder, Run, column};

/// x⁺ = d and y = x + v. With `--prior white:2`, d_k is 0.8·y_{k+1} with a variance of 0.8.
fn delay() -> Value {
    json!({"time": "discrete", "dt": 0.5, "A": 0, "G": 1, "C": 1, "Q": 0, "R": 1, "P0": 4})
}

const LOG: &str = "t,y1,d1\n0,1,4\n0.5,5,-3\n1,-2.5,1\n1.5,,8\n2,10,0\n";
const GIVEN: &str = "estimate model.json log.csv --prior white:2";

fn folder(model: &Value, log: &str) -> Folder {
    Folder::new().with("model.json", model.to_string()).with("log.csv", log)
}

fn changed(mut model: Value, changes: &Value) -> Value {
    for (key, value) in changes.as_object().unwrap() {
        model[key] = value.clone();
    }
    model
}

#[track_caller]
fn assert_column(csv: &str, name: &str, expected: &[f64]) {
    let found = column(csv, name);
    assert_eq!(found.len(), expected.len());
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9),
        "{name}: {found:?}, not {expected:?}"
    );
}

fn long_log(rows: u32) -> String {
    (0..rows)
        .fold("y1\n".into(), |log, k| log + &format!("{:.4}\n", 3.0 * (f64::from(k).powi(2) * 0.37).sin()))
}

#[test]
fn the_result_is_the_closed_form() {
    // The errors are 0, 1, −1, 0 and 0, and the truth scatters by √70 about its mean.
    let summary =
        ["smoother", "white", "innovations", "d1: fit 83.1%", "100.0% within two", "1 of 5 samples"];
    let csv = folder(&delay(), LOG).run(GIVEN).expect(0, &summary).stdout;
    assert!(csv.starts_with("t,x1,d1,x1_std,d1_std\n"));
    assert_column(&csv, "t", &[0.0, 0.5, 1.0, 1.5, 2.0]);
    assert_column(&csv, "d1", &[4.0, -2.0, 0.0, 8.0, 0.0]);
    let measured = 0.8f64.sqrt();
    assert_column(&csv, "d1_std", &[measured, measured, 2.0, measured, 2.0]);
}

#[test]
fn the_summary_is_written_as_data() {
    let model = json!({"time": "discrete", "A": 0, "G": 1, "C": 1, "Q": 0, "P0": 4});
    let folder = folder(&model, &long_log(300));
    folder.run("estimate model.json log.csv --summary out.json").expect(0, &[]);
    let summary: Value = serde_json::from_str(&folder.read("out.json")).unwrap();
    assert!(summary["noise"]["R"][0].as_f64().unwrap() > 0.0 && summary["noise"]["Q"].is_null());
    assert!(summary["log_likelihood"].as_f64().unwrap() < 0.0 && summary["priors"][0]["learned"] == true);
    assert!(summary["warnings"].is_array() && summary["tests"]["innovations"]["count"] == 300);
}

#[test]
fn the_truth_and_the_dialect_change_nothing() {
    let clean = folder(&delay(), LOG).run(GIVEN).stdout;
    let sheet = "\u{feff}Run 7\r\n\r\nClock;Level (m)\r\n0;1\r\n0,5;5\r\n1;-2,5\r\n2;10\r\n";
    let run =
        folder(&delay(), sheet).run(&format!("{GIVEN} --outputs level --time Clock")).expect(0, &["gap"]);
    assert_eq!(run.stdout, clean);
    let offset =
        folder(&delay(), "y1\n100\n105\n").run(&format!("{GIVEN} --offset first")).expect(0, &["100"]);
    assert_column(&offset.stdout, "d1", &[4.0, 0.0]);
}

#[test]
fn a_continuous_model_follows_uneven_stamps() {
    // An integrator from a known start: y₁ = 0.5·d₀ and y₂ = y₁ + 2·d₁, measured almost exactly.
    let model = changed(delay(), &json!({"time": "continuous", "R": 1e-12, "P0": 0}));
    let run = folder(&model, "t,y1\n0,0\n0.5,1\n2.5,-5\n").run(GIVEN).expect(0, &["uneven"]);
    assert_column(&run.stdout, "d1", &[2.0, -3.0, 0.0]);
}

#[test]
fn bad_input_is_named_and_the_old_files_survive() {
    let pair = json!({"time": "discrete", "A": [[0.5, 0], [0, 0.5]], "G": [1, 2], "C": [[1, 0], [0, 1]],
        "Q": [[1, 0], [0, 1]], "R": [[1, 0], [0, 1]]});
    let with = |changes: Value| changed(pair.clone(), &changes).to_string();
    let (model, log) = (pair.to_string(), "t,y1,y2\n0,1,2\n1,3,4\n");
    let singular = with(json!({"R": 0, "Q": 0, "P0": 0}));
    for (model, log, flags, words) in [
        (&with(json!({"C": [[1, 0, 0], [0, 1, 0]]})), log, "", &["model.json", "matrix C is 2×3"][..]),
        (&model.replace("0.5", "NaN"), log, "", &["in A", "NaN"]),
        (&with(json!({"G": [1, null]})), log, "", &["in G", "finite"]),
        (&with(json!({"Q": [[1, 0.5], [0, 1]]})), log, "", &["matrix Q", "symmetric"]),
        (&with(json!({"R": [[1, 2], [2, 1]]})), log, "", &["matrix R", "definite"]),
        (&with(json!({"Ts": 1})), log, "", &["\"dt\""]),
        (&singular, log, "--prior white:1", &["matrix R"]),
        (&model, "t,y1\n0,1\n", "", &["log.csv", "y2 is missing"]),
        (&model, "t,y1,y2\n0,1,2\n1,3,high\n", "", &["line 3, column 3 (y2)", "high"]),
        (&model, "t,y1,y2\n0,1,2\n1,inf,4\n", "", &["line 3, column 2 (y1)"]),
        (&model, "", "", &["empty"]),
        (&model, log, "--prior white:-1", &["STD"]),
        (&model, log, "--prior pink:1", &["pink"]),
        (&model, log, "--decay 1", &["--decay", "smoother"]),
        (&model, log, "--method magic", &["magic"]),
        (&model, log, "--lag soon", &["--lag"]),
    ] {
        let folder = Folder::new().with("model.json", model).with("log.csv", log);
        let folder = folder.with("out.csv", "old").with("out.html", "old");
        let run = folder.run(&format!("estimate model.json log.csv -o out.csv --report out.html {flags}"));
        assert_eq!(run.expect(2, words).stdout, "");
        assert_eq!([folder.read("out.csv"), folder.read("out.html")], ["old"; 2]);
        assert_eq!(std::fs::read_dir(folder.path(".")).unwrap().count(), 4, "a draft is left behind");
    }
}

#[test]
fn an_output_never_replaces_an_input() {
    let folder = folder(&delay(), LOG);
    for flags in ["-o ./log.csv", "--report model.json", "-o out --report out", "--summary log.csv"] {
        folder.run(&format!("{GIVEN} {flags}")).expect(2, &["already"]);
    }
    assert_eq!(folder.read("log.csv"), LOG);
}

#[test]
fn a_causal_method_answers_each_row_before_the_next_arrives() {
    let folder = folder(&delay(), LOG);
    let flags = "--method augmented --lag 1 --prior white:2";
    let mut child =
        folder.command(&format!("estimate model.json - {flags}")).stdin(Stdio::piped()).spawn().unwrap();
    let (mut stdin, stdout) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    let (send, answers) = mpsc::channel();
    std::thread::spawn(move || stdout.lines().try_for_each(|line| send.send(line.unwrap() + "\n")));
    let mut csv = String::new();
    // The header and the first row bring no answer; the second brings the header and row 0.
    for (line, count) in LOG.lines().zip([0, 0, 2, 1, 1, 1]) {
        writeln!(stdin, "{line}").unwrap();
        csv.extend((0..count).map(|_| answers.recv_timeout(Duration::from_secs(60)).unwrap()));
    }
    drop(stdin);
    csv.extend(answers);
    Run::from(child.wait_with_output().unwrap()).expect(0, &["5 rows", "fit 83.1%"]);
    assert_column(&csv, "d1", &[4.0, -2.0, 0.0, 8.0, 0.0]);
    assert_column(&csv, "t", &[0.0, 0.5, 1.0, 1.5, 2.0]);
}

#[test]
fn standard_input_works_for_every_kind_of_run() {
    let folder = folder(&delay(), LOG).with("bad.csv", format!("{LOG}2.5,oops,0\n")).with("out.csv", "old");
    let piped = |log: &str, flags: &str| -> Run {
        let log = std::fs::File::open(folder.path(log)).unwrap();
        folder.command(&format!("estimate model.json - {flags}")).stdin(log).output().unwrap().into()
    };
    assert_eq!(piped("log.csv", "--prior white:2").stdout, folder.run(GIVEN).stdout);
    piped("log.csv", "--method augmented --prior white:2 --offset mean").expect(0, &["--offset first"]);
    piped("bad.csv", "--method augmented --prior white:2 -o out.csv").expect(2, &["standard input: line 7"]);
    assert_eq!(folder.read("out.csv"), "old");
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = folder(&delay(), &long_log(20_000));
    let mut child = folder.command(&format!("{GIVEN} --report out.html")).spawn().unwrap();
    drop((child.stdout.take(), child.stderr.take()));
    assert_eq!(child.wait().unwrap().code(), Some(0));
    assert!(folder.read("out.html").ends_with("</html>\n"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_a_failure() {
    folder(&delay(), LOG).run(&format!("{GIVEN} -o /dev/full")).expect(2, &["cannot write /dev/full"]);
}

#[test]
fn a_report_is_small_and_keeps_names_as_text() {
    let names =
        json!({"name": "<script>alert(1)</script>", "unknown_inputs": "=<img src=x>", "states": "\"><b>"});
    let folder = folder(&changed(delay(), &names), &(long_log(100_000) + "1000\n"));
    folder.run(&format!("{GIVEN} -o out.csv --report out.html")).expect(0, &[]);
    assert!(folder.read("out.csv").starts_with("t,\"\"\"><b>\",'=<img src=x>,"));
    let page = folder.read("out.html");
    assert!(page.len() < 200_000, "{} bytes", page.len());
    assert!(
        page.contains("&lt;script&gt;")
            && !["<script", "<img", "\"><b>\"", "http:", "NaN"].iter().any(|bad| page.contains(bad))
    );
    assert!(page.find("class=\"verdict").unwrap() < page.find("<svg").unwrap());
    assert!(page.contains(">800</text>"), "the axis does not reach the one peak, of 800");
}
