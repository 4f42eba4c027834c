//! Matrix products by register tiles, without packing: 2·m·n·k flops.

use std::ops::Range;

use super::simd::Simd;
use super::vector::{add_scaled, read, write};
use super::{Block, BlockMut};

/// `out = a · b`, from as many leading rows of `b` as `a` has columns. Rows of `out` below `a` become zero.
#[inline]
pub fn multiply(out: BlockMut<'_>, a: Block<'_>, b: Block<'_>) {
    dispatch!(simd: S, 'a, [out: BlockMut<'a>, a: Block<'a>, b: Block<'a>] -> () {
        assert!(out.width == b.width && a.width <= b.height && a.height <= out.height);
        let to = out.values.as_mut_ptr();
        // SAFETY: the assertion keeps every row and column within its block.
        unsafe {
            product(simd, to, out.height, Operands::new(a, b.values.as_ptr(), b.height), b.width);
            for row in (a.height..out.height).step_by(S::LANES) {
                for j in 0..out.width {
                    write::<S, 1>(to.add(j * out.height + row), [simd.splat(0.0)]);
                }
            }
        }
    });
}

/// Sets the rows of `block` from `first_row` on to `a` times its own leading rows.
#[inline]
pub fn extend_with_product(block: BlockMut<'_>, first_row: usize, a: Block<'_>) {
    dispatch!(simd: S, 'a, [block: BlockMut<'a>, first_row: usize, a: Block<'a>] -> () {
        assert!(a.width <= first_row && first_row <= block.height && a.height <= block.height - first_row);
        let (from, height) = (block.values.as_mut_ptr(), block.height);
        // SAFETY: the assertion keeps the rows that are read and written within the block, and apart.
        unsafe { product(simd, from.wrapping_add(first_row), height, Operands::new(a, from, height), block.width) }
    });
}

/// `a`, and a matrix at `from` with a row for each of its columns.
#[derive(Clone, Copy)]
pub(super) struct Operands<'a> {
    pub(super) a: Block<'a>,
    pub(super) from: *const f64,
    pub(super) row_stride: isize,
    pub(super) column_stride: isize,
}

impl<'a> Operands<'a> {
    #[inline(always)]
    fn new(a: Block<'a>, from: *const f64, height: usize) -> Self {
        Self { a, from, row_stride: 1, column_stride: height as isize }
    }
}

/// # Safety
/// `to` and `from` must have `width` columns, with `a.height` and `a.width` rows. Those of `to` are `height` apart.
#[inline(always)]
unsafe fn product<S: Simd>(simd: S, to: *mut f64, height: usize, operands: Operands<'_>, width: usize) {
    let vectors = operands.a.height / S::LANES;
    let most = if S::REGISTERS >= 32 { 4 } else { 2 };
    for first in (0..vectors).step_by(most) {
        let row = first * S::LANES;
        // SAFETY: each tile lies within the rows and columns that the caller vouches for.
        unsafe {
            unrolled!(most.min(vectors - first), K in [1, 2, 3, 4], {
                let fours = width / 4 * 4;
                for j in (0..fours).step_by(4) {
                    tile::<S, K, 4>(simd, to, height, operands, row, j);
                }
                unrolled!(width - fours, J in [0, 1, 2, 3], tile::<S, K, J>(simd, to, height, operands, row, fours));
            });
        }
    }
}

/// # Safety
/// As for [`product`], of `K` vectors from `row` and `J` columns from `column`.
#[inline(always)]
unsafe fn tile<S: Simd, const K: usize, const J: usize>(
    simd: S,
    to: *mut f64,
    height: usize,
    operands: Operands<'_>,
    row: usize,
    column: usize,
) {
    // SAFETY: the caller vouches for the tile.
    unsafe {
        for (j, sum) in tile_sums::<S, K, J>(simd, operands, row, column).into_iter().enumerate() {
            write::<S, K>(to.add((column + j) * height + row), sum);
        }
    }
}

