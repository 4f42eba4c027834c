//! Error bars that show what the log cannot settle, and noise that is not white.

use std::f64::consts::PI;

use uie_learn::{Envelope, Fitter, Hold};
use uie_model::{ContinuousLti, Matrix, Model, Record, Sampling};

use crate::dice::Dice;
use crate::plants::{Sensor, butterworth, chain};
use crate::rig::{PIECES, Run, at_rows, deviation, noisy, respond};

const ROWS: usize = 1000;

fn exact(plant: &ContinuousLti, input: &[f64], is_held: bool) -> Vec<f64> {
    respond(plant, &Sampling::even(1.0).unwrap(), input, is_held, &[])
}

fn fitter(plant: &ContinuousLti, prior: &str) -> Fitter<'static> {
    let fitter = Fitter::new(&plant.clone().into(), &Sampling::even(1.0).unwrap());
    fitter.prior(prior.parse::<uie_model::InputProcess>().unwrap())
}

fn record(plant: &ContinuousLti, outputs: Vec<f64>) -> Record {
    Record::new(plant.dimensions(), outputs, vec![]).unwrap()
}

fn run(plant: &ContinuousLti, outputs: Vec<f64>, prior: &str) -> Run {
    Run::new(fitter(plant, prior), &record(plant, outputs))
}

fn says(run: &Run, kind: &str) -> bool {
    run.fit.findings().iter().any(|finding| finding.kind() == kind)
}

#[test]
fn the_band_holds_a_held_input_and_a_moving_one_unless_the_user_says_which() {
    let plant = butterworth(1, 0.06).continuous().unwrap();
    for is_held in [true, false] {
        let dice = &mut Dice::new(1);
        let input = dice.sines(&[17.0, 41.0], ROWS);
        let outputs = noisy(&exact(&plant, &input, is_held), 1, 1e-4, dice);
        let open = run(&plant, outputs.clone(), "auto");
        let told = run(&plant, outputs, if is_held { "held-matern" } else { "matern" });

        let score = open.score(&at_rows(&input), 30);
        assert!(score.coverage().unwrap() > 0.85, "{is_held}, {}: {score:?}", open.prior());
        assert!(says(&open, "hold") && !says(&told, "hold") && told.input(500).1 < 0.1 * open.input(500).1);
    }
}

#[test]
fn saying_what_an_input_does_between_samples_puts_it_at_the_right_time() {
    let plant = butterworth(1, 0.06).continuous().unwrap();
    let hit = |piece: usize| {
        let since = (piece % (101 * PIECES + 3)) as f64 / PIECES as f64 - 50.0;
        if (0.0..5.0).contains(&since) { (PI * since / 5.0).sin() } else { 0.0 }
    };
    let inputs = [Dice::new(1).sines(&[17.0, 41.0], ROWS), (0..=ROWS * PIECES).map(hit).collect()];
    for (input, prior) in inputs.iter().zip(["auto", "impulses"]) {
        for (right, wrong) in [(Hold::Held, Hold::Continuous), (Hold::Continuous, Hold::Held)] {
            let log =
                record(&plant, noisy(&exact(&plant, input, right == Hold::Held), 1, 1e-3, &mut Dice::new(2)));
            let [told, misled] =
                [right, wrong].map(|hold| Run::new(fitter(&plant, prior).between_samples(hold), &log));
            let [score, other] = [&told, &misled].map(|run| run.score(&at_rows(input), 30));

            assert!(
                score.rmse().unwrap() < other.rmse().unwrap() / 3.0,
                "{prior}, {right:?}: {score:?}, {other:?}"
            );
            assert!(
                score.coverage().unwrap() > 0.85 && !says(&told, "hold"),
                "{prior}, {right:?}: {score:?}"
            );
        }
    }
}

#[test]
fn a_hold_is_refused_where_it_would_do_nothing() {
    let plant = butterworth(1, 0.06).continuous().unwrap();
    let discrete = Fitter::new(&plant.discretize(1.0).unwrap().into(), &Sampling::even(1.0).unwrap());
    for fitter in [fitter(&plant, "ar1"), discrete] {
        let error = fitter.between_samples(Hold::Continuous).fit(&record(&plant, vec![0.0; 50])).unwrap_err();
        assert!(error.to_string().contains("leave out `between_samples`"), "{error}");
    }
}

#[test]
fn an_accelerometers_drift_that_passes_for_a_vast_force_is_a_warning() {
    let plant = chain(&[0.1; 2], [0.01, 0.05], 1, &[Sensor::Acceleration(0)]).continuous().unwrap();
    let dice = &mut Dice::new(3);
    let input = dice.gusts(2, 6.0, ROWS);
    let clean = noisy(&exact(&plant, &input, false), 1, 0.01, dice);
    let drift = |k: usize| 3.0 * deviation(&clean) * (k as f64 / 60.0).sin();
    let drifting: Vec<f64> = clean.iter().enumerate().map(|(k, y)| y + drift(k)).collect();
    let is_warned = |outputs: &[f64], prior: &str| {
        let run = Run::new(
            fitter(&plant, prior).envelope(Envelope::WithLearnedPriors),
            &record(&plant, outputs.into()),
        );
        let warning =
            run.fit.findings().iter().any(|each| each.is_warning() && each.to_string().contains("drift"));
        (warning, run.score(&at_rows(&input), 30).rmse().unwrap())
    };

    let [vast, remedied, sound] =
        [is_warned(&drifting, "auto"), is_warned(&drifting, "matern:1.5,10,1"), is_warned(&clean, "auto")];
    assert!(
        vast.0 && vast.1 > 10.0 && !remedied.0 && remedied.1 < 2.0 && !sound.0,
        "{vast:?}, {remedied:?}, {sound:?}"
    );
}

