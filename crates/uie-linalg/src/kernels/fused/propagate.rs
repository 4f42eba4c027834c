//! The time update of a small factor.

use super::line::{Line, broadcast, divided, product, read_column, reflect, set_row, write_column};
use super::{Fused, dispatch};
use crate::kernels::panel::LINE;
use crate::kernels::simd::Simd;
use crate::kernels::triangularize::{LOPSIDED, TINY};
use crate::kernels::vector::first_lane;
use crate::kernels::{Block, BlockMut};

/// Makes the first line of `out` a lower triangular factor of `[matrix·factor, noise]`, whose rows past the width
/// of `out` must be zero. Returns whether it did; if not, `out` holds nothing of use.
///
/// The method is modified Gram–Schmidt, whose triangle is as accurate as Householder's, and in which no row waits
/// for a square root. It declines where a row nearly depends on the earlier ones.
#[inline]
pub fn try_propagate(out: BlockMut<'_>, matrix: Block<'_>, factor: Block<'_>, noise: Block<'_>) -> bool {
    Propagation { out, matrix, factor, noise, way: Way::Dense }.fits_and_runs()
}

/// [`try_propagate`] for a `noise` in lower echelon form, which costs less.
#[inline]
pub fn try_propagate_echelon(
    out: BlockMut<'_>,
    matrix: Block<'_>,
    factor: Block<'_>,
    noise: Block<'_>,
) -> bool {
    Propagation { out, matrix, factor, noise, way: Way::Echelon }.fits_and_runs()
}

/// [`try_propagate`] by reflections, which also carry an identity in the second line of `factor`, and so link the
/// old columns to the new.
///
/// `noise` must be lower triangular, and it declines unless the diagonal is positive. `out` is as many columns as
/// `noise` has, and then as many as `factor` has, which keep what is left of the link.
#[inline]
pub fn try_propagate_linked(
    out: BlockMut<'_>,
    matrix: Block<'_>,
    factor: Block<'_>,
    noise: Block<'_>,
) -> bool {
    Propagation { out, matrix, factor, noise, way: Way::Linked }.fits_and_runs()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Dense,
    Echelon,
    Linked,
}

struct Propagation<'a> {
    out: BlockMut<'a>,
    matrix: Block<'a>,
    factor: Block<'a>,
    noise: Block<'a>,
    way: Way,
}

impl Fused for Propagation<'_> {
    #[inline(always)]
    fn run<S: Simd, const L: usize>(&mut self, simd: S) -> bool {
        assert!(self.matrix.width <= self.factor.height && self.noise.height >= LINE);
        unrolled!(self.factor.width, W in [1, 2, 3, 4, 5, 6, 7, 8], match self.way {
            Way::Dense => self.by_projections::<S, L, W, false>(simd),
            Way::Echelon => self.by_projections::<S, L, W, true>(simd),
            Way::Linked => self.by_reflections::<S, L, W>(simd),
        })
    }
}

