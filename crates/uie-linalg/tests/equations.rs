//! The Schur form, Lyapunov and Riccati equations, and pole placement.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;
use uie_linalg::*;

fn trap(name: &str, key: &str) -> Matrix {
    let traps: Value = serde_json::from_str(include_str!("cases/numerical_traps.json")).unwrap();
    let rows: Vec<Vec<f64>> = serde_json::from_value(traps[name].pointer(key).unwrap().clone()).unwrap();
    Matrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j])
}

fn as_poles(pairs: Matrix) -> Vec<c64> {
    pairs.row_iter().map(|pair| c64::new(pair[0], pair[1])).collect()
}

fn real(poles: &[f64]) -> Vec<c64> {
    poles.iter().map(|&pole| pole.into()).collect()
}

fn random(rows: usize, columns: usize, rng: &mut ChaCha8Rng) -> Matrix {
    Matrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

#[track_caller]
fn assert_close(found: View<'_>, expected: View<'_>, tolerance: f64) {
    let error = (found - expected).norm_max();
    assert!(error <= tolerance * expected.norm_max().max(1.0), "off by {error:e}: {found:?}");
}

#[test]
fn ordered_schur_forms_reproduce_dense_and_sparse_matrices() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for case in 0..600 {
        let n = case % 13;
        let sparse = Matrix::from_fn(n, n, |_, _| f64::from(rng.random_range(-5..=5) / 4));
        let a = if case % 2 == 0 { random(n, n, &mut rng) } else { sparse };
        let mut schur = Schur::new(a.as_ref()).unwrap();
        let wanted = |value: c64| value.re < -0.123;
        let count = schur.reorder(wanted).unwrap();
        let (q, t) = (schur.q(), schur.t());
        assert_close((q * t * q.transpose()).as_ref(), a.as_ref(), 1e-13);
        assert_close((q.transpose() * q).as_ref(), Matrix::identity(n, n).as_ref(), 1e-13);
        assert!((0..n).all(|j| (j + 2..n).all(|i| t[(i, j)] == 0.0)));
        assert!(schur.eigenvalues().into_iter().enumerate().all(|(k, value)| wanted(value) == (k < count)));
    }
}

#[test]
fn the_schur_iteration_ends_on_a_cyclic_companion_matrix_of_any_size() {
    let expected = as_poles(trap("cyclic_companion", "/expected/eigenvalues"));
    for size in [1.0, 1e-200, 1e200] {
        let schur = Schur::new((trap("cyclic_companion", "/A") * size).as_ref()).unwrap();
        let found: Vec<c64> = schur.eigenvalues().iter().map(|value| value / size).collect();
        assert!(pole_miss(&found, &expected) < 1e-13);
    }
}

#[test]
fn lyapunov_solvers_recover_a_chosen_solution() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for n in 0..12 {
        let (a, x) = (random(n, n, &mut rng), symmetric_part(random(n, n, &mut rng).as_ref()));
        let continuous = continuous_lyapunov(a.as_ref(), (-(&a * &x + &x * a.transpose())).as_ref());
        assert_close(continuous.unwrap().as_ref(), x.as_ref(), 1e-10);
        let discrete = discrete_lyapunov(a.as_ref(), (&x - &a * &x * a.transpose()).as_ref());
        assert_close(discrete.unwrap().as_ref(), x.as_ref(), 1e-10);
    }
    let (rotation, identity) = (mat![[0.0, 1.0], [-1.0, 0.0]], Matrix::identity(2, 2));
    for solver in [continuous_lyapunov, discrete_lyapunov] {
        assert!(matches!(solver(rotation.as_ref(), identity.as_ref()), Err(LinalgError::NoSolution { .. })));
    }
}

