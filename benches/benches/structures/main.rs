//! The smoother on a lightly damped structure, beside statsmodels. Both sides are timed by their processor time.

mod bare;

use std::fs;
use std::path::Path;

use cpu_time::ProcessTime;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::json;
use uie_benches::{Problem, PythonPeer, Suite, Target};
use uie_filters::{Augmented, Estimates, Estimator, InputPrior, Learner, Smoother, Umv};
use uie_linalg::{Matrix, hstack, vstack};
use uie_model::{ContinuousLti, ContinuousModel, DiscreteModel, Key, Model, Record, Sampling};

use bare::BareSmoother;

const DT: f64 = 0.005;
/// ρ and the driving deviation of each force.
const FORCES: (f64, f64) = (0.95, 1.0);
const GIVEN_PRIOR: &str = "--prior=ar1:0.95,1";
const OUTPUTS: usize = 6;
const TURNS: usize = 3;
const START_VARIANCE: f64 = 1e-8;

#[derive(Clone, Copy, PartialEq)]
enum Log {
    Complete,
    /// The same, but the model that uie gets has no P0.
    UnknownStart,
    /// The displacement sensor runs at a tenth of the rate.
    Multirate,
    /// 2% of the samples are missing at random.
    Scattered,
    /// As well as that, the time stamps are off by up to 2% of a step.
    Jittered,
}

/// n/2 unit masses fixed at one end, with two forces, five accelerometers and a displacement sensor.
fn chain(n: usize) -> ContinuousLti {
    let masses = n / 2;
    let spring = |i: usize, j: usize| {
        if i == j { 1.0 + f64::from(i + 1 < masses) } else { -f64::from(i.abs_diff(j) == 1) }
    };
    let (k, identity) = (Matrix::from_fn(masses, masses, spring) * 4000.0, Matrix::identity(masses, masses));
    let a = vstack(&[
        hstack(&[(&identity * 0.0).as_ref(), identity.as_ref()]).as_ref(),
        hstack(&[(-&k).as_ref(), (&identity * -0.2 - &k * 2e-4).as_ref()]).as_ref(),
    ]);
    let g = Matrix::from_fn(n, 2, |i, j| f64::from(i == [masses + masses / 3, n - 1][j]));
    let sensed = |i: usize| masses + (i + 1) * masses / 5 - 1;
    let c = Matrix::from_fn(
        OUTPUTS,
        n,
        |i, j| if i < 5 { a[(sensed(i), j)] } else { f64::from(j == masses - 1) },
    );
    let h = Matrix::from_fn(OUTPUTS, 2, |i, j| if i < 5 { g[(sensed(i), j)] } else { 0.0 });
    Model::builder().a(a).g(g).c(c).h(h).continuous().unwrap()
}

struct Case {
    /// With even samples.
    problem: Problem,
    /// The continuous plant and the stamps, where they jitter.
    uneven: Option<(ContinuousModel, Sampling)>,
    log: Log,
}

