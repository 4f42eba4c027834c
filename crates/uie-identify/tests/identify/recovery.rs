//! The identified plant is the true one.

use std::f64::consts::TAU;

use uie_identify::{Identified, Identifier, frequency_response, modes};
use uie_model::{Matrix, Model, c64};

use crate::plants::{coloured, log, miss, noise, oscillator, oscillator_pole, response_error};

fn identify(dt: f64, log: &[f64]) -> Identified {
    let found = Identifier::new(dt, ["d"], ["y"]).fit(&[log]).unwrap();
    assert_eq!(found.warnings, [""; 0]);
    found
}

#[test]
fn the_response_and_the_modes_of_a_model_are_the_closed_forms() {
    let lag = Model::builder().dt(0.5).a([[0.8]]).g([[0.2]]).c([[3.0]]).h([[1.0]]).discrete().unwrap();
    let expected = 0.6 / (c64::cis(TAU * 0.3 * 0.5) - 0.8) + 1.0;
    assert!((frequency_response(&lag, 0.3).unwrap()[0][0] - expected).norm() < 1e-14);
    let [mode] = modes(&oscillator(TAU * 3.0, 0.02, 0.01)).unwrap()[..] else { panic!() };
    assert!((mode.frequency - 3.0).abs() < 1e-12 && (mode.damping - 0.02).abs() < 1e-12);
}

#[test]
fn a_lightly_damped_mode_converges_with_the_rows() {
    let plant = oscillator(20.0, 0.005, 0.02);
    let errors = [500, 16_000].map(|rows| {
        let mut force = coloured(1, 0.5);
        let found = identify(0.02, &log(&plant, rows, 0.3, 2, |_, _| vec![force()]));
        assert_eq!(found.model.dimensions().states, 2);
        [
            miss(&found.model, oscillator_pole(20.0, 0.005, 0.02)),
            response_error(&found.model, &plant, &[0.5, 3.18, 8.0]),
        ]
    });
    let [[early_pole, early_response], [pole, response]] = errors;
    assert!(pole < 1e-5 && response < 0.01, "{errors:?}");
    assert!(pole < early_pole / 2.0 && response < early_response / 2.0, "{errors:?}");
}

#[test]
fn a_heavily_oversampled_plant_keeps_its_time_constants_and_its_operating_point() {
    let wall =
        Model::builder().a([[-1.0 / 600.0, 0.0], [1.0 / 100.0, -1.0 / 100.0]]).g([[0.5 / 600.0], [0.0]]);
    let plant = wall.c([[0.0, 1.0]]).continuous().unwrap().discretize(1.0).unwrap();
    let (mut level, mut heat) = (noise(6), 0.0);
    let mut record = log(&plant, 12_000, 0.05, 7, |k, _| {
        heat = if k % 700 == 0 { 50.0 + 25.0 * level() } else { heat };
        vec![heat]
    });
    record.iter_mut().skip(1).step_by(2).for_each(|temperature| *temperature += 20.0);
    let model = identify(1.0, &record).model;
    let slowest: Vec<f64> = modes(&model).unwrap().iter().map(|mode| mode.time_constant).collect();
    assert!(
        (slowest[0] / 600.0 - 1.0).abs() < 0.02 && (slowest[1] / 100.0 - 1.0).abs() < 0.05,
        "{slowest:?}"
    );
    let point = model.operating_point().unwrap();
    assert!((point.outputs()[0] - (20.0 + 0.5 * point.unknown_inputs()[0])).abs() < 0.05, "{point:?}");
}

#[test]
fn units_and_offsets_change_nothing() {
    let mut force = coloured(8, 0.8);
    let record = log(&oscillator(10.0, 0.05, 0.05), 1500, 0.05, 9, |_, _| vec![force()]);
    let converted: Vec<f64> =
        record.chunks(2).flat_map(|row| [3e-7 * row[0] - 1e-6, 4e9 * row[1] + 1e11]).collect();
    let (plain, other) = (identify(0.05, &record), identify(50.0, &converted));
    let gain = |found: &Identified, frequency| frequency_response(&found.model, frequency).unwrap()[0][0];
    assert!((gain(&other, 1e-3) * 3e-7 / 4e9 / gain(&plain, 1.0) - 1.0).norm() < 1e-7);
    assert!((plain.recovery[0].fit - other.recovery[0].fit).abs() < 1e-5);
    assert!((plain.recovery[0].error_scale - other.recovery[0].error_scale).abs() < 1e-5);
}

