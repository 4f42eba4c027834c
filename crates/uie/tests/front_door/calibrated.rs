//! From a calibration as it comes to a later log.

use uie::filters::Agreement;
use uie::{Columns, Estimation, Identification, Lag, Method, Model, Options, Outliers, Signal, WarningKind};

use crate::rig::{coloured, filtered, lag, log, mode, noise, noisy, score};

const ROWS: usize = 3000;

fn identify(log: Columns) -> Identification {
    uie::identify([log], &["d"], &["y"], &Options::new()).unwrap()
}

fn estimate(model: &Model, log: &Columns) -> Estimation {
    uie::estimate(model, log.clone(), &Options::new()).unwrap()
}

fn fit(result: &Estimation) -> f64 {
    result.findings().inputs[0].fit.unwrap()
}

/// The same model as a file without its held-out rows: one width, and the prior as recorded.
fn untested(model: &Model) -> Model {
    let mut file = serde_json::to_value(model).unwrap();
    file.as_object_mut().unwrap().remove("held_out").unwrap();
    serde_json::from_value(file).unwrap()
}

fn random_run(seed: u64) -> (Vec<f64>, Vec<f64>) {
    let input = coloured(seed, ROWS, 0.9);
    let output = noisy(&lag(&input), 0.02, seed + 1);
    (input, output)
}

#[test]
fn error_bars_hold_in_a_burst_and_are_narrow_outside_it() {
    // A second force, which no one records, comes and goes with the first.
    let run = |seed: u64, bursts: &[usize]| {
        let size =
            |k: usize| if bursts.iter().any(|&start| (start..start + 100).contains(&k)) { 1.0 } else { 0.03 };
        let sized =
            |signal: Vec<f64>| -> Vec<f64> { signal.iter().enumerate().map(|(k, x)| x * size(k)).collect() };
        let (input, other) = (sized(coloured(seed, ROWS, 0.5)), sized(noise(seed + 1, ROWS)));
        let both: Vec<f64> = input.iter().zip(other).map(|(input, other)| input + 0.3 * other).collect();
        (log(&input, &noisy(&mode(0.6, 0.1, &both), 1e-3, seed + 2)), input)
    };
    let model = identify(run(1, &[400, 1300, 2400]).0).model();
    let (later, truth) = run(11, &[1500]);
    let [following, flat] = [&model, &untested(&model)].map(|model| estimate(model, &later));
    let cover = |result: &Estimation, rows| score(result, &truth, rows).coverage().unwrap();
    assert!(cover(&flat, 1500..1600) < 0.8 && cover(&following, 1500..1600) > 0.88, "{following}");
    assert!(cover(&following, 0..1400) > 0.9);
    let quiet_std = |result: &Estimation| *result.estimates().row(700).std().unwrap().last().unwrap();
    assert!(quiet_std(&following) < quiet_std(&flat) / 3.0);

    // Samples that are pushed get the same bars.
    let (mut pushed, _) = uie::estimator(&model, &Options::new()).unwrap();
    let whole = pushed.run(&following.log().record).unwrap();
    pushed.reset();
    following
        .log()
        .record
        .all_outputs()
        .iter()
        .for_each(|&y| assert!(pushed.push(&[y], &[]).unwrap().is_none()));
    for row in whole.iter() {
        let [drained, run] =
            [pushed.drain().unwrap().unwrap(), row].map(|row| *row.std().unwrap().last().unwrap());
        assert!((drained / run - 1.0).abs() < 1e-6);
    }
    assert!(pushed.drain().unwrap().is_none());
}

#[test]
fn a_plant_that_is_blind_to_a_steady_input_keeps_its_cover_and_has_no_feedback() {
    let run = |seed: u64| {
        let input = coloured(seed, 1500, 0.95);
        log(&input, &noisy(&filtered(&[1.0, -1.0], &[-0.9], &input), 0.02, seed + 1))
    };
    let mut cover = 0.0;
    for seed in (0..30).map(|seed| 5000 + 4 * seed) {
        let found = identify(run(seed));
        assert!(!found.found.closed_loop, "{found}");
        cover += estimate(&found.model(), &run(seed + 2)).findings().inputs[0].coverage.unwrap() / 30.0;
    }
    println!("mean cover {cover}");
    assert!(cover >= 0.88, "{cover}");
}