impl Case {
    fn new(n: usize, rows: usize, log: Log) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        let plant = chain(n);
        let sampled = plant.discretize(DT).unwrap();
        let (mut x, mut d, mut outputs) = (Matrix::zeros(n, 1), Matrix::zeros(2, 1), Vec::<f64>::new());
        for _ in 0..rows {
            outputs.extend((sampled.c() * &x + sampled.h() * &d).col_as_slice(0));
            x = sampled.a() * &x + sampled.g() * &d;
            d = d * FORCES.0 + Matrix::from_fn(2, 1, |_, _| FORCES.1 * rng.sample::<f64, _>(StandardNormal));
        }
        let power =
            |i: usize| outputs.iter().skip(i).step_by(OUTPUTS).map(|y| y * y).sum::<f64>() / rows as f64;
        let r = Matrix::from_fn(OUTPUTS, OUTPUTS, |i, j| if i == j { 0.02 * 0.02 * power(i) } else { 0.0 });
        for (at, y) in outputs.iter_mut().enumerate() {
            let (k, i) = (at / OUTPUTS, at % OUTPUTS);
            let is_missing = match log {
                Log::Complete | Log::UnknownStart => false,
                Log::Multirate => i == 5 && k % 10 != 0,
                Log::Scattered | Log::Jittered => rng.random_bool(0.02),
            };
            *y += if is_missing { f64::NAN } else { r[(i, i)].sqrt() * rng.sample::<f64, _>(StandardNormal) };
        }
        let [q, p0] = [1e-12, START_VARIANCE].map(|variance| Matrix::identity(n, n) * variance);
        let uneven = (log == Log::Jittered).then(|| {
            let times: Vec<f64> =
                (0..rows).map(|k| DT * (k as f64 + rng.random_range(-0.02..0.02))).collect();
            let noisy = plant.to_builder().q(&q * DT.recip()).r(&r).p0(&p0).continuous().unwrap();
            (noisy.into(), Sampling::at(&times).unwrap())
        });
        let model = sampled.to_builder().q(q).r(r).p0(p0).discrete().unwrap();
        let record = Record::new(model.dimensions(), outputs, Vec::new()).unwrap();
        Self { problem: Problem { model, record }, uneven, log }
    }

    fn smoother(&self) -> Smoother {
        let model = match &self.uneven {
            Some((plant, sampling)) => plant.sampled(sampling).unwrap(),
            None => DiscreteModel::from(&self.problem.model),
        };
        Smoother::new(model, InputPrior::ar1(FORCES.0, FORCES.1).unwrap()).unwrap()
    }

    /// The seconds from the model to the `estimates`.
    fn smooth(&self, estimates: &mut Estimates) -> f64 {
        let start = ProcessTime::now();
        self.smoother().run_into(&self.problem.record, estimates).unwrap();
        start.elapsed().as_secs_f64()
    }

    /// The seconds and the megabytes that `uie estimate` takes, with a file of this `model` and these `flags`.
    fn command(&self, model: Model, flags: &[&str]) -> Option<[f64; 2]> {
        let [model_file, log, result] = ["chain.json", "chain.csv", "chain_result.csv"]
            .map(|name| Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
        let mut text = String::from("t,y1,y2,y3,y4,y5,y6\n");
        for k in 0..self.problem.record.rows() {
            let time = self.uneven.as_ref().map_or(DT * k as f64, |(_, sampling)| sampling.time(k));
            let cells = self.problem.record.outputs(k).iter().map(|y| format!(",{y}"));
            text.extend([time.to_string()].into_iter().chain(cells).chain(["\n".into()]));
        }
        fs::write(&log, text).unwrap();
        fs::write(&model_file, serde_json::to_vec(&model).unwrap()).unwrap();
        let binary = std::env::var("UIE_BINARY").ok()?;
        let arguments = json!([binary, "estimate", model_file, log, "-o", result]);
        let mut command = PythonPeer::start("command.py", &json!({"command": arguments, "flags": flags}))?;
        let seconds = (0..TURNS).map(|_| command.run(1)).min()?.as_secs_f64();
        Some([seconds, command.result().as_f64()?])
    }

    fn fastest(&self, mut estimates: Estimates) -> Option<f64> {
        (0..TURNS).map(|_| self.smooth(&mut estimates)).reduce(f64::min)
    }
}

/// That of a mean or a deviation, in the `plain` deviations, where there are any.
fn largest_difference(estimates: &Estimates, plain: &Estimates) -> f64 {
    let mut most = 0.0_f64;
    for (found, expected) in estimates.iter().zip(plain.iter()) {
        for (i, std) in expected.std().unwrap().iter().enumerate() {
            let misses = [found.mean()[i] - expected.mean()[i], found.std().unwrap()[i] - std];
            let is_alike = misses.iter().all(|miss| miss.is_finite())
                || (std.is_nan() && found.std().unwrap()[i].is_nan());
            assert!(is_alike, "row {}, entry {i}", found.row());
            most = misses.iter().fold(most, |most, miss| most.max((miss / std).abs()));
        }
    }
    most
}

