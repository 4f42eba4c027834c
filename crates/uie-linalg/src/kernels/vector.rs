//! Vector loads and stores through raw pointers.

use pulp::Simd;

#[inline(always)]
pub(super) const fn lanes<S: Simd>() -> usize {
    size_of::<S::f64s>() / size_of::<f64>()
}

/// # Safety
/// `from` must point to `K` vectors' worth of readable numbers.
#[inline(always)]
pub(super) unsafe fn read<S: Simd, const K: usize>(from: *const f64) -> [S::f64s; K] {
    // SAFETY: the caller vouches for the range, and any bits are a valid vector.
    unsafe { from.cast::<[S::f64s; K]>().read_unaligned() }
}

/// # Safety
/// `to` must point to `K` vectors' worth of writable numbers.
#[inline(always)]
pub(super) unsafe fn write<S: Simd, const K: usize>(to: *mut f64, values: [S::f64s; K]) {
    // SAFETY: the caller vouches for the range.
    unsafe { to.cast::<[S::f64s; K]>().write_unaligned(values) }
}

/// `sum += weight · values`.
#[inline(always)]
pub(super) fn add_scaled<S: Simd, const K: usize>(
    simd: S,
    sum: &mut [S::f64s; K],
    weight: S::f64s,
    values: [S::f64s; K],
) {
    for k in 0..K {
        sum[k] = simd.mul_add_e_f64s(weight, values[k], sum[k]);
    }
}

/// Marks `row` in a vector that holds the rows from `top` on.
#[inline(always)]
pub(super) fn is_row<S: Simd>(simd: S, row: usize, top: usize) -> S::m64s {
    let lane_numbers: [u64; 8] = [0, 1, 2, 3, 4, 5, 6, 7];
    let lane_numbers =
        bytemuck::pod_read_unaligned(bytemuck::cast_slice::<u64, u8>(&lane_numbers[..lanes::<S>()]));
    simd.equal_u64s(lane_numbers, simd.splat_u64s(row.wrapping_sub(top) as u64))
}

/// `vector`, which holds the rows from `top` on, with 1 in `row` if that is among them.
#[inline(always)]
pub(super) fn with_one_at<S: Simd>(simd: S, row: usize, top: usize, vector: S::f64s) -> S::f64s {
    simd.select_f64s(is_row(simd, row, top), simd.splat_f64s(1.0), vector)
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
pub(super) fn first_lane<S: Simd>(vector: S::f64s) -> f64 {
    bytemuck::cast_slice::<S::f64s, f64>(&[vector])[0]
}
