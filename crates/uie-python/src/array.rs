//! Copies between NumPy's arrays and Rust's.

use numpy::{Element, PyArray2, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use uie::Matrix;

/// The entries of a vector of any stride.
pub(crate) struct Vector<T>(pub(crate) Vec<T>);

impl<'py, T: Element + Copy> FromPyObject<'_, 'py> for Vector<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        Ok(Self(object.extract::<PyReadonlyArray1<'py, T>>()?.as_array().to_vec()))
    }
}

pub(crate) type Table<'py> = Bound<'py, PyArray2<f64>>;

/// An array whose row k is `row(k)`, or NaN where there is none.
pub(crate) fn table<'py, 'a>(
    py: Python<'py>,
    (rows, width): (usize, usize),
    row: impl Fn(usize) -> Option<&'a [f64]> + Send,
) -> PyResult<Table<'py>> {
    // NumPy's own allocation is quicker to fill than a Vec, and raises MemoryError where that would abort.
    let array: Table<'py> = py.import("numpy")?.call_method1("empty", ((rows, width),))?.cast_into()?;
    let mut writable = array.readwrite();
    let cells = writable.as_slice_mut()?;
    py.detach(move || {
        for (k, cells) in cells.chunks_exact_mut(width.max(1)).enumerate() {
            match row(k) {
                Some(values) => cells.copy_from_slice(values),
                None => cells.fill(f64::NAN),
            }
        }
    });
    drop(writable);
    Ok(array)
}

/// An array of `values` that are laid out row after row.
pub(crate) fn reshaped<'py>(py: Python<'py>, rows: usize, values: &[f64]) -> PyResult<Table<'py>> {
    let width = values.len() / rows.max(1);
    table(py, (rows, width), |k| Some(&values[k * width..][..width]))
}

pub(crate) fn matrix<'py>(py: Python<'py>, matrix: &Matrix) -> PyResult<Table<'py>> {
    let transposed = matrix.transpose().to_owned();
    table(py, matrix.shape(), |k| Some(transposed.col_as_slice(k)))
}
