//! Each known fault of faer, and each numerical trap, with the right answer.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;
use uie_linalg::*;

fn trap(name: &str, key: &str) -> Matrix {
    let traps: Value = serde_json::from_str(include_str!("cases/numerical_traps.json")).unwrap();
    let rows: Vec<Vec<f64>> = serde_json::from_value(traps[name].pointer(key).unwrap().clone()).unwrap();
    Matrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
}

fn assert_same_set(found: &[c64], expected: &[c64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let mut left = found.to_vec();
    for value in expected {
        let nearest =
            (0..left.len()).min_by(|&i, &j| (left[i] - value).norm().total_cmp(&(left[j] - value).norm()));
        let distance = (left.swap_remove(nearest.unwrap()) - value).norm();
        assert!(distance <= tolerance, "{value} is missed by {distance:e}");
    }
}

fn pencil_values(a: &Matrix, b: &Matrix) -> Vec<c64> {
    generalized_eigenvalues(a.as_ref(), b.as_ref())
        .unwrap()
        .iter()
        .filter_map(|value| value.finite())
        .collect()
}

fn random_orthogonal(n: usize, rng: &mut ChaCha8Rng) -> Matrix {
    PivotedQr::new(Matrix::from_fn(n, n, |_, _| rng.random_range(-1.0..1.0)).as_ref()).unwrap().q(0..n)
}

#[test]
fn small_pencils_do_not_panic() {
    assert_same_set(&pencil_values(&mat![[3.0]], &mat![[2.0]]), &[c64::new(1.5, 0.0)], 0.0);
    assert!(pencil_values(&mat![[3.0]], &mat![[0.0]]).is_empty());
    let rotation = pencil_values(&mat![[0.0, 1.0], [-1.0, 0.0]], &Matrix::identity(2, 2));
    assert_same_set(&rotation, &[c64::I, -c64::I], 1e-15);
}

#[test]
fn both_members_of_a_complex_pair_are_right() {
    // det = 2λ² − 3λ + 7.
    let root = c64::new(0.75, 47.0_f64.sqrt() / 4.0);
    let found = pencil_values(&mat![[1.0, 2.0], [-3.0, 1.0]], &mat![[1.0, 0.0], [0.0, 2.0]]);
    assert_same_set(&found, &[root, root.conj()], 1e-14);
}

#[test]
fn large_pencils_have_their_planted_eigenvalues() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for n in [4, 34, 76, 84, 90] {
        let pairs: Vec<c64> =
            (0..n / 2).map(|_| c64::new(rng.random_range(-2.0..2.0), rng.random_range(0.1..2.0))).collect();
        let blocks: Vec<Matrix> = pairs.iter().map(|z| mat![[z.re, z.im], [-z.im, z.re]]).collect();
        let planted = block_diagonal(&blocks.iter().map(Matrix::as_ref).collect::<Vec<_>>());
        let weights = Matrix::from_fn(n, n, |i, j| if i == j { 1.0 + i as f64 / 10.0 } else { 0.0 });
        let (left, right) = (random_orthogonal(n, &mut rng) * weights, random_orthogonal(n, &mut rng));
        let expected: Vec<c64> = pairs.iter().flat_map(|z| [*z, z.conj()]).collect();
        assert_same_set(&pencil_values(&(&left * planted * &right), &(&left * &right)), &expected, 1e-11);
    }
}

#[test]
fn graded_matrices_keep_their_eigenvalues() {
    let n = 8;
    let q = random_orthogonal(n, &mut ChaCha8Rng::seed_from_u64(2));
    let plain = &q * Matrix::from_fn(n, n, |i, j| if i == j { i as f64 } else { 0.0 }) * q.transpose();
    let graded = Matrix::from_fn(n, n, |i, j| plain[(i, j)] * 1e3_f64.powi(i as i32 - j as i32));
    let expected: Vec<c64> = (0..n).map(|k| c64::new(k as f64, 0.0)).collect();
    assert_same_set(&eigenvalues(graded.as_ref()).unwrap(), &expected, 1e-13);
}

#[test]
fn cyclic_companion_converges() {
    let expected = trap("cyclic_companion", "/expected/eigenvalues");
    let expected: Vec<c64> = expected.row_iter().map(|row| c64::new(row[0], row[1])).collect();
    assert_same_set(&eigenvalues(trap("cyclic_companion", "/A").as_ref()).unwrap(), &expected, 1e-13);
}

#[test]
fn svd_holds_at_extreme_scales() {
    for scale in [1e-300, 1e-200, 1e160, 1e300] {
        // The singular values of [3 0; 4 5] are 3√5 and √5.
        let a = mat![[3.0, 0.0], [4.0, 5.0]] * scale;
        for values in [Svd::new(a.as_ref()).unwrap().values().to_vec(), singular_values(a.as_ref()).unwrap()]
        {
            assert!((values[0] / scale - 45.0_f64.sqrt()).abs() < 1e-14);
            assert!((values[1] / scale - 5.0_f64.sqrt()).abs() < 1e-14);
        }
    }
}

#[test]
fn nearly_diagonal_svd_reconstructs() {
    let a = trap("nearly_diagonal_svd", "/A");
    let svd = Svd::new(a.as_ref()).unwrap();
    let &[large, small] = svd.values() else { panic!("two values") };
    assert!((large - 9.00800000000037).abs() < 1e-14 && (small - 2.2699999999999068).abs() < 1e-14);
    assert!((svd.u() * mat![[large, 0.0], [0.0, small]] * svd.v().transpose() - a).norm_max() < 1e-13);
}

