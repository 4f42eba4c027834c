//! The matrices of a structure: inline, or in a file beside the model.

use std::path::{Path, PathBuf};

use serde_json::Value;
use uie_model::Matrix;
use uie_model::forms::SparseMatrix;

use super::abaqus::{self, Label};
use super::market::{self, check_order, check_size, dense};
use super::scipy;
use crate::arrays::{self, Variable};
use crate::limits::Budget;
use crate::model::file;
use crate::model::scope::scopes;
use crate::text::{list, shorten};
use crate::{IoError, Remarks};

/// A number, or a flat list of them.
pub(super) fn numbers(value: &Value) -> Option<Vec<f64>> {
    match value {
        Value::Array(items) => items.iter().map(Value::as_f64).collect(),
        _ => Some(vec![value.as_f64()?]),
    }
}

/// The lists of numbers in a list of lists.
pub(super) fn rows(value: &Value) -> Option<Vec<Vec<f64>>> {
    value.as_array()?.iter().map(|row| numbers(row).filter(|_| row.is_array())).collect()
}

pub(super) fn whole(value: &Value) -> Option<usize> {
    value.as_f64().filter(|number| *number >= 0.0 && number.fract() == 0.0).map(|number| number as usize)
}

/// A matrix as its source has it.
pub(super) enum Stored {
    Dense(Matrix),
    /// The real and the imaginary part.
    Complex(Matrix, Matrix),
    Sparse(SparseMatrix),
    /// The row, the column and the value of each entry of a matrix whose size is not stated.
    Numbered(Vec<(usize, usize, f64)>),
    Labelled(Vec<(Label, Label, f64)>),
}

impl Stored {
    /// The value of `key`. A flat list is a column.
    pub(super) fn read(
        key: &str,
        value: &Value,
        folder: &Path,
        remarks: &mut Remarks,
    ) -> Result<Self, IoError> {
        let located = |error| IoError::Format(format!("in {key}: {error}"));
        match value {
            Value::String(reference) => stored(key, reference, folder, remarks)
                .map_err(|error| IoError::Format(format!("in {key}: {}: {error}", shorten(reference)))),
            Value::Object(parts) if parts.len() == 2 && parts.contains_key("re") => {
                let [real, imaginary] = ["re", "im"].map(|part| inline(&value[part]).map_err(located));
                Ok(Self::Complex(real?, imaginary?))
            }
            Value::Object(_) => coordinates(value).map(Self::Sparse).map_err(located),
            _ => inline(value).map(Self::Dense).map_err(located),
        }
    }

    /// In full, as the value of `key`.
    pub(super) fn into_real(self, key: &str) -> Result<Matrix, IoError> {
        let kind = match self {
            Self::Dense(matrix) => return Ok(matrix),
            Self::Sparse(matrix) => {
                return dense(&matrix).map_err(|error| IoError::Format(format!("in {key}: {error}")));
            }
            Self::Complex(..) => "is complex, but must be real",
            Self::Numbered(_) | Self::Labelled(_) => "states no size; write it with scipy.io.mmwrite",
        };
        Err(IoError::format(format!("in {key}: the matrix {kind}")))
    }
}

fn inline(value: &Value) -> Result<Matrix, IoError> {
    let rows = rows(value).or_else(|| Some(numbers(value)?.into_iter().map(|entry| vec![entry]).collect()));
    let is_matrix =
        |rows: &Vec<Vec<f64>>| !rows.is_empty() && rows.iter().all(|row| row.len() == rows[0].len());
    let Some(rows) = rows.filter(is_matrix) else {
        return Err(IoError::format(
            "give a list of equally long rows of numbers, or the path of a Matrix Market, Abaqus, MAT or NumPy file",
        ));
    };
    Ok(Matrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]))
}

/// A sparse matrix in the model file itself.
fn coordinates(value: &Value) -> Result<SparseMatrix, IoError> {
    let indices = |key: &str| value[key].as_array()?.iter().map(whole).collect::<Option<Vec<_>>>();
    let read = || {
        let [height, width] = indices("size")?[..] else { return None };
        let (rows, columns, values) = (indices("rows")?, indices("columns")?, numbers(&value["values"])?);
        let entry = |k: usize| Some((rows[k].checked_sub(1)?, columns[k].checked_sub(1)?, values[k]));
        let are_equal = rows.len() == values.len() && columns.len() == values.len();
        let entries = are_equal.then(|| (0..values.len()).map(entry).collect::<Option<Vec<_>>>())??;
        Some((height, width, entries))
    };
    let form = "give a sparse matrix its \"size\", and equal lists of \"rows\" and \"columns\" from 1, and of \"values\"";
    let (height, width, entries) = read().ok_or_else(|| IoError::format(form))?;
    check_order(height.max(width))?;
    SparseMatrix::new(height, width, &entries).map_err(|_| IoError::format(form))
}

