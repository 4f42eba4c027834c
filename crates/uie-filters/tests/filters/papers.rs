//! The papers' examples, and each of their errata.

use uie_filters::*;
use uie_linalg::{rank, solve};

use crate::plants::{Random, Table};

#[test]
fn fangs_first_example_has_the_published_steady_state() {
    let figures = |named, prefix: &str| {
        let design = Design::named(&examples::fang(), named).unwrap();
        let covariance = |name: &str| design.covariances()[format!("{prefix}{name}").as_str()].clone();
        [covariance("prediction").diagonal().column_vector().sum(), covariance("estimate")[(2, 2)]]
    };
    let found =
        [figures(Named::Fang, ""), figures(Named::Fang, "achieved_"), figures(Named::FangExact, "")].concat();
    for (found, expected) in found.iter().zip([0.068421, 0.081435, 0.093551, 0.101660, 0.092745, 0.097876]) {
        assert!((found - expected).abs() < 5e-7, "{found} is not {expected}");
    }
    assert!(
        (Design::umv(&examples::fang(), None).unwrap().covariances()["estimate"][(2, 2)] - 0.097876).abs()
            < 5e-7
    );
    let warnings = NamedFilter::new(examples::fang(), Named::Fang).unwrap().warnings().concat();
    assert!(warnings.contains("optimistic") && warnings.contains("0.10166"), "{warnings}");
}

#[test]
fn fangs_input_gain_is_unbiased_and_the_exact_u_is_singular() {
    let (model, design) = (examples::fang(), Design::named(&examples::fang(), Named::FangExact).unwrap());
    let (gain, p, d) = (&design.gains()["H"], &design.covariances()["prediction"], model.h());
    assert!(((gain * d)[(0, 0)] - 1.0).abs() < 1e-14);
    let q = model.c() * p * model.c().transpose() + model.noise().r().unwrap();
    // (14), by a dense solve.
    let weighted = solve(q.as_ref(), d).unwrap();
    assert!((gain - weighted.transpose() * (d.transpose() * &weighted)[(0, 0)].recip()).norm_max() < 1e-9);
    let rest = Matrix::identity(2, 2) - d * gain;
    assert_eq!(rank((&rest * q * rest.transpose()).as_ref()).unwrap().rank(), 1);
}

#[test]
fn theorem_5_tells_a_good_pair_from_a_bad_one() {
    let model = examples::fang();
    let test = ConvergenceTest::new(&model).unwrap();
    assert!(test.holds());
    assert!(!ConvergenceTest::with_candidate(&model, test.k(), (test.p() * 0.01).as_ref()).unwrap().holds());
    // The fixed point of (24) has P = φ(K, P).
    let design = Design::named(&model, Named::Fang).unwrap();
    let (k, p) = (-&design.gains()["L"], &design.covariances()["prediction"]);
    assert!(ConvergenceTest::with_candidate(&model, k.as_ref(), p.as_ref()).unwrap().margin().abs() < 1e-10);
}

#[test]
fn fangs_second_example_finds_every_input_and_a_better_state() {
    let mut random = Random::new(5);
    let d = Matrix::from_fn(1, 2000, |_, _| if random.chance(0.5) { 10.0 } else { -10.0 });
    let (record, truth) = random.simulate(examples::fang(), &d);
    let plain = NamedFilter::new(examples::fang(), Named::Fang).unwrap();
    let [plain, rounded] = [plain.clone(), plain.with_alphabet(&[-10.0, 10.0]).unwrap()]
        .map(|filter| Table::of(Ok(filter), &record));
    assert!((10..2000).all(|k| rounded.mean[k][2] == d[(0, k)]));
    let error = |table: &Table| (10..2000).map(|k| (table.mean[k][0] - truth[(0, k)]).powi(2)).sum::<f64>();
    assert!(error(&rounded) < 0.5 * error(&plain));
    // With every input right, the state is that of Kalman's predictor for a known input.
    let known = examples::fang()
        .to_builder()
        .without(uie_model::Key::G)
        .without(uie_model::Key::H)
        .discrete()
        .unwrap();
    let variance = Design::named(&known, Named::Kalman).unwrap().covariances()["prediction"][(0, 0)];
    assert!(
        (rounded.std[1999][0].powi(2) - variance).abs() < 1e-10
            && (error(&rounded) / 1990.0 / variance - 1.0).abs() < 0.2
    );
}

#[test]
fn the_general_gain_meets_both_constraints() {
    let mut random = Random::new(6);
    // Φ has a zero column and two equal ones, so it must be reduced.
    let (g, h) = (random.normal(4, 1) * mat![[1.0, 1.0]], random.normal(3, 1) * mat![[0.0, 1.0]]);
    let model = random.generic(Dimensions::new(4, 0, 2, 3)).g(&g).h(&h).discrete().unwrap();
    let l = Design::named(&model, Named::Palanthandalam).unwrap().gains()["L"].clone();
    assert!((&l * h).norm_max() < 1e-13 && (&l * model.c() * &g - &g).norm_max() < 1e-13);
}

#[test]
fn van_der_pol_runs_with_a_warning_and_keeps_its_first_error() {
    let quiet = examples::van_der_pol();
    let (dt, mut x, mut truth) = (quiet.dt(), [1.3, 0.0], Vec::new());
    for _ in 0..300 {
        let d = -dt * x[0] * x[0] * x[1];
        truth.push([x[0], x[1], d]);
        x = [x[0] + dt * x[1], x[1] + dt * (x[1] - x[0]) + d];
    }
    let record =
        Record::new(quiet.dimensions(), truth.iter().map(|row| row[1]).collect(), Vec::new()).unwrap();
    let mut filter = NamedFilter::new(&quiet, Named::Palanthandalam).unwrap();
    assert!(
        filter.warnings().concat().contains("drift")
            && Umv::new(&quiet).unwrap().warnings().concat().contains("drift")
    );
    // The first guess of x₁ is 0.3 too low, and that error passes to the input through A.
    for (estimate, truth) in filter.run(&record).unwrap().iter().zip(&truth).take(299) {
        for ((found, truth), bias) in estimate.mean().iter().zip(truth).zip([-0.3, 0.0, -0.3 * dt]) {
            assert!((found - truth - bias).abs() < 1e-10);
        }
    }
    assert!(Design::named(&quiet, Named::Palanthandalam).unwrap_err().is_mathematical());
}
