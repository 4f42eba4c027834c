//! A log that is read row by row.

use std::collections::VecDeque;
use std::fmt;

use uie_model::Model;

use super::files::Source;
use super::origin::Noun;
use super::request::{Request, Role};
use super::table::NO_INPUT;
use super::time::grid::{Grid, time_in_gap, time_of_row};
use super::time::scale::{Clues, fitting_scale, misfit};
use super::time::{ignore_times, usual_interval};
use super::{INPUTS_HELD, LogReader, NO_TIME_COLUMN, offsets_note};
use crate::text::rounded;
use crate::{IoError, Remarks};

/// The rows that are read ahead to find the log's rate, if its first interval is not one step.
const AHEAD: usize = 8;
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
    source: Source<'a>,
    request: Request,
    dt: f64,
    is_continuous: bool,
    clues: Clues,
    has_time: bool,
    /// There from the second stamp on.
    grid: Option<Grid>,
    /// The rows taken from the source, and those of them that have been placed.
    taken: usize,
    placed: usize,
    /// The last row that was placed, and those that were read ahead of it.
    current: Entry,
    ahead: VecDeque<Entry>,
    /// The time of the row before the current one.
    before: f64,
    /// The steps missing before the current row, and the rows handed out since it was placed.
    missing: usize,
    handed_out: usize,
    /// NaN for an output that has had no sample yet.
    offsets: Option<Vec<f64>>,
    values: Vec<f64>,
    remarks: Remarks,
}

/// A row as the file has it.
#[derive(Default)]
struct Entry {
    line: usize,
    time: f64,
    values: Vec<f64>,
}

impl fmt::Debug for LogStream<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LogStream").field("line", &self.current.line).finish_non_exhaustive()
    }
}

impl<'a> LogStream<'a> {
    pub(super) fn new(source: Source<'a>, request: Request, reader: &LogReader, dt: f64) -> Self {
        let (has_time, stated) = match &source {
            Source::Text(text) => (text.header.time.is_some(), text.time_unit),
            Source::Whole(table) => (table.times.is_some(), table.time_unit),
        };
        Self {
            source,
            dt,
            is_continuous: matches!(reader.model, Some(Model::Continuous(_))),
            clues: Clues { given: reader.time_scale, stated, spelling: reader.spelling },
            has_time,
            grid: None,
            taken: 0,
            placed: 0,
            current: Entry::default(),
            ahead: VecDeque::new(),
            before: 0.0,
            missing: 0,
            handed_out: 1,
            offsets: reader.offset.map(|_| vec![f64::NAN; reader.outputs.len()]),
            values: vec![f64::NAN; request.signals.len()],
            remarks: Remarks::default(),
            request,
        }
    }

    /// The next row, as soon as its line has ended. Do not go on after an error.
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>, IoError> {
        if self.handed_out > self.missing && !self.advance()? {
            return Ok(None);
        }
        self.handed_out += 1;
        let inputs = self.request.range(Role::Input);
        let time = if self.handed_out <= self.missing {
            self.values[..inputs.start].fill(f64::NAN);
            self.values[inputs.end..].fill(f64::NAN);
            time_in_gap(self.before, self.current.time, self.handed_out, self.missing)
        } else {
            self.values.copy_from_slice(&self.current.values);
            if self.has_time { self.current.time } else { time_of_row(self.placed - 1, self.dt) }
        };
        for (value, offset) in self.values.iter_mut().zip(self.offsets.iter_mut().flatten()) {
            if offset.is_nan() {
                *offset = *value;
            }
            *value -= *offset;
        }
        let (known, truth) = self.values.split_at(inputs.end);
        let (outputs, inputs) = known.split_at(inputs.start);
        Ok(Some(Row { time, outputs, inputs, truth }))
    }

