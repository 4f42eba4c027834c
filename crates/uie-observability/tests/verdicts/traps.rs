//! Systems that misled other control libraries, and degenerate ones.

use uie_observability::uie_model::{Dimensions, examples};
use uie_observability::{
    Analysis, AnalysisError, Form, Matrix, Model, OutputWindow, Record, Recovery, Stability, Structure, c64,
    invariant_zeros,
};

use crate::{assert_values, plant};

#[test]
fn a_dc_motor_has_no_zeros() {
    let a = [[0.0, 1.0, 0.0], [0.0, 0.0, 10000.0], [0.0, -1.0, -1000.0]];
    let motor = plant(a, [[0.0], [0.0], [1000.0]], [[1.0, 0.0, 0.0]]).continuous().unwrap();
    let structure = Structure::new(&motor).unwrap();
    assert_eq!((structure.zeros(), structure.input_delay()), (&[][..], Some(3)));
}

#[test]
fn huge_entries_leave_zeros_at_the_origin() {
    let a = [
        [0.0, 277898383.4717109, 1412231.2296634873, 0.0],
        [0.0, 0.0, 0.0, 0.037848975765016724],
        [0.0, 24.837541148074962, 0.12622006230897712, 0.0],
        [0.0, -4.620724819774693, -0.023481719514324866, -0.6841991610512456],
    ];
    let g = [
        [-504258997.8197361, 0.0],
        [0.0, 0.0],
        [-45.068824982602656, 0.0],
        [8.384511049369085, 54.98555939873381],
    ];
    let zeros = |inputs: &[usize]| {
        let g = Matrix::from_fn(4, inputs.len(), |i, j| g[i][inputs[j]]);
        invariant_zeros(&plant(a, g, [[0.0, 0.0, 0.954929658551372, 0.0]]).continuous().unwrap()).unwrap()
    };
    assert_values(&zeros(&[0]), &[c64::from(-0.6841991610512456), c64::ZERO, c64::ZERO], 1e-12);
    assert!(zeros(&[0])[1..].iter().all(|zero| zero.stability() == Stability::Marginal));
    assert_values(&zeros(&[1]), &[c64::ZERO], 1e-12);
    // The first state is unobservable, and steerable only to within the data's last digit.
    assert!(zeros(&[0, 1]).len() <= 1 && zeros(&[0, 1]).iter().all(|zero| zero.value().norm() < 1e-12));
}

#[test]
fn a_zero_at_two_is_unstable() {
    let structure =
        Structure::new(&plant([[0.0]], [[1.0]], [[-2.0]]).h([[1.0]]).discrete().unwrap()).unwrap();
    assert_values(structure.zeros(), &[c64::from(2.0)], 1e-15);
    assert!(structure.left_invertible().holds() && !structure.strongly_detectable().holds());
}

#[test]
fn the_papers_examples_have_their_published_zeros() {
    assert_values(&invariant_zeros(&examples::polynomial()).unwrap(), &[c64::from(-1.3)], 1e-12);
    let vehicle = Structure::new(&examples::vehicle(20.0).unwrap()).unwrap();
    assert_values(vehicle.zeros(), &[c64::from(-10.708)], 1e-4);
    assert!(vehicle.left_invertible().holds());
    let oscillator = Analysis::new(examples::van_der_pol()).unwrap();
    assert_values(oscillator.structure().unwrap().zeros(), &[c64::ONE], 1e-15);
    assert!(!oscillator.input_and_state_observable().holds() && oscillator.r_min().is_none());
}

#[test]
fn degenerate_systems_get_true_verdicts() {
    let summary = |model: uie_observability::uie_model::ModelBuilder| {
        let analysis = Analysis::new(model.discrete().unwrap()).unwrap();
        let structure = analysis.structure().unwrap();
        let worst =
            analysis.states().iter().chain(analysis.inputs()).map(|quantity| quantity.recovery()).max();
        (
            structure.zeros().len(),
            structure.normal_rank(),
            analysis.input_delay(),
            analysis.r_min(),
            worst.unwrap(),
        )
    };
    let unforced = |c: f64| Model::builder().a([[0.5]]).c([[c]]);
    assert_eq!(summary(unforced(1.0)), (0, 0, Some(0), Some(1), Recovery::Exact));
    assert_eq!(summary(unforced(0.0)), (1, 0, Some(0), None, Recovery::Asymptotic));
    assert_eq!(summary(plant([[0.0]], [[1.0]], [[1.0]])), (0, 1, Some(1), Some(1), Recovery::Exact));
    assert_eq!(summary(plant([[0.0]], [[0.0]], [[0.0]])), (1, 0, None, None, Recovery::Hidden));
    assert_eq!(summary(plant([[0.5]], [[1.0, 2.0]], [[1.0]])), (0, 1, None, None, Recovery::Hidden));
    assert_eq!(
        summary(plant([[0.5]], [[0.0]], [[0.0]]).h([[3.0]])),
        (1, 1, Some(0), None, Recovery::Asymptotic)
    );
}

#[test]
fn a_close_call_says_so() {
    // CG = gap, beside terms of size 1.
    let structure = |gap: f64| {
        let model = plant([[0.5, 0.0], [0.0, 0.2]], [[1.0], [1.0]], [[1.0, gap - 1.0]]);
        Structure::new(&model.discrete().unwrap()).unwrap().matching_condition()
    };
    assert!(structure(1e-6).holds() && !structure(1e-6).is_close_call());
    assert!(structure(1e-11).is_close_call());
    assert!(!structure(0.0).holds() && !structure(0.0).is_close_call());
}

#[test]
fn a_window_too_large_is_refused_with_the_largest_that_fits() {
    for r in [5000, 1 << 40, usize::MAX] {
        let Err(AnalysisError::TooLarge { largest, .. }) = OutputWindow::new(examples::fang(), r) else {
            panic!("r = {r}")
        };
        assert!((1400..1500).contains(&largest));
    }
    assert!(OutputWindow::with_form(examples::fang(), 2, Form::NoFeedthrough).is_err());
}

#[test]
fn reconstruction_removes_known_inputs_and_skips_missing_samples() {
    // x⁺ = x/2 + u + d, read twice. From x₀ = 2 with u = (1, 1) and d = (3, −1), x = 2, 5, 2.5.
    let model = plant([[0.5]], [[1.0]], [[1.0], [2.0]]).b([[1.0]]).d([[0.0], [1.0]]).discrete().unwrap();
    let (window, nan) = (OutputWindow::new(&model, 2).unwrap(), f64::NAN);
    let log =
        |y1: f64| Record::new(Dimensions::new(1, 1, 1, 2), vec![2.0, 5.0, nan, y1, 2.5, nan], vec![1.0; 3]);
    let found = window.reconstruct(&log(11.0).unwrap()).unwrap();
    let errors = [found.start()[0] - 2.0, found.inputs()[(0, 0)] - 3.0, found.inputs()[(1, 0)] + 1.0];
    assert!(errors.iter().all(|error| error.abs() < 1e-14));
    let error = window.reconstruct(&log(nan).unwrap()).unwrap_err();
    assert_eq!(error, AnalysisError::NotObservable { r: 2, rank: 2, columns: 3 });
}
