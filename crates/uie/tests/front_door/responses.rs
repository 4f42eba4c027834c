//! Models from frequency responses, judged by the input that they recover from a log of the true plant.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use uie::identification::frequency_response;
use uie::model::forms::{Damping, Location, Motion, Structure};
use uie::model::{MeasuredResponse, c64};
use uie::{Columns, Estimation, Matrix, Model, Options, Signal};

fn normal(rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(StandardNormal)
}

fn scores(result: &Estimation, input: usize) -> (f64, f64) {
    let found = &result.findings().inputs[input];
    (found.fit.unwrap(), found.coverage.unwrap())
}

#[test]
fn a_noisy_matrix_recovers_the_forces_as_the_exact_model_does() {
    let rng = &mut ChaCha8Rng::seed_from_u64(11);
    let shapes = Matrix::from_fn(5, 5, |_, _| normal(rng));
    let structure =
        Structure::from_modes([31.0, 88.0, 92.0, 170.0, 305.0], shapes).damping(Damping::Ratio(0.01));
    let structure = structure.force("d1", Location::Dof(1)).force("d2", Location::Dof(2));
    let sensed = (1..=3)
        .fold(structure, |all, k| all.sensor(format!("y{k}"), Location::Dof(2 + k), Motion::Acceleration));
    let exact = sensed.builder().unwrap().continuous().unwrap().discretize(1e-3).unwrap();
    let hertz: Vec<f64> = (0..500).map(|k| 500.0 * (f64::from(k) / 499.0).powf(1.5)).collect();
    let gains = hertz.iter().flat_map(|&f| frequency_response(&exact, f).unwrap().concat());
    let noisy: Vec<c64> =
        gains.map(|gain| gain * (1.0 + c64::new(normal(rng), normal(rng)) * 0.01 / 2f64.sqrt())).collect();
    let response = MeasuredResponse::new(hertz, ["y1", "y2", "y3"], ["d1", "d2"], noisy).unwrap();
    let found = uie::identify_response(response, &[], &[], &Options::new().dt(1e-3)).unwrap();
    assert!(found.model().dimensions().states <= 16, "{found}");
    assert!(found.report().contains("y3/d2: phase"));

    let plant = exact.to_builder().r(Matrix::identity(3, 3) * 0.01).discrete().unwrap();
    let log =
        uie::simulate(plant, 1500, &Options::new().input(Signal::Gaussian(1.0))).unwrap().samples().unwrap();
    let column = |value: &dyn Fn(usize) -> f64| (0..1500).map(value).collect::<Vec<_>>();
    let columns = (0..3).fold(Columns::new(), |all, i| {
        all.numbers(format!("y{}", i + 1), column(&|k| log.record().outputs(k)[i]))
    });
    let columns = (0..2)
        .fold(columns, |all, j| all.numbers(format!("d{}", j + 1), column(&|k| log.unknown_inputs(k)[j])));
    let [own, best] = [found.model(), exact.into()]
        .map(|model| uie::estimate(model, columns.clone(), &Options::new()).unwrap());
    for input in 0..2 {
        let ((fit, coverage), (exact_fit, _)) = (scores(&own, input), scores(&best, input));
        assert!(fit > exact_fit - 2.0 && coverage > 0.92, "{own}\n{best}");
    }
}

const DT: f64 = 1e-6;

/// An accelerometer that rings at 36 kHz, behind a `delay`.
fn sensor(hertz: f64, delay: f64) -> c64 {
    let ratio = hertz / 36e3;
    c64::cis(-TAU * hertz * delay) * 0.2 / c64::new(1.0 - ratio * ratio, 0.06 * ratio)
}

/// From its certificate up to the `highest` frequency, with gains that are off by a `factor` and say so.
fn certified(highest: f64, delay: f64, factor: f64) -> Model {
    let hertz: Vec<f64> = (1..=120).map(|k| highest * f64::from(k) / 120.0).collect();
    let gains: Vec<c64> = hertz.iter().map(|&f| sensor(f, delay) * factor).collect();
    let deviations: Vec<f64> = gains.iter().map(|gain| gain.norm() * (factor - 1.0)).collect();
    let response =
        MeasuredResponse::new(hertz, ["y1"], ["d1"], gains).unwrap().with_deviations(deviations).unwrap();
    uie::identify_response(response, &[], &[], &Options::new().dt(DT)).unwrap().model()
}

