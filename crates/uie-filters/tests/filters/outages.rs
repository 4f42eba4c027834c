//! Long gaps, through which the error grows geometrically.

use std::ops::Range;

use uie_filters::uie_model::{Key, Ltv};
use uie_filters::*;
use uie_linalg::{column, solve};

use crate::plants::{Random, Table};

const ROWS: usize = 200;
const GAP: Range<usize> = 10..180;

/// Q, R and P0 are the identity, as [`least_squares`] assumes.
fn plant(a: Matrix, g: Matrix, c: Matrix, h: Matrix) -> DiscreteLti {
    let [states, outputs] = [a.nrows(), c.nrows()].map(|order| Matrix::identity(order, order));
    Model::builder().a(a).g(g).c(c).h(h).q(states.clone()).p0(states).r(outputs).discrete().unwrap()
}

/// Its poles are 0.5 and 0.2 ± 0.1i. Without the first output it has a zero at −2.16.
fn stable() -> DiscreteLti {
    let a = mat![[0.5, 0.3, 0.0], [0.0, 0.2, 0.1], [0.0, -0.1, 0.2]];
    plant(a, mat![[2.0], [1.0], [0.5]], mat![[1.0, -0.4, 0.3], [1.0, 0.6, 0.2]], mat![[0.3], [1.0]])
}

/// Its poles are 1.2 ± 0.9i and 0.5.
fn unstable() -> DiscreteLti {
    let a = mat![[1.2, 0.9, 0.3], [-0.9, 1.2, 0.1], [0.0, 0.0, 0.5]];
    plant(a, mat![[1.0], [0.5], [1.0]], mat![[1.0, 0.4, 0.3]], mat![[0.3]])
}

/// The first `rows` of one log, which lacks its first output through the gap.
fn record(model: &DiscreteLti, rows: usize) -> Record {
    let sizes = model.dimensions();
    let mut outputs = Random::new(1).record(sizes, ROWS, 0.0).all_outputs().to_vec();
    GAP.for_each(|k| outputs[k * sizes.outputs] = f64::NAN);
    outputs.truncate(rows * sizes.outputs);
    Record::new(sizes, outputs, Vec::new()).unwrap()
}

/// One solve for the states and inputs themselves. Unlike a solve for the noises it takes no powers of A, so it
/// stays well conditioned across a gap that has ended. `has_prior` makes the input standard normal.
fn least_squares(model: &DiscreteLti, record: &Record, has_prior: bool) -> Table {
    let sizes = model.dimensions();
    let (n, width, rows) = (sizes.states, sizes.estimated(), record.rows());
    let joined = |left, right| uie_linalg::hstack(&[left, right]);
    let (transition, observation) = (joined(model.a(), model.g()), joined(model.c(), model.h()));
    let step = uie_linalg::hstack(&[transition.as_ref(), (-Matrix::identity(n, n)).as_ref()]);
    let (mut information, mut pull) =
        (Matrix::zeros(rows * width, rows * width), Matrix::zeros(rows * width, 1));
    let mut add = |first: usize, equations: View<'_>, values: View<'_>| {
        let span = first..first + equations.ncols();
        let (mut block, mut part) = (information.get_mut(span.clone(), span.clone()), pull.get_mut(span, ..));
        block += equations.transpose() * equations;
        part += equations.transpose() * values;
    };
    let zeros = Matrix::zeros(n, 1);
    add(0, Matrix::identity(n, n).as_ref(), zeros.as_ref());
    for k in 0..rows {
        for (i, y) in record.outputs(k).iter().enumerate().filter(|(_, y)| !y.is_nan()) {
            add(k * width, observation.subrows(i, 1), column(&[*y]));
        }
        if has_prior {
            add(k * width + n, column(&[1.0]), column(&[0.0]));
        }
        if k + 1 < rows {
            add(k * width, step.as_ref(), zeros.as_ref());
        }
    }
    let covariance =
        solve(information.as_ref(), Matrix::identity(rows * width, rows * width).as_ref()).unwrap();
    let mean = &covariance * pull;
    let by_row = |entry: &dyn Fn(usize) -> f64| {
        (0..rows).map(|k| (k * width..(k + 1) * width).map(entry).collect()).collect()
    };
    Table { mean: by_row(&|i| mean[(i, 0)]), std: by_row(&|i| covariance[(i, i)].sqrt()) }
}

