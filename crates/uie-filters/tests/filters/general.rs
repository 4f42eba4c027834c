//! The general recursion on random structured plants.

use proptest::prelude::*;
use uie_filters::uie_model::{Key, Ltv};
use uie_filters::*;

use crate::dense::reference;
use crate::plants::{Random, Table, seeded};

const ROWS: usize = 9;

fn any_lag(random: &mut Random) -> (Lag, usize) {
    [(Lag::Rows(0), 0), (Lag::Rows(1), 1), (Lag::Rows(3), 3), (Lag::Rows(20), 20), (Lag::All, ROWS)]
        [random.below(5)]
}

fn any_prior(random: &mut Random, q: usize) -> Prior {
    if q > 0 && random.chance(0.3) {
        let noise = random.sparse(3, 2);
        let c = if random.chance(0.5) { random.sparse(q, 3) } else { Matrix::identity(q, 3) };
        let prior = LinearPrior::new(random.sparse(3, 3), c, &noise * noise.transpose()).unwrap();
        let known = random.chance(0.5);
        return if known {
            prior.with_start(&[1.0, 2.0, 3.0], random.covariance(3, 1.0)).unwrap()
        } else {
            prior
        }
        .into();
    }
    let choices = ["white:2", "white:0.1,3", "walk:0.5", "ar1:0.9,0.3", "ar1:-0.5,1,-2,4"];
    (0..q).map(|_| choices[random.below(choices.len())].parse().unwrap()).collect::<Vec<_>>().into()
}

