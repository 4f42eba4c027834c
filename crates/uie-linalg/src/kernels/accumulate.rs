//! Products that add to a panel, of which the right factor may be any view, such as a transpose.
//!
//! They use the register tiles of [`multiply`](super::multiply). A symmetric result takes half the flops.

use std::ops::Range;

use super::panel::LINE;
use super::product::{Operands, tile_sums};
use super::simd::Simd;
use super::vector::{add_scaled, read, write};
use super::{Block, Panel, load};
use crate::View;

/// The most terms of which two columns' weights fit in 16 registers.
const LOW_RANK: usize = 6;

/// The diagonals below and above the main one that a matrix has.
#[derive(Clone, Copy)]
struct Band {
    below: usize,
    above: usize,
}

impl Band {
    const FULL: Self = Self { below: usize::MAX / 2, above: usize::MAX / 2 };
    const LOWER: Self = Self { above: 0, ..Self::FULL };

    /// Those of a matrix that is full or lower Hessenberg, and of its transpose.
    fn of_transition(is_hessenberg: bool) -> [Self; 2] {
        if is_hessenberg {
            [Self { above: 1, ..Self::FULL }, Self { below: 1, ..Self::FULL }]
        } else {
            [Self::FULL; 2]
        }
    }
}

/// The zeros of the two factors, and the upper part of the result that is not wanted.
#[derive(Clone, Copy)]
struct Shape {
    result: Band,
    left: Band,
    right: Band,
}

impl Shape {
    const FULL: Self = Self { result: Band::FULL, left: Band::FULL, right: Band::FULL };
    const LOWER_RESULT: Self = Self { result: Band::LOWER, ..Self::FULL };

    /// Which of the `count` terms of a sum can be other than zero in a tile of the result.
    #[inline(always)]
    fn terms(self, rows: Range<usize>, columns: Range<usize>, count: usize) -> Range<usize> {
        let first =
            rows.start.saturating_sub(self.left.below).max(columns.start.saturating_sub(self.right.above));
        let end = count.min(rows.end + self.left.above).min(columns.end + self.right.below);
        first.min(end)..end
    }
}

impl Panel {
    /// A copy of `matrix`.
    pub fn from_view(matrix: View<'_>) -> Self {
        let mut panel = Self::zeros(matrix.nrows(), matrix.ncols());
        load(panel.block_mut(0..matrix.ncols()), 0, matrix);
        panel
    }

    /// Becomes `matrix`, which must have no fewer rows than were in use.
    pub fn set(&mut self, matrix: View<'_>) {
        self.set_width(matrix.ncols());
        load(self.all_mut(), 0, matrix);
    }

    /// `a · b`.
    pub fn product(a: &Self, b: View<'_>) -> Self {
        let mut product = Self::zeros(a.height(), 0);
        product.set_product(a, b);
        product
    }

    /// Becomes `a · b`.
    pub fn set_product<'a>(&mut self, a: impl Into<Block<'a>>, b: View<'_>) {
        self.set_width(b.ncols());
        accumulate(self, None, a.into(), b, Shape::FULL);
    }

    /// Adds `weight · a · b`.
    pub fn add_product<'a>(&mut self, weight: f64, a: impl Into<Block<'a>>, b: View<'_>) {
        accumulate(self, Some(weight), a.into(), b, Shape::FULL);
    }

    /// [`add_product`](Self::add_product) on the lower triangle. [`mirror`](Self::mirror) then gives the rest.
    pub fn add_lower_product(&mut self, weight: f64, a: &Self, b: View<'_>) {
        accumulate(self, Some(weight), a.all(), b, Shape::LOWER_RESULT);
    }

    /// [`set_product`](Self::set_product) with a `b` that has only so many diagonals `above` the main one.
    pub fn set_trapezoidal_product(&mut self, a: &Self, b: View<'_>, above: usize) {
        self.set_width(b.ncols());
        accumulate(self, None, a.all(), b, Shape { right: Band { above, ..Band::FULL }, ..Shape::FULL });
    }

    /// [`set_product`](Self::set_product) with an `a` that is lower triangular.
    pub fn set_triangular_product(&mut self, a: &Self, b: View<'_>) {
        self.set_width(b.ncols());
        accumulate(self, None, a.all(), b, Shape { left: Band::LOWER, ..Shape::FULL });
    }

    /// Becomes the sum of the `terms`, which have its sizes, times as many leading `weights`.
    pub fn set_combination(&mut self, terms: &[Self], weights: &[f64]) {
        combine(self, terms, weights, false);
    }

    /// [`set_combination`](Self::set_combination) on the lower triangle.
    pub fn set_lower_combination(&mut self, terms: &[Self], weights: &[f64]) {
        combine(self, terms, weights, true);
    }

    /// Adds `a · symmetric · aᵀ` to a symmetric panel, in 3·n³ flops, or in n³ if `a` is lower Hessenberg.
    pub fn add_congruence(&mut self, a: &Self, is_hessenberg: bool, symmetric: &Self, scratch: &mut Self) {
        let [lower, upper] = Band::of_transition(is_hessenberg);
        scratch.set_width(a.width());
        accumulate(
            scratch,
            None,
            a.all(),
            symmetric.square(),
            Shape { result: lower, left: lower, ..Shape::FULL },
        );
        let shape = Shape { right: upper, ..Shape::LOWER_RESULT };
        accumulate(self, Some(1.0), scratch.all(), a.square().transpose(), shape);
        self.mirror();
    }

    /// A symmetric panel becomes `aᵀ · self · a`, at the cost of [`add_congruence`](Self::add_congruence).
    pub fn transform_back(&mut self, a_transposed: &Self, is_hessenberg: bool, scratch: &mut Self) {
        let [lower, upper] = Band::of_transition(is_hessenberg);
        scratch.set_width(self.width());
        let shape = Shape { result: lower, right: lower, ..Shape::FULL };
        accumulate(scratch, None, self.all(), a_transposed.square().transpose(), shape);
        accumulate(
            self,
            None,
            a_transposed.all(),
            scratch.square(),
            Shape { left: upper, ..Shape::LOWER_RESULT },
        );
        self.mirror();
    }

    /// The sum of the squares of the entries.
    pub fn squared_norm(&self) -> f64 {
        let mut sums = [0.0; LINE];
        for line in self.all().values.as_chunks::<LINE>().0 {
            sums.iter_mut().zip(line).for_each(|(sum, entry)| *sum += entry * entry);
        }
        sums.iter().sum()
    }
}

