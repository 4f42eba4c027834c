//! What a regression sees of the past: the signals through a chain of Laguerre filters (Wahlberg, "System
//! Identification Using Laguerre Models").
//!
//! With the pole at 0 the chain is a plain delay line. A pole near 1 reaches far back with few terms, which a
//! heavily oversampled plant needs. The moments of N rows cost O(N·r²) for r regressors.

use std::ops::Range;

use uie_linalg::{Matrix, View};

use crate::data::{Data, REST_ROWS, overlap};
use crate::regression::Moments;

/// Rows are gathered in blocks of this many, and each block is one matrix product.
const BLOCK: usize = 512;
pub(crate) const ALL_ROWS: &[Range<usize>] = std::slice::from_ref(&(0..usize::MAX));

/// A row's regressors are `[1, the signals of that row, φ]`, where φ holds `length` terms for each channel.
#[derive(Debug, Clone)]
pub(crate) struct Past {
    pub(crate) pole: f64,
    pub(crate) length: usize,
    /// The leading signals of a row that are remembered, and all its signals.
    pub(crate) channels: usize,
    pub(crate) width: usize,
    /// The variance of white noise that the moments add to each of the last `noisy` signals.
    pub(crate) noise: f64,
    pub(crate) noisy: usize,
}

impl Past {
    /// The last `length` samples of the first `channels` signals, out of `width`.
    pub(crate) fn lags(channels: usize, width: usize, length: usize) -> Self {
        Self { pole: 0.0, length, channels, width, noise: 0.0, noisy: 0 }
    }

    /// Where φ stands among the regressors.
    pub(crate) fn terms(&self) -> Range<usize> {
        let start = 1 + self.width;
        start..start + self.length * self.channels
    }

    /// The rows after which a sample is all but forgotten.
    pub(crate) fn memory(&self) -> usize {
        (self.length as f64 * (1.0 + self.pole) / (1.0 - self.pole)).round() as usize
    }

    /// Takes φ one row on. `channels` is used up.
    #[inline]
    fn advance(&self, terms: &mut [f64], channels: &mut [f64]) {
        let (pole, count) = (self.pole, channels.len());
        if terms.is_empty() {
            return;
        }
        if pole == 0.0 {
            terms.copy_within(..terms.len() - count, count);
            return terms[..count].copy_from_slice(channels);
        }
        let gain = (1.0 - pole * pole).sqrt();
        channels.iter_mut().for_each(|carried| *carried *= gain);
        for stage in terms.chunks_exact_mut(count) {
            for (term, carried) in stage.iter_mut().zip(&mut *channels) {
                let next = pole * *term + *carried;
                *carried = *term - pole * next;
                *term = next;
            }
        }
    }

    /// The matrix that gives the next row's φ from this row's regressors.
    pub(crate) fn transition(&self) -> Matrix {
        let terms = self.terms();
        let mut transition = Matrix::zeros(terms.len(), terms.end);
        for j in 1..terms.end {
            let mut channels: Vec<f64> = (0..self.channels).map(|i| f64::from(i + 1 == j)).collect();
            if terms.contains(&j) {
                transition[(j - terms.start, j)] = 1.0;
            }
            self.advance(transition.col_as_slice_mut(j), &mut channels);
        }
        transition
    }

    /// Gives `take` the regressors of the rows in each of the `spans`, as the span's index and blocks with a column
    /// for each row. The spans are in order, and do not overlap.
    ///
    /// Only every `stride`th row counts, and none of the first `settling` of a segment whose past is not known.
    pub(crate) fn visit(
        &self,
        data: &Data,
        spans: &[Range<usize>],
        settling: usize,
        stride: usize,
        mut take: impl FnMut(usize, View<'_>),
    ) {
        let terms = self.terms();
        let mut block = Vec::with_capacity(BLOCK * terms.end);
        let mut flush = |block: &mut Vec<f64>, index: usize| {
            take(index, View::from_column_major_slice(block, terms.end, block.len() / terms.end));
            block.clear();
        };
        for segment in &data.segments {
            let rows = &segment.rows;
            let mut channels = data.columns(rows.clone()).get(..self.channels, ..).to_owned();
            // The chain starts as if the first rows had lasted for ever.
            let gain = ((1.0 + self.pole) / (1.0 - self.pole)).sqrt();
            let level =
                |i: usize| gain * (0..REST_ROWS).map(|k| channels[(i, k)]).sum::<f64>() / REST_ROWS as f64;
            let mut past: Vec<f64> = (0..terms.len()).map(|i| level(i % self.channels)).collect();
            let counted = rows.start + if segment.starts_at_rest { 0 } else { settling }..rows.end;
            let mut next = rows.start;
            for (index, span) in spans.iter().enumerate() {
                for k in overlap(span, &counted).step_by(stride) {
                    for earlier in next..k {
                        self.advance(&mut past, channels.col_as_slice_mut(earlier - rows.start));
                    }
                    next = k;
                    let weight = data.weights[k];
                    block.push(weight);
                    block.extend(data.row(k).iter().map(|signal| weight * signal));
                    block.extend(past.iter().map(|term| weight * term));
                    if block.len() == BLOCK * terms.end {
                        flush(&mut block, index);
                    }
                }
                flush(&mut block, index);
            }
        }
    }

    /// The moments over all the rows.
    pub(crate) fn whole_moments(&self, data: &Data, settling: usize, stride: usize) -> Moments {
        let mut moments = Moments::zeros(self.terms().end);
        self.visit(data, ALL_ROWS, settling, stride, |_, block| moments.add_rows(block));
        self.with_noise(moments)
    }

    /// The filters are orthonormal, so white noise on a signal adds only to the variance of each of its terms.
    pub(crate) fn with_noise(&self, mut moments: Moments) -> Moments {
        let is_noisy = |&entry: &usize| (entry - 1) % self.width + self.noisy >= self.width;
        moments.add_variance((1..self.terms().end).filter(is_noisy), self.noise);
        moments
    }
}
