//! A constant linear recurrence over many rows.

use std::ops::Range;

use super::product::combine;
use super::simd::Simd;
use super::vector::{add_scaled, copy_short, read, write};
use super::{Block, Panel};

/// Numbers that feed a recurrence: `width` of them for each row, `stride` apart.
#[derive(Debug, Clone, Copy)]
pub struct Source<'a> {
    values: &'a [f64],
    width: usize,
    stride: usize,
    is_reversed: bool,
}

impl<'a> Source<'a> {
    /// Rows of `width` numbers, end to end.
    pub fn rows(values: &'a [f64], width: usize) -> Self {
        Self::strided(values, width, width)
    }

    /// The same, from the last row to the first.
    #[doc(hidden)]
    pub fn reversed(values: &'a [f64], width: usize) -> Self {
        Self { is_reversed: true, ..Self::rows(values, width) }
    }

    /// The first `width` numbers of rows that are `stride` long.
    pub fn strided(values: &'a [f64], width: usize, stride: usize) -> Self {
        Self { values, width, stride, is_reversed: false }
    }

    /// The same numbers for every row.
    pub fn constant(values: &'a [f64]) -> Self {
        Self::strided(values, values.len(), 0)
    }

    /// # Safety
    /// The values must reach to the end of that row.
    #[inline(always)]
    unsafe fn row(&self, row: usize) -> &'a [f64] {
        let passed = row * self.stride;
        let first = if self.is_reversed { self.values.len() - self.width - passed } else { passed };
        // SAFETY: the caller vouches for the range.
        unsafe { self.values.get_unchecked(first..).get_unchecked(..self.width) }
    }
}

/// Where some entries of each result are kept.
#[derive(Debug)]
pub struct Sink<'a> {
    values: &'a mut [f64],
    entries: Range<usize>,
}

impl<'a> Sink<'a> {
    /// Keeps the given `entries` of each result in `values`, end to end.
    pub fn new(values: &'a mut [f64], entries: Range<usize>) -> Self {
        Self { values, entries }
    }
}

/// For each of `rows` rows: `result = map · [sources…; the first entries of the last result]`.
///
/// The columns of `map` that the sources leave over take the feedback. They come last, so that the rest of a
/// row's sum need not wait for the row before. Column 0 of `state` holds the result before and after, and
/// column 1 is scratch.
pub fn recur(state: &mut Panel, map: Block<'_>, rows: usize, sources: &[Source<'_>], sinks: &mut [Sink<'_>]) {
    struct Kernel<'a, 'b>(&'a mut Panel, Block<'a>, usize, &'a [Source<'a>], &'a mut [Sink<'b>]);
    impl super::simd::Vectorized for Kernel<'_, '_> {
        type Output = ();
        #[inline(always)]
        fn run<S: Simd>(self, simd: S) {
            let Self(state, map, rows, sources, sinks) = self;
            recur_on(simd, state, map, rows, sources, sinks);
        }
    }
    super::simd::dispatch(Kernel(state, map, rows, sources, sinks));
}

#[inline(always)]
fn recur_on<S: Simd>(
    simd: S,
    state: &mut Panel,
    map: Block<'_>,
    rows: usize,
    sources: &[Source<'_>],
    sinks: &mut [Sink<'_>],
) {
    let fed: usize = sources.iter().map(|source| source.width).sum();
    assert!(state.height() == map.height && fed <= map.width && map.width - fed <= map.height);
    let fits = |available: usize, stride: usize, width: usize| {
        rows == 0
            || stride.checked_mul(rows - 1).is_some_and(|last| last <= available && width <= available - last)
    };
    assert!(sources.iter().all(|source| fits(source.values.len(), source.stride, source.width)));
    assert!(sinks.iter().all(|sink| sink.entries.start <= sink.entries.end
        && sink.entries.end <= map.height
        && fits(sink.values.len(), sink.entries.len(), sink.entries.len())));
    let (last, next) = state.block_mut(0..2).values.split_at_mut(map.height);
    let feedback = map.width - fed;
    // SAFETY: the assertions give each source and sink these rows, and fit the sources and the feedback to the map.
    unsafe {
        let done = match map.height / S::LANES {
            vectors @ 1..=4 => {
                unrolled!(vectors, K in [1, 2, 3, 4], short_rows::<S, K>(simd, last, map, rows, sources, sinks))
            }
            _ => 0,
        };
        for row in done..rows {
            let parts = sources.iter().map(|source| source.row(row));
            combine(simd, next.as_mut_ptr(), map, parts.chain([&last[..feedback]]));
            last.copy_from_slice(next);
            for Sink { values, entries } in &mut *sinks {
                copy_short(
                    last.as_ptr().add(entries.start),
                    values.as_mut_ptr().add(row * entries.len()),
                    entries.len(),
                );
            }
        }
    }
}

/// The same for a map that is `K` vectors high, where a row is so little work that each loop around it counts.
/// Sinks take whole vectors, which spill into later rows, so this stops short of the end and returns where.
///
/// # Safety
/// The assertions of [`recur_on`] must hold, and `state` must be as high as the map.
#[inline(always)]
unsafe fn short_rows<S: Simd, const K: usize>(
    simd: S,
    state: &mut [f64],
    map: Block<'_>,
    rows: usize,
    sources: &[Source<'_>],
    sinks: &mut [Sink<'_>],
) -> usize {
    let (lanes, zero) = (S::LANES, [simd.splat(0.0); K]);
    if sinks.iter().any(|sink| sink.entries.is_empty() || !sink.entries.start.is_multiple_of(lanes)) {
        return 0;
    }
    let (constant, sources) =
        sources.split_at(sources.iter().take_while(|source| source.stride == 0).count());
    let state = state.as_mut_ptr();
    let rows = rows.saturating_sub(lanes);
    let mut first = map.values.as_ptr();
    let end = map.values.as_ptr_range().end;
    // SAFETY: one column is read for each weight, and there are `lanes` more rows than those that spill.
    unsafe {
        let mut base = zero;
        for &weight in constant.iter().flat_map(|source| &source.values[..source.width]) {
            add_scaled(simd, &mut base, simd.splat(weight), read::<S, K>(first));
            first = first.add(K * lanes);
        }
        for row in 0..rows {
            let (mut even, mut odd, mut column, mut fed_back) = (base, zero, first, state);
            for source in sources {
                for &weight in source.row(row) {
                    add_scaled(simd, &mut even, simd.splat(weight), read::<S, K>(column));
                    column = column.add(K * lanes);
                }
            }
            while column < end {
                add_scaled(simd, &mut even, simd.splat(*fed_back), read::<S, K>(column));
                (even, odd, column, fed_back) = (odd, even, column.add(K * lanes), fed_back.add(1));
            }
            for k in 0..K {
                write::<S, 1>(state.add(k * lanes), [simd.add(even[k], odd[k])]);
            }
            for Sink { values, entries } in &mut *sinks {
                let from = state.add(entries.start);
                let to = values.as_mut_ptr().add(row * entries.len());
                let width = entries.len();
                for at in (0..K).map(|k| k * lanes).take_while(|&at| at < width) {
                    write::<S, 1>(to.add(at), read::<S, 1>(from.add(at)));
                }
            }
        }
    }
    rows
}
