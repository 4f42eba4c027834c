//! Finding the rows over which the pattern of missing samples repeats, in O(rows · longest period).

use std::collections::HashMap;
use std::ops::Range;

use uie_model::Record;

/// The fewest rows in a block, over which the steady filter takes one step of its transients.
const BLOCK_ROWS: usize = 16;
/// A shorter run of blocks does not repay its factorizations.
const LEAST_BLOCKS: usize = 12;
/// A multiple of the period fits about as well as the period, so a longer one must save one mismatch in this many.
const CLEARLY_FEWER: usize = 4;

/// The commonest periodic pattern of a log.
pub(super) struct Pattern {
    /// Rows that show one period of it; or, if nothing repeats, some rows with many samples.
    pub(super) period: Range<usize>,
    /// The rows in a block, which are whole periods.
    pub(super) block: usize,
    /// For each row, a number for its set of missing outputs.
    sets: Vec<u32>,
    repeats: bool,
}

impl Pattern {
    /// Looks for no period over `longest`, which is 0 for a model that varies by itself.
    pub(super) fn new(record: &Record, longest: usize) -> Self {
        let (rows, sets) = (record.rows(), missing_sets(record));
        let mismatches = |period: usize| sets.iter().zip(&sets[period..]).filter(|(a, b)| a != b).count();
        let (mut period, mut fewest) = (0, usize::MAX);
        for longer in 1..=longest.min(rows / LEAST_BLOCKS) {
            if fewest > 0
                && let count = mismatches(longer)
                && count < fewest - fewest / CLEARLY_FEWER
            {
                (period, fewest) = (longer, count);
            }
        }
        let (mut best, mut start) = (0..0, 0);
        for k in (period..rows).filter(|_| period > 0) {
            if sets[k] != sets[k - period] {
                start = k + 1 - period;
            } else if k + 1 - start > best.len() {
                best = start..k + 1;
            }
        }
        let block = BLOCK_ROWS.next_multiple_of(period.max(1));
        let repeats = best.len() >= LEAST_BLOCKS * block;
        if !repeats {
            let samples = |&k: &usize| {
                (k..k + BLOCK_ROWS).flat_map(|k| record.outputs(k)).filter(|y| !y.is_nan()).count()
            };
            best.start =
                (0..rows / BLOCK_ROWS).rev().map(|k| k * BLOCK_ROWS).max_by_key(samples).unwrap_or(0);
            let chosen = &sets[best.start..rows.min(best.start + BLOCK_ROWS)];
            // Each row of a period costs O(n³), and one stands for any that are alike.
            let are_alike = longest > 0 && chosen.iter().all(|&set| set == chosen[0]);
            period = chosen.len().min(if are_alike { 1 } else { BLOCK_ROWS });
        }
        Self { period: best.start..best.start + period, block, sets, repeats }
    }

    /// The long runs of whole blocks, from row `first` on.
    pub(super) fn runs(&self, mut first: usize) -> Vec<Range<usize>> {
        let mut runs = Vec::new();
        while self.repeats && first < self.sets.len() {
            let expected = self.sets[self.period.clone()].iter().cycle();
            let length = self.sets[first..].iter().zip(expected).take_while(|(a, b)| a == b).count();
            let end = first + length / self.block * self.block;
            if length >= LEAST_BLOCKS * self.block {
                runs.push(first..end);
            }
            first = end.max(first + 1);
        }
        runs
    }
}

fn missing_sets(record: &Record) -> Vec<u32> {
    let (mut numbers, mut set) = (HashMap::new(), Vec::new());
    let number = |k: usize| {
        set.clear();
        set.extend(record.outputs(k).iter().enumerate().filter(|(_, y)| y.is_nan()).map(|(i, _)| i));
        if set.is_empty() {
            return 0;
        }
        let next = numbers.len() as u32 + 1;
        numbers.get(&set).copied().unwrap_or_else(|| *numbers.entry(set.clone()).or_insert(next))
    };
    (0..record.rows()).map(number).collect()
}
