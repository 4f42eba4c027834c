//! Summaries and warnings, on standard error. Unlike `eprintln!`, these do not panic on a closed pipe.

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::ControlFlow;

use uie::{Monitor, Progress, Summary};

use crate::progress;

/// `text` without control characters, which could come from a user's file and must not reach the terminal.
pub(crate) fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// Prints a line.
pub(crate) fn say(text: impl Display) {
    // There is nowhere left to report a failure.
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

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
