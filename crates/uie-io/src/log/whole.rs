//! A log that is held whole.

use std::fmt;
use std::ops::Range;

use uie_model::{Dimensions, EstimateError, Record, Sampling};

use super::origin::{Noun, Origin};
use super::request::{Request, Role, Signal};
use super::table::{NO_INPUT, Table, check_length};
use super::time::units::split_unit;
use super::{LogReader, Offset, offsets_note, order, steps};
use crate::limits::IMPLIED_NUMBERS;
use crate::text::list;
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
    details: Box<Details>,
}

/// What else is known of a log's samples.
#[derive(Debug, Clone)]
struct Details {
    output_std: Option<Vec<f64>>,
    origin: Origin,
    /// The place and the name of each output's column.
    places: Vec<Option<usize>>,
    columns: Vec<String>,
}

/// Where in its file a sample stands. It prints as `line 12, column 3 (y1)`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The line of a text file, or else the row, from 1.
    pub line: usize,
    /// The column, from 1.
    pub column: usize,
    /// The column's name, as in [`Log::columns`].
    pub name: String,
    noun: Noun,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}, column {} ({})", self.noun, self.line, self.column, self.name)
    }
}

impl Log {
    /// With [`LogReader::output_std`]: the standard deviation of each sample, laid out as the outputs are. It is
    /// positive where there is a sample, and NaN elsewhere.
    pub fn output_std(&self) -> Option<&[f64]> {
        self.details.output_std.as_deref()
    }

    /// The outputs' columns as the file names them, without a unit in brackets; `column3` for one with no name.
    pub fn columns(&self) -> &[String] {
        &self.details.columns
    }

    /// The same with each output so many rows `later`, or earlier, for a model of these `sizes` with no known input.
    /// Rows are added at the end where the outputs need them.
    #[doc(hidden)]
    pub fn with_later_outputs(&self, later: i64, sizes: Dimensions) -> Result<Self, EstimateError> {
        let (own, p) = (self.times.len(), sizes.outputs);
        let rows = own + later.max(0) as usize;
        let source = |row: usize| row.checked_add_signed(-later as isize).filter(|&source| source < own);
        let shift = |values: &[f64]| -> Vec<f64> {
            (0..rows * p).map(|k| source(k / p).map_or(f64::NAN, |row| values[row * p + k % p])).collect()
        };
        let mut log = self.clone();
        log.record = Record::new(sizes, shift(self.record.all_outputs()), Vec::new())?;
        log.times.resize(rows, self.times[own - 1]);
        log.truth.iter_mut().flatten().for_each(|column| column.resize(rows, f64::NAN));
        log.details.output_std = self.output_std().map(shift);
        log.details.origin.lines =
            (0..rows).map(|row| source(row).map_or(0, |row| self.details.origin.line(row))).collect();
        Ok(log)
    }

    /// Where the sample of `output` in `row` of the record came from. `None` for a row that fills a gap, or an output without a column.
    pub fn place(&self, row: usize, output: usize) -> Option<Place> {
        let Details { origin, places, columns, .. } = &*self.details;
        let column = places.get(output)?.filter(|_| row < self.times.len())? + 1;
        let line = origin.line_of(row, output);
        (line > 0).then(|| Place { line, column, name: columns[output].clone(), noun: origin.noun })
    }
}

