//! Settled gains, long logs, and hard numerics.

use proptest::prelude::*;
use uie_filters::uie_model::Key;
use uie_filters::*;

use crate::dense::reference;
use crate::plants::{Random, Table, seeded};

/// Rows 150 and 151 lack an output, and so do the rows from 300 to 450.
fn with_gaps(random: &mut Random, sizes: Dimensions, rows: usize) -> Record {
    let record = random.record(sizes, rows, 0.0);
    let mut outputs = record.all_outputs().to_vec();
    (150..152).chain(300..450).for_each(|k| outputs[k * sizes.outputs] = f64::NAN);
    Record::new(sizes, outputs, record.all_inputs().to_vec()).unwrap()
}

fn streamed(estimator: &mut dyn Estimator, record: &Record) -> Table {
    let mut table = Table { mean: Vec::new(), std: Vec::new() };
    let mut keep = |row: Estimate<'_>| {
        assert_eq!(row.row(), table.mean.len());
        table.mean.push(row.mean().to_vec());
        table.std.push(row.std().unwrap().to_vec());
    };
    estimator.reset();
    for k in 0..record.rows() {
        estimator.push(record.outputs(k), record.inputs(k)).unwrap().into_iter().for_each(&mut keep);
    }
    while let Some(row) = estimator.drain().unwrap() {
        keep(row);
    }
    table
}

proptest! {
    #![proptest_config(ProptestConfig { cases: seeded().cases / 8, ..seeded() })]

    #[test]
    fn settled_gains_agree_with_the_full_recursion(seed: u64, structured: bool) {
        let mut random = Random::new(seed);
        let sizes = Dimensions::new(2 + random.below(9), random.below(3), 1 + random.below(2), 4);
        let model = if structured { random.structured(1) } else { random.generic(sizes).discrete_model().unwrap() };
        // An error that grows magnifies any difference.
        prop_assume!(Umv::new(&model).is_ok_and(|umv| umv.warnings().is_empty()));
        prop_assume!(uie_linalg::spectral_radius(model.as_invariant().unwrap().a()).unwrap() < 0.99);
        let (record, prior) = (with_gaps(&mut random, model.dimensions(), 600), "ar1:0.7,1,3".parse::<InputPrior>().unwrap());
        // The outputs that a gap leaves may have an unstable zero. Rounding then grows with the error, up to 1e8 times.
        let unbiased = Table::of(Umv::with_lag(&model, 4), &record);
        let unbiased_tolerance = if unbiased.std[300..450].iter().flatten().any(|&std| std > 1e5) { 1e-6 } else { 1e-9 };
        for lag in [Lag::Rows(0), Lag::Rows(4), Lag::All] {
            let mut augmented = Augmented::with_lag(&model, prior, lag).unwrap();
            let full = Table::of(Ok(augmented.clone().never_settling()), &record);
            Table::from(augmented.run(&record).unwrap()).assert_matches(&full, 1e-9);
            streamed(&mut augmented, &record).assert_matches(&full, 1e-9);
            let [settled, unsettled] = [augmented.clone(), augmented.never_settling()].map(|mut filter| filter.run(&record).unwrap());
            for (a, b) in settled.iter().zip(unsettled.iter()).flat_map(|(a, b)| a.innovations().unwrap().iter().zip(b.innovations().unwrap())) {
                prop_assert!((a - b).abs() < 1e-9 * b.abs().max(1.0) || (a.is_nan() && b.is_nan()));
            }
            let full = Table::of(Umv::with_lag(&model, lag).map(Umv::never_settling), &record);
            Table::of(Umv::with_lag(&model, lag), &record).assert_matches(&full, unbiased_tolerance);
        }
    }
}

#[test]
fn a_deviation_that_smoothing_shrinks_a_thousandfold_settles_closely() {
    for seed in [1038, 1080, 1450] {
        let mut random = Random::new(seed);
        let sizes = Dimensions::new(2 + random.below(9), random.below(3), 1 + random.below(2), 4);
        let umv = Umv::with_lag(random.generic(sizes).discrete().unwrap(), 4).unwrap();
        let record = with_gaps(&mut random, sizes, 600);
        Table::of(Ok(umv.clone()), &record)
            .assert_matches(&Table::of(Ok(umv.never_settling()), &record), 1e-9);
    }
}

