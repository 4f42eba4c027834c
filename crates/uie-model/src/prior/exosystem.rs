//! The signals that an input is made of, as `ds/dt = A·s` and `d = C·s`. Each function returns A and C.
//!
//! A disturbance observer takes them as they are. The Matérn and sine priors damp them and drive them with noise.

use std::f64::consts::TAU;

use uie_linalg::{Matrix, block_diagonal, hstack, mat};

/// Polynomials in time of this degree: a chain of integrators.
pub fn polynomial(degree: usize) -> (Matrix, Matrix) {
    let chain = Matrix::from_fn(degree + 1, degree + 1, |i, j| f64::from(j == i + 1));
    (chain, Matrix::identity(1, degree + 1))
}

/// Sums of sinusoids of these frequencies, in cycles per unit of time. 0 adds a constant.
pub fn sinusoids(hertz: &[f64]) -> (Matrix, Matrix) {
    let rotation = |&f: &f64| if f == 0.0 { mat![[0.0]] } else { mat![[0.0, TAU * f], [-TAU * f, 0.0]] };
    let blocks: Vec<Matrix> = hertz.iter().map(rotation).collect();
    let leads: Vec<Matrix> = blocks.iter().map(|block| Matrix::identity(1, block.nrows())).collect();
    (
        block_diagonal(&blocks.iter().map(Matrix::as_ref).collect::<Vec<_>>()),
        hstack(&leads.iter().map(Matrix::as_ref).collect::<Vec<_>>()),
    )
}
