//! Healthy logs as one table in standard units, without their sentinels and outliers.

use uie_learn::sentinels;
use uie_model::median;

use super::predictor::Predictor;
use crate::BadSample;
use crate::data::check_shape;
use crate::error::{IdentifyError, Result};

/// In a gap of up to this many rows, the last value stands in as a regressor.
const LONGEST_HELD: usize = 2;
/// An error of this many times the median size is an outlier's: seven deviations.
const WILD: f64 = 10.0;

pub(super) struct Samples {
    pub(super) inputs: usize,
    pub(super) deviations: Vec<f64>,
    means: Vec<f64>,
    /// The logs end to end. A row is the known inputs, and then the outputs.
    values: Vec<f64>,
    /// For each row, whether all its values were measured, and how many complete rows of its log precede it.
    is_measured: Vec<bool>,
    past: Vec<usize>,
    /// The row and the signal of each value that was left out.
    outliers: Vec<(usize, usize)>,
}

impl Samples {
    pub(super) fn new(
        logs: &[&[f64]],
        names: &[String],
        inputs: usize,
        drops_sentinels: bool,
    ) -> Result<Self> {
        let width = names.len();
        check_shape(logs, width)?;
        let mut samples = Self {
            inputs,
            deviations: vec![1.0; width],
            means: vec![0.0; width],
            values: logs.concat(),
            is_measured: Vec::new(),
            past: Vec::new(),
            outliers: Vec::new(),
        };
        for (signal, name) in names.iter().enumerate() {
            if drops_sentinels {
                samples.drop_sentinels(signal);
            }
            samples.standardize(signal).ok_or_else(|| IdentifyError::Constant(name.clone()))?;
        }
        logs.iter().for_each(|log| samples.bridge_gaps(log.len() / width));
        Ok(samples)
    }

    pub(super) fn width(&self) -> usize {
        self.means.len()
    }

    pub(super) fn row(&self, k: usize) -> &[f64] {
        &self.values[k * self.width()..][..self.width()]
    }

    fn column(&self, signal: usize) -> impl Iterator<Item = f64> + Clone {
        self.values.iter().skip(signal).step_by(self.width()).copied().filter(|value| !value.is_nan())
    }

    /// From standard units to the log's.
    pub(super) fn raw(&self, signal: usize, value: f64) -> f64 {
        self.means[signal] + self.deviations[signal] * value
    }

    /// In the log's units.
    pub(super) fn range(&self, signal: usize) -> [f64; 2] {
        [f64::min, f64::max].map(|end| self.raw(signal, self.column(signal).fold(0.0, end)))
    }

    /// The rows that can be predicted from so many `lags`.
    pub(super) fn targets(&self, lags: usize) -> Vec<usize> {
        (0..self.past.len()).filter(|&k| self.is_measured[k] && self.past[k] >= lags).collect()
    }

    fn drop_sentinels(&mut self, signal: usize) {
        let width = self.width();
        let column = self.values.iter().skip(signal).step_by(width).copied().enumerate();
        let present: Vec<(usize, f64)> = column.filter(|(_, value)| !value.is_nan()).collect();
        for row in sentinels(&present, signal < self.inputs) {
            self.values[row * width + signal] = f64::NAN;
            self.outliers.push((row, signal));
        }
    }

    /// `None` for a signal that varies by no more than its rounding.
    fn standardize(&mut self, signal: usize) -> Option<()> {
        let count = self.column(signal).count() as f64;
        let first = self.column(signal).next()?;
        let mean = first + self.column(signal).map(|value| (value - first) / count).sum::<f64>();
        let deviation =
            self.column(signal).fold(0.0, |norm: f64, value| norm.hypot(value - mean)) / count.sqrt();
        if !deviation.is_normal() || deviation <= 16.0 * f64::EPSILON * mean.abs() {
            return None;
        }
        let width = self.width();
        self.values
            .iter_mut()
            .skip(signal)
            .step_by(width)
            .for_each(|value| *value = (*value - mean) / deviation);
        self.means[signal] = mean;
        self.deviations[signal] = deviation;
        Some(())
    }

    /// Takes the next log, which has so many `rows`.
    fn bridge_gaps(&mut self, rows: usize) {
        let width = self.width();
        let first = self.past.len();
        let mut gaps = vec![0; width];
        let mut past = 0;
        for k in first..first + rows {
            for (at, gap) in (k * width..).zip(&mut gaps) {
                *gap = if self.values[at].is_nan() { *gap + 1 } else { 0 };
                if (1..=LONGEST_HELD).contains(gap) && k > first {
                    self.values[at] = self.values[at - width];
                }
            }
            self.is_measured.push(gaps.iter().all(|&gap| gap == 0));
            self.past.push(past);
            past = if self.row(k).iter().any(|value| value.is_nan()) { 0 } else { past + 1 };
        }
    }

    /// Replaces each wild output by its prediction, if the next row is then ordinary. Returns whether there was one.
    pub(super) fn drop_outliers(&mut self, predictor: &Predictor) -> bool {
        let targets = self.targets(predictor.lags);
        let errors: Vec<Vec<f64>> = targets.iter().map(|&k| predictor.errors(self, k)).collect();
        let bound = |output: usize| WILD * median(errors.iter().map(|row| row[output].abs()));
        let bounds: Vec<f64> = (0..self.width() - self.inputs).map(bound).collect();
        let wild = |errors: &[f64]| -> Vec<usize> {
            (0..errors.len()).filter(|&output| errors[output].abs() > bounds[output]).collect()
        };
        let known = self.outliers.len();
        for (pair, _) in targets.windows(2).zip(&errors).filter(|(_, errors)| !wild(errors).is_empty()) {
            let &[k, next] = pair else { continue };
            let errors = predictor.errors(self, k);
            let outputs = wild(&errors);
            let measured = self.row(k).to_vec();
            let first = k * self.width();
            outputs.iter().for_each(|&output| self.values[first + self.inputs + output] -= errors[output]);
            if next == k + 1 && !outputs.is_empty() && wild(&predictor.errors(self, next)).is_empty() {
                self.is_measured[k] = false;
                self.outliers.extend(outputs.iter().map(|output| (k, self.inputs + output)));
            } else {
                self.values[first..][..measured.len()].copy_from_slice(&measured);
            }
        }
        self.outliers.len() > known
    }

    /// The values of the `logs` that were left out, by log, signal and row.
    pub(super) fn bad_samples(&self, logs: &[&[f64]]) -> Vec<BadSample> {
        let width = self.width();
        let mut found = Vec::new();
        let mut first = 0;
        for (log, values) in logs.iter().enumerate() {
            let rows = first..first + values.len() / width;
            for &(row, signal) in self.outliers.iter().filter(|(row, _)| rows.contains(row)) {
                let row = row - first;
                found.push(BadSample { log, row, signal, value: values[row * width + signal] });
            }
            first = rows.end;
        }
        found.sort_by_key(|sample| (sample.log, sample.signal, sample.row));
        found
    }
}
