//! Draws from the posterior, against one dense conditioning of the whole log.

use serde_json::json;
use uie::io::ModelReader;
use uie::{Columns, Matrix, Method, Model, Options, Signal};

const ROWS: usize = 6;

fn model(keys: serde_json::Value) -> Model {
    ModelReader::new().read_value(keys).unwrap().model
}

#[test]
fn the_draws_have_the_posteriors_means_and_covariances_across_rows() {
    let lag = model(
        json!({"time": "discrete", "A": 0.8, "G": 1, "C": 1, "H": 0.3, "Q": 0.04, "R": 0.25, "x0": 1, "P0": 1,
        "virtual_outputs": [{"name": "z", "C": [2], "H": [-1]}]}),
    );
    let samples = [0.7, 1.9, f64::NAN, 0.2, -1.1, 0.4];
    let count = 20_000;
    let options = Options::new().set("prior", "ar1:0.6,0.8").unwrap().draws(count).seed(3);
    let result = uie::estimate(&lag, Columns::new().numbers("y1", samples), &options).unwrap();
    let draws = result.draws().unwrap();
    assert_eq!(draws.names(), ["x1", "d1", "z"]);

    // Every quantity as a row over the constant 1 and the white sources: x₀, and then e, w and v of each row.
    let width = 2 + 3 * ROWS;
    let unit = |source: usize| Matrix::from_fn(1, width, |_, j| f64::from(j == source));
    let mut x = unit(0) + unit(1);
    let mut d = unit(2);
    let mut quantities = Matrix::zeros(3 * ROWS, width);
    let mut outputs = Matrix::zeros(0, width);
    let mut seen = Vec::new();
    for (k, sample) in samples.into_iter().enumerate() {
        d = if k == 0 { d } else { d * 0.6 + unit(2 + 3 * k) * 0.8 };
        for (index, row) in [x.clone(), d.clone(), &x * 2.0 - &d].iter().enumerate() {
            quantities.subrows_mut(index * ROWS + k, 1).copy_from(row);
        }
        if !sample.is_nan() {
            outputs =
                uie_linalg::vstack(&[outputs.as_ref(), (&x + &d * 0.3 + unit(4 + 3 * k) * 0.5).as_ref()]);
            seen.push(sample);
        }
        x = x * 0.8 + &d + unit(3 + 3 * k) * 0.2;
    }
    let ((mean, factor), (expected, sensed)) = (quantities.split_at_col(1), outputs.split_at_col(1));
    let gain =
        uie_linalg::solve((sensed * sensed.transpose()).as_ref(), (sensed * factor.transpose()).as_ref())
            .unwrap();
    let mean = mean + gain.transpose() * (uie_linalg::column(&seen) - expected);
    let error = factor - gain.transpose() * sensed;
    let covariance = &error * error.transpose();

    let histories: Vec<Vec<&[f64]>> =
        draws.names().iter().map(|name| draws.of(name).unwrap().collect()).collect();
    let centred =
        Matrix::from_fn(3 * ROWS, count, |i, draw| histories[i / ROWS][draw][i % ROWS] - mean[(i, 0)]);
    let found = &centred * centred.transpose() / count as f64;
    // Four standard errors.
    let tolerance = 4.0 * (2.0 / count as f64).sqrt();
    for i in 0..3 * ROWS {
        assert!(
            (centred.row(i).sum() / count as f64).abs() < tolerance * covariance[(i, i)].sqrt(),
            "mean {i}"
        );
        for j in 0..i + 1 {
            let size = (covariance[(i, i)] * covariance[(j, j)]).sqrt();
            assert!((found[(i, j)] - covariance[(i, j)]).abs() < tolerance * size, "entry {i}, {j}");
        }
    }
}

#[test]
fn the_draws_follow_a_learned_envelope() {
    let frame = model(
        json!({"M": [1, 1], "K": [[800, -400], [-400, 400]], "damping": 0.05, "forces": {"name": "f", "dof": 2},
        "sensors": [{"dof": 2, "kind": "displacement"}, {"name": "z", "dof": 1, "kind": "acceleration", "virtual": true}],
        "dt": 0.01, "Q": 0, "R": 1e-13}),
    );
    let burst: Vec<f64> = (0..600)
        .map(f64::from)
        .map(|k| (-((k - 300.0) / 40.0).powi(2)).exp() * (0.002 * k * k).sin())
        .collect();
    let log = uie::simulate(&frame, 600, &Options::new().input(Signal::Recorded(burst.into())))
        .unwrap()
        .to_log()
        .unwrap();
    let result = uie::estimate(&frame, log, &Options::new().draws(300).inputs_only(true)).unwrap();
    assert!(!result.findings().assumptions.events.is_empty());
    let (draws, sensor) = (result.draws().unwrap(), result.virtual_sensors().unwrap());
    for rows in [50..150, 280..320] {
        let input =
            |k: usize| (result.estimates().row(k).input()[0], result.estimates().row(k).std().unwrap()[4]);
        let virtual_sensor = |k: usize| (sensor.mean(k)[0], sensor.std(k).unwrap()[0]);
        for (name, moments) in [("f", &input as &dyn Fn(usize) -> (f64, f64)), ("z", &virtual_sensor)] {
            let square = |draw: &[f64]| {
                rows.clone().map(|k| ((draw[k] - moments(k).0) / moments(k).1).powi(2)).sum::<f64>()
            };
            let mean_square = draws.of(name).unwrap().map(square).sum::<f64>() / (300 * rows.len()) as f64;
            assert!((0.8..1.25).contains(&mean_square), "{name} in {rows:?}: {mean_square}");
        }
    }
}

#[test]
fn draws_that_cannot_be_made_are_refused() {
    let refusal = |a: f64, rows: usize, options: Options| {
        let plant = model(json!({"time": "discrete", "A": a, "G": 1, "C": 1, "Q": 0, "R": 1}));
        let options = options.set("prior", "white:1").unwrap();
        uie::estimate(plant, Columns::new().numbers("y1", vec![0.5; rows]), &options).unwrap_err().to_string()
    };
    assert!(
        refusal(0.5, 9, Options::new().draws(5).method(Method::Augmented)).contains("needs the smoother")
    );
    assert!(refusal(0.5, 9, Options::new().draws(0)).contains("from 1 to"));
    assert!(refusal(0.5, 9, Options::new().seed(1)).contains("without --draws"));
    assert!(refusal(0.5, 5000, Options::new().draws(90_000)).contains("at most 25000"));
    assert!(refusal(1.5, 500, Options::new().draws(2)).contains("shorter log"));
}
