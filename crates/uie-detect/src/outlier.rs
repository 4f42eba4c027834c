//! Which single sample, or row, explains the largest residual.
//!
//! Leaving a sample out explains as much as a regression on its signature, which ranks them all in one pass. The best
//! few are then left out in earnest.

use std::collections::BTreeSet;

use uie_model::EstimateError;

use super::alarm::DroppedSample;
use super::evidence::{Evidence, Gap, price};
use super::signals::Regression;

/// A sample stands alone unless leaving out its neighbour too explains this share as much, and this sum of squares.
const NEIGHBOURS_SHARE: f64 = 0.1;
const NEIGHBOURS_LEAST: f64 = 16.0;

/// The samples that are left out in earnest, and the rows after them that judge them.
const TRIED: usize = 3;
const SIGNATURE_ROWS: usize = 32;

pub(super) struct Outlier {
    pub(super) sample: DroppedSample,
    pub(super) gap: Gap,
    /// The sum of squares that it explains.
    pub(super) explained: f64,
    /// How many of its samples leave a residual.
    pub(super) samples: usize,
    pub(super) price: f64,
}

impl Evidence<'_> {
    /// The likeliest outlier, if that stands alone and a residual has at least this `size`.
    pub(super) fn outlier(&self, size: f64) -> Result<Option<Outlier>, EstimateError> {
        let (peak, largest) = self.peak()?;
        if largest < size {
            return Ok(None);
        }
        // A sample that a disturbance could have caused shows only some rows later.
        let first = peak.saturating_sub(self.monitored.look_ahead).max(self.rows.start);
        let filter = Self { rows: self.rows.start..first, ..self.clone() }.replay(&[], |_, _| Ok(()))?;
        let end = self.rows.end.min(peak + SIGNATURE_ROWS.max(2 * self.monitored.look_ahead));
        let tail = Self { filter, rows: first..end, ..self.clone() };
        let whole = tail.power(&[])?;
        let mut best = None;
        let mut least = whole.value;
        let p = self.monitored.outputs;
        let singles = tail.likeliest_samples(peak)?;
        let rows: BTreeSet<usize> = singles.iter().take(1).map(|&(row, _)| row).chain([peak]).collect();
        let singles = singles.into_iter().map(|(row, output)| (row, Some(output)));
        for (row, output) in singles.chain(rows.into_iter().map(|row| (row, None))) {
            let gap = Gap { rows: row..row + 1, slots: output.map_or(0..p, |output| output..output + 1) };
            let left = tail.power(std::slice::from_ref(&gap))?;
            let explained = whole.value - left.value;
            let samples = whole.freedom.saturating_sub(left.freedom);
            let price = price(explained, samples);
            if left.value + price < least {
                least = left.value + price;
                best =
                    Some(Outlier { sample: DroppedSample { row, output }, gap, explained, samples, price });
            }
        }
        best.map_or(Ok(None), |best| Ok(self.stands_alone(&best)?.then_some(best)))
    }

    /// The row and the output of the samples, up to the row `last`, that explain most.
    fn likeliest_samples(&self, last: usize) -> Result<Vec<(usize, usize)>, EstimateError> {
        let mut samples: Vec<((usize, usize), Regression)> = Vec::new();
        self.replay(&[], |row, filter| {
            samples.iter_mut().try_for_each(|(_, regression)| regression.add(filter, 0.0))?;
            let is_present = |&output: &usize| row <= last && !self.history.row(row)[output].is_nan();
            for output in (0..self.monitored.outputs).filter(is_present) {
                let mut regression = Regression::new(filter, output);
                regression.add(filter, 1.0)?;
                samples.push(((row, output), regression));
            }
            Ok(())
        })?;
        samples.sort_by(|(_, a), (_, b)| b.deviations().abs().total_cmp(&a.deviations().abs()));
        Ok(samples.into_iter().take(TRIED).map(|(place, _)| place).collect())
    }

    /// The row of the largest residual, and its size.
    fn peak(&self) -> Result<(usize, f64), EstimateError> {
        let (mut peak, mut largest) = (self.rows.start, 0.0);
        self.replay(&[], |row, filter| {
            let size = filter.residuals().iter().fold(0.0, |most: f64, residual| most.max(residual.abs()));
            if size > largest {
                (peak, largest) = (row, size);
            }
            Ok(())
        })?;
        Ok((peak, largest))
    }

    /// Whether the samples of the same outputs before and after it are ordinary, as a fault's are not.
    fn stands_alone(&self, Outlier { sample, gap, explained, .. }: &Outlier) -> Result<bool, EstimateError> {
        let is_present = |&row: &usize| self.history.row(row)[gap.slots.clone()].iter().any(|y| !y.is_nan());
        let before = (self.rows.start..sample.row).rfind(is_present);
        let after = (sample.row + 1..self.rows.end).find(is_present);
        let end = self.rows.end.min(after.unwrap_or(sample.row) + SIGNATURE_ROWS);
        let near = Self { rows: self.rows.start..end, ..self.clone() };
        let left = near.power(std::slice::from_ref(gap))?.value;
        for row in before.into_iter().chain(after) {
            let without_both = near.power(&[gap.clone(), Gap { rows: row..row + 1, ..gap.clone() }])?;
            if left - without_both.value > NEIGHBOURS_LEAST.max(NEIGHBOURS_SHARE * explained) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
