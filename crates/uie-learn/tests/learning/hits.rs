//! Hits, under `impulses` and under priors that do not expect them.

use uie_engine::Score;
use uie_learn::Fitter;
use uie_model::{InputProcess, Matrix, ModelBuilder, Record, Sampling};

use crate::dice::Dice;
use crate::plants::{Sensor, chain};
use crate::rig::{PIECES, Run, noisy, respond};

const ROWS: usize = 800;
const ROUNDED: [f64; 7] = [0.2, 0.6, 0.9, 1.0, 0.9, 0.6, 0.2];

/// A log of hits.
struct Case {
    plant: ModelBuilder,
    truth: Vec<f64>,
    record: Record,
}

impl Case {
    /// The noise is this `share` of the response.
    fn of_input(plant: ModelBuilder, truth: Vec<f64>, share: f64, dice: &mut Dice) -> Self {
        let input: Vec<f64> = truth.iter().flat_map(|&value| [value; PIECES]).chain([0.0]).collect();
        let model = plant.clone().continuous().unwrap();
        let sizes = model.dimensions();
        let (p, known) = (sizes.outputs, vec![0.0; ROWS * sizes.inputs]);
        let exact = respond(&model, &Sampling::even(1.0).unwrap(), &input, true, &known);
        let outputs = noisy(&exact, p, share, dice);
        Self { plant, truth, record: Record::new(sizes, outputs, known).unwrap() }
    }

    /// Six hits on the last of three masses, with 5% noise.
    fn on_chain(sensor: Sensor, shape: &[f64], seed: u64) -> Self {
        let dice = &mut Dice::new(seed);
        let mut truth = vec![0.0; ROWS];
        for hit in 0..6 {
            let row = 60 + (ROWS - 80) / 6 * hit + dice.below(40);
            let size = dice.between(3.0, 10.0);
            shape.iter().enumerate().for_each(|(k, share)| truth[row + k] = size * share);
        }
        Self::of_input(three_masses(sensor), truth, 0.05, dice)
    }

    /// `white` is the peer, and is told that Q is zero, or process noise could take its place.
    fn run(&self, prior: &str) -> Run {
        let (plant, n) = (self.plant.clone(), self.plant.clone().continuous().unwrap().dimensions().states);
        let plant = if prior == "white" { plant.q(Matrix::zeros(n, n)) } else { plant };
        let fitter = Fitter::new(&plant.continuous().unwrap().into(), &Sampling::even(1.0).unwrap());
        Run::new(fitter.prior(prior.parse::<InputProcess>().unwrap()), &self.record)
    }

    fn error(&self, run: &Run) -> f64 {
        run.score(&self.truth, 0).rmse().unwrap()
    }

    fn score_hits(&self, run: &Run, score: &mut Score) {
        for k in (0..ROWS).filter(|&k| self.truth[k] != 0.0) {
            score.add(self.truth[k], run.input(k).0, Some(run.input(k).1));
        }
    }
}

fn three_masses(sensor: Sensor) -> ModelBuilder {
    chain(&[0.2; 3], [0.01, 0.05], 2, &[sensor])
}

/// The text of the finding on hits, and whether it is a warning.
fn said_of_hits(run: &Run) -> (String, bool) {
    let finding = run.fit.findings().iter().find(|finding| finding.kind() == "hits").unwrap();
    (finding.to_string(), finding.is_warning())
}

#[test]
fn impulses_halve_the_error_on_hits_which_are_no_outliers() {
    let sensors =
        [Sensor::Acceleration(2), Sensor::Acceleration(0), Sensor::Displacement(1), Sensor::Velocity(2)];
    let mut at_hits = Score::new();

    for (seed, sensor) in sensors.into_iter().enumerate() {
        for shape in [&[1.0][..], &[0.5, 0.9, 0.9, 0.5], &ROUNDED] {
            let case = Case::on_chain(sensor, shape, seed as u64);
            let [sparse, white, auto] = ["impulses", "white", "auto"].map(|prior| case.run(prior));

            assert!(case.error(&sparse) < 0.5 * case.error(&white), "{sensor:?}, {shape:?}");
            assert!(!auto.prior().starts_with("impulses"));
            assert!(
                sparse.fit.outliers().is_empty() && auto.fit.outliers().is_empty(),
                "{sensor:?}, {shape:?}"
            );
            case.score_hits(&sparse, &mut at_hits);
        }
    }

    assert!(at_hits.coverage().unwrap() > 0.9, "{at_hits:?}");
}

