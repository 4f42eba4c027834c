//! Alarms on models that were identified, or that are only nearly right, by Monte Carlo.
//!
//! Each trial draws its own calibration, so the rates hold over the errors that a fit makes. `UIE_TRIALS=A..B` runs
//! other trials, and more of them.

use std::ops::Range;

use uie::model::ModelBuilder;
use uie::sim::Simulator;
use uie::{Alarm, Columns, Detection, Matrix, Model, Options, Signal};

const CALIBRATION_ROWS: usize = 2000;
const ROWS: usize = 1000;
const LOGS_IN_A_TRIAL: u64 = 10;
const CHANCE: f64 = 0.05;
const ONSET: usize = 500;

fn trials() -> Range<u64> {
    let Ok(text) = std::env::var("UIE_TRIALS") else { return 0..4 };
    let (first, end) = text.split_once("..").unwrap();
    first.parse().unwrap()..end.parse().unwrap()
}

fn named(plant: ModelBuilder, states: usize) -> Model {
    let plant = plant.dt(0.1).inputs(["pump"]).unknown_inputs(["leak"]).outputs(["first", "second"]);
    plant
        .q(Matrix::identity(states, states) * 1e-4)
        .r(Matrix::identity(2, 2) * 4e-4)
        .continuous()
        .unwrap()
        .into()
}

/// Two tanks, of which the second drains at this rate.
fn tanks(drain: f64) -> Model {
    let plant = Model::builder().a([[-0.5, 0.0], [0.5, -drain]]).b([[1.0], [0.0]]).g([[0.0], [-1.0]]);
    named(plant.c(Matrix::identity(2, 2)), 2)
}

