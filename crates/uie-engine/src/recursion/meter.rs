//! Telling a caller how far a run has come, and letting it cancel the run.

use uie_model::{EstimateError, Progress};

/// Reports come about once for this many cubes of the state's size, which is a millisecond of unsteady rows.
const WORK: usize = 1 << 21;

/// Folds the passes of a run into one count of rows that never falls.
pub(crate) struct Meter<'a> {
    report: Option<&'a mut Progress<'a>>,
    rows: usize,
    /// The run takes about this many times as long as its forward pass.
    passes: usize,
    stride: usize,
    last_row: usize,
    done: usize,
}

impl<'a> Meter<'a> {
    pub(super) fn new(report: &'a mut Progress<'a>, rows: usize, size: usize, passes: usize) -> Self {
        let stride = (WORK / size.max(8).pow(3)).max(1);
        Self { report: Some(report), rows, passes, stride, last_row: 0, done: 0 }
    }

    pub(super) fn silent() -> Self {
        Self { report: None, rows: 0, passes: 1, stride: usize::MAX, last_row: 0, done: 0 }
    }

    /// The forward pass is at `row`. In a later pass it leaves the count as it is, and only lets the caller cancel.
    #[inline]
    pub(super) fn forward(&mut self, row: usize) -> Result<(), EstimateError> {
        if row.abs_diff(self.last_row) < self.stride { Ok(()) } else { self.send(row, row / self.passes) }
    }

    /// The backward pass is at `row`.
    #[inline]
    pub(super) fn backward(&mut self, row: usize) -> Result<(), EstimateError> {
        if row.abs_diff(self.last_row) < self.stride {
            return Ok(());
        }
        self.send(row, (self.rows + row / self.passes - row).min(self.rows - 1))
    }

    pub(super) fn finish(&mut self) -> Result<(), EstimateError> {
        self.send(0, self.rows)
    }

    #[cold]
    fn send(&mut self, row: usize, done: usize) -> Result<(), EstimateError> {
        self.last_row = row;
        self.done = self.done.max(done);
        self.report.as_mut().map_or(Ok(()), |report| EstimateError::report(report, self.done, self.rows))
    }
}
