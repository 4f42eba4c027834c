//! Column operations, copies and norms.

use super::panel::LINE;
use super::simd::Simd;
use super::vector::{copy_short, read, with_one_at, write};
use super::{Block, BlockMut};
use crate::View;

/// `to.copy_from_slice(from)`, without a call for a short one.
#[inline(always)]
pub fn copy(to: &mut [f64], from: &[f64]) {
    assert_eq!(to.len(), from.len());
    // SAFETY: the slices are equally long, and a borrow to change overlaps no other.
    unsafe { copy_short(from.as_ptr(), to.as_mut_ptr(), to.len()) }
}

/// Copies `matrix` into `block` from `first_row` down, and leaves the other rows as they are.
#[inline(always)]
pub fn load(block: BlockMut<'_>, first_row: usize, matrix: View<'_>) {
    let (rows, height) = (matrix.nrows(), block.height);
    assert!(matrix.ncols() == block.width && first_row <= height && rows <= height - first_row);
    let to = block.values.as_mut_ptr().wrapping_add(first_row);
    // SAFETY: the assertion fits the matrix in the block, and each size of piece suits its range of rows.
    unsafe {
        match (matrix.row_stride(), rows, matrix.ncols()) {
            (1, 2..=4, ..=LINE) => copy_ends::<2>(matrix, to, height),
            (1, 5..=8, ..=LINE) => copy_ends::<4>(matrix, to, height),
            _ => copy_columns(
                matrix.as_ptr(),
                matrix.shape(),
                [matrix.row_stride(), matrix.col_stride()],
                to,
                height,
            ),
        }
    }
}

/// Copies the first and the last `K` entries of each column. For a short one, that costs less than calling memcpy.
///
/// # Safety
/// As for [`copy_columns`], of no more than [`LINE`] contiguous columns with at least `K` entries.
#[inline(always)]
unsafe fn copy_ends<const K: usize>(matrix: View<'_>, mut to: *mut f64, height: usize) {
    let (mut from, last) = (matrix.as_ptr(), matrix.nrows() - K);
    // A fixed bound unrolls into less code than a loop takes to set up.
    for j in 0..LINE {
        if j == matrix.ncols() {
            break;
        }
        // SAFETY: both pieces lie within the column.
        unsafe {
            to.copy_from_nonoverlapping(from, K);
            to.add(last).copy_from_nonoverlapping(from.add(last), K);
        }
        (from, to) = (from.wrapping_offset(matrix.col_stride()), to.wrapping_add(height));
    }
}

/// Takes a view by its parts, since to lay it out in memory would stall the short copies too.
///
/// # Safety
/// The parts must be those of a view, and `to` must start writable room for each of its columns, `height` apart.
unsafe fn copy_columns(
    from: *const f64,
    (rows, columns): (usize, usize),
    [down, across]: [isize; 2],
    to: *mut f64,
    height: usize,
) {
    // SAFETY: the caller vouches for the view.
    let matrix = unsafe { View::from_raw_parts(from, rows, columns, down, across) };
    for (j, column) in matrix.col_iter().enumerate() {
        // SAFETY: the caller vouches for the room.
        let to = unsafe { std::slice::from_raw_parts_mut(to.add(j * height), rows) };
        match column.try_as_col_major() {
            Some(column) => copy(to, column.as_slice()),
            None => to.iter_mut().zip(column.iter()).for_each(|(to, from)| *to = *from),
        }
    }
}

