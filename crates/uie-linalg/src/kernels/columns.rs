//! Column operations, copies and norms.

use pulp::Simd;

use super::vector::{counting, lanes, read, write};
use super::{Block, BlockMut};
use crate::View;

/// Copies `matrix` into `block` from `first_row` down, and leaves the other rows as they are.
#[inline]
pub fn load(block: BlockMut<'_>, first_row: usize, matrix: View<'_>) {
    dispatch!(simd: S, 'a, [block: BlockMut<'a>, first_row: usize, matrix: View<'a>] -> () {
        let (rows, height) = (matrix.nrows(), block.height);
        assert!(matrix.ncols() == block.width && first_row <= height && rows <= height - first_row);
        let Some(matrix) = matrix.try_as_col_major().filter(|_| first_row.is_multiple_of(lanes::<S>())) else {
            for (i, j) in (0..block.width).flat_map(|j| (0..rows).map(move |i| (i, j))) {
                block.values[j * height + first_row + i] = matrix[(i, j)];
            }
            return;
        };
        let kept = simd.less_than_f64s(counting(simd, 0), simd.splat_f64s((rows % lanes::<S>()) as f64));
        for j in 0..block.width {
            let (whole, rest) = S::as_simd_f64s(matrix.col(j).as_slice());
            // SAFETY: the rows fit in the column, whose height is a whole number of vectors, as `first_row` is.
            unsafe {
                let mut to = block.values.as_mut_ptr().add(j * height + first_row);
                for &vector in whole {
                    // Adding zero stops this short loop from becoming a call to memcpy.
                    write::<S, 1>(to, [simd.add_f64s(vector, simd.splat_f64s(0.0))]);
                    to = to.add(lanes::<S>());
                }
                if !rest.is_empty() {
                    write::<S, 1>(to, [simd.select_f64s(kept, simd.partial_load_f64s(rest), read::<S, 1>(to)[0])]);
                }
            }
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
