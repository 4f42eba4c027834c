//! Summaries and warnings, on standard error.

use std::ops::ControlFlow;

use uie::{Monitor, Progress, Summary};

use crate::progress;
use crate::terminal::say;

pub(crate) fn summarize(summary: &Summary) {
    progress::clear();
    summary.to_string().lines().for_each(say);
}

/// Shows what a job says while it runs.
pub(crate) struct Console;

impl Monitor for Console {
    fn summary(&self, part: &Summary) {
        summarize(part);
    }

    fn progress(&self, progress: Progress<'_>) -> ControlFlow<()> {
        progress::show(progress);
        ControlFlow::Continue(())
    }
}
