//! What healthy rows that a fit did not see showed of a model's residuals. A detector takes its thresholds from it.

use serde::{Deserialize, Serialize};

use crate::ModelError;

/// How the statistics of the tests for faults were distributed on healthy rows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Baseline {
    rows: usize,
    windows: Vec<WindowBaseline>,
}

/// Of the windows of one length.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WindowBaseline {
    pub rows: usize,
    pub mean: Dispersion,
    pub power: Dispersion,
}

/// A statistic, divided by its degrees of freedom. The first two are 1 for an exact model.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Dispersion {
    /// Its mean.
    pub scale: f64,
    /// Its relative variance, over a chi-square's.
    pub spread: f64,
    pub largest: f64,
}

impl Baseline {
    #[doc(hidden)]
    pub fn new(rows: usize, windows: Vec<WindowBaseline>) -> Self {
        Self { rows, windows }
    }

    /// The number of healthy rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The shortest first.
    #[doc(hidden)]
    pub fn windows(&self) -> &[WindowBaseline] {
        &self.windows
    }

    pub(crate) fn check(&self) -> Result<(), ModelError> {
        let is_valid = |window: &WindowBaseline| {
            let figures = [window.mean, window.power].map(|each| [each.scale, each.spread, each.largest]);
            (1..=self.rows).contains(&window.rows)
                && figures.as_flattened().iter().all(|figure| (0.0..1e100).contains(figure))
        };
        let rises = self.windows.is_sorted_by(|a, b| a.rows < b.rows);
        if rises && !self.windows.is_empty() && self.windows.iter().all(is_valid) {
            return Ok(());
        }
        let problem = "needs windows of rising length within its rows, and no negative figure; identify the model \
                       again, or take the key out";
        Err(ModelError::invalid("baseline", problem))
    }
}