/// The model with each state, unknown input and output multiplied by its entry of `units`, in that order.
pub(crate) fn in_units(model: &DiscreteModel, units: &[f64], rows: usize) -> DiscreteModel {
    let sizes = model.dimensions();
    let (x, rest) = units.split_at(sizes.states);
    let (d, y) = rest.split_at(sizes.unknown_inputs);
    let inverse = |units: &[f64]| units.iter().map(|unit| unit.recip()).collect::<Vec<_>>();
    let (per_x, per_d, per_u) = (inverse(x), inverse(d), vec![1.0; sizes.inputs]);
    let scaled = |m: View<'_>, left: &[f64], right: &[f64]| {
        Matrix::from_fn(m.nrows(), m.ncols(), |i, j| left[i] * m[(i, j)] * right[j])
    };
    let mut builder =
        Model::builder().x0(model.start().mean().iter().zip(x).map(|(a, b)| a * b).collect::<Vec<_>>());
    if let Some(p0) = model.start().covariance() {
        builder = builder.p0(scaled(p0, x, x));
    }
    let plant: [(_, _, &[f64]); 6] = [
        (Key::A, x, &per_x),
        (Key::B, x, &per_u),
        (Key::G, x, &per_d),
        (Key::C, y, &per_x),
        (Key::D, y, &per_u),
        (Key::H, y, &per_d),
    ];
    let mut cursor = model.cursor();
    for (key, left, right) in plant.into_iter().chain([(Key::Q, x, x), (Key::R, y, y), (Key::S, x, y)]) {
        let mut at = |k| scaled(cursor.at(k).unwrap().get(key).unwrap(), left, right);
        builder = if model.varies(key) {
            builder.table(key, (0..rows).map(at))
        } else {
            builder.matrix(key, at(0))
        };
    }
    builder.discrete_model().unwrap()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn umv_matches_the_dense_solve(seed: u64) {
        let mut random = Random::new(seed);
        let (model, (lag, count), missing) = (random.structured(ROWS), any_lag(&mut random), [0.0, 0.25][random.below(2)]);
        let record = random.record(model.dimensions(), ROWS, missing);
        let expected = reference(&model, None, &record, count);
        prop_assume!(expected.is_some());
        Table::of(Umv::unchecked(&model, lag), &record).assert_matches(&expected.unwrap(), 1e-7);
    }

    #[test]
    fn every_prior_matches_the_dense_solve(seed: u64) {
        let mut random = Random::new(seed);
        let (model, (lag, count), missing) = (random.structured(ROWS), any_lag(&mut random), [0.0, 0.25][random.below(2)]);
        let prior = any_prior(&mut random, model.dimensions().unknown_inputs);
        let record = random.record(model.dimensions(), ROWS, missing);
        let expected = reference(&model, Some(&prior), &record, count);
        prop_assume!(expected.is_some());
        Table::of(Augmented::with_lag(&model, &prior, lag), &record).assert_matches(&expected.unwrap(), 1e-7);
    }

    #[test]
    fn varying_plants_on_both_sides_of_a_vector_match_the_dense_solve(seed: u64) {
        let mut random = Random::new(seed);
        let (q, (lag, count), missing) = (random.below(4), any_lag(&mut random), [0.0, 0.15][random.below(2)]);
        let sizes = Dimensions::new(1 + random.below(8), random.below(2), q, 1 + q + random.below(7));
        let mut builder = random.generic(sizes);
        for key in [Key::B, Key::G, Key::C, Key::D, Key::H, Key::Q, Key::R] {
            let (height, width) = key.shape(sizes);
            if random.chance(0.5) {
                let is_noise = matches!(key, Key::Q | Key::R);
                let draw = |_| if is_noise { random.covariance(height, 0.3) } else { random.normal(height, width) };
                builder = builder.table(key, (0..ROWS).map(draw));
            }
        }
        let (model, record) = (builder.discrete_model().unwrap(), random.record(sizes, ROWS, missing));
        let prior = random.chance(0.5).then(|| Prior::from(InputPrior::ar1(0.9, 0.3).unwrap()));
        let expected = reference(&model, prior.as_ref(), &record, count);
        prop_assume!(expected.is_some());
        let found = match prior {
            Some(prior) => Table::of(Augmented::with_lag(&model, prior, lag), &record),
            None => Table::of(Umv::unchecked(&model, lag), &record),
        };
        found.assert_matches(&expected.unwrap(), 1e-7);
    }

    #[test]
    fn a_structure_that_holds_only_to_rounding_is_found(seed: u64) {
        let mut random = Random::new(seed);
        let (plain, (lag, count)) = (random.structured(1), any_lag(&mut random));
        let (plain, sizes) = (plain.as_invariant().unwrap(), plain.dimensions());
        let [t, e] = [sizes.states, sizes.unknown_inputs].map(|n| uie_linalg::PivotedQr::new(random.normal(n, n).as_ref()).unwrap().q(0..n));
        let congruent = |m: View<'_>| uie_linalg::symmetric_part((&t * m * t.transpose()).as_ref());
        let turned = plain.to_builder().a(&t * plain.a() * t.transpose()).b(&t * plain.b()).g(&t * plain.g() * &e).c(plain.c() * t.transpose());
        let turned = turned.h(plain.h() * &e).q(congruent(plain.noise().q().unwrap())).s(&t * plain.noise().s());
        let model = plain.start().covariance().into_iter().fold(turned, |builder, p0| builder.p0(congruent(p0))).discrete_model().unwrap();
        let record = random.record(sizes, ROWS, 0.1);
        let expected = reference(&model, None, &record, count);
        prop_assume!(expected.is_some());
        Table::of(Umv::unchecked(&model, lag), &record).assert_matches(&expected.unwrap(), 1e-7);
    }

    #[test]
    fn units_change_nothing(seed: u64) {
        let mut random = Random::new(seed);
        let (model, (lag, count)) = (random.structured(ROWS), any_lag(&mut random));
        let sizes = model.dimensions();
        let record = random.record(sizes, ROWS, 0.1);
        let expected = reference(&model, None, &record, count);
        prop_assume!(expected.is_some());
        let units: Vec<f64> = (0..sizes.estimated() + sizes.outputs).map(|_| 3.0 * 10.0_f64.powi(random.below(17) as i32 - 8)).collect();
        let outputs = record.all_outputs().iter().zip(units[sizes.estimated()..].iter().cycle()).map(|(y, unit)| y * unit);
        let record = Record::new(sizes, outputs.collect(), record.all_inputs().to_vec()).unwrap();
        let mut found = Table::of(Umv::unchecked(in_units(&model, &units, ROWS), lag), &record);
        for row in found.mean.iter_mut().chain(&mut found.std) {
            row.iter_mut().zip(&units).for_each(|(value, unit)| *value /= unit);
        }
        found.assert_matches(&expected.unwrap(), 1e-7);
    }
}

