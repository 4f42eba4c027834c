//! Hits, under `impulses` and under priors that do not expect them.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::ops::Range;

use uie_engine::Score;
use uie_learn::Fitter;
use uie_model::{InputProcess, Matrix, ModelBuilder, Record, Sampling};

use crate::plants::{Sensor, chain, random_plant};
use crate::rig::{Dice, PIECES, Run, noisy_like, respond, seeds};

const ROWS: usize = 800;
const ROUNDED: [f64; 7] = [0.2, 0.6, 0.9, 1.0, 0.9, 0.6, 0.2];

/// A log of hits.
struct Case {
    plant: ModelBuilder,
    truth: Vec<f64>,
    record: Record,
}

impl Case {
    /// With this many hits, each of some size times the next `shape`. The noise is a share of the response in some rows.
    fn new(
        plant: ModelBuilder,
        count: usize,
        mut shape: impl FnMut(&mut Dice) -> Vec<f64>,
        noise: (f64, Range<usize>),
        dice: &mut Dice,
    ) -> Self {
        let mut truth = vec![0.0; ROWS];
        for hit in 0..count {
            let (row, size) = (60 + (ROWS - 80) / count * hit + dice.below(40), dice.between(3.0, 10.0));
            shape(dice).iter().enumerate().for_each(|(k, share)| truth[row + k] = size * share);
        }
        Self::of_input(plant, truth, noise, dice)
    }

    fn of_input(
        plant: ModelBuilder,
        truth: Vec<f64>,
        (share, rows): (f64, Range<usize>),
        dice: &mut Dice,
    ) -> Self {
        let input: Vec<f64> = truth.iter().flat_map(|&value| [value; PIECES]).chain([0.0]).collect();
        let model = plant.clone().continuous().unwrap();
        let sizes = model.dimensions();
        let (p, known) = (sizes.outputs, vec![0.0; ROWS * sizes.inputs]);
        let exact = respond(&model, &Sampling::even(1.0).unwrap(), &input, true, &known);
        let outputs = noisy_like(&exact, &exact[rows.start * p..rows.end * p], p, share, dice);
        Self { plant, truth, record: Record::new(sizes, outputs, known).unwrap() }
    }