fn beside_statsmodels(suite: &Suite, what: &str, case: &Case, least_ratio: f64) {
    let mut problem = case.problem.for_statsmodels_under(FORCES);
    problem["clock"] = "processor".into();
    let Some(mut peer) = PythonPeer::start("statsmodels_smoother.py", &problem) else { return };
    let (mut ours, mut theirs, mut estimates) = (f64::INFINITY, f64::INFINITY, Estimates::new());
    for _ in 0..TURNS {
        ours = ours.min(case.smooth(&mut estimates));
        theirs = theirs.min(peer.run(1).as_secs_f64());
    }
    let rows = case.problem.record.rows();
    let plain = case.smoother().never_settling().run(&case.problem.record).unwrap();
    let is_determined = plain.iter().all(|row| row.std().unwrap().iter().all(|std| std.is_finite()));
    assert!(is_determined, "{what}: a smoothed state has no deviation");
    let difference = largest_difference(&estimates, &plain);
    assert!(difference < 1e-6, "{what}: {difference:e} deviations from the plain recursion");
    if case.uneven.is_none() {
        // The peer's covariance form, in the plant's own coordinates, is the less exact side.
        let [mean, std]: [Vec<f64>; 2] = serde_json::from_value(peer.result()).unwrap();
        let row = estimates.row(rows / 2);
        for (i, expected) in row.std().unwrap().iter().enumerate() {
            let misses = [mean[i] - row.mean()[i], std[i] - expected];
            assert!(
                misses.iter().all(|miss| miss.abs() < 1e-2 * expected),
                "{what}: entry {i} is off by {misses:?}"
            );
        }
    }
    suite.compare(what, Some(ours), "statsmodels", Some(theirs), rows, Target::Faster(least_ratio));
}

fn command_beside_statsmodels(suite: &Suite, what: &str, case: &Case, least_ratio: f64) {
    let problem = case.problem.for_statsmodels_under(FORCES);
    let Some(mut peer) = PythonPeer::start("statsmodels_smoother.py", &problem) else { return };
    let model = match &case.uneven {
        Some((plant, _)) => plant.clone().into(),
        None if case.log == Log::UnknownStart => {
            let model = DiscreteModel::from(&case.problem.model);
            model.with_start(&vec![0.0; model.dimensions().states], None).unwrap().into()
        }
        None => case.problem.model.clone().into(),
    };
    let ours = case.command(model, &[GIVEN_PRIOR, "--inputs-only"]).map(|[seconds, _]| seconds);
    let theirs = (0..TURNS).map(|_| peer.run(1).as_secs_f64()).reduce(f64::min);
    suite.compare(what, ours, "statsmodels", theirs, case.problem.record.rows(), Target::Faster(least_ratio));
}

fn beside_a_bare_loop(suite: &Suite, what: &str, case: &Case) {
    let Problem { model, record } = &case.problem;
    let n = model.dimensions().states;
    let bare = BareSmoother::new(model, &(Matrix::identity(n, n) * START_VARIANCE), record);
    let (mut ours, mut theirs) = (f64::INFINITY, f64::INFINITY);
    let mut estimates = Estimates::new().without_state_deviations();
    for _ in 0..TURNS {
        ours = ours.min(case.smooth(&mut estimates));
        let start = ProcessTime::now();
        let found = bare.run();
        theirs = theirs.min(start.elapsed().as_secs_f64());
        for (row, found) in estimates.iter().rev().zip(found.chunks(2)) {
            for (i, [mean, std]) in (n..).zip(found) {
                let misses = [mean - row.mean()[i], std - row.std().unwrap()[i]];
                assert!(
                    misses.iter().all(|miss| miss.abs() < 1e-5 * std),
                    "{what}: row {}: {misses:?}",
                    row.row()
                );
            }
        }
    }
    suite.compare(what, Some(ours), "a bare loop", Some(theirs), record.rows(), Target::Within(1.5));
}

