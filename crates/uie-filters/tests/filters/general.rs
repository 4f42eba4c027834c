//! The general recursion on random structured plants.

use proptest::prelude::*;
use uie_filters::uie_model::Key;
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