/// `out = column / column[row]`, with exactly 1 in that row. Both have one padded height.
#[inline]
pub fn normalize(out: &mut [f64], column: &[f64], row: usize) {
    dispatch!(simd: S, 'a, [out: &'a mut [f64], column: &'a [f64], row: usize] -> () {
        assert!(out.len() == column.len() && out.len() == super::padded(out.len()));
        let inverse = simd.splat(column[row].recip());
        for (k, (out, &entry)) in S::vectors_mut(out).0.iter_mut().zip(S::vectors(column).0).enumerate() {
            *out = with_one_at(simd, row, k * S::LANES, simd.mul(entry, inverse));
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

/// Gaussian elimination of columns with complete pivoting among `rows`, until no entry there exceeds `tolerance`.
/// Returns the number of pivots.
///
/// `weights` is a first row, and the weight of each row from there. Each pivot's row moves to the front of `rows`,
/// and its column moves to `pivots`, divided by the pivot. The remaining columns close up at the start of `block`.
#[inline]
pub fn eliminate_by_size(
    block: BlockMut<'_>,
    rows: &mut [usize],
    weights: (usize, &[f64]),
    tolerance: f64,
    pivots: BlockMut<'_>,
) -> usize {
    dispatch!(simd: S, 'a, [block: BlockMut<'a>, rows: &'a mut [usize], weights: (usize, &'a [f64]), tolerance: f64, pivots: BlockMut<'a>] -> usize {
        let (first_row, weights) = weights;
        let height = block.height;
        let values = block.values.as_mut_ptr();
        assert!(pivots.height == height && rows.len() <= pivots.width && first_row <= height && weights.len() <= height - first_row);
        let most = block.width.min(rows.len());
        for rank in 0..most {
            let (mut best_place, mut best_column, mut best_size) = (0, 0, tolerance);
            let last = block.width - rank - 1;
            // SAFETY: a row that has a weight is within the height, and each column is below its block's width.
            unsafe {
                for (place, &row) in rows.iter().enumerate().skip(rank) {
                    let weight = weights[row - first_row];
                    for j in 0..last + 1 {
                        let size = (*values.add(j * height + row)).abs() * weight;
                        if size > best_size {
                            (best_place, best_column, best_size) = (place, j, size);
                        }
                    }
                }
                if best_size <= tolerance {
                    return rank;
                }
                (rank..best_place).rev().for_each(|place| rows.swap(place, place + 1));
                let row = rows[rank];
                let chosen = values.add(best_column * height);
                let pivot = pivots.values.as_mut_ptr().add(rank * height);
                let inverse = simd.splat((*chosen.add(row)).recip());
                for top in (0..height / S::LANES).map(|k| k * S::LANES) {
                    let [entries] = read::<S, 1>(chosen.add(top));
                    write::<S, 1>(pivot.add(top), [with_one_at(simd, row, top, simd.mul(entries, inverse))]);
                    write::<S, 1>(chosen.add(top), read::<S, 1>(values.add(last * height + top)));
                }
                for j in 0..last {
                    let column = std::slice::from_raw_parts_mut(values.add(j * height), height);
                    subtract(simd, column, *values.add(j * height + row), std::slice::from_raw_parts(pivot, height));
                }
            }
        }
        most
    })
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
    let weight = simd.splat(weight);
    for (from, &value) in S::vectors_mut(from).0.iter_mut().zip(S::vectors(values).0) {
        *from = simd.mul_sub(weight, value, *from);
    }
}

/// The Euclidean norms of the leading rows of `block`. The length of `norms` is [`padded`](super::padded).
#[inline]
pub fn row_norms(norms: &mut [f64], block: Block<'_>) {
    dispatch!(simd: S, 'a, [norms: &'a mut [f64], block: Block<'a>] -> () {
        assert!(norms.len() <= block.height && norms.len() == super::padded(norms.len()));
        for (k, norm) in S::vectors_mut(norms).0.iter_mut().enumerate() {
            let mut sum = simd.splat(0.0);
            for j in 0..block.width {
                // SAFETY: vector k lies within the height, and j within the width.
                let [value] = unsafe { read::<S, 1>(block.values.as_ptr().add(j * block.height + k * S::LANES)) };
                sum = simd.mul_add(value, value, sum);
            }
            *norm = simd.sqrt(sum);
        }
    });
}

/// The largest of 0 and the products of `a` and `b`, entry by entry. Their lengths are [`padded`](super::padded).
#[inline]
pub fn largest_product(a: &[f64], b: &[f64]) -> f64 {
    // Unlike `f64::max`, this is one instruction.
    let larger = |a: f64, b: f64| if a > b { a } else { b };
    a.as_chunks::<LINE>().0.iter().zip(b.as_chunks::<LINE>().0).fold(0.0, |most, (a, b)| {
        let pair = |i: usize| larger(a[i] * b[i], a[i + 4] * b[i + 4]);
        larger(larger(larger(pair(0), pair(2)), larger(pair(1), pair(3))), most)
    })
}

/// Whether no value is NaN or infinite. It has no early exit, so that it vectorizes.
#[inline]
pub fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |finite, value| finite & (value * 0.0 == 0.0))
}
