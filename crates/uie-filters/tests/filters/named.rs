//! The papers' filters against the general one, and against the theorems.

use proptest::prelude::*;
use uie_filters::uie_model::{Key, ModelBuilder, Readout};
use uie_filters::*;
use uie_linalg::{column, symmetric_eigen, vstack};

use crate::general::in_units;
use crate::plants::{Random, Table, seeded};

const ROWS: usize = 12;

/// A tall plant, so that it has no zeros, which every filter for this kind of feedthrough takes.
fn tall(random: &mut Random, feedthrough: bool) -> (ModelBuilder, Dimensions) {
    let q = 1 + random.below(2);
    let sizes = Dimensions::new(2 * q + 1 + random.below(2), random.below(2), q, 2 * q + 1);
    let mut builder = random.generic(sizes);
    if random.chance(0.4) {
        for key in [Key::A, Key::G, Key::C] {
            builder = builder
                .table(key, (0..ROWS).map(|_| random.normal(key.shape(sizes).0, key.shape(sizes).1) * 0.4));
        }
    }
    (if feedthrough { builder } else { builder.without(Key::H) }, sizes)
}

fn unbiased(feedthrough: bool) -> &'static [Named] {
    if feedthrough {
        &[Named::GillijnsDeMoor, Named::Palanthandalam, Named::Fang, Named::FangExact]
    } else {
        &[Named::GillijnsDeMoor, Named::Palanthandalam, Named::Kitanidis]
    }
}

fn part(table: &Table, entries: std::ops::Range<usize>) -> Table {
    let cut = |rows: &[Vec<f64>]| rows.iter().map(|row| row[entries.clone()].to_vec()).collect();
    Table { mean: cut(&table.mean), std: cut(&table.std) }
}

