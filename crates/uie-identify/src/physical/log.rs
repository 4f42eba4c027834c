//! A log of the plant, and its parts.

use std::ops::Range;

use uie_model::{Dimensions, Record, Sampling, median};

use crate::error::Result;

/// One log of the plant.
#[derive(Debug, Clone)]
pub struct PlantLog {
    pub(super) sampling: Sampling,
    pub(super) record: Record,
    /// The unknown inputs, row after row, if it is a calibration.
    pub(super) recorded: Option<Vec<f64>>,
}

impl PlantLog {
    /// Its outputs and known inputs.
    pub fn new(sampling: Sampling, record: Record) -> Self {
        Self { sampling, record, recorded: None }
    }

    /// Makes it a calibration, with the unknown `inputs` row after row. NaN is a missing sample.
    #[must_use]
    pub fn with_recorded(self, inputs: Vec<f64>) -> Self {
        Self { recorded: Some(inputs), ..self }
    }

    pub(super) fn rows(&self) -> usize {
        self.record.rows()
    }

    fn recorded(&self, rows: Range<usize>) -> &[f64] {
        let all = self.recorded.as_deref().unwrap_or_default();
        let q = all.len() / self.rows();
        &all[rows.start * q..rows.end * q]
    }

    /// These `rows` alone, of a log of a model of these `sizes`.
    pub(super) fn part(&self, rows: Range<usize>, sizes: Dimensions) -> Result<Self> {
        let sampling = match self.sampling.even_interval() {
            Some(_) => self.sampling.clone().starting_at(self.sampling.time(rows.start)),
            None => Sampling::at(&rows.clone().map(|k| self.sampling.time(k)).collect::<Vec<_>>())?,
        };
        let cut = |values: &[f64], width: usize| values[rows.start * width..rows.end * width].to_vec();
        let outputs = cut(self.record.all_outputs(), sizes.outputs);
        let record =
            Record::with_missing_inputs(sizes, outputs, cut(self.record.all_inputs(), sizes.inputs))?;
        Ok(Self::new(sampling, record).with_recorded(self.recorded(rows).into()))
    }

    /// The same for a model of these `sizes`, whose known inputs end with the recorded ones.
    pub(super) fn with_inputs_known(&self, sizes: Dimensions) -> Result<Self> {
        let inputs =
            (0..self.rows()).flat_map(|k| self.record.inputs(k).iter().chain(self.recorded(k..k + 1)));
        let record =
            Record::with_missing_inputs(sizes, self.record.all_outputs().into(), inputs.copied().collect())?;
        Ok(Self::new(self.sampling.clone(), record))
    }

    /// The median of each known input, and of each output.
    pub(super) fn typical_samples(&self, sizes: Dimensions) -> [Vec<f64>; 2] {
        [(self.record.all_inputs(), sizes.inputs), (self.record.all_outputs(), sizes.outputs)].map(
            |(values, width)| {
                let samples = |column: usize| {
                    values.iter().copied().skip(column).step_by(width).filter(|value| !value.is_nan())
                };
                (0..width).map(|column| median(samples(column))).collect()
            },
        )
    }

    /// At most so many rows, in which the first recorded input moves most.
    pub(super) fn busiest(&self, most: usize) -> Range<usize> {
        let length = most.min(self.rows());
        let first_input = |k: usize| self.recorded(k..k + 1)[0];
        let activity = |first: &usize| {
            let steps = (first + 1..first + length).map(|k| (first_input(k) - first_input(k - 1)).powi(2));
            steps.filter(|step| !step.is_nan()).sum::<f64>()
        };
        let firsts = (0..=self.rows() - length).step_by(length.div_ceil(2));
        let first = firsts.max_by(|a, b| activity(a).total_cmp(&activity(b))).unwrap_or(0);
        first..first + length
    }
}