/// A filter or a fixed lag, for the inputs' deviations alone, beside the square-root recursion.
fn beside_the_recursion(suite: &Suite, what: &str, case: &Case, mut methods: [Box<dyn Estimator>; 2]) {
    let (record, mut seconds) = (&case.problem.record, [f64::INFINITY; 2]);
    let mut estimates = [(); 2].map(|()| Estimates::new().without_state_deviations());
    for side in (0..2).cycle().take(2 * TURNS) {
        let start = ProcessTime::now();
        methods[side].run_into(record, &mut estimates[side]).unwrap();
        seconds[side] = seconds[side].min(start.elapsed().as_secs_f64());
    }
    let difference = largest_difference(&estimates[0], &estimates[1]);
    assert!(difference < 1e-6, "{what}: {difference:e} deviations from the plain recursion");
    let [ours, theirs] = seconds.map(Some);
    suite.compare(what, ours, "the square-root recursion", theirs, record.rows(), Target::Faster(2.0));
}

fn lags(suite: &Suite, filter: &str) {
    for (n, rows) in [(50, 4000), (100, 2000)] {
        let case = Case::new(n, rows, Log::Scattered);
        let model = &case.problem.model;
        // `umv` needs each force near a sensor, and gets the one at the tip.
        let at_tip =
            model.to_builder().g(model.g().subcols(1, 1)).h(model.h().subcols(1, 1)).discrete().unwrap();
        for (has_prior, lag) in [(true, 0), (true, 10), (false, 0), (false, 2)] {
            let name = if has_prior { "augmented" } else { "umv" };
            let what = format!("Lag {lag}, {name}, n = {n}, {rows} rows, 2% missing");
            let methods: [Box<dyn Estimator>; 2] = if has_prior {
                let method =
                    Augmented::with_lag(model, InputPrior::ar1(FORCES.0, FORCES.1).unwrap(), lag).unwrap();
                [Box::new(method.clone()), Box::new(method.never_settling())]
            } else {
                let method = Umv::unchecked(&at_tip, lag).unwrap();
                [Box::new(method.clone()), Box::new(method.never_settling())]
            };
            if what.contains(filter) {
                beside_the_recursion(suite, &what, &case, methods);
            }
        }
    }
}

/// With no prior, Q or R. statsmodels is stopped once it has taken twenty times as long.
fn learning(suite: &Suite, what: &str, case: &Case, given: Option<f64>) {
    let Problem { model, record } = &case.problem;
    let bare = model.to_builder().without(Key::Q).without(Key::R).discrete().unwrap();
    let start = ProcessTime::now();
    Learner::new(bare).fit(record).unwrap();
    let ours = start.elapsed().as_secs_f64();
    let what = format!("{what}, learning the priors, Q and R");
    suite.compare(&what, Some(ours), "a run with all given", given, 1, Target::Within(10.0));

    let mut problem = case.problem.for_statsmodels_under(FORCES);
    problem["clock"] = "processor".into();
    problem["inputs"] = 2.into();
    problem["seconds"] = (20.0 * ours).into();
    let Some(mut peer) = PythonPeer::start("statsmodels_noise_fit.py", &problem) else { return };
    let theirs = peer.run(1).as_secs_f64();
    let name = if peer.result() == true { "statsmodels" } else { "statsmodels, stopped unfinished" };
    suite.compare(&what, Some(ours), name, Some(theirs), 1, Target::Faster(10.0));
}

