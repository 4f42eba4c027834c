//! The matrices of a structure: inline, or in a file beside the model.

use std::path::{Path, PathBuf};

use serde_json::Value;
use uie_model::Matrix;

use super::market;
use crate::arrays::{self, Variable};
use crate::limits::{Allowance, Budget, MODEL_NUMBERS, SMALLER_MODEL, product};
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

/// The value of `key`. A flat list is a column.
pub(super) fn matrix(
    key: &str,
    value: &Value,
    folder: &Path,
    remarks: &mut Remarks,
) -> Result<Matrix, IoError> {
    if let Value::String(reference) = value {
        let located = |error| IoError::Format(format!("in {key}: {}: {error}", shorten(reference)));
        return stored(key, reference, folder, remarks).map_err(located);
    }
    let rows = rows(value).or_else(|| Some(numbers(value)?.into_iter().map(|entry| vec![entry]).collect()));
    let is_matrix =
        |rows: &Vec<Vec<f64>>| !rows.is_empty() && rows.iter().all(|row| row.len() == rows[0].len());
    let Some(rows) = rows.filter(is_matrix) else {
        return Err(IoError::format(format!(
            "in {key}: give a list of equally long rows of numbers, or the path of a Matrix Market, MAT or NumPy file"
        )));
    };
    Ok(Matrix::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]))
}

pub(super) fn check_size(rows: usize, columns: usize) -> Result<(), IoError> {
    Allowance::new(MODEL_NUMBERS, "numbers", SMALLER_MODEL)
        .take(product(&[rows.max(8), columns]), "the matrix, in full,")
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

fn stored(key: &str, reference: &str, folder: &Path, remarks: &mut Remarks) -> Result<Matrix, IoError> {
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
        return market::read(&file::text(&bytes, &mut Remarks::default())?, check_size);
    }
    let usual = match key {
        "damping" => &["damping", "C", "D"][..],
        "shapes" => &["shapes", "Phi", "phi"],
        _ => &[key],
    };
    // Viewers of HDF5 show Octave's variable K as `K.value`.
    let spellings = chosen.map(|name| [name, name.trim_end_matches(".value")]);
    let names = spellings.as_ref().map_or(usual, |names| names);
    let is_wanted = |own: &str| names.iter().any(|name| name.rsplit('.').next() == Some(own));
    let variables = arrays::read(&bytes, &is_wanted, &mut Budget::for_model())?;
    let (name, variable) = pick(&variables, names)?;
    if chosen.is_none() && !name.is_empty() && name != key {
        remarks.note(format!("{key} is the variable {name} of {}", shorten(reference)));
    }
    match &variable.value {
        arrays::Value::Numbers(array) if array.steps == 1 && array.len() > 0 => {
            check_size(array.rows, array.columns).map(|()| array.matrix(0))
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
