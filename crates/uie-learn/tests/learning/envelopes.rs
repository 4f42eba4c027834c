//! Envelopes on a continuous plant, and error bars that allow for another prior row by row.

use uie_engine::Lag;
use uie_learn::{Envelope, Fit, Fitter};
use uie_model::{Estimates, FittedOutputs, Model, Record, Sampling};

use crate::dice::Dice;
use crate::plants::{Sensor, butterworth, chain};
use crate::rig::{PIECES, Run, at_rows, noisy, respond};

const ROWS: usize = 1200;
const LOUD: std::ops::Range<usize> = 400..700;

/// A smooth burst through a low-pass filter, whose sensor cannot tell whether it is held.
fn burst(sampling: &Sampling, is_held: bool) -> (Model, Record, Vec<f64>) {
    let dice = &mut Dice::new(3);
    let plant = butterworth(2, 0.6).continuous().unwrap();
    let swell = |row: f64| 0.01 + (-((row - 550.0) / 100.0).powi(2)).exp();
    let gusts = dice.gusts(3, 4.0, ROWS).into_iter().enumerate();
    let input: Vec<f64> = gusts.map(|(piece, gust)| gust * swell(piece as f64 / PIECES as f64)).collect();
    let outputs = noisy(&respond(&plant, sampling, &input, is_held, &[]), 1, 0.002, dice);
    let record = Record::new(plant.dimensions(), outputs, vec![]).unwrap();
    (plant.into(), record, at_rows(&input))
}

fn run(model: &Model, sampling: &Sampling, record: &Record) -> Run {
    Run::new(Fitter::new(model, sampling).envelope(Envelope::WithLearnedPriors), record)
}

#[test]
fn the_band_holds_a_burst_whether_it_is_held_or_not_and_at_uneven_times() {
    let dice = &mut Dice::new(4);
    let jittered: Vec<f64> = (0..ROWS).map(|k| k as f64 + 0.05 * dice.normal()).collect();
    let even = Sampling::even(1.0).unwrap();

    for (sampling, is_held) in [(&even, true), (&even, false), (&Sampling::at(&jittered).unwrap(), false)] {
        let (model, record, truth) = burst(sampling, is_held);
        let run = run(&model, sampling, &record);

        let is_inside = |&k: &usize| (run.input(k).0 - truth[k]).abs() < 2.0 * run.input(k).1;
        assert!(LOUD.filter(is_inside).count() > LOUD.len() * 9 / 10, "{is_held}: {}", run.prior());
        let width = |rows: std::ops::Range<usize>| rows.map(|k| run.input(k).1).sum::<f64>();
        assert!(width(500..600) > 5.0 * width(1000..1100), "{is_held}: {}", run.prior());
        assert!(
            matches!(&run.fit.events()[..], [event] if event.rows.contains(&550) && event.rows.len() < 400)
        );
    }
}

#[test]
fn pushed_rows_covariances_and_fitted_outputs_allow_for_another_prior_too() {
    let sampling = Sampling::even(1.0).unwrap();
    let (model, record, _) = burst(&sampling, true);
    let fit = run(&model, &sampling, &record).fit;
    assert!(fit.findings().iter().any(|finding| finding.kind() == "rivals"), "{:?}", fit.findings());
    let mut estimator = fit.estimator(Lag::Rows(5)).unwrap();
    let fitted = FittedOutputs::new(&model.sampled(&sampling).unwrap(), 0..ROWS).unwrap();
    let mut whole = Estimates::with_covariances().with_fitted(fitted);
    estimator.run_into(&record, &mut whole).unwrap();

    estimator.reset();
    let is_close = |a: f64, b: f64| (a / b - 1.0).abs() < 1e-6;
    for k in 0..ROWS {
        let Some(pushed) = estimator.push(record.outputs(k), &[]).unwrap() else { continue };
        let row = whole.row(pushed.row());
        let (std, covariance) = (row.std().unwrap(), row.covariance().unwrap());
        assert!((0..3).all(
            |j| is_close(pushed.std().unwrap()[j], std[j]) && is_close(covariance[(j, j)].sqrt(), std[j])
        ));
        // The sensor reads the first state.
        assert!(is_close(whole.fitted_std(pushed.row()).unwrap()[0], std[0]));
    }
}

#[test]
fn a_long_gap_hides_no_more_than_the_loudest_event() {
    let sampling = Sampling::even(1.0).unwrap();
    let (model, record, _) = burst(&sampling, false);
    let mut outputs = record.all_outputs().to_vec();
    outputs[100..350].fill(f64::NAN);
    outputs[800..1100].fill(f64::NAN);

    let run = run(&model, &sampling, &Record::new(model.dimensions(), outputs, vec![]).unwrap());

    // The burst has a deviation of one at its height.
    assert!((0..ROWS).map(|k| run.input(k)).all(|(mean, std)| mean.abs() < 5.0 && std < 5.0));
    assert!(run.fit.events().iter().all(|event| event.rows.contains(&550)), "{:?}", run.fit.events());
}

/// Of the burst, with a sensor that reads high in these `rows`.
fn fit_with_an_offset(rows: std::ops::Range<usize>) -> Fit {
    let sampling = Sampling::even(1.0).unwrap();
    let (model, record, _) = burst(&sampling, false);
    let mut outputs = record.all_outputs().to_vec();
    outputs[rows].iter_mut().for_each(|y| *y += 0.5);
    run(&model, &sampling, &Record::new(model.dimensions(), outputs, vec![]).unwrap()).fit
}