fn combine(out: &mut Panel, terms: &[Panel], weights: &[f64], is_lower: bool) {
    let weights = &weights[..terms.len()];
    dispatch!(simd: S, 'a, [out: &'a mut Panel, terms: &'a [Panel], weights: &'a [f64], is_lower: bool] -> () {
        let (height, width) = (out.height(), out.width());
        assert!(terms.iter().all(|term| (term.height(), term.width()) == (height, width)));
        let to = out.all_mut().values.as_mut_ptr();
        for j in 0..if is_lower { width } else { 1 } {
            let (mut at, end) = match is_lower {
                true => (j * height + j / LINE * LINE, (j + 1) * height),
                false => (0, width * height),
            };
            while at < end {
                let count = ((end - at) / S::LANES).min(8);
                // SAFETY: each term is as long as `out`, and both ends are at whole lines.
                unsafe { unrolled!(count, K in [1, 2, 3, 4, 5, 6, 7, 8], sum_at::<S, K>(simd, to, terms, weights, at)) };
                at += count * S::LANES;
            }
        }
    });
}

/// # Safety
/// `to` and each of the `terms` must have `K` vectors from the entry `at`.
#[inline(always)]
unsafe fn sum_at<S: Simd, const K: usize>(
    simd: S,
    to: *mut f64,
    terms: &[Panel],
    weights: &[f64],
    at: usize,
) {
    let mut sum = [simd.splat(0.0); K];
    // SAFETY: the caller vouches for the entries.
    unsafe {
        for (term, &weight) in terms.iter().zip(weights) {
            add_scaled(simd, &mut sum, simd.splat(weight), read::<S, K>(term.all().values.as_ptr().add(at)));
        }
        write::<S, K>(to.add(at), sum);
    }
}

/// Without a `weight`, what `out` held is dropped.
fn accumulate(out: &mut Panel, weight: Option<f64>, a: Block<'_>, b: View<'_>, shape: Shape) {
    if let Some(weight) = weight.filter(|_| (1..=LOW_RANK).contains(&a.width) && a.height > 2 * LINE) {
        return add_low_rank(out, weight, a, b, shape.result.above);
    }
    dispatch!(simd: S, 'a, [out: &'a mut Panel, weight: Option<f64>, a: Block<'a>, b: View<'a>, shape: Shape] -> () {
        assert!(out.height() == a.height && b.shape() == (a.width, out.width()));
        let to = out.all_mut().values.as_mut_ptr();
        let mut end = 0;
        while end < b.ncols() {
            let (column, width) = (end, next_tile(b.ncols() - end, 6));
            let most = if S::REGISTERS >= 32 || width <= 2 { 4 } else { 2 };
            end += width;
            let mut row = column.saturating_sub(shape.result.above) / S::LANES * S::LANES;
            while row < a.height {
                let vectors = next_tile((a.height - row) / S::LANES, most);
                let terms = shape.terms(row..row + vectors * S::LANES, column..end, a.width);
                let operands = Operands {
                    a: Block { values: &a.values[terms.start * a.height..], width: terms.len(), ..a },
                    from: b.as_ptr().wrapping_offset(terms.start as isize * b.row_stride()),
                    row_stride: b.row_stride(),
                    column_stride: b.col_stride(),
                };
                // SAFETY: the assertion keeps each tile within `a`, `b` and `out`.
                unsafe {
                    unrolled!(vectors, K in [1, 2, 3, 4], unrolled!(width, J in [1, 2, 3, 4, 5, 6], {
                        for (j, sums) in tile_sums::<S, K, J>(simd, operands, row, column).into_iter().enumerate() {
                            let place = to.add((column + j) * a.height + row);
                            let Some(weight) = weight else {
                                write::<S, K>(place, sums);
                                continue;
                            };
                            let mut total = read::<S, K>(place);
                            add_scaled(simd, &mut total, simd.splat(weight), sums);
                            write::<S, K>(place, total);
                        }
                    }));
                }
                row += vectors * S::LANES;
            }
        }
    });
}

