//! The real Schur form and its reordering, which faer does not offer.
//!
//! Householder reduction to Hessenberg form, Francis' double-shift iteration, and Bai and Demmel's direct
//! swap of diagonal blocks. Backward stable; about 25·n³ flops.

use std::ops::Range;

use crate::dense::check_square;
use crate::scale::normalized;
use crate::{LinalgError, Matrix, PivotedQr, View, c64, column, vstack};

const SWEEPS_PER_BLOCK: usize = 300;

/// `a = Q · T · Qᵀ`, with `Q` orthogonal and `T` upper triangular but for a 2×2 block for each complex pair.
#[derive(Debug, Clone)]
pub struct Schur {
    q: Matrix,
    t: Matrix,
}

/// The orthogonal Q and the upper Hessenberg H for which the square matrix `a` is `Q · H · Qᵀ`.
pub fn hessenberg(a: View<'_>) -> (Matrix, Matrix) {
    let Schur { q, t } = Schur::hessenberg(a.to_owned());
    (q, t)
}

impl Schur {
    /// Decomposes a square matrix. It is not balanced, since that would cost `Q` its orthogonality.
    pub fn new(a: View<'_>) -> Result<Self, LinalgError> {
        check_square("a Schur form", a)?;
        let (size, t) = normalized(a);
        let mut schur = Self::hessenberg(t);
        schur.iterate()?;
        schur.t *= faer::Scale(size);
        Ok(schur)
    }

    fn hessenberg(t: Matrix) -> Self {
        let n = t.nrows();
        let mut schur = Self { q: Matrix::identity(n, n), t };
        for k in 1..n.saturating_sub(1) {
            let mut normal = schur.t.col_as_slice(k - 1)[k..].to_vec();
            schur.reflect(&mut normal, k, k - 1, n);
            schur.t.col_as_slice_mut(k - 1)[k + 1..].fill(0.0);
        }
        schur
    }