#[test]
fn riccati_traps() {
    for (name, inside, answer) in [
        ("nilpotent_dare", "", "/expected/X"),
        ("nilpotent_dare", "/second_case", "/second_case/X"),
        ("dare_with_cross_term", "", "/expected/X"),
    ] {
        let [a, b, q, r] = ["A", "B", "Q", "R"].map(|key| trap(name, &format!("{inside}/{key}")));
        let s = if name == "nilpotent_dare" { &b * 0.0 } else { trap(name, "/S") };
        let equation = Riccati::new(a.as_ref(), b.as_ref(), q.as_ref(), r.as_ref()).cross_term(s.as_ref());
        assert_close(equation.discrete().unwrap().x(), trap(name, answer).as_ref(), 1e-12);
    }
    let [a, c, q, r, p] = ["/A", "/C", "/Q", "/R", "/expected/P_predicted_steady"]
        .map(|key| trap("integrator_chain_filter", key));
    let filter = Riccati::new(a.transpose(), c.transpose(), q.as_ref(), r.as_ref()).discrete().unwrap();
    assert_close(filter.x(), p.as_ref(), 1e-11);
}

#[test]
fn scalar_riccati_equations_have_their_closed_forms_or_say_why_not() {
    let solve = |values: [f64; 4], discrete: bool| {
        let [a, b, q, r] = values.map(|value| mat![[value]]);
        let equation = Riccati::new(a.as_ref(), b.as_ref(), q.as_ref(), r.as_ref());
        (if discrete { equation.discrete() } else { equation.continuous() })
            .map(|solution| solution.x()[(0, 0)])
    };
    // An unstable mode that Q does not weigh is mirrored.
    assert!((solve([2.0, 1.0, 0.0, 1.0], false).unwrap() - 4.0).abs() < 1e-14);
    assert!((solve([2.0, 1.0, 0.0, 1.0], true).unwrap() - 3.0).abs() < 1e-14);
    assert!((solve([2.0, 1.0, 5.0, 0.0], true).unwrap() - 5.0).abs() < 1e-14);
    for (values, discrete) in [
        ([2.0, 0.0, 1.0, 1.0], false),
        ([2.0, 0.0, 1.0, 1.0], true),
        ([0.0, 1.0, 0.0, 1.0], false),
        ([1.0, 1.0, 0.0, 1.0], true),
        ([1.0, 1.0, 1.0, 0.0], false),
    ] {
        assert!(matches!(solve(values, discrete), Err(LinalgError::NoSolution { .. })), "{values:?}");
    }
}

#[test]
fn riccati_solvers_recover_a_chosen_solution_in_any_units() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for case in 0..200 {
        let (n, m, discrete) = (1 + case % 9, 1 + case % 4, case % 8 < 4);
        let (b, gain, root) = (random(n, m, &mut rng), random(m, n, &mut rng), random(n, n, &mut rng));
        let (identity, r) = (Matrix::identity(n, n), Matrix::identity(m, m));
        let x = &root * root.transpose() + &identity;
        let closed = random(n, n, &mut rng) * (0.9 / n as f64) - &identity * f64::from(!discrete);
        let a = closed + &b * &gain;
        let (linear, coupling, weight) = if discrete {
            (a.transpose() * &x * &a - &x, a.transpose() * &x * &b, &r + b.transpose() * &x * &b)
        } else {
            (a.transpose() * &x + &x * &a, &x * &b, r.clone())
        };
        let (s, q) = (gain.transpose() * &weight - coupling, gain.transpose() * weight * &gain - linear);
        let units: Vec<f64> = (0..n).map(|_| 10.0_f64.powf(rng.random_range(-5.0..5.0))).collect();
        let [to, from] = [1, -1].map(|e| Matrix::from_fn(n, n, |i, j| f64::from(i == j) * units[i].powi(e)));
        let (a, b, q, s) = (&from * a * &to, &from * b, &to * q * &to, &to * s);
        let equation = Riccati::new(a.as_ref(), b.as_ref(), q.as_ref(), r.as_ref()).cross_term(s.as_ref());
        let solution = if discrete { equation.discrete() } else { equation.continuous() }.unwrap();
        assert_close((&from * solution.x() * &from).as_ref(), x.as_ref(), 1e-9);
        assert_close((solution.gain() * &from).as_ref(), gain.as_ref(), 1e-9);
    }
}

