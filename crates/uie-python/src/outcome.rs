//! What any job gives: documents and arrays, each by name and made when it is asked for.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use serde::Serialize;
use uie::sim::Simulation;
use uie::{
    Assessment, Comparison, Design, Detection, Draws, Estimation, Fitting, Format, Identification, Inputs,
    ResponseIdentification, SimulatedLog, Summary,
};

use crate::array::{Table, matrix, reshaped, table};
use crate::error::warnings;
use crate::subject::Subject;
use crate::worker;

/// What the name of an array of draws starts with.
const DRAWS: &str = "draws:";

#[allow(clippy::large_enum_variant, reason = "it lives behind an Arc")]
pub(crate) enum Product {
    Analysis(Assessment),
    Comparison(Comparison),
    Design(Design),
    Detection(Detection),
    Estimation(Estimation),
    Fitting(Fitting),
    Identification(Identification),
    Response(ResponseIdentification),
    Simulation(SimulatedLog, Simulation),
}

/// The result of a job.
#[pyclass(frozen, module = "uie._native")]
pub(crate) struct Outcome {
    product: Arc<Product>,
    /// The files that the job read.
    #[pyo3(get)]
    inputs: Vec<PathBuf>,
}

impl Outcome {
    pub(crate) fn new(product: Product, inputs: &Inputs) -> Self {
        Self { product: Arc::new(product), inputs: inputs.paths() }
    }
}

impl From<Product> for Outcome {
    fn from(product: Product) -> Self {
        Self::new(product, &Inputs::default())
    }
}

fn json(value: &impl Serialize) -> uie::Result<String> {
    Ok(serde_json::to_string(value)?)
}

impl Product {
    fn summary(&self) -> &Summary {
        match self {
            Self::Analysis(found) => &found.summary,
            Self::Comparison(found) => &found.summary,
            Self::Design(design) => design.summary(),
            Self::Detection(found) => &found.summary,
            Self::Estimation(result) => &result.findings().summary,
            Self::Fitting(found) => &found.summary,
            Self::Identification(found) => &found.summary,
            Self::Response(found) => &found.summary,
            Self::Simulation(log, _) => log.summary(),
        }
    }

    fn document(&self, name: &str) -> uie::Result<Option<String>> {
        Ok(Some(match (self, name) {
            (Self::Analysis(found), "text") => found.to_string(),
            (Self::Analysis(found), "json") => json(found)?,
            (Self::Analysis(found), "report") => found.report(),
            (Self::Comparison(found), "text") => found.to_string(),
            (Self::Comparison(found), "json") => json(found)?,
            (Self::Comparison(found), "report") => found.report(),
            (Self::Comparison(found), "over_time") => {
                let mut csv = Vec::new();
                found.write_over_time(&mut csv, Format::Csv)?;
                String::from_utf8_lossy(&csv).into()
            }
            (Self::Design(design), "text") => design.to_string(),
            (Self::Design(design), "json") => json(design)?,
            (Self::Detection(found), "text") => found.to_string(),
            (Self::Detection(found), "json") => json(found)?,
            (Self::Detection(found), "report") => found.report(),
            (Self::Detection(found), "residuals") => json(&found.residuals().map(uie::Residuals::names))?,
            (Self::Estimation(result), "text") => result.to_string(),
            (Self::Estimation(result), "json") => json(result.findings())?,
            (Self::Estimation(result), "report") => result.report(),
            (Self::Fitting(found), "text") => found.to_string(),
            (Self::Fitting(found), "json") => json(found)?,
            (Self::Fitting(found), "report") => found.report(),
            (Self::Identification(found), "text") => found.to_string(),
            (Self::Identification(found), "json") => json(found)?,
            (Self::Identification(found), "report") => found.report(),
            (Self::Response(found), "text") => found.to_string(),
            (Self::Response(found), "json") => json(found)?,
            (Self::Response(found), "report") => found.report(),
            (Self::Simulation(log, _), "text") => log.summary().to_string(),
            (Self::Simulation(log, _), "json") => json(log.summary())?,
            _ => return Ok(None),
        }))
    }
}

#[pymethods]
impl Outcome {
    /// `text`, `json`, `report`, `over_time` or the names of the `residuals`, if it has that.
    fn document(&self, py: Python<'_>, name: String) -> PyResult<Option<String>> {
        let product = Arc::clone(&self.product);
        worker::run(py, move |_| product.document(&name))
    }

    /// Each warning's kind and message.
    fn warnings(&self) -> Vec<(String, String)> {
        warnings(self.product.summary())
    }

    /// Its model or its design, if it has one.
    fn subject(&self) -> Option<Subject> {
        match &*self.product {
            Product::Analysis(_) | Product::Comparison(_) | Product::Detection(_) => None,
            Product::Design(design) => Some(design.clone().into()),
            Product::Estimation(result) => Some(result.model().clone().into()),
            Product::Fitting(found) => Some(found.model().clone().into()),
            Product::Identification(found) => Some(found.model().into()),
            Product::Response(found) => Some(found.model().into()),
            Product::Simulation(log, _) => Some(log.model().clone().into()),
        }
    }

