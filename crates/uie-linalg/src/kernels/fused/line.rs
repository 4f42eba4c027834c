//! Arithmetic on columns that are held as values, eight rows to a line.
//!
//! Loops here are plain, since a closure would be compiled without the vector instructions.

use crate::kernels::Block;
use crate::kernels::panel::LINE;
use crate::kernels::simd::Simd;
use crate::kernels::triangularize::{LOPSIDED, TINY};
use crate::kernels::vector::{add_scaled, first_lane, read};

/// `L` vectors, which must hold [`LINE`] numbers together.
pub(super) type Line<S, const L: usize> = [<S as Simd>::Vector; L];
/// `K` lines.
pub(super) type Column<S, const L: usize, const K: usize> = [Line<S, L>; K];

/// # Safety
/// `from` must point to `K` lines' worth of readable numbers.
#[inline(always)]
pub(super) unsafe fn read_column<S: Simd, const L: usize, const K: usize>(
    from: *const f64,
) -> Column<S, L, K> {
    // SAFETY: the caller vouches for the range, and any bits are a valid vector.
    unsafe { from.cast::<Column<S, L, K>>().read_unaligned() }
}

/// # Safety
/// `to` must point to `K` lines' worth of writable numbers.
#[inline(always)]
pub(super) unsafe fn write_column<S: Simd, const L: usize, const K: usize>(
    to: *mut f64,
    column: Column<S, L, K>,
) {
    // SAFETY: the caller vouches for the range.
    unsafe { to.cast::<Column<S, L, K>>().write_unaligned(column) }
}

/// `a` times the leading rows of `W` columns.
///
/// # Safety
/// `a` must be a line high, and `from` must start `W` columns, `height` apart, as long as `a` is wide.
#[inline(always)]
pub(super) unsafe fn product<S: Simd, const L: usize, const W: usize>(
    simd: S,
    a: Block<'_>,
    from: *const f64,
    height: usize,
) -> [Line<S, L>; W] {
    let mut sums = [[simd.splat(0.0); L]; W];
    for inner in 0..a.width {
        // SAFETY: the caller vouches for the columns.
        unsafe {
            let values = read::<S, L>(a.values.as_ptr().add(inner * LINE));
            for (j, sum) in sums.iter_mut().enumerate() {
                add_scaled(simd, sum, simd.splat(*from.add(j * height + inner)), values);
            }
        }
    }
    sums
}

/// The entry of `line` in `row`, modulo its length, in every lane.
#[inline(always)]
pub(super) fn broadcast<S: Simd, const L: usize>(simd: S, line: &Line<S, L>, row: usize) -> S::Vector {
    #[cfg(target_arch = "x86_64")]
    if const { S::LANES == LINE } {
        use std::arch::x86_64::{_mm512_permutexvar_pd, _mm512_set1_epi64};
        // SAFETY: `simd` proves its instruction set, and only AVX-512 has vectors of this width.
        return bytemuck::cast(unsafe {
            _mm512_permutexvar_pd(_mm512_set1_epi64(row as i64), bytemuck::cast(line[0]))
        });
    }
    simd.splat(bytemuck::cast_slice::<S::Vector, f64>(line)[row % LINE])
}

#[inline(always)]
pub(super) fn set_row<S: Simd, const L: usize>(simd: S, line: &mut Line<S, L>, row: usize, value: S::Vector) {
    for (l, vector) in line.iter_mut().enumerate() {
        *vector = simd.with_lane(*vector, row.wrapping_sub(l * S::LANES), value);
    }
}

/// `sum += a · b`, row by row.
#[inline(always)]
pub(super) fn add_products<S: Simd, const L: usize>(
    simd: S,
    sum: &mut Line<S, L>,
    a: Line<S, L>,
    b: Line<S, L>,
) {
    for l in 0..L {
        sum[l] = simd.mul_add(a[l], b[l], sum[l]);
    }
}

/// Whether every row is finite.
#[inline(always)]
pub(super) fn is_finite<S: Simd, const L: usize>(line: Line<S, L>) -> bool {
    crate::kernels::all_finite(bytemuck::cast_slice(&line))
}

