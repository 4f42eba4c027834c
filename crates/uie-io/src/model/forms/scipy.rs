//! The npz files of `scipy.sparse.save_npz`, which hold the arrays of one of its layouts.

use uie_model::forms::SparseMatrix;

use super::market::check_order;
use crate::IoError;
use crate::arrays::{Array, Value, Variable};

pub(super) const MEMBERS: [&str; 9] =
    ["format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets"];

type Entries = Vec<(usize, usize, f64)>;

struct Members<'a>(&'a [Variable]);

/// `None` if the `variables` are something else.
pub(super) fn read(variables: &[Variable]) -> Option<Result<SparseMatrix, IoError>> {
    let members = Members(variables);
    let (Value::Texts(format), Some(_)) = (members.value("format")?, members.value("shape")) else {
        return None;
    };
    Some(members.matrix(&format.concat()))
}

fn damaged() -> IoError {
    IoError::damaged("the arrays of its sparse matrix do not fit each other")
}

impl Members<'_> {
    fn value(&self, name: &str) -> Option<&Value> {
        self.0.iter().find(|variable| variable.name == name).map(|variable| &variable.value)
    }

    fn array(&self, name: &str) -> Result<&Array, IoError> {
        match self.value(name).ok_or_else(damaged)? {
            Value::Numbers(array) => Ok(array),
            other => Err(IoError::format(format!("the sparse matrix is {}, but must be real", other.kind()))),
        }
    }

    /// An array of counts or positions, row after row.
    fn indices(&self, name: &str) -> Result<Vec<usize>, IoError> {
        let array = self.array(name)?;
        let values =
            (0..array.len() / array.steps.max(1)).map(|k| array.get(0, k / array.columns, k % array.columns));
        values.map(|value| if value >= 0.0 { Ok(value as usize) } else { Err(damaged()) }).collect()
    }

    fn matrix(&self, format: &str) -> Result<SparseMatrix, IoError> {
        let [rows, columns] = self.indices("shape")?[..] else { return Err(damaged()) };
        check_order(rows.max(columns))?;
        let data = self.array("data")?;
        let entries = match format {
            "csr" | "bsr" => self.compressed_rows(data, format == "bsr")?,
            "csc" => {
                self.compressed_rows(data, false)?.into_iter().map(|(j, i, value)| (i, j, value)).collect()
            }
            "coo" => self.coordinates(data)?,
            "dia" => self.diagonals(data, rows, columns)?,
            _ => {
                return Err(IoError::format(
                    "this layout of a sparse matrix is not read; save it after .tocsr()",
                ));
            }
        };
        SparseMatrix::new(rows, columns, &entries).map_err(|_| damaged())
    }

    fn compressed_rows(&self, data: &Array, has_blocks: bool) -> Result<Entries, IoError> {
        let (starts, columns) = (self.indices("indptr")?, self.indices("indices")?);
        let (height, width) = if has_blocks { (data.rows, data.columns) } else { (1, 1) };
        let count = if has_blocks { data.steps } else { data.columns };
        if !starts.is_sorted() || starts.last() > Some(&count.min(columns.len()).min(data.len())) {
            return Err(damaged());
        }
        let mut entries = Vec::new();
        for (row, &[start, end]) in starts.array_windows().enumerate() {
            for (k, &column) in columns.iter().enumerate().take(end).skip(start) {
                for (i, j) in (0..height * width).map(|cell| (cell / width, cell % width)) {
                    let value = if has_blocks { data.get(k, i, j) } else { data.get(0, 0, k) };
                    entries.push((row * height + i, column.saturating_mul(width).saturating_add(j), value));
                }
            }
        }
        Ok(entries)
    }

    fn coordinates(&self, data: &Array) -> Result<Entries, IoError> {
        let places = match self.value("coords") {
            Some(_) => self.indices("coords")?,
            None => [self.indices("row")?, self.indices("col")?].concat(),
        };
        let count = data.len();
        if places.len() != 2 * count || data.columns != count {
            return Err(damaged());
        }
        Ok((0..count).map(|k| (places[k], places[count + k], data.get(0, 0, k))).collect())
    }

    fn diagonals(&self, data: &Array, rows: usize, columns: usize) -> Result<Entries, IoError> {
        let offsets = self.array("offsets")?;
        if [offsets.len(), offsets.columns] != [data.rows; 2] || data.steps != 1 {
            return Err(damaged());
        }
        let cells = (0..data.rows).flat_map(|k| (0..data.columns.min(columns)).map(move |j| (k, j)));
        let entry = |(k, j): (usize, usize)| {
            let row = j as f64 - offsets.get(0, 0, k);
            (0.0..rows as f64).contains(&row).then(|| (row as usize, j, data.get(0, k, j)))
        };
        Ok(cells.filter_map(entry).collect())
    }
}
