//! Each family of priors, given and learned.

use std::f64::consts::TAU;

use uie_engine::{Lag, Smoother};
use uie_learn::Fitter;
use uie_model::{
    Autoregression, ContinuousLti, Estimator, InputPrior, InputProcess, Matrix, Model, OperatingPoint,
    Record, Sampling,
};

use crate::dice::Dice;
use crate::plants::{Sensor, butterworth, chain};
use crate::rig::{PIECES, Run, at_rows, noisy, respond};

fn unit_steps() -> Sampling {
    Sampling::even(1.0).unwrap()
}

fn process(text: &str) -> InputProcess {
    text.parse().unwrap()
}

fn logged(plant: &ContinuousLti, input: &[f64], is_held: bool, noise: f64, dice: &mut Dice) -> Record {
    let exact = respond(plant, &unit_steps(), input, is_held, &[]);
    Record::new(plant.dimensions(), noisy(&exact, plant.dimensions().outputs, noise, dice), Vec::new())
        .unwrap()
}

#[test]
fn a_given_matern_prior_is_gaussian_process_regression_at_uneven_times() {
    let times = [0.0, 0.3, 0.4, 1.5, 1.9, 3.2];
    let y = [1.0, 1.4, 1.2, 3.0, 2.6, 0.1];
    let model = Model::builder()
        .a([[-1.0]])
        .c([[0.0]])
        .h([[1.0]])
        .q([[0.0]])
        .r([[0.04]])
        .p0([[1.0]])
        .continuous()
        .unwrap();
    let kernel = Matrix::from_fn(6, 6, |i, j| {
        let r = 3.0_f64.sqrt() * f64::abs(times[i] - times[j]) / 0.8;
        4.0 * (1.0 + r) * (-r).exp() + 0.25
    });
    let gain =
        uie_linalg::solve((&kernel + Matrix::identity(6, 6) * 0.04).as_ref(), kernel.as_ref()).unwrap();
    let mean = gain.transpose() * Matrix::from_fn(6, 1, |i, _| y[i] - 1.5);
    let covariance = &kernel - &kernel * &gain;

    let fitter = Fitter::new(&model.clone().into(), &Sampling::at(&times).unwrap())
        .prior(process("matern:1.5,0.8,2,1.5,0.5"));
    let fit = fitter.without_record().unwrap();
    let mut lagged = fit.estimator(5).unwrap();
    let whole = fit
        .estimator(Lag::All)
        .unwrap()
        .run(&Record::new(model.dimensions(), y.to_vec(), Vec::new()).unwrap())
        .unwrap();
    let mut first = None;
    for (k, row) in whole.iter().enumerate() {
        assert!((row.input()[0] - 1.5 - mean[(k, 0)]).abs() < 1e-9);
        assert!((row.std().unwrap()[1].powi(2) - covariance[(k, k)]).abs() < 1e-9);
        first = lagged
            .push(&y[k..=k], &[])
            .unwrap()
            .map(|row| (row.input()[0], row.covariance().unwrap()[(1, 1)]));
    }
    let (input, variance) = first.unwrap();
    assert!((input - 1.5 - mean[(0, 0)]).abs() < 1e-9 && (variance - covariance[(0, 0)]).abs() < 1e-9);
}

#[test]
fn a_calibrated_model_works_in_raw_units_with_its_own_prior() {
    let plain = Model::builder().a([[0.8]]).b([[0.5]]).g([[1.0]]).c([[1.0]]).q([[0.01]]).r([[0.04]]);
    let calibrated = plain
        .clone()
        .operating_point(OperatingPoint::new(vec![3.0], vec![7.0], vec![20.0]))
        .error_scale([2.0]);
    let calibrated =
        calibrated.prior(Autoregression::new([[[0.6]]], [[0.25]], [0.1]).unwrap()).discrete().unwrap();
    let record = |y: f64, u: f64| {
        let wave = |level: f64, rate: f64| (0..50).map(|k| level + (rate * f64::from(k)).sin()).collect();
        Record::new(calibrated.dimensions(), wave(y, 0.3), wave(u, 0.2)).unwrap()
    };
    let prior = InputPrior::ar1(0.6, 0.5).unwrap().with_mean(0.1).unwrap();
    let expected = Smoother::new(plain.discrete().unwrap(), prior).unwrap().run(&record(0.0, 0.0)).unwrap();
    let run = Run::new(Fitter::new(&calibrated.clone().into(), &unit_steps()), &record(20.0, 3.0));
    for row in expected.iter() {
        let (input, std) = run.input(row.row());
        assert!(
            (input - 7.0 - row.input()[0]).abs() < 1e-10 && (std - 2.0 * row.std().unwrap()[1]).abs() < 1e-10
        );
    }
}

