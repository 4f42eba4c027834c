//! A transition in real modal coordinates, whose congruence costs 6·n² flops.

use super::panel::LINE;
use super::vector::{read, write};
use super::{Block, BlockMut, Panel};

/// A matrix D whose entry i < m is tied only to i + m, and that is zero from 2·m on.
///
/// With the two halves apart, a vector holds the same entry of several blocks.
#[derive(Debug, Clone)]
pub struct PairedBlocks {
    pairs: usize,
    /// Each block is a row, `[D₁₁, D₁₂, D₂₁, D₂₂]`.
    entries: Panel,
}

impl PairedBlocks {
    /// Fewer do not fill a vector.
    pub const FEWEST: usize = LINE;

    /// Zeros, of at least [`FEWEST`](Self::FEWEST) `pairs`.
    pub fn zeros(pairs: usize) -> Self {
        assert!(pairs >= Self::FEWEST);
        Self { pairs, entries: Panel::zeros(pairs, 4) }
    }

    /// m.
    pub fn pairs(&self) -> usize {
        self.pairs
    }

    /// Sets each block from its two rows.
    pub fn set(&mut self, block: impl Fn(usize) -> [[f64; 2]; 2]) {
        for i in 0..self.pairs {
            block(i).as_flattened().iter().enumerate().for_each(|(j, &entry)| self.entries[(i, j)] = entry);
        }
    }

    /// Becomes Dᵀ.
    pub fn transpose(&mut self) {
        self.entries.swap_columns(1, 2);
    }

    /// `out = D·from`.
    pub fn apply(&self, from: Block<'_>, out: BlockMut<'_>) {
        let (m, entries) = (self.pairs, &self.entries);
        dispatch!(simd: S, 'a, [m: usize, entries: &'a Panel, from: Block<'a>, out: BlockMut<'a>] -> () {
            assert!(m >= S::LANES && 2 * m <= from.height && (from.height, from.width) == (out.height, out.width));
            for (from, out) in from.values.chunks_exact(from.height).zip(out.values.chunks_exact_mut(out.height)) {
                for vector in &mut S::vectors_mut(out).0[2 * m / S::LANES..] {
                    *vector = simd.splat(0.0);
                }
                for top in (0..m).step_by(S::LANES) {
                    let i = top.min(m - S::LANES);
                    // SAFETY: rows stay below m in the blocks, and below 2·m in the columns.
                    unsafe {
                        let ([first], [second]) = (read::<S, 1>(from.as_ptr().add(i)), read::<S, 1>(from.as_ptr().add(i + m)));
                        for half in 0..2 {
                            let blocks = entries.all().values.as_ptr().add(2 * half * entries.height() + i);
                            let ([left], [right]) = (read::<S, 1>(blocks), read::<S, 1>(blocks.add(entries.height())));
                            write::<S, 1>(out.as_mut_ptr().add(i + half * m), [simd.mul_add(left, first, simd.mul(right, second))]);
                        }
                    }
                }
            }
        });
    }

    /// `out = D·square·Dᵀ`, plus any `base`.
    pub fn congruence(&self, square: &Panel, base: Option<&Panel>, out: &mut Panel) {
        let (m, height, entries) = (self.pairs, square.height(), &self.entries);
        out.set_width(square.width());
        dispatch!(simd: S, 'a, [m: usize, height: usize, entries: &'a Panel, square: &'a Panel, base: Option<&'a Panel>, out: &'a mut Panel] -> () {
            let fits = |panel: &Panel| panel.height() == height && 2 * m <= height.min(panel.width());
            assert!(m >= S::LANES && entries.height() >= m && fits(square) && fits(out) && base.is_none_or(fits));
            // What lies outside the blocks, from the vector in which they end.
            for j in 0..out.width() {
                let first = if j < 2 * m { 2 * m / S::LANES } else { 0 };
                let to = &mut S::vectors_mut(out.column_mut(j)).0[first..];
                for (row, to) in (first..).zip(to) {
                    *to = match base {
                        Some(base) => S::vectors(base.column(j)).0[row],
                        None => simd.splat(0.0),
                    };
                }
            }
            let (from, to) = (square.all().values.as_ptr(), out.all_mut().values.as_mut_ptr());
            let base = base.map(|base| base.all().values.as_ptr());
            for j in 0..m {
                let mut right = [simd.splat(0.0); 4];
                for k in 0..4 {
                    right[k] = simd.splat(entries[(j, k)]);
                }
                for top in (0..m).step_by(S::LANES) {
                    // The last vector overlaps the one before, whose results it writes again.
                    let i = top.min(m - S::LANES);
                    // SAFETY: rows and columns stay below 2·m, which the assertion keeps within each panel.
                    unsafe {
                        let mut left = right;
                        let mut turned = right;
                        for (k, entry) in left.iter_mut().enumerate() {
                            [*entry] = read::<S, 1>(entries.all().values.as_ptr().add(k * entries.height() + i));
                        }
                        for row in 0..2 {
                            let [first] = read::<S, 1>(from.add(j * height + i + row * m));
                            let [second] = read::<S, 1>(from.add((j + m) * height + i + row * m));
                            for column in 0..2 {
                                let term = simd.mul(first, right[2 * column]);
                                turned[2 * row + column] = simd.mul_add(second, right[2 * column + 1], term);
                            }
                        }
                        for corner in 0..4 {
                            let (row, column) = (corner / 2, corner % 2);
                            let place = (j + column * m) * height + i + row * m;
                            let [mut sum] = match base {
                                Some(base) => read::<S, 1>(base.add(place)),
                                None => [simd.splat(0.0)],
                            };
                            sum = simd.mul_add(left[2 * row], turned[column], sum);
                            sum = simd.mul_add(left[2 * row + 1], turned[2 + column], sum);
                            write::<S, 1>(to.add(place), [sum]);
                        }
                    }
                }
            }
        });
    }
}
