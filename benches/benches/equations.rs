//! The iterated smoother on a chain of hardening springs, beside dynamax's extended smoother and CasADi with IPOPT.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::time::Instant;

use serde_json::{Value, json};
use uie::{Columns, Estimates, InputPrior, Lag, Model, Options, Record, Signal};
use uie_benches::{PythonPeer, Suite, Target};
use uie_filters::Fitter;
use uie_model::Sampling;

const RHO: f64 = 0.95;
const DRIVE: f64 = 0.1;
const Q: f64 = 1e-6;
const R: f64 = 1e-4;
const P0: f64 = 0.01;

/// The same as `peers/duffing_chain.py`.
fn chain(masses: usize) -> String {
    let pull = |i: usize| match i {
        0 => "(p0 + p0^3)".into(),
        i if i == masses => "force".into(),
        i => format!("(p{i} - p{j} + (p{i} - p{j})^3)", j = i - 1),
    };
    let speed = |i: usize| format!("v{i} + 0.1*({} - {} - 0.3*v{i})", pull(i + 1), pull(i));
    let positions = (0..masses).map(|i| [format!("p{i}"), format!("p{i} + 0.1*({})", speed(i))]);
    let equations: Vec<_> = positions.chain((0..masses).map(|i| [format!("v{i}"), speed(i)])).collect();
    let diagonal = |size: f64| -> Vec<Vec<f64>> {
        (0..2 * masses).map(|i| (0..2 * masses).map(|j| size * f64::from(i == j)).collect()).collect()
    };
    let keys = json!({"time": "discrete", "dt": 1, "unknown_inputs": ["force"], "equations": equations,
        "outputs": {"y": format!("p{}", masses - 1)}, "Q": diagonal(Q), "R": R, "P0": diagonal(P0)});
    keys.to_string()
}

/// The least seconds of three turns.
fn time(mut work: impl FnMut()) -> f64 {
    let turn = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..3).map(turn).fold(f64::INFINITY, f64::min)
}

/// The mean over the passes from a first guess to the optimum, each with its own derivatives.
fn time_pass(model: &Model, outputs: &[f64]) -> f64 {
    let record = Record::new(model.dimensions(), outputs.into(), Vec::new()).unwrap();
    let passes = Cell::new(0);
    let seconds = time(|| {
        let fitter =
            Fitter::new(model, &Sampling::even(1.0).unwrap()).prior(InputPrior::ar1(RHO, DRIVE).unwrap());
        let count = |done| {
            passes.set(done);
            ControlFlow::Continue(())
        };
        let fit = fitter.on_progress(count).fit(&record).unwrap();
        fit.estimator(Lag::All).unwrap().run_into(&record, &mut Estimates::new()).unwrap();
    });
    seconds / (passes.get() + 1) as f64
}

fn main() {
    let suite = Suite::default();
    let options = Options::new().prior(InputPrior::ar1(RHO, DRIVE).unwrap());
    for masses in [1, 5] {
        let text = chain(masses);
        let model: Model = serde_json::from_str(&text).unwrap();
        let signal = Options::new().input(format!("ar1:{RHO},{DRIVE}").parse::<Signal>().unwrap());
        let run = uie::simulate(&model, 50_000, &signal).unwrap().samples().unwrap();
        let (long, states) = (run.record().all_outputs(), 2 * masses + 1);
        let outputs = &long[..5000];
        let job = |outputs: &[f64]| {
            let model: Model = serde_json::from_str(&text).unwrap();
            uie::estimate(model, Columns::new().numbers("y", outputs.to_vec()), &options).unwrap()
        };
        let whole = time(|| drop(job(outputs)));
        let problem = json!({"states": 2 * masses, "rho": RHO, "drive": DRIVE, "q": Q, "r": R, "p0": P0, "outputs": outputs});
        let peer = |script: &str| -> Option<(f64, Value)> {
            let mut peer = PythonPeer::start(script, &problem)?;
            Some(((0..3).map(|_| peer.run(1).as_secs_f64()).fold(f64::INFINITY, f64::min), peer.result()))
        };
        let [dynamax, casadi] = ["dynamax_extended.py", "casadi_estimate.py"].map(peer);
        let seconds = |peer: &Option<(f64, Value)>| peer.as_ref().map(|(seconds, _)| *seconds);
        let pass = Some(time_pass(&model, outputs));
        let name = format!("One pass on equations, {states} states");
        suite.compare(&name, pass, "dynamax", seconds(&dynamax), outputs.len(), Target::Faster(3.0));
        let name = format!("The whole job on equations, {states} states");
        suite.compare(
            &name,
            Some(whole),
            "CasADi with IPOPT",
            seconds(&casadi),
            outputs.len(),
            Target::Faster(10.0),
        );
        let tenfold = Some(time(|| drop(job(long))));
        suite.compare(
            "The same on 50,000 rows",
            tenfold,
            "a tenth of the rows",
            Some(whole),
            1,
            Target::Within(12.0),
        );
        if let Some((_, optimum)) = casadi {
            let result = job(outputs);
            let rows = result.estimates().iter().zip(optimum.as_array().unwrap());
            let gaps = rows.map(|(row, best)| {
                (row.input()[0] - best.as_f64().unwrap()).abs() / row.std().unwrap()[states - 1]
            });
            let gap = gaps.fold(0.0, f64::max);
            let cells = [
                "The largest gap between the two forces, in deviations",
                &format!("{gap:.3}"),
                "CasADi with IPOPT",
                "",
                "",
                "≤ 0.05",
            ];
            suite.row(cells, Some(gap <= 0.05));
        }
    }
}
