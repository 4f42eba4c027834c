//! What learning costs on a lightly damped chain, in passes and beside a run with everything given.

use std::ops::ControlFlow;
use std::time::Instant;

use uie_learn::Fitter;
use uie_model::{InputPrior, Matrix, Model, Record, Sampling};

use crate::dice::Dice;
use crate::plants::{Sensor, chain};
use crate::rig::{Run, at_rows, noisy, respond};

/// Returns the number of passes, with no Q, R or prior, and prints the times.
fn learn(masses: usize, rows: usize, jitter: f64) -> usize {
    let dice = &mut Dice::new(1);
    let mut sensors: Vec<Sensor> = (1..=5).map(|k| Sensor::Acceleration(k * masses / 5 - 1)).collect();
    sensors.push(Sensor::Displacement(masses - 1));
    let plant = chain(&vec![4000.0; masses], [0.2, 2e-4], masses - 1, &sensors);
    let model = plant.clone().continuous().unwrap();
    let sampling =
        Sampling::at(&(0..rows).map(|k| 0.005 * (k as f64 + jitter * dice.normal())).collect::<Vec<_>>())
            .unwrap();
    let input = dice.gusts(1, 20.0, rows);
    let outputs = noisy(&respond(&model, &sampling, &input, true, &[]), 6, 0.02, dice);
    let record = Record::new(model.dimensions(), outputs, Vec::new()).unwrap();

    let mut passes = 0;
    let clock = Instant::now();
    let count = |count| {
        passes = count;
        ControlFlow::Continue(())
    };
    let run = Run::new(Fitter::new(&model.into(), &sampling).on_progress(count), &record);
    let learning = clock.elapsed();
    let r = Matrix::from_fn(6, 6, |i, j| f64::from(i == j) * run.fit.learned_r().unwrap()[i]);
    let given = Model::from(plant.q(Matrix::zeros(2 * masses, 2 * masses)).r(r).continuous().unwrap());
    let clock = Instant::now();
    Run::new(Fitter::new(&given, &sampling).prior(InputPrior::ar1(0.95, 0.3).unwrap()), &record);
    println!(
        "n = {}, {rows} rows, jitter {jitter}: {passes} passes, {learning:.2?}; all given {:.2?}",
        2 * masses,
        clock.elapsed()
    );
    let score = run.score(&at_rows(&input), 50);
    assert!(score.fit().unwrap() > 85.0 && run.warnings().is_empty(), "{score:?} {:?}", run.warnings());
    passes
}

#[test]
fn a_sound_log_takes_few_passes() {
    assert!(learn(5, 800, 0.0) < 200);
}

#[test]
#[ignore = "takes minutes; run it with --release"]
fn large_and_jittered_chains() {
    assert!(learn(10, 20_000, 0.02) < 400 && learn(50, 20_000, 0.0) < 400);
}
