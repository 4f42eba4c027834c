//! A Monte-Carlo study at size S, beside its random numbers alone, a loop of adskalman, and NumPy.

#[expect(dead_code, reason = "only adskalman is a peer here")]
#[path = "filters/peers.rs"]
mod peers;

use std::hint::black_box;

use nalgebra::SVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::json;
use uie_benches::{PRIOR, Problem, PythonPeer, Suite, Target};
use uie_filters::{Augmented, DiscreteLti, Estimator, InputPrior, Smoother, Umv};
use uie_linalg::to_rows;
use uie_sim::{Report, Signal, Simulation, Simulator, Study};

const SIZES: (usize, usize, usize) = (4, 2, 3);
const WIDTH: usize = SIZES.0 + SIZES.1;
const RUNS: usize = 8192;
/// adskalman gets the first of the runs only, since it is slow.
const PEER_RUNS: usize = 512;
const STEPS: usize = 200;

/// The normal numbers that a study draws, from the same streams.
fn draw_alone() -> f64 {
    let (n, q, p) = SIZES;
    let of_run = |run: u64| {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        rng.set_stream(run);
        (0..n + STEPS * (q + p + n)).map(|_| rng.sample::<f64, _>(StandardNormal)).sum::<f64>()
    };
    (0..RUNS as u64).map(of_run).sum()
}

fn prior() -> InputPrior {
    InputPrior::ar1(PRIOR.0, PRIOR.1).expect("the prior is valid")
}

/// The whole study, from the gains to the report.
fn study(method: &str, model: &DiscreteLti, simulator: &Simulator, runs: usize, threads: usize) -> Report {
    let study = Study::new(simulator.clone(), runs).expect("the sizes are valid").threads(threads);
    let study = match method {
        "umv" => study.method(method, || Umv::new(model)),
        "smoother" => study.method(method, || Smoother::new(model, prior())),
        _ => study.method(method, || Augmented::new(model, prior())),
    };
    study.run().expect("the study runs")
}

fn check_rmse(report: &Report, theirs: &[f64], tolerance: f64) {
    assert_eq!(theirs.len(), WIDTH);
    for (quantity, theirs) in report.methods[0].quantities.iter().zip(theirs) {
        let ours = quantity.overall.expect("it is estimated").rmse.value;
        assert!(
            (ours / theirs - 1.0).abs() < tolerance,
            "{}: an RMSE of {ours} against {theirs}",
            quantity.name
        );
    }
}

/// Times adskalman and the RMSE on logs that were simulated beforehand.
fn adskalman(suite: &mut Suite, model: &DiscreteLti, simulator: &Simulator) -> Option<f64> {
    let logs: Vec<Simulation> =
        (0..PEER_RUNS as u64).map(|run| simulator.run(run).expect("it is stable")).collect();
    let ours =
        Augmented::new(model, prior()).and_then(|mut filter| filter.run(logs[0].record())).expect("it runs");
    let mut peer = peers::Adskalman::<WIDTH, { SIZES.2 }>::fastest(
        &model.into(),
        logs[0].record(),
        ours.row(STEPS - 1).mean(),
    );
    let mut rmse = || {
        let mut squares = SVector::<f64, WIDTH>::zeros();
        for log in &logs {
            peer.outputs.iter_mut().enumerate().for_each(|(k, y)| y.copy_from_slice(log.record().outputs(k)));
            peer.run().expect("adskalman runs");
            for k in STEPS / 2..STEPS {
                squares +=
                    (peer.means[k] - SVector::from_column_slice(log.truth(k))).map(|error| error * error);
            }
        }
        (squares / (PEER_RUNS * STEPS / 2) as f64).map(f64::sqrt)
    };
    check_rmse(&study("augmented", model, simulator, PEER_RUNS, 1), rmse().as_slice(), 1e-9);
    suite.time("montecarlo/adskalman", rmse).map(|time| time * (RUNS / PEER_RUNS) as f64)
}

fn main() {
    let mut suite = Suite::default();
    let model = &Problem::new(SIZES, 1).model;
    let signal = Signal::Ar1 { rho: PRIOR.0, std: PRIOR.1 };
    let simulator =
        &Simulator::new(model.clone(), STEPS).and_then(|s| s.unknown_inputs([signal])).expect("it is valid");
    let units = RUNS * STEPS;

    let methods = ["augmented", "umv", "smoother"];
    let [filter, umv, smoother, drawing, shared] =
        suite.time_in_turns("montecarlo/in-turns", |turn| match turn {
            0..3 => _ = black_box(study(methods[turn], model, simulator, RUNS, 1)),
            3 => _ = black_box(draw_alone()),
            _ => _ = black_box(study(methods[0], model, simulator, RUNS, 2)),
        });
    for (method, ours) in methods.into_iter().zip([filter, umv, smoother]) {
        let what = format!("Monte Carlo, S, {method}, a step of a run");
        suite.compare(&what, ours, "its random numbers alone", drawing, units, Target::Within(2.0));
    }
    suite.compare("Monte Carlo, S, two threads", shared, "one thread", filter, units, Target::Faster(1.7));
    if filter.is_none() {
        return;
    }

    let what = "Monte Carlo, S, augmented, a step of a run";
    let theirs = adskalman(&mut suite, model, simulator);
    suite.compare(what, filter, "a loop of adskalman, without simulating", theirs, units, Target::None);

    let [transition, design, state_cov, start] =
        Problem::augmented(model.stage()).map(|m| to_rows(m.as_ref()));
    let problem = json!({"transition": transition, "design": design, "state_cov": state_cov, "start": start,
        "obs_cov": model.noise().r().map(to_rows), "runs": RUNS, "steps": STEPS});
    let mut peer = PythonPeer::start("montecarlo.py", &problem);
    if let Some(peer) = &mut peer {
        // Its random numbers are NumPy's own, so the two agree to the sampling error.
        let theirs: Vec<f64> = serde_json::from_value(peer.result()).expect("the peer gives its RMSE");
        check_rmse(&study("augmented", model, simulator, RUNS, 1), &theirs, 0.02);
    }
    let theirs = suite.time_python("montecarlo/numpy", &mut peer);
    suite.compare(what, filter, "NumPy, vectorised over runs", theirs, units, Target::None);
}
