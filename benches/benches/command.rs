//! The whole `uie estimate` command, files in and out, beside statsmodels working in memory.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use uie_benches::{PRIOR, Problem, PythonPeer, Suite, Target};

const ROWS: usize = 1_000_000;
const MOST_MEGABYTES: f64 = 400.0;

fn main() {
    let Some(binary) = std::env::var_os("UIE_BINARY").map(PathBuf::from) else { return };
    let (mut suite, folder) = (Suite::default(), Path::new(env!("CARGO_TARGET_TMPDIR")));
    // Seconds, and megabytes at the peak.
    let estimate = |suite: &mut Suite, name: &str, model: &Path, log: &Path, flags: &[String]| {
        let arguments = json!([binary, "estimate", model, log, "-o", folder.join("out.csv")]);
        let mut command = PythonPeer::start("command.py", &json!({"command": arguments, "flags": flags}));
        let seconds = suite.time_python(name, &mut command)?;
        Some((seconds, command?.result().as_f64()?))
    };

    let problem = Problem::new((4, 2, 3), ROWS);
    let (model, log) = (folder.join("model.json"), folder.join("log.csv"));
    fs::write(&model, serde_json::to_vec(&problem.model).unwrap()).unwrap();
    let [quarter, whole] = [ROWS / 4, ROWS].map(|rows| {
        let mut text = String::from("t,y1,y2,y3\n");
        for (k, [a, b, c]) in problem.record.all_outputs().as_chunks().0.iter().take(rows).enumerate() {
            writeln!(text, "{k},{a},{b},{c}").unwrap();
        }
        fs::write(&log, text).unwrap();
        estimate(
            &mut suite,
            &format!("command/{rows}"),
            &model,
            &log,
            &[format!("--prior=ar1:{},{}", PRIOR.0, PRIOR.1)],
        )
    });
    if let (Some(quarter), Some((seconds, megabytes))) = (quarter, whole) {
        let theirs = PythonPeer::start("statsmodels_smoother.py", &problem.for_statsmodels())
            .map(|mut peer| best_of_two(&mut peer));
        suite.compare(
            "Command, a million rows, S",
            Some(seconds),
            "statsmodels",
            theirs,
            1,
            Target::Faster(3.0),
        );
        suite.compare(
            "Command, a million rows, S",
            Some(seconds),
            "a quarter of the rows",
            Some(quarter.0),
            1,
            Target::Within(5.0),
        );
        suite.compare_memory("Command, peak memory", megabytes, "a quarter of the rows", quarter.1, 5.0);
        if megabytes > MOST_MEGABYTES {
            eprintln!("warning: the command took more than {MOST_MEGABYTES} MB");
        }
    }

    let Some(mirror) =
        std::env::var_os("UIE_DATA").map(|data| Path::new(&data).join("measured/steering_mirror"))
    else {
        return;
    };
    let (model, log) = (mirror.join("model.json"), mirror.join("log.csv"));
    if let Some((seconds, _)) = estimate(&mut suite, "command/mirror", &model, &log, &[])
        && let Some(mut peer) = PythonPeer::start("statsmodels_fit.py", &json!({"model": model, "log": log}))
    {
        let theirs = best_of_two(&mut peer);
        assert_same_inputs(&fs::read_to_string(folder.join("out.csv")).unwrap(), peer.result());
        suite.compare(
            "Command, the mirror with auto",
            Some(seconds),
            "statsmodels",
            Some(theirs),
            1,
            Target::Faster(10.0),
        );
    }
}

/// For a peer too slow for criterion's ten samples.
fn best_of_two(peer: &mut PythonPeer) -> f64 {
    peer.run(1).min(peer.run(1)).as_secs_f64()
}

/// The two searches stop at slightly different points, so the inputs agree only closely.
fn assert_same_inputs(result: &str, theirs: Value) {
    let theirs: Vec<f64> = serde_json::from_value(theirs).unwrap();
    let mut lines = result.lines().map(|line| line.split(','));
    let column = lines.next().unwrap().position(|name| name == "d1").unwrap();
    let pairs = lines
        .zip(theirs)
        .skip(300)
        .map(|(mut cells, theirs)| (cells.nth(column).unwrap().parse::<f64>().unwrap(), theirs));
    let (difference, size) =
        pairs.fold((0.0, 0.0), |(d, s), (ours, theirs)| (d + (ours - theirs).powi(2), s + theirs * theirs));
    assert!(difference < 0.01 * 0.01 * size, "the fits differ by {}", f64::sqrt(difference / size));
}