#[test]
fn a_run_of_offset_samples_is_not_taken_for_an_event() {
    let fit = fit_with_an_offset(900..920);

    assert!(fit.outliers().iter().map(|outlier| outlier.row).eq(900..920), "{:?}", fit.outliers());
    assert!(matches!(&fit.events()[..], [event] if event.rows.contains(&550)), "{:?}", fit.events());
}

#[test]
fn an_envelope_does_not_hide_the_jump_of_a_lone_sensor() {
    let fit = fit_with_an_offset(900..ROWS);

    let jumps = fit.findings().iter().filter(|each| each.kind() == "jump").map(|each| each.place());
    assert!(jumps.eq([Some((900, 0))]), "{:?}", fit.findings());
}

#[test]
fn a_step_that_the_sensor_blurs_is_found_at_its_row() {
    let dice = &mut Dice::new(5);
    let (plant, sampling) = (butterworth(3, 0.3).continuous().unwrap(), Sampling::even(1.0).unwrap());
    let input = dice.steps(150.0, ROWS);
    let outputs = noisy(&respond(&plant, &sampling, &input, true, &[]), 1, 0.01, dice);
    let record = Record::new(plant.dimensions(), outputs, vec![]).unwrap();
    let (model, truth) = (Model::from(plant), at_rows(&input));

    let followed = run(&model, &sampling, &record).score(&truth, 30);
    let constant = Run::new(Fitter::new(&model, &sampling), &record).score(&truth, 30);

    assert!(followed.rmse().unwrap() < 0.2 * constant.rmse().unwrap(), "{followed:?} {constant:?}");
    assert!(followed.coverage().unwrap() > 0.9, "{followed:?}");
}

/// The run on a chain of two masses with one accelerometer, which misses a constant force.
fn under_an_accelerometer(input: &[f64], mass: usize, is_held: bool, dice: &mut Dice) -> Run {
    let plant = chain(&[0.1, 0.1], [0.01, 0.1], 1, &[Sensor::Acceleration(mass)]).continuous().unwrap();
    let sampling = Sampling::even(1.0).unwrap();
    let outputs = noisy(&respond(&plant, &sampling, input, is_held, &[]), 1, 0.003, dice);
    run(&plant.clone().into(), &sampling, &Record::new(plant.dimensions(), outputs, vec![]).unwrap())
}

#[test]
fn steps_stay_although_the_sensors_miss_their_level() {
    let dice = &mut Dice::new(7);
    let level = |piece: usize| [0.0, 1.0, 2.5, 1.5][(piece / PIECES / 300).min(3)];
    let input: Vec<f64> = (0..=ROWS * PIECES).map(level).collect();

    let run = under_an_accelerometer(&input, 0, true, dice);

    let risen = run.input(1100).0 - run.input(100).0;
    assert!((risen - 1.5).abs() < 0.15, "{risen}: {}", run.prior());
}

#[test]
fn a_drift_that_the_sensors_cannot_follow_is_warned_of() {
    let dice = &mut Dice::new(8);
    let run = under_an_accelerometer(&dice.gusts(1, 5000.0, ROWS), 0, true, dice);
    assert!(run.fit.findings().iter().any(|each| each.to_string().contains("too slow")), "{}", run.prior());
}

/// The sensor reads the force at the samples, and the plant feels it between them.
#[test]
fn the_band_holds_a_rough_burst_that_moves_between_the_samples() {
    let dice = &mut Dice::new(9);
    let size = |piece: usize| if LOUD.contains(&(piece / PIECES)) { 1.0 } else { 0.01 };
    let input: Vec<f64> =
        dice.gusts(1, 8.0, ROWS).iter().enumerate().map(|(piece, gust)| gust * size(piece)).collect();

    let (run, truth) = (under_an_accelerometer(&input, 1, false, dice), at_rows(&input));

    let is_inside = |&k: &usize| (run.input(k).0 - truth[k]).abs() < 2.0 * run.input(k).1;
    assert!(LOUD.filter(is_inside).count() > LOUD.len() * 8 / 10, "{}", run.prior());
}

#[test]
fn a_sensor_that_fits_worse_for_a_while_counts_less_there() {
    let dice = &mut Dice::new(6);
    let sampling = Sampling::even(1.0).unwrap();
    let plant = Model::builder().a([[0.5]]).g([[1.0]]).c([[1.0]; 3]).h([[1.0]; 3]).discrete().unwrap();
    let truth = at_rows(&dice.gusts(1, 10.0, ROWS));
    let mut state = 0.0;
    let mut outputs = Vec::new();
    for (k, input) in truth.iter().enumerate() {
        let noise = if LOUD.contains(&k) { 0.15 } else { 0.01 };
        outputs.extend([noise, 0.05, 0.05].map(|std| state + input + std * dice.normal()));
        state = 0.5 * state + input;
    }
    let run =
        run(&plant.clone().into(), &sampling, &Record::new(plant.dimensions(), outputs, vec![]).unwrap());

    // d = y − x, and x has the error of earlier rows: where the sensors together have the noise s, the error is s·√(7/3).
    let width = |rows: std::ops::Range<usize>| rows.map(|k| run.input(k).1).sum::<f64>() / 100.0;
    let (quiet, loud) = (width(100..200), width(500..600));
    assert!((loud / 0.0526 - 1.0).abs() < 0.15 && quiet < 0.6 * loud, "{quiet}, {loud}");
    assert!(run.score(&truth, 30).coverage().unwrap() > 0.9);
    assert!(
        run.warnings().contains(&"model_error") && run.fit.outliers().len() < LOUD.len() / 10,
        "{:?}",
        run.fit.outliers()
    );
}