    /// The orthogonal factor.
    pub fn q(&self) -> View<'_> {
        self.q.as_ref()
    }

    /// The quasi-triangular factor.
    pub fn t(&self) -> View<'_> {
        self.t.as_ref()
    }

    /// The eigenvalues, in the order of the diagonal.
    pub fn eigenvalues(&self) -> Vec<c64> {
        let both = |block: Range<usize>| {
            let value = self.eigenvalue(block.start);
            [value, value.conj()].into_iter().take(block.len())
        };
        self.blocks().into_iter().flat_map(both).collect()
    }

    /// Moves the eigenvalues that are `wanted` to the top, and returns their number. That many leading
    /// columns of `Q` then span their invariant subspace. A complex pair is judged by its upper member.
    ///
    /// Fails, and leaves a valid Schur form, where a wanted and an unwanted eigenvalue are too close to swap.
    pub fn reorder(&mut self, wanted: impl Fn(c64) -> bool) -> Result<usize, LinalgError> {
        let chosen: Vec<_> = self.blocks().into_iter().filter(|b| wanted(self.eigenvalue(b.start))).collect();
        let mut placed = 0;
        for block in chosen {
            let mut start = block.start;
            while start > placed {
                let above = if start >= placed + 2 && self.t[(start - 1, start - 2)] != 0.0 { 2 } else { 1 };
                start -= above;
                self.swap(start, above, block.len())?;
            }
            placed += block.len();
        }
        // Rounding can make a nearly real pair real.
        self.blocks().into_iter().filter(|block| block.len() == 2).for_each(|block| self.split(block.start));
        Ok(placed)
    }

    /// The rows of each diagonal block.
    pub(crate) fn blocks(&self) -> Vec<Range<usize>> {
        let n = self.t.nrows();
        let mut blocks = Vec::new();
        let mut k = 0;
        while k < n {
            let size = if k + 1 < n && self.t[(k + 1, k)] != 0.0 { 2 } else { 1 };
            blocks.push(k..k + size);
            k += size;
        }
        blocks
    }

    /// The eigenvalue, of those with Im ≥ 0, of the block that starts at row `k`.
    fn eigenvalue(&self, k: usize) -> c64 {
        if k + 1 == self.t.nrows() || self.t[(k + 1, k)] == 0.0 {
            return self.t[(k, k)].into();
        }
        let (size, _, discriminant) = self.discriminant(k);
        c64::new(self.t[(k, k)].midpoint(self.t[(k + 1, k + 1)]), size * (-discriminant).max(0.0).sqrt())
    }

    /// The size of the 2×2 block at `k` and, in units of it, half its diagonal's difference and its discriminant.
    fn discriminant(&self, k: usize) -> (f64, f64, f64) {
        let t = &self.t;
        let half = 0.5 * (t[(k, k)] - t[(k + 1, k + 1)]);
        let upper = t[(k, k + 1)];
        let lower = t[(k + 1, k)];
        let size = half.abs().max(upper.abs()).max(lower.abs());
        (size, half / size, (half / size).powi(2) + (upper / size) * (lower / size))
    }

    /// Makes the 2×2 block at `k` triangular if its eigenvalues are real.
    fn split(&mut self, k: usize) {
        let (size, half, discriminant) = self.discriminant(k);
        if discriminant >= 0.0 {
            let mut eigenvector = [half + discriminant.sqrt().copysign(half), self.t[(k + 1, k)] / size];
            self.reflect(&mut eigenvector, k, k, k + 2);
            self.t[(k + 1, k)] = 0.0;
        }
    }

    /// The similarity by the reflection that maps `vector`, placed from row `at`, to its first axis. Those
    /// rows are zero before `first_column`, and those columns are zero from row `rows` on.
    #[inline(always)]
    fn reflect(&mut self, vector: &mut [f64], at: usize, first_column: usize, rows: usize) {
        if vector[1..].iter().all(|&entry| entry == 0.0) {
            return;
        }
        let squares: f64 = vector.iter().map(|entry| entry * entry).sum();
        let norm = if (1e-200..1e200).contains(&squares) { squares.sqrt() } else { column(vector).norm_l2() };
        let lead = vector[0] + norm.copysign(vector[0]);
        let weight = lead.abs() / norm;
        vector.iter_mut().for_each(|entry| *entry /= lead);
        vector[0] = 1.0;
        let n = self.t.nrows();
        for j in first_column..n {
            let part = &mut self.t.col_as_slice_mut(j)[at..at + vector.len()];
            let along = weight * part.iter().zip(&*vector).map(|(x, v)| x * v).sum::<f64>();
            part.iter_mut().zip(&*vector).for_each(|(x, v)| *x -= along * v);
        }
        reflect_columns(&mut self.t, vector, weight, at, rows);
        reflect_columns(&mut self.q, vector, weight, at, n);
    }

    fn iterate(&mut self) -> Result<(), LinalgError> {
        let (mut end, mut sweeps) = (self.t.nrows(), 0);
        while end > 0 {
            let start = (1..end).rev().find(|&k| self.is_negligible(k, sweeps)).unwrap_or(0);
            if start > 0 {
                self.t[(start, start - 1)] = 0.0;
            }
            if end - start > 2 {
                sweeps += 1;
                if sweeps > SWEEPS_PER_BLOCK {
                    return Err(LinalgError::NoConvergence { operation: "the Schur iteration" });
                }
                self.sweep(start..end, sweeps % 10 == 0);
                continue;
            }
            if end - start == 2 {
                self.split(start);
            }
            (end, sweeps) = (start, 0);
        }
        Ok(())
    }

    /// Small beside its neighbours or, once the iteration stalls, beside the matrix, whose size is 1.
    fn is_negligible(&self, k: usize, sweeps: usize) -> bool {
        let beside = self.t[(k, k)].abs() + self.t[(k - 1, k - 1)].abs();
        let floor = if sweeps > 30 { 1.0 } else { f64::EPSILON };
        self.t[(k, k - 1)].abs() <= f64::EPSILON * beside.max(floor)
    }

    /// One double-shift step. An `exceptional` shift breaks the cycles of companion matrices.
    fn sweep(&mut self, Range { start, end }: Range<usize>, exceptional: bool) {
        let (t, last) = (&self.t, end - 1);
        // The shifts are the roots of (λ − a)(λ − d) = bc.
        let (a, d, bc) = if exceptional {
            let kick = t[(last, last - 1)].abs() + t[(last - 1, last - 2)].abs();
            (t[(last, last)] + 0.75 * kick, t[(last, last)] + 0.75 * kick, -0.4375 * kick * kick)
        } else {
            (t[(last - 1, last - 1)], t[(last, last)], t[(last, last - 1)] * t[(last - 1, last)])
        };
        let (top, below) = (t[(start, start)], t[(start + 1, start)]);
        let mut bulge = [
            (top - a) * (top - d) - bc + t[(start, start + 1)] * below,
            below * ((top - a) + (t[(start + 1, start + 1)] - d)),
            below * t[(start + 2, start + 1)],
        ];
        self.reflect(&mut bulge, start, start, end.min(start + 4));
        for k in start + 1..last {
            let height = 3.min(end - k);
            bulge[..height].copy_from_slice(&self.t.col_as_slice(k - 1)[k..k + height]);
            if height == 3 {
                self.reflect(&mut bulge, k, k - 1, end.min(k + 4));
            } else {
                self.reflect(&mut bulge[..2], k, k - 1, end);
            }
            self.t.col_as_slice_mut(k - 1)[k + 1..k + height].fill(0.0);
        }
    }

    /// Exchanges the blocks of orders `upper` and `lower` that start at row `k`.
    fn swap(&mut self, k: usize, upper: usize, lower: usize) -> Result<(), LinalgError> {
        let inseparable = LinalgError::NoConvergence { operation: "separating two close eigenvalues" };
        let (n, size) = (self.t.nrows(), upper + lower);
        let both = self.t.submatrix(k, k, size, size).to_owned();
        let (first, second) = (both.get(..upper, ..upper), both.get(upper.., upper..));
        // [X; I] spans the lower block's invariant subspace, where first·X − X·second = −coupling.
        let mut x = -both.get(..upper, upper..);
        let coefficient = |(i, j): (usize, usize), (r, c): (usize, usize)| {
            (if j == c { first[(i, r)] } else { 0.0 }) - if i == r { second[(c, j)] } else { 0.0 }
        };
        solve_block(coefficient, x.as_mut(), 0.0).ok_or_else(|| inseparable.clone())?;
        let basis = vstack(&[x.as_ref(), Matrix::identity(lower, lower).as_ref()]);
        let rotation = PivotedQr::new(basis.as_ref())?.q(0..size);
        let swapped = rotation.transpose() * &both * &rotation;
        if swapped.get(lower.., ..lower).norm_max() > 50.0 * f64::EPSILON * both.norm_max() {
            return Err(inseparable);
        }
        let rows = rotation.transpose() * self.t.get(k..k + size, k..);
        self.t.get_mut(k..k + size, k..).copy_from(rows);
        for (matrix, height) in [(&mut self.t, k + size), (&mut self.q, n)] {
            let columns = matrix.get(..height, k..k + size) * &rotation;
            matrix.get_mut(..height, k..k + size).copy_from(columns);
        }
        self.t.get_mut(k + lower..k + size, k..k + lower).fill(0.0);
        Ok(())
    }
}

