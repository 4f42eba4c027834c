//! An estimator that takes one sample at a time.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use uie::{Estimate, Estimator};

use crate::arguments::{Keywords, ModelArgument};
use crate::array::Vector;
use crate::error::warnings;
use crate::error::{exception, internal_error};
use crate::worker;

/// An estimator, between samples.
#[pyclass(frozen, module = "uie._native")]
pub(crate) struct Stream {
    estimator: Arc<Mutex<Box<dyn Estimator>>>,
    /// How many samples late a row is answered; `None` if only at the end.
    #[pyo3(get)]
    lag: Option<usize>,
    /// How it was prepared.
    #[pyo3(get)]
    summary: String,
    /// Each warning's kind and message.
    #[pyo3(get)]
    warnings: Vec<(String, String)>,
}

/// A row's number, and its `[x, d]` followed by their deviations.
struct Row(usize, Vec<f64>);

impl Row {
    fn of(estimate: Estimate<'_>) -> Self {
        let mut values = [estimate.mean(), estimate.std().unwrap_or_default()].concat();
        values.resize(2 * estimate.mean().len(), f64::NAN);
        Self(estimate.row(), values)
    }

    fn into_python(self, py: Python<'_>) -> PythonRow<'_> {
        (self.0, self.1.into_pyarray(py))
    }
}

type PythonRow<'py> = (usize, Bound<'py, PyArray1<f64>>);

fn lock(estimator: &Mutex<Box<dyn Estimator>>) -> MutexGuard<'_, Box<dyn Estimator>> {
    estimator.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pymethods]
impl Stream {
    #[new]
    fn new(py: Python<'_>, model: ModelArgument, keywords: Keywords) -> PyResult<Self> {
        worker::run(py, |options| {
            let (estimator, summary) = uie::estimator(model, &keywords.added_to(options)?)?;
            Ok(Self {
                lag: estimator.lag(),
                estimator: Arc::new(Mutex::new(estimator)),
                summary: summary.to_string(),
                warnings: warnings(&summary),
            })
        })
    }

    /// Takes a sample, and gives the row that it completes. One step is short, so it keeps the GIL.
    fn push<'py>(&self, py: Python<'py>, y: Vector<f64>, u: Vector<f64>) -> PyResult<Option<PythonRow<'py>>> {
        let step = AssertUnwindSafe(|| lock(&self.estimator).push(&y.0, &u.0).map(|row| row.map(Row::of)));
        let row = catch_unwind(step).map_err(|_| internal_error())?.map_err(exception)?;
        Ok(row.map(|row| row.into_python(py)))
    }

    /// Gives the rows that waited for later samples.
    fn drain<'py>(&self, py: Python<'py>) -> PyResult<Vec<PythonRow<'py>>> {
        let estimator = Arc::clone(&self.estimator);
        let rows = worker::run(py, move |_| {
            let mut estimator = lock(&estimator);
            let rows = std::iter::from_fn(|| estimator.drain().map(|row| row.map(Row::of)).transpose());
            Ok(rows.collect::<Result<Vec<_>, _>>()?)
        })?;
        Ok(rows.into_iter().map(|row| row.into_python(py)).collect())
    }

    /// The outputs that were left out of the last sample.
    fn dropped(&self) -> Vec<usize> {
        lock(&self.estimator).dropped_outputs()
    }

    /// Forgets every sample.
    fn reset(&self) {
        lock(&self.estimator).reset();
    }
}