fn estimate(model: &DiscreteLti, has_prior: bool, lag: Lag, rows: usize) -> Table {
    let record = record(model, rows);
    if has_prior {
        Table::of(Augmented::with_lag(model, InputPrior::white(1.0).unwrap(), lag), &record)
    } else {
        Table::of(Umv::with_lag(model, lag), &record)
    }
}

#[test]
fn the_smoother_bridges_the_gap() {
    for (model, has_prior) in [(stable(), false), (unstable(), true)] {
        let expected = least_squares(&model, &record(&model, ROWS), has_prior);
        estimate(&model, has_prior, Lag::All, ROWS).assert_matches(&expected, 1e-6);
        estimate(&model, has_prior, Lag::Rows(ROWS), ROWS).assert_matches(&expected, 1e-6);
    }
}

#[test]
fn a_filter_gives_up_in_the_gap_and_recovers_after_it() {
    for (model, has_prior) in [(stable(), false), (unstable(), true)] {
        for lag in [0, 3] {
            let found = estimate(&model, has_prior, Lag::Rows(lag), ROWS);
            assert!(found.mean[100][0].is_nan());
            let row = GAP.end + 2 - lag;
            let expected = least_squares(&model, &record(&model, row + lag + 1), has_prior);
            found.rows(row..row + 1).assert_matches(&expected.rows(row..row + 1), 1e-7);
        }
    }
}

#[test]
fn a_gap_that_never_ends_says_nothing_of_earlier_rows() {
    let model = unstable();
    let [filtered, lagged, smoothed] =
        [Lag::Rows(0), Lag::Rows(5), Lag::All].map(|lag| estimate(&model, true, lag, GAP.end));
    smoothed
        .rows(0..GAP.start)
        .assert_matches(&least_squares(&model, &record(&model, GAP.start), true), 1e-9);
    smoothed.rows(GAP).assert_matches(&filtered.rows(GAP), 1e-7);
    lagged.rows(GAP).assert_matches(&filtered.rows(GAP), 1e-7);
    // The stable state goes on being estimable, at its stationary variance 2 / (1 − 0.5²).
    assert!((filtered.std[GAP.end - 1][2].powi(2) - 8.0 / 3.0).abs() < 1e-9);
}

#[test]
fn an_unseen_unstable_mode_spoils_no_other_state() {
    let record = Random::new(2).record(Dimensions::new(3, 0, 0, 1), 500, 0.0);
    // The first mode is unseen. Turned, it hides only to rounding. Not turned, it is driven by a constant.
    for (angle, pole, noise) in [(0.7_f64, 0.6, 1.0), (0.0, 1.0, 0.0)] {
        let (sin, cos) = angle.sin_cos();
        let turn = mat![[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]];
        let (a, c) = (mat![[1.5, 0.3, 1.0], [0.0, 0.5, 0.0], [0.0, 0.0, pole]], mat![[0.0, 1.0, 1.0]]);
        let q = mat![[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, noise]];
        let seen = Model::builder()
            .a(a.get(1.., 1..))
            .c(c.get(.., 1..))
            .q(q.get(1.., 1..))
            .p0(Matrix::identity(2, 2));
        let whole = Model::builder()
            .a(&turn * a * turn.transpose())
            .c(c * turn.transpose())
            .q(q)
            .p0(Matrix::identity(3, 3));
        for lag in [Lag::Rows(0), Lag::All] {
            let [found, expected] = [&whole, &seen].map(|builder| {
                let mut table =
                    Table::of(Umv::unchecked(builder.clone().r([[1.0]]).discrete().unwrap(), lag), &record);
                table
                    .mean
                    .iter_mut()
                    .chain(&mut table.std)
                    .for_each(|row| *row = row.split_off(row.len() - 1));
                table
            });
            found.assert_matches(&expected, 1e-7);
        }
    }
}