#[test]
fn a_later_log_is_judged_against_the_held_out_rows() {
    let (input, output) = random_run(1);
    let model = identify(log(&input, &output)).model();
    let (input, output) = random_run(3);
    let sound = estimate(&model, &log(&input, &output));
    assert!(sound.to_string().contains("agree with the calibration's held-out rows"), "{sound}");
    assert_eq!(sound.findings().summary.warnings, []);

    let humming: Vec<f64> =
        output.iter().enumerate().map(|(k, y)| y + 0.3 * (2.5 * k as f64).sin()).collect();
    let findings = estimate(&model, &log(&input, &humming)).findings().clone();
    assert_eq!(findings.tests.innovations.as_ref().unwrap().agreement, Agreement::TooLarge);
    assert!(findings.to_string().contains("does not fit the model"), "{findings}");
}

#[test]
fn codes_and_spikes_are_named_and_cost_nothing() {
    let (mut input, mut output) = random_run(1);
    let clean = identify(log(&input, &output));
    assert!(clean.outliers.is_empty(), "{clean}");
    input[300] = -9999.0;
    input[800] += 15.0;
    output[1200] = 65535.0;
    output[1700..1702].iter_mut().for_each(|y| *y -= 40.0);
    output[2500] += 1.0;
    let repaired = identify(log(&input, &output));
    let named: Vec<_> =
        repaired.outliers.iter().map(|outlier| (outlier.output.as_str(), outlier.row)).collect();
    assert_eq!(named, [("d", 300), ("d", 800), ("y", 1200), ("y", 1700), ("y", 1701), ("y", 2500)]);
    assert_eq!(repaired.summary.warnings[0].kind, WarningKind::Outliers);
    assert!((repaired.found.recovery[0].fit - clean.found.recovery[0].fit).abs() < 0.5);

    let kept =
        uie::identify([log(&input, &output)], &["d"], &["y"], &Options::new().outliers(Outliers::Keep))
            .unwrap();
    assert!(
        kept.outliers.len() == 6 && !kept.outliers[0].dropped && kept.found.recovery[0].fit < 20.0,
        "{kept}"
    );
}

#[test]
fn a_dead_time_takes_no_states_and_every_job_allows_for_it() {
    let run = |seed: u64| {
        let (input, output) = random_run(seed);
        log(&input[120..], &output[..ROWS - 120])
    };
    let model = identify(run(1)).model();
    assert!(
        (118..=120).contains(&model.dead_time()) && model.dimensions().states <= 3,
        "{}",
        model.dead_time()
    );
    let result = estimate(&model, &run(3));
    assert!(fit(&result) > 78.0 && result.findings().inputs[0].empty_rows == model.dead_time(), "{result}");

    // Row by row, it is the same as on the whole log.
    let lagged = Options::new().method(Method::Augmented).lag(Lag::Rows(5));
    let (mut live, _) = uie::estimator(&model, &lagged).unwrap();
    assert_eq!(live.lag(), Some(5 + model.dead_time()));
    let whole = uie::estimate(&model, run(3), &lagged).unwrap();
    assert!(fit(&whole) > 78.0);
    let mut answers = Vec::new();
    for &y in whole.log().record.all_outputs() {
        answers.extend(live.push(&[y], &[]).unwrap().map(|row| row.input()[0]));
    }
    while let Some(row) = live.drain().unwrap() {
        answers.push(row.input()[0]);
    }
    assert_eq!(answers.len(), whole.estimates().rows());
    let is_same = |(row, live): (uie::Estimate<'_>, f64)| {
        (row.input()[0] - live).abs() < 1e-8 || live.is_nan() && row.input()[0].is_nan()
    };
    assert!(whole.estimates().iter().zip(answers).all(is_same));

    // A simulation holds it as states.
    let simulated =
        uie::simulate(&model, 2000, &Options::new().input("ar1:0.9,0.44".parse::<Signal>().unwrap()))
            .unwrap();
    let simulated = simulated.to_log().unwrap();
    let truth = simulated.truth.last().unwrap().as_ref().unwrap();
    assert!(fit(&estimate(&model, &log(truth, simulated.record.all_outputs()))) > 70.0);
}

