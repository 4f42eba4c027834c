//! How long work tells its caller how far it is, and hears that it should stop.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::ops::ControlFlow;

use crate::EstimateError;

/// How far a stage of a job has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct ProgressReport<'a> {
    /// What is being done, or counted.
    pub stage: &'a str,
    /// The steps done; 0 in a stage that does not count.
    pub done: usize,
    /// All the steps, where that is known.
    pub total: Option<usize>,
}

impl<'a> ProgressReport<'a> {
    #[doc(hidden)]
    pub fn new(stage: &'a str, done: usize, total: Option<usize>) -> Self {
        Self { stage, done, total }
    }
}

impl fmt::Display for ProgressReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { stage, done, total } = *self;
        match total {
            Some(total) => write!(f, "{stage}: {done} of {total} ({}%)", 100 * done / total.max(1)),
            None if done > 0 => write!(f, "{stage}: {done}"),
            None => f.write_str(stage),
        }
    }
}

type Listener<'a> = Box<dyn Fn(ProgressReport<'_>) -> ControlFlow<()> + 'a>;

/// Sends reports to a listener, who may cancel the work.
///
/// Once cancelled, every call fails with [`EstimateError::Cancelled`], so a search that steps over a failed trial
/// still stops.
pub struct Reporter<'a> {
    listener: Listener<'a>,
    passes: Cell<usize>,
    is_cancelled: Cell<bool>,
}

impl<'a> Reporter<'a> {
    /// To cancel the work, the `listener` breaks.
    pub fn new(listener: impl FnMut(ProgressReport<'_>) -> ControlFlow<()> + 'a) -> Self {
        // Borrowed inside the box, which keeps the type covariant in `'a`.
        let listener = RefCell::new(listener);
        Self {
            listener: Box::new(move |report| listener.borrow_mut()(report)),
            passes: Cell::new(0),
            is_cancelled: Cell::new(false),
        }
    }

    /// Reports that `done` of the `total` steps of a stage are done.
    pub fn report(&self, stage: &str, done: usize, total: Option<usize>) -> Result<(), EstimateError> {
        self.check()?;
        self.is_cancelled.set((self.listener)(ProgressReport { stage, done, total }).is_break());
        self.check()
    }

    /// Reports that a stage has begun that cannot count its steps.
    pub fn begin(&self, stage: &str) -> Result<(), EstimateError> {
        self.report(stage, 0, None)
    }

    /// Reports that one more pass over the log begins.
    pub fn count_pass(&self) -> Result<(), EstimateError> {
        self.passes.set(self.passes.get() + 1);
        self.report("passes over the log", self.passes.get(), None)
    }

    /// Fails if the work was cancelled.
    pub fn check(&self) -> Result<(), EstimateError> {
        if self.is_cancelled.get() { Err(EstimateError::Cancelled) } else { Ok(()) }
    }
}

impl Default for Reporter<'_> {
    /// Nobody listens.
    fn default() -> Self {
        Self::new(|_| ControlFlow::Continue(()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cancelled_work_stays_cancelled_and_reports_no_more() {
        let mut heard = Vec::new();
        let reporter = Reporter::new(|report| {
            heard.push(report.to_string());
            if report.done == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        assert_eq!(reporter.count_pass(), Ok(()));
        for answer in [reporter.count_pass(), reporter.check(), reporter.begin("smoothing")] {
            assert_eq!(answer, Err(EstimateError::Cancelled));
        }
        drop(reporter);
        assert_eq!(heard, ["passes over the log: 1", "passes over the log: 2"]);
    }
}
