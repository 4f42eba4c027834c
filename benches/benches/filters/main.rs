//! The filters and the smoother beside adskalman, a bare loop and statsmodels.

mod peers;

use std::hint::black_box;

use nalgebra::{Const, DimMin};
use uie_benches::{PRIOR, Problem, PythonPeer, Suite, Target};
use uie_filters::{Augmented, DiscreteModel, Estimator, InputPrior, Smoother, Umv};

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

/// `N` is n + q, `P` is p, and `PADDED` is `N` rounded up to whole vectors.
fn size<const N: usize, const P: usize, const PADDED: usize>(
    suite: &mut Suite,
    size: &str,
    n: usize,
    varying_target: f64,
) where
    Const<P>: DimMin<Const<P>, Output = Const<P>>,
{
    let sizes = (n, N - n, P);
    invariant::<N, P, PADDED>(suite, size, &Problem::new(sizes, INVARIANT_ROWS));
    varying::<N, P>(suite, size, &Problem::new(sizes, VARYING_ROWS), Target::Faster(varying_target));
    smoother(suite, size, &Problem::new(sizes, SMOOTHER_ROWS));
}

fn invariant<const N: usize, const P: usize, const PADDED: usize>(
    suite: &mut Suite,
    size: &str,
    problem: &Problem,
) where
    Const<P>: DimMin<Const<P>, Output = Const<P>>,
{
    let (model, record, rows) = (DiscreteModel::from(&problem.model), &problem.record, INVARIANT_ROWS);
    let mut filter = Augmented::new(&model, prior()).unwrap();
    let [mut umv, mut late] = [0, 1].map(|lag| Umv::with_lag(&model, lag).unwrap());
    let mut estimates = filter.run(record).unwrap();
    let mut peer = Adskalman::<N, P>::fastest(&model, record, estimates.row(rows - 1).mean());
    let mut bare = BareLoop::<N, P, PADDED>::new(&problem.model, record);
    assert_agrees(estimates.row(rows - 1).mean(), bare.run());
    let name = format!("invariant-{size}/in-turns");
    let [ours, umv, theirs, bare, late, pushed] = suite.time_in_turns(&name, |turn| match turn {
        0 => filter.run_into(record, &mut estimates).unwrap(),
        1 => umv.run_into(record, &mut estimates).unwrap(),
        2 => assert!(black_box(peer.run()).is_some()),
        3 => _ = black_box(bare.run()),
        4 => late.run_into(record, &mut estimates).unwrap(),
        _ => {
            filter.reset();
            black_box(
                (0..rows)
                    .map(|k| filter.push(record.outputs(k), &[]).unwrap().unwrap().mean()[0])
                    .sum::<f64>(),
            );
        }
    });
    for (method, how, time, peer, theirs, target) in [
        ("filter", "", ours, "adskalman", theirs, Target::Faster(20.0)),
        ("umv", "", umv, "adskalman", theirs, Target::Faster(20.0)),
        ("filter", "", ours, "bare loop", bare, Target::Within(3.0)),
        ("umv", ", lag 1", late, "adskalman, lag 0", theirs, Target::None),
        ("filter", ", row by row", pushed, "adskalman", theirs, Target::None),
    ] {
        suite.compare(&format!("Time-invariant {method}, {size}{how}"), time, peer, theirs, rows, target);
    }
}

fn varying<const N: usize, const P: usize>(suite: &mut Suite, size: &str, problem: &Problem, target: Target)
where
    Const<P>: DimMin<Const<P>, Output = Const<P>>,
{
    let (model, record, rows) = (problem.varying(), &problem.record, VARYING_ROWS);
    let (mut filter, mut umv) = (Augmented::new(&model, prior()).unwrap(), Umv::new(&model).unwrap());
    let mut estimates = filter.run(record).unwrap();
    let mut peer = Adskalman::<N, P>::fastest(&model, record, estimates.row(rows - 1).mean());
    let [ours, umv, theirs, usual] =
        suite.time_in_turns(&format!("varying-{size}/in-turns"), |turn| match turn {
            0 => filter.run_into(record, &mut estimates).unwrap(),
            1 => umv.run_into(record, &mut estimates).unwrap(),
            2 => assert!(black_box(peer.run()).is_some()),
            _ => assert!(black_box(peer.run_as_documented()).is_some()),
        });
    for (method, time, peer, theirs, target) in [
        ("filter", ours, "adskalman", theirs, target),
        ("umv", umv, "adskalman", theirs, target),
        ("filter", ours, "adskalman's own `step`", usual, Target::None),
    ] {
        suite.compare(&format!("Time-varying {method}, {size}"), time, peer, theirs, rows, target);
    }
}

fn smoother(suite: &mut Suite, size: &str, problem: &Problem) {
    let mut smoother = Smoother::new(&problem.model, prior()).unwrap();
    let mut estimates = smoother.run(&problem.record).unwrap();
    // Started at its first turn, so that a filtered run does not wait for Python.
    let mut peer = None;
    let start = || PythonPeer::start("statsmodels_smoother.py", &problem.for_statsmodels());
    let [ours, theirs] = suite.time_in_turns(&format!("smoother-{size}/in-turns"), |turn| match turn {
        0 => smoother.run_into(&problem.record, &mut estimates).unwrap(),
        _ => _ = peer.get_or_insert_with(start).as_mut().map(|peer| peer.run(1)),
    });
    let mut peer = peer.flatten();
    let theirs = theirs.filter(|_| peer.is_some());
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
