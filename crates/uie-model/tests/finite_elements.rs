//! Structures as programs export them, large ones, base motion and virtual sensors, against closed forms.

use std::f64::consts::{PI, TAU};

use uie_model::forms::{BaseMotion, Damping, Location, Motion, SparseMatrix, Structure};
use uie_model::{ContinuousLti, Matrix, Remarks, View, mat};

#[track_caller]
fn assert_near(found: View<'_>, expected: View<'_>) {
    assert_eq!(found.shape(), expected.shape());
    assert!((found - expected).norm_max() <= 1e-12 * expected.norm_max(), "{found:?}\n{expected:?}");
}

fn model(structure: Structure) -> ContinuousLti {
    structure.builder().unwrap().continuous().unwrap()
}

fn squares(model: &ContinuousLti) -> Vec<f64> {
    let count = model.dimensions().states / 2;
    (0..count).map(|k| -model.a()[(count + k, k)]).collect()
}

/// The static displacement through the flexible modes and the residual.
fn flexibility(model: &ContinuousLti) -> f64 {
    let squares = squares(model);
    let term = |(k, square): (usize, &f64)| model.c()[(0, k)] * model.g()[(squares.len() + k, 0)] / square;
    model.h()[(0, 0)] + squares.iter().enumerate().filter(|(_, square)| **square > 0.0).map(term).sum::<f64>()
}

/// Separate chains of unit springs, each `length` long, whose first mass is tied to the ground by a spring of `root`.
fn chains(count: usize, length: usize, root: f64, mass: impl Fn(usize) -> f64) -> Structure {
    let n = count * length;
    let spring = |i: usize| match i % length {
        0 => vec![(i, i, root)],
        _ => vec![(i, i, 1.0), (i - 1, i - 1, 1.0), (i, i - 1, -1.0), (i - 1, i, -1.0)],
    };
    let stiffness = SparseMatrix::new(n, n, &(0..n).flat_map(spring).collect::<Vec<_>>()).unwrap();
    let mass = SparseMatrix::new(n, n, &(0..n).map(|i| (i, i, mass(i))).collect::<Vec<_>>()).unwrap();
    let tip = Location::Dof(length);
    Structure::sparse(mass, stiffness).force("f", tip.clone()).sensor("tip", tip, Motion::Displacement)
}

fn fixed_chain_square(mode: usize, length: usize) -> f64 {
    (2.0 * ((2 * mode + 1) as f64 * PI / (4 * length + 2) as f64).sin()).powi(2)
}

#[track_caller]
fn assert_squares(model: &ContinuousLti, exact: impl Fn(usize) -> f64) {
    for (mode, square) in squares(model).into_iter().enumerate() {
        assert!(
            (square - exact(mode)).abs() <= 1e-8 * exact(mode),
            "mode {mode}: {square} for {}",
            exact(mode)
        );
    }
}

#[test]
fn no_copy_of_a_repeated_mode_is_missed() {
    // Eleven copies are more than two blocks of Lanczos hold.
    for copies in [1, 3, 11] {
        let found = model(chains(copies, 900, 1.0, |_| 1.0).modes(3 * copies));
        assert_squares(&found, |mode| fixed_chain_square(mode / copies, 900));
        assert!((flexibility(&found) / 900.0 - 1.0).abs() < 1e-8);
    }
    let mut remarks = Remarks::default();
    let _ = chains(3, 900, 1.0, |_| 1.0).modes(4).builder_with_remarks(&mut remarks).unwrap();
    assert!(remarks.warnings[0].contains("only some of those at"));
}

#[test]
fn a_square_membrane_has_its_pairs_of_modes() {
    let side = 70;
    let n = side * side;
    let neighbours =
        |i: usize| [(i + side < n).then_some(i + side), (!(i + 1).is_multiple_of(side)).then_some(i + 1)];
    let links = (0..n).flat_map(|i| neighbours(i).into_iter().flatten().map(move |j| (j, i, -1.0)));
    let lower: Vec<_> = links.chain((0..n).map(|i| (i, i, 4.0))).collect();
    let mass: Vec<_> = (0..n).map(|i| (i, i, 1.0)).collect();
    let structure =
        Structure::sparse(SparseMatrix::new(n, n, &mass).unwrap(), SparseMatrix::new(n, n, &lower).unwrap());
    let found = model(
        structure.force("f", Location::Dof(9)).sensor("y", Location::Dof(9), Motion::Velocity).modes(60),
    );
    let wave = |k: usize| (2.0 * ((k + 1) as f64 * PI / (2 * side + 2) as f64).sin()).powi(2);
    let mut exact: Vec<f64> = (0..n).map(|k| wave(k / side) + wave(k % side)).collect();
    exact.sort_by(f64::total_cmp);
    assert_squares(&found, |mode| exact[mode]);
}

