//! The logs as they were given, and their repair: codes for no reading and spikes are taken as missing.

use serde::Serialize;
use uie_learn::sentinels;

use crate::data::{Data, Layout};
use crate::error::Result;
use crate::{impute, spikes};

/// A large spike hides the smaller ones, so the search is repeated, at most this often.
const MOST_ROUNDS: usize = 5;

/// A sample of a calibration that cannot be right: a logger's code for no reading, or a spike.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BadSample {
    /// Its log, from 0.
    pub log: usize,
    /// Its row there, from 0.
    pub row: usize,
    /// Its place in the row, from 0.
    pub signal: usize,
    /// What the log has there.
    pub value: f64,
}

#[derive(Clone)]
pub(crate) struct Logs<'a> {
    layout: Layout,
    names: &'a [String],
    /// Each log, row after row.
    samples: Vec<Vec<f64>>,
    /// The rows by which the unknown inputs are moved on in the data.
    pub(crate) dead_time: usize,
    pub(crate) dropped: Vec<BadSample>,
}

impl<'a> Logs<'a> {
    pub(crate) fn new(logs: &[&[f64]], layout: Layout, names: &'a [String]) -> Result<Self> {
        Data::check(logs, layout)?;
        Ok(Self {
            layout,
            names,
            samples: logs.iter().map(|log| log.to_vec()).collect(),
            dead_time: 0,
            dropped: Vec::new(),
        })
    }

    /// In standard units, with short gaps filled.
    pub(crate) fn data(&self) -> Result<Data> {
        let width = self.layout.width();
        let late = |log: &Vec<f64>| {
            let sample = |at: usize| {
                let earlier = if at % width < self.layout.unknown { self.dead_time * width } else { 0 };
                at.checked_sub(earlier).map_or(f64::NAN, |at| log[at])
            };
            (0..log.len()).map(sample).collect()
        };
        let logs: Vec<Vec<f64>> = self.samples.iter().map(late).collect();
        let mut data =
            Data::new(&logs.iter().map(Vec::as_slice).collect::<Vec<_>>(), self.layout, self.names)?;
        impute::fill(&mut data)?;
        Ok(data)
    }

    /// All the samples of one signal.
    pub(crate) fn values(&self, signal: usize) -> impl Iterator<Item = f64> + Clone {
        self.column(signal).filter(|value| !value.is_nan())
    }

    fn column(&self, signal: usize) -> impl Iterator<Item = f64> + Clone {
        self.samples.iter().flatten().copied().skip(signal).step_by(self.layout.width())
    }

    /// `row` counts through the logs end to end.
    fn drop_sample(&mut self, mut row: usize, signal: usize) {
        let width = self.layout.width();
        for (log, samples) in self.samples.iter_mut().enumerate() {
            if let Some(sample) = samples.get_mut(row * width + signal) {
                return self.dropped.push(BadSample {
                    log,
                    row,
                    signal,
                    value: std::mem::replace(sample, f64::NAN),
                });
            }
            row -= samples.len() / width;
        }
    }

    pub(crate) fn drop_sentinels(&mut self) {
        for signal in 0..self.layout.width() {
            let samples: Vec<(usize, f64)> =
                self.column(signal).enumerate().filter(|(_, value)| !value.is_nan()).collect();
            let mut rows = sentinels(&samples, false);
            if signal < self.layout.inputs {
                // Equal hits also repeat one value far from the rest, so in an input only the usual codes count.
                let negated: Vec<(usize, f64)> = samples.iter().map(|&(row, value)| (row, -value)).collect();
                let positive_codes = std::collections::BTreeSet::from_iter(sentinels(&negated, true));
                rows.retain(|row| positive_codes.contains(row));
                rows.extend(sentinels(&samples, true));
            }
            rows.into_iter().for_each(|row| self.drop_sample(row, signal));
        }
    }

    /// Takes the present `data`, and returns those without the spikes.
    pub(crate) fn drop_spikes(&mut self, mut data: Data) -> Result<Data> {
        for _ in 0..MOST_ROUNDS {
            let found = spikes::find(&data)?;
            if found.is_empty() {
                break;
            }
            for (row, signal) in found {
                self.drop_sample(row - if signal < self.layout.unknown { self.dead_time } else { 0 }, signal);
            }
            data = self.data()?;
        }
        Ok(data)
    }

    /// Puts the dropped samples back.
    pub(crate) fn restore(&mut self) {
        for &BadSample { log, row, signal, value } in &self.dropped {
            self.samples[log][row * self.layout.width() + signal] = value;
        }
    }
}
