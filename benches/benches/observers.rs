//! The step of a linear observer beside bare matrix-vector loops, and the Riccati solvers beside SciPy.

use std::hint::black_box;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use uie_benches::{PythonPeer, Suite, Target};
use uie_linalg::kernels::{Panel, apply};
use uie_linalg::{Matrix, Riccati, to_rows, vstack};
use uie_model::Estimates;
use uie_observers::{Designer, Estimator, Method, Model, Record, Sampling};

const ROWS: usize = 20_000;

fn random(rows: usize, columns: usize, rng: &mut ChaCha8Rng) -> Matrix {
    Matrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

/// `[z; x; d] = step · [y_{k−1}; z; y_k]` for each row from the second on, keeping `[x; d]`.
fn bare_loop(product: impl Fn(&mut [f64], &[&[f64]]), start: &[f64], record: &Record, kept: &mut [f64]) {
    let (order, width) = (start.len(), kept.len() / ROWS);
    let (mut last, mut next) = (Panel::zeros(order + width, 1), Panel::zeros(order + width, 1));
    last.column_mut(0)[..order].copy_from_slice(start);
    for (k, row) in kept.chunks_exact_mut(width).enumerate().skip(1) {
        product(next.column_mut(0), &[record.outputs(k - 1), &last.column(0)[..order], record.outputs(k)]);
        std::mem::swap(&mut last, &mut next);
        row.copy_from_slice(&last.column(0)[order..order + width]);
    }
}

fn steps(suite: &mut Suite, size: &str, [n, q, p]: [usize; 3], rng: &mut ChaCha8Rng) {
    let a = random(n, n, rng) / (n as f64).sqrt() - Matrix::identity(n, n);
    let model = Model::builder().a(a).g(random(n, q, rng)).c(random(p, n, rng)).continuous().unwrap();
    let record =
        Record::new(model.dimensions(), random(ROWS * p, 1, rng).col_as_slice(0).to_vec(), Vec::new())
            .unwrap();
    let design = Designer::new(Method::Oreilly).design(model).unwrap();
    let mut observer = design.observer(&Sampling::even(0.01).unwrap()).unwrap();

    // The bare loops get the observer's own settled matrix, without the rows that only move samples along.
    let form = observer.linear_form(2).unwrap().unwrap();
    let settled = form.forward[1].get(.., ..n + 2 * p);
    let step = vstack(&[settled.get(p..p + n, ..), settled.get(2 * p + n.., ..)]);
    let (panel, start) = (Panel::from_view(step.as_ref()), &form.start[p..]);
    let plain = |out: &mut [f64], parts: &[&[f64]]| {
        let out = &mut out[..step.nrows()];
        out.fill(0.0);
        for (j, x) in parts.iter().copied().flatten().enumerate() {
            out.iter_mut().zip(step.col_as_slice(j)).for_each(|(sum, entry)| *sum += entry * x);
        }
    };
    let vectorized = |out: &mut [f64], parts: &[&[f64]]| apply(out, panel.all(), parts);
    let (mut estimates, mut kept) = (Estimates::new(), vec![0.0; ROWS * (n + q)]);
    observer.run_into(&record, &mut estimates).unwrap();
    for product in [&plain as &dyn Fn(&mut [f64], &[&[f64]]), &vectorized] {
        bare_loop(product, start, &record, &mut kept);
        let (ours, theirs) = (estimates.row(ROWS - 1).state(), &kept[(ROWS - 1) * (n + q)..]);
        assert!(ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() <= 1e-9 * (1.0 + a.abs())));
    }

    let name = |what: &str| format!("observer {size}/{what}");
    let whole = suite.time(&name("run"), || observer.run_into(&record, &mut estimates).unwrap());
    let pushed = suite.time(&name("push"), || {
        observer.reset();
        (0..ROWS).for_each(|k| {
            _ = black_box(observer.push(record.outputs(k), &[]).unwrap().map(|row| row.mean()))
        });
    });
    let plain = suite.time(&name("plain loop"), || bare_loop(plain, start, &record, black_box(&mut kept)));
    let vectorized =
        suite.time(&name("vector loop"), || bare_loop(vectorized, start, &record, black_box(&mut kept)));
    let best = plain.zip(vectorized).map(|(plain, vectorized)| plain.min(vectorized));
    for (how, ours) in [("whole log", whole), ("sample by sample", pushed)] {
        let what = format!("Observer step, {how}, {size}");
        suite.compare(&what, ours, "bare matrix-vector loop", best, ROWS, Target::Within(2.0));
    }
}

fn riccati(suite: &mut Suite, n: usize, discrete: bool, rng: &mut ChaCha8Rng) {
    let m = n / 5;
    // Its eigenvalues fill a disc of radius 1.15, so that some are unstable in either domain.
    let (a, b) = (random(n, n, rng) * (2.0 / (n as f64).sqrt()), random(n, m, rng));
    let (q, r) = (Matrix::identity(n, n), Matrix::identity(m, m));
    let equation = Riccati::new(a.as_ref(), b.as_ref(), q.as_ref(), r.as_ref());
    let solve = || if discrete { equation.discrete() } else { equation.continuous() }.unwrap();
    let name = format!("{} Riccati, {n} states", if discrete { "Discrete" } else { "Continuous" });
    let ours = suite.time(&format!("riccati {name}/uie"), solve);
    let scipy = [true, false].map(|balanced| {
        let [a, b, q, r] = [&a, &b, &q, &r].map(|matrix| to_rows(matrix.as_ref()));
        let problem = json!({"A": a, "B": b, "Q": q, "R": r, "discrete": discrete, "balanced": balanced});
        let mut peer = ours.and_then(|_| PythonPeer::start("riccati.py", &problem));
        let theirs: Vec<Vec<f64>> = serde_json::from_value(peer.as_mut()?.result()).unwrap();
        let (theirs, ours) = (Matrix::from_fn(n, n, |i, j| theirs[i][j]), solve());
        assert!((&theirs - ours.x()).norm_l2() <= 1e-8 * theirs.norm_l2());
        suite.time_python(&format!("riccati {name}/scipy balanced {balanced}"), &mut peer)
    });
    suite.compare(&name, ours, "SciPy", scipy.into_iter().flatten().reduce(f64::min), 1, Target::Faster(2.0));
}

fn main() {
    let (mut suite, mut rng) = (Suite::default(), ChaCha8Rng::seed_from_u64(1));
    // L has one more output than elsewhere: a square random plant has unstable zeros, and so no observer.
    for (size, dimensions) in [("S", [4, 2, 3]), ("M", [12, 4, 8]), ("L", [28, 3, 4])] {
        steps(&mut suite, size, dimensions, &mut rng);
    }
    for (n, discrete) in [(10, false), (10, true), (100, false), (100, true)] {
        riccati(&mut suite, n, discrete, &mut rng);
    }
}
