//! Progress of long work, on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;

use crate::console;

/// Work that ends sooner than this shows nothing.
const PATIENCE: Duration = Duration::from_millis(500);
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
/// The time between lines, where standard error is not a terminal.
const LINE_INTERVAL: Duration = Duration::from_secs(2);

/// One line that is redrawn on a terminal and cleared on drop; elsewhere, a line every few seconds.
///
/// A thread of its own shows the latest message, so a long call that cannot report is covered too.
pub(crate) struct Progress {
    message: Arc<Mutex<String>>,
    /// Dropping the sender stops the thread.
    display: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    pub(crate) fn new() -> Self {
        let (message, (stop, stopped)) = (Arc::new(Mutex::new(String::new())), mpsc::channel());
        let latest = Arc::clone(&message);
        let thread = thread::Builder::new().spawn(move || display(&latest, &stopped));
        Self { message, display: thread.ok().map(|thread| (stop, thread)) }
    }

    /// Says what is going on. Cheap enough for each iteration of a fit, but not for each row.
    pub(crate) fn update(&self, message: impl Display) {
        if let Ok(mut latest) = self.message.lock() {
            *latest = message.to_string();
        }
    }

    /// Says that `done` of `total` `things` are done.
    pub(crate) fn count(&self, things: &str, done: usize, total: usize) {
        self.update(format_args!("{things}: {done} of {total} ({}%)", 100 * done / total.max(1)));
    }
}

fn display(message: &Mutex<String>, stopped: &Receiver<()>) {
    let started = Instant::now();
    let spinner = io::stderr().is_terminal().then(ProgressBar::new_spinner);
    let interval = if spinner.is_some() { REDRAW_INTERVAL } else { LINE_INTERVAL };
    while stopped.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
        let message = message.lock().map(|message| message.clone()).unwrap_or_default();
        let line = format!("[{} s] {message}", started.elapsed().as_secs());
        match &spinner {
            _ if message.is_empty() || started.elapsed() < PATIENCE => {}
            Some(spinner) => {
                spinner.set_message(line);
                spinner.tick();
            }
            None => console::say(line),
        }
    }
    spinner.iter().for_each(ProgressBar::finish_and_clear);
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.display.take() {
            drop(stop);
            // A failed display is no reason to fail the work.
            let _ = thread.join();
        }
    }
}
