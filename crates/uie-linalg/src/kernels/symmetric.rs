//! Symmetric panels of which only the lower triangle is kept up, so that they take half the flops and half the cache.

use super::panel::LINE;
use super::simd::Simd;
use super::vector::{read, write};
use super::{Block, Panel};

/// With more columns on the right, or fewer rows, it costs less to mirror the triangle first.
const MOST_COLUMNS: usize = 12;
const FEWEST_ROWS: usize = 3 * LINE;

impl Panel {
    /// Becomes `symmetric · b`, from the lower triangle. Some of the upper one is filled in on the way.
    pub fn set_symmetric_product(&mut self, symmetric: &mut Self, b: Block<'_>) {
        if b.width > MOST_COLUMNS || symmetric.width() < FEWEST_ROWS {
            symmetric.mirror();
            return self.set_product(&*symmetric, b.view(0..symmetric.width()));
        }
        self.set_width(b.width);
        self.all_mut().clear();
        let out = self;
        dispatch!(simd: S, 'a, [out: &'a mut Panel, symmetric: &'a mut Panel, b: Block<'a>] -> () {
            let (size, height) = (symmetric.width(), symmetric.height());
            assert!(size <= height && out.height() == height && b.height == height);
            let values = symmetric.all_mut().values;
            let side = S::LANES.max(2);
            for first in (0..size).step_by(side) {
                for j in 1..side {
                    for i in 0..j {
                        if first + j < size {
                            // SAFETY: both are within the size.
                            unsafe {
                                *values.get_unchecked_mut((first + j) * height + first + i) =
                                    *values.get_unchecked((first + i) * height + first + j);
                            }
                        }
                    }
                }
            }
            let (most, to) = (if S::REGISTERS >= 32 { 6 } else { 3 }, out.all_mut().values.as_mut_ptr());
            for j in (0..size).step_by(2) {
                let mut first = 0;
                while first < b.width {
                    let (count, at) = (most.min(b.width - first), first * height);
                    // SAFETY: the columns lie within the three panels, which the assertion gives one height.
                    unsafe {
                        unrolled!(count, C in [1, 2, 3, 4, 5, 6], {
                            add_two_columns::<S, C>(simd, to.add(at), symmetric.all(), j, b.values.as_ptr().add(at));
                        });
                    }
                    first += count;
                }
            }
        });
    }

    /// Copies the lower triangle of a square panel to the upper.
    pub fn mirror(&mut self) {
        self.mirror_from(0);
    }

    /// [`mirror`](Self::mirror), at least in the columns from `first` on.
    pub fn mirror_from(&mut self, first: usize) {
        let square = self;
        dispatch!(_simd: S, 'a, [square: &'a mut Panel, first: usize] -> () {
            let (height, width) = (square.height(), square.width());
            assert!(width <= height);
            let values = square.all_mut().values.as_mut_ptr();
            let tile = |i: usize, j: usize| values.wrapping_add(j * height + i).cast::<[f64; 4]>();
            // SAFETY: no row or column reaches the width, which is within the height.
            unsafe {
                for j in (first / 4 * 4..width / 4 * 4).step_by(4) {
                    for i in (0..j).step_by(4) {
                        let [a, b, c, d] = [*tile(j, i), *tile(j, i + 1), *tile(j, i + 2), *tile(j, i + 3)];
                        for k in 0..4 {
                            *tile(i, j + k) = [a[k], b[k], c[k], d[k]];
                        }
                    }
                }
                for j in first..width {
                    for i in if j < width / 4 * 4 { j / 4 * 4 } else { 0 }..j {
                        *values.add(j * height + i) = *values.add(i * height + j);
                    }
                }
            }
        });
    }

    /// Becomes the lower triangular H for which H + Hᵀ is `symmetric`.
    pub fn set_half(&mut self, symmetric: &Self) {
        self.clone_from(symmetric);
        for j in 0..self.width() {
            let column = self.column_mut(j);
            column[..j].fill(0.0);
            column[j] /= 2.0;
        }
    }
}

/// Adds what the columns `j` and `j + 1` of a triangle, and the rows that mirror them, give to a product of `C` columns.
///
/// # Safety
/// `to` and `from` must start `C` columns as high as `triangle`, whose squares of one vector on the diagonal are whole.
#[inline(always)]
unsafe fn add_two_columns<S: Simd, const C: usize>(
    simd: S,
    to: *mut f64,
    triangle: Block<'_>,
    j: usize,
    from: *const f64,
) {
    let (size, height, side, zero) = (triangle.width, triangle.height, S::LANES.max(2), simd.splat(0.0));
    // Of an odd size the last column counts again, with the weights of the padding, which are zero.
    let columns = [triangle.column(j).as_ptr(), triangle.column((j + 1).min(size - 1)).as_ptr()];
    let (mut weights, mut sums) = ([[zero; 2]; C], [[zero; 2]; C]);
    // SAFETY: a height is whole lines, so j + 1 and any vector that begins within the size lie within it.
    unsafe {
        for (c, weights) in weights.iter_mut().enumerate() {
            *weights = [simd.splat(*from.add(c * height + j)), simd.splat(*from.add(c * height + j + 1))];
        }
        macro_rules! add {
            ($row:expr, $mirrors:expr) => {
                let ([left], [right]) =
                    (read::<S, 1>(columns[0].add($row)), read::<S, 1>(columns[1].add($row)));
                for c in 0..C {
                    let at = c * height + $row;
                    let [sum] = read::<S, 1>(to.add(at));
                    let sum = simd.mul_add(right, weights[c][1], simd.mul_add(left, weights[c][0], sum));
                    write::<S, 1>(to.add(at), [sum]);
                    if $mirrors {
                        let [entries] = read::<S, 1>(from.add(at));
                        sums[c] = [
                            simd.mul_add(left, entries, sums[c][0]),
                            simd.mul_add(right, entries, sums[c][1]),
                        ];
                    }
                }
            };
        }
        let top = j / side * side;
        for k in 0..side / S::LANES {
            add!(top + k * S::LANES, false);
        }
        let mut row = top + side;
        while row < size {
            add!(row, true);
            row += S::LANES;
        }
        for (c, [left, right]) in sums.into_iter().enumerate() {
            *to.add(c * height + j) += simd.sum(left);
            *to.add(c * height + j + 1) += simd.sum(right);
        }
    }
}
