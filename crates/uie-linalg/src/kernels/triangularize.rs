//! Householder reflections from the right, the step of every square-root filter: 4·height·width flops a row.

use std::ops::Range;

use super::BlockMut;
use super::simd::Simd;
use super::vector::{add_scaled, first_lane, read, with_one_at, write};

/// Below this share of a row's squared norm, what is left of the row is rounding.
const ROUNDING: f64 = (32.0 * f64::EPSILON) * (32.0 * f64::EPSILON);
/// A column with less than this share of a row's squared norm gives way to the largest. Otherwise rounding from a
/// huge column, such as a very wide prior's, would swamp the small ones.
pub(super) const LOPSIDED: f64 = 1e-10;
/// Squares below this are about to lose their precision to underflow.
pub(super) const TINY: f64 = 1e-290;

/// A row that [`triangularize`] gathered into one column, where it has a positive entry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pivot {
    /// The row.
    pub row: usize,
    /// The column, within the block.
    pub column: usize,
}

/// Rotates the columns of `block` so that each of `rows` in turn is gathered into one more column.
/// `block · blockᵀ` does not change. Returns the first of the columns that end up zero in all of `rows`.
///
/// The first columns may be in echelon form already: column j starts at row `leads[j]`, which is one of
/// `rows`, and costs nothing until then. A row that depends on earlier ones gets no entry in `pivots`.
///
/// Rows from `end` on must be zero. If `rows` rise and all other rows above them are zero, say `top_down`,
/// and the finished rows are skipped.
#[inline]
pub fn triangularize(
    block: BlockMut<'_>,
    leads: &[usize],
    rows: &[usize],
    end: usize,
    top_down: bool,
    pivots: &mut Vec<Pivot>,
) -> usize {
    dispatch!(simd: S, 'a, [block: BlockMut<'a>, leads: &'a [usize], rows: &'a [usize], end: usize, top_down: bool, pivots: &'a mut Vec<Pivot>] -> usize {
        assert!(leads.len() <= block.width && end <= block.height);
        let values = block.values.as_mut_ptr();
        let height = block.height;
        let width = block.width;
        let (mut waiting, mut dense) = (0, leads.len());
        pivots.clear();
        for &row in rows {
            assert!(row < end);
            let has_lead = leads.get(waiting) == Some(&row);
            if !has_lead && dense == width {
                continue;
            }
            let (column, others) = if has_lead { (waiting, dense..width) } else { (dense, dense + 1..width) };
            let vectors = if top_down { row / S::LANES } else { 0 }..end.div_ceil(S::LANES);
            // SAFETY: the assertions keep the rows within the height, and the columns are below the width.
            unsafe {
                let entry = |j: usize| values.add(j * height + row);
                let finished = if has_lead { 0.0 } else { pivots.iter().map(|done| (*entry(done.column)).powi(2)).sum() };
                let floor = if has_lead { 0.0 } else { TINY + ROUNDING * finished };
                let outcome = loop {
                    let reflection = Reflection { values, height, row, column, others: others.clone(), alpha: *entry(column), floor };
                    match reflection.apply(simd, vectors.clone()) {
                        Outcome::Lopsided => take_the_largest(values, height, row, column, others.clone()),
                        outcome => break outcome,
                    }
                };
                if outcome == Outcome::Done {
                    pivots.push(Pivot { row, column });
                    dense += usize::from(!has_lead);
                } else {
                    (dense..width).for_each(|j| *entry(j) = 0.0);
                }
            }
            waiting += usize::from(has_lead);
        }
        dense
    })
}

/// Gathers `row` of the `others` into `column`, whose own entry there is `alpha`.
struct Reflection {
    values: *mut f64,
    height: usize,
    row: usize,
    column: usize,
    others: Range<usize>,
    alpha: f64,
    /// Nothing is done if the row's squared norm is no larger.
    floor: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Done,
    /// Nothing has changed in these two cases.
    Negligible,
    Lopsided,
}

/// Exchanges `column` with the one of the `others` that has the largest entry in `row`. That is never lopsided,
/// since a block has fewer columns than 1 / [`LOPSIDED`].
///
/// # Safety
/// The columns and the row must lie within the block.
#[inline(always)]
unsafe fn take_the_largest(values: *mut f64, height: usize, row: usize, column: usize, others: Range<usize>) {
    // SAFETY: the caller vouches for the columns.
    unsafe {
        let size = |j: usize| (*values.add(j * height + row)).abs();
        let largest = others.fold(column, |best, j| if size(j) > size(best) { j } else { best });
        (0..height)
            .for_each(|i| std::ptr::swap(values.add(column * height + i), values.add(largest * height + i)));
    }
}

