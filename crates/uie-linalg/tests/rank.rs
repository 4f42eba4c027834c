//! Rank decisions and what follows from them, on integer matrices of planted rank in arbitrary units.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use uie_linalg::*;

/// A product of two sparse integer factors, each with an identity block, and the rank that this gives it.
fn planted() -> impl Strategy<Value = (Matrix, usize)> {
    (0..4usize, 0..4usize, 0..4usize, prop::collection::vec(prop_oneof![Just(0), -3..4], 64)).prop_map(
        |(rank, more_rows, more_columns, entries)| {
            let entry = |i: usize, j: usize, skip: usize| {
                f64::from(if i < rank { i32::from(i == j) } else { entries[skip + 4 * i + j] })
            };
            let left = Matrix::from_fn(rank + more_rows, rank, |i, j| entry(i, j, 0));
            let right = Matrix::from_fn(rank, rank + more_columns, |i, j| entry(j, i, 32));
            (left * right, rank)
        },
    )
}

fn in_units(a: &Matrix, exponents: &[i32]) -> Matrix {
    Matrix::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)] * 10.0_f64.powi(exponents[i] + exponents[8 + j]))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn rank_ignores_units((a, planted) in planted(), units in prop::collection::vec(-20..20, 16)) {
        let found = rank(in_units(&a, &units).as_ref()).unwrap();
        prop_assert_eq!(found.rank(), planted);
        prop_assert!(!found.is_close_call());
    }

    #[test]
    fn rounding_noise_hides_no_rank(n in 2..8usize, turn in 0..8usize, noise in prop::collection::vec(16..60, 64), units in prop::collection::vec(-20..20, 16)) {
        let entry = |i: usize, j: usize| if (i + turn) % n == j { 1.0 } else if noise[8 * i + j] > 45 { 0.0 } else { 0.1_f64.powi(noise[8 * i + j]) };
        let permutation = Matrix::from_fn(n, n, entry);
        prop_assert_eq!(rank(in_units(&permutation, &units).as_ref()).unwrap().rank(), n);
        let inverse = solve(permutation.as_ref(), Matrix::identity(n, n).as_ref()).unwrap();
        prop_assert!((inverse * permutation - Matrix::identity(n, n)).norm_max() < 1e-15);
    }

    #[test]
    fn pinv_meets_the_penrose_conditions((a, _) in planted()) {
        let x = pinv(a.as_ref()).unwrap();
        let (ax, xa) = (&a * &x, &x * &a);
        for residual in [&ax * &a - &a, &xa * &x - &x, &ax - ax.transpose(), &xa - xa.transpose()] {
            prop_assert!(residual.norm_max() < 1e-12);
        }
    }

    #[test]
    fn bases_are_orthonormal_and_complete((a, planted) in planted()) {
        let factors = RankFactorization::new(a.as_ref()).unwrap();
        let (range, null) = (factors.range().unwrap(), factors.null_space().unwrap());
        let whole = hstack(&[range.as_ref(), factors.left_null_space().unwrap().as_ref()]);
        prop_assert_eq!((range.ncols(), null.ncols()), (planted, a.ncols() - planted));
        for basis in [&whole, &null] {
            prop_assert!((basis.transpose() * basis - Matrix::identity(basis.ncols(), basis.ncols())).norm_max() < 1e-14);
        }
        for residual in [factors.left() * factors.right() - &a, &a * &null, &range * range.transpose() * &a - &a] {
            prop_assert!(residual.norm_max() < 1e-12);
        }
    }

    #[test]
    fn covariance_factors_are_accurate_in_any_units((a, planted) in planted(), units in prop::collection::vec(-20..20, 8)) {
        let covariance = in_units(&(&a * a.transpose()), &units.repeat(2));
        let factor = semidefinite_factor(covariance.as_ref()).unwrap();
        prop_assert_eq!(factor.ncols(), planted);
        let error = &factor * factor.transpose() - &covariance;
        for (i, j) in (0..a.nrows()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            prop_assert!(error[(i, j)].abs() <= 1e-13 * (covariance[(i, i)] * covariance[(j, j)]).sqrt());
        }
    }
}

#[test]
fn cancellation_in_a_product_is_no_rank() {
    let (c, g) = (mat![[0.1, 0.2, -0.3]], mat![[1.0], [1.0], [1.0]]);
    assert_eq!(rank(product_without_noise(c.as_ref(), g.as_ref()).as_ref()).unwrap().rank(), 0);
}

#[test]
fn a_value_near_the_threshold_is_a_close_call() {
    assert!(rank(mat![[1.0, 1.0], [1.0, 1.0 + 1e-10]].as_ref()).unwrap().is_close_call());
}

#[test]
fn solvers_match_hand_solutions() {
    let x = solve(mat![[2e-20, 1e-20], [1.0, 3.0]].as_ref(), mat![[4e-20], [7.0]].as_ref()).unwrap();
    assert!((x - mat![[1.0], [2.0]]).norm_max() < 1e-15);
    let line =
        least_squares(mat![[1.0, 0.0], [1.0, 1.0], [1.0, 2.0]].as_ref(), mat![[6.0], [0.0], [0.0]].as_ref());
    assert!((line.unwrap() - mat![[5.0], [-3.0]]).norm_max() < 1e-14);
}
