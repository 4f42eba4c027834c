//! Small simulated logs, each with one difficulty. The right figures were found with that difficulty taken away.

use std::f64::consts::TAU;
use std::path::PathBuf;

use uie_engine::Smoother;
use uie_learn::{Fitter, Outliers};
use uie_model::{Estimator, InputPrior, Model, Record, Sampling};

use crate::rig::Run;

fn path(case: &str, file: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/learning/hard_logs", case, file].iter().collect()
}

fn model(case: &str, file: &str) -> Model {
    serde_json::from_slice(&std::fs::read(path(case, file)).unwrap()).unwrap()
}

struct Log {
    model: Model,
    sampling: Sampling,
    record: Record,
    rows: Vec<Vec<f64>>,
    truth: Vec<f64>,
}

impl Log {
    /// The columns are the time, the outputs, the known inputs and, last, the true input.
    fn new(case: &str, file: &str) -> Self {
        let model = model(case, "model.json");
        let text = std::fs::read_to_string(path(case, file)).unwrap();
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for line in text.lines().skip(1) {
            let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
            while matches!(model, Model::Discrete(_)) && (rows.len() as f64) < row[0] {
                rows.push([vec![rows.len() as f64], vec![f64::NAN; row.len() - 1]].concat());
            }
            rows.push(row);
        }
        let columns = |first: usize, count: usize| -> Vec<f64> {
            rows.iter().flat_map(|row| row[first..first + count].to_vec()).collect()
        };
        let sizes = model.dimensions();
        let record = Record::with_missing_inputs(
            sizes,
            columns(1, sizes.outputs),
            columns(1 + sizes.outputs, sizes.inputs),
        );
        let (sampling, truth) = (Sampling::at(&columns(0, 1)).unwrap(), columns(rows[0].len() - 1, 1));
        Self { model, sampling, record: record.unwrap(), rows, truth }
    }

    fn fitter(&self) -> Fitter<'static> {
        Fitter::new(&self.model, &self.sampling)
    }

    /// Runs `fitter`, and checks the fit, the band and the warnings.
    fn expect(&self, fitter: Fitter<'_>, least_fit: f64, warnings: &[&str]) -> Run {
        let run = Run::new(fitter, &self.record);
        let score = run.score(&self.truth, 0);
        assert!(score.fit().unwrap() >= least_fit && score.coverage().unwrap() >= 0.85, "{score:?}");
        assert_eq!(run.warnings(), warnings);
        run
    }
}

#[test]
fn a_far_sensor_gets_no_process_noise() {
    let log = Log::new("far_sensor", "log.csv");
    assert_eq!(log.expect(log.fitter(), 76.0, &[]).fit.learned_q(), Some(&[0.0; 6][..]));
}

#[test]
fn two_rates() {
    let log = Log::new("two_rates", "log.csv");
    log.expect(log.fitter(), 96.5, &[]);
}

#[test]
fn a_spike_is_named_and_dropped_unless_it_is_to_be_kept() {
    let log = Log::new("spike", "log.csv");
    let places =
        |run: &Run| run.fit.outliers().iter().map(|each| (each.row, each.output)).collect::<Vec<_>>();
    assert_eq!(places(&log.expect(log.fitter(), 89.5, &["outliers"])), [(300, 0)]);
    for fitter in [log.fitter().outliers(Outliers::Keep), log.fitter().prior(InputPrior::walk(0.05).unwrap())]
    {
        let run = Run::new(fitter, &log.record);
        assert!(places(&run) == [(300, 0)] && !run.fit.outliers_dropped() && run.fit.record().is_none());
    }
}

#[test]
fn a_rounded_temperature_is_read_at_its_crossings() {
    let log = Log::new("quantized", "log.csv");
    assert!(log.expect(log.fitter(), 93.5, &[]).fit.findings()[0].to_string().contains("steps of 0.5"));
}

#[test]
fn biases_are_learned_beside_a_zero_at_one() {
    let log = Log::new("biases", "log.csv");
    let run = log.expect(log.fitter().learn_offsets(), 60.0, &["level_assumed"]);
    assert!(run.score(&log.truth, 0).rmse().unwrap() < 1.15);
}

#[test]
fn a_missing_known_input_is_unknown_there() {
    let log = Log::new("input_gap", "log.csv");
    let (input, std) = Run::new(log.fitter().prior(InputPrior::walk(0.06).unwrap()), &log.record).input(92);
    assert!((input - 0.25).abs() < 0.005 && (std - 0.15).abs() < 0.005, "{input} ± {std}");
    log.expect(log.fitter(), 90.0, &[]);
    let log = Log::new("input_gap", "one_empty_cell.csv");
    log.expect(log.fitter(), 90.0, &[]);
}

#[test]
fn an_angle_is_unwrapped_or_hinted_at() {
    let log = Log::new("angle", "log.csv");
    log.expect(log.fitter().wrap(0, TAU), 89.5, &[]);
    let fit = log.fitter().fit(&log.record).unwrap();
    assert!(fit.findings()[0].to_string().ends_with("`wrap` y1"), "{:?}", fit.findings());
}

#[test]
fn each_sample_has_its_own_accuracy() {
    let (log, prior) = (Log::new("sensor_std", "log.csv"), InputPrior::walk(0.2).unwrap());
    let discrete = model("sensor_std", "discrete.json").sampled(&log.sampling).unwrap();
    let expected = Smoother::new(discrete, prior).unwrap().run(&log.record).unwrap();
    let without_r = log.model.to_builder().unwrap().without(uie_model::Key::R).continuous().unwrap();
    let by_column =
        Fitter::new(&without_r.into(), &log.sampling).output_std(log.rows.iter().map(|row| row[2]).collect());
    for fitter in [log.fitter(), by_column] {
        let run = Run::new(fitter.prior(prior), &log.record);
        for (found, expected) in run.estimates.iter().zip(expected.iter()) {
            for (i, std) in expected.std().unwrap().iter().enumerate() {
                assert!((found.mean()[i] - expected.mean()[i]).abs() < 1e-8 * std);
                assert!((found.std().unwrap()[i] - std).abs() < 1e-8 * std);
            }
        }
    }
}

#[test]
fn a_long_gap_between_integrators_gets_no_warning() {
    let log = Log::new("false_warning", "log.csv");
    log.expect(log.fitter(), 80.0, &[]);
}
