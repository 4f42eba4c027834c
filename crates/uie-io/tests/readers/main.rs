//! The readers and writers, from outside.

mod damaged;
mod dialects;
mod finite_elements;
mod formats;
mod forms;
mod labels;
mod models;
mod records;
mod responses;
mod rigs;
mod saved;
mod times;
mod workbooks;
mod writers;
mod zones;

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

/// A reader for one output, y1, at any times.
fn one_output() -> LogReader {
    LogReader::new(&Model::builder().a([[0.0]]).g([[1.0]]).c([[1.0]]).continuous().unwrap().into())
}

/// A MAT element: its type, its length and its padded content.
fn element(kind: u32, content: &[u8]) -> Vec<u8> {
    let padding = vec![0; content.len().next_multiple_of(8) - content.len()];
    [&kind.to_le_bytes(), &(content.len() as u32).to_le_bytes(), content, &padding].concat()
}

fn mat_file(elements: &[u8]) -> Vec<u8> {
    [&sample("plain.mat")[..128], elements].concat()
}

/// A MAT file's element for an object whose content only MATLAB can read.
fn opaque(name: &str, class: &str) -> Vec<u8> {
    let texts = [name, "MCOS", class].map(|text| element(1, text.as_bytes()));
    element(14, &[element(6, &[17, 0, 0, 0, 0, 0, 0, 0]), texts.concat()].concat())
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