    /// The source's next row, in the memory of `entry`.
    fn take(&mut self, mut entry: Entry) -> Result<Option<Entry>, IoError> {
        entry.values.clear();
        let header = match &mut self.source {
            Source::Text(text) => {
                if !text.advance()? {
                    return Ok(None);
                }
                (entry.line, entry.time) = (text.line, text.time);
                entry.values.extend_from_slice(&text.values);
                &text.header
            }
            Source::Whole(table) if self.taken == table.rows => return Ok(None),
            Source::Whole(table) => {
                let value =
                    |values: &Option<Vec<f64>>| values.as_ref().map_or(f64::NAN, |all| all[self.taken]);
                (entry.line, entry.time) = (table.origin.line(self.taken), value(&table.times));
                entry.values.extend(table.signals.iter().map(value));
                &table.header
            }
        };
        self.taken += 1;
        match self.request.range(Role::Input).find(|&input| entry.values[input].is_nan()) {
            Some(input) => Err(header.cell_error(entry.line, header.signals[input].unwrap_or(0), NO_INPUT)),
            None => Ok(Some(entry)),
        }
    }

    fn advance(&mut self) -> Result<bool, IoError> {
        self.before = self.current.time;
        let used = std::mem::take(&mut self.current);
        let Some(next) = self.ahead.pop_front().map_or_else(|| self.take(used), |next| Ok(Some(next)))?
        else {
            return Ok(false);
        };
        self.current = next;
        self.placed += 1;
        (self.missing, self.handed_out) = (0, 0);
        if self.has_time && self.placed > 1 {
            self.place()?;
        }
        Ok(true)
    }

    /// Finds the steps that are missing before the current row.
    fn place(&mut self) -> Result<(), IoError> {
        let Entry { line, time, .. } = self.current;
        let spelling = self.request.spelling;
        let as_file = |problem: String| {
            let problem = format!(
                "{problem} cannot be read row by row, so give the log as a file; or {}",
                ignore_times(spelling)
            );
            Err(IoError::line(line, problem))
        };
        if time <= self.before {
            return as_file(format!(
                "the time {time} does not come after {}; late and repeated times",
                self.before
            ));
        }
        if self.grid.is_none() {
            self.grid = Some(self.first_grid()?);
        }
        let Some(grid) = &mut self.grid else { return Ok(()) };
        let is_off = self.is_continuous && grid.offset(time).abs() > CONTINUOUS_JITTER;
        self.missing = grid.place(time, line)?;
        if is_off {
            return as_file(format!(
                "the time {time} is not on a step of {}; uneven times",
                rounded(self.dt)
            ));
        }
        if self.placed >= FIRST_CHECK && self.placed.is_power_of_two() {
            grid.check()?;
        }
        Ok(())
    }

    /// Settles the unit from the first interval if that is one step, and otherwise from a few more.
    fn first_grid(&mut self) -> Result<Grid, IoError> {
        let (first, dt) = (self.before, self.dt);
        let mut times = vec![first, self.current.time];
        let guess = self.clues.settle(first, times[1] - first, Some(dt), &mut Remarks::default());
        let is_one_step = misfit((times[1] - first) * guess.factor, dt) < 1.5;
        while !is_one_step && self.clues.given.is_none() && self.ahead.len() < AHEAD {
            let Some(entry) = self.take(Entry::default())? else { break };
            times.push(entry.time);
            self.ahead.push_back(entry);
        }
        let rising = 1 + times.windows(2).take_while(|pair| pair[0] < pair[1]).count();
        let interval = usual_interval(&times[..rising]);
        let scale = self.clues.settle(first, interval, Some(dt), &mut self.remarks);
        let grid = || Grid::new(first, dt, scale, Some(fitting_scale(interval, dt)), Noun::Line);
        // A wrong unit must not first give rows for its false gaps.
        if misfit(interval * scale.factor, dt) > FIRST_CHECK as f64 && rising > AHEAD {
            grid().place_all(&times[..rising], |_| self.current.line)?;
        }
        Ok(grid())
    }

    /// After the last row: makes the checks that need the whole log, and says how it was read.
    pub fn finish(self) -> Result<Remarks, IoError> {
        let mut remarks = match self.source {
            Source::Text(mut text) => text.finish().map(|()| text.remarks)?,
            Source::Whole(table) => table.remarks,
        };
        remarks.notes.extend(self.remarks.notes);
        if !self.has_time {
            remarks.note(NO_TIME_COLUMN);
        }
        if let Some(grid) = &self.grid {
            grid.check()?;
            grid.report(&mut remarks);
            if grid.has_gaps() && !self.request.range(Role::Input).is_empty() {
                remarks.warn(INPUTS_HELD);
            }
        }
        remarks.notes.extend(self.offsets.map(|offsets| offsets_note(&self.request, &offsets)));
        Ok(remarks)
    }
}