#[test]
fn the_papers_filters_refuse_such_a_gap() {
    for (model, named) in
        [(stable(), Named::GillijnsDeMoor), (stable(), Named::FangExact), (unstable(), Named::Kalman)]
    {
        let mut filter = NamedFilter::new(&model, named).unwrap();
        assert!(filter.run(&record(&model, GAP.start + 20)).is_ok());
        let error = filter.run(&record(&model, ROWS)).unwrap_err();
        assert!(error.is_mathematical() && error.to_string().contains("use umv"), "{error}");
    }
}

#[test]
fn an_error_that_shrinks_unseen_is_not_given_up() {
    let one = || mat![[1.0]];
    let base = plant(mat![[0.5]], one(), one(), one());
    let faint = Ltv::from_fn(base.clone(), |k, matrices| {
        matrices[Key::H] *= if (5..15).contains(&k) { 0.1 } else { 1.0 }
    });
    let deaf = Ltv::from_fn(base.clone(), |k, matrices| matrices[Key::R] *= if k == 5 { 1e30 } else { 1.0 });
    let record = Record::zeros(base.dimensions(), ROWS);
    for model in [faint, deaf] {
        let methods: [Box<dyn Estimator>; 2] = [
            Box::new(Umv::new(&model).unwrap()),
            Box::new(NamedFilter::new(&model, Named::GillijnsDeMoor).unwrap()),
        ];
        for mut method in methods {
            // The error follows the zero at −0.5, and takes in v and w.
            let variance = method.run(&record).unwrap().row(ROWS - 1).std().unwrap()[0].powi(2);
            assert!((variance - 2.0 / 0.75).abs() < 1e-9);
        }
    }
}

#[test]
fn a_chain_of_integrators_is_not_given_up_early() {
    let a = Matrix::from_fn(4, 4, |i, j| f64::from(j == i || j == i + 1));
    let model = Model::builder()
        .a(a)
        .c(Matrix::identity(1, 4))
        .q(Matrix::identity(4, 4))
        .r([[1.0]])
        .discrete()
        .unwrap();
    let outputs = (0..2000).map(|k| if k < 20 { 0.0 } else { f64::NAN }).collect();
    let estimates = Umv::new(&model)
        .unwrap()
        .run(&Record::new(model.dimensions(), outputs, Vec::new()).unwrap())
        .unwrap();
    // Noise integrated four times has the variance t⁷ / 252.
    let ratio = estimates.row(1999).std().unwrap()[0] / (1980.0_f64.powi(7) / 252.0).sqrt();
    assert!((ratio - 1.0).abs() < 0.01, "{ratio}");
}

#[test]
fn the_length_of_a_gap_does_not_sway_the_learned_prior() {
    // A controller holds the unstable plant, whose input is AR(1) with ρ = 0.7.
    let model =
        Model::builder().a([[1.5]]).b([[1.0]]).g([[1.0]]).c([[1.0]]).q([[0.01]]).r([[0.09]]).p0([[1.0]]);
    let (model, noise) = (model.discrete().unwrap(), Random::new(3).normal(3, 400));
    let (mut x, mut d, mut outputs, mut inputs) = (0.0, 0.0, Vec::new(), Vec::new());
    for noise in noise.col_iter() {
        outputs.push(x + 0.3 * noise[0]);
        inputs.push(-1.2 * x);
        (x, d) = (0.3 * x + d + 0.1 * noise[1], 0.7 * d + noise[2]);
    }
    for gap in (36..46).chain([150]) {
        // Few enough rows that one innovation's cost would outweigh the evidence against a walk.
        let (mut outputs, inputs) = (outputs[..gap + 120].to_vec(), inputs[..gap + 120].to_vec());
        outputs[60..60 + gap].fill(f64::NAN);
        let record = Record::new(model.dimensions(), outputs, inputs).unwrap();
        let prior = Learner::new(&model).fit(&record).unwrap().priors()[0];
        // That is three standard errors.
        assert!((prior.rho() - 0.7).abs() < 0.2, "a gap of {gap} gives {prior}");
    }
}