/// The last two tiles are of equal size, as a thin one would wait on its own sums.
#[inline(always)]
fn next_tile(left: usize, most: usize) -> usize {
    if left <= most { left } else { most.min(left.div_ceil(2)) }
}

/// With so few terms a tile costs more to start than to sum, so two columns of `b` stay in registers instead. Of the
/// result, only so many diagonals `above` the main one are wanted.
fn add_low_rank(out: &mut Panel, weight: f64, a: Block<'_>, b: View<'_>, above: usize) {
    #[inline(always)]
    fn add<S: Simd, const RANK: usize, const J: usize>(
        simd: S,
        to: &mut [f64],
        weight: f64,
        a: Block<'_>,
        b: View<'_>,
        rows: Range<usize>,
    ) {
        assert!(
            a.width == RANK
                && b.shape() == (RANK, J)
                && to.len() == J * a.height
                && rows.start.is_multiple_of(S::LANES)
                && rows.end <= a.height
        );
        let mut weights = [[simd.splat(0.0); RANK]; J];
        for j in 0..J {
            for k in 0..RANK {
                weights[j][k] = simd.splat(weight * b[(k, j)]);
            }
        }
        let mut row = rows.start;
        while row < rows.end {
            // SAFETY: a height is whole vectors, and the assertion gives the columns.
            unsafe {
                let mut sums = [simd.splat(0.0); J];
                for (j, sum) in sums.iter_mut().enumerate() {
                    [*sum] = read::<S, 1>(to.as_ptr().add(j * a.height + row));
                }
                for k in 0..RANK {
                    let [term] = read::<S, 1>(a.values.as_ptr().add(k * a.height + row));
                    for (sum, weights) in sums.iter_mut().zip(&weights) {
                        *sum = simd.mul_add(weights[k], term, *sum);
                    }
                }
                for (j, sum) in sums.into_iter().enumerate() {
                    write::<S, 1>(to.as_mut_ptr().add(j * a.height + row), [sum]);
                }
            }
            row += S::LANES;
        }
    }
    dispatch!(simd: S, 'a, [out: &'a mut Panel, weight: f64, a: Block<'a>, b: View<'a>, above: usize] -> () {
        assert!(out.height() == a.height && b.shape() == (a.width, out.width()));
        // A triangle has no more rows than columns.
        let end = if above == 0 { out.width().min(a.height) } else { a.height };
        for (pair, to) in out.all_mut().values.chunks_mut(2 * a.height).enumerate() {
            let first = (2 * pair).saturating_sub(above) / S::LANES * S::LANES;
            unrolled!(a.width, RANK in [1, 2, 3, 4, 5, 6], unrolled!(to.len() / a.height, J in [1, 2], {
                add::<S, RANK, J>(simd, to, weight, a, b.subcols(2 * pair, J), first..end);
            }));
        }
    });
}

/// Adds the diagonal of `a · diag(weights) · bᵀ` to `sums`, which is as long as they are high. The weights repeat.
pub fn add_row_products(sums: &mut [f64], a: &Panel, weights: &[f64], b: &Panel) {
    dispatch!(simd: S, 'a, [sums: &'a mut [f64], a: &'a Panel, weights: &'a [f64], b: &'a Panel] -> () {
        assert!(sums.len() == a.height() && a.height() == b.height() && a.width() == b.width());
        for (j, &weight) in (0..a.width()).zip(weights.iter().cycle()) {
            let entries = S::vectors(a.column(j)).0.iter().zip(S::vectors(b.column(j)).0);
            for (sum, (&a, &b)) in S::vectors_mut(sums).0.iter_mut().zip(entries) {
                *sum = simd.mul_add(simd.mul(simd.splat(weight), a), b, *sum);
            }
        }
    });
}
