//! The repairs, one by one, and bad options.

use std::f64::consts::TAU;
use std::ops::{ControlFlow, Range};

use uie_engine::{Agreement, InnovationTest, Lag, Smoother};
use uie_learn::Fitter;
use uie_model::{Estimator, InputPrior, Model, Record, Sampling, examples};

use crate::dice::Dice;
use crate::plants::{Sensor, chain};
use crate::rig::{Run, at_rows, noisy, respond};

/// Two masses under a force that steps, with a displacement sensor and an accelerometer where the force acts.
struct Rig {
    model: Model,
    outputs: Vec<f64>,
    truth: Vec<f64>,
}

impl Rig {
    fn new() -> Self {
        let dice = &mut Dice::new(5);
        let sensors = [Sensor::Displacement(0), Sensor::Acceleration(1)];
        let plant = chain(&[0.1, 0.1], [0.02, 0.1], 1, &sensors).continuous().unwrap();
        let input = dice.steps(80.0, 700);
        let outputs =
            noisy(&respond(&plant, &Sampling::even(1.0).unwrap(), &input, true, &[]), 2, 0.02, dice);
        Self { model: plant.into(), outputs, truth: at_rows(&input) }
    }

    fn fitter(&self) -> Fitter<'static> {
        Fitter::new(&self.model, &Sampling::even(1.0).unwrap())
    }

    fn record(&self) -> Record {
        Record::new(self.model.dimensions(), self.outputs.clone(), Vec::new()).unwrap()
    }
}

#[test]
fn each_kind_of_bad_sample_is_found_and_steps_in_the_input_are_not() {
    type Fault = (Range<usize>, Range<usize>, fn(usize, f64) -> f64);
    let faults: [Fault; 9] = [
        (0..0, 0..0, |_, y| y),
        (0..1, 0..1, |_, y| y + 50.0),
        (699..700, 0..1, |_, y| y + 50.0),
        (300..301, 0..2, |_, y| y + 30.0),
        (300..304, 0..1, |k, _| 1e3 * (k as f64).sin()),
        (300..420, 0..1, |_, y| y + 15.0),
        (300..340, 0..1, |_, _| 60.0),
        (0..200, 1..2, |_, _| -9999.0),
        (300..301, 1..2, |_, _| 3.4e38),
    ];
    for (rows, outputs, spoil) in faults {
        let mut rig = Rig::new();
        let places: Vec<(usize, usize)> =
            rows.clone().flat_map(|k| outputs.clone().map(move |j| (k, j))).collect();
        places.iter().for_each(|&(k, j)| rig.outputs[2 * k + j] = spoil(k, rig.outputs[2 * k + j]));
        let run = Run::new(rig.fitter(), &rig.record());
        let found: Vec<_> = run.fit.outliers().iter().map(|each| (each.row, each.output)).collect();
        assert_eq!(found, places, "{rows:?}");
        assert!(run.score(&rig.truth, 0).fit().unwrap() > 85.0, "{rows:?}");
    }
}

#[test]
fn a_sensor_that_jumps_for_good_gets_a_warning_with_its_place() {
    let mut rig = Rig::new();
    rig.outputs.iter_mut().skip(2 * 400).step_by(2).for_each(|y| *y += 15.0);
    let fit = rig.fitter().fit(&rig.record()).unwrap();
    assert!(
        fit.findings().iter().any(|each| each.kind() == "jump" && each.place() == Some((400, 0))),
        "{:?}",
        fit.findings()
    );
}

#[test]
fn a_run_with_everything_given_is_the_smoother() {
    let (model, prior) = (examples::fang(), InputPrior::ar1(0.5, 1.0).unwrap().with_mean(2.0).unwrap());
    let dice = &mut Dice::new(1);
    let outputs = (0..400).map(|at| if at == 201 { 99.0 } else { dice.normal() }).collect();
    let record = Record::new(model.dimensions(), outputs, Vec::new()).unwrap();
    let expected = Smoother::new(&model, prior).unwrap().run(&record).unwrap();
    let run = Run::new(Fitter::new(&model.into(), &Sampling::even(1.0).unwrap()).prior(prior), &record);
    assert!(
        run.estimates.iter().zip(expected.iter()).all(|(a, b)| a.mean() == b.mean() && a.std() == b.std())
    );
    assert!(run.fit.outliers().iter().any(|each| (each.row, each.output, each.value) == (100, 1, 99.0)));
}

