//! Each form of model against the state-space model written by hand, and against closed forms.

use std::f64::consts::{PI, TAU};

use uie_model::forms::{Damping, Location, Motion, Structure, TransferFunction};
use uie_model::{ContinuousLti, Matrix, ModelError, View, mat};

#[track_caller]
fn assert_near(found: View<'_>, expected: Matrix) {
    assert_eq!(found.shape(), expected.shape());
    assert!(
        (found - &expected).norm_max() <= 1e-12 * expected.norm_max().max(1.0),
        "{found:?}\n{expected:?}"
    );
}

fn model(structure: Structure) -> ContinuousLti {
    structure.builder().unwrap().continuous().unwrap()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, ModelError>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{words:?} is not in: {message}");
}

/// Masses of 2 and 2 between three springs of 8: the modes are (1, 1)/2 at ω = 2 and (1, −1)/2 at ω = √12.
fn pair() -> Structure {
    instrumented(Structure::new([[2.0, 0.0], [0.0, 2.0]], [[16.0, -8.0], [-8.0, 16.0]]))
}

fn pair_by_modes() -> Structure {
    instrumented(Structure::from_modes([2.0 / TAU, 12f64.sqrt() / TAU], [[0.5, 0.5], [0.5, -0.5]]))
}

fn instrumented(structure: Structure) -> Structure {
    structure
        .force("f", Location::Dof(2))
        .sensor("strain", Location::Weights(vec![-1.0, 1.0]), Motion::Displacement)
        .sensor("v", Location::Dof(1), Motion::Velocity)
        .sensor("a", Location::Dof(2), Motion::Acceleration)
}

