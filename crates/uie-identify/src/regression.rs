//! Least squares from second moments, by a Cholesky factor. A regression on r regressors costs O(r³).
//!
//! Moments are summed once, and every fold, horizon and order then reuses them. The price is half the digits: what
//! is below about 1e-6 of a signal counts as noise, which no measured record notices.

use std::ops::AddAssign;

use uie_linalg::faer::Side;
use uie_linalg::{LinalgError, Matrix, View, symmetric_part};

/// The variance, in standard units, that each regressor is taken to have beyond its own. It is above the rounding
/// of the moments, and keeps a regression on dependent signals bounded.
pub(crate) const FLOOR: f64 = 1e-12;

/// The sum of v·vᵀ over some rows.
#[derive(Debug, Clone)]
pub(crate) struct Moments {
    sum: Matrix,
    pub(crate) rows: usize,
}

impl AddAssign<&Self> for Moments {
    fn add_assign(&mut self, other: &Self) {
        self.sum += &other.sum;
        self.rows += other.rows;
    }
}

/// `targets ≈ coefficients · regressors`.
pub(crate) struct Regression {
    pub(crate) coefficients: Matrix,
    /// The covariance of what is left.
    pub(crate) residual: Matrix,
}

impl Moments {
    pub(crate) fn zeros(size: usize) -> Self {
        Self { sum: Matrix::zeros(size, size), rows: 0 }
    }

    /// Each column of `block` is one v.
    pub(crate) fn add_rows(&mut self, block: View<'_>) {
        if block.ncols() > 0 {
            self.sum += block * block.transpose();
            self.rows += block.ncols();
        }
    }

    /// As if each of the `entries` had independent noise of this `variance`. Entry 0 must be the rows' weight.
    pub(crate) fn add_variance(&mut self, entries: impl Iterator<Item = usize>, variance: f64) {
        let added = variance * self.sum[(0, 0)];
        entries.for_each(|entry| self.sum[(entry, entry)] += added);
    }

    /// The moments of `map · v`.
    pub(crate) fn mapped(&self, map: View<'_>) -> Self {
        Self { sum: symmetric_part((map * &self.sum * map.transpose()).as_ref()), rows: self.rows }
    }

    /// The mean of the products of two lists of entries.
    pub(crate) fn mean(&self, rows: &[usize], columns: &[usize]) -> Matrix {
        let count = self.rows.max(1) as f64;
        Matrix::from_fn(rows.len(), columns.len(), |i, j| self.sum[(rows[i], columns[j])] / count)
    }

    /// The targets' coordinates in the regressors made orthonormal in their order, and the factor that does so.
    /// The regression on the first k regressors explains Zᵀ·Z of the first k rows Z.
    pub(crate) fn project(
        &self,
        targets: &[usize],
        regressors: &[usize],
    ) -> Result<(Matrix, Factor), LinalgError> {
        let factor = Factor::new(self.mean(regressors, regressors).as_ref(), FLOOR)?;
        Ok((factor.solve_lower(self.mean(regressors, targets)), factor))
    }

    pub(crate) fn regress(&self, targets: &[usize], regressors: &[usize]) -> Result<Regression, LinalgError> {
        let (coordinates, factor) = self.project(targets, regressors)?;
        let residual = self.mean(targets, targets) - coordinates.transpose() * &coordinates;
        Ok(Regression { coefficients: factor.solve_upper(coordinates).transpose().to_owned(), residual })
    }
}

/// The Cholesky factor L of a covariance.
pub(crate) struct Factor(Matrix);

impl Factor {
    /// Factors `covariance + floor·I`, with the floor raised as far as rounding calls for.
    pub(crate) fn new(covariance: View<'_>, floor: f64) -> Result<Self, LinalgError> {
        let attempt = |power: i32| {
            let mut raised = covariance.to_owned();
            (0..raised.nrows()).for_each(|i| raised[(i, i)] += floor * 30f64.powi(power));
            raised.llt(Side::Lower).ok().map(|llt| Self(llt.L().to_owned()))
        };
        (0..5).find_map(attempt).ok_or(LinalgError::Overflow { operation: "a regression" })
    }

    /// The covariance that was factored, which is positive definite.
    pub(crate) fn covariance(&self) -> Matrix {
        symmetric_part((&self.0 * self.0.transpose()).as_ref())
    }

    pub(crate) fn log_determinant(&self) -> f64 {
        self.0.diagonal().column_vector().iter().map(|pivot| 2.0 * pivot.ln()).sum()
    }

    /// L⁻¹·b.
    pub(crate) fn solve_lower(&self, mut b: Matrix) -> Matrix {
        self.0.solve_lower_triangular_in_place(b.as_mut());
        b
    }

    /// L⁻ᵀ·b.
    pub(crate) fn solve_upper(&self, mut b: Matrix) -> Matrix {
        self.0.transpose().solve_upper_triangular_in_place(b.as_mut());
        b
    }
}

/// Some ranges of entries, end to end.
pub(crate) fn entries<const N: usize>(ranges: [std::ops::Range<usize>; N]) -> Vec<usize> {
    ranges.into_iter().flatten().collect()
}

/// The length, from 0 to `most`, that minimises an information criterion, and that minimum. A regression of that
/// length has the first `fixed + length·each` of the `regressors`. `penalty` is given their number.
pub(crate) fn best_length(
    moments: &Moments,
    targets: &[usize],
    regressors: &[usize],
    each: usize,
    most: usize,
    penalty: impl Fn(usize) -> f64,
) -> Result<(usize, f64), LinalgError> {
    let (coordinates, _) = moments.project(targets, regressors)?;
    let fixed = regressors.len() - most * each;
    let mut residual = moments.mean(targets, targets);
    let mut best = (0, f64::INFINITY);
    for length in 0..=most {
        let added = if length == 0 {
            coordinates.subrows(0, fixed)
        } else {
            coordinates.subrows(fixed + (length - 1) * each, each)
        };
        residual -= added.transpose() * added;
        let misfit = moments.rows as f64 * Factor::new(residual.as_ref(), 10.0 * FLOOR)?.log_determinant();
        let criterion = misfit + penalty(fixed + length * each);
        if criterion < best.1 {
            best = (length, criterion);
        }
    }
    Ok(best)
}