#[test]
fn large_free_structures_have_their_rigid_modes_and_inertia_relief() {
    let length = 600;
    for copies in [1, 6] {
        let found = model(chains(copies, length, 0.0, |_| 1.0).modes(5 * copies));
        assert_squares(&found, |mode| {
            (2.0 * ((mode / copies) as f64 * PI / (2 * length) as f64).sin()).powi(2)
        });
        // The spring after mass k carries the share k/n of the force.
        let relieved: f64 = (1..length).map(|k| (k as f64 / length as f64).powi(2)).sum();
        assert!((flexibility(&found) / relieved - 1.0).abs() < 1e-8);
    }
}

#[test]
fn a_few_masses_on_a_long_spring_have_just_their_own_modes() {
    // Every 200th node has a mass, so five masses hang on springs of 1/200.
    let structure = || chains(1, 1000, 1.0, |i| f64::from(i % 200 == 199));
    let found = model(structure().modes(5));
    assert_squares(&found, |mode| fixed_chain_square(mode, 5) / 200.0);
    assert!((flexibility(&found) / 1000.0 - 1.0).abs() < 1e-9);
    assert!(structure().modes(6).builder().unwrap_err().to_string().contains("from 1 to 5"));
}

#[test]
fn a_degree_of_freedom_without_mass_is_condensed() {
    // Springs of 6 and 3 in series hold a mass of 2, and the force acts between them.
    let structure = Structure::new([[0.0, 0.0], [0.0, 2.0]], [[9.0, -3.0], [-3.0, 3.0]]);
    let found =
        model(structure.force("f", Location::Dof(1)).sensor("y", Location::Dof(1), Motion::Displacement));
    assert_near(found.a(), mat![[0.0, 1.0], [-1.0, 0.0]].as_ref());
    assert_near(found.g(), mat![[0.0], [1.0 / 6.0]].as_ref());
    assert_near(found.c(), mat![[1.0 / 3.0, 0.0]].as_ref());
    assert_near(found.h(), mat![[1.0 / 9.0]].as_ref());
    assert_eq!(found.names().states(), ["x2", "x4"]);
}

/// Two storeys of mass 2 on springs of 8000, above a support that K marks by its first row and column.
fn frame(row: [f64; 2], column: f64, support_mass: f64) -> Structure {
    let mass = [[support_mass, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 2.0]];
    Structure::new(mass, [[row[0], row[1], 0.0], [column, 16e3, -8e3], [0.0, -8e3, 8e3]])
}

#[test]
fn each_mark_of_a_support_gives_one_model_in_the_users_numbering() {
    for (structure, words) in [
        (frame([0.0, 0.0], 0.0, 0.0), "empty"),
        (frame([1e36, -8e3], -8e3, 1.0), "penalty"),
        (frame([1.0, 0.0], 0.0, 1.0), "only a 1"),
        (frame([1.0, 0.0], -8e3, 0.0), "only a 1"),
    ] {
        let sensed = structure.sensor("top", Location::Dof(3), Motion::Displacement);
        let mut remarks = Remarks::default();
        let found = sensed.clone().force("f", Location::Dof(2)).builder_with_remarks(&mut remarks).unwrap();
        let found = found.continuous().unwrap();
        assert_near(found.a().get(2.., ..2), mat![[-8e3, 4e3], [4e3, -4e3]].as_ref());
        assert_near(found.g(), mat![[0.0], [0.0], [0.5], [0.0]].as_ref());
        assert_near(found.c(), mat![[0.0, 1.0, 0.0, 0.0]].as_ref());
        assert!(remarks.notes[0].contains(words), "{remarks:?}");
        assert!(
            sensed.force("f", Location::Dof(1)).builder().unwrap_err().to_string().contains("on a support")
        );
    }
}

