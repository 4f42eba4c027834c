//! What a paper's rule for the gains is given, and the two operations that all the rules are made of.
//!
//! A random vector is held as its factor: a matrix of coefficients on the step's standard normal sources.
//! So no covariance is formed, and none is inverted.

use uie_linalg::{LinalgError, Matrix, PivotedQr, View, compress_factor, least_squares, rank, vstack};

use super::Gains;

/// One step of the model, for the outputs that were measured.
pub(super) struct FilterStep<'a> {
    pub(super) a: View<'a>,
    pub(super) g: View<'a>,
    pub(super) c: Matrix,
    pub(super) h: Matrix,
    /// The G through which the last input reached this state; `None` at the first step.
    pub(super) last_g: Option<View<'a>>,
    /// Whether the filter gives the input one sample late.
    pub(super) late: bool,
    /// x − x̄, v and w, without what the unknown input adds.
    pub(super) error: Matrix,
    pub(super) v: Matrix,
    pub(super) w: Matrix,
}

impl FilterStep<'_> {
    /// ν, without what the unknown input adds. Its covariance is the papers' R̃ = C P Cᵀ + R.
    pub(super) fn residual(&self) -> Matrix {
        &self.c * &self.error + &self.v
    }

    /// I, of the residual's size.
    pub(super) fn identity(&self) -> Matrix {
        Matrix::identity(self.c.nrows(), self.c.nrows())
    }

    pub(super) fn require_no_feedthrough(&self) -> Result<(), Refusal> {
        match rank(self.h.as_ref())?.rank() {
            0 => Ok(()),
            found => Err(Refusal::Condition(format!("it needs H = 0, but rank H = {found}"))),
        }
    }
}

pub(super) struct Choice {
    pub(super) gains: Gains,
    /// Independent directions in which the unknown input moves the residual.
    pub(super) input_directions: Matrix,
    /// How the next prediction moves with the input's estimate, for a filter that can round it.
    pub(super) decision: Option<Matrix>,
    /// The next prediction's error as the filter believes it, where that is not the truth.
    pub(super) believed: Option<Matrix>,
}

impl Choice {
    pub(super) fn new(gains: Gains, input_directions: Matrix) -> Self {
        Self { gains, input_directions, decision: None, believed: None }
    }
}

/// Why a rule has no gains.
pub(super) enum Refusal {
    Condition(String),
    /// This measured output has no variance.
    Exact(usize),
    Numerical(LinalgError),
}

impl From<LinalgError> for Refusal {
    fn from(error: LinalgError) -> Self {
        Self::Numerical(error)
    }
}

pub(super) fn require_full_column_rank(name: &str, matrix: &Matrix) -> Result<(), Refusal> {
    match (rank(matrix.as_ref())?.rank(), matrix.ncols()) {
        (found, q) if found < q => {
            Err(Refusal::Condition(format!("it needs rank {name} = q = {q}, but rank {name} = {found}")))
        }
        _ => Ok(()),
    }
}

/// The indices of columns that are a basis of the range.
pub(super) fn independent_columns(matrix: &Matrix) -> Result<Vec<usize>, Refusal> {
    let mut kept = Vec::new();
    for j in 0..matrix.ncols() {
        kept.push(j);
        if rank(columns(matrix.as_ref(), &kept).as_ref())?.rank() < kept.len() {
            kept.pop();
        }
    }
    Ok(kept)
}

pub(super) fn columns(matrix: View<'_>, kept: &[usize]) -> Matrix {
    Matrix::from_fn(matrix.nrows(), kept.len(), |i, k| matrix[(i, kept[k])])
}

/// A random vector ν of regular covariance R̃ = root·rootᵀ.
pub(super) struct Residual {
    factor: Matrix,
    root: Matrix,
}

impl Residual {
    pub(super) fn new(factor: Matrix) -> Result<Self, Refusal> {
        let root = compress_factor(factor.as_ref());
        match (0..root.nrows()).find(|&i| i >= root.ncols() || root[(i, i)] == 0.0) {
            Some(output) => Err(Refusal::Exact(output)),
            None => Ok(Self { factor, root }),
        }
    }

    fn whiten(&self, matrix: &Matrix) -> Matrix {
        let mut whitened = matrix.clone();
        self.root.solve_lower_triangular_in_place(&mut whitened);
        whitened
    }

    /// `matrix · root⁻¹`.
    fn on_whitened(&self, matrix: View<'_>) -> Matrix {
        let mut transposed = matrix.transpose().to_owned();
        self.root.transpose().solve_upper_triangular_in_place(&mut transposed);
        transposed.transpose().to_owned()
    }

    /// cov(target, ν)·R̃⁻¹: the gain that best predicts `target` from ν.
    pub(super) fn regress(&self, target: &Matrix) -> Matrix {
        let p = self.root.nrows();
        let joint = compress_factor(vstack(&[self.factor.as_ref(), target.as_ref()]).as_ref());
        self.on_whitened(joint.get(p.., ..p))
    }

    /// (ΦᵀR̃⁻¹Φ)⁻¹ΦᵀR̃⁻¹: the gain that best estimates θ from ν + Φθ.
    pub(super) fn weighted_inverse(&self, phi: &Matrix) -> Result<Matrix, Refusal> {
        let p = self.root.nrows();
        Ok(self
            .on_whitened(least_squares(self.whiten(phi).as_ref(), Matrix::identity(p, p).as_ref())?.as_ref()))
    }

    /// The gain from ν + Φθ to independent standard normal numbers that do not depend on θ.
    pub(super) fn innovations(&self, phi: &Matrix) -> Result<Matrix, Refusal> {
        let rest = PivotedQr::new(self.whiten(phi).as_ref())?.q(phi.ncols()..phi.nrows());
        Ok(self.on_whitened(rest.transpose()))
    }
}
