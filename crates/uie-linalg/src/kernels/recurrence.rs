//! A constant linear recurrence over many rows.

use std::ops::Range;

use pulp::Simd;

use super::product::combine;
use super::vector::{lanes, read, write};
use super::{Block, Panel};

/// Numbers that feed a recurrence: `width` of them for each row, `stride` apart.
#[derive(Debug, Clone, Copy)]
pub struct Source<'a> {
    values: &'a [f64],
    width: usize,
    stride: usize,
}

impl<'a> Source<'a> {
    /// Rows of `width` numbers, end to end.
    pub fn rows(values: &'a [f64], width: usize) -> Self {
        Self { values, width, stride: width }
    }

    /// The same numbers for every row.
    pub fn constant(values: &'a [f64]) -> Self {
        Self { values, width: values.len(), stride: 0 }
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
    impl pulp::WithSimd for Kernel<'_, '_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            run(simd, self.0, self.1, self.2, self.3, self.4);
        }
    }
    super::arch().dispatch(Kernel(state, map, rows, sources, sinks));
}

#[inline(always)]
fn run<S: Simd>(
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
    assert!(sinks.iter().all(|sink| sink.entries.end <= map.height
        && fits(sink.values.len(), sink.entries.len(), sink.entries.len())));
    let (mut last, mut next) = state.block_mut(0..2).values.split_at_mut(map.height);
    for row in 0..rows {
        // SAFETY: the assertions give each source this row.
        let parts = sources.iter().map(|source| unsafe {
            source.values.get_unchecked(row * source.stride..).get_unchecked(..source.width)
        });
        // SAFETY: the sources and the feedback fill the map's width, and `next` has its height.
        unsafe { combine(simd, next.as_mut_ptr(), map, parts.chain([&last[..map.width - fed]])) };
        std::mem::swap(&mut last, &mut next);
        for sink in &mut *sinks {
            let (first, width) = (sink.entries.start, sink.entries.len());
            let whole = width.div_ceil(lanes::<S>()) * lanes::<S>();
            // Whole vectors spill into later rows, which are written afterwards.
            if whole <= (rows - row) * width && first + whole <= last.len() {
                for at in (0..whole).step_by(lanes::<S>()) {
                    // SAFETY: the condition keeps both vectors within their slices.
                    unsafe {
                        write::<S, 1>(
                            sink.values.as_mut_ptr().add(row * width + at),
                            read::<S, 1>(last.as_ptr().add(first + at)),
                        )
                    };
                }
            } else {
                sink.values[row * width..][..width].copy_from_slice(&last[first..][..width]);
            }
        }
    }
    if rows % 2 == 1 {
        next.copy_from_slice(last);
    }
}