/// # Safety
/// `K` vectors from `row` must lie within `a`, and `J` columns from `column` within the other operand.
#[inline(always)]
pub(super) unsafe fn tile_sums<S: Simd, const K: usize, const J: usize>(
    simd: S,
    operands: Operands<'_>,
    row: usize,
    column: usize,
) -> [[S::Vector; K]; J] {
    let Operands { a, from, row_stride, column_stride } = operands;
    let mut sums = [[simd.splat(0.0); K]; J];
    for inner in 0..a.width {
        // SAFETY: the caller vouches for the tile.
        unsafe {
            let values = read::<S, K>(a.values.as_ptr().add(inner * a.height + row));
            for (j, sum) in sums.iter_mut().enumerate() {
                let weight =
                    *from.offset((column + j) as isize * column_stride + inner as isize * row_stride);
                add_scaled(simd, sum, simd.splat(weight), values);
            }
        }
    }
    sums
}

/// `out = a · x`, where `x` is the given parts end to end. `out` has at least the padded height of `a`.
#[inline]
pub fn apply(out: &mut [f64], a: Block<'_>, parts: &[&[f64]]) {
    dispatch!(simd: S, 'a, [out: &'a mut [f64], a: Block<'a>, parts: &'a [&'a [f64]]] -> () {
        assert!(a.height <= out.len() && parts.iter().map(|part| part.len()).sum::<usize>() == a.width);
        // SAFETY: the assertion matches the parts with the columns, and `out` with the rows.
        unsafe { combine(simd, out.as_mut_ptr(), a, parts.iter().copied()) }
    });
}

/// Sets the leading entries of `out` to `aᵀ · x`, where `x` has at least the padded height of `a`.
#[inline]
pub fn apply_transposed(out: &mut [f64], a: Block<'_>, x: &[f64]) {
    dispatch!(simd: S, 'a, [out: &'a mut [f64], a: Block<'a>, x: &'a [f64]] -> () {
        let x = S::vectors(&x[..a.height]).0;
        for (j, out) in out[..a.width].iter_mut().enumerate() {
            let (mut even, mut odd) = (simd.splat(0.0), simd.splat(0.0));
            for (&entry, &x) in S::vectors(a.column(j)).0.iter().zip(x) {
                (even, odd) = (odd, simd.mul_add(entry, x, even));
            }
            *out = simd.sum(simd.add(even, odd));
        }
    });
}

/// # Safety
/// The parts must be as long together as `a` is wide, and `out` as long as `a` is high.
#[inline(always)]
pub(super) unsafe fn combine<'x, S: Simd>(
    simd: S,
    out: *mut f64,
    a: Block<'_>,
    parts: impl Iterator<Item = &'x [f64]> + Clone,
) {
    const MOST: usize = 6;
    let vectors = a.height / S::LANES;
    for first in (0..vectors).step_by(MOST) {
        let rows: Range<usize> = first..vectors.min(first + MOST);
        // SAFETY: the chunk lies within the rows, and the caller vouches for the columns.
        unsafe {
            unrolled!(rows.len(), K in [1, 2, 3, 4, 5, 6], {
                let row = rows.start * S::LANES;
                write::<S, K>(out.add(row), weighted_sum::<S, K>(simd, a.values.as_ptr().wrapping_add(row), a.height, parts.clone()));
            });
        }
    }
}

/// Two running sums halve the chain of dependent additions.
///
/// # Safety
/// `column` must start `K` vectors of a column for each weight, `height` apart.
#[inline(always)]
unsafe fn weighted_sum<'x, S: Simd, const K: usize>(
    simd: S,
    mut column: *const f64,
    height: usize,
    parts: impl Iterator<Item = &'x [f64]>,
) -> [S::Vector; K] {
    let (mut even, mut odd) = ([simd.splat(0.0); K], [simd.splat(0.0); K]);
    for part in parts {
        let (pairs, last) = part.as_chunks::<2>();
        // SAFETY: one column is read for each weight.
        unsafe {
            for &[first, second] in pairs {
                add_scaled(simd, &mut even, simd.splat(first), read::<S, K>(column));
                add_scaled(simd, &mut odd, simd.splat(second), read::<S, K>(column.add(height)));
                column = column.wrapping_add(2 * height);
            }
            if let &[weight] = last {
                add_scaled(simd, &mut odd, simd.splat(weight), read::<S, K>(column));
                column = column.wrapping_add(height);
            }
        }
    }
    for k in 0..K {
        even[k] = simd.add(even[k], odd[k]);
    }
    even
}
