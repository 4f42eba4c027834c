//! The forces on the measured subframe from its frequency response, beside ForceFinder with the same response.

use std::path::Path;
use std::time::Instant;

use serde_json::json;
use uie::Options;
use uie_benches::{PythonPeer, Suite, Target};
use uie_filters::Score;

const FORCES: usize = 2;

/// The fit of each force, without 2% of the rows at either end.
fn fits(truth: &[Vec<f64>], estimate: impl Fn(usize, usize) -> f64) -> String {
    let fit = |(force, truth): (usize, &Vec<f64>)| {
        let mut score = Score::new();
        (truth.len() / 50..truth.len() - truth.len() / 50)
            .for_each(|k| score.add(truth[k], estimate(force, k), None));
        format!("{:.1}", score.fit().unwrap())
    };
    truth.iter().enumerate().map(fit).collect::<Vec<_>>().join(", ")
}

fn main() {
    let Some(data) = std::env::var_os("UIE_DATA") else { return };
    let logs =
        ["calibration.csv", "test.csv"].map(|name| Path::new(&data).join("calibrated/subframe").join(name));
    let [file, log] = ["subframe_response.npz", "subframe_log.npz"]
        .map(|name| Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
    let start_peer = |method: &str| {
        let problem = json!({"logs": logs, "sensors": [1, 8, 15, 22], "segment": 1024, "file": file, "log": log, "method": method});
        PythonPeer::start("forcefinder_inverse.py", &problem)
    };
    let peers = [
        ("ForceFinder, pseudoinverse", start_peer("standard")),
        ("ForceFinder, best Tikhonov", start_peer("tikhonov")),
    ];
    if peers[0].1.is_none() {
        return;
    }
    let start = Instant::now();
    let model = uie::identify_response(&file, &[], &[], &Options::new().dt(1.0 / 1024.0)).unwrap().model();
    let result = uie::estimate(&model, &log, &Options::new().inputs_only(true)).unwrap();
    let ours = start.elapsed().as_secs_f64();
    let truth: Vec<Vec<f64>> = result.log().truth.iter().flatten().cloned().collect();
    assert_eq!(truth.len(), FORCES);
    let own_fits = fits(&truth, |force, k| result.estimates().row(k).input()[force]);
    let suite = Suite::default();
    for (name, mut peer) in peers.into_iter().filter_map(|(name, peer)| Some((name, peer?))) {
        let theirs = peer.run(1).as_secs_f64();
        suite.compare(
            "From a response to the subframe's forces",
            Some(ours),
            name,
            Some(theirs),
            1,
            Target::None,
        );
        let forces: Vec<Vec<f64>> = serde_json::from_value(peer.result()).unwrap();
        suite.row(["Their fit", &own_fits, name, &fits(&truth, |force, k| forces[force][k]), "", ""], None);
    }
}
