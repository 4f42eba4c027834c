//! Householder QR with row and column pivoting, in O(m·n²).
//!
//! faer's pivoted QR is not finite on a zero matrix, and its plain QR skips nearly dependent columns.
//! This one does neither, and its row pivots keep it accurate on rows of very different sizes
//! (Powell and Reid).

use crate::scale::normalized;
use crate::{LinalgError, Matrix, View, check_finite, column};

/// `a[:, order] = Q · R`, with the diagonal of `R` falling in size. Costs about 3·rows·columns² flops.
#[derive(Debug, Clone)]
pub struct PivotedQr {
    r: Matrix,
    order: Vec<usize>,
    steps: Vec<Step>,
    height: usize,
}

/// Swaps row k with `pivot_row`, then applies `I − 2·normal·normalᵀ` to the rows from k on.
#[derive(Debug, Clone)]
struct Step {
    pivot_row: usize,
    normal: Vec<f64>,
}

impl Step {
    fn reflect(&self, tail: &mut [f64]) {
        let twice = 2.0 * self.normal.iter().zip(&*tail).map(|(n, x)| n * x).sum::<f64>();
        tail.iter_mut().zip(&self.normal).for_each(|(x, n)| *x -= twice * n);
    }

    fn apply(&self, k: usize, values: &mut [f64]) {
        values.swap(k, self.pivot_row);
        self.reflect(&mut values[k..]);
    }
}

impl PivotedQr {
    /// Factors any finite matrix.
    pub fn new(a: View<'_>) -> Result<Self, LinalgError> {
        check_finite(a)?;
        let (rows, columns) = a.shape();
        let (size, mut work) = normalized(a);
        let mut order: Vec<usize> = (0..columns).collect();
        let mut steps = Vec::new();
        for k in 0..rows.min(columns) {
            let norms = (k..columns).map(|j| (j, column(&work.col_as_slice(j)[k..]).norm_l2()));
            let (pivot, norm) = norms.fold((k, 0.0), |best, next| if next.1 > best.1 { next } else { best });
            if norm < f64::MIN_POSITIVE {
                break;
            }
            faer::perm::swap_cols_idx(work.as_mut(), k, pivot);
            order.swap(k, pivot);
            let pivot_row =
                (k..rows).fold(k, |i, j| if work[(j, k)].abs() > work[(i, k)].abs() { j } else { i });
            let mut normal = work.col_as_slice(k)[k..].to_vec();
            normal.swap(0, pivot_row - k);
            normal[0] += norm.copysign(normal[0]);
            let length = column(&normal).norm_l2();
            normal.iter_mut().for_each(|entry| *entry /= length);
            let step = Step { pivot_row, normal };
            (k..columns).for_each(|j| step.apply(k, work.col_as_slice_mut(j)));
            steps.push(step);
        }
        let r = Matrix::from_fn(
            rows.min(columns),
            columns,
            |i, j| if i <= j { work[(i, j)] * size } else { 0.0 },
        );
        Ok(Self { r, order, steps, height: rows })
    }

    /// The upper trapezoidal factor, with min(rows, columns) rows.
    pub fn r(&self) -> View<'_> {
        self.r.as_ref()
    }

    /// Which column of `a` each column of `R` belongs to.
    pub fn order(&self) -> &[usize] {
        &self.order
    }

    /// The given columns of the square orthogonal factor.
    ///
    /// # Panics
    /// If the range goes past the number of rows of `a`.
    pub fn q(&self, columns: std::ops::Range<usize>) -> Matrix {
        let mut q = Matrix::zeros(self.height, columns.len());
        for (j, unit) in columns.enumerate() {
            let values = q.col_as_slice_mut(j);
            values[unit] = 1.0;
            for (k, step) in self.steps.iter().enumerate().rev() {
                step.reflect(&mut values[k..]);
                values.swap(k, step.pivot_row);
            }
        }
        q
    }

    /// The least-squares solution for a matrix that is known to have full column rank.
    pub(crate) fn solve(&self, b: View<'_>) -> Matrix {
        let mut rotated = b.to_owned();
        for j in 0..b.ncols() {
            self.steps.iter().enumerate().for_each(|(k, step)| step.apply(k, rotated.col_as_slice_mut(j)));
        }
        let mut top = rotated.as_mut().subrows_mut(0, self.order.len());
        self.r.solve_upper_triangular_in_place(top.as_mut());
        let mut x = Matrix::zeros(self.order.len(), b.ncols());
        self.order.iter().enumerate().for_each(|(k, &j)| x.row_mut(j).copy_from(top.as_ref().row(k)));
        x
    }
}
