//! A stretch of the history, which is filtered again under each hypothesis of a fault or an outlier.

use std::ops::Range;

use uie_model::EstimateError;

use super::generator::Generator;
use super::history::History;
use super::monitored::Monitored;
use super::scan::ChiSquare;

/// What that many parameters cost if they explain this sum of squares: the Occam factor of the likeliest g-prior.
pub(super) fn price(explained: f64, parameters: usize) -> f64 {
    let count = parameters as f64;
    if parameters == 0 { 0.0 } else { count * (1.0 + (explained / count).clamp(1.0, f64::MAX).ln()) }
}

/// Entries of the samples that a hypothesis takes as missing.
#[derive(Debug, Clone)]
pub(super) struct Gap {
    pub(super) rows: Range<usize>,
    pub(super) slots: Range<usize>,
}

/// Some rows of the history, with the filter as it stood before them.
#[derive(Clone)]
pub(super) struct Evidence<'a> {
    pub(super) monitored: &'a Monitored,
    pub(super) history: &'a History,
    pub(super) filter: Generator,
    pub(super) rows: Range<usize>,
    /// What every hypothesis takes as missing.
    pub(super) gaps: Vec<Gap>,
}

impl Evidence<'_> {
    /// Runs the filter over the rows without these `gaps`, and shows it to `visit` after each. Returns it at the end.
    pub(super) fn replay(
        &self,
        gaps: &[Gap],
        mut visit: impl FnMut(usize, &Generator) -> Result<(), EstimateError>,
    ) -> Result<Generator, EstimateError> {
        let mut filter = self.filter.clone();
        let mut sample = vec![0.0; self.monitored.width()];
        for row in self.rows.clone() {
            sample.copy_from_slice(self.history.row(row));
            let missing = self.gaps.iter().chain(gaps).filter(|gap| gap.rows.contains(&row));
            missing.for_each(|gap| sample[gap.slots.clone()].fill(f64::NAN));
            filter.step(&sample)?;
            visit(row, &filter)?;
        }
        Ok(filter)
    }

    /// The sum of the squared residuals without these `gaps`.
    pub(super) fn power(&self, gaps: &[Gap]) -> Result<ChiSquare, EstimateError> {
        let mut power = ChiSquare::default();
        self.replay(gaps, |_, filter| {
            power.add(filter.residuals());
            Ok(())
        })?;
        Ok(power)
    }

    /// What leaves these `faults` free from the `onset` on.
    pub(super) fn freeing(&self, faults: &[usize], onset: usize) -> Vec<Gap> {
        let slots = faults.iter().map(|&fault| self.monitored.slot(fault));
        slots.map(|slot| Gap { rows: onset..self.rows.end, slots: slot..slot + 1 }).collect()
    }
}
