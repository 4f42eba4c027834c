//! Vector loads and stores through raw pointers.

use super::simd::Simd;

/// # Safety
/// `from` must point to `K` vectors' worth of readable numbers.
#[inline(always)]
pub(super) unsafe fn read<S: Simd, const K: usize>(from: *const f64) -> [S::Vector; K] {
    // SAFETY: the caller vouches for the range, and any bits are a valid vector.
    unsafe { from.cast::<[S::Vector; K]>().read_unaligned() }
}

/// # Safety
/// `to` must point to `K` vectors' worth of writable numbers.
#[inline(always)]
pub(super) unsafe fn write<S: Simd, const K: usize>(to: *mut f64, values: [S::Vector; K]) {
    // SAFETY: the caller vouches for the range.
    unsafe { to.cast::<[S::Vector; K]>().write_unaligned(values) }
}

/// `sum += weight · values`.
#[inline(always)]
pub(super) fn add_scaled<S: Simd, const K: usize>(
    simd: S,
    sum: &mut [S::Vector; K],
    weight: S::Vector,
    values: [S::Vector; K],
) {
    for k in 0..K {
        sum[k] = simd.mul_add(weight, values[k], sum[k]);
    }
}

/// `vector`, which holds the rows from `top` on, with 1 in `row` if that is among them.
#[inline(always)]
pub(super) fn with_one_at<S: Simd>(simd: S, row: usize, top: usize, vector: S::Vector) -> S::Vector {
    simd.with_lane(vector, row.wrapping_sub(top), simd.splat(1.0))
}

/// A copy in pieces of fixed sizes. For a column of a small matrix, a call to memcpy costs more than the copy.
///
/// # Safety
/// As for [`std::ptr::copy_nonoverlapping`].
#[inline(always)]
pub(super) unsafe fn copy_short(from: *const f64, to: *mut f64, count: usize) {
    // SAFETY: both ends of `count` numbers are copied, in pieces that are no longer than that.
    unsafe {
        match count {
            0 => {}
            1 => *to = *from,
            2..=4 => {
                [0, count - 2].into_iter().for_each(|at| to.add(at).copy_from_nonoverlapping(from.add(at), 2))
            }
            5..=8 => {
                [0, count - 4].into_iter().for_each(|at| to.add(at).copy_from_nonoverlapping(from.add(at), 4))
            }
            _ => to.copy_from_nonoverlapping(from, count),
        }
    }
}

#[inline(always)]
pub(super) fn first_lane<S: Simd>(vector: S::Vector) -> f64 {
    bytemuck::cast_slice::<S::Vector, f64>(&[vector])[0]
}