impl Reflection {
    /// # Safety
    /// The columns and `vectors` must lie within the block, and `vectors` must hold the row.
    #[inline(always)]
    unsafe fn apply<S: Simd>(&self, simd: S, vectors: Range<usize>) -> Outcome {
        let most = if S::REGISTERS >= 32 { 5 } else { 3 };
        // SAFETY: the chunk is all of `vectors`. Small problems take this way, without the bookkeeping below.
        unsafe {
            match vectors.len() {
                1 => return self.chunk::<S, 1>(simd, vectors.start * S::LANES),
                2 => return self.chunk::<S, 2>(simd, vectors.start * S::LANES),
                _ => {}
            }
        }
        // Each chunk reads the row, so the chunk that clears it goes last.
        let own_start = (self.row / S::LANES).min(vectors.end.saturating_sub(most)).max(vectors.start);
        let own = own_start..vectors.end.min(own_start + most);
        let (mut above, mut below) = (vectors.start, own.end);
        loop {
            let (first, count, is_last) = if above < own.start {
                (above, most.min(own.start - above), false)
            } else if below < vectors.end {
                (below, most.min(vectors.end - below), false)
            } else {
                (own.start, own.len(), true)
            };
            // SAFETY: the chunk lies within `vectors`.
            let outcome =
                unsafe { unrolled!(count, K in [1, 2, 3, 4, 5], self.chunk::<S, K>(simd, first * S::LANES)) };
            if is_last || outcome != Outcome::Done {
                return outcome;
            }
            *(if above < own.start { &mut above } else { &mut below }) += count;
        }
    }

    /// # Safety
    /// As for [`apply`](Self::apply), of `K` vectors from the row `top`.
    #[inline(always)]
    unsafe fn chunk<S: Simd, const K: usize>(&self, simd: S, top: usize) -> Outcome {
        let (zero, alpha) = (simd.splat(0.0), simd.splat(self.alpha));
        // SAFETY: the caller vouches for the rows and columns.
        unsafe {
            let at = |j: usize, row: usize| self.values.add(j * self.height + row);
            // The products of the row with every row, and with itself, each as two running sums.
            let gathered = read::<S, K>(at(self.column, top));
            let (mut even, mut odd) = ([zero; K], [zero; K]);
            let (mut even_square, mut odd_square) = (simd.mul(alpha, alpha), zero);
            add_scaled(simd, &mut even, alpha, gathered);
            let mut j = self.others.start;
            while j + 1 < self.others.end {
                let (first, second) = (simd.splat(*at(j, self.row)), simd.splat(*at(j + 1, self.row)));
                even_square = simd.mul_add(first, first, even_square);
                odd_square = simd.mul_add(second, second, odd_square);
                add_scaled(simd, &mut even, first, read::<S, K>(at(j, top)));
                add_scaled(simd, &mut odd, second, read::<S, K>(at(j + 1, top)));
                j += 2;
            }
            if j < self.others.end {
                let last = simd.splat(*at(j, self.row));
                odd_square = simd.mul_add(last, last, odd_square);
                add_scaled(simd, &mut odd, last, read::<S, K>(at(j, top)));
            }
            let squares = simd.add(even_square, odd_square);
            let square = first_lane::<S>(squares);
            if square <= self.floor {
                return Outcome::Negligible;
            }
            // An overflowed square is left to spread, and be reported, since no exchange would mend it.
            if self.alpha * self.alpha < LOPSIDED * square && square <= f64::MAX {
                return Outcome::Lopsided;
            }
            // The sign flips only where α + norm would cancel. Flipping at α = 0 would let rounding choose it.
            let sign = simd.splat(if 2.0 * self.alpha * self.alpha.abs() < -square { -1.0 } else { 1.0 });
            let norm = simd.sqrt(squares);
            let signed = simd.mul(sign, norm);
            let divisor = simd.mul_add(signed, alpha, squares);
            let (one, mut result, mut direction) = (simd.splat(1.0), [zero; K], [zero; K]);
            // The next row waits for the direction, so a short chunk divides at once. The row's own lane then
            // repeats the divisor's arithmetic, and is exactly 1, which leaves exact zeros in the row.
            for k in 0..K {
                result[k] = simd.add(even[k], odd[k]);
                let sum = simd.mul_add(signed, gathered[k], result[k]);
                direction[k] = match K {
                    1 | 2 => simd.div(sum, divisor),
                    _ => {
                        with_one_at(simd, self.row, top + k * S::LANES, simd.mul(sum, simd.div(one, divisor)))
                    }
                };
            }
            for j in self.others.clone() {
                let (entry, mut column) = (simd.splat(*at(j, self.row)), read::<S, K>(at(j, top)));
                for k in 0..K {
                    column[k] = simd.mul_sub(entry, direction[k], column[k]);
                }
                write::<S, K>(at(j, top), column);
            }
            let inverse = simd.div(one, norm);
            for entry in &mut result {
                *entry = simd.mul(*entry, inverse);
            }
            write::<S, K>(at(self.column, top), result);
        }
        Outcome::Done
    }
}
