//! Inputs that come and go, under the default.

use std::ops::Range;

use uie::filters::Score;
use uie::{Columns, Envelope, Estimation, InputPrior, Model, Options, Outliers, Signal, WarningKind};

const ROWS: usize = 3000;
const BURSTS: [Range<usize>; 2] = [500..700, 2200..2350];

/// x⁺ = 0.9 x + 0.1 d, seen by sensors with these `gains`.
fn lag<const P: usize>(gains: [f64; P]) -> Model {
    Model::builder().a([[0.9]]).g([[0.1]]).c(gains.map(|gain| [gain])).discrete().unwrap().into()
}

/// Standard normal numbers.
fn noise(seed: u64) -> Vec<f64> {
    let silent = Model::builder().a([[0.0]]).g([[0.0]]).c([[1.0]]).q([[0.0]]).r([[1.0]]).discrete().unwrap();
    let options = Options::new().input(Signal::Gaussian(1.0)).seed(seed);
    uie::simulate(silent, ROWS, &options).unwrap().to_log().unwrap().record.all_outputs().to_vec()
}

/// AR(1) noise whose drive has this `size` in each row.
fn input(size: impl Fn(usize) -> f64) -> Vec<f64> {
    let step = |value: &mut f64, (k, drive): (usize, f64)| {
        *value = 0.8 * *value + size(k) * drive;
        Some(*value)
    };
    noise(1).into_iter().enumerate().scan(0.0, step).collect()
}

fn bursts() -> Vec<f64> {
    input(|k| if BURSTS.iter().any(|burst| burst.contains(&k)) { 1.0 } else { 0.003 })
}

/// What the sensor with this `number` would read of the state, with noise of 0.02.
fn reading(input: &[f64], number: u64, read: impl Fn(f64) -> f64) -> Vec<f64> {
    let step = |state: &mut f64, (d, error): (&f64, f64)| {
        let y = read(*state) + 0.02 * error;
        *state = 0.9 * *state + 0.1 * d;
        Some(y)
    };
    input.iter().zip(noise(1 + number)).scan(0.0, step).collect()
}

fn estimate(outputs: &[f64], options: &Options) -> Estimation {
    uie::estimate(lag([1.0]), Columns::new().numbers("y1", outputs), options).unwrap()
}

fn score(result: &Estimation, truth: &[f64], rows: impl Iterator<Item = usize>) -> Score {
    let mut score = Score::new();
    for k in rows {
        let row = result.estimates().row(k);
        score.add(truth[k], row.input()[0], Some(row.std().unwrap()[1]));
    }
    score
}

#[test]
fn bursts_are_found_and_the_error_bars_follow_them() {
    let truth = bursts();
    let outputs = reading(&truth, 1, |x| x);
    let learned = estimate(&outputs, &Options::new());
    let constant = estimate(&outputs, &Options::new().envelope(Envelope::Constant));

    let found = &learned.findings().assumptions;
    assert_eq!(found.events.len(), BURSTS.len(), "{learned}");
    for (event, burst) in found.events.iter().zip(BURSTS) {
        assert!(event.start <= burst.start as f64 && event.end >= burst.end as f64, "{learned}");
        assert!(event.end - event.start < 1.25 * burst.len() as f64, "{learned}");
    }
    assert!(found.outliers.is_empty() && learned.findings().summary.warnings.is_empty(), "{learned}");
    assert!(learned.report().contains("</svg>event</span>"));

    let loud = || BURSTS.into_iter().flatten();
    assert!(score(&learned, &truth, loud()).coverage().unwrap() > 0.9);
    assert!(score(&constant, &truth, loud()).coverage().unwrap() < 0.8);
    let quiet_error = |result| score(result, &truth, 1000..2000).rmse().unwrap();
    assert!(quiet_error(&learned) < 0.2 * quiet_error(&constant));
}

#[test]
fn a_stationary_input_keeps_one_size() {
    let outputs = reading(&input(|_| 1.0), 1, |x| x);
    let learned = estimate(&outputs, &Options::new());
    let constant = estimate(&outputs, &Options::new().envelope(Envelope::Constant));

    assert_eq!(learned.to_string(), constant.to_string());
    assert_eq!(learned.estimates().row(1000).std(), constant.estimates().row(1000).std());
}

