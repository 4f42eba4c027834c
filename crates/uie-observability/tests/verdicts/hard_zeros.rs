//! Zeros that rounding would scatter, hide or invent.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use uie_linalg::{PivotedQr, hstack};
use uie_observability::uie_model::{DiscreteLti, ModelBuilder};
use uie_observability::{Analysis, Matrix, Recovery, Stability, c64, invariant_zeros};

use crate::{assert_values, plant};

fn random(rows: usize, columns: usize, rng: &mut ChaCha8Rng) -> Matrix {
    Matrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

/// The plant in random orthogonal coordinates, where no entry is zero.
fn rotated(a: &Matrix, g: &Matrix, c: &Matrix, rng: &mut ChaCha8Rng) -> ModelBuilder {
    let q = PivotedQr::new(random(a.nrows(), a.nrows(), rng).as_ref()).unwrap().q(0..a.nrows());
    plant(q.transpose() * a * &q, q.transpose() * g, c * &q)
}

/// A chain of delays whose transfer function has these real zeros.
fn with_zeros(zeros: &[f64], rng: &mut ChaCha8Rng) -> ModelBuilder {
    let n = zeros.len() + 1;
    let mut numerator = Matrix::from_fn(1, n, |_, j| f64::from(j == 0));
    for zero in zeros {
        (1..n).rev().for_each(|j| numerator[(0, j)] -= zero * numerator[(0, j - 1)]);
    }
    rotated(&Matrix::from_fn(n, n, |i, j| f64::from(i == j + 1)), &Matrix::identity(n, 1), &numerator, rng)
}

#[test]
fn a_repeated_zero_is_one_value_with_one_verdict() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let cases = [
        (1.0, Stability::Marginal),
        (-1.0, Stability::Marginal),
        (0.5, Stability::Stable),
        (2.0, Stability::Unstable),
    ];
    for (copies, (z, stability)) in (1..=8).flat_map(|copies| cases.map(|case| (copies, case))) {
        let zeros = invariant_zeros(&with_zeros(&vec![z; copies], rng).discrete().unwrap()).unwrap();
        assert_values(&zeros, &vec![z.into(); copies], 1e-10);
        assert!(zeros.iter().all(|zero| (zero.stability(), zero.multiplicity()) == (stability, copies)));
    }
}

#[test]
fn zeros_near_the_boundary_keep_their_side() {
    let rng = &mut ChaCha8Rng::seed_from_u64(2);
    let mut sides = |zeros: &[f64]| -> Vec<Stability> {
        let model = with_zeros(zeros, rng).discrete().unwrap();
        invariant_zeros(&model).unwrap().iter().map(|zero| zero.stability()).collect()
    };
    assert_eq!(sides(&[1.0 - 1e-9]), [Stability::Stable]);
    assert_eq!(sides(&[1.0 + 1e-9]), [Stability::Unstable]);
    assert_eq!(sides(&[1.0 - 1e-5, 1.0 + 1e-5]), [Stability::Stable, Stability::Unstable]);
    // Where two cannot be told apart and one is on the boundary, they never pass as stable.
    for gap in [1e-6, 1e-7, 1e-8, 1e-9] {
        assert!(sides(&[1.0, 1.0 - gap]).contains(&Stability::Marginal));
    }
}

/// Each step of the staircase multiplies rounding by about 6 here, so it alone finds nothing.
#[test]
fn a_fast_hidden_mode_survives_a_long_chain() {
    let (n, rng) = (40, &mut ChaCha8Rng::seed_from_u64(3));
    let (mut a, g, mut c) = (random(n, n, rng) * 0.1, random(n, 1, rng), random(2, n, rng));
    a.col_mut(0).fill(0.0);
    c.col_mut(0).fill(0.0);
    a[(0, 0)] = 2.0;
    let tall = rotated(&a, &g, &c, rng);
    let wide = rotated(&a.transpose().to_owned(), &c.transpose().to_owned(), &g.transpose().to_owned(), rng);
    let deficient = rotated(&a, &hstack(&[g.as_ref(), (&g * 2.0).as_ref()]), &c, rng);
    for (model, recovery) in
        [(tall, Recovery::Exact), (wide, Recovery::Hidden), (deficient, Recovery::Hidden)]
    {
        let analysis = Analysis::new(model.discrete().unwrap()).unwrap();
        assert_values(analysis.structure().unwrap().zeros(), &[2.0.into()], 1e-10);
        assert_eq!((analysis.inputs()[0].recovery(), analysis.r_min()), (recovery, None));
        assert!(analysis.states().iter().all(|state| state.recovery() >= Recovery::Unstable));
    }
}

#[test]
fn a_tiny_feedthrough_spoils_neither_zero() {
    // h·(z − 0.5)(z − 0.2) + z − 1.2 has one root near 1.2, and the product of its roots is (0.1h − 1.2)/h.
    let h = 1e-12;
    let model = plant([[0.5, 1.0], [0.0, 0.2]], [[0.0], [1.0]], [[-0.7, 1.0]]).h([[h]]).discrete().unwrap();
    assert_values(&invariant_zeros(&model).unwrap(), &[1.2.into(), (-1.0 / h).into()], 1e-11);
}

#[test]
fn extreme_units_change_nothing() {
    for scale in [1e-300, 1e-150, 1e150, 1e300] {
        let fast = plant([[0.0, scale], [-2.0 * scale, -3.0 * scale]], [[0.0], [scale]], [[-1.0, 1.0]]);
        let zeros = invariant_zeros(&fast.continuous().unwrap()).unwrap();
        assert!(zeros.len() == 1 && (zeros[0].value().re / scale - 1.0).abs() < 1e-14);
        assert_eq!(zeros[0].stability(), Stability::Unstable);
    }
}

/// Sampling fills the matrices with fading entries, which once misled the scaling into missing the input.
#[test]
fn rapid_sampling_keeps_the_hidden_constant_in_sight() {
    let check = |model: DiscreteLti| {
        let analysis = Analysis::new(model).unwrap();
        assert_values(analysis.structure().unwrap().zeros(), &[c64::ONE], 1e-9);
        assert_eq!(analysis.inputs()[0].recovery(), Recovery::Partial);
    };
    let n = 12;
    // Tanks in a row, of which only the differences of level are measured.
    let tanks = Matrix::from_fn(n, n, |i, j| f64::from(i == j + 1) - f64::from(i == j));
    // Masses on springs, with the velocity measured at each end.
    let springs = Matrix::from_fn(2 * n, 2 * n, |i, j| match i.checked_sub(n) {
        None => f64::from(j == i + n),
        Some(k) => [-2.0, 1.0].get(k.abs_diff(j % n)).map_or(0.0, |w| w * if j < n { 1e4 } else { 1.0 }),
    });
    let ends = Matrix::from_fn(2, 2 * n, |i, j| f64::from(j == [n, 2 * n - 1][i]));
    for dt in [1e-3, 1e-5] {
        let cascade = plant(tanks.as_ref(), Matrix::identity(n, 1), tanks.get(1.., ..));
        check(cascade.continuous().unwrap().discretize(dt).unwrap());
        let chain = plant(springs.as_ref(), ends.get(1.., ..).transpose(), ends.as_ref());
        check(chain.continuous().unwrap().discretize(dt).unwrap());
    }
}
