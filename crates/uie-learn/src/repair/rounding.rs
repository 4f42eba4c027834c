//! Sensors that round to a coarse step.
//!
//! Where a signal moves by several steps a sample, or its noise does, rounding is white noise of variance step²/12.
//! Where it dwells on a level, the error is a slow sawtooth that a filter would take for input. What such a log does
//! tell is when the signal crosses from one level to the next, and that it is then midway between them. So only the
//! crossings are kept, and one sample in each long dwell.

use uie_model::median;

use super::outline::Outline;
use crate::vectors::{extremes, largest};

/// A step is known too roughly to tell whether more than so many are whole.
const FEW_STEPS: f64 = 8.0;
/// Chance makes so many gaps whole once in a million times.
const FEWEST_GAPS: usize = 12;
/// The share of the changes that must be whole steps.
const ON_THE_GRID: f64 = 0.95;
/// Rounding counts once this share of the samples repeat the one before, and the signal dwells from the second share.
const REPEATS: f64 = 0.1;
const DWELLS: f64 = 0.5;
const FEWEST_CHANGES: usize = 6;
const FEWEST_LEVELS: usize = 3;
/// A signal that takes at least this many samples for a step is slow.
const SLOW: f64 = 2.0;
/// A dwell this many times as long as the usual time for a step keeps a sample, to hold the estimate in its level.
const LONG_DWELL: usize = 4;

/// The step of the grid on which the `values` lie, however fast they move; as an encoder's counts do.
///
/// Among many values, or their changes, some are one step apart, and the other close ones a few whole steps.
pub(crate) fn resolution(values: &[f64]) -> Option<f64> {
    // Less is the rounding of the changes themselves.
    let least = 1e-13 * largest(values);
    let of = |mut values: Vec<f64>| {
        values.sort_unstable_by(f64::total_cmp);
        let gaps = values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > least);
        let step = gaps.clone().reduce(f64::min)?;
        let close: Vec<f64> = gaps.filter(|&gap| gap < FEW_STEPS * step).collect();
        (close.len() >= FEWEST_GAPS && close.iter().all(|&gap| is_whole(gap / step))).then_some(step)
    };
    of(values.to_vec()).or_else(|| of(values.windows(2).map(|pair| pair[1] - pair[0]).collect()))
}

/// To within a seventh.
fn is_whole(steps: f64) -> bool {
    (steps - steps.round()).abs() < 1.0 / 7.0
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Rounding {
    pub(crate) step: f64,
    /// Whether the error is too slow to pass for noise.
    pub(crate) dwells: bool,
}

/// A sample in the place of the rounded ones.
pub(crate) struct Reading {
    pub(crate) row: usize,
    pub(crate) value: f64,
    pub(crate) variance: f64,
}

impl Rounding {
    pub(super) fn may_show(outline: &Outline) -> bool {
        outline.repeats as f64 / outline.count as f64 >= REPEATS
    }

    pub(crate) fn detect(samples: &[(usize, f64)]) -> Option<Self> {
        let repeats =
            samples.windows(2).filter(|pair| pair[0].1 == pair[1].1).count() as f64 / samples.len() as f64;
        if repeats < REPEATS {
            return None;
        }
        let mut changes: Vec<f64> = samples
            .windows(2)
            .map(|pair| (pair[1].1 - pair[0].1).abs())
            .filter(|&change| change > 0.0)
            .collect();
        changes.sort_unstable_by(f64::total_cmp);
        let small = *changes.get(changes.len() / 20).filter(|_| changes.len() >= FEWEST_CHANGES)?;
        let singles: Vec<f64> = changes.iter().copied().filter(|&change| change < 1.5 * small).collect();
        let step = singles.iter().sum::<f64>() / singles.len() as f64;
        let is_regular = |&&change: &&f64| is_whole(change / step) || change > FEW_STEPS * step;
        let is_on_grid =
            changes.iter().filter(is_regular).count() as f64 >= ON_THE_GRID * changes.len() as f64;
        let (low, high) = extremes(samples.iter().map(|&(_, y)| y));
        let has_levels = ((high - low) / step).round() as usize + 1 >= FEWEST_LEVELS;
        let dwells = repeats >= DWELLS && 2 * singles.len() > changes.len();
        (is_on_grid && has_levels && 5 * singles.len() > changes.len()).then_some(Self { step, dwells })
    }

    /// The variance of an error that is uniform over a step.
    pub(crate) fn variance(self) -> f64 {
        self.step * self.step / 12.0
    }

    /// What these samples, which dwell, tell of the signal.
    pub(crate) fn readings(self, samples: &[(usize, f64)]) -> Vec<Reading> {
        let dwells: Vec<&[(usize, f64)]> = samples.chunk_by(|a, b| a.1 == b.1).collect();
        // Each sample votes for the length of its dwell, so chatter at a boundary counts little.
        let usual = median(dwells.iter().flat_map(|dwell| dwell.iter().map(|_| dwell.len() as f64))) as usize;
        let longest = (LONG_DWELL * usual).min(samples.len() / 8).max(LONG_DWELL);
        let plain = |&(row, value): &(usize, f64)| Reading { row, value, variance: self.variance() };
        let mut readings = Vec::new();
        let mut first = 0;
        for (index, dwell) in dwells.iter().enumerate() {
            let before = index.checked_sub(1).map(|index| dwells[index]);
            let crossing = before.and_then(|before| self.crossing(samples, first, before.len(), dwell.len()));
            readings.push(crossing.unwrap_or_else(|| plain(&dwell[0])));
            let inner = dwell.len() / longest;
            readings.extend((1..=inner).map(|part| plain(&dwell[part * dwell.len() / (inner + 1)])));
            first += dwell.len();
        }
        readings
    }

    /// The reading at sample `at`, between dwells of these lengths, if the signal crossed one boundary slowly.
    fn crossing(self, samples: &[(usize, f64)], at: usize, before: usize, after: usize) -> Option<Reading> {
        let (from, (row, to)) = (samples[at - 1].1, samples[at]);
        let reach = before.min(after) + 2;
        let (early, late) = (at.saturating_sub(reach), (at + reach - 1).min(samples.len() - 1));
        let speed = (samples[late].1 - samples[early].1) / (late - early) as f64;
        // It crossed at some time within the last interval.
        let reading = Reading { row, value: from.midpoint(to) + speed / 2.0, variance: speed * speed / 12.0 };
        ((to - from).abs() < 1.5 * self.step && SLOW * speed.abs() <= self.step).then_some(reading)
    }
}
