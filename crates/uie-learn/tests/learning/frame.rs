//! A four-storey shear frame under a force at its roof, with no Q, R or prior.

use std::path::Path;

use serde_json::json;
use uie_engine::{Score, Smoother};
use uie_learn::{Envelope, Fitter, Learner};
use uie_model::{Estimator, Model, Record, Sampling};

use crate::dice::Dice;
use crate::plants::{Sensor, chain};
use crate::rig::{Run, at_rows, noisy, respond};

const ROWS: usize = 1500;
const INTERVAL: f64 = 0.01;
const MARGIN: usize = 50;
const FORCES: [&str; 3] = ["sines", "gusts", "rough gusts"];

/// The RMS errors of a Matérn-3/2 model that statsmodels fits by likelihood, for each force, without and with the
/// displacement sensor. `benches/peers/statsmodels_matern.py` prints them from the files that this test writes.
const STATSMODELS: [[f64; 2]; 3] = [[0.323, 0.06398], [0.2558, 0.0263], [0.3983, 0.1399]];

struct Frame {
    model: Model,
    record: Record,
    truth: Vec<f64>,
}

impl Frame {
    fn new(force: usize, has_displacement: bool, is_held: bool) -> Self {
        let dice = &mut Dice::new(force as u64);
        let sensors = [Sensor::Acceleration(1), Sensor::Acceleration(3), Sensor::Displacement(3)];
        let sensors = &sensors[..2 + usize::from(has_displacement)];
        let plant = chain(&[900.0; 4], [0.3, 6e-4], 3, sensors).dt(INTERVAL).continuous().unwrap();
        let input = match FORCES[force] {
            "sines" => dice.sines(&[77.0, 31.0, 14.0], ROWS),
            "gusts" => dice.gusts(2, 6.0, ROWS),
            _ => dice.gusts(1, 15.0, ROWS),
        };
        let exact = respond(&plant, &Sampling::even(INTERVAL).unwrap(), &input, is_held, &[]);
        let record =
            Record::new(plant.dimensions(), noisy(&exact, sensors.len(), 0.02, dice), Vec::new()).unwrap();
        Self { model: plant.into(), record, truth: at_rows(&input) }
    }

    fn default_error(&self) -> f64 {
        let fitter = Fitter::new(&self.model, &Sampling::even(INTERVAL).unwrap());
        let run = Run::new(fitter.envelope(Envelope::WithLearnedPriors), &self.record);
        let score = run.score(&self.truth, MARGIN);
        assert!(
            run.warnings().iter().all(|&kind| kind == "level_assumed") && score.coverage().unwrap() > 0.85
        );
        score.rmse().unwrap()
    }
}

#[test]
fn a_continuous_force_is_found_as_well_as_by_a_latent_force_model() {
    let mut ratios = Vec::new();
    for (force, peer_errors) in STATSMODELS.into_iter().enumerate() {
        for (displacements, peer_error) in peer_errors.into_iter().enumerate() {
            let frame = Frame::new(force, displacements == 1, false);
            let file = json!({"model": frame.model, "y": frame.record.all_outputs(), "d": frame.truth, "margin": MARGIN});
            let path =
                Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("frame_{force}_{displacements}.json"));
            std::fs::write(path, file.to_string()).unwrap();
            ratios.push(frame.default_error() / peer_error);
        }
    }
    assert!(ratios.iter().all(|&ratio| ratio < 1.1), "{ratios:?}");
}

/// One of the sines lies near a lightly damped zero, whose motion at the start no sensor sees.
#[test]
fn a_start_at_rest_is_found_and_one_in_motion_is_left_unknown() {
    let Frame { model, record, truth } = Frame::new(0, true, false);
    let later = Record::new(model.dimensions(), record.all_outputs()[3 * 200..].into(), Vec::new()).unwrap();
    let run = |record: &Record, envelope| {
        let run =
            Run::new(Fitter::new(&model, &Sampling::even(INTERVAL).unwrap()).envelope(envelope), record);
        let score = run.score(&truth[ROWS - record.rows()..], MARGIN);
        assert!(score.coverage().unwrap() > 0.85, "{score:?}");
        (run.fit.findings().iter().any(|finding| finding.kind() == "at_rest"), score.rmse().unwrap())
    };

    let (resting, for_any_log) =
        (run(&record, Envelope::WithLearnedPriors), run(&record, Envelope::Constant));
    assert!(resting.0 && !for_any_log.0 && resting.1 < 0.5 * for_any_log.1, "{resting:?}, {for_any_log:?}");
    assert!(!run(&later, Envelope::WithLearnedPriors).0);
}

#[test]
fn a_held_force_is_found_as_well_as_by_a_held_first_order_prior() {
    let mut ratios = Vec::new();
    for (force, has_displacement) in (0..FORCES.len()).flat_map(|force| [(force, false), (force, true)]) {
        let frame = Frame::new(force, has_displacement, true);
        let learned = Learner::new(frame.model.sampled(&Sampling::even(INTERVAL).unwrap()).unwrap())
            .fit(&frame.record)
            .unwrap();
        let estimates =
            Smoother::new(learned.model(), learned.priors().to_vec()).unwrap().run(&frame.record).unwrap();
        let mut first_order = Score::new();
        (MARGIN..ROWS - MARGIN)
            .for_each(|k| first_order.add(frame.truth[k], estimates.row(k).input()[0], None));
        ratios.push(frame.default_error() / first_order.rmse().unwrap());
    }
    assert!(ratios.iter().all(|&ratio| ratio < 1.02), "{ratios:?}");
}
