//! A model with its log, and all that differs from row to row.

use std::ops::Range;
use std::sync::Arc;

use uie_model::{Dimensions, EstimateError, Matrix, Model, Realization, Record, Sampling, Start};

/// Some numbers for each row of a log. The default has none.
#[derive(Debug, Clone, Default)]
pub(super) struct Table {
    values: Arc<[f64]>,
    width: usize,
}

impl Table {
    pub(super) fn new(values: Vec<f64>, width: usize) -> Self {
        Self { values: values.into(), width }
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    /// Zero for an entry that it does not have.
    pub(super) fn get(&self, row: usize, column: usize) -> f64 {
        self.values.get(row * self.width + column).filter(|_| column < self.width).copied().unwrap_or(0.0)
    }

    /// Sets some rows of a column. A table without entries stays so.
    pub(super) fn set(&mut self, column: usize, entries: impl IntoIterator<Item = (usize, f64)>) {
        let values = Arc::make_mut(&mut self.values);
        for (row, value) in entries.into_iter().filter(|_| column < self.width) {
            values[row * self.width + column] = value;
        }
    }

    /// Rows of zeros make no table, so that their model stays time-invariant.
    pub(super) fn window(&self, rows: &Range<usize>) -> Self {
        let values = &self.values[rows.start * self.width..rows.end * self.width];
        if values.iter().all(|&value| value == 0.0) {
            Self::default()
        } else {
            Self { values: values.into(), width: self.width }
        }
    }
}

/// What hits add to each unknown input.
#[derive(Debug, Clone, Default)]
pub(super) struct Hits {
    /// To its prior.
    pub(super) deviations: Table,
    pub(super) means: Table,
    /// To the variance of its estimate, where a hit's shape is assumed.
    pub(super) doubts: Table,
}

impl Hits {
    fn window(&self, rows: &Range<usize>) -> Self {
        let Self { deviations, means, doubts } = self;
        Self { deviations: deviations.window(rows), means: means.window(rows), doubts: doubts.window(rows) }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Activity {
    Most,
    Least,
}

#[derive(Debug, Clone)]
pub(super) struct Problem {
    /// Time-invariant, if it is continuous.
    pub(super) model: Model,
    pub(super) sampling: Sampling,
    /// In deviations from the operating point, with every known input filled in.
    pub(super) record: Record,
    /// Where it starts in the whole log.
    pub(super) first_row: usize,
    /// A prior on all the inputs together, in the place of one for each.
    pub(super) joint_prior: Option<Realization>,
    /// Each row's R, in the place of the model's.
    pub(super) sensor_noises: Option<Arc<[Matrix]>>,
    /// The variance that rounding adds to each output.
    pub(super) rounding: Table,
    /// The deviation of each known input from what was filled in for it.
    pub(super) gaps: Table,
    /// The slope of each known input up to the next row, where they are not held.
    pub(super) slopes: Table,
    pub(super) hits: Hits,
}

impl Problem {
    pub(super) fn new(model: Model, sampling: &Sampling, record: Record) -> Result<Self, EstimateError> {
        let sampling = match &model {
            Model::Discrete(model) => Sampling::even(model.dt())?,
            Model::Continuous(_) => sampling.clone(),
        };
        Ok(Self {
            sensor_noises: model.sensor_noises().map(Into::into),
            model,
            sampling,
            record,
            first_row: 0,
            joint_prior: None,
            rounding: Table::default(),
            gaps: Table::default(),
            slopes: Table::default(),
            hits: Hits::default(),
        })
    }

    pub(super) fn sizes(&self) -> Dimensions {
        self.model.dimensions()
    }

    pub(super) fn rows(&self) -> usize {
        self.record.rows()
    }

    pub(super) fn is_continuous(&self) -> bool {
        matches!(self.model, Model::Continuous(_))
    }

    pub(super) fn lacks_q(&self) -> bool {
        self.model.nominal_noise().q().is_none()
    }

    pub(super) fn lacks_r(&self) -> bool {
        self.model.nominal_noise().r().is_none() && self.sensor_noises.is_none()
    }

    /// Whether the rows differ in more than the model and the times say.
    pub(super) fn has_tables(&self) -> bool {
        self.sensor_noises.is_some()
            || [&self.rounding, &self.gaps, &self.hits.deviations].iter().any(|table| table.width > 0)
    }

    /// Whether every row takes the same step, so that the gains can reach a steady state.
    pub(super) fn is_regular(&self) -> bool {
        let is_invariant = !matches!(&self.model, Model::Discrete(model) if model.as_invariant().is_none());
        let missing = self.record.all_outputs().iter().filter(|y| y.is_nan()).count();
        is_invariant
            && self.sampling.even_interval().is_some()
            && !self.has_tables()
            && missing <= self.rows() / 500
    }

    /// The rows and values of the samples of one output.
    pub(super) fn samples(&self, output: usize) -> Vec<(usize, f64)> {
        samples(self.record.all_outputs(), self.sizes().outputs, output)
    }

    /// Takes these samples, as rows and outputs, for missing.
    pub(super) fn drop_samples(
        &mut self,
        places: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<(), EstimateError> {
        let mut places = places.into_iter().peekable();
        if places.peek().is_none() {
            return Ok(());
        }
        let mut outputs = self.record.all_outputs().to_vec();
        places.for_each(|(row, output)| outputs[row * self.sizes().outputs + output] = f64::NAN);
        self.record = Record::new(self.sizes(), outputs, self.record.all_inputs().to_vec())?;
        Ok(())
    }

    /// These rows alone. Unless they are the first, nothing is known of their start.
    pub(super) fn window(&self, rows: Range<usize>) -> Result<Self, EstimateError> {
        if rows == (0..self.rows()) {
            return Ok(self.clone());
        }
        let sizes = self.sizes();
        let start = if rows.start == 0 { self.model.start().clone() } else { Start::diffuse(sizes.states) };
        let model = match &self.model {
            Model::Discrete(model) => Model::Discrete(model.excerpt(rows.clone())?.starting_from(start)),
            Model::Continuous(model) => Model::Continuous(model.starting_from(start)),
        };
        let sampling = match self.sampling.even_interval() {
            Some(_) => self.sampling.clone(),
            None => {
                Sampling::at(&(rows.start..=rows.end).map(|k| self.sampling.time(k)).collect::<Vec<_>>())?
            }
        };
        let cut = |values: &[f64], width: usize| values[rows.start * width..rows.end * width].to_vec();
        let outputs = cut(self.record.all_outputs(), sizes.outputs);
        Ok(Self {
            model,
            sampling,
            record: Record::new(sizes, outputs, cut(self.record.all_inputs(), sizes.inputs))?,
            first_row: self.first_row + rows.start,
            joint_prior: self.joint_prior.clone(),
            sensor_noises: self.sensor_noises.as_ref().map(|list| list[rows.clone()].into()),
            rounding: self.rounding.window(&rows),
            gaps: self.gaps.window(&rows),
            slopes: self.slopes.window(&rows),
            hits: self.hits.window(&rows),
        })
    }

    /// About `most` rows, in which the outputs move most or least. Rows without any sample are not counted.
    pub(super) fn stretch(&self, most: usize, wanted: Activity) -> Range<usize> {
        let rows = self.rows();
        let sampled = (0..rows).filter(|&k| self.record.outputs(k).iter().any(|y| !y.is_nan())).count();
        let length = most * rows / sampled.max(1);
        if 2 * rows <= 3 * length || rows == 0 {
            return 0..rows;
        }
        let mut activity = vec![0.0; rows + 1];
        for output in 0..self.sizes().outputs {
            let samples = self.samples(output);
            let steps = || samples.windows(2).map(|pair| (pair[1].0, (pair[1].1 - pair[0].1).abs()));
            let total = steps().map(|(_, step)| step).sum::<f64>().max(f64::MIN_POSITIVE);
            steps().for_each(|(row, step)| activity[row + 1] += step / total);
        }
        (0..rows).for_each(|k| activity[k + 1] += activity[k]);
        // The first rows get a bonus, since the start may be known there.
        let within =
            |first: usize| (activity[first + length] - activity[first]) * if first == 0 { 1.2 } else { 1.0 };
        let by_activity = |a: &usize, b: &usize| within(*a).total_cmp(&within(*b));
        let first = match wanted {
            Activity::Most => (0..=rows - length).max_by(by_activity),
            Activity::Least => (0..=rows - length).min_by(by_activity),
        };
        let first = first.unwrap_or(0);
        first..first + length
    }
}

/// The rows and values that are not NaN in one column of a table that is `width` wide.
pub(super) fn samples(values: &[f64], width: usize, column: usize) -> Vec<(usize, f64)> {
    values
        .iter()
        .skip(column)
        .step_by(width)
        .copied()
        .enumerate()
        .filter(|(_, value)| !value.is_nan())
        .collect()
}

/// The middle value, or zero if there is none.
#[doc(hidden)]
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// The least and the greatest value.
pub(super) fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
        (if x < low { x } else { low }, if x > high { x } else { high })
    })
}

/// The greatest magnitude, or zero if there is none.
pub(super) fn largest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| value.abs().max(most))
}

/// The deviation of the bulk of some values about zero, among which 0 stands for none.
pub(super) fn robust_scale(values: impl Iterator<Item = f64> + Clone) -> f64 {
    const ENOUGH: usize = 20_000;
    const MEDIAN_NORMAL_SIZE: f64 = 0.6745;
    let every = |stride| values.clone().step_by(stride).map(f64::abs).filter(|&size| size > 0.0);
    // Thinning first saves two passes over a long log, unless it falls on too many zeros.
    let stride = 1 + values.size_hint().0 / ENOUGH;
    let stride = if stride > 1 && every(stride).count() > ENOUGH / 4 { stride } else { 1 };
    let sizes = || every(stride);
    median(sizes().step_by(1 + sizes().count() / ENOUGH)) / MEDIAN_NORMAL_SIZE
}
