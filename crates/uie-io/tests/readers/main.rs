//! The readers and writers, from outside.

mod damaged;
mod dialects;
mod formats;
mod forms;
mod models;
mod rigs;
mod saved;
mod times;
mod writers;

use std::fmt::Debug;

use proptest::prelude::ProptestConfig;
use proptest::test_runner::RngSeed;
use uie_io::{IoError, Log, LogReader, Model};

/// One state, the unknown input d1 and the outputs y1 and y2, in steps of 0.5.
fn model() -> Model {
    builder().dt(0.5).discrete().unwrap().into()
}

fn builder() -> uie_model::ModelBuilder {
    Model::builder().a([[0.5]]).g([[1.0]]).c([[1.0], [2.0]])
}

fn read(text: impl AsRef<[u8]>) -> Result<Log, IoError> {
    LogReader::new(&model()).read(text.as_ref())
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/files/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Numbers in a form in which NaN equals NaN.
fn shown(values: &[f64]) -> String {
    format!("{values:?}")
}

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T, IoError>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not all in: {message}");
}

#[track_caller]
fn assert_said(remarks: &[String], words: &str) {
    assert!(remarks.iter().any(|remark| remark.contains(words)), "{words:?} is not in {remarks:?}");
}
