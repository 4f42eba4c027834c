//! Arithmetic on columns that are held as values, eight rows to a line.
//!
//! Loops here are plain, since a closure would be compiled without the vector instructions.

use pulp::Simd;

use crate::kernels::Block;
use crate::kernels::panel::LINE;
use crate::kernels::triangularize::{LOPSIDED, TINY};
use crate::kernels::vector::{add_scaled, first_lane, is_row, lanes, read};

/// `L` vectors, which must hold [`LINE`] numbers together.
pub(super) type Line<S, const L: usize> = [<S as Simd>::f64s; L];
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
    let mut sums = [[simd.splat_f64s(0.0); L]; W];
    for inner in 0..a.width {
        // SAFETY: the caller vouches for the columns.
        unsafe {
            let values = read::<S, L>(a.values.as_ptr().add(inner * LINE));
            for (j, sum) in sums.iter_mut().enumerate() {
                add_scaled(simd, sum, simd.splat_f64s(*from.add(j * height + inner)), values);
            }
        }
    }
    sums
}

/// The entry of `line` in `row`, modulo its length, in every lane.
#[inline(always)]
pub(super) fn broadcast<S: Simd, const L: usize>(simd: S, line: &Line<S, L>, row: usize) -> S::f64s {
    #[cfg(target_arch = "x86_64")]
    if const { lanes::<S>() == LINE } {
        use std::arch::x86_64::{_mm512_permutexvar_pd, _mm512_set1_epi64};
        // SAFETY: `simd` proves its instruction set, and only AVX-512 has vectors of this width.
        return bytemuck::cast(unsafe {
            _mm512_permutexvar_pd(_mm512_set1_epi64(row as i64), bytemuck::cast(line[0]))
        });
    }
    simd.splat_f64s(bytemuck::cast_slice::<S::f64s, f64>(line)[row % LINE])
}

#[inline(always)]
pub(super) fn set_row<S: Simd, const L: usize>(simd: S, line: &mut Line<S, L>, row: usize, value: S::f64s) {
    for (l, vector) in line.iter_mut().enumerate() {
        *vector = simd.select_f64s(is_row(simd, row, l * lanes::<S>()), value, *vector);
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
        sum[l] = simd.mul_add_e_f64s(a[l], b[l], sum[l]);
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
        *a = simd.add_f64s(*a, b);
    }
    a
}

/// `sum += weight · column`.
#[inline(always)]
pub(super) fn add_multiple<S: Simd, const L: usize, const K: usize>(
    simd: S,
    sum: &mut Column<S, L, K>,
    weight: S::f64s,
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
    weight: S::f64s,
    column: Column<S, L, K>,
) {
    for k in 0..K {
        for l in 0..L {
            from[k][l] = simd.negate_mul_add_e_f64s(weight, column[k][l], from[k][l]);
        }
    }
}

/// `column / divisor`.
#[inline(always)]
pub(super) fn divided<S: Simd, const L: usize, const K: usize>(
    simd: S,
    mut column: Column<S, L, K>,
    divisor: S::f64s,
) -> Column<S, L, K> {
    // The next output waits for the last line.
    for vector in column.as_flattened_mut().iter_mut().rev() {
        *vector = simd.div_f64s(*vector, divisor);
    }
    column
}

/// What a reflection gathered: the products of one row with every row, and that row's squared norm and norm.
pub(super) struct Gathered<S: Simd, const L: usize, const K: usize> {
    pub(super) products: Column<S, L, K>,
    pub(super) square: S::f64s,
    pub(super) norm: S::f64s,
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
    let (zero, alpha) = (simd.splat_f64s(0.0), simd.splat_f64s(first));
    let (mut entries, mut sums, mut squares) = ([zero; W], [[[zero; L]; K]; 2], [zero; 2]);
    squares[1] = simd.mul_f64s(alpha, alpha);
    for j in 0..W {
        entries[j] = broadcast(simd, &columns[j][line], row);
        squares[j % 2] = simd.mul_add_e_f64s(entries[j], entries[j], squares[j % 2]);
    }
    let square = simd.add_f64s(squares[0], squares[1]);
    let norm = simd.sqrt_f64s(square);
    // The row's own lane repeats the arithmetic of the square, so its direction is exactly 1 and leaves exact zeros.
    add_scaled(simd, &mut sums[1][line], alpha, lead);
    for j in 0..W {
        add_multiple(simd, &mut sums[j % 2], entries[j], columns[j]);
    }
    let products = sum(simd, sums[0], sums[1]);
    let mut direction = products;
    add_scaled(simd, &mut direction[line], norm, lead);
    let direction = divided(simd, direction, simd.mul_add_e_f64s(norm, alpha, square));
    for j in 0..W {
        subtract_multiple(simd, &mut columns[j], entries[j], direction);
    }
    let is_sound = first * first.abs() > TINY + LOPSIDED * first_lane::<S>(square);
    Gathered { products, square, norm, is_sound }
}
