//! `uie.estimate` from Python, arrays in and out, beside the same call in Rust and beside statsmodels.

use serde_json::json;
use uie::{Columns, Options};
use uie_benches::{PRIOR, Problem, PythonPeer, Suite, Target};

const ROWS: usize = 1_000_000;

fn main() {
    let mut suite = Suite::default();
    let problem = Problem::new((4, 2, 3), ROWS);
    let prior = format!("ar1:{},{}", PRIOR.0, PRIOR.1);
    let samples = problem.record.all_outputs();
    let request = json!({"model": problem.model, "prior": prior, "y": samples});
    let Some(mut ours) = PythonPeer::start("uie_estimate.py", &request) else { return };

    let options = Options::new().set("prior", &prior).unwrap();
    let estimate = || {
        let column = |j: usize| samples.iter().skip(j).step_by(3).copied().collect::<Vec<_>>();
        let log = (0..3).fold(Columns::new(), |log, j| log.numbers(format!("y{}", j + 1), column(j)));
        uie::estimate(&problem.model, log, &options).unwrap()
    };
    let middle: Vec<f64> = serde_json::from_value(ours.result()).unwrap();
    assert_eq!(middle, estimate().estimates().row(ROWS / 2).input());
    let [python, rust] = suite.time_in_turns("python/estimate", |turn| match turn {
        0 => drop(ours.run(1)),
        _ => drop(estimate()),
    });
    let what = "Python, a million rows, S";
    suite.compare(what, python, "the Rust call", rust, 1, Target::Within(1.2));

    let theirs = python
        .and_then(|_| PythonPeer::start("statsmodels_public.py", &problem.for_statsmodels()))
        .map(|mut peer| {
            let seconds = peer.run(1).min(peer.run(1)).as_secs_f64();
            let theirs: Vec<f64> = serde_json::from_value(peer.result()).unwrap();
            assert!(
                middle.iter().zip(&theirs[4..]).all(|(a, b)| (a - b).abs() < 1e-6),
                "{middle:?}, {theirs:?}"
            );
            seconds
        });
    suite.compare(what, python, "statsmodels' `smooth()`", theirs, 1, Target::Faster(20.0));
}
