//! Running a job without the GIL, so that Ctrl-C is answered at once.
//!
//! Not every step of a job can stop, so the job gets a thread of its own. When the caller is interrupted, that
//! thread is left to end at its next report of progress. It never touches Python.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use uie::{Monitor, Options, Progress, Summary};

use crate::error::{Warnings, exception, internal_error, warnings};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// As much as the command's main thread has.
const STACK_BYTES: usize = 8 << 20;

#[derive(Clone, Default)]
struct Listener {
    is_interrupted: Arc<AtomicBool>,
    warnings: Arc<Mutex<Warnings>>,
}

impl Monitor for Listener {
    fn summary(&self, part: &Summary) {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).extend(warnings(part));
    }

    fn progress(&self, _: Progress<'_>) -> ControlFlow<()> {
        if self.is_interrupted.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Runs `job`, which is given empty options that stop it on an interrupt.
pub(crate) fn run<T: Send + 'static>(
    py: Python<'_>,
    job: impl FnOnce(Options) -> uie::Result<T> + Send + 'static,
) -> PyResult<T> {
    run_and_listen(py, job).map(|(result, _)| result)
}

/// As [`run`], with the warnings that the job gave on its way.
pub(crate) fn run_and_listen<T: Send + 'static>(
    py: Python<'_>,
    job: impl FnOnce(Options) -> uie::Result<T> + Send + 'static,
) -> PyResult<(T, Warnings)> {
    let listener = Listener::default();
    let options = Options::new().monitor(listener.clone());
    let (sender, receiver) = mpsc::channel();
    thread::Builder::new().stack_size(STACK_BYTES).spawn(move || sender.send(job(options)).is_ok())?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(SIGNAL_INTERVAL) {
                Ok(result) => {
                    let heard = listener.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone();
                    return Ok((result.map_err(exception)?, heard));
                }
                Err(RecvTimeoutError::Disconnected) => return Err(internal_error()),
                Err(RecvTimeoutError::Timeout) => {
                    let signals = Python::try_attach(|py| py.check_signals());
                    signals.transpose().inspect_err(|_| listener.is_interrupted.store(true, Relaxed))?;
                }
            }
        }
    })
}
