//! The one rank policy, and what follows from a rank: factorization, range, null space, pseudo-inverse.
//!
//! A rank counts singular values after scaling, and the rest comes from pivoted QR. Each costs O(n³).

use crate::scale::equilibrate_mildly;
use crate::{LinalgError, Matrix, PivotedQr, Scaling, View, equilibrate, singular_values};

/// How small a singular value must be, relative to its matrix, to count as zero.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RankPolicy {
    tolerance: f64,
}

impl Default for RankPolicy {
    /// Well above the rounding that a few thousand operations leave, and below what a model can mean.
    fn default() -> Self {
        Self { tolerance: 1e-11 }
    }
}

impl RankPolicy {
    /// For a matrix in which rounding has built up over a recursion or a chain of factorizations: the least
    /// tolerance at which the default's decisions are no close calls.
    pub const ACCUMULATED: Self = Self { tolerance: 1e-9 };
    /// For a matrix that comes from finite differences, which keep about half the digits.
    pub const DIFFERENCED: Self = Self { tolerance: 1e-7 };

    /// Whether `size` counts as zero in an already scaled problem whose norm is `reference`.
    pub fn is_zero(self, size: f64, reference: f64) -> bool {
        size <= self.tolerance * reference
    }

    /// A policy with another relative tolerance, which is kept between machine epsilon and 1.
    pub fn with_tolerance(tolerance: f64) -> Self {
        Self { tolerance: if tolerance > f64::EPSILON { tolerance.min(1.0) } else { f64::EPSILON } }
    }

    /// The relative tolerance.
    pub fn tolerance(self) -> f64 {
        self.tolerance
    }

    /// Splits `values`, largest first, for a block of an already scaled problem whose norm is `reference`.
    pub fn decide(self, values: &[f64], reference: f64) -> Rank {
        let threshold = self.tolerance * reference;
        let rank = values.iter().take_while(|&&value| value > threshold).count();
        let above = values[..rank].last().map_or(f64::INFINITY, |kept| kept / threshold);
        let below =
            values.get(rank).filter(|&&v| v > 0.0).map_or(f64::INFINITY, |dropped| threshold / dropped);
        Rank { rank, margin: above.min(below) }
    }

    /// The rank of `a` after [`equilibrate`], so that units do not decide it.
    pub fn rank(self, a: View<'_>) -> Result<Rank, LinalgError> {
        Ok(self.reveal(a)?.0)
    }

    /// The rank, and the mildest scaling that shows it. No scaling adds rank, but a poor one hides some.
    fn reveal(self, a: View<'_>) -> Result<(Rank, Scaling), LinalgError> {
        let under = |scaling: Scaling| {
            let values = singular_values(scaling.apply(a).as_ref())?;
            Ok((self.decide(&values, values.first().copied().unwrap_or(0.0)), scaling))
        };
        let mild = under(equilibrate_mildly(a)?)?;
        if mild.0.rank == a.nrows().min(a.ncols()) && !mild.0.is_close_call() {
            return Ok(mild);
        }
        let full = under(equilibrate(a)?)?;
        let is_clearer =
            full.0.rank == mild.0.rank && mild.0.is_close_call() && full.0.margin > mild.0.margin;
        Ok(if full.0.rank > mild.0.rank || is_clearer { full } else { mild })
    }

    /// A full-rank factorization of `a`, with the rank of [`rank`](Self::rank).
    ///
    /// The left factor is a choice of the columns of `a`, or else, where `a` is wide and of full rank, I.
    pub fn factor(self, a: View<'_>) -> Result<RankFactorization, LinalgError> {
        let (rank, scaling) = self.reveal(a)?;
        let (r, identity) = (rank.rank, Matrix::identity(rank.rank, rank.rank));
        if r == a.ncols() {
            return Ok(RankFactorization { left: a.to_owned(), right: identity, rank });
        }
        if r == a.nrows() {
            return Ok(RankFactorization { left: identity, right: a.to_owned(), rank });
        }
        let qr = PivotedQr::new(scaling.apply(a).as_ref())?;
        let mut weights = qr.r().subrows(0, r).to_owned();
        qr.r().submatrix(0, 0, r, r).solve_upper_triangular_in_place(&mut weights);
        let (order, scales) = (qr.order(), scaling.columns());
        let mut right = Matrix::zeros(r, a.ncols());
        for (k, j) in (0..r).flat_map(|k| (0..a.ncols()).map(move |j| (k, j))) {
            right[(k, order[j])] = weights[(k, j)] * scales[order[k]] / scales[order[j]];
        }
        Ok(RankFactorization { left: Matrix::from_fn(a.nrows(), r, |i, k| a[(i, order[k])]), right, rank })
    }
}

