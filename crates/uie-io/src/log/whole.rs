//! A log that is held whole.

use uie_model::{Model, Record, Sampling};

use super::grid::{Grid, Scale, check_rise, time_in_gap, time_of_row};
use super::rounding::even_interval;
use super::table::Table;
use super::{LogReader, Offset, offsets_note};
use crate::limits::LOG_NUMBERS;
use crate::text::{list, rounded};
use crate::{IoError, Remarks};

/// A log of one or more rows. For a discrete model, it has a row of missing samples for each step of a gap.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Log {
    /// Each row's time as the log has it, in the log's unit. Date-times are seconds since the first row.
    pub times: Vec<f64>,
    /// When the model is sampled, in its own unit.
    pub sampling: Sampling,
    /// The outputs and the known inputs.
    pub record: Record,
    /// For each entry of `[x, d]`, its true value in each row, if the log has that column.
    pub truth: Vec<Option<Vec<f64>>>,
    /// How the file was read.
    pub remarks: Remarks,
}

/// Some columns, row after row.
struct Block {
    width: usize,
    values: Vec<f64>,
}

impl Block {
    /// Inserts `missing[k]` rows before row k, which repeat the row before them or are NaN.
    fn open_gaps(&mut self, missing: &[usize], hold: bool) {
        let mut filled = Vec::with_capacity(self.values.len() + missing.iter().sum::<usize>() * self.width);
        for (row, &count) in self.values.chunks(self.width.max(1)).zip(missing) {
            for _ in 0..count * self.width {
                filled.push(if hold { filled[filled.len() - self.width] } else { f64::NAN });
            }
            filled.extend_from_slice(row);
        }
        self.values = filled;
    }

    fn column(&self, index: usize) -> impl Iterator<Item = f64> {
        self.values.iter().skip(index).step_by(self.width).copied().filter(|value| !value.is_nan())
    }
}

struct Rows {
    times: Vec<f64>,
    lines: Vec<usize>,
    outputs: Block,
    inputs: Block,
    truth: Vec<Option<Block>>,
}

pub(super) fn read(mut table: Table<'_>, reader: &LogReader) -> Result<Log, IoError> {
    let mut rows = Rows::read(&mut table, reader)?;
    let (model, scale, has_time) = (&reader.model, reader.scale(&table), table.has_time());
    let mut remarks = table.remarks;
    let sampling = match (model, model.sample_interval()) {
        (Model::Continuous(_), dt) if has_time && rows.times.len() > 1 => {
            rows.sampling(dt, scale, &mut remarks)?
        }
        (_, Some(dt)) => {
            if has_time {
                rows.fill_gaps(dt, scale, &mut remarks)?;
            } else {
                rows.times.iter_mut().enumerate().for_each(|(k, time)| *time = time_of_row(k, dt));
            }
            Sampling::even(dt)?
        }
        (_, None) => {
            return Err(IoError::format(
                "a continuous model needs the times of two or more rows; name their column with --time, or give --dt",
            ));
        }
    };
    let names = model.names().outputs();
    let silent: Vec<_> = (0..names.len()).filter(|&i| rows.outputs.column(i).next().is_none()).collect();
    if silent.len() == names.len() {
        return Err(IoError::format(format!("every sample of {} is missing", list(&reader.outputs))));
    } else if !silent.is_empty() {
        remarks.warn(format!("every sample of {} is missing", list(silent.iter().map(|&i| &names[i]))));
    }
    if let Some(offset) = reader.offset {
        remarks.note(offsets_note(names, &remove_offsets(&mut rows.outputs, offset)));
    }
    let record = Record::new(model.dimensions(), rows.outputs.values, rows.inputs.values);
    let has_values = |block: &Block| block.column(0).next().is_some();
    Ok(Log {
        times: rows.times,
        sampling,
        record: record.map_err(|error| IoError::Format(error.to_string()))?,
        truth: rows.truth.into_iter().map(|block| Some(block.filter(has_values)?.values)).collect(),
        remarks,
    })
}

fn remove_offsets(outputs: &mut Block, offset: Offset) -> Vec<f64> {
    let of_column = |index| {
        let first = outputs.column(index).next().unwrap_or(f64::NAN);
        match offset {
            Offset::First => first,
            // Summing about the first sample keeps the digits of a small signal on a large offset.
            Offset::Mean => {
                first
                    + outputs.column(index).map(|y| y - first).sum::<f64>()
                        / outputs.column(index).count() as f64
            }
        }
    };
    let offsets: Vec<f64> = (0..outputs.width).map(of_column).collect();
    outputs.values.iter_mut().zip(offsets.iter().cycle()).for_each(|(value, offset)| *value -= offset);
    offsets
}

