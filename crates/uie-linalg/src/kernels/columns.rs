//! Column operations, copies and norms.

use pulp::Simd;

use super::vector::{copy_short, lanes, read, with_one_at};
use super::{Block, BlockMut};
use crate::View;

/// Copies `matrix` into `block` from `first_row` down, and leaves the other rows as they are.
#[inline(always)]
pub fn load(block: BlockMut<'_>, first_row: usize, matrix: View<'_>) {
    let (rows, height) = (matrix.nrows(), block.height);
    assert!(matrix.ncols() == block.width && first_row <= height && rows <= height - first_row);
    let (from, row_stride, column_stride) = (matrix.as_ptr(), matrix.row_stride(), matrix.col_stride());
    for j in 0..block.width {
        // SAFETY: the assertion fits the matrix in the block, and a view's strides reach each of its entries.
        unsafe {
            let (from, to) = (
                from.wrapping_offset(j as isize * column_stride),
                block.values.as_mut_ptr().add(j * height + first_row),
            );
            if row_stride == 1 {
                copy_short(from, to, rows);
            } else {
                (0..rows).for_each(|i| *to.add(i) = *from.offset(i as isize * row_stride));
            }
        }
    }
}

/// `out = column / column[row]`, with exactly 1 in that row. Both have one padded height.
#[inline]
pub fn normalize(out: &mut [f64], column: &[f64], row: usize) {
    dispatch!(simd: S, 'a, [out: &'a mut [f64], column: &'a [f64], row: usize] -> () {
        assert!(out.len() == column.len() && out.len() == super::padded(out.len()));
        let inverse = simd.splat_f64s(column[row].recip());
        for (k, (out, &entry)) in S::as_mut_simd_f64s(out).0.iter_mut().zip(S::as_simd_f64s(column).0).enumerate() {
            *out = with_one_at(simd, row, k * lanes::<S>(), simd.mul_f64s(entry, inverse));
        }
    });
}

/// Subtracts from each column `pivot` times that column's entry in `row`.
///
/// This clears the row if `pivot[row]` is 1.
#[inline]
pub fn eliminate(block: BlockMut<'_>, row: usize, pivot: &[f64]) {
    dispatch!(simd: S, 'a, [block: BlockMut<'a>, row: usize, pivot: &'a [f64]] -> () {
        assert_eq!(pivot.len(), block.height);
        for j in 0..block.width {
            let column = &mut block.values[j * pivot.len()..][..pivot.len()];
            subtract(simd, column, column[row], pivot);
        }
    });
}

/// [`eliminate`] on one vector, by each of `pivots` in turn with its own of `rows`. Keeps each entry as
/// it stood before its turn in `found`.
#[inline]
pub fn eliminate_in_turn(vector: &mut [f64], pivots: Block<'_>, rows: &[usize], found: &mut [f64]) {
    dispatch!(simd: S, 'a, [vector: &'a mut [f64], pivots: Block<'a>, rows: &'a [usize], found: &'a mut [f64]] -> () {
        assert!(vector.len() == pivots.height && rows.len() == pivots.width && rows.len() <= found.len());
        for (j, (&row, found)) in rows.iter().zip(found).enumerate() {
            *found = vector[row];
            subtract(simd, vector, *found, pivots.column(j));
        }
    });
}

#[inline(always)]
fn subtract<S: Simd>(simd: S, from: &mut [f64], weight: f64, values: &[f64]) {
    let weight = simd.splat_f64s(weight);
    for (from, &value) in S::as_mut_simd_f64s(from).0.iter_mut().zip(S::as_simd_f64s(values).0) {
        *from = simd.negate_mul_add_e_f64s(weight, value, *from);
    }
}

/// The Euclidean norms of the leading rows of `block`. The length of `norms` is [`padded`](super::padded).
#[inline]
pub fn row_norms(norms: &mut [f64], block: Block<'_>) {
    dispatch!(simd: S, 'a, [norms: &'a mut [f64], block: Block<'a>] -> () {
        assert!(norms.len() <= block.height && norms.len() == super::padded(norms.len()));
        for (k, norm) in S::as_mut_simd_f64s(norms).0.iter_mut().enumerate() {
            let mut sum = simd.splat_f64s(0.0);
            for j in 0..block.width {
                // SAFETY: vector k lies within the height, and j within the width.
                let [value] = unsafe { read::<S, 1>(block.values.as_ptr().add(j * block.height + k * lanes::<S>())) };
                sum = simd.mul_add_e_f64s(value, value, sum);
            }
            *norm = simd.sqrt_f64s(sum);
        }
    });
}

/// Whether no value is NaN or infinite. It has no early exit, so that it vectorizes.
#[inline]
pub fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |finite, value| finite & (value * 0.0 == 0.0))
}