#[test]
fn solving_finds_its_pivots_off_the_diagonal() {
    let a = mat![[0.0, 2.0, 0.0], [3.0, 0.0, 1.0], [-1.0, 0.0, 1.0]];
    let x = solve(a.as_ref(), mat![[4.0], [6.0], [2.0]].as_ref()).unwrap();
    assert!((x - mat![[1.0], [2.0], [3.0]]).norm_max() < 1e-15);
}

#[test]
fn qr_takes_zero_and_nearly_dependent_columns() {
    let zero = PivotedQr::new(Matrix::zeros(3, 2).as_ref()).unwrap();
    assert_eq!((zero.r().norm_max(), zero.q(0..3)), (0.0, Matrix::identity(3, 3)));
    let qr = PivotedQr::new(mat![[1.0, 1.0], [0.0, 1e-18]].as_ref()).unwrap();
    assert!((qr.r()[(1, 1)].abs() / 1e-18 - 1.0).abs() < 1e-14);
}

#[test]
fn semidefinite_factor_judges_covariances() {
    assert_eq!(semidefinite_factor(Matrix::zeros(2, 2).as_ref()).unwrap().shape(), (2, 0));
    let rank_one = semidefinite_factor(trap("rank_one_covariance", "/Q").as_ref()).unwrap();
    assert!((rank_one - mat![[100.0], [-1.0]]).norm_max() < 1e-13);
    let pairwise_plausible = mat![[1.0, 0.9, -0.9], [0.9, 1.0, 0.9], [-0.9, 0.9, 1.0]];
    for indefinite in [mat![[0.0, 1.0], [1.0, 0.0]], mat![[1e12, 0.0], [0.0, -1e-12]], pairwise_plausible] {
        assert!(matches!(semidefinite_factor(indefinite.as_ref()), Err(LinalgError::Indefinite { .. })));
    }
    let asymmetric = semidefinite_factor(mat![[1e-12, 1e-13], [0.0, 1e-12]].as_ref());
    assert_eq!(asymmetric, Err(LinalgError::Asymmetric { row: 0, column: 1 }));
}

#[test]
fn expm_matches_closed_forms() {
    assert!(expm((trap("long_step_exponential", "/A") * 800.0).as_ref()).unwrap().norm_max() <= 1e-300);
    let (sin, cos) = 100.0_f64.sin_cos();
    let rotation = expm(mat![[0.0, 1e8], [-1e-4, 0.0]].as_ref()).unwrap();
    assert!((rotation[(0, 0)] - cos).abs() < 1e-13 && (rotation[(0, 1)] / 1e6 - sin).abs() < 1e-13);
    let stiff = expm(mat![[-1e12, 0.0], [1.0, -1.0]].as_ref()).unwrap();
    assert!((stiff[(1, 1)] - (-1.0_f64).exp()).abs() < 1e-14);
    assert!((expm(mat![[-300.0]].as_ref()).unwrap()[(0, 0)] / (-300.0_f64).exp() - 1.0).abs() < 1e-11);
    assert!(matches!(expm(mat![[1000.0]].as_ref()), Err(LinalgError::Overflow { .. })));
}

#[test]
fn bad_matrices_are_errors() {
    let nan = mat![[1.0, 0.0], [f64::NAN, 1.0]];
    assert_eq!(pinv(nan.as_ref()), Err(LinalgError::NotFinite { row: 1, column: 0 }));
    assert!(matches!(eigenvalues(Matrix::zeros(2, 3).as_ref()), Err(LinalgError::Shape { .. })));
    let singular = mat![[1.0, 2.0], [2.0, 4.0]];
    for solver in [solve, least_squares] {
        assert_eq!(
            solver(singular.as_ref(), singular.as_ref()),
            Err(LinalgError::Singular { rank: 1, needed: 2 })
        );
    }
}

#[cfg(all(feature = "nalgebra", feature = "ndarray"))]
#[test]
fn other_crates_matrices_come_in() {
    let expected = mat![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]];
    assert_eq!((&nalgebra::Matrix2x3::new(1.0, 2.0, 3.0, 4.0, 5.0, 6.0)).into_matrix(), expected);
    assert_eq!((&ndarray::array![[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]).into_matrix(), expected);
}

/// With pulp's feature `x86-v4` anywhere in the build, these two return NaN on a processor that has AVX-512.
#[test]
fn faer_itself_still_works_beside_this_crate() {
    use faer::linalg::solvers::Solve;
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for n in [8, 9, 17, 30] {
        let [a, b] = [(); 2].map(|()| Matrix::from_fn(n, n, |_, _| rng.random_range(-1.0..1.0)));
        // A wrong pivot is a zero here, where in a dense matrix it would only cost digits.
        let sparse = Matrix::from_fn(n, n, |i, j| if j == (i + 3) % n { 2.0 + a[(i, j)] } else { 0.0 });
        for matrix in [&a, &sparse] {
            let miss = matrix * matrix.full_piv_lu().solve(&b) - &b;
            assert!(miss.is_all_finite() && miss.norm_max() < 1e-11, "order {n}");
        }
        let pencil = a.generalized_eigen(&b).unwrap();
        assert!(pencil.U().is_all_finite(), "order {n}");
    }
}
