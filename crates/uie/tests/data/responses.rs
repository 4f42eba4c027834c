//! Models from measured frequency responses.

use std::f64::consts::TAU;
use std::ops::Range;
use std::path::{Path, PathBuf};

use uie::filters::Score;
use uie::io::LogReader;
use uie::model::{MeasuredResponse, c64};
use uie::{Columns, Estimation, Options};

fn path(name: &str) -> PathBuf {
    Path::new(&std::env::var("UIE_DATA").expect("run cargo xtask check-data")).join(name)
}

/// Prints and gives the fit and the coverage of each input in these `rows`.
fn scores(name: &str, result: &Estimation, rows: Range<usize>) -> Vec<(f64, f64)> {
    let sizes = result.model().dimensions();
    let of_input = |index: usize| {
        let truth = result.log().truth[index].as_ref().unwrap();
        let mut score = Score::new();
        for row in rows.clone().map(|k| result.estimates().row(k)) {
            score.add(truth[row.row()], row.mean()[index], Some(row.std().unwrap()[index]));
        }
        let (fit, coverage) = (score.fit().unwrap(), score.coverage().unwrap());
        println!("{name}, {} states: fit {fit:.1}, coverage {:.1}%", sizes.states, 100.0 * coverage);
        (fit, coverage)
    };
    (sizes.states..sizes.estimated()).map(of_input).collect()
}

#[test]
#[ignore = "needs the public data"]
fn a_hydrophones_certificate_recovers_its_pulse() {
    let certificate = path("responses/hydrophone/response.csv");
    let model = uie::identify_response(certificate, &[], &[], &Options::new().dt(2e-9)).unwrap().model();
    let result = uie::estimate(model, path("responses/hydrophone/test.csv"), &Options::new()).unwrap();
    let (fit, coverage) = scores("hydrophone", &result, 0..result.estimates().rows())[0];
    assert!(fit >= 85.0 && coverage >= 0.9, "{result}");
}

const SIGNALS: [&str; 6] = ["d1", "d2", "y1", "y8", "y15", "y22"];
/// The samples in a second, and in a segment of Welch's method.
const RATE: usize = 1024;

/// Each signal of one of the subframe's records, without its mean: a response says nothing of the transducers' offsets.
fn centred(record: &str) -> Vec<Vec<f64>> {
    let log = LogReader::without_model(SIGNALS, None)
        .open(path(&format!("calibrated/subframe/{record}.csv")))
        .unwrap();
    let signal = |index: usize| {
        let values = || log.record.all_outputs().iter().skip(index).step_by(SIGNALS.len());
        let mean = values().sum::<f64>() / log.record.rows() as f64;
        values().map(|value| value - mean).collect()
    };
    (0..SIGNALS.len()).map(signal).collect()
}

/// The estimate H1, from Hann windows that overlap by half.
fn welch(signals: &[Vec<f64>]) -> MeasuredResponse {
    let mut gains = Vec::new();
    for line in 1..=RATE / 2 {
        let turn = |k: usize| TAU * k as f64 / RATE as f64;
        let kernel: Vec<c64> =
            (0..RATE).map(|k| c64::from_polar(1.0 - turn(k).cos(), -turn(k * line))).collect();
        let transform = |segment: &[f64]| segment.iter().zip(&kernel).map(|(value, term)| term * value).sum();
        let spectra: Vec<Vec<c64>> = signals
            .iter()
            .map(|signal| signal.windows(RATE).step_by(RATE / 2).map(transform).collect())
            .collect();
        let cross =
            |a: usize, b: usize| spectra[a].iter().zip(&spectra[b]).map(|(x, y)| x * y.conj()).sum::<c64>();
        let determinant = cross(0, 0) * cross(1, 1) - cross(0, 1) * cross(1, 0);
        for y in 2..signals.len() {
            gains.extend(
                [[0, 1], [1, 0]]
                    .map(|[a, b]| (cross(y, a) * cross(b, b) - cross(y, b) * cross(b, a)) / determinant),
            );
        }
    }
    let hertz: Vec<f64> = (1..=RATE / 2).map(|line| line as f64).collect();
    MeasuredResponse::new(hertz, SIGNALS[2..].to_vec(), SIGNALS[..2].to_vec(), gains).unwrap()
}

#[test]
#[ignore = "needs the public data"]
fn the_subframes_responses_recover_its_forces() {
    let options = Options::new().dt((RATE as f64).recip());
    let model = uie::identify_response(welch(&centred("calibration")), &[], &[], &options).unwrap().model();
    let log = SIGNALS
        .into_iter()
        .zip(centred("test"))
        .fold(Columns::new(), |log, (name, values)| log.numbers(name, values));
    let result = uie::estimate(model, log, &Options::new().inputs_only(true)).unwrap();
    let rows = result.estimates().rows();
    let scores = scores("subframe from its responses", &result, rows / 50..rows - rows / 50);
    assert!(
        scores[0].0.midpoint(scores[1].0) >= 88.0 && scores.iter().all(|score| score.1 >= 0.9),
        "{result}"
    );
}
