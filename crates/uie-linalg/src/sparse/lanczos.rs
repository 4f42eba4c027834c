//! The largest eigenvalues of a symmetric operator, by block Lanczos with full reorthogonalization and thick restarts
//! (Wu and Simon, "Thick-restart Lanczos method for large symmetric eigenvalue problems").
//!
//! A block finds as many copies of a repeated eigenvalue as it has columns. To find more, run it again with those
//! that are known.

use faer::linalg::matmul::matmul;
use faer::{Accum, Par};

use crate::{LinalgError, MatMut, Matrix, View, symmetric_eigen};

const BLOCK: usize = 4;
/// A pair has converged once its residual is within this share of its value, or at the rounding of the largest.
const TOLERANCE: f64 = 1e-9;
const ROUNDING: f64 = 16.0 * f64::EPSILON;
const MOST_RESTARTS: usize = 60;
/// A vector that a projection has shrunk below this share is projected again (Daniel, Gragg, Kaufman and Stewart).
const SHRUNK: f64 = 0.5;
const MOST_PROJECTIONS: usize = 3;

/// The `count` largest eigenvalues of a positive semidefinite `operator`, falling, and orthonormal eigenvectors.
///
/// The search is orthogonal to the `known` eigenvectors, whose rows give the order. That must be over three times the
/// columns, known and wanted, and 100 more. It stores about 2·`count` + 50 vectors, and gives the same result each time.
pub fn dominant_eigenpairs(
    operator: &dyn Fn(View<'_>) -> Matrix,
    count: usize,
    known: View<'_>,
) -> Result<(Vec<f64>, Matrix), LinalgError> {
    let capacity = (2 * count + 48).next_multiple_of(BLOCK);
    let kept_on_restart = (count + (capacity - count) / 3).next_multiple_of(BLOCK);
    let mut basis = Basis::new(known, capacity + BLOCK);
    // The operator in the basis. Only its upper triangle is filled.
    let mut projected = Matrix::zeros(capacity, capacity);
    let start = Matrix::from_fn(known.nrows(), BLOCK, |_, _| basis.random());
    basis.append(operator(start.as_ref()));
    let mut restarts = 0;
    let mut next_test = count;
    loop {
        let size = basis.size;
        let image = operator(basis.vectors().subcols(size - BLOCK, BLOCK));
        let coefficients = basis.append(image);
        projected.get_mut(..size, size - BLOCK..size).copy_from(coefficients.subrows(0, size));
        if size < next_test.min(capacity) {
            continue;
        }
        // A test costs size³, so a large basis is not tested at every step.
        next_test = size + size / 32;
        let whole = Matrix::from_fn(size, size, |i, j| projected[(i.min(j), i.max(j))]);
        let (mut values, vectors) = symmetric_eigen(whole.as_ref())?;
        values.reverse();
        let vectors = vectors.reverse_cols();
        let residuals = coefficients.subrows(size, BLOCK) * vectors.get(size - BLOCK.., ..count);
        let is_close = |k: usize| residuals.col(k).norm_l2() <= TOLERANCE * values[k] + ROUNDING * values[0];
        if (0..count).all(is_close) {
            values.truncate(count);
            return Ok((values, basis.vectors().subcols(0, size) * vectors.subcols(0, count)));
        }
        if size == capacity {
            restarts += 1;
            if restarts > MOST_RESTARTS {
                return Err(LinalgError::NoConvergence { operation: "the Lanczos iteration" });
            }
            basis.restart(vectors.subcols(0, kept_on_restart));
            projected.fill(0.0);
            (0..kept_on_restart).for_each(|k| projected[(k, k)] = values[k]);
            next_test = 0;
        }
    }
}

/// Orthonormal vectors, which are orthogonal to the known ones too.
struct Basis<'a> {
    known: View<'a>,
    storage: Matrix,
    size: usize,
    random_state: u64,
}

