//! Arithmetic on `L` runs at once. A `[f64; L]` holds one quantity of each.
//!
//! The loops are plain, and the compiler vectorizes them inside [`vectorized`]. Nothing is fused or reordered,
//! so a run gets the same bits in any lane, for any `L`, on any instruction set.

use std::ops::{Deref, DerefMut};

use uie_linalg::kernels::simd::{Simd, Vectorized, dispatch};
use uie_model::View;

/// The number of runs that advance together.
pub(crate) const LANES: usize = 32;

/// Runs `work`, which must be `#[inline(always)]`, compiled for the widest vectors that the processor has.
#[inline]
pub(crate) fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    struct Work<F>(F);
    impl<T, F: FnOnce() -> T> Vectorized for Work<F> {
        type Output = T;

        #[inline(always)]
        fn run<S: Simd>(self, _: S) -> T {
            (self.0)()
        }
    }
    dispatch(Work(work))
}

/// A list of quantities that starts on a cache line. In a `Vec`, each vector load would straddle two.
#[derive(Debug, Default)]
pub(crate) struct Buffer<const L: usize> {
    storage: Vec<f64>,
    start: usize,
    len: usize,
}

impl<const L: usize> Buffer<L> {
    const LINE: usize = 64;

    pub(crate) fn zeros(len: usize) -> Self {
        let storage = vec![0.0; len * L + Self::LINE / size_of::<f64>()];
        let start = storage.as_ptr().addr().wrapping_neg() % Self::LINE / size_of::<f64>();
        Self { storage, start, len }
    }

    /// Gives it this length, with any values.
    pub(crate) fn fit(&mut self, len: usize) -> &mut [[f64; L]] {
        if self.start + len * L > self.storage.len() {
            *self = Self::zeros(len);
        }
        self.len = len;
        self
    }
}

impl<const L: usize> Deref for Buffer<L> {
    type Target = [[f64; L]];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        self.storage[self.start..][..self.len * L].as_chunks().0
    }
}

impl<const L: usize> DerefMut for Buffer<L> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.storage[self.start..][..self.len * L].as_chunks_mut().0
    }
}

/// A matrix by the nonzero entries of its rows.
#[derive(Debug, Clone, Default)]
pub(crate) struct Map {
    entries: Vec<(usize, f64)>,
    /// Where each row's entries end.
    ends: Vec<usize>,
    columns: usize,
}

impl Map {
    pub(crate) fn new(matrix: View<'_>) -> Self {
        let mut map = Self::default();
        map.assign(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)]);
        map
    }

    /// Takes other entries, in the same memory.
    pub(crate) fn assign(&mut self, rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) {
        self.entries.clear();
        self.ends.clear();
        self.columns = columns;
        for i in 0..rows {
            self.entries.extend((0..columns).map(|j| (j, entry(i, j))).filter(|&(_, weight)| weight != 0.0));
            self.ends.push(self.entries.len());
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn columns(&self) -> usize {
        self.columns
    }

    /// Row `i` times `input`.
    #[inline(always)]
    pub(crate) fn row<const L: usize>(&self, i: usize, input: &[[f64; L]]) -> [f64; L] {
        let mut sum = [0.0; L];
        for &(j, weight) in &self.entries[if i == 0 { 0 } else { self.ends[i - 1] }..self.ends[i]] {
            sum = zip(&sum, &input[j], |sum, x| sum + weight * x);
        }
        sum
    }

    /// Fills `output` from the rows that start at `first`.
    #[inline(always)]
    pub(crate) fn apply<const L: usize>(&self, first: usize, input: &[[f64; L]], output: &mut [[f64; L]]) {
        for (i, output) in output.iter_mut().enumerate() {
            *output = self.row(first + i, input);
        }
    }
}

#[inline(always)]
pub(crate) fn zip<const L: usize>(a: &[f64; L], b: &[f64; L], combine: impl Fn(f64, f64) -> f64) -> [f64; L] {
    let mut result = [0.0; L];
    for lane in 0..L {
        result[lane] = combine(a[lane], b[lane]);
    }
    result
}

#[inline(always)]
pub(crate) fn squared<const L: usize>(values: &[f64; L]) -> [f64; L] {
    zip(values, values, |a, b| a * b)
}

#[inline(always)]
pub(crate) fn add<const L: usize>(sum: &mut [f64; L], term: &[f64; L]) {
    *sum = zip(sum, term, |sum, term| sum + term);
}

/// The sum over the lanes, in a fixed order.
#[inline(always)]
pub(crate) fn total<const L: usize>(values: &[f64; L]) -> f64 {
    let (chunks, rest) = values.as_chunks::<8>();
    let mut part = [0.0; 8];
    for chunk in chunks {
        add(&mut part, chunk);
    }
    let half: [f64; 4] = std::array::from_fn(|k| part[k] + part[k + 4]);
    rest.iter().fold((half[0] + half[2]) + (half[1] + half[3]), |sum, value| sum + value)
}
