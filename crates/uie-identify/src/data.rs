//! The logs as one table, in units where each signal has mean 0 and variance 1, and cut at long gaps.

use std::ops::Range;

use uie_linalg::{Matrix, View};
use uie_model::median;

use crate::error::{IdentifyError, Result};

/// A longer gap in an input, or in every output, ends a segment. A shorter one is filled.
const LONGEST_GAP: usize = 8;
/// The same for one output among others, which show what it would have read.
const LONGEST_GAP_OF_A_SENSOR: usize = 100;
const SHORTEST_SEGMENT: usize = 16;
/// A signal is still within this share of its reach, and has jumped past that one.
const STILL: f64 = 0.02;
const JUMP: f64 = 0.25;
pub(crate) const REST_ROWS: usize = 3;
/// A row is loud where the outputs, this many rows to either side, have this many times their mean power.
const LOUDNESS_ROWS: usize = 50;
const LOUD: f64 = 3.0;

/// Where each kind of signal stands in a row: the unknown inputs, the known ones, then the outputs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout {
    pub(crate) unknown: usize,
    /// Of both kinds.
    pub(crate) inputs: usize,
    pub(crate) outputs: usize,
}

impl Layout {
    pub(crate) fn width(self) -> usize {
        self.inputs + self.outputs
    }
}

/// Consecutive rows of one log, with no long gap.
#[derive(Debug, Clone)]
pub(crate) struct Segment {
    pub(crate) rows: Range<usize>,
    /// Whether the plant was still before it, so that its past is known.
    pub(crate) starts_at_rest: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Data {
    pub(crate) layout: Layout,
    /// The logs end to end, row after row.
    pub(crate) samples: Vec<f64>,
    /// For each sample, whether the log has none.
    pub(crate) is_missing: Vec<bool>,
    pub(crate) segments: Vec<Segment>,
    /// The factor on each row in a regression.
    pub(crate) weights: Vec<f64>,
    pub(crate) means: Vec<f64>,
    pub(crate) deviations: Vec<f64>,
}

impl Data {
    /// Fails unless the logs are whole rows of numbers.
    pub(crate) fn check(logs: &[&[f64]], layout: Layout) -> Result<()> {
        let width = layout.width();
        check_shape(logs, width)?;
        Ok(())
    }

    /// Missing samples inside a segment are interpolated linearly.
    pub(crate) fn new(logs: &[&[f64]], layout: Layout, names: &[String]) -> Result<Self> {
        let width = layout.width();
        let samples = logs.concat();
        let is_missing = samples.iter().map(|value| value.is_nan()).collect();
        let mut data = Self {
            layout,
            samples,
            is_missing,
            segments: vec![],
            weights: vec![],
            means: vec![],
            deviations: vec![],
        };
        let mut start = 0;
        for log in logs {
            let end = start + log.len() / width;
            data.cut(start..end);
            start = end;
        }
        let needed = 8 * width.min(layout.inputs + 16) + layout.outputs + 24;
        if data.rows() < needed {
            return Err(
                match (0..width)
                    .find(|&signal| data.samples.iter().skip(signal).step_by(width).all(|v| v.is_nan()))
                {
                    Some(signal) if start > 0 => IdentifyError::Constant(names[signal].clone()),
                    _ => IdentifyError::TooFewRows { rows: data.rows(), needed },
                },
            );
        }
        for (signal, name) in names.iter().enumerate() {
            data.standardize(signal).ok_or_else(|| IdentifyError::Constant(name.clone()))?;
        }
        for index in 0..data.segments.len() {
            let rows = data.segments[index].rows.clone();
            (0..width).for_each(|signal| data.interpolate(rows.clone(), signal));
            data.segments[index].starts_at_rest = data.is_still(rows);
        }
        data.weigh();
        Ok(data)
    }

    /// The rows in segments.
    pub(crate) fn rows(&self) -> usize {
        self.segments.iter().map(|segment| segment.rows.len()).sum()
    }

    /// The number of each row in a segment.
    pub(crate) fn row_numbers(&self) -> impl Iterator<Item = usize> + Clone {
        self.segments.iter().flat_map(|segment| segment.rows.clone())
    }

    #[inline]
    pub(crate) fn row(&self, k: usize) -> &[f64] {
        &self.samples[k * self.layout.width()..][..self.layout.width()]
    }

    /// A column for each of these rows.
    pub(crate) fn columns(&self, rows: Range<usize>) -> View<'_> {
        let width = self.layout.width();
        View::from_column_major_slice(&self.samples[rows.start * width..rows.end * width], width, rows.len())
    }

    /// The sample, or NaN if the log has none.
    pub(crate) fn measured(&self, k: usize, signal: usize) -> f64 {
        if self.is_missing[k * self.layout.width() + signal] { f64::NAN } else { self.row(k)[signal] }
    }

    pub(crate) fn median(&self, signal: usize) -> f64 {
        median(self.row_numbers().map(|k| self.row(k)[signal]))
    }

    /// The median distance from the median.
    pub(crate) fn median_deviation(&self, signal: usize) -> f64 {
        let middle = self.median(signal);
        median(self.row_numbers().map(|k| (self.row(k)[signal] - middle).abs()))
    }

    /// From standard units to the log's.
    pub(crate) fn raw(&self, signal: usize, value: f64) -> f64 {
        self.means[signal] + self.deviations[signal] * value
    }

    /// The correlations of the signals.
    pub(crate) fn correlation(&self) -> Matrix {
        let width = self.layout.width();
        let each = self.segments.iter().map(|segment| self.columns(segment.rows.clone()));
        each.fold(Matrix::zeros(width, width), |sum, block| sum + block * block.transpose())
            / self.rows() as f64
    }

