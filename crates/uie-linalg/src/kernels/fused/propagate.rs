//! The time update of a small factor.

use super::line::{
    add_multiple, add_products, broadcast, divided, product, read_column, reflect, set_row,
    subtract_multiple, sum, write_column,
};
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
    fits(matrix, factor)
        && noise.width <= factor.width
        && Propagation { out, matrix, factor, noise, is_linked: false }.start()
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
    fits(matrix, factor) && Propagation { out, matrix, factor, noise, is_linked: true }.start()
}

#[inline]
fn fits(matrix: Block<'_>, factor: Block<'_>) -> bool {
    matrix.height == LINE && (1..=LINE).contains(&factor.width)
}

struct Propagation<'a> {
    out: BlockMut<'a>,
    matrix: Block<'a>,
    factor: Block<'a>,
    noise: Block<'a>,
    is_linked: bool,
}

impl Fused for Propagation<'_> {
    #[inline(always)]
    fn run<S: Simd, const L: usize>(&mut self, simd: S) -> bool {
        assert!(self.matrix.width <= self.factor.height && self.noise.height >= LINE);
        unrolled!(self.factor.width, W in [1, 2, 3, 4, 5, 6, 7, 8], if self.is_linked {
            self.by_reflections::<S, L, W>(simd)
        } else {
            self.by_projections::<S, L, W>(simd)
        })
    }
}

impl Propagation<'_> {
    /// Not inlined, so that the kernels are compiled once.
    #[inline(never)]
    fn start(&mut self) -> bool {
        dispatch(self)
    }

    #[inline(always)]
    fn by_projections<S: Simd, const L: usize, const W: usize>(&mut self, simd: S) -> bool {
        let Self { out, matrix, factor, noise, .. } = self;
        let zero = simd.splat(0.0);
        assert!(out.height >= LINE && out.width <= LINE);
        // SAFETY: the assertions here and in `run` keep the rows within the blocks, and so are the columns.
        unsafe {
            let products = product::<S, L, W>(simd, *matrix, factor.values.as_ptr(), factor.height);
            let mut columns = [[[[zero; L]]; 2]; W];
            for j in 0..W {
                columns[j][0] = [products[j]];
                if j < noise.width {
                    columns[j][1] = read_column::<S, L, 1>(noise.values.as_ptr().add(j * noise.height));
                }
            }
            // The squared norm that each row has lost so far.
            let (columns, mut removed, mut is_sound) = (columns.as_flattened_mut(), [zero; L], true);
            for row in 0..out.width {
                let (mut entries, mut sums) = ([[zero; 2]; W], [[[zero; L]]; 4]);
                let entries = entries.as_flattened_mut();
                for j in 0..2 * W {
                    entries[j] = broadcast(simd, &columns[j][0], row);
                    add_multiple(simd, &mut sums[j % 4], entries[j], columns[j]);
                }
                let products = sum(simd, sum(simd, sums[0], sums[1]), sum(simd, sums[2], sums[3]));
                let square = broadcast(simd, &products[0], row);
                let direction = divided(simd, products, square);
                for j in 0..2 * W {
                    subtract_multiple(simd, &mut columns[j], entries[j], direction);
                }
                let gathered = divided(simd, products, simd.sqrt(square));
                write_column::<S, L, 1>(out.values.as_mut_ptr().add(row * out.height), gathered);
                let floor = TINY + LOPSIDED * first_lane::<S>(broadcast(simd, &removed, row));
                is_sound &= (first_lane::<S>(square) > floor) & (first_lane::<S>(square) <= f64::MAX);
                add_products(simd, &mut removed, products[0], direction[0]);
            }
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