#[test]
fn a_million_steps_at_wild_scales_stay_accurate() {
    let (mut random, rows) = (Random::new(3), 1_000_000);
    let sizes = Dimensions::new(4, 0, 2, 3);
    let plain = random.generic(sizes).x0([0.0; 4]).discrete().unwrap();
    let scales = [1e-6, 1e-2, 1e2, 1e6];
    let diagonal =
        |power: i32| Matrix::from_fn(4, 4, |i, j| if i == j { f64::powi(scales[i], power) } else { 0.0 });
    let (up, down) = (diagonal(1), diagonal(-1));
    let scaled = plain.to_builder().a(&up * plain.a() * &down).g(&up * plain.g()).c(plain.c() * &down);
    let scaled = scaled
        .q(&up * plain.noise().q().unwrap() * &up)
        .p0(&up * plain.start().covariance().unwrap() * &up)
        .discrete()
        .unwrap();
    // With a sample missing now and then, some stretches settle and others never do.
    let (record, prior) = (random.record(sizes, rows, 0.002), Prior::from(InputPrior::white(1.0).unwrap()));
    let estimates = Smoother::new(&scaled, &prior).unwrap().run(&record).unwrap();
    assert!(
        estimates.iter().all(|row| row
            .mean()
            .iter()
            .chain(row.std().unwrap())
            .all(|value| value.is_finite()))
    );
    // The plant forgets, so a dense solve on the last rows, in plain units, holds for the very last ones.
    let tail = Record::new(sizes, record.all_outputs()[(rows - 70) * 3..].to_vec(), Vec::new()).unwrap();
    let expected = reference(&plain.into(), Some(&prior), &tail, 70).unwrap();
    for (k, i) in (65..70).flat_map(|k| (0..6).map(move |i| (k, i))) {
        let (found, scale) = (estimates.row(rows - 70 + k), scales.get(i).unwrap_or(&1.0));
        assert!((found.mean()[i] / scale - expected.mean[k][i]).abs() < 1e-9);
        assert!((found.std().unwrap()[i] / scale - expected.std[k][i]).abs() < 1e-9);
    }
}

#[test]
fn a_log_too_long_to_keep_its_links_is_smoothed_alike() {
    let (mut random, sizes) = (Random::new(4), Dimensions::new(28, 0, 3, 3));
    let model = random.generic(sizes).discrete().unwrap();
    // About 1500 links of this size are kept at a time.
    let (record, prior) = (random.record(sizes, 3500, 0.05), InputPrior::white(0.1).unwrap());
    let whole = Table::of(Smoother::new(&model, prior), &record);
    let head = Record::new(sizes, record.all_outputs()[..1400 * 3].to_vec(), Vec::new()).unwrap();
    let tail = Record::new(sizes, record.all_outputs()[1200 * 3..2600 * 3].to_vec(), Vec::new()).unwrap();
    whole.rows(0..1200).assert_matches(&Table::of(Smoother::new(&model, prior), &head).rows(0..1200), 1e-9);
    whole
        .rows(1400..2400)
        .assert_matches(&Table::of(Smoother::new(&model, prior), &tail).rows(200..1200), 1e-9);
}

#[test]
fn a_hidden_mode_stays_hidden_however_it_decays_or_grows() {
    for pole in [0.05, 3.0] {
        // The first mode is unobservable. The rotation leaves the third state free of it, and no zero in A.
        let (sin, cos) = 0.7_f64.sin_cos();
        let turn = mat![[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]];
        let modal = Model::builder()
            .a([[0.9, 0.1], [0.2, 0.5]])
            .g([[1.0], [0.5]])
            .c([[1.0, 1.0]])
            .q(Matrix::identity(2, 2))
            .r([[1.0]]);
        let a = &turn * mat![[pole, 0.3, 0.2], [0.0, 0.9, 0.1], [0.0, 0.2, 0.5]] * turn.transpose();
        let full = modal
            .clone()
            .a(a)
            .g(&turn * mat![[1.0], [1.0], [0.5]])
            .c(mat![[0.0, 1.0, 1.0]] * turn.transpose())
            .q(Matrix::identity(3, 3));
        let (full, modal) = (full.discrete().unwrap(), modal.discrete().unwrap());
        let (record, prior) =
            (Random::new(8).record(full.dimensions(), 3000, 0.01), InputPrior::white(1.0).unwrap());
        for lag in [Lag::Rows(0), Lag::Rows(30), Lag::All] {
            let mut expected = Table::of(Augmented::with_lag(&modal, prior, lag), &record);
            expected
                .mean
                .iter_mut()
                .chain(&mut expected.std)
                .for_each(|row| *row = vec![f64::NAN, f64::NAN, row[1], row[2]]);
            Table::of(Augmented::with_lag(&full, prior, lag), &record).assert_matches(&expected, 1e-9);
        }
    }
}

