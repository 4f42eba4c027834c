//! The filters and the smoother beside adskalman, a bare loop and statsmodels.

mod peers;

use uie_benches::{PRIOR, Problem, PythonPeer, Suite, Target};
use uie_filters::{Augmented, DiscreteModel, Estimates, Estimator, InputPrior, Record, Smoother, Umv};

use peers::{Adskalman, BareLoop};

const INVARIANT_ROWS: usize = 100_000;
const VARYING_ROWS: usize = 1000;
/// statsmodels keeps several covariances for each row, and on more rows its time would go into paging.
const SMOOTHER_ROWS: usize = 20_000;

fn main() {
    let mut suite = Suite::default();
    size::<6, 3, 8>(&mut suite, "S", 4, 1.0);
    size::<16, 8, 16>(&mut suite, "M", 12, 2.0);
    size::<31, 3, 32>(&mut suite, "L", 28, 3.0);
}

fn prior() -> InputPrior {
    InputPrior::ar1(PRIOR.0, PRIOR.1).unwrap()
}

#[track_caller]
fn assert_agrees(ours: &[f64], theirs: &[f64]) {
    assert!(
        ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 1e-6 * b.abs().max(1.0)),
        "{ours:?} is not {theirs:?}"
    );
}

/// Times a whole log, into memory that is reused as the peers' is.
fn time_log(
    suite: &mut Suite,
    name: &str,
    mut estimator: impl Estimator,
    record: &Record,
) -> (Option<f64>, Estimates) {
    let mut estimates = estimator.run(record).unwrap();
    (suite.time(name, || estimator.run_into(record, &mut estimates).unwrap()), estimates)
}

/// `N` is n + q, `P` is p, and `PADDED` is `N` rounded up to whole vectors.
fn size<const N: usize, const P: usize, const PADDED: usize>(
    suite: &mut Suite,
    size: &str,
    n: usize,
    varying_target: f64,
) where
    nalgebra::Const<P>: nalgebra::DimMin<nalgebra::Const<P>, Output = nalgebra::Const<P>>,
{
    let sizes = (n, N - n, P);
    for (kind, rows, target) in
        [("invariant", INVARIANT_ROWS, 20.0), ("varying", VARYING_ROWS, varying_target)]
    {
        let problem = Problem::new(sizes, rows);
        let model: DiscreteModel =
            if kind == "varying" { problem.varying() } else { (&problem.model).into() };
        let (record, name) = (&problem.record, |who: &str| format!("{kind}-{size}/{who}"));
        let (ours, estimates) =
            time_log(suite, &name("augmented"), Augmented::new(&model, prior()).unwrap(), record);
        let (umv, _) = time_log(suite, &name("umv"), Umv::new(&model).unwrap(), record);
        let mut peer = Adskalman::<N, P>::fastest(&model, record, estimates.row(rows - 1).mean());
        let theirs = suite.time(&name("adskalman"), || peer.run());
        for (method, time) in [("filter", ours), ("umv", umv)] {
            suite.compare(
                &format!("Time-{kind} {method}, {size}"),
                time,
                "adskalman",
                theirs,
                rows,
                Target::Faster(target),
            );
        }
        if kind == "varying" {
            let usual = suite.time(&name("adskalman-usual"), || peer.run_as_documented());
            suite.compare(
                &format!("Time-varying filter, {size}"),
                ours,
                "adskalman's own `step`",
                usual,
                rows,
                Target::None,
            );
        } else {
            let mut bare = BareLoop::<N, P, PADDED>::new(&problem.model, record);
            assert_agrees(estimates.row(rows - 1).mean(), bare.run());
            let bare = suite.time(&name("bare"), || bare.run()[0]);
            suite.compare(
                &format!("Time-invariant filter, {size}"),
                ours,
                "bare loop",
                bare,
                rows,
                Target::Within(3.0),
            );
            let (late, _) = time_log(suite, &name("umv-lag-1"), Umv::with_lag(&model, 1).unwrap(), record);
            suite.compare(
                &format!("Time-invariant umv, {size}, lag 1"),
                late,
                "adskalman, lag 0",
                theirs,
                rows,
                Target::None,
            );
            let mut filter = Augmented::new(&model, prior()).unwrap();
            let pushed = suite.time(&name("pushed"), || {
                filter.reset();
                (0..rows)
                    .map(|k| filter.push(record.outputs(k), &[]).unwrap().unwrap().mean()[0])
                    .sum::<f64>()
            });
            suite.compare(
                &format!("Time-invariant filter, {size}, row by row"),
                pushed,
                "adskalman",
                theirs,
                rows,
                Target::None,
            );
        }
    }

    let problem = Problem::new(sizes, SMOOTHER_ROWS);
    let (ours, estimates) = time_log(
        suite,
        &format!("smoother-{size}/uie"),
        Smoother::new(&problem.model, prior()).unwrap(),
        &problem.record,
    );
    let mut peer =
        ours.and_then(|_| PythonPeer::start("statsmodels_smoother.py", &problem.for_statsmodels()));
    let theirs = suite.time_python(&format!("smoother-{size}/statsmodels"), &mut peer);
    if let Some(peer) = &mut peer {
        let [mean, std]: [Vec<f64>; 2] = serde_json::from_value(peer.result()).unwrap();
        assert_agrees(estimates.row(SMOOTHER_ROWS / 2).mean(), &mean);
        assert_agrees(estimates.row(SMOOTHER_ROWS / 2).std().unwrap(), &std);
    }
    suite.compare(
        &format!("Smoother, {size}"),
        ours,
        "statsmodels",
        theirs,
        SMOOTHER_ROWS,
        Target::Faster(20.0),
    );
}