impl Propagation<'_> {
    #[inline]
    fn fits_and_runs(mut self) -> bool {
        let width = self.factor.width;
        let has_room = self.way == Way::Linked || self.noise.width.max(self.out.width) <= width;
        self.matrix.height == LINE && (1..=LINE).contains(&width) && has_room && self.start()
    }

    /// Not inlined, so that the kernels are compiled once.
    #[inline(never)]
    fn start(&mut self) -> bool {
        dispatch(self)
    }

    #[inline(always)]
    fn by_projections<S: Simd, const L: usize, const W: usize, const ECHELON: bool>(
        &mut self,
        simd: S,
    ) -> bool {
        let Self { out, matrix, factor, noise, .. } = self;
        let zero = simd.splat(0.0);
        assert!(out.height >= LINE && out.width <= LINE);
        // SAFETY: the assertions here and in `run` keep the rows within the blocks, and so are the columns.
        unsafe {
            let products = product::<S, L, W>(simd, *matrix, factor.values.as_ptr(), factor.height);
            let mut columns = [products, [[zero; L]; W]];
            for (j, column) in columns[1].iter_mut().enumerate() {
                if j < noise.width {
                    [*column] = read_column::<S, L, 1>(noise.values.as_ptr().add(j * noise.height));
                }
            }
            // The squared norm that each row has lost so far.
            let (columns, mut removed, mut is_sound) = (columns.as_flattened_mut(), [zero; L], true);
            // With each row spelled out, the columns stay in registers, and what is known to be zero is passed over.
            macro_rules! take {
                ($($row:literal),*) => {$(
                    if $row < W && $row < out.width {
                        let count = if ECHELON { W + $row + 1 } else { 2 * W };
                        let (line, square) = project_out::<S, L, $row>(simd, &mut columns[..count], &mut removed);
                        write_column::<S, L, 1>(out.values.as_mut_ptr().add($row * out.height), [line]);
                        let floor = TINY + LOPSIDED * (first_lane::<S>(broadcast(simd, &removed, $row)) - square);
                        is_sound &= (square > floor) & (square <= f64::MAX);
                    }
                )*};
            }
            take!(0, 1, 2, 3, 4, 5, 6, 7);
            is_sound
        }
    }

    #[inline(always)]
    fn by_reflections<S: Simd, const L: usize, const W: usize>(&mut self, simd: S) -> bool {
        let Self { out, matrix, factor, noise, .. } = self;
        let zero = simd.splat(0.0);
        assert!(out.height >= 2 * LINE && noise.width <= LINE && out.width == noise.width + W);
        let (to, mut is_sound) = (out.values.as_mut_ptr(), true);
        // SAFETY: the assertions here and in `run` keep the rows within the blocks, and so are the columns.
        unsafe {
            let products = product::<S, L, W>(simd, *matrix, factor.values.as_ptr(), factor.height);
            let mut columns = [[[zero; L]; 2]; W];
            for j in 0..W {
                columns[j][0] = products[j];
                set_row(simd, &mut columns[j][1], j, simd.splat(1.0));
            }
            for row in 0..noise.width {
                let gathered =
                    reflect(simd, &mut columns, noise.values.as_ptr().add(row * noise.height), 0, row);
                write_column::<S, L, 2>(
                    to.add(row * out.height),
                    divided(simd, gathered.products, gathered.norm),
                );
                is_sound &= gathered.is_sound;
            }
            for (j, &column) in columns.iter().enumerate() {
                write_column::<S, L, 2>(to.add((noise.width + j) * out.height), column);
            }
        }
        is_sound
    }
}

/// Takes the part along `ROW` out of the later rows of `columns`, and adds its squares to `removed`. Returns that part, and
/// the row's squared norm.
#[inline(always)]
fn project_out<S: Simd, const L: usize, const ROW: usize>(
    simd: S,
    columns: &mut [Line<S, L>],
    removed: &mut Line<S, L>,
) -> (Line<S, L>, f64) {
    let (zero, first) = (simd.splat(0.0), ROW / S::LANES);
    let (mut entries, mut sums) = ([zero; 2 * LINE], [[zero; L]; 3]);
    for (j, column) in columns.iter().enumerate() {
        entries[j] = broadcast(simd, column, ROW);
        for l in first..L {
            sums[j % 3][l] = simd.mul_add(entries[j], column[l], sums[j % 3][l]);
        }
    }
    let mut products = [zero; L];
    for l in first..L {
        products[l] = simd.add(simd.add(sums[1][l], sums[2][l]), sums[0][l]);
    }
    let square = broadcast(simd, &products, ROW);
    let (norm, mut part) = (simd.sqrt(square), [zero; L]);
    for l in first..L {
        let direction = simd.div(products[l], square);
        for (column, &entry) in columns.iter_mut().zip(&entries) {
            column[l] = simd.mul_sub(entry, direction, column[l]);
        }
        removed[l] = simd.mul_add(products[l], direction, removed[l]);
        part[l] = simd.mul(direction, norm);
    }
    (part, first_lane::<S>(square))
}
