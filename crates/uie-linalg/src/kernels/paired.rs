//! A transition in real modal coordinates, whose congruence costs 3·n² flops.

use super::simd::Simd;
use super::vector::{read, write};
use super::{Block, BlockMut, Panel};

/// A matrix D with blocks of two rows and columns on its diagonal.
#[derive(Debug, Clone)]
pub struct PairedBlocks {
    /// Each row's entry on the diagonal, and its other one.
    entries: Panel,
}

/// `K` vectors with the two numbers of each pair exchanged.
#[inline(always)]
fn exchanged<S: Simd, const K: usize>(mut vectors: [S::Vector; K]) -> [S::Vector; K] {
    for pair in bytemuck::cast_slice_mut::<S::Vector, [f64; 2]>(&mut vectors) {
        *pair = [pair[1], pair[0]];
    }
    vectors
}

/// `K` vectors, which hold whole pairs, from the same rows of D or of Dᵀ.
#[derive(Clone, Copy)]
struct Rows<S: Simd, const K: usize> {
    own: [S::Vector; K],
    other: [S::Vector; K],
}

impl<S: Simd, const K: usize> Rows<S, K> {
    /// # Safety
    /// The vectors from `row` must lie within the `entries`.
    #[inline(always)]
    unsafe fn read<const TRANSPOSED: bool>(entries: Block<'_>, row: usize) -> Self {
        // SAFETY: the caller vouches for the rows, and there are two columns.
        let (own, other) = unsafe {
            let first = entries.values.as_ptr().add(row);
            (read::<S, K>(first), read::<S, K>(first.add(entries.height)))
        };
        Self { own, other: if TRANSPOSED { exchanged::<S, K>(other) } else { other } }
    }

    #[inline(always)]
    fn times(self, simd: S, mut column: [S::Vector; K], base: Option<[S::Vector; K]>) -> [S::Vector; K] {
        let partners = exchanged::<S, K>(column);
        for k in 0..K {
            let first = match base {
                Some(base) => simd.mul_add(self.own[k], column[k], base[k]),
                None => simd.mul(self.own[k], column[k]),
            };
            column[k] = simd.mul_add(self.other[k], partners[k], first);
        }
        column
    }
}

impl PairedBlocks {
    /// Zeros, of this `size`.
    pub fn zeros(size: usize) -> Self {
        Self { entries: Panel::zeros(size, 2) }
    }

    /// Each row's entry on the diagonal, and its other one.
    pub fn entries_mut(&mut self) -> (&mut [f64], &mut [f64]) {
        let height = self.entries.height();
        self.entries.all_mut().values.split_at_mut(height)
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.entries.bytes()
    }

    /// `out = D·from`.
    #[inline]
    pub fn apply(&self, from: Block<'_>, out: BlockMut<'_>) {
        self.multiply(false, from, out);
    }

    /// `out = Dᵀ·from`.
    #[inline]
    pub fn apply_transposed(&self, from: Block<'_>, out: BlockMut<'_>) {
        self.multiply(true, from, out);
    }

    fn multiply(&self, is_transposed: bool, from: Block<'_>, out: BlockMut<'_>) {
        #[inline(always)]
        fn run<S: Simd, const K: usize, const T: bool>(
            simd: S,
            d: Block<'_>,
            from: Block<'_>,
            out: BlockMut<'_>,
        ) {
            assert!((from.height, from.width) == (out.height, out.width) && from.height == d.height);
            for j in 0..from.width {
                for row in (0..d.height / (K * S::LANES)).map(|k| k * K * S::LANES) {
                    let at = j * d.height + row;
                    // SAFETY: a height is whole lines, and the assertion gives all three the same.
                    unsafe {
                        let column = read::<S, K>(from.values.as_ptr().add(at));
                        let product = Rows::<S, K>::read::<T>(d, row).times(simd, column, None);
                        write::<S, K>(out.values.as_mut_ptr().add(at), product);
                    }
                }
            }
        }
        let d = self.entries.all();
        dispatch!(simd: S, 'a, [d: Block<'a>, is_transposed: bool, from: Block<'a>, out: BlockMut<'a>] -> () {
            match (S::LANES, is_transposed) {
                (1, false) => run::<S, 2, false>(simd, d, from, out),
                (1, true) => run::<S, 2, true>(simd, d, from, out),
                (_, false) => run::<S, 1, false>(simd, d, from, out),
                (_, true) => run::<S, 1, true>(simd, d, from, out),
            }
        });
    }

    /// The lower triangle of `square` becomes that of `D·square·Dᵀ + base`.
    pub fn propagate(&self, square: &mut Panel, base: &Panel) {
        let d = self.entries.all();
        dispatch!(simd: S, 'a, [d: Block<'a>, square: &'a mut Panel, base: &'a Panel] -> () {
            match S::LANES {
                1 => congruence::<S, 2, false>(simd, d, square, Some(base)),
                _ => congruence::<S, 1, false>(simd, d, square, Some(base)),
            }
        });
    }

    /// The lower triangle of `square` becomes that of `Dᵀ·square·D`.
    pub fn propagate_back(&self, square: &mut Panel) {
        let d = self.entries.all();
        dispatch!(simd: S, 'a, [d: Block<'a>, square: &'a mut Panel] -> () {
            match S::LANES {
                1 => congruence::<S, 2, true>(simd, d, square, None),
                _ => congruence::<S, 1, true>(simd, d, square, None),
            }
        });
    }
}

/// A pair of columns at a time. Of an odd size, the last entry has no partner.
#[inline(always)]
fn congruence<S: Simd, const K: usize, const TRANSPOSED: bool>(
    simd: S,
    d: Block<'_>,
    square: &mut Panel,
    base: Option<&Panel>,
) {
    let (size, height, step) = (square.width(), d.height, K * S::LANES);
    assert!(size <= height && square.height() == height);
    assert!(base.is_none_or(|base| (base.height(), base.width()) == (height, size)));
    let (own, other) = (d.column(0), d.column(1));
    let values = square.all_mut().values;
    for j in (1..size).step_by(2) {
        values[j * height + j - 1] = values[(j - 1) * height + j];
    }
    if size % 2 == 1 {
        let last = size - 1;
        let end = &mut values[last * height + last];
        *end = own[last] * own[last] * *end + base.map_or(0.0, |base| base[(last, last)]);
    }
    let (values, base) = (values.as_mut_ptr(), base.map(|base| base.all().values.as_ptr()));
    for j in (0..size / 2).map(|pair| 2 * pair) {
        let (upper, lower) = if TRANSPOSED { (other[j + 1], other[j]) } else { (other[j], other[j + 1]) };
        let weights = [[simd.splat(own[j]), simd.splat(upper)], [simd.splat(lower), simd.splat(own[j + 1])]];
        let mut row = j / step * step;
        while row < size {
            // SAFETY: a height is whole lines, so a vector that begins within the size ends within that.
            unsafe {
                let at = j * height + row;
                let (left, right) = (read::<S, K>(values.add(at)), read::<S, K>(values.add(at + height)));
                let rows = Rows::<S, K>::read::<TRANSPOSED>(d, row);
                for (column, weights) in weights.into_iter().enumerate() {
                    let (mut mixed, at) = (left, at + column * height);
                    for k in 0..K {
                        mixed[k] = simd.mul_add(left[k], weights[0], simd.mul(right[k], weights[1]));
                    }
                    let base = base.map(|base| read::<S, K>(base.add(at)));
                    write::<S, K>(values.add(at), rows.times(simd, mixed, base));
                }
            }
            row += step;
        }
    }
}