/// Slow tanks, tanks of which one integrates, and two lightly damped masses.
fn plants() -> [(&'static str, Model); 3] {
    let a = [[0.0, 1.0, 0.0, 0.0], [-8.0, -0.1, 4.0, 0.0], [0.0, 0.0, 0.0, 1.0], [4.0, 0.0, -4.0, -0.1]];
    let masses = Model::builder().a(a).b([[0.0], [1.0], [0.0], [0.0]]).g([[0.0], [0.0], [0.0], [4.0]]);
    let masses = masses.c([[1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]]);
    [("tanks", tanks(0.2)), ("integrator", tanks(0.0)), ("masses", named(masses, 4))]
}

/// What acts on the plant beside the commanded pump.
#[derive(Clone, Copy)]
enum Trouble {
    None,
    /// A leak that varies about a mean, as in a calibration.
    Trial,
    /// A step of this size from the onset on.
    Step(&'static str, f64),
}

fn log(plant: &Model, rows: usize, seed: u64, trouble: Trouble) -> Columns {
    let course = |run: u64| {
        let source = Simulator::new(plant.clone(), rows).unwrap().seed(seed);
        let drawn = source.known_inputs(["ar1:0.95,1".parse().unwrap()]).unwrap().run(run).unwrap();
        drawn.record().all_inputs().to_vec()
    };
    let step = |name: &str, k: usize| match trouble {
        Trouble::Step(own, size) if own == name && k >= ONSET => size,
        _ => 0.0,
    };
    let pump: Vec<f64> = course(1).iter().map(|value| 1.0 + 0.3 * value).collect();
    let leak: Vec<f64> = match trouble {
        Trouble::Trial => course(2).iter().map(|value| 0.15 + 0.1 * value).collect(),
        _ => (0..rows).map(|k| step("leak", k)).collect(),
    };
    let delivered = Signal::Recorded((0..rows).map(|k| pump[k] + step("pump", k)).collect());
    let simulator =
        Simulator::new(plant.clone(), rows).unwrap().seed(seed).known_inputs([delivered]).unwrap();
    let run = simulator.unknown_inputs([Signal::Recorded(leak.clone().into())]).unwrap().run(0).unwrap();
    let output =
        |index: usize, name| (0..rows).map(|k| run.record().outputs(k)[index] + step(name, k)).collect();
    let columns = [
        ("t", run.times().to_vec()),
        ("pump", pump),
        ("leak", leak),
        ("first", output(0, "first")),
        ("second", output(1, "second")),
    ];
    columns.into_iter().fold(Columns::new(), |all, (name, values)| all.numbers(name, values))
}

fn identified(plant: &Model, trial: u64, unknown: &[&str]) -> Model {
    let trouble = if unknown.is_empty() { Trouble::None } else { Trouble::Trial };
    let calibration = log(plant, CALIBRATION_ROWS, 1000 * trial, trouble);
    uie::identify([calibration], unknown, &["first", "second"], &Options::new().inputs(["pump"]))
        .unwrap()
        .model()
}

fn watched(model: &Model, log: Columns, faults: &[&str]) -> Detection {
    uie::detect(model, log, &Options::new().faults(faults.iter().copied()).false_alarms(CHANCE)).unwrap()
}

/// Counts of healthy logs with an alarm, and the errors of the sizes in their own deviations.
#[derive(Default)]
struct Tally {
    healthy: usize,
    false_alarms: usize,
    faulty: usize,
    errors: Vec<f64>,
}

impl Tally {
    /// Of a `model` of the `plant`, on logs that are healthy and on logs with each of the `steps`.
    fn add(&mut self, plant: &Model, model: &Model, trial: u64, steps: &[(&'static str, f64)]) {
        let faults: Vec<&str> = steps.iter().map(|step| step.0).collect();
        for seed in (1..=LOGS_IN_A_TRIAL).map(|k| 1000 * trial + k) {
            self.healthy += 1;
            self.false_alarms +=
                watched(model, log(plant, ROWS, seed, Trouble::None), &faults).alarms.len().min(1);
            let (fault, size) = steps[seed as usize % steps.len()];
            let found = watched(model, log(plant, ROWS, seed + 500, Trouble::Step(fault, size)), &faults);
            let is_right = |alarm: &&Alarm| {
                alarm.raised >= 50.0 && alarm.candidates.first().is_some_and(|own| own == fault)
            };
            let error = |alarm: &Alarm| Some((alarm.size? - size) / alarm.size_std?);
            self.faulty += 1;
            self.errors.extend(found.alarms.iter().find(is_right).and_then(error));
        }
    }

    /// Prints the counts, and returns whether they keep the promises.
    fn holds(&self, case: &str) -> bool {
        let covered = self.errors.iter().filter(|error| error.abs() <= 2.0).count();
        let Self { healthy, false_alarms, faulty, .. } = *self;
        let named = self.errors.len();
        println!(
            "{case}: {false_alarms} of {healthy} healthy logs alarm; {named} of {faulty} named, {covered} covered"
        );
        false_alarms as f64 <= 2.0 * CHANCE * healthy as f64
            && 10 * named >= 9 * faulty
            && 100 * covered >= 85 * named
    }
}

#[test]
fn a_model_from_a_calibration_keeps_the_promise_and_sizes_a_fault_from_zero() {
    let hold = plants().map(|(name, plant)| {
        let mut tally = Tally::default();
        trials().for_each(|trial| {
            tally.add(&plant, &identified(&plant, trial, &["leak"]), trial, &[("leak", 0.1)])
        });
        tally.holds(&format!("{name}, calibrated"))
    });
    assert_eq!(hold, [true; 3]);
}

#[test]
fn a_model_of_a_healthy_record_keeps_the_promise_and_sizes_failed_actuators_and_sensors() {
    let hold = plants().map(|(name, plant)| {
        let mut tally = Tally::default();
        let steps = [("pump", -0.3), ("second", 0.2)];
        trials().for_each(|trial| tally.add(&plant, &identified(&plant, trial, &[]), trial, &steps));
        tally.holds(&format!("{name}, healthy"))
    });
    assert_eq!(hold, [true; 3]);
}

#[test]
fn with_no_fault_named_the_sensor_that_changed_is() {
    for (name, plant) in plants() {
        let model = identified(&plant, 7, &[]);
        for sensor in ["first", "second"] {
            let found = watched(&model, log(&plant, ROWS, 8, Trouble::Step(sensor, 0.3)), &[]);
            let alarm = &found.alarms[0];
            assert!((alarm.onset - 50.0).abs() < 0.05 && alarm.signals[0] == sensor, "{name}: {found}");
            assert_eq!(found.residuals().unwrap().values().len(), 2 * ROWS);
        }
    }
}

#[test]
fn a_healthy_stretch_makes_up_for_the_error_of_a_given_model() {
    let (plant, model) = (tanks(0.2), tanks(0.21));
    let options = Options::new().faults(["leak"]).false_alarms(CHANCE);
    let (mut as_exact, mut early, mut caught) = (0, 0, 0);
    let seeds = trials().start * LOGS_IN_A_TRIAL..trials().end * LOGS_IN_A_TRIAL;
    for seed in seeds.clone() {
        // The model's error follows the level, which takes a hundred rows to change. The stretch must see many levels.
        let log = log(&plant, CALIBRATION_ROWS + ROWS, seed, Trouble::None);
        as_exact += uie::detect(&model, log.clone(), &options).unwrap().alarms.len().min(1);
        early += uie::detect(&model, log, &options.clone().healthy([200.0])).unwrap().alarms.len().min(1);
        let leaking = self::log(&plant, ROWS, seed, Trouble::Step("leak", 0.5));
        let found = uie::detect(&model, leaking, &options.clone().healthy([45.0])).unwrap();
        caught += usize::from(found.alarms.iter().any(|alarm| alarm.assessed >= 50.0));
    }
    let logs = seeds.count();
    println!(
        "a given model: {as_exact} of {logs} logs alarm as exact, and {early} with a healthy stretch; {caught} leaks caught"
    );
    assert!(as_exact == logs && early as f64 <= 2.0 * CHANCE * logs as f64 && 10 * caught >= 9 * logs);
}

#[test]
fn wild_samples_in_a_healthy_record_are_named_and_raise_no_threshold() {
    let plant = tanks(0.2);
    let run = Simulator::new(plant.clone(), ROWS).unwrap().run(0).unwrap();
    let noise = |wild: &[(usize, f64)]| {
        let mut samples = run.record().all_outputs().to_vec();
        wild.iter().for_each(|&(at, value)| samples[at] = value);
        let identifier = uie::identification::Identifier::new(0.1, [""; 0], ["first", "second"]);
        let found = identifier.fit(&[&samples]).unwrap();
        (
            found.model.noise().r().unwrap().norm_l2(),
            found.bad_samples.iter().map(|bad| (bad.row, bad.signal)).collect::<Vec<_>>(),
        )
    };
    let (clean, spoiled) = (noise(&[]), noise(&[(200, -9999.0), (901, 1.0)]));
    assert!(clean.1.is_empty() && spoiled.1 == [(100, 0), (450, 1)], "{spoiled:?}");
    assert!((spoiled.0 / clean.0 - 1.0).abs() < 0.02, "{spoiled:?} and {clean:?}");
}