/// The file and the variable of a `reference`, which is a path, or `PATH:VARIABLE`.
pub(in crate::model) fn locate<'a>(reference: &'a str, folder: &Path) -> (PathBuf, Option<&'a str>) {
    match reference.rsplit_once(':') {
        Some((path, name)) if !folder.join(reference).exists() && !name.contains(['/', '\\']) => {
            (folder.join(path), Some(name))
        }
        _ => (folder.join(reference), None),
    }
}

fn stored(key: &str, reference: &str, folder: &Path, remarks: &mut Remarks) -> Result<Stored, IoError> {
    let (path, chosen) = locate(reference, folder);
    // Opening a pipe would wait for ever.
    if !path.is_file() {
        return Err(IoError::format(format!(
            "there is no file {}; a path starts at the model's folder",
            path.display()
        )));
    }
    let bytes = file::contents(&path)?;
    if !arrays::recognises(&bytes) {
        let text = file::text(&bytes, &mut Remarks::default())?;
        drop(bytes);
        return if market::recognises(&text) {
            market::read(&text).map(Stored::Sparse)
        } else {
            abaqus::read(&text)
        };
    }
    let usual = match key {
        "damping" => &["damping", "C", "D"][..],
        "shapes" => &["shapes", "Phi", "phi"],
        _ => &[key],
    };
    // Viewers of HDF5 show Octave's variable K as `K.value`.
    let spellings = chosen.map(|name| [name, name.trim_end_matches(".value")]);
    let names = spellings.as_ref().map_or(usual, |names| names);
    let is_wanted =
        |own: &str| names.iter().chain(&scipy::MEMBERS).any(|name| name.rsplit('.').next() == Some(own));
    let variables = arrays::read(&bytes, &is_wanted, &mut Budget::for_model())?;
    if let Some(matrix) = scipy::read(&variables) {
        return matrix.map(Stored::Sparse);
    }
    let (name, variable) = pick(&variables, names)?;
    if chosen.is_none() && !name.is_empty() && name != key {
        remarks.note(format!("{key} is the variable {name} of {}", shorten(reference)));
    }
    let is_matrix = |array: &arrays::Array| array.steps == 1 && array.len() > 0;
    match &variable.value {
        arrays::Value::Numbers(array) if is_matrix(array) => match array.sparse_entries() {
            Some(entries) => check_order(array.rows.max(array.columns))
                .map(|()| Stored::Sparse(SparseMatrix::assemble((array.rows, array.columns), entries))),
            None => check_size(array.rows, array.columns).map(|()| Stored::Dense(array.matrix(0))),
        },
        arrays::Value::Complex(real, imaginary) if is_matrix(real) => {
            check_size(real.rows, real.columns).map(|()| Stored::Complex(real.matrix(0), imaginary.matrix(0)))
        }
        other => Err(IoError::format(format!(
            "the variable {name} is {}, but must be one real matrix",
            other.kind()
        ))),
    }
}

/// The one variable with the first of `names` that is there, as its path or its own name; or an npy file's array.
fn pick<'a>(variables: &'a [Variable], names: &[&str]) -> Result<(String, &'a Variable), IoError> {
    let with_path = |(path, scope): (String, &'a [Variable])| {
        scope.iter().map(move |variable| {
            (format!("{path}.{}", variable.name).trim_start_matches('.').to_owned(), variable)
        })
    };
    let all: Vec<_> = scopes(variables).into_iter().flat_map(with_path).collect();
    let find = |name: &str| {
        let mut own = all.iter().filter(|(_, variable)| variable.name == name);
        all.iter().find(|(path, _)| path == name).or(own.next().filter(|_| own.next().is_none()))
    };
    names.iter().chain(&[""]).find_map(|name| find(name)).cloned().ok_or_else(|| {
        let (name, paths) = (shorten(names[0]), list(all.iter().map(|(path, _)| path)));
        IoError::format(format!("no one variable is named {name}; write FILE:VARIABLE, with one of {paths}"))
    })
}
