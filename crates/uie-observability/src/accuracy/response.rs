//! Frequency responses from one Hessenberg form, at O(n²) for each output and frequency.

use uie_linalg::{Matrix, View, c64, vstack};

use crate::eigenvectors::InverseIteration;

/// `C (zI − A)⁻¹ B + D`.
pub(super) struct Response {
    /// Of Aᵀ, read through `[Bᵀ; C]`.
    dual: InverseIteration,
    direct: Matrix,
}

impl Response {
    pub(super) fn new(a: View<'_>, b: View<'_>, c: View<'_>, direct: Matrix) -> Self {
        Self { dual: InverseIteration::new(a.transpose(), vstack(&[b.transpose(), c]).as_ref()), direct }
    }

    /// The complex matrix at `z`, with each entry `a + ib` as the real block `[a −b; b a]`.
    pub(super) fn at(&self, z: c64) -> Matrix {
        let (outputs, inputs) = self.direct.shape();
        let rows: Vec<Vec<c64>> = (0..outputs).map(|i| self.dual.resolvent(z, inputs + i)).collect();
        Matrix::from_fn(2 * outputs, 2 * inputs, |i, j| {
            let entry = self.direct[(i / 2, j / 2)] - rows[i / 2][j / 2];
            [[entry.re, -entry.im], [entry.im, entry.re]][i % 2][j % 2]
        })
    }
}
