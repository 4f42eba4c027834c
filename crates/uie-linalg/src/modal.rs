//! Real modal coordinates, in which a matrix has only blocks of two rows and columns.

use crate::dense::check_square;
use crate::{LinalgError, Matrix, View, balance, c64, solve};

/// The most by which a coordinate may magnify a balanced vector, and its rounding.
const LARGEST_GAIN: f64 = 1e3;

/// V and its inverse. V⁻¹·A·V has its blocks on the diagonal, and an odd one out comes last.
#[derive(Debug, Clone)]
#[expect(missing_docs, reason = "the names say it")]
pub struct ModalBasis {
    pub vectors: Matrix,
    pub inverse: Matrix,
}

impl ModalBasis {
    /// Of a discrete transition `a`, or `None` where its eigenvectors are close to dependent.
    pub fn new(a: View<'_>) -> Result<Option<Self>, LinalgError> {
        let n = check_square("a modal basis", a)?;
        // The identity would hide the scales of a plant that is sampled quickly.
        let change = a - Matrix::identity(n, n);
        let units = balance(change.as_ref())?;
        let Ok(eigen) = units.apply(change.as_ref()).eigen() else { return Ok(None) };
        let (mut paired, mut real) = (Vec::new(), Vec::new());
        for (value, vector) in eigen.S().column_vector().iter().zip(eigen.U().col_iter()) {
            // At this phase the two parts are orthogonal.
            let phase = c64::cis(-vector.iter().map(|entry| entry * entry).sum::<c64>().arg() / 2.0);
            let part = |of: fn(c64) -> f64| vector.iter().map(|entry| of(entry * phase)).collect::<Vec<_>>();
            if value.im > 0.0 {
                paired.extend([part(|entry| entry.re), part(|entry| entry.im)]);
            } else if value.im == 0.0 {
                real.push(part(|entry| entry.re));
            }
        }
        paired.append(&mut real);
        if paired.len() != n {
            return Ok(None);
        }
        let norms: Vec<f64> = paired.iter().map(|vector| crate::column(vector).norm_l2()).collect();
        let vectors = Matrix::from_fn(n, n, |i, j| paired[j][i] / norms[j]);
        let Ok(inverse) = solve(vectors.as_ref(), Matrix::identity(n, n).as_ref()) else { return Ok(None) };
        let units = units.columns();
        Ok(inverse.row_iter().all(|row| row.norm_l2() <= LARGEST_GAIN).then(|| Self {
            vectors: Matrix::from_fn(n, n, |i, j| units[i] * vectors[(i, j)]),
            inverse: Matrix::from_fn(n, n, |i, j| inverse[(i, j)] / units[j]),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mat;

    #[test]
    fn a_matrix_in_any_units_falls_into_pairs() {
        let units = [1.0, 1e6, 1e-3, 10.0, 1e-5];
        let a = Matrix::from_fn(5, 5, |i, j| {
            (((3 * i + 1) * (j + 2) + i * i) as f64).sin() * units[i] / units[j]
        });
        let ModalBasis { vectors, inverse } = ModalBasis::new(a.as_ref()).unwrap().unwrap();
        let modal = &inverse * &a * &vectors;
        for (i, j) in (0..25).map(|k| (k / 5, k % 5)).filter(|&(i, j)| i != j) {
            assert!(modal[(i, j)].abs() < 1e-12 || i / 2 == j / 2, "{modal:?}");
        }
        assert!((inverse * vectors - Matrix::identity(5, 5)).norm_max() < 1e-12);
    }

    #[test]
    fn a_free_mass_has_none() {
        assert!(ModalBasis::new(mat![[1.0, 0.1], [0.0, 1.0]].as_ref()).unwrap().is_none());
    }
}