#[test]
fn accelerometers_with_a_known_start_invent_no_mean() {
    let plant = chain(&[0.1; 2], [0.01, 0.05], 1, &[Sensor::Acceleration(0), Sensor::Acceleration(1)]);
    let plant = plant.p0(Matrix::zeros(4, 4)).continuous().unwrap();
    let mut squares = [0.0; 2];
    for seed in 0..8 {
        let dice = &mut Dice::new(seed);
        let input = dice.gusts(2, 6.0, ROWS);
        let outputs = noisy(&exact(&plant, &input, false), 2, 0.1, dice);
        // The second is the input's own law.
        for (sum, prior) in squares.iter_mut().zip(["auto", "matern:1.5,10.4,1"]) {
            let score = run(&plant, outputs.clone(), prior).score(&at_rows(&input), 30);
            assert!(score.coverage().unwrap() > 0.8, "{seed}, {prior}: {score:?}");
            *sum += score.rmse().unwrap().powi(2);
        }
    }
    assert!((squares[0] / squares[1]).sqrt() < 1.2, "{squares:?}");
}

#[test]
fn a_spare_sensor_shows_a_drift_or_coloured_noise_in_the_other() {
    let plant = Model::builder().a([[-0.2]]).g([[0.2]]).c([[1.0], [1.0]]).continuous().unwrap();
    for (memory, what) in [(1.0, "drift in"), (0.85, "coloured noise in y1")] {
        let mut cover = 0.0;
        for seed in 0..6 {
            let dice = &mut Dice::new(seed);
            let input = dice.gusts(1, 20.0, ROWS);
            let mut outputs = exact(&plant, &input, true);
            let mut error = 0.0;
            for row in outputs.chunks_mut(2) {
                error = memory * error + 0.02 * dice.normal();
                row[0] += error + 0.005 * dice.normal();
                row[1] += 0.03 * dice.normal();
            }
            let run = run(&plant, outputs, "auto");

            let findings = run.fit.findings();
            assert!(findings.iter().any(|each| each.to_string().contains(what)), "{seed}: {findings:?}");
            cover += run.score(&at_rows(&input), 30).coverage().unwrap() / 6.0;
        }
        assert!(cover > 0.85, "{what}: {cover}");
    }
}

#[test]
fn an_encoder_that_never_repeats_is_no_finer_than_its_counts() {
    const COUNT: f64 = 0.05;
    let plant = Model::builder().a([[0.0, 1.0], [0.0, -0.05]]).g([[0.0], [1.0]]).c([[1.0, 0.0]]);
    let plant = plant.continuous().unwrap();
    let input: Vec<f64> = Dice::new(3).gusts(1, 2.0, ROWS).iter().map(|gust| gust + 3.0).collect();
    let counted = exact(&plant, &input, true).iter().map(|y| (y / COUNT).round() * COUNT).collect();

    let run = run(&plant, counted, "auto");

    assert!(run.fit.learned_r().unwrap()[0] > 0.999 * COUNT * COUNT / 12.0, "{:?}", run.fit.learned_r());
    assert!(run.score(&at_rows(&input), 30).coverage().unwrap() > 0.9);
}

#[test]
fn short_logs_allow_for_the_doubt_of_their_learned_sizes() {
    let plant = Model::builder().a([[0.8]]).g([[1.0]]).c([[1.0]]).q([[0.0]]).discrete().unwrap();
    let mut covers = Vec::new();
    for seed in 0..60 {
        let dice = &mut Dice::new(seed);
        let truth: Vec<f64> = (0..40).map(|_| dice.normal()).collect();
        let mut state = 0.0;
        let sample = |input: &f64| {
            let output = state + dice.normal();
            state = 0.8 * state + input;
            output
        };
        let record = Record::new(plant.dimensions(), truth.iter().map(sample).collect(), vec![]).unwrap();
        let fitter = Fitter::new(&plant.clone().into(), &Sampling::even(1.0).unwrap());
        let run = Run::new(fitter.prior("white".parse::<uie_model::InputProcess>().unwrap()), &record);
        covers.push(run.score(&truth, 2).coverage().unwrap());
    }
    let cover = covers.iter().sum::<f64>() / covers.len() as f64;
    assert!((0.93..0.99).contains(&cover), "{cover}");
}

/// Through six lags the input falls off faster than any prior does, so the fit takes the noise for its tail.
#[test]
fn noise_that_a_very_smooth_input_hides_still_counts_in_the_band() {
    let plant = butterworth(1, 0.06).continuous().unwrap();
    for seed in 0..3 {
        let dice = &mut Dice::new(seed);
        let input = dice.gusts(6, 1.2, ROWS);
        let log = record(&plant, noisy(&exact(&plant, &input, true), 1, 1e-4, dice));

        let run = Run::new(fitter(&plant, "auto").between_samples(Hold::Held), &log);

        let score = run.score(&at_rows(&input), 30);
        assert!(score.coverage().unwrap() > 0.9, "{seed}, {}: {score:?}", run.prior());
        assert!(run.input(500).1 < 5.0 * score.rmse().unwrap(), "{seed}: {:?}, {score:?}", run.input(500));
    }
}
