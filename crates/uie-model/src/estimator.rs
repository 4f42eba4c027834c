//! The one interface of every filter, smoother and observer.

use std::ops::ControlFlow;

use crate::{Dimensions, Estimate, EstimateError, Estimates, LinearForm, Record};

const ROWS_TO_A_REPORT: usize = 64;

/// Takes the `done` and the `total` of a [`ProgressReport`](crate::ProgressReport) on rows.
/// Several passes are folded into one count, which never falls.
/// `Break` ends the run with [`EstimateError::Cancelled`].
pub type Progress<'a> = dyn FnMut(usize, usize) -> ControlFlow<()> + 'a;

/// Turns samples into estimates of `[x_k, d_k]`, one for each row and in order.
///
/// Push the samples, then [`drain`](Self::drain) the rows that waited for later ones; or [`run`](Self::run)
/// a whole log.
pub trait Estimator: Send {
    /// The sizes of the model.
    fn dimensions(&self) -> Dimensions;

    /// How many samples after its own a row is answered; `None` if only once the log has ended.
    fn lag(&self) -> Option<usize>;

    /// Forgets every sample, to start another log.
    fn reset(&mut self);

    /// Takes y_k (NaN where missing) and u_k, and lends the estimate of row k − lag once there is one.
    ///
    /// A sample of the wrong length, or with a bad number, is refused and changes nothing. After any other
    /// error, [`reset`](Self::reset).
    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError>;

    /// After the last sample: lends the next row that has not been answered, from the samples there are.
    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        Ok(None)
    }

    /// The newest estimate of the state, which feedback can use before a lagged row is complete.
    fn latest_state(&self) -> Option<&[f64]> {
        None
    }

    /// From now on, takes a sample as missing if its innovation is far too large. After three in a row the sensor is
    /// believed, so a real step is followed. Returns whether the method can do that.
    fn gate_outliers(&mut self) -> bool {
        false
    }

    /// The outputs, counted from 0, that were left out of the last sample as outliers or sentinels.
    fn dropped_outputs(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Resets, and estimates every row of a log into `estimates`, whose memory is reused.
    fn run_into(&mut self, record: &Record, estimates: &mut Estimates) -> Result<(), EstimateError> {
        estimates.fill_by_pushing(self, record, &mut |_, _| ControlFlow::Continue(()))
    }

    /// [`run_into`](Self::run_into), which tells `progress` how far it is. The filters and smoothers do so as they
    /// go, and a method that takes only nanoseconds a row may do so only at the end.
    fn run_observed(
        &mut self,
        record: &Record,
        estimates: &mut Estimates,
        progress: &mut Progress<'_>,
    ) -> Result<(), EstimateError> {
        self.run_into(record, estimates)?;
        EstimateError::report(progress, record.rows(), record.rows())
    }

    /// Resets, and estimates every row of a log.
    fn run(&mut self, record: &Record) -> Result<Estimates, EstimateError> {
        let mut estimates = Estimates::new();
        self.run_into(record, &mut estimates)?;
        Ok(estimates)
    }

    /// The gains for a log of `rows` complete samples, if the method is linear. May reset the estimator.
    fn linear_form(&mut self, rows: usize) -> Result<Option<LinearForm>, EstimateError> {
        let _ = rows;
        Ok(None)
    }
}

impl Estimates {
    /// Resets `estimator`, and stores its estimate of each row of `record`.
    #[doc(hidden)]
    pub fn fill_by_pushing(
        &mut self,
        estimator: &mut (impl Estimator + ?Sized),
        record: &Record,
        progress: &mut Progress<'_>,
    ) -> Result<(), EstimateError> {
        record.check(estimator.dimensions())?;
        estimator.reset();
        self.prepare(estimator.dimensions(), record.rows());
        for k in 0..record.rows() {
            if k.is_multiple_of(ROWS_TO_A_REPORT) {
                EstimateError::report(progress, k, record.rows())?;
            }
            if let Some(estimate) = estimator.push(record.outputs(k), record.inputs(k))? {
                self.store(&estimate)?;
            }
        }
        while let Some(estimate) = estimator.drain()? {
            self.store(&estimate)?;
        }
        EstimateError::report(progress, record.rows(), record.rows())
    }
}

impl EstimateError {
    /// Tells `progress`, and fails if it says to stop.
    #[doc(hidden)]
    pub fn report(progress: &mut Progress<'_>, done: usize, rows: usize) -> Result<(), Self> {
        if progress(done, rows).is_break() { Err(Self::Cancelled) } else { Ok(()) }
    }
}