pub(super) fn read(mut table: Table, reader: &LogReader, request: &Request) -> Result<Log, IoError> {
    let [outputs, inputs, deviations, truth] =
        [Role::Output, Role::Input, Role::Deviation, Role::Truth].map(|role| request.range(role));
    let absent = table.signals[outputs.clone()].iter().filter(|values| values.is_none()).count();
    check_length(table.rows, absent, IMPLIED_NUMBERS + table.rows * table.width())?;
    for values in &mut table.signals[outputs.clone()] {
        values.get_or_insert_with(|| vec![f64::NAN; table.rows]);
    }
    for (output, deviation) in outputs.clone().zip(deviations.clone()) {
        pair_deviations(&mut table, output, deviation)?;
    }
    order::sort_and_merge(&mut table, request)?;
    for input in inputs.clone().filter(|_| !reader.keeps_missing_inputs) {
        if let Some(row) = table.signal(input).iter().position(|value| value.is_nan()) {
            return Err(table.cell_error(row, input, NO_INPUT));
        }
    }
    let (times, sampling) = steps::sample(&mut table, reader, request)?;
    check_silence(&mut table, reader, request)?;
    if let Some(offset) = reader.offset {
        let signals = table.signals[outputs.clone()].iter_mut().flatten();
        let offsets: Vec<f64> = signals.map(|values| remove_offset(values, offset)).collect();
        table.remarks.note(offsets_note(request, &offsets));
    }
    let places = table.header.signals[outputs.clone()].to_vec();
    let name = |(place, signal): (&Option<usize>, &Signal)| {
        place.map_or_else(|| signal.name.clone(), |place| plain_name(&table.header.names[place], place))
    };
    let columns = places.iter().zip(&request.signals).map(name).collect();
    let own_sizes = Dimensions::new(0, inputs.len(), 0, outputs.len());
    let sizes = reader.model.as_ref().map_or(own_sizes, |model| model.dimensions());
    let build = if reader.keeps_missing_inputs { Record::with_missing_inputs } else { Record::new };
    let record = build(sizes, interleave(&mut table, outputs), interleave(&mut table, inputs));
    let output_std = reader.output_std.as_ref().map(|_| interleave(&mut table, deviations));
    let has_values = |values: &Vec<f64>| values.iter().any(|value| !value.is_nan());
    Ok(Log {
        times,
        sampling,
        record: record.map_err(|error| IoError::Format(error.to_string()))?,
        truth: table.signals.drain(truth).map(|values| values.filter(has_values)).collect(),
        remarks: table.remarks,
        details: Box::new(Details { output_std, origin: table.origin, places, columns }),
    })
}

fn plain_name(name: &str, place: usize) -> String {
    match split_unit(name).0 {
        _ if name.is_empty() => format!("column{}", place + 1),
        bare if !bare.is_empty() && name.ends_with([')', ']']) && name.contains(' ') => bare.into(),
        _ => name.into(),
    }
}

/// Leaves a deviation just where its output has a sample, and fails if one is not positive.
fn pair_deviations(table: &mut Table, output: usize, deviation: usize) -> Result<(), IoError> {
    let pairs = table.signal(output).iter().zip(table.signal(deviation));
    let paired: Vec<f64> = pairs.clone().map(|(y, &std)| if y.is_nan() { f64::NAN } else { std }).collect();
    let is_usable = |std: f64| std > 0.0 && (std * std).is_normal();
    if let Some(row) = pairs.clone().position(|(y, &std)| !y.is_nan() && !is_usable(std)) {
        let problem =
            "a sample needs a positive standard deviation; correct it, or empty the sample's own cell";
        return Err(table.cell_error(row, deviation, problem));
    }
    table.signals[deviation] = Some(paired);
    Ok(())
}

/// Warns of outputs with no sample, and fails if that is all of them.
fn check_silence(table: &mut Table, reader: &LogReader, request: &Request) -> Result<(), IoError> {
    let outputs = request.range(Role::Output);
    let is_silent = |&output: &usize| table.signal(output).iter().all(|value| value.is_nan());
    let silent: Vec<usize> = outputs.clone().filter(is_silent).collect();
    let label = |output: usize| {
        let absent = if table.header.signals[output].is_none() { " (no column)" } else { "" };
        format!("{}{absent}", request.signals[output].name)
    };
    let problem = format!("every sample of {} is missing", list(silent.iter().map(|&output| label(output))));
    match silent.len() {
        0 => {}
        count if count == outputs.len() => return Err(IoError::Format(problem)),
        _ if reader.allows_absent_outputs => table.remarks.note(problem),
        _ => table.remarks.warn(problem),
    }
    Ok(())
}

fn remove_offset(values: &mut [f64], offset: Offset) -> f64 {
    let samples = || values.iter().filter(|value| !value.is_nan());
    let first = samples().next().copied().unwrap_or(f64::NAN);
    let offset = match offset {
        Offset::First => first,
        // Summing about the first sample keeps the digits of a small signal on a large offset.
        Offset::Mean => first + samples().map(|y| y - first).sum::<f64>() / samples().count() as f64,
    };
    values.iter_mut().for_each(|value| *value -= offset);
    offset
}

/// Takes some signals out of the table, row after row.
fn interleave(table: &mut Table, signals: Range<usize>) -> Vec<f64> {
    let mut columns: Vec<Vec<f64>> = table.signals[signals].iter_mut().filter_map(Option::take).collect();
    if columns.len() <= 1 {
        return columns.pop().unwrap_or_default();
    }
    let mut values = vec![0.0; table.rows * columns.len()];
    for (row, cells) in values.chunks_exact_mut(columns.len()).enumerate() {
        cells.iter_mut().zip(&columns).for_each(|(cell, column)| *cell = column[row]);
    }
    values
}