/// Takes the part along the orthonormal `vectors` out of `block`, and adds it to the `coefficients`.
fn project_out(vectors: View<'_>, block: MatMut<'_, f64>, mut coefficients: MatMut<'_, f64>) {
    let along = vectors.transpose() * block.as_ref();
    matmul(block, Accum::Add, vectors, along.as_ref(), -1.0, Par::Seq);
    coefficients += along;
}

impl<'a> Basis<'a> {
    fn new(known: View<'a>, capacity: usize) -> Self {
        // Each search has another start, since the last one's lies in the span of the copies that it found.
        let random_state = known.ncols() as u64;
        Self { known, storage: Matrix::zeros(known.nrows(), capacity), size: 0, random_state }
    }

    fn vectors(&self) -> View<'_> {
        self.storage.subcols(0, self.size)
    }

    /// Uniform about zero, from the upper bits of Knuth's linear congruential generator.
    fn random(&mut self) -> f64 {
        self.random_state =
            self.random_state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.random_state >> 32) as f64 / f64::from(u32::MAX) - 0.5
    }

    fn project(&self, mut block: MatMut<'_, f64>, coefficients: MatMut<'_, f64>) {
        project_out(self.vectors(), block.as_mut(), coefficients.subrows_mut(0, self.size));
        let mut unused = Matrix::zeros(self.known.ncols(), block.ncols());
        project_out(self.known, block, unused.as_mut());
    }

    /// Adds as many vectors as `block` has, and gives its coefficients in the whole basis.
    fn append(&mut self, mut block: Matrix) -> Matrix {
        let first = self.size;
        let mut coefficients = Matrix::zeros(first + BLOCK, BLOCK);
        // In exact arithmetic only the last two blocks count. Taking them first leaves one pass over all the others.
        let recent = first.min(2 * BLOCK);
        project_out(
            self.storage.subcols(first - recent, recent),
            block.as_mut(),
            coefficients.subrows_mut(first - recent, recent),
        );
        let lengths: Vec<f64> = block.col_iter().map(|column| column.norm_l2()).collect();
        self.project(block.as_mut(), coefficients.as_mut());
        for (k, length) in lengths.into_iter().enumerate() {
            let mut column = block.subcols_mut(k, 1);
            project_out(
                self.storage.subcols(first, k),
                column.as_mut(),
                coefficients.get_mut(first..first + k, k..k + 1),
            );
            let length = self.settle(column.as_mut(), length, coefficients.subcols_mut(k, 1));
            coefficients[(first + k, k)] = length;
            if length == 0.0 {
                // The basis is invariant, so the search goes on in any new direction.
                column.copy_from(Matrix::from_fn(column.nrows(), 1, |_, _| self.random()));
                self.settle(column.as_mut(), f64::INFINITY, Matrix::zeros(self.size, 1).as_mut());
            }
            let scale = column.norm_l2().recip();
            column *= scale;
            self.storage.subcols_mut(self.size, 1).copy_from(column);
            self.size += 1;
        }
        coefficients
    }

    /// Projects a `column`, which had this `length` before its last projection, until that changes it little. Gives its
    /// length, or zero if it lies in the basis.
    fn settle(&self, mut column: MatMut<'_, f64>, mut length: f64, mut coefficients: MatMut<'_, f64>) -> f64 {
        for _ in 0..MOST_PROJECTIONS {
            let left = column.norm_l2();
            if left > SHRUNK * length {
                return left;
            }
            length = left;
            self.project(column.as_mut(), coefficients.as_mut());
        }
        0.0
    }

    /// Keeps these `combinations` of all but the last block, and then that block.
    fn restart(&mut self, combinations: View<'_>) {
        let (old, new) = combinations.shape();
        let rows = self.storage.nrows();
        // In strips, so that no second basis is stored.
        for first in (0..rows).step_by(1024) {
            let mut strip = self.storage.subrows_mut(first, 1024.min(rows - first));
            let kept = strip.as_ref().subcols(0, old) * combinations;
            let last = strip.as_ref().subcols(old, BLOCK).to_owned();
            strip.as_mut().subcols_mut(0, new).copy_from(kept);
            strip.subcols_mut(new, BLOCK).copy_from(last);
        }
        self.size = new + BLOCK;
    }
}
