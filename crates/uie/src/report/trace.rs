//! A signal of any length in fixed memory, with its peaks.

use super::axis::Extent;

/// The size of a chart, which sets how much detail its traces keep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Size {
    /// As wide as the page.
    Wide,
    /// Half as wide.
    Small,
    /// Half as wide and taller, with one scale on both axes.
    Plane,
}

/// Consecutive samples, as their extremes. Each extreme is a time and a value, which is NaN if there is none.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bucket {
    pub(super) first: f64,
    pub(super) last: f64,
    pub(super) low: (f64, f64),
    pub(super) high: (f64, f64),
}

impl Bucket {
    fn absorb(&mut self, later: Self) {
        self.last = later.last;
        if later.low.1 < self.low.1 || self.low.1.is_nan() {
            self.low = later.low;
        }
        if later.high.1 > self.high.1 || self.high.1.is_nan() {
            self.high = later.high;
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        !(self.low.1.is_finite() && self.high.1.is_finite())
    }
}

/// A line or a band. Whenever its buckets outnumber what a chart can show, neighbours merge.
#[derive(Debug, Clone)]
pub(crate) struct Trace {
    pub(super) buckets: Vec<Bucket>,
    capacity: usize,
    /// The samples in a full bucket, and the room left in the last one.
    stride: usize,
    room: usize,
}

impl Trace {
    /// An empty trace for a chart of this size.
    pub(crate) fn new(size: Size) -> Self {
        Self { buckets: Vec::new(), capacity: if size == Size::Wide { 800 } else { 320 }, stride: 1, room: 0 }
    }

    /// A line through `points`, each a time and a value.
    pub(crate) fn of(size: Size, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut trace = Self::new(size);
        points.into_iter().for_each(|(time, value)| trace.push(time, value));
        trace
    }

    /// Adds a sample of a line. NaN leaves a gap.
    pub(crate) fn push(&mut self, time: f64, value: f64) {
        self.push_range(time, value, value);
    }

    /// Adds a sample of a band.
    pub(crate) fn push_range(&mut self, time: f64, low: f64, high: f64) {
        let sample = Bucket { first: time, last: time, low: (time, low), high: (time, high) };
        if let Some(last) = self.buckets.last_mut().filter(|_| self.room > 0) {
            self.room -= 1;
            return last.absorb(sample);
        }
        if self.buckets.len() == self.capacity {
            for k in 0..self.capacity / 2 {
                let later = self.buckets[2 * k + 1];
                self.buckets[k] = self.buckets[2 * k];
                self.buckets[k].absorb(later);
            }
            self.buckets.truncate(self.capacity / 2);
            self.stride *= 2;
        }
        self.buckets.push(sample);
        self.room = self.stride - 1;
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.buckets.iter().all(Bucket::is_empty)
    }

    /// Whether it swings so often that a thick line would fill the chart.
    pub(crate) fn is_rough(&self) -> bool {
        let full = || self.runs().flatten();
        let travel: f64 =
            self.runs().flat_map(|run| run.windows(2)).map(|b| (b[1].high.1 - b[0].low.1).abs()).sum();
        travel > 40.0 * Extent::of(full().flat_map(|bucket| [bucket.low.1, bucket.high.1])).span()
    }

    /// The unbroken stretches.
    pub(super) fn runs(&self) -> impl Iterator<Item = &[Bucket]> {
        self.buckets.split(Bucket::is_empty).filter(|run| !run.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_samples_keep_their_peaks_and_their_gaps() {
        let signal = |k: u32| match k {
            123_457 => 9.0,
            876_543 => -7.0,
            400_000..500_000 => f64::NAN,
            _ => f64::from(k).sin(),
        };
        let trace = Trace::of(Size::Wide, (0..1_000_000).map(|k| (f64::from(k), signal(k))));
        assert!((400..=800).contains(&trace.buckets.len()));
        assert!(trace.buckets.iter().any(|bucket| bucket.high == (123_457.0, 9.0)));
        assert!(trace.buckets.iter().any(|bucket| bucket.low == (876_543.0, -7.0)));
        assert_eq!(trace.runs().count(), 2);
        assert_eq!(trace.buckets.last().unwrap().last, 999_999.0);
    }
}