#[test]
fn a_structure_is_the_model_written_by_hand() {
    // Each of these is C = 0.1·M + 0.05·K.
    for damping in [
        Damping::Rayleigh { a: 0.1, b: 0.05 },
        Damping::Matrix(mat![[1.0, -0.4], [-0.4, 1.0]]),
        Damping::Ratios(vec![0.3 / 4.0, 0.35 / 12f64.sqrt()]),
    ] {
        let found = model(pair().damping(damping.clone()).known_force("u", Location::Dof(1)));
        let a =
            mat![[0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0], [-8.0, 4.0, -0.5, 0.2], [4.0, -8.0, 0.2, -0.5]];
        assert_near(found.a(), a);
        assert_near(found.b(), mat![[0.0], [0.0], [0.5], [0.0]]);
        assert_near(found.g(), mat![[0.0], [0.0], [0.0], [0.5]]);
        assert_near(found.c(), mat![[-1.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [4.0, -8.0, 0.2, -0.5]]);
        assert_near(found.d(), Matrix::zeros(3, 1));
        assert_near(found.h(), mat![[0.0], [0.0], [0.5]]);
        for modal in [pair().modes(2), pair_by_modes()] {
            let found = model(modal.damping(damping.clone()));
            let a = mat![
                [0.0, 0.0, 1.0, 0.0],
                [0.0, 0.0, 0.0, 1.0],
                [-4.0, 0.0, -0.3, 0.0],
                [0.0, -12.0, 0.0, -0.7]
            ];
            assert_near(found.a(), a);
            assert_near(found.g(), mat![[0.0], [0.0], [0.5], [-0.5]]);
            assert_near(
                found.c(),
                mat![[0.0, -1.0, 0.0, 0.0], [0.0, 0.0, 0.5, 0.5], [-2.0, 6.0, -0.15, 0.35]],
            );
            assert_near(found.h(), mat![[0.0], [0.0], [0.5]]);
        }
    }
}

#[test]
fn a_mode_that_is_left_out_keeps_its_static_part() {
    for structure in [pair(), pair_by_modes()] {
        let found = model(structure.modes(1).damping(Damping::Ratio(0.25)));
        assert_near(found.a(), mat![[0.0, 1.0], [-4.0, -1.0]]);
        // A unit force stretches the middle spring by 1/24, all through the second mode.
        assert_near(found.h(), mat![[1.0 / 24.0], [0.0], [0.25]]);
    }
}

/// A free Euler–Bernoulli beam of unit length, stiffness and density, with a deflection and a slope at each
/// node; without the first `fixed` of those.
fn beam(elements: usize, fixed: usize) -> Structure {
    let h = (elements as f64).recip();
    let stiffness =
        [[12.0, 6.0, -12.0, 6.0], [6.0, 4.0, -6.0, 2.0], [-12.0, -6.0, 12.0, -6.0], [6.0, 2.0, -6.0, 4.0]];
    let mass = [
        [156.0, 22.0, 54.0, -13.0],
        [22.0, 4.0, 13.0, -3.0],
        [54.0, 13.0, 156.0, -22.0],
        [-13.0, -3.0, -22.0, 4.0],
    ];
    let assemble = |element: [[f64; 4]; 4], factor: f64| {
        let n = 2 * elements + 2;
        let mut whole = Matrix::zeros(n, n);
        for (first, i, j) in (0..elements).flat_map(|e| (0..16).map(move |k| (2 * e, k / 4, k % 4))) {
            whole[(first + i, first + j)] += factor * element[i][j] * h.powi((i % 2 + j % 2) as i32);
        }
        whole.submatrix(fixed, fixed, n - fixed, n - fixed).to_owned()
    };
    let tip = Location::Dof(2 * elements + 1 - fixed);
    let structure = Structure::new(assemble(mass, h / 420.0), assemble(stiffness, h.powi(-3)));
    structure.force("f", tip.clone()).sensor("tip", tip, Motion::Displacement)
}

fn angular_frequencies(model: &ContinuousLti) -> Vec<f64> {
    let count = model.dimensions().states / 2;
    (0..count).map(|k| (-model.a()[(count + k, k)]).sqrt()).collect()
}

/// The static displacement through the flexible modes and the residual.
fn flexibility(model: &ContinuousLti) -> f64 {
    let frequencies = angular_frequencies(model);
    let term =
        |(k, omega): (usize, &f64)| model.c()[(0, k)] * model.g()[(frequencies.len() + k, 0)] / omega.powi(2);
    model.h()[(0, 0)]
        + frequencies.iter().enumerate().filter(|(_, omega)| **omega > 0.0).map(term).sum::<f64>()
}

#[test]
fn a_cantilever_has_its_closed_form() {
    let found = model(beam(150, 2).modes(3));
    for (omega, root) in
        angular_frequencies(&found).into_iter().zip([1.875_104_068_7f64, 4.694_091_133, 7.854_757_438])
    {
        assert!((omega / root.powi(2) - 1.0).abs() < 1e-6, "{omega}");
    }
    assert!((3.0 * flexibility(&found) - 1.0).abs() < 1e-6);
    assert!(found.h()[(0, 0)] > 1e-4, "the higher modes matter at this accuracy");
}

#[test]
fn a_free_beam_has_two_rigid_modes_and_inertia_relief() {
    let found = model(beam(150, 0).modes(4).damping(Damping::Ratio(0.01)));
    let frequencies = angular_frequencies(&found);
    assert_eq!(frequencies[..2], [0.0, 0.0]);
    for (omega, root) in frequencies[2..].iter().zip([4.730_040_745f64, 7.853_204_624]) {
        assert!((omega / root.powi(2) - 1.0).abs() < 1e-6, "{omega}");
    }
    // The tip of a rigid bar accelerates by 4 f/m; its elastic flexibility is 1/105.
    let rigid: f64 = (0..2).map(|k| found.c()[(0, k)] * found.g()[(4 + k, 0)]).sum();
    assert!((rigid - 4.0).abs() < 1e-6 && (105.0 * flexibility(&found) - 1.0).abs() < 1e-6);
    assert_refused(beam(5, 0).modes(1).builder(), "rigid-body");
}

#[test]
fn units_and_stiff_supports_change_nothing() {
    let n = 40;
    for (mass, spring) in [(1.0, 1.0), (1e-12, 1e9), (1e9, 1e-3)] {
        // The first mass is held by a penalty spring, which leaves a chain of 39 fixed at one end.
        let stiffness = Matrix::from_fn(n, n, |i, j| match i.abs_diff(j) {
            0 if i == 0 => 1e20 * spring,
            0 => spring * if i + 1 == n { 1.0 } else { 2.0 },
            1 => -spring,
            _ => 0.0,
        });
        let chain = Structure::new(Matrix::identity(n, n) * mass, stiffness).force("f", Location::Dof(n));
        let found = model(chain.sensor("y", Location::Dof(n), Motion::Displacement).modes(3));
        for (k, omega) in angular_frequencies(&found).into_iter().enumerate() {
            let exact = 2.0 * (spring / mass).sqrt() * ((2 * k + 1) as f64 * PI / 158.0).sin();
            assert!((omega / exact - 1.0).abs() < 1e-10);
        }
        assert!((flexibility(&found) * spring / 39.0 - 1.0).abs() < 1e-10);
    }
}

#[test]
fn a_bad_structure_is_named() {
    let unit = [[1.0, 0.0], [0.0, 1.0]];
    let of = |mass: [[f64; 2]; 2], stiffness: [[f64; 2]; 2]| instrumented(Structure::new(mass, stiffness));
    for (structure, words) in [
        (of([[1.0, 1.0], [1.0, 1.0]], unit), "M is singular"),
        (of([[1.0, 1.0], [1.0, 1.0]], unit).modes(2), "at most 1"),
        (of([[1.0, 2.0], [2.0, 1.0]], unit), "M is not positive definite"),
        (of(unit, [[1.0, 2.0], [2.0, 1.0]]), "K is not positive semidefinite"),
        (of([[2.0, -1.0], [0.5, 1.0]], unit), "not symmetric"),
        (instrumented(Structure::new(unit, [[1.0]])), "K is 1×1"),
        (pair().force("g", Location::Dof(3)), "from 1 to 2"),
        (pair().force("g", Location::Dof(0)), "from 1 to 2"),
        (pair().force("g", Location::Weights(vec![1.0])), "1 weights"),
        (pair().modes(3), "from 1 to 2"),
        (pair().damping(Damping::Ratios(vec![0.1])), "1 ratios for 2 modes"),
        (pair().damping(Damping::Ratio(-0.1)), "not negative"),
        (instrumented(Structure::from_modes([1.0], unit)), "shapes is 2×2"),
        (Structure::new(unit, unit), "sensors is empty"),
    ] {
        assert_refused(structure.builder(), words);
    }
}

#[test]
fn a_transfer_function_is_the_model_written_by_hand() {
    let function =
        TransferFunction::new([0.0, 4.0, 6.0], [2.0, 8.0, 60.0, 100.0]).output([2.0, 0.0, 0.0, 0.0]);
    let found = function.builder().unwrap().continuous().unwrap();
    assert_near(found.a(), mat![[-4.0, -30.0, -50.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
    assert_near(found.g(), mat![[1.0], [0.0], [0.0]]);
    assert_near(found.c(), mat![[0.0, 2.0, 3.0], [-4.0, -30.0, -50.0]]);
    assert_near(found.h(), mat![[0.0], [1.0]]);
    assert_refused(TransferFunction::new([1.0, 0.0, 0.0], [0.0, 1.0, 1.0]).builder(), "improper");
    assert_refused(TransferFunction::new([1.0], [2.0]).builder(), "needs a pole");
    assert_refused(TransferFunction::new([1.0], [0.0]).builder(), "den is zero");
}