#[test]
fn a_known_input_can_be_linear_between_samples() {
    // dx/dt = u + d with u = t and d = 1, so x = t²/2 + t. Holding u would put the estimate off by half a step.
    let model = Model::builder()
        .a([[0.0]])
        .b([[1.0]])
        .g([[1.0]])
        .c([[1.0]])
        .q([[0.0]])
        .r([[1e-8]])
        .continuous()
        .unwrap();
    let times = [0.0, 0.5, 1.5, 1.7, 3.0, 4.0];
    let record =
        Record::new(model.dimensions(), times.map(|t| t * t / 2.0 + t).to_vec(), times.to_vec()).unwrap();
    let fitter =
        Fitter::new(&model.into(), &Sampling::at(&times).unwrap()).prior(InputPrior::walk(1.0).unwrap());
    let run = Run::new(fitter.linear_inputs(), &record);
    assert!((0..6).all(|k| (run.input(k).0 - 1.0).abs() < 1e-6));
}

#[test]
fn a_stream_is_unwrapped_past_half_a_turn_a_sample_and_through_a_gap() {
    let model = Model::builder().a([[1.0]]).g([[1.0]]).c([[1.0]]).q([[0.0]]).r([[1e-10]]).discrete().unwrap();
    let fitter =
        Fitter::new(&model.into(), &Sampling::even(1.0).unwrap()).prior(InputPrior::walk(1.0).unwrap());
    let mut filter = fitter.wrap(0, TAU).without_record().unwrap().estimator(Lag::Rows(0)).unwrap();
    for k in 0..100 {
        let angle = 0.03 * f64::from(k * k);
        let is_missing = (70..73).contains(&k);
        let row = filter.push(&[if is_missing { f64::NAN } else { angle % TAU }], &[]).unwrap().unwrap();
        assert!(is_missing || (row.state()[0] - angle).abs() < 1e-6, "{k}");
    }
}

#[test]
fn bad_options_are_refused_and_a_fit_can_be_cancelled() {
    let rig = Rig::new();
    let stop_at_twenty =
        |passes| if passes < 20 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) };
    for (fitter, words) in [
        (rig.fitter().wrap(2, TAU), "output 3"),
        (rig.fitter().wrap(0, 0.0), "period"),
        (rig.fitter().output_std(vec![1.0; 3]), "standard deviations"),
        (rig.fitter().output_std(vec![0.0; 1400]), "row 1: the standard deviation"),
        (rig.fitter().prior(vec![InputPrior::walk(1.0).unwrap(); 2]), "2 unknown inputs"),
        (rig.fitter().on_progress(stop_at_twenty), "cancelled"),
    ] {
        let error = fitter.fit(&rig.record()).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    assert!(rig.fitter().needs_record() && rig.fitter().without_record().is_err());
}

#[test]
fn the_verdict_on_the_innovations_matches_its_figure() {
    let dice = &mut Dice::new(2);
    for (sizes, verdict, words) in [
        ([0.85, 1.08, 1.08], Agreement::Agree, "mean square 1.0"),
        ([1.0, 0.1, 1.0], Agreement::TooSmall, "mean square 0.01 in output 2"),
        ([1.0, 1.0, 2.0], Agreement::TooLarge, "in output 3"),
    ] {
        let mut test = InnovationTest::new();
        (0..20_000).for_each(|_| test.add(&sizes.map(|size| 1.005 * size * dice.normal())));
        assert!(test.agreement() == verdict && test.to_string().contains(words), "{test}");
    }
}

#[test]
fn innovations_that_are_a_little_small_do_not_hide_their_correlation() {
    let (dice, mut slow, mut test) = (&mut Dice::new(3), 0.0, InnovationTest::new());
    for _ in 0..5000 {
        slow = 0.8 * slow + 0.6 * dice.normal();
        test.add(&[0.8 * slow, dice.normal(), dice.normal()]);
    }
    assert_eq!(test.agreement(), Agreement::Correlated, "{test}");
}