/// The estimate from its steady response to many tones from 2 to 15 kHz, and to a `ringing` one at 35 kHz.
fn estimate(model: &Model, delay: f64, ringing: f64) -> Estimation {
    let rng = &mut ChaCha8Rng::seed_from_u64(5);
    let mut tones: Vec<(f64, c64)> =
        (0..60).map(|_| (rng.random_range(2e3..15e3), c64::cis(rng.random_range(0.0..TAU)))).collect();
    tones.push((35e3, c64::new(ringing, 0.0)));
    let signal = |k: i32, gain: &dyn Fn(f64) -> c64| {
        tones
            .iter()
            .map(|&(f, size)| (size * gain(f) * c64::cis(TAU * f * DT * f64::from(k))).re)
            .sum::<f64>()
    };
    let input: Vec<f64> = (0..3000).map(|k| signal(k, &|_| c64::ONE)).collect();
    let output: Vec<f64> =
        (0..3000).map(|k| signal(k, &|f| sensor(f, delay)) + 0.002 * normal(rng)).collect();
    uie::estimate(model, Columns::new().numbers("d1", input).numbers("y1", output), &Options::new()).unwrap()
}

#[test]
fn a_delay_or_a_lead_costs_no_states_and_shifts_no_row() {
    for delay in [31.4e-6, -12.5e-6] {
        let model = certified(1e5, delay, 1.0);
        assert!(
            model.dimensions().states <= 8 && model.response().unwrap().lead as f64 * delay < 0.0,
            "{model:?}"
        );
        let result = estimate(&model, delay, 0.0);
        assert_eq!(result.estimates().rows(), 3000);
        let truth = result.log().truth[model.dimensions().states].as_ref().unwrap();
        // The input is about 5.5 in size, and its last rows reach no sensor in time.
        let worst =
            (100..2900).map(|k| (result.estimates().row(k).input()[0] - truth[k]).abs()).fold(0.0, f64::max);
        assert!(worst < 0.15 && scores(&result, 0).1 > 0.9, "{worst}\n{result}");
    }
}

#[test]
fn a_resonance_past_the_band_is_not_taken_for_input() {
    let result = estimate(&certified(2e4, 0.0, 1.0), 0.0, 1.0);
    // The tone is 1/61 of the input's power, so to leave it out whole fits 87. It rings at 12 times the others' gain.
    let (fit, coverage) = scores(&result, 0);
    assert!(fit > 84.0 && coverage > 0.9, "{result}");
    assert!(result.to_string().contains("outside that band the input comes from the prior"));
}

#[test]
fn a_stated_uncertainty_reaches_the_error_bars() {
    let result = estimate(&certified(1e5, 0.0, 1.1), 0.0, 0.0);
    let (fit, coverage) = scores(&result, 0);
    assert!((88.0..93.0).contains(&fit) && coverage > 0.95, "{result}");
    let std = result.estimates().iter().map(|row| row.std().unwrap().last().copied().unwrap()).sum::<f64>()
        / 3000.0;
    assert!(std < 1.5 * result.findings().inputs[0].rmse.unwrap(), "{std}\n{result}");
}

#[test]
fn what_cannot_be_fitted_is_refused() {
    let response = |gain: f64| {
        MeasuredResponse::new(Vec::from_iter((1..=20).map(f64::from)), ["y"], ["d"], [c64::from(gain); 20])
    };
    let refusal = |gain: f64, outputs: &[&str], options: Options| {
        uie::identify_response(response(gain).unwrap(), &[], outputs, &options).unwrap_err().to_string()
    };
    assert!(refusal(1.0, &[], Options::new()).contains("give --dt"));
    assert!(refusal(1.0, &[], Options::new().dt(1.0)).contains("in seconds"));
    assert!(refusal(0.0, &[], Options::new().dt(0.01)).contains("every gain of y is zero"));
    assert!(refusal(1.0, &["z"], Options::new().dt(0.01)).contains("choose among y"));
    assert!(refusal(1.0, &[], Options::new().dt(0.01).order(11)).contains("from 1 to 10"));
    assert!(refusal(1.0, &[], Options::new().dt(0.01).no_feedthrough(true)).contains("no effect"));
    let plain = uie::identify_response(response(2.0).unwrap(), &[], &[], &Options::new().dt(0.025)).unwrap();
    assert!((frequency_response(&plain.found.model, 7.5).unwrap()[0][0] - 2.0).norm() < 1e-3);
}