#[test]
fn a_later_input_that_is_quicker_than_the_calibration_is_not_smoothed_away() {
    let run = |seed: u64, rho: f64| {
        let input = coloured(seed, ROWS, rho);
        log(&input, &noisy(&mode(0.2, 0.05, &input), 0.03, seed + 1))
    };
    let model = identify(run(1, 0.999)).model();
    let quick = run(3, 0.9);
    let [adapted, recorded] = [&model, &untested(&model)].map(|model| estimate(model, &quick));
    assert!(fit(&adapted) > fit(&recorded) + 3.0, "{adapted}{recorded}");
    assert!(adapted.to_string().contains("stronger or quicker"));
    let alike = run(5, 0.999);
    assert_eq!(fit(&estimate(&model, &alike)), fit(&estimate(&untested(&model), &alike)));
}

#[test]
fn wide_hits_of_an_oversampled_structure_need_no_flag() {
    let run = |hits: &[(f64, f64)], seed: u64| {
        let force =
            |k: usize| hits.iter().map(|(row, size)| size * (-((k as f64 - row) / 8.0).powi(2)).exp()).sum();
        let force: Vec<f64> = (0..ROWS).map(force).collect();
        let modes = [0.04, 0.1, 0.17].map(|frequency| mode(frequency, 0.02, &force));
        let response: Vec<f64> = (0..ROWS).map(|k| modes.iter().map(|mode| mode[k]).sum()).collect();
        log(&noisy(&force, 2e-3, seed), &noisy(&response, 3e-3, seed + 1))
    };
    let model = identify(run(&[(200.0, 1.0), (1700.0, 0.7)], 1)).model();
    let later = run(&[(100.0, 1.2), (900.0, 0.5), (2400.0, 0.1)], 3);
    let result = estimate(&model, &later);
    assert!(fit(&result) > 90.0 && result.to_string().contains("d has 3 hits"), "{result}");
    let asked = uie::estimate(&model, later, &Options::new().set("prior", "impulses").unwrap()).unwrap();
    assert_eq!(fit(&asked), fit(&result));

    // A spike is no hit, and a gap in a hit is no response.
    let truth = result.log().truth.last().unwrap().as_ref().unwrap();
    for (rows, value, least_fit) in [(1500..1501, 50.0, 90.0), (105..115, f64::NAN, 50.0)] {
        let mut response = result.log().record.all_outputs().to_vec();
        response[rows].fill(value);
        let spoiled = estimate(&model, &log(truth, &response));
        assert!(fit(&spoiled) > least_fit, "{spoiled}");
    }
}

#[test]
fn thirty_two_rooms_each_get_their_state() {
    let [inputs, outputs] =
        ["d", "y"].map(|letter| Vec::from_iter((0..32).map(|room| format!("{letter}{room}"))));
    let mut columns = Columns::new();
    for room in 0..32 {
        let heat = coloured(room as u64, 1200, 0.9);
        let temperature = filtered(&[0.0, 0.2], &[-0.7 - 0.008 * room as f64], &heat);
        columns = columns
            .numbers(&inputs[room], heat)
            .numbers(&outputs[room], noisy(&temperature, 0.005, 100 + room as u64));
    }
    let found = uie::identify([columns], &inputs, &outputs, &Options::new().dt(1.0)).unwrap();
    assert!(found.found.recovery.iter().all(|input| input.fit > 90.0), "{found}");
}
