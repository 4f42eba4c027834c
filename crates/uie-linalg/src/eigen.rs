//! Eigenvalues of matrices and pencils by faer's QR and QZ iterations, in O(n³), with guards for their faults.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::evd::ComputeEigenvectors;
use faer::linalg::gevd::{GevdParams, gevd_real, gevd_scratch};
use faer::{Auto, Col, Par, Side};

use crate::dense::{check, check_square};
use crate::scale::normalized;
use crate::{LinalgError, Matrix, View, balance, c64, symmetric_part};

const FAILED: LinalgError = LinalgError::NoConvergence { operation: "the eigenvalue iteration" };

/// The eigenvalues of a square matrix, in no set order. It is balanced first, which faer does not do.
pub fn eigenvalues(a: View<'_>) -> Result<Vec<c64>, LinalgError> {
    check_square("an eigenvalue problem", a)?;
    // A state that feeds no other, or that no other feeds, is an eigenvalue as it stands. Balancing cannot
    // shrink its couplings, and the iteration would split a repeated one.
    let mut coupled: Vec<usize> = (0..a.nrows()).collect();
    let mut values = Vec::new();
    let isolated = |k: usize, set: &[usize]| {
        set.iter().all(|&j| j == k || a[(k, j)] == 0.0) || set.iter().all(|&i| i == k || a[(i, k)] == 0.0)
    };
    while let Some(position) = coupled.iter().position(|&k| isolated(k, &coupled)) {
        let k = coupled.remove(position);
        values.push(c64::new(a[(k, k)], 0.0));
    }
    if !coupled.is_empty() {
        let rest = Matrix::from_fn(coupled.len(), coupled.len(), |i, j| a[(coupled[i], coupled[j])]);
        let (size, unit) = normalized(balance(rest.as_ref())?.apply(rest.as_ref()).as_ref());
        values.extend(unit.eigenvalues().map_err(|_| FAILED)?.into_iter().map(|value| value * size));
    }
    if values.iter().all(|value| value.is_finite()) { Ok(values) } else { Err(FAILED) }
}

/// The largest modulus of an eigenvalue; 0 for an empty matrix.
pub fn spectral_radius(a: View<'_>) -> Result<f64, LinalgError> {
    Ok(eigenvalues(a)?.iter().map(|value| value.norm()).fold(0.0, f64::max))
}

/// The eigenvalues, least first, and orthonormal eigenvectors of the symmetric part of `a`.
pub fn symmetric_eigen(a: View<'_>) -> Result<(Vec<f64>, Matrix), LinalgError> {
    if check_square("an eigenvalue problem", a)? == 0 {
        return Ok((Vec::new(), Matrix::new()));
    }
    let (size, unit) = normalized(symmetric_part(a).as_ref());
    let eigen = unit.self_adjoint_eigen(Side::Lower).map_err(|_| FAILED)?;
    Ok((eigen.S().column_vector().iter().map(|value| value * size).collect(), eigen.U().to_owned()))
}

/// An eigenvalue `alpha / beta` of a pencil; `beta` is zero for an infinite one.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct GeneralizedEigenvalue {
    /// The numerator.
    pub alpha: c64,
    /// The denominator.
    pub beta: f64,
}

impl GeneralizedEigenvalue {
    /// The eigenvalue, unless it is infinite or undefined.
    pub fn finite(self) -> Option<c64> {
        Some(self.alpha / self.beta).filter(|value| value.is_finite())
    }
}

/// The λ with `det(a − λ·b) = 0`, by the QZ algorithm. Complex ones come in adjacent conjugate pairs.
pub fn generalized_eigenvalues(a: View<'_>, b: View<'_>) -> Result<Vec<GeneralizedEigenvalue>, LinalgError> {
    let n = check_square("a pencil", a)?;
    check("a pencil", b, (n, n))?;
    if n <= 1 {
        return Ok((0..n)
            .map(|k| GeneralizedEigenvalue { alpha: a[(k, k)].into(), beta: b[(k, k)] })
            .collect());
    }
    let ((a_size, mut a), (b_size, mut b)) = (normalized(a), normalized(b));
    let mut params = <GevdParams as Auto<f64>>::auto();
    // faer's blocked sweep stalls for seconds at some sizes.
    params.schur.blocking_threshold = usize::MAX;
    // Its values are wrong from order 33 unless vectors are asked for, and its scratch estimate is short.
    let scratch =
        gevd_scratch::<f64>(n, ComputeEigenvectors::No, ComputeEigenvectors::Yes, Par::Seq, params.into());
    let mut buffer = MemBuffer::new(scratch.and(StackReq::new::<f64>(4 * (n + 16) * (n + 16))));
    let (mut re, mut im, mut beta) = (Col::zeros(n), Col::zeros(n), Col::zeros(n));
    gevd_real(
        a.as_mut(),
        b.as_mut(),
        re.as_diagonal_mut(),
        im.as_diagonal_mut(),
        beta.as_diagonal_mut(),
        None,
        Some(Matrix::zeros(n, n).as_mut()),
        Par::Seq,
        MemStack::new(&mut buffer),
        params.into(),
    )
    .map_err(|_| FAILED)?;
    let mut values = Vec::with_capacity(n);
    while values.len() < n {
        let k = values.len();
        let value = GeneralizedEigenvalue { alpha: c64::new(re[k], im[k]) * a_size, beta: beta[k] * b_size };
        if !(value.alpha.is_finite() && value.beta.is_finite()) {
            return Err(FAILED);
        }
        values.push(value);
        // The second member of a pair comes back wrong.
        if im[k] != 0.0 && k + 1 < n {
            values.push(GeneralizedEigenvalue { alpha: value.alpha.conj(), ..value });
        }
    }
    Ok(values)
}
