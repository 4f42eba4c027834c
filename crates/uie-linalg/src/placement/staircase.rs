//! The controllable part of a pair, by an orthogonal staircase reduction.

use crate::dense::{check, check_square};
use crate::{LinalgError, Matrix, PivotedQr, RankPolicy, View, c64, eigenvalues};

/// A pair (A, B) in orthogonal coordinates whose first ones span the controllable subspace.
#[derive(Debug, Clone)]
pub struct Staircase {
    a: Matrix,
    b: Matrix,
    /// The input directions that B does not ignore.
    inputs: Matrix,
    basis: Matrix,
    controllable: usize,
}

impl Staircase {
    /// Reduces a pair that is already well scaled. Ranks are decided against the norms of `a` and `b`, and
    /// against `least_size` where that is larger, so that a computed B of pure rounding noise counts as zero.
    /// The controllable subspace gets at `most` this dimension, for a caller who knows of fixed poles.
    pub fn new(a: View<'_>, b: View<'_>, least_size: f64, most: usize) -> Result<Self, LinalgError> {
        let n = check_square("a staircase form", a)?;
        check("a staircase form", b, (n, b.ncols()))?;
        let rank_of = |qr: &PivotedQr, size: f64| {
            let diagonal: Vec<f64> = qr.r().diagonal().column_vector().iter().map(|r| r.abs()).collect();
            RankPolicy::default().decide(&diagonal, size).rank()
        };
        let rows = PivotedQr::new(b.transpose())?;
        let inputs = rows.q(0..rank_of(&rows, b.norm_l2().max(least_size)).min(most));
        let (mut rotated, mut basis) = (a.to_owned(), Matrix::identity(n, n));
        let mut reach = b * &inputs;
        let mut size = 0.0;
        let mut controllable = 0;
        while controllable < n {
            let qr = PivotedQr::new(reach.as_ref())?;
            let rank = rank_of(&qr, size).min(most - controllable);
            if rank == 0 {
                break;
            }
            let turn = qr.q(0..n - controllable);
            let rows = turn.transpose() * rotated.get(controllable.., ..);
            rotated.get_mut(controllable.., ..).copy_from(rows);
            for matrix in [&mut rotated, &mut basis] {
                let columns = matrix.get(.., controllable..) * &turn;
                matrix.get_mut(.., controllable..).copy_from(columns);
            }
            controllable += rank;
            (reach, size) =
                (rotated.get(controllable.., controllable - rank..controllable).to_owned(), a.norm_l2());
        }
        let mut b = basis.transpose() * b * &inputs;
        b.get_mut(inputs.ncols().., ..).fill(0.0);
        Ok(Self { a: rotated, b, inputs, basis, controllable })
    }

    /// The dimension of the controllable subspace.
    pub fn controllable(&self) -> usize {
        self.controllable
    }

    /// A on the controllable subspace.
    pub fn a(&self) -> View<'_> {
        self.a.get(..self.controllable, ..self.controllable)
    }

    /// B on the controllable subspace, with one column for each unit of its rank. Only as many rows are not zero.
    pub fn b(&self) -> View<'_> {
        self.b.get(..self.controllable, ..)
    }

    /// An orthonormal basis of the controllable subspace.
    pub fn basis(&self) -> View<'_> {
        self.basis.get(.., ..self.controllable)
    }

    /// The eigenvalues that no feedback moves.
    pub fn fixed_poles(&self) -> Result<Vec<c64>, LinalgError> {
        eigenvalues(self.a.get(self.controllable.., self.controllable..))
    }

    /// A gain for [`a`](Self::a) and [`b`](Self::b), as a gain for the whole pair.
    ///
    /// # Panics
    /// If it does not have the size of `bᵀ`.
    pub fn lift(&self, gain: View<'_>) -> Matrix {
        &self.inputs * gain * self.basis().transpose()
    }
}
