//! Running a job without the GIL, so that Ctrl-C is answered at once.
//!
//! Not every step of a job can stop, so the job gets a thread of its own. When the caller is interrupted, that
//! thread is left to end at its next report of progress. It never touches Python.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use uie::{Monitor, Options, Progress};

use crate::error::{exception, internal_error};

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// As much as the command's main thread has.
const STACK_BYTES: usize = 8 << 20;

#[derive(Clone, Default)]
struct Interrupt(Arc<AtomicBool>);

impl Monitor for Interrupt {
    fn progress(&self, _: Progress<'_>) -> ControlFlow<()> {
        if self.0.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Runs `job`, which is given empty options that stop it on an interrupt.
pub(crate) fn run<T: Send + 'static>(
    py: Python<'_>,
    job: impl FnOnce(Options) -> uie::Result<T> + Send + 'static,
) -> PyResult<T> {
    let interrupt = Interrupt::default();
    let options = Options::new().monitor(interrupt.clone());
    let (sender, receiver) = mpsc::channel();
    thread::Builder::new().stack_size(STACK_BYTES).spawn(move || sender.send(job(options)).is_ok())?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(SIGNAL_INTERVAL) {
                Ok(result) => return result.map_err(exception),
                Err(RecvTimeoutError::Disconnected) => return Err(internal_error()),
                Err(RecvTimeoutError::Timeout) => {
                    let signals = Python::try_attach(|py| py.check_signals());
                    signals.transpose().inspect_err(|_| interrupt.0.store(true, Relaxed))?;
                }
            }
        }
    })
}
