//! Matrices that are stored as one triangle, printed with few digits, or not symmetric at all.

use uie_linalg::{LinalgError, SparseMatrix};

use crate::{ModelError, Remarks};

/// How far, relative to its diagonal, a printed matrix may be from symmetric.
const ASYMMETRY: f64 = 1e-6;

/// Fails unless `a` is finite and of order `n`.
pub(super) fn check(name: &'static str, a: &SparseMatrix, n: usize) -> Result<(), ModelError> {
    if a.shape() != (n, n) {
        let meaning = "a row and a column for each degree of freedom";
        return Err(ModelError::Shape { matrix: name, found: a.shape(), expected: (n, n), meaning });
    }
    match a.entries().find(|(_, _, value)| !value.is_finite()) {
        Some((row, column, _)) => Err(ModelError::in_matrix(name)(LinalgError::NotFinite { row, column })),
        None => Ok(()),
    }
}

/// `a`, with its mirror image if it has entries on just one side of its diagonal.
pub(super) fn mirrored(name: &str, a: &SparseMatrix, remarks: &mut Remarks) -> SparseMatrix {
    let side = match (a.entries().any(|(i, j, _)| i < j), a.entries().any(|(i, j, _)| i > j)) {
        (true, false) => "upper",
        (false, true) => "lower",
        _ => return a.clone(),
    };
    remarks.note(format!(
        "{name} has only its {side} triangle, and is taken as symmetric; if it is not, give \"symmetric\": false"
    ));
    let images = a.entries().filter(|&(i, j, _)| i != j).map(|(i, j, value)| (j, i, value));
    SparseMatrix::assemble(a.shape(), a.entries().chain(images))
}

/// How a square matrix differs from its transpose.
pub(super) enum Asymmetry {
    None,
    Rounding,
    /// First in this row and column, above the diagonal.
    At(usize, usize),
}

impl Asymmetry {
    pub(super) fn of(a: &SparseMatrix) -> Self {
        let roots: Vec<f64> = (0..a.shape().0).map(|i| a.get(i, i).abs().sqrt()).collect();
        let mut found = Self::None;
        for (i, j, value) in a.entries() {
            let difference = (value - a.get(j, i)).abs();
            if difference > ASYMMETRY * roots[i] * roots[j] {
                return Self::At(i.min(j), i.max(j));
            } else if difference > 0.0 {
                found = Self::Rounding;
            }
        }
        found
    }
}

pub(super) fn symmetric_part(a: &SparseMatrix) -> SparseMatrix {
    let halves = a.entries().flat_map(|(i, j, value)| [(i, j, 0.5 * value), (j, i, 0.5 * value)]);
    SparseMatrix::assemble(a.shape(), halves)
}