/// The estimates by the matrices of the linear form alone.
fn by_linear_form(estimator: &mut dyn Estimator, record: &Record) -> Vec<Vec<f64>> {
    let (form, sizes, rows) =
        (estimator.linear_form(record.rows()).unwrap().unwrap(), estimator.dimensions(), record.rows());
    let (mut memory, mut notes) = (column(&form.start).to_owned(), Vec::new());
    for (k, forward) in form.forward.iter().enumerate() {
        let result = &**forward
            * vstack(&[memory.as_ref(), column(record.outputs(k)), column(record.inputs(k)), column(&[1.0])]);
        notes.push(result.get(form.start.len() + sizes.outputs.., ..).to_owned());
        memory = result.subrows(0, form.start.len()).to_owned();
    }
    let row = |k: usize| match &form.readout {
        Readout::Delayed(delays) => delays
            .iter()
            .enumerate()
            .map(|(i, delay)| notes.get(k + delay).map_or(f64::NAN, |note| note[(i, 0)]))
            .collect(),
        Readout::Backward { backward, lag } => {
            let size = backward[0].nrows() - sizes.estimated();
            let steps = (k..=lag.map_or(rows - 1, |lag| (k + lag).min(rows - 1))).rev();
            let last = steps.fold(Matrix::zeros(size, 1), |r, j| {
                &*backward[j] * vstack(&[r.subrows(0, size), notes[j].as_ref()])
            });
            last.col_as_slice(0)[size..].to_vec()
        }
        other => panic!("unknown readout {other:?}"),
    };
    (0..rows).map(row).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: seeded().cases / 4, ..seeded() })]

    #[test]
    fn the_error_does_not_depend_on_the_input(seed: u64, feedthrough: bool) {
        let mut random = Random::new(seed);
        let (builder, sizes) = tall(&mut random, feedthrough);
        let model = builder.discrete_model().unwrap();
        let mut estimators: Vec<Box<dyn Estimator>> = vec![Box::new(Umv::new(&model).unwrap()), Box::new(Umv::with_lag(&model, Lag::All).unwrap())];
        estimators.extend(unbiased(feedthrough).iter().map(|&named| Box::new(NamedFilter::new(&model, named).unwrap()) as Box<dyn Estimator>));
        let inputs = [0.0, 1e3].map(|size| random.normal(sizes.unknown_inputs, ROWS) * size);
        for estimator in &mut estimators {
            let [quiet, loud] = inputs.each_ref().map(|d| {
                let (record, truth) = Random::new(seed).simulate(&model, d);
                let mut errors = Table::from(estimator.run(&record).unwrap());
                errors.mean.iter_mut().zip(truth.col_iter()).for_each(|(row, truth)| row.iter_mut().zip(truth.iter()).for_each(|(x, t)| *x -= t));
                errors
            });
            prop_assert!(quiet.mean[ROWS / 2].iter().all(|error| error.is_finite()));
            loud.assert_matches(&quiet, 1e-8);
        }
    }

    #[test]
    fn without_feedthrough_the_optimal_filters_are_umv(seed: u64) {
        let mut random = Random::new(seed);
        let (builder, sizes) = tall(&mut random, false);
        let (model, record, n) = (builder.discrete_model().unwrap(), random.record(sizes, ROWS, 0.0), sizes.states);
        let [now, later] = [0, 1].map(|lag| Table::of(Umv::with_lag(&model, lag), &record));
        for &named in unbiased(false) {
            let found = Table::of(NamedFilter::new(&model, named), &record);
            part(&found, 0..n).assert_matches(&part(&now, 0..n), 1e-9);
            if named != Named::Palanthandalam {
                part(&found, n..sizes.estimated()).assert_matches(&part(&later, n..sizes.estimated()), 1e-9);
            }
        }
    }

    #[test]
    fn with_feedthrough_the_optimal_filters_are_umv(seed: u64) {
        let mut random = Random::new(seed);
        let (builder, sizes) = tall(&mut random, true);
        let model = builder.discrete_model().unwrap();
        let mut outputs = random.record(sizes, ROWS, 0.0).all_outputs().to_vec();
        outputs[3 * sizes.outputs] = f64::NAN;
        let record = Record::new(sizes, outputs, vec![0.5; ROWS * sizes.inputs]).unwrap();
        let (general, inputs) = (Table::of(Umv::new(&model), &record), sizes.states..sizes.estimated());
        Table::of(NamedFilter::new(&model, Named::GillijnsDeMoor), &record).assert_matches(&general, 1e-9);
        part(&Table::of(NamedFilter::new(&model, Named::FangExact), &record), inputs.clone()).assert_matches(&part(&general, inputs), 1e-9);
    }

    #[test]
    fn the_special_cases_of_the_general_gain_are_umv(seed: u64) {
        let mut random = Random::new(seed);
        let sizes = Dimensions::new(3, 1, 1, 3);
        let builder = random.generic(sizes).without(Key::G);
        let record = random.record(sizes, ROWS, 0.0);
        // Proposition III.1: the input is in the outputs alone.
        let model = builder.clone().discrete().unwrap();
        let found = Table::of(NamedFilter::new(&model, Named::Palanthandalam), &record);
        part(&found, 0..3).assert_matches(&part(&Table::of(Umv::new(&model), &record), 0..3), 1e-9);
        // Proposition III.3: there is none.
        let builder = builder.without(Key::H);
        let model = builder.clone().discrete().unwrap();
        for &named in Named::ALL.iter().filter(|named| !matches!(named, Named::Fang | Named::FangExact)) {
            Table::of(NamedFilter::new(&model, named), &record).assert_matches(&Table::of(Umv::new(&model), &record), 1e-9);
        }
        let correlated = builder.s(Matrix::identity(3, 3) * 0.01).discrete().unwrap();
        let record = random.record(sizes, ROWS, 0.3);
        Table::of(NamedFilter::new(&correlated, Named::Kalman), &record).assert_matches(&Table::of(Umv::new(&correlated), &record), 1e-9);
    }

    #[test]
    fn no_unbiased_filter_beats_umv(seed: u64, feedthrough: bool) {
        let mut random = Random::new(seed);
        let (builder, sizes) = tall(&mut random, feedthrough);
        let (model, record) = (builder.discrete_model().unwrap(), random.record(sizes, ROWS, 0.0));
        for &named in unbiased(feedthrough) {
            let mut filter = NamedFilter::new(&model, named).unwrap();
            let mut umv = Umv::with_lag(&model, filter.lag().unwrap()).unwrap();
            for k in 0..ROWS {
                filter.push(record.outputs(k), record.inputs(k)).unwrap();
                let Some(best) = umv.push(record.outputs(k), record.inputs(k)).unwrap() else { continue };
                let achieved = filter.achieved_covariance().unwrap();
                let excess = symmetric_eigen((&achieved - best.covariance().unwrap()).as_ref()).unwrap().0;
                prop_assert!(excess[0] > -1e-10 * achieved.norm_max(), "{named} beats umv at row {k}: {excess:?}");
            }
        }
    }

    #[test]
    fn the_papers_filters_do_not_depend_on_units(seed: u64, feedthrough: bool) {
        let mut random = Random::new(seed);
        let (builder, sizes) = tall(&mut random, feedthrough);
        let (model, record) = (builder.discrete_model().unwrap(), random.record(sizes, ROWS, 0.0));
        let units: Vec<f64> = (0..sizes.estimated() + sizes.outputs).map(|_| 10.0_f64.powi(random.below(13) as i32 - 6)).collect();
        let outputs = record.all_outputs().iter().zip(units[sizes.estimated()..].iter().cycle()).map(|(y, unit)| y * unit);
        let scaled = Record::new(sizes, outputs.collect(), record.all_inputs().to_vec()).unwrap();
        for &named in unbiased(feedthrough) {
            let mut found = Table::of(NamedFilter::new(in_units(&model, &units, ROWS), named), &scaled);
            for row in found.mean.iter_mut().chain(&mut found.std) {
                row.iter_mut().zip(&units).for_each(|(value, unit)| *value /= unit);
            }
            // The pseudo-inverses of (III.35) and (III.39) do depend on them.
            let entries = 0..if named == Named::Palanthandalam { sizes.states } else { sizes.estimated() };
            let expected = Table::of(NamedFilter::new(&model, named), &record);
            part(&found, entries.clone()).assert_matches(&part(&expected, entries), 1e-9);
        }
    }

    #[test]
    fn linear_forms_give_the_same_estimates(seed: u64, feedthrough: bool) {
        let mut random = Random::new(seed);
        let (builder, sizes) = tall(&mut random, feedthrough);
        let model = builder.discrete_model().unwrap();
        let record = random.record(sizes, model.steps().unwrap_or(80), 0.0);
        let prior: InputPrior = "ar1:0.5,1,2".parse().unwrap();
        let mut estimators: Vec<Box<dyn Estimator>> = Vec::new();
        for lag in [Lag::Rows(0), Lag::Rows(2), Lag::All] {
            estimators.push(Box::new(Umv::with_lag(&model, lag).unwrap()));
            estimators.push(Box::new(Augmented::with_lag(&model, prior, lag).unwrap()));
        }
        estimators.extend(unbiased(feedthrough).iter().map(|&named| Box::new(NamedFilter::new(&model, named).unwrap()) as Box<dyn Estimator>));
        for estimator in &mut estimators {
            let expected = Table::from(estimator.run(&record).unwrap());
            for (found, expected) in by_linear_form(estimator.as_mut(), &record).concat().iter().zip(expected.mean.concat()) {
                prop_assert!(expected.is_nan() || (found - expected).abs() < 1e-9 * expected.abs().max(1.0));
            }
        }
    }
}