#[test]
fn several_logs_with_a_known_input_and_missing_samples_give_one_plant() {
    let plant =
        oscillator(25.0, 0.02, 0.03).to_builder().b([[0.3], [0.0]]).inputs(["u"]).without(uie_model::Key::D);
    let plant = plant.discrete().unwrap();
    let logs = [10, 20].map(|seed| {
        let (mut force, mut known, mut chance) =
            (coloured(seed, 0.7), coloured(seed + 1, 0.3), noise(seed + 2));
        let mut record = log(&plant, 2500, 0.05, seed + 3, |_, _| vec![force(), known()]);
        // One sample in twenty, and a stretch of whole rows.
        record.iter_mut().for_each(|sample| *sample = if chance() > 1.645 { f64::NAN } else { *sample });
        record[3000..3300].fill(f64::NAN);
        record
    });
    let found =
        Identifier::new(0.03, ["d"], ["y"]).known_inputs(["u"]).order(2).fit(&[&logs[0], &logs[1]]).unwrap();
    assert!(miss(&found.model, oscillator_pole(25.0, 0.02, 0.03)) < 1e-3);
    assert!(response_error(&found.model, &plant, &[1.0, 4.0, 7.0]) < 0.05);
    let first_step = |model: &uie_model::DiscreteLti| (model.c() * model.b())[(0, 0)];
    assert!((first_step(&found.model) - 0.3).abs() < 0.02);
}

#[test]
fn one_hit_from_rest_is_enough_and_is_not_called_held_out() {
    let plant = oscillator(0.3, 0.01, 1.0);
    let mut gauge = noise(11);
    let mut record = log(&plant, 3000, 1e-3, 12, |k, _| vec![(-((k as f64 - 25.0) / 4.0).powi(2)).exp()]);
    record.iter_mut().step_by(2).for_each(|force| *force += 1e-4 * gauge());
    let found = identify(1.0, &record);
    assert!(miss(&found.model, oscillator_pole(0.3, 0.01, 1.0)) < 1e-4);
    assert!(found.recovery[0].fit > 90.0 && found.held_out_folds < found.folds, "{}", found.recovery[0].fit);
}

#[test]
fn a_prior_of_impulses_keeps_the_recorded_background() {
    let mut tremor = noise(21);
    let hits = |k: usize, _: &[f64]| vec![f64::from(k % 400 == 150) + 0.002 * tremor()];
    let found = identify(1.0, &log(&oscillator(0.3, 0.05, 1.0), 2000, 1e-2, 22, hits));
    let prior = found.model.prior().unwrap().processes(1).unwrap().remove(0);
    let quiet = prior.parameters().next().unwrap().2.unwrap();
    assert!(prior.is_sparse() && (quiet / 0.002 - 1.0).abs() < 0.1, "{prior}");
}

#[test]
fn error_bars_of_a_plant_that_is_truly_linear_need_no_scale() {
    let mut force = coloured(16, 0.9);
    let found = identify(0.02, &log(&oscillator(20.0, 0.03, 0.02), 6000, 0.05, 17, |_, _| vec![force()]));
    assert!((found.recovery[0].error_scale - 1.0).abs() < 0.1, "{}", found.recovery[0].error_scale);
}

#[test]
fn a_drive_with_an_integrator_is_unbiased_in_a_loop_without_delay() {
    let drive = Model::builder().a([[0.0, 1.0], [0.0, -2.0]]).g([[0.0], [10.0]]).c([[1.0, 0.0]]);
    let plant = drive.continuous().unwrap().discretize(0.05).unwrap();
    // The loop feeds back about as much sensor noise as the dither brings, which would bias an open-loop method.
    let (mut reference, mut dither) = (coloured(3, 0.98), noise(4));
    let record = log(&plant, 12_000, 0.05, 5, |_, y| vec![2.0 * (reference() - y[0]) + 0.1 * dither()]);
    let Identified { model, closed_loop, .. } = identify(0.05, &record);
    assert!(closed_loop);
    assert!(miss(&model, c64::new(1.0, 0.0)) < 1e-3 && miss(&model, c64::new((-0.1f64).exp(), 0.0)) < 2e-3);
    assert!(response_error(&model, &plant, &[0.05, 0.3, 1.0]) < 0.02 && model.h()[(0, 0)] == 0.0);
}

#[test]
fn sixty_sensors_on_two_states_give_two_states() {
    let mut weight = noise(13);
    let sensors = Matrix::from_fn(60, 2, |_, j| weight() * [1.0, 0.05][j]);
    let bare = oscillator(20.0, 0.05, 0.02);
    let plant = Model::builder().dt(0.02).a(bare.a()).g(bare.g()).c(sensors).discrete().unwrap();
    let mut force = coloured(14, 0.6);
    let record = log(&plant, 1500, 0.3, 15, |_, _| vec![force()]);
    let found = Identifier::new(0.02, ["d"], (0..60).map(|k| format!("y{k}"))).fit(&[&record]).unwrap();
    assert_eq!(found.model.dimensions().states, 2);
    assert!(response_error(&found.model, &plant, &[1.0, 3.2, 6.0]) < 0.03);
}