#[test]
fn a_given_prior_gets_an_envelope_only_on_request() {
    let outputs = reading(&bursts(), 1, |x| x);
    for prior in [InputPrior::ar1(0.8, 0.3), InputPrior::walk(0.3)] {
        let given = Options::new().prior(prior.unwrap());
        let events = |options: &Options| estimate(&outputs, options).findings().assumptions.events.len();

        assert_eq!(events(&given), 0);
        assert_eq!(events(&given.envelope(Envelope::Learn)), BURSTS.len());
    }
}

#[test]
fn a_spike_of_a_lone_sensor_is_not_taken_for_an_event() {
    let mut outputs = reading(&bursts(), 1, |x| x);
    outputs[1200] += 20.0;

    let result = estimate(&outputs, &Options::new());

    let found = &result.findings().assumptions;
    let rows: Vec<usize> = found.outliers.iter().map(|outlier| outlier.row).collect();
    assert_eq!(rows, [1200]);
    assert_eq!(found.events.len(), BURSTS.len(), "{result}");
}

#[test]
fn a_model_that_fails_where_the_signal_is_loud_is_blamed_and_not_the_samples() {
    let truth = bursts();
    // The second sensor's gain is 20% off.
    let log = Columns::new().numbers("y1", reading(&truth, 1, |x| x));
    let log = log.numbers("y2", reading(&truth, 2, |x| 1.2 * x));

    for (options, drops) in [(Options::new(), false), (Options::new().outliers(Outliers::Drop), true)] {
        let result = uie::estimate(lag([1.0, 1.0]), log.clone(), &options).unwrap();

        let warnings = &result.findings().summary.warnings;
        assert!(warnings.iter().any(|warning| warning.message.contains("contradict the model")), "{result}");
        assert_eq!(warnings.iter().any(|warning| warning.kind == WarningKind::Outliers), drops, "{result}");
    }
}

#[test]
fn a_study_takes_no_events_from_its_training_run() {
    let noisy = Model::builder().a([[0.9]]).g([[0.1]]).c([[1.0]]).q([[0.0]]).r([[4e-4]]).discrete().unwrap();
    let options = Options::new().method(uie::Method::Smoother).input(Signal::Recorded(bursts().into()));

    let study = uie::study(noisy, 2, ROWS, &options).unwrap();

    let labels: Vec<_> = study.summary.notes.iter().map(|note| note.label).collect();
    assert!(labels.contains(&"prior") && !labels.contains(&"events"), "{labels:?}");
}

#[test]
fn hits_are_found_unasked_and_a_short_burst_is_not_taken_for_them() {
    let mut hits = input(|_| 0.003);
    let rows = [400, 1100, 1700, 2600];
    for (j, size) in [0.5, 1.3, 1.9, 2.0, 1.6, 0.8].into_iter().enumerate() {
        rows.iter().for_each(|&k| hits[k + j - 3] += size);
    }
    let burst = input(|k| if (1500..1540).contains(&k) { 1.0 } else { 0.003 });
    let [of_hits, of_burst] =
        [&hits, &burst].map(|truth| estimate(&reading(truth, 1, |x| x), &Options::new()));

    let is_sparse = |result: &Estimation| result.findings().assumptions.priors[0].prior.is_sparse();
    assert!(is_sparse(&of_hits) && !is_sparse(&of_burst), "{of_hits}\n{of_burst}");
    let events = &of_hits.findings().assumptions.events;
    assert_eq!(events.len(), rows.len(), "{of_hits}");
    assert!(
        events.iter().zip(rows).all(|(event, k)| (event.start..=event.end).contains(&(k as f64))),
        "{of_hits}"
    );
    let blurred = estimate(&reading(&hits, 1, |x| x), &Options::new().envelope(Envelope::Learn));
    let error = |result| score(result, &hits, 0..ROWS).rmse().unwrap();
    assert!(error(&of_hits) < error(&blurred), "{} against {}", error(&of_hits), error(&blurred));
}

#[test]
fn a_start_that_blurs_many_rows_is_named_with_its_remedy() {
    // The zero at 0.99 hides a part of the input that dies away over some hundred rows.
    let plant = Model::builder().a([[0.5]]).g([[1.0]]).c([[-0.49]]).h([[1.0]]).q([[0.0]]).r([[1e-6]]);
    let run = |model: uie_model::ModelBuilder| {
        let log = Columns::new().numbers("y1", noise(1)[..1000].to_vec());
        let options = Options::new().prior(InputPrior::white(1.0).unwrap());
        uie::estimate(model.discrete().unwrap(), log, &options).unwrap().to_string()
    };

    assert!(run(plant.clone()).contains("says nothing of its start"));
    assert!(!run(plant.p0([[0.0]])).contains("start"));
}