#[test]
fn a_large_start_stands_for_an_unknown_one() {
    let mut random = Random::new(1);
    let sizes = Dimensions::new(4, 1, 1, 2);
    let known = random.generic(sizes).discrete().unwrap();
    let model = DiscreteModel::from(known).with_start(&[0.0; 4], None).unwrap();
    let record = random.record(sizes, 60, 0.0);
    let exact = Table::of(Umv::new(&model), &record);
    assert!(exact.mean[2][0].is_nan() && !exact.mean[3][0].is_nan());
    Table::of(NamedFilter::new(&model, Named::GillijnsDeMoor), &record).assert_matches(&exact, 1e-6);
}

#[test]
fn a_failed_condition_names_its_numbers_and_a_method_that_works() {
    let refusal = |model: &DiscreteLti, named| match NamedFilter::new(model, named) {
        Err(error @ EstimateError::Condition { .. }) => error.to_string(),
        other => panic!("{named} gave {other:?}"),
    };
    let noisy = |builder: ModelBuilder| builder.q(Matrix::identity(2, 2)).r([[1.0]]).discrete().unwrap();
    let chain = Model::builder().a([[0.5, 1.0], [0.0, 0.5]]).g([[0.0], [1.0]]).c([[1.0, 0.0]]);
    for (named, words) in [
        (Named::Kitanidis, "rank G = 1, but rank CG = 0"),
        (Named::GillijnsDeMoor, "q = 1, but rank CG = 0"),
        (Named::Palanthandalam, "= 1, but rank [H CG] = 0"),
        (Named::Fang, "q = 1, but rank H = 0"),
        (Named::FangExact, "q = 1, but rank H = 0"),
    ] {
        let message = refusal(&noisy(chain.clone()), named);
        assert!(
            message.contains(words) && message.contains("use umv") && message.contains("lag of 2"),
            "{message}"
        );
    }
    assert!(refusal(&examples::fang(), Named::Kitanidis).contains("H = 0, but rank H = 1"));
    assert!(
        refusal(
            &examples::fang().to_builder().s(Matrix::identity(2, 2) * 1e-3).discrete().unwrap(),
            Named::Fang
        )
        .contains("S = 0")
    );

    // The zero is at 0.5 + 1.5.
    let unstable_zero = noisy(chain.c([[-1.5, 1.0]]));
    let general = Umv::new(&unstable_zero).unwrap_err();
    for message in [refusal(&unstable_zero, Named::Kitanidis), general.to_string()] {
        assert!(message.contains("unstable zero at 2") && message.contains("use smoother"), "{message}");
    }
    let mut fang = NamedFilter::new(examples::fang(), Named::Fang).unwrap();
    assert!(fang.push(&[f64::NAN; 2], &[]).unwrap_err().to_string().contains("row 1"));
}