    /// Six hits on the last of three masses, with 5% noise.
    fn on_chain(sensor: Sensor, shape: &[f64], seed: u64) -> Self {
        Self::new(three_masses(sensor), 6, |_| shape.to_vec(), (0.05, 0..ROWS), &mut Dice::new(seed))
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
fn the_top_of_a_long_hit_is_no_outlier_of_a_lone_accelerometer() {
    for (rows, seed) in [(5, 27), (5, 33), (8, 25)] {
        let shape: Vec<f64> = (1..=rows).map(|k| (PI * f64::from(k) / f64::from(rows + 1)).sin()).collect();

        assert_eq!(Case::on_chain(Sensor::Acceleration(2), &shape, seed).run("auto").fit.outliers(), []);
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
    let case = Case::of_input(three_masses(Sensor::Velocity(2)), noise, (0.05, 0..ROWS), dice);
    assert!(said_of_hits(&case.run("impulses")).1);
}

#[test]
fn a_background_that_the_sensors_see_is_not_taken_for_hits() {
    let (sensor, dice) = (Sensor::Acceleration(2), &mut Dice::new(1));
    let mut truth = Case::on_chain(sensor, &[0.5, 1.0, 0.5], 1).truth;
    truth.iter_mut().for_each(|value| *value += 0.2 * dice.normal());
    let run = Case::of_input(three_masses(sensor), truth, (0.02, 0..ROWS), dice).run("impulses");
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
    let case = Case::of_input(plant, truth, (0.02, 0..ROWS), &mut Dice::new(0));
    let run = case.run("impulses");

    for row in [2, 400, ROWS - 3] {
        let (size, std) = run.input(row);
        assert!((size - 5.0).abs() < 3.0 * std && std < 0.5, "{row}: {size} ± {std}");
    }
}

/// A half sine of about this many rows, which begins between two of them.
fn half_sine(rows: f64, dice: &mut Dice) -> Vec<f64> {
    let (rows, first) = (rows * dice.between(0.85, 1.15), dice.below(100) as f64 / 100.0 + 0.005);
    let times = (0..).map(|k| (first + f64::from(k)) / rows);
    times.take_while(|&time| time < 1.0).map(|time| (PI * time).sin()).collect()
}

/// One to eight hits of one kind on a random plant, and the name of that kind.
fn random_case(seed: u64) -> (&'static str, Case) {
    let dice = &mut Dice::new(seed);
    let plant = random_plant(seed, dice).builder;
    let kind = ["spike", "half sine", "half sine", "double", "decay"][dice.below(5)];
    let rows = dice.between(2.0, 16.0);
    let shape = |dice: &mut Dice| match kind {
        "spike" => vec![1.0],
        "half sine" => half_sine(rows, dice),
        "decay" => (0..rows as usize).map(|k| (-3.0 * k as f64 / rows).exp()).collect(),
        _ => {
            let (gap, rebound) = (vec![0.0; 1 + dice.below(6)], dice.between(0.3, 1.0));
            let second = half_sine(1.0 + rows / 3.0, dice).into_iter().map(|share| rebound * share);
            half_sine(1.0 + rows / 3.0, dice).into_iter().chain(gap).chain(second).collect()
        }
    };
    // An integrator's output runs away, so the noise is set by the response to the first hit.
    let (count, noise) = (1 + dice.below(8), (dice.between(0.002, 0.04), 60..200));
    (kind, Case::new(plant, count, shape, noise, dice))
}

/// Of the logs with one kind of hit.
#[derive(Default)]
struct Tally {
    /// The error of `impulses` over that of `white`.
    ratios: Vec<f64>,
    at_hits: Score,
    /// Under `impulses` or `auto`.
    with_outliers: usize,
}

#[test]
fn auto_puts_no_great_variance_at_the_frequency_that_a_slow_plant_hides() {
    for seed in [1, 27, 35] {
        let (_, case) = random_case(seed);

        assert!(case.error(&case.run("auto")) < 1.1 * case.error(&case.run("white")), "{seed}");
    }
}

#[test]
fn the_second_of_two_hits_is_no_outlier() {
    for (seed, prior) in [(397, "impulses"), (509, "auto"), (649, "auto")] {
        assert_eq!(random_case(seed).1.run(prior).fit.outliers(), [], "{seed}");
    }
}

#[test]
#[ignore = "takes minutes; run it with --release"]
fn three_hundred_logs_of_hits() {
    let mut tallies = BTreeMap::<&str, Tally>::new();
    for (kind, case) in seeds().map(random_case) {
        let [sparse, white, auto] = ["impulses", "white", "auto"].map(|prior| case.run(prior));
        let tally = tallies.entry(kind).or_default();
        tally.ratios.push(case.error(&sparse) / case.error(&white));
        case.score_hits(&sparse, &mut tally.at_hits);
        tally.with_outliers += usize::from(sparse.fit.outliers().len() + auto.fit.outliers().len() > 0);
    }
    let mut failures = Vec::new();
    for (kind, Tally { mut ratios, at_hits, with_outliers }) in tallies {
        ratios.sort_by(f64::total_cmp);
        let (logs, coverage) = (ratios.len(), at_hits.coverage().unwrap());
        let [halved, bettered] = [0.5, 1.0].map(|bound| ratios.partition_point(|&ratio| ratio < bound));
        println!(
            "{kind}: {logs} logs, median {:.2}, {halved} halved, {bettered} bettered, {:.1}% in the band, {with_outliers} with outliers",
            ratios[logs / 2],
            100.0 * coverage
        );
        failures
            .extend((ratios[logs / 2] > 0.5 || coverage < 0.9 || 50 * with_outliers > logs).then_some(kind));
    }
    assert_eq!(failures, [""; 0]);
}

#[test]
fn neither_noise_nor_a_mean_is_taken_for_hits() {
    for seed in [53, 74, 185] {
        let (_, case) = random_case(seed);
        let starts = case.truth.windows(2).filter(|pair| pair[0] == 0.0 && pair[1] != 0.0).count();

        assert!(said_of_hits(&case.run("impulses")).0.starts_with(&format!("d1 has {starts} hit")), "{seed}");
    }
}