#[test]
fn base_motion_is_the_model_written_by_hand() {
    let shaken = |structure: Structure, first: usize| {
        let structure = structure.damping(Damping::Rayleigh { a: 0.5, b: 0.0 });
        structure
            .sensor("top", Location::Dof(first + 1), Motion::Acceleration)
            .sensor("drift", Location::Dof(first), Motion::Displacement)
            .virtual_sensor("floor", Location::Dof(first), Motion::Acceleration)
    };
    let ground = BaseMotion::new("ground");
    let structure = shaken(frame([1e30, -8e3], -8e3, 1.0), 2).base_motion(ground.clone());
    let found = model(structure.clone().sensor("table", Location::Dof(1), Motion::Acceleration));
    assert_near(found.g(), mat![[0.0], [0.0], [-1.0], [-1.0]].as_ref());
    assert_near(found.c(), mat![[4e3, -4e3, 0.0, -0.5], [1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0]].as_ref());
    assert_eq!(found.h(), mat![[0.0], [0.0], [1.0]].as_ref());
    let floor = &found.virtual_outputs()[0];
    assert_near(View::from_row_major_slice(floor.c(), 1, 4), mat![[-8e3, 4e3, -0.5, 0.0]].as_ref());
    assert_eq!(floor.h(0), 0.0);

    // The modes are (1, φ) and (1, 1 − φ), for the golden ratio φ.
    let golden = 0.5 + 1.25_f64.sqrt();
    let tops = [golden, 1.0 - golden];
    let hertz = tops.map(|top| (4e3 * (2.0 - top)).sqrt() / TAU);
    let masses = tops.map(|top| 2.0 * (1.0 + top * top));
    let factors = [0, 1].map(|k| 2.0 * (1.0 + tops[k]) / masses[k]);
    let by_modes = shaken(Structure::from_modes(hertz, [[1.0, 1.0], tops]).modal_masses(masses), 1);
    let markov = |model: &ContinuousLti| (model.c() * model.a() * model.g()).subrows(0, 2).to_owned();
    for modal in [
        structure.clone().modes(2),
        by_modes.clone().base_motion(ground.clone()),
        by_modes.base_motion(ground.participation(factors)),
    ] {
        let modal = model(modal);
        assert_near(markov(&modal).as_ref(), markov(&found).as_ref());
        assert_eq!(modal.h(), Matrix::zeros(2, 1).as_ref());
    }
    // The mode that is left out moves with the ground, and deflects statically.
    let reduced = model(structure.modes(1));
    assert_near(reduced.h().subrows(0, 1), mat![[tops[1] * factors[1]]].as_ref());
    assert_near(reduced.h().subrows(1, 1), mat![[-factors[1] / (4e3 * (2.0 - tops[1]))]].as_ref());
}

#[test]
fn complex_shapes_are_turned_to_the_real_axis() {
    let sensed = |structure: Structure| {
        structure.force("f", Location::Dof(1)).sensor("y", Location::Dof(2), Motion::Displacement)
    };
    let (sine, cosine) = 0.7_f64.sin_cos();
    let shapes = mat![[0.6], [0.8]];
    let turned = model(sensed(Structure::from_complex_modes([1.0], &shapes * cosine, &shapes * sine)));
    assert_near(turned.g(), mat![[0.0], [0.6]].as_ref());
    assert_near(turned.c(), mat![[0.8, 0.0]].as_ref());
    let whirl = sensed(Structure::from_complex_modes([1.0], [[1.0], [0.0]], [[0.0], [0.9]]));
    assert!(whirl.builder().unwrap_err().to_string().contains("imaginary part of 90%"));
}

#[test]
fn a_large_structure_that_would_buckle_is_refused() {
    let message = |structure: Structure| structure.modes(3).builder().unwrap_err().to_string();
    assert!(message(chains(1, 2000, -0.5, |_| 1.0)).contains("K is not positive semidefinite"));
    assert!(message(chains(1, 2000, 1.0, |i| if i == 7 { -1.0 } else { 1.0 })).contains("M is not positive"));
}
