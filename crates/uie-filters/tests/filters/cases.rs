//! The stored cases, whose answers come from a dense solve in NumPy.

use serde_json::Value;
use uie_filters::*;

use crate::dense::reference;
use crate::plants::Table;

const LAGS: [(&str, Lag, usize); 4] = [
    ("lag_0", Lag::Rows(0), 0),
    ("lag_1", Lag::Rows(1), 1),
    ("lag_3", Lag::Rows(3), 3),
    ("lag_all", Lag::All, usize::MAX),
];

fn rows(value: &Value) -> Vec<Vec<f64>> {
    let numbers =
        |row: &Value| row.as_array().unwrap().iter().map(|cell| cell.as_f64().unwrap_or(f64::NAN)).collect();
    value.as_array().map_or(Vec::new(), |rows| rows.iter().map(numbers).collect())
}

fn cases() -> Vec<(DiscreteModel, Record, Value)> {
    let files = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cases")).unwrap();
    let read = files.map(|file| {
        let case: Value = serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap();
        let model: DiscreteModel = serde_json::from_value(case["model"].clone()).unwrap();
        let record =
            Record::new(model.dimensions(), rows(&case["y"]).concat(), rows(&case["u"]).concat()).unwrap();
        (model, record, case)
    });
    let cases: Vec<_> = read.collect();
    assert_eq!(cases.len(), 10);
    cases
}

#[test]
fn umv_and_the_dense_reference_match_every_case() {
    for (model, record, case) in cases() {
        for (key, lag, count) in LAGS {
            let expected = Table { mean: rows(&case[key]["mean"]), std: rows(&case[key]["std"]) };
            Table::of(Umv::with_lag(&model, lag), &record).assert_matches(&expected, 1e-9);
            reference(&model, None, &record, count).unwrap().assert_matches(&expected, 1e-9);
        }
    }
}

#[test]
fn a_white_prior_matches_the_dense_solve_on_every_case() {
    for (model, record, _) in cases() {
        for std in [1e-3, 2.0, 1e3] {
            let prior = Prior::from(InputPrior::white(std).unwrap());
            for (_, lag, count) in LAGS {
                let expected = reference(&model, Some(&prior), &record, count).unwrap();
                Table::of(Augmented::with_lag(&model, &prior, lag), &record).assert_matches(&expected, 1e-9);
            }
        }
    }
}

#[test]
fn a_very_wide_prior_loses_no_digits() {
    for (model, record, case) in cases() {
        let unbiased = Table { mean: rows(&case["lag_all"]["mean"]), std: rows(&case["lag_all"]["std"]) };
        for std in [1e8, 1e12] {
            let mut found = Table::of(Smoother::new(&model, InputPrior::white(std).unwrap()), &record);
            // What is not estimable has the prior's width.
            for (mean, deviation) in found.mean.iter_mut().flatten().zip(found.std.iter_mut().flatten()) {
                if *deviation > 1e-3 * std {
                    (*mean, *deviation) = (f64::NAN, f64::NAN);
                }
            }
            found.assert_matches(&unbiased, 1e-7);
        }
    }
}

#[test]
fn the_default_lag_is_the_input_delay() {
    for (model, record, _) in cases() {
        let lag = Umv::new(&model).unwrap().lag().unwrap();
        let shows_the_input = |lag| {
            reference(&model, None, &record, lag)
                .unwrap()
                .mean
                .iter()
                .any(|row| row.iter().all(|x| !x.is_nan()))
        };
        assert!(shows_the_input(lag) && (lag == 0 || !shows_the_input(lag - 1)));
    }
}
