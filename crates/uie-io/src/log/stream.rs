//! A log that is read row by row.

use std::fmt;

use uie_model::Model;

use super::grid::{Grid, Scale, time_in_gap, time_of_row};
use super::table::Table;
use super::{LogReader, offsets_note};
use crate::text::rounded;
use crate::{IoError, Remarks};

/// The rows after which a wrong rate is first looked for; it is looked for again each time they double.
const FIRST_CHECK: usize = 16;
/// A continuous model is exact at any stamp, so it is held to its `dt` more closely than a discrete one.
const CONTINUOUS_JITTER: f64 = 0.1;

/// One step of the model.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Row<'a> {
    /// Its time, as in [`Log::times`](crate::Log::times).
    pub time: f64,
    /// y, with NaN for a missing sample.
    pub outputs: &'a [f64],
    /// u.
    pub inputs: &'a [f64],
    /// The true `[x, d]`, with NaN where the log does not have it.
    pub truth: &'a [f64],
}

/// The rows of a log as they arrive, one for each step of the model's `dt`. From [`LogReader::stream`].
pub struct LogStream<'a> {
    table: Table<'a>,
    model: Model,
    dt: f64,
    scale: Scale,
    /// There from the second stamp on.
    grid: Option<Grid>,
    /// The rows read from the table.
    count: usize,
    /// The time of the row before the table's current one.
    before: f64,
    /// The steps missing before the table's current row, and the rows handed out since it was read.
    missing: usize,
    handed_out: usize,
    /// NaN for an output that has had no sample yet.
    offsets: Option<Vec<f64>>,
    values: Vec<f64>,
}

impl fmt::Debug for LogStream<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LogStream").field("line", &self.table.line()).finish_non_exhaustive()
    }
}

impl<'a> LogStream<'a> {
    pub(super) fn new(table: Table<'a>, reader: &LogReader, dt: f64) -> Self {
        Self {
            model: reader.model.clone(),
            dt,
            scale: reader.scale(&table),
            grid: None,
            count: 0,
            before: 0.0,
            missing: 0,
            handed_out: 1,
            offsets: reader.offset.map(|_| vec![f64::NAN; reader.outputs.len()]),
            values: table.values.clone(),
            table,
        }
    }

    /// The next row, as soon as its line has ended. Do not go on after an error.
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>, IoError> {
        if self.handed_out > self.missing && !self.advance()? {
            return Ok(None);
        }
        self.handed_out += 1;
        let sizes = self.model.dimensions();
        let (p, known) = (sizes.outputs, sizes.outputs + sizes.inputs);
        let time = if self.handed_out <= self.missing {
            self.values[..p].fill(f64::NAN);
            self.values[known..].fill(f64::NAN);
            time_in_gap(self.before, self.table.time, self.handed_out, self.missing)
        } else {
            self.values.copy_from_slice(&self.table.values);
            if self.table.has_time() { self.table.time } else { time_of_row(self.count - 1, self.dt) }
        };
        for (value, offset) in self.values.iter_mut().zip(self.offsets.iter_mut().flatten()) {
            if offset.is_nan() {
                *offset = *value;
            }
            *value -= *offset;
        }
        let values = &self.values;
        Ok(Some(Row { time, outputs: &values[..p], inputs: &values[p..known], truth: &values[known..] }))
    }

    fn advance(&mut self) -> Result<bool, IoError> {
        self.before = self.table.time;
        if !self.table.advance()? {
            return Ok(false);
        }
        (self.count, self.missing, self.handed_out) = (self.count + 1, 0, 0);
        if self.table.has_time() && self.count > 1 {
            let (time, line) = (self.table.time, self.table.line());
            let grid = self.grid.get_or_insert_with(|| {
                Grid::new(self.before, time - self.before, self.dt, self.scale, &mut self.table.remarks)
            });
            if matches!(self.model, Model::Continuous(_)) && grid.offset(time).abs() > CONTINUOUS_JITTER {
                let problem = format!(
                    "the time {time} is not on a step of {}; uneven times cannot be read row by row, so give the log as a file",
                    rounded(self.dt)
                );
                return Err(IoError::line(line, problem));
            }
            self.missing = grid.place(time, line)?;
            if self.count >= FIRST_CHECK && self.count.is_power_of_two() {
                grid.check()?;
            }
        }
        Ok(true)
    }

    /// After the last row: makes the checks that need the whole log, and says how it was read.
    pub fn finish(mut self) -> Result<Remarks, IoError> {
        self.table.finish()?;
        let mut remarks = self.table.remarks;
        if let Some(grid) = &self.grid {
            grid.finish(self.model.dimensions().inputs > 0, &mut remarks)?;
        }
        remarks
            .notes
            .extend(self.offsets.map(|offsets| offsets_note(self.model.names().outputs(), &offsets)));
        Ok(remarks)
    }
}
