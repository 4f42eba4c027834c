//! All that differs from row to row of a log, beyond what the model and the times say.
//!
//! ```text
//! x⁺ = A x + B u + G d + w       u = its sample + slope·t + a white error
//! y  = C x + D u + H d + v      d = its prior + a shift, with more drive
//! ```
//!
//! Repairs and refinements write a schedule, and [`augment`](crate::augment) turns it into a model. Neither knows
//! the other. A sample of infinite variance is not kept here: it is NaN in the record.

use std::ops::Range;
use std::sync::Arc;

use uie_model::Matrix;

use crate::nonlinear::Trajectory;

/// Some numbers for each row of a log. The default has none, and reads as zeros.
#[derive(Debug, Clone, Default)]
pub(crate) struct Table {
    values: Arc<[f64]>,
    width: usize,
    /// Whether its one row stands for all.
    is_constant: bool,
}

impl Table {
    pub(crate) fn new(values: Vec<f64>, width: usize) -> Self {
        Self { values: values.into(), width, is_constant: false }
    }

    pub(crate) fn constant(row: Vec<f64>) -> Self {
        Self { width: row.len(), values: row.into(), is_constant: true }
    }

    pub(crate) fn zeros(rows: usize, width: usize) -> Self {
        Self::new(vec![0.0; rows * width], width)
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.width == 0
    }

    /// Zero for an entry that it does not have.
    pub(crate) fn get(&self, row: usize, column: usize) -> f64 {
        let row = if self.is_constant { 0 } else { row };
        self.values.get(row * self.width + column).filter(|_| column < self.width).copied().unwrap_or(0.0)
    }

    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        (0..self.width).map(move |column| self.get(row, column))
    }

    /// Sets some rows of a column. A table without entries stays so.
    pub(crate) fn set(&mut self, column: usize, entries: impl IntoIterator<Item = (usize, f64)>) {
        let values = Arc::make_mut(&mut self.values);
        for (row, value) in entries.into_iter().filter(|_| column < self.width) {
            values[row * self.width + column] = value;
        }
    }

    /// Rows of zeros make no table, so that their model stays time-invariant.
    fn window(&self, rows: &Range<usize>) -> Self {
        if self.is_constant {
            return self.clone();
        }
        let values = &self.values[rows.start * self.width..rows.end * self.width];
        if values.iter().all(|&value| value == 0.0) {
            Self::default()
        } else {
            Self::new(values.into(), self.width)
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Schedule {
    /// Where equations are linearized, over the whole log. That gives each row its matrices, and affine terms.
    pub(crate) trajectory: Option<Arc<Trajectory>>,
    /// Each row's R, in the place of the model's.
    pub(crate) sensor_covariances: Option<Arc<[Matrix]>>,
    /// The envelope of each sensor: a factor on its noise. Zero for one that has none.
    pub(crate) sensor_scales: Table,
    /// Added to the diagonal of R.
    pub(crate) sensor_variances: Table,
    /// The slope of each known input up to the next row, where they are not held.
    pub(crate) known_slopes: Table,
    /// The deviation of each known input from its sample.
    pub(crate) known_deviations: Table,
    /// Added to the mean of each unknown input.
    pub(crate) input_shifts: Table,
    /// Added to its estimate alone, where that is of another time than the sample's.
    pub(crate) input_corrections: Table,
    /// The envelope of each unknown input: a factor on the noise that drives its prior. Zero for one that has none.
    pub(crate) drive_scales: Table,
    /// Added to the variance of each unknown input's estimate, for what the model leaves out: a hit's shape, or the hold.
    pub(crate) input_errors: Table,
}

impl Schedule {
    pub(crate) fn is_affine(&self) -> bool {
        self.trajectory.is_some()
    }

    /// Whether it gives the rows different matrices.
    pub(crate) fn varies_model(&self) -> bool {
        let tables =
            [&self.sensor_scales, &self.sensor_variances, &self.known_deviations, &self.drive_scales];
        self.is_affine()
            || self.sensor_covariances.is_some()
            || tables.iter().any(|table| !(table.is_empty() || table.is_constant))
    }

    pub(crate) fn has_envelope(&self, input: usize) -> bool {
        self.drive_scales.get(0, input) > 0.0
    }

    pub(crate) fn window(&self, rows: &Range<usize>) -> Self {
        Self {
            trajectory: self.trajectory.clone(),
            sensor_covariances: self.sensor_covariances.as_ref().map(|list| list[rows.clone()].into()),
            sensor_scales: self.sensor_scales.window(rows),
            sensor_variances: self.sensor_variances.window(rows),
            known_slopes: self.known_slopes.window(rows),
            known_deviations: self.known_deviations.window(rows),
            input_shifts: self.input_shifts.window(rows),
            input_corrections: self.input_corrections.window(rows),
            drive_scales: self.drive_scales.window(rows),
            input_errors: self.input_errors.window(rows),
        }
    }
}
