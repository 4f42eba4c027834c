//! Factors of covariance matrices, in O(n³): by Cholesky, or by eigenvalues where the rank is in question.
//!
//! faer's pivoted Cholesky rejects the zero matrix and accepts indefinite ones, so it is not used.

use crate::dense::check_square;
use crate::{LinalgError, Matrix, View, symmetric_eigen};

/// How far, on a unit diagonal, rounding may take a covariance from symmetric and semidefinite.
const ROUNDING: f64 = 1e-9;
/// Cholesky is trusted to show full rank while each pivot, on a unit diagonal, stays above this.
const SAFE_PIVOT: f64 = 1e-6;

/// An `L` with `L·Lᵀ = a`, for symmetric positive semidefinite `a` in any units.
///
/// `L` has one column for each unit of rank, and is in lower echelon form: each column starts with a
/// positive entry, in a later row than the column before. For definite `a` it is the Cholesky factor.
pub fn semidefinite_factor(a: View<'_>) -> Result<Matrix, LinalgError> {
    let n = check_square("a covariance", a)?;
    if (0..n).any(|i| a[(i, i)] < 0.0) {
        return Err(LinalgError::Indefinite { eigenvalue: -1.0 });
    }
    let std: Vec<f64> = (0..n).map(|i| a[(i, i)].sqrt()).collect();
    let mut correlation = Matrix::zeros(n, n);
    for (row, column) in (0..n).flat_map(|row| (row..n).map(move |column| (row, column))) {
        let upper = a[(row, column)];
        let lower = a[(column, row)];
        let bound = std[row] * std[column];
        if (upper - lower).abs() > ROUNDING * bound.max(upper.abs()) {
            return Err(LinalgError::Asymmetric { row, column });
        }
        let entry = if upper == 0.0 { 0.0 } else { upper.midpoint(lower) / std[row] / std[column] };
        if entry.abs() > 1.0 + ROUNDING {
            return Err(LinalgError::Indefinite { eigenvalue: 1.0 - entry.abs() });
        }
        (correlation[(row, column)], correlation[(column, row)]) = (entry, entry);
    }
    let unit = cholesky(correlation.as_ref()).map_or_else(|| spectral_factor(correlation.as_ref()), Ok)?;
    Ok(Matrix::from_fn(n, unit.ncols(), |i, j| std[i] * unit[(i, j)]))
}

/// Zero rows are passed over. Gives up at a small pivot, which only eigenvalues can judge.
fn cholesky(correlation: View<'_>) -> Option<Matrix> {
    let n = correlation.nrows();
    let pivots: Vec<usize> = (0..n).filter(|&k| correlation[(k, k)] > 0.0).collect();
    let mut l = Matrix::zeros(n, pivots.len());
    for (j, &k) in pivots.iter().enumerate() {
        for i in k..n {
            l[(i, j)] = correlation[(i, k)] - (0..j).map(|c| l[(i, c)] * l[(k, c)]).sum::<f64>();
        }
        if l[(k, j)] < SAFE_PIVOT {
            return None;
        }
        let root = l[(k, j)].sqrt();
        l.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry /= root);
    }
    Some(l)
}

fn spectral_factor(correlation: View<'_>) -> Result<Matrix, LinalgError> {
    let n = correlation.nrows();
    let (values, vectors) = symmetric_eigen(correlation)?;
    let (least, largest) = (values[0], values[n - 1]);
    if least < -ROUNDING * largest {
        return Err(LinalgError::Indefinite { eigenvalue: least });
    }
    let null = values.iter().take_while(|&&value| value <= 8.0 * f64::EPSILON * largest).count();
    let factor = Matrix::from_fn(n, n - null, |i, j| {
        if correlation[(i, i)] > 0.0 { vectors[(i, null + j)] * values[null + j].sqrt() } else { 0.0 }
    });
    Ok(compress_factor(factor.as_ref()))
}

/// In running sums, which vectorize and do not wait for each other.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<16>(), b.as_chunks::<16>(), [0.0; 16]);
    a.iter().zip(b).for_each(|(a, b)| (0..16).for_each(|k| sums[k] += a[k] * b[k]));
    a_rest.iter().zip(b_rest).map(|(a, b)| a * b).chain(sums).sum()
}

/// An `L` in lower echelon form with `L·Lᵀ = factor·factorᵀ`, by Householder reflections of the columns.
///
/// A row that depends on the rows above it, to rounding, starts no column.
pub fn compress_factor(factor: View<'_>) -> Matrix {
    let (n, width) = factor.shape();
    // Transposed, so that each row of the factor is a slice.
    let mut rows = factor.transpose().to_owned();
    let mut rank = 0;
    for k in 0..n {
        let (whole, rest) = (rows.col(k).norm_l2(), rows.col(k).subrows(rank, width - rank).norm_l2());
        let mut normal = rows.col_as_slice(k)[rank..].to_vec();
        rows.col_as_slice_mut(k)[rank..].fill(0.0);
        if rest <= 64.0 * f64::EPSILON * whole {
            continue;
        }
        normal.iter_mut().for_each(|entry| *entry /= rest);
        let sign = 1.0_f64.copysign(normal[0]);
        normal[0] += sign;
        for i in k + 1..n {
            let tail = &mut rows.col_as_slice_mut(i)[rank..];
            let weight = dot(tail, &normal) / normal[0].abs();
            tail.iter_mut().zip(&normal).for_each(|(x, v)| *x -= weight * v);
            tail[0] *= -sign;
        }
        rows[(rank, k)] = rest;
        rank += 1;
    }
    rows.subrows(0, rank).transpose().to_owned()
}