#[test]
fn steep_filters_do_not_collapse_to_white_noise() {
    for seed in 0..6 {
        let dice = &mut Dice::new(seed);
        let plant = butterworth([6, 8][seed as usize % 2], 0.3).continuous().unwrap();
        let input = dice.gusts(1, 50.0, 600);
        let run = Run::new(
            Fitter::new(&plant.clone().into(), &unit_steps()),
            &logged(&plant, &input, true, 0.01, dice),
        );
        let score = run.score(&at_rows(&input), 40);
        assert!(
            score.fit().unwrap() > 60.0 && score.coverage().unwrap() > 0.8,
            "{seed}: {score:?} {}",
            run.prior()
        );
    }
}

#[test]
fn an_input_that_alternates_is_learned_where_the_sensors_see_it() {
    let dice = &mut Dice::new(0);
    let model = Model::from(Model::builder().a([[0.5]]).g([[1.0]]).c([[1.0]]).discrete().unwrap());
    let (mut x, mut d) = (0.0, 0.0);
    let sample = |_| {
        (x, d) = (0.5 * x + d, -0.8 * d + dice.normal());
        x + 0.1 * dice.normal()
    };
    let record = Record::new(model.dimensions(), (0..1000).map(sample).collect(), Vec::new()).unwrap();
    let run = Run::new(Fitter::new(&model, &unit_steps()), &record);
    let rho = run.fit.prior().processes(1).unwrap()[0].first_order().unwrap().rho();

    assert!((rho + 0.8).abs() < 0.06, "{rho}");
}

#[test]
fn known_lines_beat_the_default() {
    let dice = &mut Dice::new(1);
    let plant = chain(&[0.1, 0.1], [0.01, 0.1], 1, &[Sensor::Displacement(0)]).continuous().unwrap();
    let input = dice.sines(&[50.0, 8.0], 600);
    let record = logged(&plant, &input, false, 0.05, dice);
    let [lines, auto] = ["sine:0.02,0.125", "auto"].map(|prior| {
        Run::new(Fitter::new(&plant.clone().into(), &unit_steps()).prior(process(prior)), &record)
            .score(&at_rows(&input), 20)
    });
    assert!(
        lines.rmse().unwrap() < 0.3 * auto.rmse().unwrap() && lines.coverage().unwrap() > 0.8,
        "{lines:?} {auto:?}"
    );
}

/// A ground of 0.03 cycles a row with a damping ratio of 0.1, under an accelerometer.
#[test]
fn an_input_that_swings_is_learned_with_its_frequency() {
    let dice = &mut Dice::new(2);
    let (rate, step) = (TAU * 0.03, (PIECES as f64).recip());
    let (mut value, mut speed) = (0.0, 0.0);
    let swing = |_| {
        speed += step.sqrt() * 0.05 * dice.normal() - step * rate * (rate * value + 0.2 * speed);
        value += step * speed;
        value
    };
    let input: Vec<f64> = (0..=3000 * PIECES).map(swing).collect();
    let plant = chain(&[0.1, 0.1], [0.01, 0.1], 1, &[Sensor::Acceleration(0)]).continuous().unwrap();
    let record = logged(&plant, &input, false, 0.01, dice);
    let [auto, asked, matern] = ["auto", "resonance", "matern"].map(|prior| {
        Run::new(Fitter::new(&plant.clone().into(), &unit_steps()).prior(process(prior)), &record)
    });

    let error = |run: &Run| run.score(&at_rows(&input), 50).rmse().unwrap();
    for run in [auto, asked] {
        let numbers = run.fit.prior().processes(1).unwrap()[0].numbers();
        let [("ORDER", _), ("HZ", hertz), ("DAMPING", damping), ..] = numbers[..] else {
            panic!("{numbers:?}")
        };
        assert!((hertz / 0.03 - 1.0).abs() < 0.05 && (0.06..0.15).contains(&damping), "{numbers:?}");
        assert!(error(&run) < 0.7 * error(&matern), "{} against {}", error(&run), error(&matern));
    }
}

#[test]
fn process_noise_is_added_where_it_is() {
    let dice = &mut Dice::new(3);
    let plant = Model::builder().a([[-0.2, 0.0], [0.2, -0.1]]).g([[1.0], [0.0]]).c(Matrix::identity(2, 2));
    let input = dice.sines(&[90.0], 1500);
    let mut outputs = respond(&plant.clone().continuous().unwrap(), &unit_steps(), &input, false, &[]);
    // White noise of density 0.04 on the second state, sampled exactly.
    let mut wander = 0.0;
    for row in outputs.chunks_mut(2) {
        wander = (-0.1_f64).exp() * wander + (0.2 * (1.0 - (-0.2_f64).exp())).sqrt() * dice.normal();
        row[0] += 0.05 * dice.normal();
        row[1] += 0.05 * dice.normal() + wander;
    }
    let model = Model::from(plant.continuous().unwrap());
    let run = Run::new(
        Fitter::new(&model, &unit_steps()),
        &Record::new(model.dimensions(), outputs, Vec::new()).unwrap(),
    );
    let q = run.fit.learned_q().unwrap();
    assert!(q[0] == 0.0 && (q[1] - 0.04).abs() < 0.008, "{q:?}");
    assert!(run.score(&at_rows(&input), 0).fit().unwrap() > 95.0 && run.warnings().is_empty());
}
