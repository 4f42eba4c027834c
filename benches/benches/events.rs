//! What `uie estimate` costs with nothing given, on a stationary log and on one with events.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use cpu_time::ProcessTime;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::json;
use uie::{Columns, Options};
use uie_benches::{PythonPeer, Suite, Target};
use uie_filters::{Estimator, InputPrior, Smoother};
use uie_linalg::{Matrix, mat};
use uie_model::{ContinuousLti, DiscreteLtv, Key, Model, Record};

const RHO: f64 = 0.9;
const NOISE: f64 = 0.05;

/// Two masses on springs, with a force on the second. Its acceleration and the first's position are measured.
fn plant() -> ContinuousLti {
    let a = mat![
        [0.0, 0.0, 1.0, 0.0],
        [0.0, 0.0, 0.0, 1.0],
        [-0.2, 0.1, -0.02, 0.005],
        [0.1, -0.1, 0.005, -0.015]
    ];
    let c = Matrix::from_fn(2, 4, |i, j| if i == 0 { f64::from(j == 0) } else { a[(3, j)] });
    let plant = Model::builder().a(a).g([[0.0], [0.0], [0.0], [1.0]]).c(c).h([[0.0], [1.0]]);
    plant.dt(1.0).continuous().unwrap()
}

/// The size of the drive. With events, a fifteenth of the log is loud, in three bursts.
fn envelope(row: usize, rows: usize, has_events: bool) -> f64 {
    if !has_events || (45 * row / rows) % 15 == 7 { 1.0 } else { 0.02 }
}

fn outputs(rows: usize, has_events: bool) -> Vec<[f64; 2]> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let plant = plant().discretize(1.0).unwrap();
    let (mut x, mut d) = (Matrix::zeros(4, 1), 0.0);
    let row = |k: usize| {
        let y = plant.c() * &x + plant.h() * d;
        x = plant.a() * &x + plant.g() * d;
        d = RHO * d + envelope(k, rows, has_events) * normal();
        [0, 1].map(|i| y[(i, 0)] + NOISE * normal())
    };
    (0..rows).map(row).collect()
}

/// The least processor time of two turns.
fn time(mut work: impl FnMut()) -> Option<f64> {
    let mut turn = || {
        let start = ProcessTime::now();
        work();
        start.elapsed().as_secs_f64()
    };
    Some(turn().min(turn()))
}

fn time_default(outputs: &[[f64; 2]], has_events: bool) -> Option<f64> {
    let [first, second] = [0, 1].map(|i| outputs.iter().map(|row| row[i]).collect::<Vec<_>>());
    time(|| {
        let log = Columns::new().numbers("y1", first.clone()).numbers("y2", second.clone());
        let result = uie::estimate(plant(), log, &Options::new()).unwrap();
        assert_eq!(result.findings().assumptions.events.len(), if has_events { 3 } else { 0 });
    })
}

/// One pass of the time-varying smoother, with the true noise and prior.
fn time_smoother(outputs: &[[f64; 2]]) -> Option<f64> {
    let rows = outputs.len();
    let noisy = plant().to_builder().q(Matrix::zeros(4, 4)).r(Matrix::identity(2, 2) * NOISE * NOISE);
    let base = noisy.continuous().unwrap().discretize(1.0).unwrap();
    let model = DiscreteLtv::from_fn(base, move |k, matrices| {
        matrices[Key::G][(3, 0)] *= 1.0 + 1e-9 * envelope(k, rows, true)
    });
    let record = Record::new(model.dimensions(), outputs.concat(), vec![]).unwrap();
    time(|| {
        drop(Smoother::new(model.clone(), InputPrior::ar1(RHO, 1.0).unwrap()).unwrap().run(&record).unwrap())
    })
}

/// Of the command, in megabytes.
fn peak_memory(outputs: &[[f64; 2]]) -> Option<f64> {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let [model, log, result] =
        ["events.json", "events.csv", "events-result.csv"].map(|name| folder.join(name));
    uie::io::write_model(&plant().into(), fs::File::create(&model).unwrap()).unwrap();
    let mut text = String::from("y1,y2\n");
    outputs.iter().for_each(|[first, second]| writeln!(text, "{first},{second}").unwrap());
    fs::write(&log, text).unwrap();
    let command = json!({"command": [std::env::var("UIE_BINARY").ok()?, "estimate", model, log], "flags": ["-o", result]});
    PythonPeer::start("command.py", &command)?.result().as_f64()
}

fn main() {
    let suite = Suite::default();
    let mut shorter = None;
    for rows in [3000, 100_000, 1_000_000] {
        let [stationary, events] = [false, true].map(|has_events| outputs(rows, has_events));
        let pass = time_smoother(&events);
        let ours = time_default(&events, true);
        let peer = "a pass of the time-varying smoother";
        suite.compare(
            &format!("All learned, {rows} rows with events"),
            ours,
            peer,
            pass,
            rows,
            Target::Within(40.0),
        );
        let steady = time_default(&stationary, false);
        suite.compare(
            &format!("All learned, {rows} stationary rows"),
            steady,
            peer,
            pass,
            rows,
            Target::Within(40.0),
        );
        let memory = peak_memory(&events);
        if let Some((time, megabytes)) = shorter.filter(|_| rows == 1_000_000) {
            let peer = "a tenth of the rows";
            suite.compare(
                "All learned, a million rows with events",
                ours,
                peer,
                time,
                1,
                Target::Within(11.0),
            );
            if let (Some(ours), Some(theirs)) = (memory, megabytes) {
                suite.compare_memory("Its peak memory, by the command", ours, peer, theirs, 11.0);
            }
        }
        shorter = Some((ours, memory));
    }
}