    /// The names of its arrays.
    fn arrays(&self) -> Vec<String> {
        let listed = |names: &[&str]| names.iter().copied().map(String::from).collect::<Vec<_>>();
        match &*self.product {
            Product::Analysis(_) | Product::Comparison(_) => Vec::new(),
            Product::Detection(_) => listed(&["t", "level", "residuals"]),
            Product::Design(design) => design.matrices().into_iter().map(|(name, _)| name).collect(),
            Product::Estimation(result) => {
                let has_std = result.estimates().has_std();
                let is_fitted = result.fitted().is_some();
                let mut names = vec!["t", "x", "d", "innovations"];
                if has_std {
                    names.extend(["x_std", "d_std"]);
                }
                names.extend(result.levels().map(|_| "d_levels"));
                names.extend(is_fitted.then_some("y_fit"));
                names.extend((is_fitted && has_std).then_some("y_fit_std"));
                let has_virtual = result.virtual_sensors().is_some();
                names.extend(has_virtual.then_some("virtual"));
                names.extend((has_virtual && has_std).then_some("virtual_std"));
                let drawn =
                    result.draws().into_iter().flat_map(Draws::names).map(|name| format!("{DRAWS}{name}"));
                listed(&names).into_iter().chain(drawn).collect()
            }
            Product::Identification(found) => {
                found.found.recovery.iter().map(|recovery| recovery.input.clone()).collect()
            }
            Product::Fitting(_) | Product::Response(_) => Vec::new(),
            Product::Simulation(..) => listed(&["t", "y", "u", "x", "d"]),
        }
    }

    /// A copy of one of its arrays, if it has that.
    fn array<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Option<Table<'py>>> {
        match &*self.product {
            Product::Analysis(_) | Product::Comparison(_) => None,
            Product::Detection(found) => found.residuals().and_then(|residuals| watched(py, residuals, name)),
            Product::Design(design) => {
                design.matrices().iter().find(|(own, _)| own == name).map(|(_, found)| matrix(py, found))
            }
            Product::Estimation(result) => estimated(py, result, name),
            Product::Identification(found) => recovered(py, found, name),
            Product::Fitting(_) | Product::Response(_) => None,
            Product::Simulation(log, run) => simulated(py, log, run, name),
        }
        .transpose()
    }
}

fn watched<'py>(py: Python<'py>, residuals: &uie::Residuals, name: &str) -> Option<PyResult<Table<'py>>> {
    let values = match name {
        "t" => residuals.times(),
        "level" => residuals.levels(),
        "residuals" => residuals.values(),
        _ => return None,
    };
    Some(reshaped(py, residuals.times().len(), values))
}

fn estimated<'py>(py: Python<'py>, result: &Estimation, name: &str) -> Option<PyResult<Table<'py>>> {
    let estimates = result.estimates();
    let sizes = result.model().dimensions();
    let rows = estimates.rows();
    let virtual_count = result.model().virtual_outputs().len();
    let states = 0..sizes.states;
    let inputs = sizes.states..sizes.estimated();
    let means = |entries: Range<usize>| {
        table(py, (rows, entries.len()), |k| estimates.row(k).mean().get(entries.clone()))
    };
    let deviations = |entries: Range<usize>| {
        table(py, (rows, entries.len()), |k| estimates.row(k).std()?.get(entries.clone()))
    };
    Some(match name {
        "t" => reshaped(py, rows, &result.log().times),
        "x" => means(states),
        "d" => means(inputs),
        "x_std" => deviations(states),
        "d_std" => deviations(inputs),
        "innovations" => table(py, (rows, sizes.outputs), |k| estimates.row(k).innovations()),
        "d_levels" => {
            let levels = result.levels()?;
            table(py, (rows, levels.columns().len()), |k| Some(levels.probabilities(k)))
        }
        "y_fit" => table(py, (rows, sizes.outputs), |k| Some(result.fitted()?.mean(k))),
        "y_fit_std" => table(py, (rows, sizes.outputs), |k| result.fitted()?.std(k)),
        "virtual" => table(py, (rows, virtual_count), |k| Some(result.virtual_sensors()?.mean(k))),
        "virtual_std" => table(py, (rows, virtual_count), |k| result.virtual_sensors()?.std(k)),
        _ => {
            let draws: Vec<&[f64]> = result.draws()?.of(name.strip_prefix(DRAWS)?)?.collect();
            table(py, (draws.len(), rows), |draw| Some(draws[draw]))
        }
    })
}

/// The columns are the time, the recorded input, its estimate and its calibrated deviation.
fn recovered<'py>(py: Python<'py>, found: &Identification, name: &str) -> Option<PyResult<Table<'py>>> {
    let recovery = found.found.recovery.iter().find(|recovery| recovery.input == name)?;
    let dt = found.found.model.dt();
    let rows = recovery.samples.iter().flat_map(|sample| {
        [sample.row as f64 * dt, sample.truth, sample.mean, sample.std * recovery.error_scale]
    });
    Some(reshaped(py, recovery.samples.len(), &rows.collect::<Vec<_>>()))
}

fn simulated<'py>(
    py: Python<'py>,
    log: &SimulatedLog,
    run: &Simulation,
    name: &str,
) -> Option<PyResult<Table<'py>>> {
    let sizes = log.model().dimensions();
    let rows = run.times().len();
    Some(match name {
        "t" => reshaped(py, rows, run.times()),
        "y" => reshaped(py, rows, run.record().all_outputs()),
        "u" => reshaped(py, rows, run.record().all_inputs()),
        "x" => table(py, (rows, sizes.states), |k| Some(run.states(k))),
        "d" => table(py, (rows, sizes.unknown_inputs), |k| Some(run.unknown_inputs(k))),
        _ => return None,
    })
}