/// A rank, and how clearly it was decided.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rank {
    rank: usize,
    margin: f64,
}

impl Rank {
    /// Decisions with a smaller [`margin`](Self::margin) are close calls.
    pub const CLOSE_CALL: f64 = 100.0;

    /// The number of singular values above the threshold.
    pub fn rank(self) -> usize {
        self.rank
    }

    /// The factor, at least 1, by which the tolerance could move either way and leave the rank as it is.
    pub fn margin(self) -> f64 {
        self.margin
    }

    /// Whether a singular value lies near the threshold.
    pub fn is_close_call(self) -> bool {
        self.margin < Self::CLOSE_CALL
    }
}

/// `a = left · right`, where `left` has full column rank and `right` full row rank.
#[derive(Debug, Clone)]
pub struct RankFactorization {
    left: Matrix,
    right: Matrix,
    rank: Rank,
}

impl RankFactorization {
    /// Factors `a` under the default policy.
    pub fn new(a: View<'_>) -> Result<Self, LinalgError> {
        RankPolicy::default().factor(a)
    }

    /// The rank and its margin.
    pub fn rank(&self) -> Rank {
        self.rank
    }

    /// The factor of full column rank.
    pub fn left(&self) -> View<'_> {
        self.left.as_ref()
    }

    /// The factor of full row rank.
    pub fn right(&self) -> View<'_> {
        self.right.as_ref()
    }

    /// An orthonormal basis of the range.
    pub fn range(&self) -> Result<Matrix, LinalgError> {
        Ok(PivotedQr::new(self.left())?.q(0..self.rank.rank))
    }

    /// An orthonormal basis of the vectors orthogonal to the range.
    pub fn left_null_space(&self) -> Result<Matrix, LinalgError> {
        Ok(PivotedQr::new(self.left())?.q(self.rank.rank..self.left.nrows()))
    }

    /// An orthonormal basis of the null space.
    pub fn null_space(&self) -> Result<Matrix, LinalgError> {
        Ok(PivotedQr::new(self.right.transpose())?.q(self.rank.rank..self.right.ncols()))
    }

    /// The Moore–Penrose pseudo-inverse, `right⁺ · left⁺`.
    pub fn pinv(&self) -> Result<Matrix, LinalgError> {
        let tall_pinv =
            |a: View<'_>| Ok(PivotedQr::new(a)?.solve(Matrix::identity(a.nrows(), a.nrows()).as_ref()));
        Ok(tall_pinv(self.right.transpose())?.transpose() * tall_pinv(self.left())?)
    }
}

/// The rank of `a` under the default policy.
pub fn rank(a: View<'_>) -> Result<Rank, LinalgError> {
    RankPolicy::default().rank(a)
}

/// An orthonormal basis of the range of `a`.
pub fn range(a: View<'_>) -> Result<Matrix, LinalgError> {
    RankFactorization::new(a)?.range()
}

/// An orthonormal basis of the null space of `a`.
pub fn null_space(a: View<'_>) -> Result<Matrix, LinalgError> {
    RankFactorization::new(a)?.null_space()
}

/// The Moore–Penrose pseudo-inverse of `a`.
pub fn pinv(a: View<'_>) -> Result<Matrix, LinalgError> {
    RankFactorization::new(a)?.pinv()
}

/// `a · b`, with exact zeros where the terms of an entry cancel to within the default tolerance.
///
/// Scaling would blow such rounding noise up to full size, so take the rank of a product from this.
///
/// # Panics
/// If the sizes do not match.
pub fn product_without_noise(a: View<'_>, b: View<'_>) -> Matrix {
    let magnitude = |m: View<'_>| Matrix::from_fn(m.nrows(), m.ncols(), |i, j| m[(i, j)].abs());
    let (product, terms) = (a * b, magnitude(a) * magnitude(b));
    let tolerance = RankPolicy::default().tolerance;
    Matrix::from_fn(a.nrows(), b.ncols(), |i, j| {
        if product[(i, j)].abs() < tolerance * terms[(i, j)] { 0.0 } else { product[(i, j)] }
    })
}
