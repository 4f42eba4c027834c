//! Progress of long work, on standard error.

use std::io::{self, IsTerminal};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::console;

/// Work that ends sooner than this shows nothing.
const PATIENCE: Duration = Duration::from_millis(500);
/// The time between lines, where standard error is not a terminal.
const LINE_INTERVAL: Duration = Duration::from_secs(2);

/// One line that is redrawn on a terminal and cleared on drop; elsewhere, a line every few seconds.
/// Threads may share it.
pub(crate) struct Progress {
    started: Instant,
    spinner: Option<ProgressBar>,
    last_line: Mutex<Instant>,
}

impl Progress {
    pub(crate) fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} {wide_msg} {elapsed}").ok();
        let spinner = style.filter(|_| io::stderr().is_terminal());
        let started = Instant::now();
        Self {
            started,
            spinner: spinner.map(|style| ProgressBar::new_spinner().with_style(style)),
            last_line: Mutex::new(started),
        }
    }

    /// Says what is going on. Cheap enough for each iteration of a fit, but not for each row.
    pub(crate) fn update(&self, message: impl std::fmt::Display) {
        if self.started.elapsed() < PATIENCE {
            return;
        }
        if let Some(spinner) = &self.spinner {
            spinner.set_message(message.to_string());
            spinner.enable_steady_tick(Duration::from_millis(100));
        } else if let Ok(mut last) = self.last_line.lock()
            && last.elapsed() >= LINE_INTERVAL
        {
            *last = Instant::now();
            console::say(format_args!("[{} s] {message}", self.started.elapsed().as_secs()));
        }
    }

    /// Says that `done` of `total` `things` are done.
    pub(crate) fn count(&self, things: &str, done: usize, total: usize) {
        self.update(format_args!("{things}: {done} of {total} ({}%)", 100 * done / total.max(1)));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.spinner.iter().for_each(ProgressBar::finish_and_clear);
    }
}
