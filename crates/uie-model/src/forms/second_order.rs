//! A structure in the coordinates of its model, `η̈ + C η̇ + K η = F·f`, with `x = [η, η̇]`.

use uie_linalg::{Matrix, hstack, vstack};

use super::supports::Supports;

/// A structure with unit mass, in physical or modal coordinates.
pub(super) struct SecondOrder {
    pub(super) stiffness: Matrix,
    pub(super) damping: Matrix,
    /// A column for each input.
    pub(super) forces: Matrix,
    pub(super) supports: Supports,
    /// The displacement of each free degree of freedom: for each coordinate, and statically for each input, through
    /// what the coordinates leave out.
    pub(super) shapes: Matrix,
    pub(super) residual: Matrix,
    /// The degree of freedom that each coordinate is, from 0. Empty for modes.
    pub(super) dofs: Vec<usize>,
}

impl SecondOrder {
    /// A and `[B G]`.
    pub(super) fn state_space(&self) -> (Matrix, Matrix) {
        let n = self.stiffness.nrows();
        let acceleration =
            Matrix::zeros(n, 2 * n) - hstack(&[self.stiffness.as_ref(), self.damping.as_ref()]);
        let velocity = Matrix::from_fn(n, 2 * n, |i, j| f64::from(j == n + i));
        let inputs = vstack(&[Matrix::zeros(n, self.forces.ncols()).as_ref(), self.forces.as_ref()]);
        (vstack(&[velocity.as_ref(), acceleration.as_ref()]), inputs)
    }

    /// Where degrees of freedom have no state, the names that the other states would have beside theirs.
    pub(super) fn state_names(&self) -> Option<Vec<String>> {
        let degrees = self.supports.degrees();
        let names =
            [1, degrees + 1].map(|first| self.dofs.iter().map(move |dof| format!("x{}", first + dof)));
        (1..degrees).contains(&self.dofs.len()).then(|| names.into_iter().flatten().collect())
    }
}