/// `a + b`.
#[inline(always)]
pub(super) fn sum<S: Simd, const L: usize, const K: usize>(
    simd: S,
    mut a: Column<S, L, K>,
    b: Column<S, L, K>,
) -> Column<S, L, K> {
    for (a, &b) in a.as_flattened_mut().iter_mut().zip(b.as_flattened()) {
        *a = simd.add(*a, b);
    }
    a
}

/// `sum += weight · column`.
#[inline(always)]
pub(super) fn add_multiple<S: Simd, const L: usize, const K: usize>(
    simd: S,
    sum: &mut Column<S, L, K>,
    weight: S::Vector,
    column: Column<S, L, K>,
) {
    for k in 0..K {
        add_scaled(simd, &mut sum[k], weight, column[k]);
    }
}

/// `from −= weight · column`.
#[inline(always)]
pub(super) fn subtract_multiple<S: Simd, const L: usize, const K: usize>(
    simd: S,
    from: &mut Column<S, L, K>,
    weight: S::Vector,
    column: Column<S, L, K>,
) {
    for k in 0..K {
        for l in 0..L {
            from[k][l] = simd.mul_sub(weight, column[k][l], from[k][l]);
        }
    }
}

/// `column / divisor`.
#[inline(always)]
pub(super) fn divided<S: Simd, const L: usize, const K: usize>(
    simd: S,
    mut column: Column<S, L, K>,
    divisor: S::Vector,
) -> Column<S, L, K> {
    // The next output waits for the last line.
    for vector in column.as_flattened_mut().iter_mut().rev() {
        *vector = simd.div(*vector, divisor);
    }
    column
}

/// What a reflection gathered: the products of one row with every row, and that row's norm.
pub(super) struct Gathered<S: Simd, const L: usize, const K: usize> {
    pub(super) products: Column<S, L, K>,
    pub(super) norm: S::Vector,
    /// Whether [`triangularize`](crate::kernels::triangularize) would have taken the same pivot.
    pub(super) is_sound: bool,
}

/// The Householder reflection that clears `row` of `columns`, in the given `line`, into a column that is `lead` in
/// that line and zero elsewhere.
///
/// # Safety
/// `lead` must point to a line, and `row` must lie within one.
#[inline(always)]
pub(super) unsafe fn reflect<S: Simd, const L: usize, const K: usize, const W: usize>(
    simd: S,
    columns: &mut [Column<S, L, K>; W],
    lead: *const f64,
    line: usize,
    row: usize,
) -> Gathered<S, L, K> {
    // SAFETY: the caller vouches for both.
    let (lead, first) = unsafe { (read::<S, L>(lead), *lead.add(row)) };
    let (zero, alpha) = (simd.splat(0.0), simd.splat(first));
    let (mut entries, mut sums, mut squares) = ([zero; W], [[[zero; L]; K]; 2], [zero; 2]);
    squares[1] = simd.mul(alpha, alpha);
    for j in 0..W {
        entries[j] = broadcast(simd, &columns[j][line], row);
        squares[j % 2] = simd.mul_add(entries[j], entries[j], squares[j % 2]);
    }
    let square = simd.add(squares[0], squares[1]);
    let norm = simd.sqrt(square);
    // The row's own lane repeats the arithmetic of the square, so its direction is exactly 1 and leaves exact zeros.
    add_scaled(simd, &mut sums[1][line], alpha, lead);
    for j in 0..W {
        add_multiple(simd, &mut sums[j % 2], entries[j], columns[j]);
    }
    let products = sum(simd, sums[0], sums[1]);
    let mut direction = products;
    add_scaled(simd, &mut direction[line], norm, lead);
    let direction = divided(simd, direction, simd.mul_add(norm, alpha, square));
    for j in 0..W {
        subtract_multiple(simd, &mut columns[j], entries[j], direction);
    }
    let is_sound = first * first.abs() > TINY + LOPSIDED * first_lane::<S>(square);
    Gathered { products, norm, is_sound }
}