#[test]
fn designs_run_again_after_a_round_trip() {
    let mut random = Random::new(2);
    let sizes = Dimensions::new(3, 1, 1, 3);
    for feedthrough in [false, true] {
        let builder = random.generic(sizes);
        let model = if feedthrough { builder } else { builder.without(Key::H) }.discrete().unwrap();
        let (record, prior) = (random.record(sizes, 300, 0.0), InputPrior::walk(1.0).unwrap());
        let mut pairs = vec![
            (Design::umv(&model, None), Table::of(Umv::new(&model), &record)),
            (Design::augmented(&model, &[prior], Lag::All), Table::of(Smoother::new(&model, prior), &record)),
        ];
        let named = unbiased(feedthrough).iter().chain([&Named::Kalman]);
        pairs.extend(named.map(|&named| {
            (Design::named(&model, named), Table::of(NamedFilter::new(&model, named), &record))
        }));
        for (design, varying) in pairs {
            let mut file = serde_json::to_value(design.unwrap()).unwrap();
            let design: Design = serde_json::from_value(file.clone()).unwrap();
            let steady = Table::from(design.estimator().unwrap().run(&record).unwrap());
            let middle = |table: &Table| Table {
                mean: table.mean[150..160].to_vec(),
                std: table.std[150..160].to_vec(),
            };
            middle(&steady).assert_matches(&middle(&varying), 1e-9);
            assert!((design.covariances()["estimate"][(0, 0)].sqrt() - varying.std[150][0]).abs() < 1e-9);
            assert!(design.poles()[0].norm() < 1.0);
            file["model"]["A"][0][0] = 0.123.into();
            assert!(serde_json::from_value::<Design>(file).unwrap().estimator().is_err());
        }
    }
}

#[test]
fn huge_gains_leave_the_errors_within_their_bars() {
    // Fast sampling and a wide start make the gains differentiate the outputs several times over.
    for seed in 0..6 {
        let mut random = Random::new(seed);
        let plant =
            random.generic(Dimensions::new(5, 0, 1, 2)).without(Key::H).q(Matrix::identity(5, 5) * 1e-6);
        let model = plant.r(Matrix::identity(2, 2) * 1e-8).continuous().unwrap().discretize(1e-4).unwrap();
        let d = random.normal(1, 400);
        let (record, truth) = random.simulate(&model, &d);
        let wide = model.to_builder().p0(Matrix::identity(5, 5) * 1e12).discrete().unwrap();
        for &named in unbiased(false) {
            let found = Table::of(NamedFilter::new(&wide, named), &record);
            for (k, i) in (0..400).flat_map(|k| (0..5).map(move |i| (k, i))) {
                assert!(
                    (found.mean[k][i] - truth[(i, k)]).abs() < 6.0 * found.std[k][i],
                    "{named}, seed {seed}, row {k}"
                );
            }
        }
    }
}