#[test]
fn placement_traps() {
    for (name, a, b) in [
        ("real_poles_to_complex_pair", "/A", "/B"),
        ("sampled_double_integrator", "/expected/Ad", "/expected/Bd"),
        ("repeated_pole_single_input", "/A", "/B"),
    ] {
        let placed =
            place_poles(trap(name, a).as_ref(), trap(name, b).as_ref(), &as_poles(trap(name, "/poles")));
        assert_close(placed.unwrap().gain(), trap(name, "/expected/K").as_ref(), 1e-12);
    }
    let [a, c, poles] = ["/A", "/C", "/poles"].map(|key| trap("all_states_measured", key));
    let poles = as_poles(poles);
    let closed = &a - place_poles(a.transpose(), c.transpose(), &poles).unwrap().gain().transpose() * &c;
    assert!(pole_miss(&eigenvalues(closed.as_ref()).unwrap(), &poles) < 1e-13);
    // With every state measured the eigenvectors can be orthogonal, which makes the loop symmetric.
    assert_close(closed.as_ref(), closed.transpose(), 1e-10);
}

#[test]
fn placed_loops_have_the_wanted_polynomial_whatever_the_multiplicity() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    for case in 0..400 {
        let (n, m, hidden) = (1 + case % 7, 1 + case % 3, case % 5 / 3);
        let (mut a, mut b) = (random(n + hidden, n + hidden, &mut rng), random(n + hidden, m, &mut rng));
        a.get_mut(n.., ..n).fill(0.0);
        b.get_mut(n.., ..).fill(0.0);
        let fixed: Vec<c64> = (n..n + hidden).map(|k| a[(k, k)].into()).collect();
        let turn =
            PivotedQr::new(random(n + hidden, n + hidden, &mut rng).as_ref()).unwrap().q(0..n + hidden);
        let (a, b) = (&turn * a * turn.transpose(), &turn * b);
        let mut poles = Vec::new();
        while poles.len() < n {
            let complex = poles.len() + 1 < n && rng.random_bool(0.4);
            let pole = c64::new(-0.5 * f64::from(rng.random_range(1..=2)), f64::from(complex));
            poles.extend([pole, pole.conj()].into_iter().take(1 + usize::from(complex)));
        }
        let placed = place_poles(a.as_ref(), b.as_ref(), &poles).unwrap();
        assert_eq!(placed.fixed_poles().len(), hidden);
        assert!(pole_miss(placed.fixed_poles(), &fixed) < 1e-8);
        // Determinants are well conditioned where repeated eigenvalues are not.
        for s in [2.0, 3.0, -4.0] {
            let shifted = Matrix::identity(n + hidden, n + hidden) * s - &a + &b * placed.gain();
            let expected: c64 = poles.iter().chain(&fixed).map(|pole| s - pole).product();
            assert!((shifted.determinant() / expected.re - 1.0).abs() < 1e-7, "case {case}");
        }
    }
}

#[test]
fn bad_pole_lists_are_refused() {
    let (a, b) = (mat![[1.0, 1.0], [0.0, -3.0]], mat![[1.0], [0.0]]);
    let place =
        |poles: &[c64]| place_poles(a.as_ref(), b.as_ref(), poles).map(|placed| placed.gain()[(0, 0)]);
    assert_eq!(place(&real(&[-1.0, -2.0])), Err(LinalgError::PoleCount { given: 2, movable: 1 }));
    assert!((place(&real(&[-3.0, -2.0])).unwrap() - 3.0).abs() < 1e-14);
    for pole in [c64::I, f64::NAN.into()] {
        assert!(matches!(place(&[pole]), Err(LinalgError::UnpairedPole { .. })));
    }
}
