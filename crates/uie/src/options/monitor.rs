//! The listener that hears a job while it runs.

use std::ops::ControlFlow;
use std::sync::Arc;

use uie_model::Reporter;

use super::Options;
use crate::{Error, Progress, Result, Summary};

/// Listens to a job while it runs, possibly from several threads. Give one to [`Options::monitor`].
pub trait Monitor: Send + Sync {
    /// Hears how the files were read and the method was prepared. The job's result holds the same.
    fn summary(&self, _part: &Summary) {}

    /// Hears of progress. `Break` ends the job with [`Error::Stopped`](crate::Error::Stopped), as soon as it can stop.
    fn progress(&self, _progress: Progress<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl Options {
    /// Gives the job a listener for its summary and its progress, which may also stop it.
    pub fn monitor(self, monitor: impl Monitor + 'static) -> Self {
        Self { monitor: Some(Arc::new(monitor)), ..self }
    }

    /// Through which a library reaches the monitor.
    pub(crate) fn reporter(&self) -> Reporter<'_> {
        Reporter::new(|report| self.flow(report.stage, report.done, report.total))
    }

    /// Says that a stage has begun that cannot count its steps.
    pub(crate) fn begin(&self, stage: &str) -> Result<()> {
        self.progress(stage, 0, None)
    }

    pub(crate) fn progress(&self, stage: &str, done: usize, total: Option<usize>) -> Result<()> {
        if self.flow(stage, done, total).is_break() { Err(Error::Stopped) } else { Ok(()) }
    }

    /// [`progress`](Self::progress), as the libraries' callbacks answer.
    pub(crate) fn flow(&self, stage: &str, done: usize, total: Option<usize>) -> ControlFlow<()> {
        self.monitor.iter().try_for_each(|monitor| monitor.progress(Progress::new(stage, done, total)))
    }

    /// Progress from a loop over rows, which is reported only now and then.
    #[inline]
    pub(crate) fn row_progress(&self, stage: &str, row: usize, rows: usize) -> Result<()> {
        if row.is_multiple_of(1 << 12) { self.progress(stage, row, Some(rows)) } else { Ok(()) }
    }
}

impl Summary {
    /// Appends `later`, and tells the monitor at once, since the job may yet take long or fail.
    pub(crate) fn announce(&mut self, later: Self, options: &Options) {
        options.monitor.iter().for_each(|monitor| monitor.summary(&later));
        self.append(later);
    }
}