#[test]
fn the_integrator_chain_reaches_its_published_steady_state() {
    let a = Matrix::from_fn(4, 4, |i, j| f64::from(j == i || j == i + 1));
    let model = Model::builder()
        .a(a)
        .c([[1.0, 0.0, 0.0, 0.0]])
        .q(Matrix::identity(4, 4) * 1e-3)
        .r([[9.961]])
        .discrete()
        .unwrap();
    let design = Design::named(&model, Named::Kalman).unwrap();
    let gain =
        mat![[0.565249454570138], [0.26166308917181236], [0.06256441606089523], [0.006606456773511679]];
    assert!(
        (&design.gains()["K"] - &gain).norm_max() < 1e-11
            && (design.poles()[0].norm() - 0.8813302457084237).abs() < 1e-10
    );
    // The filtered covariance has K·R as its first column.
    assert!(
        (Design::umv(&model, None).unwrap().covariances()["estimate"].subcols(0, 1) - gain * 9.961)
            .norm_max()
            < 1e-10
    );
}

#[test]
fn a_singular_r_gets_the_right_answer_or_is_named() {
    let (mut random, sizes) = (Random::new(9), Dimensions::new(3, 0, 1, 2));
    let (builder, record, prior) =
        (random.generic(sizes), random.record(sizes, 10, 0.1), Prior::from(InputPrior::white(1.0).unwrap()));
    for r in [mat![[1.0, 1.0], [1.0, 1.0]], mat![[0.0, 0.0], [0.0, 1.0]], Matrix::zeros(2, 2)] {
        let model = builder.clone().r(r).discrete_model().unwrap();
        Table::of(Smoother::new(&model, &prior), &record)
            .assert_matches(&reference(&model, Some(&prior), &record, 10).unwrap(), 1e-9);
    }
    let twins = builder.clone().c([[0.3, 0.7, 0.1], [0.3, 0.7, 0.1]]).without(Key::H).r(Matrix::zeros(2, 2));
    let frozen = Model::builder()
        .a([[0.8, 0.3], [0.1, 0.7]])
        .c([[0.3, 0.7]])
        .q(Matrix::zeros(2, 2))
        .r([[0.0]])
        .p0(Matrix::identity(2, 2));
    for model in [twins, frozen].map(|builder| builder.discrete().unwrap()) {
        let error = Smoother::new(&model, &prior)
            .unwrap()
            .run(&random.record(model.dimensions(), 10, 0.0))
            .unwrap_err();
        assert!(error.to_string().contains("matrix R"), "{error}");
    }
}

#[test]
fn bad_samples_are_refused_and_overflow_is_reported() {
    let mut filter = Augmented::new(examples::fang(), InputPrior::white(1.0).unwrap()).unwrap();
    assert!(matches!(filter.push(&[1.0], &[]), Err(EstimateError::Length { .. })));
    assert!(matches!(filter.push(&[1.0, f64::INFINITY], &[]), Err(EstimateError::Sample { row: 0, .. })));
    assert_eq!(filter.push(&[1.0, 1.0], &[]).unwrap().unwrap().row(), 0);
    let empty = Record::new(filter.dimensions(), Vec::new(), Vec::new()).unwrap();
    assert_eq!(Umv::with_lag(examples::fang(), Lag::All).unwrap().run(&empty).unwrap().rows(), 0);
    assert!(matches!(Umv::with_lag(examples::fang(), usize::MAX), Err(EstimateError::Option(_))));

    let unseen =
        Model::builder().a([[10.0]]).c([[0.0]]).q([[1.0]]).r([[1.0]]).p0([[1.0]]).discrete().unwrap();
    let record = Random::new(1).record(unseen.dimensions(), 400, 0.0);
    assert!(matches!(Umv::unchecked(&unseen, 0).unwrap().run(&record), Err(EstimateError::Diverged { .. })));
}