fn main() {
    let suite = Suite::default();
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    for (n, rows, log, how, least_ratio) in [
        (50, 20_000, Log::Complete, "", 10.0),
        (100, 10_000, Log::Complete, "", 10.0),
        (200, 2000, Log::Complete, "", 2.0),
        (20, 20_000, Log::Multirate, ", one sensor at a tenth of the rate", 5.0),
        (50, 10_000, Log::Scattered, ", 2% missing", 3.0),
        (100, 4000, Log::Scattered, ", 2% missing", 3.0),
        (200, 2000, Log::Scattered, ", 2% missing", 3.0),
        (20, 20_000, Log::Jittered, ", 2% missing, jittered stamps", 0.6),
    ] {
        let what = format!("Chain, n = {n}, {rows} rows{how}");
        if what.contains(&filter) {
            beside_statsmodels(&suite, &what, &Case::new(n, rows, log), least_ratio);
        }
    }
    for (n, rows, log, how, least_ratio) in [
        (50, 10_000, Log::Scattered, "2% missing", 6.0),
        (100, 4000, Log::Scattered, "2% missing", 10.0),
        (200, 2000, Log::Scattered, "2% missing", 15.0),
        (50, 10_000, Log::Jittered, "2% missing, jittered stamps", 3.0),
        (200, 2000, Log::UnknownStart, "complete, no P0", 4.0),
    ] {
        let what = format!("The command for the inputs alone, n = {n}, {rows} rows, {how}");
        if what.contains(&filter) {
            command_beside_statsmodels(&suite, &what, &Case::new(n, rows, log), least_ratio);
        }
    }
    for (n, rows) in [(50, 10_000), (100, 4000), (200, 2000)] {
        let what = format!("The library for the inputs alone, n = {n}, {rows} rows, 2% missing");
        if what.contains(&filter) {
            beside_a_bare_loop(&suite, &what, &Case::new(n, rows, Log::Scattered));
        }
    }
    lags(&suite, &filter);
    if "50 modes".contains(&filter) {
        let runs =
            [100, 10].map(|n| Case::new(n, 5000, Log::Complete).command(chain(n).into(), &["--inputs-only"]));
        let [many, few] = runs.map(|run| run.map(|[seconds, _]| seconds));
        suite.compare(
            "The command with no prior, Q, R or P0, 50 modes, 5000 rows",
            many,
            "5 modes",
            few,
            1,
            Target::None,
        );
    }
    if "ten times the rows".contains(&filter) {
        for (n, log, how) in [(20, Log::Complete, ""), (50, Log::Scattered, ", 2% missing")] {
            let cases = [100_000, 10_000].map(|rows| Case::new(n, rows, log));
            let [long, short] = cases.each_ref().map(|case| case.fastest(Estimates::new()));
            let what = format!("Chain, n = {n}, 100000 rows{how}");
            suite.compare(&what, long, "a tenth of the rows", short, 1, Target::Within(11.0));
            let runs = cases
                .map(|case| case.command(DiscreteModel::from(&case.problem.model).into(), &[GIVEN_PRIOR]));
            if let [Some([_, long]), Some([_, short])] = runs {
                suite.compare_memory(
                    &format!("{what}, the command's memory"),
                    long,
                    "a tenth of the rows",
                    short,
                    10.0,
                );
            }
        }
    }
    if "auto with jitter".contains(&filter) {
        let case = Case::new(20, 20_000, Log::Jittered);
        let plant = case.uneven.as_ref().map(|(plant, _)| plant.clone()).unwrap();
        let runs = [(chain(20).into(), &[][..]), (plant.into(), &[GIVEN_PRIOR])];
        let [learning, given] =
            runs.map(|(model, flags)| case.command(model, flags).map(|[seconds, _]| seconds));
        let what = "Chain, n = 20, jittered stamps, the command with no prior, Q or R";
        suite.compare(what, learning, "a run with all given", given, 1, Target::Within(10.0));
    }
    if "inputs alone, and learning".contains(&filter) {
        let case = Case::new(100, 20_000, Log::Complete);
        let given = case.fastest(Estimates::new());
        let inputs = case.fastest(Estimates::new().without_state_deviations());
        let what = "Chain, n = 100, 20000 rows";
        suite.compare(
            &format!("{what}, the inputs' deviations alone"),
            inputs,
            "all deviations",
            given,
            1,
            Target::Faster(1.0),
        );

        learning(&suite, what, &case, given);
    }
}
