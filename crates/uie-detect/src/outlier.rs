//! Which single sample, or row, explains the largest residual. Each that is tried takes a short pass of the filter.

use uie_model::EstimateError;

use super::alarm::DroppedSample;
use super::evidence::{Evidence, Gap, price};

/// A sample stands alone unless leaving out its neighbour too explains this share as much, and this sum of squares.
const NEIGHBOURS_SHARE: f64 = 0.1;
const NEIGHBOURS_LEAST: f64 = 16.0;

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
    /// The likeliest outlier, if that stands alone.
    pub(super) fn outlier(&self) -> Result<Option<Outlier>, EstimateError> {
        let peak = self.peak()?;
        // A sample that a disturbance could have caused shows only some rows later.
        let first = peak.saturating_sub(self.monitored.look_ahead).max(self.rows.start);
        let filter = Self { rows: self.rows.start..first, ..self.clone() }.replay(&[], |_, _| Ok(()))?;
        let tail = Self { filter, rows: first..self.rows.end, ..self.clone() };
        let whole = tail.power(&[])?;
        let mut best = None;
        let mut least = whole.value;
        let p = self.monitored.outputs;
        for row in first..=peak {
            for output in (0..p).map(Some).chain([None]) {
                let gap = Gap { rows: row..row + 1, slots: output.map_or(0..p, |output| output..output + 1) };
                let left = tail.power(std::slice::from_ref(&gap))?;
                let explained = whole.value - left.value;
                let samples = whole.freedom.saturating_sub(left.freedom);
                let price = price(explained, samples);
                if left.value + price < least {
                    least = left.value + price;
                    best = Some(Outlier {
                        sample: DroppedSample { row, output },
                        gap,
                        explained,
                        samples,
                        price,
                    });
                }
            }
        }
        best.map_or(Ok(None), |best| Ok(self.stands_alone(&best)?.then_some(best)))
    }

    /// The row of the largest residual.
    fn peak(&self) -> Result<usize, EstimateError> {
        let (mut peak, mut largest) = (self.rows.start, 0.0);
        self.replay(&[], |row, filter| {
            let size = filter.residuals().iter().fold(0.0, |most: f64, residual| most.max(residual.abs()));
            if size > largest {
                (peak, largest) = (row, size);
            }
            Ok(())
        })?;
        Ok(peak)
    }

    /// Whether the samples of the same outputs before and after it are ordinary, as a fault's are not.
    fn stands_alone(&self, Outlier { sample, gap, explained, .. }: &Outlier) -> Result<bool, EstimateError> {
        let is_present = |&row: &usize| self.history.row(row)[gap.slots.clone()].iter().any(|y| !y.is_nan());
        let before = (self.rows.start..sample.row).rfind(is_present);
        let after = (sample.row + 1..self.rows.end).find(is_present);
        let left = self.power(std::slice::from_ref(gap))?.value;
        for row in before.into_iter().chain(after) {
            let without_both = self.power(&[gap.clone(), Gap { rows: row..row + 1, ..gap.clone() }])?;
            if left - without_both.value > NEIGHBOURS_LEAST.max(NEIGHBOURS_SHARE * explained) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
