//! The zeros of the SLICOT benchmark models.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use uie_observability::uie_model::{Model, System, View};
use uie_observability::{Matrix, c64, invariant_zeros};

const TOLERANCE: f64 = 1e-5;
const DISGUISES: usize = 50;

/// The reference gives a zero at the origin as rounding noise, which for a double one is ±1.5·10⁻⁸.
const ORIGIN: f64 = 1e-7;

/// The largest relative error of a one-to-one match. A zero at the origin is measured against [`ORIGIN`].
fn error(plant: [View<'_>; 4], expected: &[c64]) -> f64 {
    let [a, g, c, h] = plant;
    let model = Model::builder().a(a).g(g).c(c).h(h).continuous().unwrap();
    let mut found: Vec<c64> = invariant_zeros(&model).unwrap().iter().map(|zero| zero.value()).collect();
    if found.len() != expected.len() {
        return f64::INFINITY;
    }
    let errors = expected.iter().map(|z| {
        found.sort_by(|a, b| (b - z).norm().total_cmp(&(a - z).norm()));
        (found.pop().unwrap() - z).norm() / z.norm().max(ORIGIN)
    });
    errors.fold(0.0, f64::max)
}

/// The plant with its states permuted, and every signal in units from 2⁻¹² to 2¹².
fn disguise([a, g, c, h]: [View<'_>; 4], exact: bool, rng: &mut ChaCha8Rng) -> [Matrix; 4] {
    let mut signals = |count: usize, shuffled: bool| {
        let mut order: Vec<usize> = (0..count).collect();
        if shuffled {
            order.shuffle(rng);
        }
        let unit = |exponent: f64| if exact { exponent.round() } else { exponent }.exp2();
        order.into_iter().map(|k| (k, unit(rng.random_range(-12.0..=12.0)))).collect::<Vec<_>>()
    };
    let (x, d, y) = (signals(a.nrows(), true), signals(g.ncols(), false), signals(c.nrows(), false));
    [(a, &x, &x), (g, &x, &d), (c, &y, &x), (h, &y, &d)].map(|(m, rows, columns)| {
        Matrix::from_fn(m.nrows(), m.ncols(), |i, j| m[(rows[i].0, columns[j].0)] * columns[j].1 / rows[i].1)
    })
}

#[test]
#[ignore = "needs the public data; run cargo xtask check-data DIR"]
fn benchmark_models_have_their_zeros_in_any_units() {
    let folder = PathBuf::from(std::env::var_os("UIE_DATA").expect("UIE_DATA is set")).join("benchmarks");
    let read = |name: &str| fs::read_to_string(folder.join(name)).unwrap();
    let reference: BTreeMap<String, Vec<[f64; 2]>> = serde_json::from_str(&read("zeros.json")).unwrap();
    assert_eq!(reference.len(), 76);
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let (mut worst, mut worst_disguised, mut failures) = (0.0_f64, 0.0_f64, Vec::new());
    for (name, zeros) in &reference {
        let model: Model = serde_json::from_str(&read(&format!("models/{name}.json"))).unwrap();
        let stage = match &model {
            Model::Discrete(System::Invariant(model)) => model.stage(),
            Model::Continuous(System::Invariant(model)) => model.stage(),
            _ => panic!("{name} is time-varying"),
        };
        let plant = [stage.a, stage.g, stage.c, stage.h];
        let value = |&[re, im]: &[f64; 2]| if re.hypot(im) < ORIGIN { c64::ZERO } else { c64::new(re, im) };
        let expected: Vec<c64> = zeros.iter().map(value).collect();
        let plain = error(plant, &expected);
        let disguised = (0..DISGUISES)
            .map(|k| error(disguise(plant, k % 2 == 0, &mut rng).each_ref().map(Matrix::as_ref), &expected))
            .fold(0.0, f64::max);
        if plain.max(disguised) > TOLERANCE {
            failures.push(format!("{name}: {plain:.1e} as given, {disguised:.1e} disguised"));
        }
        (worst, worst_disguised) = (worst.max(plain), worst_disguised.max(disguised));
    }
    println!("zeros of 76 models: largest relative error {worst:.1e}");
    println!("after {DISGUISES} permutations and rescalings of each: {worst_disguised:.1e}");
    assert!(failures.is_empty(), "{failures:#?}");
}
