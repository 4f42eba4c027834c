//! One function for each job of the crate `uie`.

use std::ffi::OsString;
use std::io::BufWriter;
use std::path::PathBuf;

use pyo3::prelude::*;
use uie::io::{OutputFile, TableWriter};
use uie::{Design, Error, Format, Options};

use crate::arguments::{Keywords, LogArgument, ModelArgument};
use crate::array::Vector;
use crate::error::warnings;
use crate::outcome::{Outcome, Product};
use crate::subject::Subject;
use crate::worker;

fn run(
    py: Python<'_>,
    keywords: Keywords,
    job: impl FnOnce(&Options) -> uie::Result<Product> + Send + 'static,
) -> PyResult<Outcome> {
    worker::run(py, |options| job(&keywords.added_to(options)?).map(Outcome::from))
}

/// A model as every job reads it, and the reader's warnings.
#[pyfunction]
pub(crate) fn load(
    py: Python<'_>,
    model: ModelArgument,
    keywords: Keywords,
) -> PyResult<(Subject, Vec<(String, String)>)> {
    worker::run(py, |options| {
        let (model, summary) = uie::read_model(model, &keywords.added_to(options)?)?;
        Ok((model.into(), warnings(&summary)))
    })
}

/// `uie estimate`.
#[pyfunction]
pub(crate) fn estimate(
    py: Python<'_>,
    model: ModelArgument,
    log: LogArgument,
    keywords: Keywords,
) -> PyResult<Outcome> {
    run(py, keywords, |options| uie::estimate(model, log, options).map(Product::Estimation))
}

/// `uie detect`.
#[pyfunction]
pub(crate) fn detect(
    py: Python<'_>,
    model: ModelArgument,
    log: LogArgument,
    keywords: Keywords,
) -> PyResult<Outcome> {
    run(py, keywords, |options| uie::detect(model, log, options).map(Product::Detection))
}

/// `uie analyze`.
#[pyfunction]
pub(crate) fn analyze(py: Python<'_>, model: ModelArgument, keywords: Keywords) -> PyResult<Outcome> {
    run(py, keywords, |options| uie::analyze(model, options).map(Product::Analysis))
}

/// `uie design`.
#[pyfunction]
pub(crate) fn design(py: Python<'_>, model: ModelArgument, keywords: Keywords) -> PyResult<Outcome> {
    run(py, keywords, |options| uie::design(model, options).map(Product::Design))
}

/// The design in the text of a design file.
#[pyfunction]
pub(crate) fn parse_design(py: Python<'_>, json: String) -> PyResult<Outcome> {
    worker::run(py, move |_| Ok(Product::Design(serde_json::from_str(&json)?).into()))
}

/// The design in a file.
#[pyfunction]
pub(crate) fn open_design(py: Python<'_>, path: PathBuf) -> PyResult<Outcome> {
    worker::run(py, move |_| Ok(Product::Design(Design::open(path)?).into()))
}

/// `uie identify`.
#[pyfunction]
pub(crate) fn identify(
    py: Python<'_>,
    logs: Vec<LogArgument>,
    unknown: Vec<String>,
    outputs: Vec<String>,
    keywords: Keywords,
) -> PyResult<Outcome> {
    let split = |lists: Vec<String>| -> Vec<String> {
        lists.iter().flat_map(|list| uie::io::split_names(list)).collect()
    };
    run(py, keywords, move |options| {
        uie::identify(logs, &split(unknown), &split(outputs), options).map(Product::Identification)
    })
}

/// `uie simulate`.
#[pyfunction]
pub(crate) fn simulate(
    py: Python<'_>,
    model: ModelArgument,
    steps: usize,
    keywords: Keywords,
) -> PyResult<Outcome> {
    run(py, keywords, move |options| {
        let log = uie::simulate(model, steps, options)?;
        let samples = log.samples()?;
        Ok(Product::Simulation(log, samples))
    })
}

/// `uie montecarlo`.
#[pyfunction]
pub(crate) fn montecarlo(
    py: Python<'_>,
    model: ModelArgument,
    runs: usize,
    steps: usize,
    keywords: Keywords,
) -> PyResult<Outcome> {
    run(py, keywords, move |options| uie::study(model, runs, steps, options).map(Product::Comparison))
}

/// Writes columns as the command writes a result: MAT or npz by the extension, and otherwise CSV.
#[pyfunction]
pub(crate) fn write_table(
    py: Python<'_>,
    path: PathBuf,
    columns: Vec<(String, Vector<f64>)>,
) -> PyResult<()> {
    worker::run(py, move |_| {
        let write = || {
            let file = BufWriter::new(OutputFile::create(&path)?);
            let mut table =
                TableWriter::in_format(file, columns.iter().map(|(name, _)| name), Format::of(&path));
            let rows = columns.iter().map(|(_, column)| column.0.len()).min().unwrap_or(0);
            table.rows(rows, |k, row| row.extend(columns.iter().map(|(_, column)| column.0[k])))?;
            Ok(table.finish()?.into_parts().0.commit()?)
        };
        write().map_err(|error: Error| error.about(path.display()))
    })
}

/// Runs the `uie` command, and returns its exit status.
#[pyfunction]
pub(crate) fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| uie_cli::run(arguments))
}