#[test]
fn a_brief_input_in_a_long_table_is_found_in_any_unit() {
    for unit in [1.0, 1e-12] {
        let g = |k: usize| mat![[if (40..50).contains(&k) { unit } else { 0.0 }]];
        let model =
            Model::builder().a([[0.5]]).table(Key::G, (0..1000).map(g)).c([[1.0]]).q([[1e-4]]).r([[1e-4]]);
        let model = model.discrete_model().unwrap();
        let outputs = (0..1000).map(|k| if k > 45 { 0.5_f64.powi(k - 46) } else { 0.0 }).collect();
        let mut umv = Umv::new(&model).unwrap();
        let estimates = umv.run(&Record::new(model.dimensions(), outputs, Vec::new()).unwrap()).unwrap();
        assert_eq!(umv.lag(), Some(1));
        assert!((estimates.row(45).input()[0] * unit - 1.0).abs() < 1e-12);
    }
}

#[test]
fn a_closure_that_edits_now_and_then_equals_its_table() {
    let (mut random, sizes, rows) = (Random::new(2), Dimensions::new(3, 0, 1, 2), 12);
    let (base, record) = (random.generic(sizes).discrete().unwrap(), random.record(sizes, rows, 0.0));
    let edits: [(Key, &[usize]); 3] = [(Key::A, &[1, 2, 7]), (Key::Q, &[3, 5, 6]), (Key::R, &[4, 9, 11])];
    let closure = Ltv::from_fn(base.clone(), move |k, matrices| {
        edits.iter().filter(|(_, steps)| steps.contains(&k)).for_each(|&(key, _)| matrices[key] *= 4.0);
    });
    let table = edits.iter().fold(base.to_builder(), |builder, &(key, steps)| {
        let factor = |k| if steps.contains(&k) { 4.0 } else { 1.0 };
        builder.table(key, (0..rows).map(|k| base.stage().get(key).unwrap() * factor(k)))
    });
    let expected = reference(&table.discrete_model().unwrap(), None, &record, 0).unwrap();
    let mut umv = Umv::with_lag(closure, 0).unwrap();
    // The second run starts with the noise of the first one's last row loaded.
    (0..2).for_each(|_| Table::from(umv.run(&record).unwrap()).assert_matches(&expected, 1e-9));
}

#[test]
fn a_wide_prior_that_drives_several_states_loses_no_digits() {
    let (mut random, sizes) = (Random::new(5), Dimensions::new(3, 0, 1, 3));
    let model = random.generic(sizes).without(Key::H).discrete_model().unwrap();
    let record = random.record(sizes, ROWS, 0.0);
    let mut expected = reference(&model, None, &record, 0).unwrap();
    expected.mean.iter_mut().chain(&mut expected.std).for_each(|row| row.truncate(3));
    // From either side of the ratio at which a step starts to pivot.
    for (std, tolerance) in [(1e4, 1e-7), (1e5, 1e-9), (1e8, 1e-9), (1e12, 1e-9)] {
        let mut found = Table::of(Augmented::new(&model, InputPrior::white(std).unwrap()), &record);
        found.mean.iter_mut().chain(&mut found.std).for_each(|row| row.truncate(3));
        found.assert_matches(&expected, tolerance);
    }
}