#[test]
fn a_far_sensor_recovers_hits_that_are_not_rounded() {
    for sensor in [Sensor::Acceleration(0), Sensor::Displacement(1)] {
        for shape in [&[1.0, 0.0, 0.0, 0.7][..], &[1.0, -1.0], &[1.0, 0.6, 0.35, 0.2, 0.1]] {
            let case = Case::on_chain(sensor, shape, 0);
            let [sparse, white] = ["impulses", "white"].map(|prior| case.run(prior));
            let mut at_hits = Score::new();
            case.score_hits(&sparse, &mut at_hits);

            assert!(case.error(&sparse) < 0.5 * case.error(&white), "{sensor:?}, {shape:?}");
            assert!(at_hits.coverage().unwrap() > 0.9, "{sensor:?}, {shape:?}: {at_hits:?}");
        }
    }
}

#[test]
fn the_error_bars_leave_room_for_other_shapes() {
    for shape in [&[1.0, 0.0, 0.6][..], &[1.0, 0.0, 0.0, 0.6, 0.0, 0.3]] {
        let mut at_hits = Score::new();
        for seed in 0..3 {
            let case = Case::on_chain(Sensor::Displacement(1), shape, seed);
            case.score_hits(&case.run("impulses"), &mut at_hits);
        }

        assert!(at_hits.coverage().unwrap() > 0.8, "{shape:?}: {at_hits:?}");
    }
}

#[test]
fn hits_are_counted_and_none_is_a_warning() {
    for (shape, seed) in [(&[1.0][..], 1), (&ROUNDED, 10)] {
        let run = Case::on_chain(Sensor::Acceleration(2), shape, seed).run("impulses");
        assert_eq!(said_of_hits(&run), ("d1 has 6 hits".into(), false));
    }
    let dice = &mut Dice::new(0);
    let noise = (0..ROWS).map(|_| dice.normal()).collect();
    let case = Case::of_input(three_masses(Sensor::Velocity(2)), noise, 0.05, dice);
    assert!(said_of_hits(&case.run("impulses")).1);
}

#[test]
fn a_background_that_the_sensors_see_is_not_taken_for_hits() {
    let (sensor, dice) = (Sensor::Acceleration(2), &mut Dice::new(1));
    let mut truth = Case::on_chain(sensor, &[0.5, 1.0, 0.5], 1).truth;
    truth.iter_mut().for_each(|value| *value += 0.2 * dice.normal());
    let run = Case::of_input(three_masses(sensor), truth, 0.02, dice).run("impulses");
    let background: f64 = run.prior()["impulses:".len()..].parse().unwrap();

    assert_eq!(said_of_hits(&run).0, "d1 has 6 hits");
    assert!((background - 0.2).abs() < 0.03, "{background}");
}

#[test]
fn a_given_background_is_kept() {
    let case = Case::on_chain(Sensor::Velocity(2), &ROUNDED, 0);
    let [given, white] = ["impulses:0.01", "white"].map(|prior| case.run(prior));

    assert_eq!((given.prior().as_str(), given.fit.is_learned(0)), ("impulses:0.01", false));
    assert!(case.error(&given) < 0.5 * case.error(&white));
}

#[test]
fn hits_may_lie_at_either_end_of_the_log() {
    let mut truth = vec![0.0; ROWS];
    [2, 400, ROWS - 3].into_iter().for_each(|row| truth[row] = 5.0);
    let plant = three_masses(Sensor::Acceleration(2));
    let case = Case::of_input(plant, truth, 0.02, &mut Dice::new(0));
    let run = case.run("impulses");

    for row in [2, 400, ROWS - 3] {
        let (size, std) = run.input(row);
        assert!((size - 5.0).abs() < 3.0 * std && std < 0.5, "{row}: {size} ± {std}");
    }
}
