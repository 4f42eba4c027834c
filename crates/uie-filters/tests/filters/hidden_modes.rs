//! Plants with modes that are hidden but for rounding, against the same plants without those modes.

use proptest::prelude::*;
use uie_filters::*;
use uie_linalg::{Svd, block_diagonal, hstack, vstack};

use crate::plants::{Random, Table, seeded};

const ROWS: usize = 60;

/// `count` modes, whose moduli fall from `slowest` to `fastest` as their frequencies rise.
fn oscillators(random: &mut Random, count: usize, slowest: f64, fastest: f64) -> Matrix {
    let mut a = Matrix::zeros(2 * count, 2 * count);
    for k in 0..count {
        let share = (k as f64 + 0.2 + random.below(600) as f64 / 1000.0) / count as f64;
        let modulus = slowest + (fastest - slowest) * k as f64 / count as f64;
        let (sin, cos) = (3.0 * share).sin_cos();
        a.submatrix_mut(2 * k, 2 * k, 2, 2).copy_from(uie_linalg::mat![[cos, sin], [-sin, cos]] * modulus);
    }
    a
}

/// A plant, and one with further modes that it drives and that no sensor sees. Only x₁ is the same in both: a
/// rotation mixes the other states, which then take any units.
fn plants(random: &mut Random) -> [DiscreteModel; 2] {
    let (modes, outputs) = (3 + random.below(6), 1 + random.below(2));
    let seen = oscillators(random, modes, 0.98, 0.3);
    let hidden = match random.below(4) {
        0 => seen.clone(),
        1 => uie_linalg::mat![[1.0, 0.1], [0.0, 1.0]],
        2 => oscillators(random, 2, 1.2, 0.9),
        _ => oscillators(random, modes, 0.99, 0.3),
    };
    let (n, size) = (seen.nrows(), seen.nrows() + hidden.nrows());
    let mut a = block_diagonal(&[seen.as_ref(), hidden.as_ref()]);
    if hidden != seen {
        a.get_mut(n.., ..n).copy_from(random.normal(size - n, n) * 0.1);
    }
    let (g, c) = (random.normal(n, 1), random.normal(outputs, n));
    let whole_g = vstack(&[g.as_ref(), random.normal(size - n, 1).as_ref()]);
    let whole_c = hstack(&[c.as_ref(), Matrix::zeros(outputs, size - n).as_ref()]);

    let mixing = Svd::new(random.normal(size - 1, size - 1).as_ref()).unwrap();
    let rotation = block_diagonal(&[Matrix::identity(1, 1).as_ref(), mixing.u()]);
    let units: Vec<f64> =
        (0..size).map(|i| if i == 0 { 1.0 } else { 10f64.powi(random.below(7) as i32 - 3) }).collect();
    let forth = Matrix::from_fn(size, size, |i, j| units[i] * rotation[(i, j)]);
    let back = Matrix::from_fn(size, size, |i, j| rotation[(j, i)] / units[j]);
    [(seen, g, c), (&forth * a * &back, &forth * whole_g, whole_c * &back)].map(|(a, g, c)| {
        let noiseless = Matrix::zeros(a.nrows(), a.nrows());
        let plant = Model::builder().a(a).g(g).c(c);
        plant.q(noiseless).r(Matrix::identity(outputs, outputs) * 0.01).discrete_model().unwrap()
    })
}

/// x₁ and d₁.
fn shared(table: &Table) -> Table {
    let ends = |rows: &[Vec<f64>]| rows.iter().map(|row| vec![row[0], row[row.len() - 1]]).collect();
    Table { mean: ends(&table.mean), std: ends(&table.std) }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn hidden_modes_change_nothing_else(seed: u64) {
        let mut random = Random::new(seed);
        let [reduced, whole] = plants(&mut random);
        let prior: InputPrior = ["ar1:0.9,1", "white:1", "walk:0.3"][random.below(3)].parse().unwrap();
        let lag = [Lag::Rows(0), Lag::Rows(3), Lag::All, Lag::All][random.below(4)];
        let d = random.normal(1, ROWS);
        let (record, _) = random.simulate(&reduced, &d);
        let run = |model: &DiscreteModel| {
            let record = Record::new(model.dimensions(), record.all_outputs().into(), Vec::new()).unwrap();
            Table::of(Augmented::with_lag(model, prior, lag), &record)
        };

        let found = run(&whole);

        shared(&found).assert_matches(&shared(&run(&reduced)), 1e-6);
        let mixed = 1..whole.dimensions().states;
        prop_assert!(found.mean.iter().all(|row| row[mixed.clone()].iter().all(|x| x.is_nan())));
    }
}

/// A light mass traps a mode at the far end of a chain. The sensor sees under 1e-12 of it, but not through rounding.
#[test]
fn a_mode_that_fades_on_its_way_to_the_sensor_is_not_hidden() {
    const MASSES: usize = 14;
    let stiffness = |i: usize, j: usize| [2.0, -1.0].get(i.abs_diff(j)).copied().unwrap_or(0.0);
    let mass = |i: usize| if i == MASSES - 1 { 0.2 } else { 1.0 };
    let a = Matrix::from_fn(2 * MASSES, 2 * MASSES, |i, j| match (i.checked_sub(MASSES), j) {
        (None, _) => f64::from(j == i + MASSES),
        (Some(i), ..MASSES) => -stiffness(i, j) / mass(i),
        (Some(_), _) => -0.05 * f64::from(i == j),
    });
    let g = Matrix::from_fn(2 * MASSES, 1, |i, _| f64::from(i == MASSES));
    let c = Matrix::from_fn(1, 2 * MASSES, |_, j| f64::from(j == 0));
    let plant = Model::builder().a(uie_linalg::expm((a * 0.5).as_ref()).unwrap()).g(g).c(c);
    let model = plant.q(Matrix::zeros(2 * MASSES, 2 * MASSES)).r([[0.01]]).discrete_model().unwrap();

    let record = Record::zeros(model.dimensions(), ROWS);
    let found = Table::of(Augmented::new(&model, InputPrior::white(1.0).unwrap()), &record);

    assert!(found.std[ROWS - 1].iter().all(|std| std.is_finite()), "{:?}", found.std[ROWS - 1]);
}