/// Multiplies the first `rows` rows of the columns from `at` by `I − weight·normal·normalᵀ`.
#[inline(always)]
fn reflect_columns(matrix: &mut Matrix, normal: &[f64], weight: f64, at: usize, rows: usize) {
    const CHUNK: usize = 32;
    for first in (0..rows).step_by(CHUNK) {
        let (chunk, mut along) = (first..rows.min(first + CHUNK), [0.0; CHUNK]);
        for (j, v) in normal.iter().enumerate() {
            along.iter_mut().zip(&matrix.col_as_slice(at + j)[chunk.clone()]).for_each(|(s, x)| *s += v * x);
        }
        for (j, v) in normal.iter().enumerate() {
            let part = &mut matrix.col_as_slice_mut(at + j)[chunk.clone()];
            part.iter_mut().zip(&along).for_each(|(x, s)| *x -= weight * v * s);
        }
    }
}

/// Solves in place a linear equation for a block of at most 2×2, where `coefficient(e, u)` weighs entry `u` in
/// the equation of entry `e`. Gaussian elimination with row pivots, which must exceed `least_pivot`.
pub(crate) fn solve_block(
    coefficient: impl Fn((usize, usize), (usize, usize)) -> f64,
    mut block: crate::MatMut<'_, f64>,
    least_pivot: f64,
) -> Option<()> {
    let (height, count) = (block.nrows(), block.nrows() * block.ncols());
    let entry = |index: usize| (index % height, index / height);
    let mut rows = [[0.0; 5]; 4];
    for (e, row) in rows.iter_mut().enumerate().take(count) {
        (0..count).for_each(|u| row[u] = coefficient(entry(e), entry(u)));
        row[4] = block[entry(e)];
    }
    for k in 0..count {
        let best = (k..count).max_by(|&i, &j| rows[i][k].abs().total_cmp(&rows[j][k].abs()))?;
        rows.swap(k, best);
        let pivot = rows[k];
        if pivot[k].abs() <= least_pivot {
            return None;
        }
        for row in &mut rows[k + 1..count] {
            let factor = row[k] / pivot[k];
            row.iter_mut().zip(pivot).for_each(|(x, p)| *x -= factor * p);
        }
    }
    for k in (0..count).rev() {
        let known: f64 = (k + 1..count).map(|u| rows[k][u] * block[entry(u)]).sum();
        block[entry(k)] = (rows[k][4] - known) / rows[k][k];
    }
    block.is_all_finite().then_some(())
}
