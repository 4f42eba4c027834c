//! A beam whose sensor is at mid-span, where its ten antisymmetric modes show only through rounding.

use std::path::{Path, PathBuf};

use uie::{InputPrior, Options};

fn case(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/front_door/symmetric_beam").join(file)
}

/// `right.csv` is the exact posterior of the force, for a start of which nothing is known.
#[test]
fn the_symmetric_beam_has_its_exact_posterior() {
    let options = Options::new().prior(InputPrior::ar1(0.98, 100.0).unwrap());
    let result = uie::estimate(case("model.json"), case("log.csv"), &options).unwrap();

    let right = std::fs::read_to_string(case("right.csv")).unwrap();
    assert_eq!(right.lines().count(), 1 + result.estimates().rows());
    for (row, line) in result.estimates().iter().zip(right.lines().skip(1)) {
        let (mean, std) = line.split_once(',').unwrap();
        let [mean, std] = [mean, std].map(|cell| cell.parse::<f64>().unwrap());
        let errors = [row.input()[0] - mean, row.std().unwrap().last().unwrap() - std];
        assert!(errors.iter().all(|error| error.abs() < 1e-6 * std), "row {}: {errors:?}", row.row());
    }
}

/// Of the 40 states and the walk's start, an accelerometer misses the antisymmetric 20 and the static deflection.
#[test]
fn the_start_takes_one_sample_for_each_direction_that_is_seen() {
    let file = std::fs::read_to_string(case("model.json")).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("model.json");
    std::fs::write(&model, file.replace("displacement", "acceleration")).unwrap();
    let options = Options::new().prior(InputPrior::walk(100.0).unwrap());

    let result = uie::estimate(&model, case("log.csv"), &options).unwrap();

    let findings = result.findings();
    assert_eq!(findings.tests.innovations.as_ref().unwrap().count, findings.rows - 20);
    assert_eq!(findings.inputs[0].empty_rows, findings.rows);
}
