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

/// `first`, `first + 1`, … in the lanes.
#[inline(always)]
pub(super) fn counting<S: Simd>(simd: S, first: usize) -> S::f64s {
    let steps = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0];
    let steps = bytemuck::pod_read_unaligned(bytemuck::cast_slice::<f64, u8>(&steps[..lanes::<S>()]));
    simd.add_f64s(steps, simd.splat_f64s(first as i32 as f64))
}

#[inline(always)]
pub(super) fn first_lane<S: Simd>(vector: S::f64s) -> f64 {
    bytemuck::cast_slice::<S::f64s, f64>(&[vector])[0]
}
