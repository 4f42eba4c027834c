//! One function for each job of the crate `uie`.

use std::ffi::OsString;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use pyo3::prelude::*;
use uie::io::{OutputFile, TableWriter};
use uie::{Design, Error, Format, Inputs, LogSource, ModelSource, Options};

use crate::arguments::{Keywords, LogArgument, ModelArgument, ResponseArgument};
use crate::array::Vector;
use crate::error::{Warnings, exception, warnings};
use crate::outcome::{Outcome, Product};
use crate::subject::Subject;
use crate::worker;

/// Runs `job` on the `model` and notes the files that it reads, which include those of its `logs`.
fn run(
    py: Python<'_>,
    model: ModelArgument,
    logs: Inputs,
    keywords: Keywords,
    job: impl FnOnce(ModelSource, &Options) -> uie::Result<Product> + Send + 'static,
) -> PyResult<Outcome> {
    worker::run(py, move |options| {
        let (model, options) = (model.into(), keywords.added_to(options)?);
        let inputs = Inputs::of(&options).model(&model).files(logs.paths());
        Ok(Outcome::new(job(model, &options)?, &inputs))
    })
}

/// A model as every job reads it, and the reader's notes and warnings.
#[pyfunction]
pub(crate) fn load(
    py: Python<'_>,
    model: ModelArgument,
    keywords: Keywords,
) -> PyResult<(Subject, Vec<String>, Warnings)> {
    worker::run(py, |options| {
        let (model, summary) = uie::read_model(model, &keywords.added_to(options)?)?;
        let notes = summary.notes.iter().map(|note| note.text.clone()).collect();
        Ok((model.into(), notes, warnings(&summary)))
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
    let log = LogSource::from(log);
    let logs = Inputs::default().log(&log);
    run(py, model, logs, keywords, |model, options| {
        uie::estimate(model, log, options).map(Product::Estimation)
    })
}

/// `uie detect`.
#[pyfunction]
pub(crate) fn detect(
    py: Python<'_>,
    model: ModelArgument,
    log: LogArgument,
    keywords: Keywords,
) -> PyResult<Outcome> {
    let log = LogSource::from(log);
    let logs = Inputs::default().log(&log);
    run(py, model, logs, keywords, |model, options| uie::detect(model, log, options).map(Product::Detection))
}

/// `uie analyze`.
#[pyfunction]
pub(crate) fn analyze(py: Python<'_>, model: ModelArgument, keywords: Keywords) -> PyResult<Outcome> {
    run(py, model, Inputs::default(), keywords, |model, options| {
        uie::analyze(model, options).map(Product::Analysis)
    })
}

/// `uie design`.
#[pyfunction]
pub(crate) fn design(py: Python<'_>, model: ModelArgument, keywords: Keywords) -> PyResult<Outcome> {
    run(py, model, Inputs::default(), keywords, |model, options| {
        uie::design(model, options).map(Product::Design)
    })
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
    let logs: Vec<LogSource> = logs.into_iter().map(Into::into).collect();
    let inputs = logs.iter().fold(Inputs::default(), Inputs::log);
    worker::run(py, move |options| {
        let found = uie::identify(logs, &split(unknown), &split(outputs), &keywords.added_to(options)?)?;
        Ok(Outcome::new(Product::Identification(found), &inputs))
    })
}

/// `uie fit`.
#[pyfunction]
pub(crate) fn fit(
    py: Python<'_>,
    model: ModelArgument,
    logs: Vec<LogArgument>,
    keywords: Keywords,
) -> PyResult<Outcome> {
    let logs: Vec<LogSource> = logs.into_iter().map(Into::into).collect();
    let inputs = logs.iter().fold(Inputs::default(), Inputs::log);
    run(py, model, inputs, keywords, |model, options| uie::fit(model, logs, options).map(Product::Fitting))
}

/// `uie identify --response`.
#[pyfunction]
pub(crate) fn identify_response(
    py: Python<'_>,
    response: ResponseArgument,
    unknown: Vec<String>,
    outputs: Vec<String>,
    keywords: Keywords,
) -> PyResult<Outcome> {
    worker::run(py, move |options| {
        let [unknown, outputs] = [unknown, outputs].map(|lists| uie::io::split_names(&lists.join(",")));
        let [unknown, outputs] = [&unknown, &outputs].map(|names| {
            names.iter().map(String::as_str).filter(|name| !name.is_empty()).collect::<Vec<_>>()
        });
        let inputs = Inputs::default().files(response.path());
        let found = uie::identify_response(
            response.into_source()?,
            &unknown,
            &outputs,
            &keywords.added_to(options)?,
        )?;
        Ok(Outcome::new(Product::Response(found), &inputs))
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
    run(py, model, Inputs::default(), keywords, move |model, options| {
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
    run(py, model, Inputs::default(), keywords, move |model, options| {
        uie::study(model, runs, steps, options).map(Product::Comparison)
    })
}

/// `uie montecarlo --shard`: the text of the shard's file, the warnings, and the files that were read.
#[pyfunction]
pub(crate) fn montecarlo_shard(
    py: Python<'_>,
    model: ModelArgument,
    runs: usize,
    steps: usize,
    part: (usize, usize),
    keywords: Keywords,
) -> PyResult<(String, Warnings, Vec<PathBuf>)> {
    let ((json, inputs), warnings) = worker::run_and_listen(py, move |options| {
        let (model, options) = (model.into(), keywords.added_to(options)?);
        let inputs = Inputs::of(&options).model(&model).paths();
        Ok((serde_json::to_string(&uie::study_shard(model, runs, steps, part, &options)?)? + "\n", inputs))
    })?;
    Ok((json, warnings, inputs))
}

/// `uie merge`, on the texts of the shards' files.
#[pyfunction]
pub(crate) fn merge(py: Python<'_>, shards: Vec<String>) -> PyResult<Outcome> {
    worker::run(py, move |_| {
        let shards = shards.into_iter().map(|json| serde_json::from_str(&json));
        let shards =
            shards.collect::<Result<Vec<_>, _>>().map_err(|error| Error::from(error).about("a shard"))?;
        Ok(Product::Comparison(uie::merge_shards(shards)?).into())
    })
}

/// Fails if a file written to `path` would replace one of the `inputs`.
#[pyfunction]
pub(crate) fn check_output(path: PathBuf, inputs: Vec<PathBuf>) -> PyResult<()> {
    Inputs::default().files(inputs).check(&path).map_err(exception)
}

/// Writes a file, which is replaced only once the new one is whole.
#[pyfunction]
pub(crate) fn write_text(path: PathBuf, text: &str) -> PyResult<()> {
    let write = || {
        let mut file = OutputFile::create(&path)?;
        file.write_all(text.as_bytes())?;
        Ok(file.commit()?)
    };
    write().map_err(|error: Error| exception(error.about(path.display())))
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
