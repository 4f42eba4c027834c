//! Progress of long work, on standard error: one line that is redrawn on a terminal, and elsewhere a line every
//! few seconds. A thread of its own shows the latest news, so a long call that cannot report is covered too.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use uie::Progress;

use crate::terminal;

/// Work that ends sooner than this shows nothing.
const PATIENCE: Duration = Duration::from_millis(500);
const REDRAW_INTERVAL: Duration = Duration::from_millis(100);
/// The time between lines, where standard error is not a terminal.
const LINE_INTERVAL: Duration = Duration::from_secs(2);

static LINE: Mutex<Option<ProgressLine>> = Mutex::new(None);

struct ProgressLine {
    message: Arc<Mutex<String>>,
    stage: String,
    stage_began: Instant,
    /// Dropping the sender stops the thread.
    stop: Sender<()>,
    thread: JoinHandle<()>,
}

impl ProgressLine {
    /// `None` where the system refuses a thread, which is no reason to fail the work.
    fn start() -> Option<Self> {
        let message = Arc::new(Mutex::new(String::new()));
        let latest = Arc::clone(&message);
        let (stop, stopped) = mpsc::channel();
        let thread = thread::Builder::new().spawn(move || draw(&latest, &stopped)).ok()?;
        Some(Self { message, stage: String::new(), stage_began: Instant::now(), stop, thread })
    }
}

pub(crate) fn show(progress: Progress<'_>) {
    let Ok(mut shown) = LINE.lock() else { return };
    *shown = shown.take().or_else(ProgressLine::start);
    let Some(display) = shown.as_mut() else { return };
    if display.stage != progress.stage {
        display.stage = progress.stage.into();
        display.stage_began = Instant::now();
    }
    let spent = display.stage_began.elapsed();
    let left = progress.total.filter(|_| progress.done > 0 && spent > PATIENCE).map(|total| {
        let seconds = spent.as_secs_f64() * total.saturating_sub(progress.done) as f64 / progress.done as f64;
        format!(", about {} s left", seconds.ceil())
    });
    if let Ok(mut message) = display.message.lock() {
        *message = format!("{progress}{}", left.unwrap_or_default());
    }
}

/// Removes the line, before something else is printed.
pub(crate) fn clear() {
    if let Some(ProgressLine { stop, thread, .. }) = LINE.lock().ok().and_then(|mut shown| shown.take()) {
        drop(stop);
        let _ = thread.join();
    }
}

fn draw(message: &Mutex<String>, stopped: &Receiver<()>) {
    let started = Instant::now();
    let spinner = io::stderr().is_terminal().then(ProgressBar::new_spinner);
    let interval = if spinner.is_some() { REDRAW_INTERVAL } else { LINE_INTERVAL };
    while stopped.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
        let message = message.lock().map(|message| message.clone()).unwrap_or_default();
        let line = format!("[{} s] {message}", started.elapsed().as_secs());
        match &spinner {
            _ if started.elapsed() < PATIENCE => {}
            Some(spinner) => {
                spinner.set_message(line);
                spinner.tick();
            }
            None => terminal::say(line),
        }
    }
    spinner.iter().for_each(ProgressBar::finish_and_clear);
}
