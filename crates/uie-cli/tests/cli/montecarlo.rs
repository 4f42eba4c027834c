//! `uie simulate`, `uie montecarlo` and `uie merge`.

use serde_json::Value;

use crate::Folder;

const FANG: &str = r#"{"time": "discrete", "A": [[0.6, 0], [0, 0.8]], "G": [[1], [0.5]], "C": [[0.3, 1], [0, 0.5]],
    "H": [[0.4], [0.3]], "Q": [[0.0064, 0], [0, 0.0064]], "R": [[0.0049, 0], [0, 0.0049]], "P0": [[1, 0], [0, 1]]}"#;
const STUDY: &str = "montecarlo m.json --method umv,fang --runs 300 --steps 60 --input gaussian:1 --json";

fn folder() -> Folder {
    Folder::new().with("m.json", FANG)
}

#[test]
fn a_simulated_log_can_be_estimated_and_replayed() {
    let folder = folder();
    folder.run("simulate m.json --steps 300 --input ar1:0.9,1 --seed 4 -o log.csv").expect(0, &[]);
    let log = folder.read("log.csv");
    assert!(log.starts_with("t,y1,y2,x1,x2,d1\n") && log.lines().count() == 301);
    folder.run("estimate m.json log.csv --method umv").expect(0, &["d1"]);
    let last_column =
        |log: &str| log.lines().map(|line| line.rsplit(',').next().unwrap().to_owned()).collect::<Vec<_>>();
    let replayed = folder.run("simulate m.json --steps 300 --input file:log.csv").expect(0, &[]).stdout;
    assert_eq!(last_column(&replayed), last_column(&log));
    folder.run("simulate m.json --steps 301 --input file:log.csv,y2").expect(2, &["300 samples"]);
}

#[test]
fn the_json_has_the_fixed_keys_and_the_verdicts() {
    let found: Value = serde_json::from_str(&folder().run(STUDY).expect(0, &[]).stdout).unwrap();
    let [umv, fang] = [0, 1].map(|k| &found["methods"][k]);
    assert_eq!(
        (umv["method"].as_str(), &umv["overconfident"], &fang["overconfident"]),
        (Some("umv"), &false.into(), &true.into())
    );
    assert!((umv["reported_std"]["d1"].as_f64().unwrap().powi(2) - 0.097876).abs() < 1e-6);
    assert!(umv["bias"]["x1"].as_f64().unwrap().abs() < 0.1 * umv["rmse"]["x1"].as_f64().unwrap());
}

#[test]
fn shards_merge_to_the_same_bytes() {
    let folder = folder();
    let whole = folder.run(&format!("{STUDY} --threads 1 --over-time whole.csv")).expect(0, &[]).stdout;
    (1..=3).for_each(|i| {
        drop(folder.run(&format!("{STUDY} --threads {i} --shard {i}/3 -o {i}.json")).expect(0, &[]))
    });
    assert_eq!(
        folder.run("merge 3.json 1.json 2.json --json --over-time parts.csv").expect(0, &[]).stdout,
        whole
    );
    assert_eq!(folder.read("parts.csv"), folder.read("whole.csv"));
    folder.run("merge 1.json 3.json").expect(2, &["missing", "2/3"]);
    folder.run("merge 1.json m.json").expect(2, &["m.json", "not a whole shard"]);
    folder.run(&format!("{STUDY} --lag 2 --shard 2/3 -o other.json")).expect(0, &[]);
    folder.run("merge 1.json other.json 3.json").expect(2, &["model or options"]);
}

#[test]
fn a_noisier_plant_makes_the_method_overconfident() {
    let folder = folder().with("noisy.json", FANG.replace("0.0049", "0.02"));
    let run = folder.run("montecarlo m.json --plant noisy.json --method umv,smoother --runs 100 --steps 200 --input gaussian:1");
    assert!(run.expect(0, &["maximum likelihood"]).stdout.contains("umv\n  overconfident"));
}

#[test]
fn bad_sizes_and_signals_are_refused() {
    let folder = folder();
    let refused = |flags: &str, words: &[&str]| {
        drop(folder.run(&format!("montecarlo m.json --method umv {flags}")).expect(2, words))
    };
    refused("--runs 0 --steps 10 --input zero", &["runs is 0"]);
    refused("--runs 99999999999 --steps 10 --input zero", &["1000000000"]);
    refused("--runs 10 --steps 5000000 --input zero", &["200000"]);
    refused("--runs 10 --steps 10 --input square:1", &["square:1", "gaussian:STD"]);
    refused("--runs 10 --steps 10 --input gaussian:-1", &["0 or more"]);
    refused("--runs 10 --steps 10 --input zero --threads 0", &["threads"]);
    refused("--runs 10 --steps 10 --input zero --shard 0/2", &["from 1 to N"]);
    refused("--runs 10 --steps 10", &["--input"]);
    folder
        .run("montecarlo m.json --method kitanidis --runs 10 --steps 10 --input zero")
        .expect(3, &["H = 0"]);
}

#[test]
fn the_report_sets_the_methods_side_by_side() {
    let folder = folder();
    let study = "montecarlo m.json --method umv,kalman --runs 300 --steps 60 --input step:1 --json";
    let figures: Value =
        serde_json::from_str(&folder.run(&format!("{study} --report out.html")).stdout).unwrap();
    let page = folder.read("out.html");
    assert!(page.find("No flaw found: umv. Biased: kalman.").unwrap() < page.find("<svg").unwrap());
    let rmse = format!(">{:.3}", figures["methods"][0]["rmse"]["d1"].as_f64().unwrap() - 0.0005);
    assert!(page.contains(&rmse) && page.contains("d1: RMSE") && !page.contains("NaN"), "{rmse}");
    folder.run(&format!("{study} --shard 1/2 --report out.html")).expect(2, &["--report"]);
}