    fn cut(&mut self, log: Range<usize>) {
        let Layout { inputs, .. } = self.layout;
        let width = self.layout.width();
        let mut is_lost = vec![false; log.len()];
        let mut lose = |signals: Range<usize>, longest: usize| {
            let lacks =
                |k: usize| self.is_missing[k * width..][signals.clone()].iter().all(|&missing| missing);
            let lacking: Vec<bool> = log.clone().map(lacks).collect();
            runs(&lacking, true).filter(|run| run.len() > longest).for_each(|run| is_lost[run].fill(true));
        };
        lose(inputs..width, LONGEST_GAP);
        for signal in 0..width {
            lose(signal..signal + 1, if signal < inputs { LONGEST_GAP } else { LONGEST_GAP_OF_A_SENSOR });
        }
        for run in runs(&is_lost, false).filter(|run| run.len() >= SHORTEST_SEGMENT) {
            let rows = log.start + run.start..log.start + run.end;
            if (0..width).all(|signal| rows.clone().any(|k| !self.is_missing[k * width + signal])) {
                self.segments.push(Segment { rows, starts_at_rest: false });
            }
        }
    }

    /// `None` for a signal that varies by no more than its rounding.
    fn standardize(&mut self, signal: usize) -> Option<()> {
        let values = || self.row_numbers().map(|k| self.row(k)[signal]).filter(|value| !value.is_nan());
        let count = values().count() as f64;
        let size = values().fold(0.0, |size: f64, value| size.max(value.abs()));
        let mean = values().map(|value| value / size).sum::<f64>() / count;
        let deviation = (values().map(|value| (value / size - mean).powi(2)).sum::<f64>() / count).sqrt();
        let first = values().next()?;
        if values().all(|value| (value - first).abs() <= 16.0 * f64::EPSILON * size) {
            return None;
        }
        let width = self.layout.width();
        for value in self.samples.iter_mut().skip(signal).step_by(width) {
            *value = (*value / size - mean) / deviation;
        }
        self.means.push(mean * size);
        self.deviations.push(deviation * size);
        Some(())
    }

    fn interpolate(&mut self, rows: Range<usize>, signal: usize) {
        let width = self.layout.width();
        let at = |k: usize| (rows.start + k) * width + signal;
        let lacking: Vec<bool> = (0..rows.len()).map(|k| self.is_missing[at(k)]).collect();
        for gap in runs(&lacking, true) {
            let before = self.samples[at(gap.start.checked_sub(1).unwrap_or(gap.end))];
            let after = if gap.end < rows.len() { self.samples[at(gap.end)] } else { before };
            for (step, k) in gap.clone().enumerate() {
                self.samples[at(k)] = before + (after - before) * (step + 1) as f64 / (gap.len() + 1) as f64;
            }
        }
    }

    /// What a linear model gets wrong grows with the signals, so a stretch that is far louder than the rest counts
    /// as less than its energy. Otherwise a few seconds of an earthquake would decide the whole model.
    fn weigh(&mut self) {
        let Layout { inputs, outputs, .. } = self.layout;
        self.weights = vec![1.0; self.samples.len() / self.layout.width()];
        for segment in &self.segments {
            let mut energies = vec![0.0];
            for k in segment.rows.clone() {
                let power = self.row(k)[inputs..].iter().map(|y| y * y).sum::<f64>() / outputs as f64;
                energies.push(energies[k - segment.rows.start] + power);
            }
            for (k, weight) in self.weights[segment.rows.clone()].iter_mut().enumerate() {
                let near = k.saturating_sub(LOUDNESS_ROWS)..segment.rows.len().min(k + LOUDNESS_ROWS);
                let power = (energies[near.end] - energies[near.start]) / near.len() as f64;
                *weight = (LOUD / power).min(1.0).sqrt();
            }
        }
    }

    /// Whether every signal waits, and then an input jumps. A smooth signal also moves little in a few rows, but goes
    /// on at that pace.
    fn is_still(&self, rows: Range<usize>) -> bool {
        let first = self.row(rows.start);
        let distance = |k: usize, signal: usize| (self.row(k)[signal] - first[signal]).abs();
        let reach = |signal: usize| rows.clone().map(|k| distance(k, signal)).fold(0.0, f64::max);
        let reaches: Vec<f64> = (0..self.layout.width()).map(reach).collect();
        let moves = |k: usize, signals: usize, share: f64| {
            (0..signals).any(|signal| distance(k, signal) > share * reaches[signal])
        };
        let wait = rows.clone().take_while(|&k| !moves(k, self.layout.width(), STILL)).count();
        wait >= REST_ROWS && rows.clone().take(3 * wait).any(|k| moves(k, self.layout.inputs, JUMP))
    }
}

/// The longest stretches of `flags` that equal `wanted`.
pub(crate) fn runs(flags: &[bool], wanted: bool) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    flags.chunk_by(|a, b| a == b).filter_map(move |run| {
        end += run.len();
        (run[0] == wanted).then_some(end - run.len()..end)
    })
}

/// The rows that two ranges share.
pub(crate) fn overlap(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

/// Fails unless the `logs` are whole rows of this `width`, with nothing infinite.
pub(crate) fn check_shape(logs: &[&[f64]], width: usize) -> Result<()> {
    if logs.iter().any(|log| !log.len().is_multiple_of(width) || log.iter().any(|value| value.is_infinite()))
    {
        let problem = format!("each row of a log needs {width} numbers, finite or NaN for a missing sample");
        return Err(IdentifyError::Setting(problem));
    }
    Ok(())
}