impl Rows {
    fn read(table: &mut Table<'_>, reader: &LogReader) -> Result<Self, IoError> {
        let block = |width| Block { width, values: Vec::new() };
        let mut rows = Self {
            times: Vec::new(),
            lines: Vec::new(),
            outputs: block(reader.outputs.len()),
            inputs: block(reader.inputs.len()),
            truth: table.has_truth().map(|present| present.then(|| block(1))).collect(),
        };
        let most = rows.most();
        while table.advance()? {
            check_length(rows.times.len() + 1, most)?;
            let (outputs, rest) = table.values.split_at(rows.outputs.width);
            let (inputs, truth) = rest.split_at(rows.inputs.width);
            rows.times.push(table.time);
            rows.lines.push(table.line());
            rows.outputs.values.extend_from_slice(outputs);
            rows.inputs.values.extend_from_slice(inputs);
            for (block, &value) in rows.truth.iter_mut().zip(truth) {
                block.iter_mut().for_each(|block| block.values.push(value));
            }
        }
        table.finish().map(|()| rows)
    }

    /// The most rows that may be held.
    fn most(&self) -> usize {
        LOG_NUMBERS / (1 + self.outputs.width + self.inputs.width + self.truth.iter().flatten().count())
    }

    /// Checks that the times rise, and gives the median of the first intervals.
    fn usual_interval(&self) -> Result<f64, IoError> {
        let pairs = || self.times.windows(2);
        pairs().zip(&self.lines[1..]).try_for_each(|(pair, &line)| check_rise(pair[0], pair[1], line))?;
        let mut intervals: Vec<f64> = pairs().take(101).map(|pair| pair[1] - pair[0]).collect();
        intervals.sort_by(f64::total_cmp);
        Ok(intervals.get(intervals.len() / 2).copied().unwrap_or(f64::NAN))
    }

    /// A continuous model is sampled at the stamps themselves.
    fn sampling(&self, dt: Option<f64>, scale: Scale, remarks: &mut Remarks) -> Result<Sampling, IoError> {
        let scale = scale.settle(self.usual_interval()?, dt, remarks);
        let mut times: Vec<f64> = self.times.iter().map(|time| time * scale).collect();
        let sampling = Sampling::at(&times)?;
        if sampling.even_interval().is_some() {
            return Ok(sampling);
        }
        let Some(interval) = even_interval(&self.times, dt.map(|dt| dt / scale)) else {
            remarks.note("the times are uneven, so the model is discretized for each interval");
            return Ok(sampling);
        };
        let (first, interval) = (times[0], interval * scale);
        remarks.note(format!(
            "the times are even but for their rounding, and are taken {} apart",
            rounded(interval)
        ));
        times.iter_mut().enumerate().for_each(|(k, time)| *time = first + k as f64 * interval);
        Ok(Sampling::at(&times)?)
    }

    /// A discrete model gets a row for each of its steps.
    fn fill_gaps(&mut self, dt: f64, scale: Scale, remarks: &mut Remarks) -> Result<(), IoError> {
        if self.times.len() == 1 {
            return Ok(());
        }
        let mut grid = Grid::new(self.times[0], self.usual_interval()?, dt, scale, remarks);
        if grid.is_consecutive(&self.times) {
            return Ok(());
        }
        let mut missing = vec![0; self.times.len()];
        for (k, count) in missing.iter_mut().enumerate().skip(1) {
            *count = grid.place(self.times[k], self.lines[k])?;
        }
        grid.finish(self.inputs.width > 0, remarks)?;
        check_length(missing.len() + missing.iter().sum::<usize>(), self.most())?;
        self.outputs.open_gaps(&missing, false);
        self.inputs.open_gaps(&missing, true);
        self.truth.iter_mut().flatten().for_each(|block| block.open_gaps(&missing, false));
        let mut times = vec![self.times[0]];
        for (pair, &count) in self.times.windows(2).zip(&missing[1..]) {
            times.extend((1..=count).map(|k| time_in_gap(pair[0], pair[1], k, count)).chain([pair[1]]));
        }
        self.times = times;
        Ok(())
    }
}

fn check_length(rows: usize, most: usize) -> Result<(), IoError> {
    if rows <= most {
        return Ok(());
    }
    let remedy = "split it, or pass it on standard input to a causal method";
    Err(IoError::Limit { what: "the log".into(), limit: LOG_NUMBERS, unit: "numbers", remedy })
}
