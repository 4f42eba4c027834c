//! The filter and the fixed-lag smoother, in memory that does not grow.

use std::ops::{ControlFlow, Range};

use uie_linalg::kernels::Sink;
use uie_model::{Dimensions, Estimate, EstimateError, Estimates, Estimator, LinearForm, Progress, Record};

use super::covariance::{Handover, Resumption};
use super::gate::Gate;
use super::linear_form::linear_form;
use super::window::LagWindow;
use super::{Gains, Mean, Meter, Plant, SWEEP_ROWS};

/// Row k from y_0 … y_{k+lag}.
#[derive(Debug, Clone)]
pub(crate) struct FixedLag {
    pub(crate) gains: Gains,
    mean: Mean,
    /// `None` at lag 0.
    window: Option<Box<LagWindow>>,
    /// The newest state, where it has entries to blank.
    latest: Vec<f64>,
    gate: Option<Box<Gate>>,
}

impl FixedLag {
    /// `plant` must be linked unless `lag` is 0.
    pub(crate) fn new(plant: Plant, lag: usize) -> Result<Self, EstimateError> {
        let layout = plant.layout;
        let gains = Gains::new(plant);
        let window = (lag > 0).then(|| LagWindow::new(&gains, lag).map(Box::new)).transpose()?;
        let latest = vec![0.0; layout.sizes.estimated()];
        Ok(Self { gains, mean: Mean::new(layout, 0), window, latest, gate: None })
    }

    /// Takes a valid sample. Returns whether the gains are new.
    #[inline(always)]
    fn take(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<bool, EstimateError> {
        let is_new = if let Some(gate) = &mut self.gate {
            gate.take(&mut self.gains, &mut self.mean, outputs, inputs)?
        } else {
            let is_new = self.gains.advance(outputs)?;
            self.mean.step(self.gains.last_step(), outputs, inputs)?;
            is_new
        };
        self.blank_latest();
        Ok(is_new)
    }

    #[inline(always)]
    fn blank_latest(&mut self) {
        if self.gains.deviations.hides_any() {
            self.latest.iter_mut().zip(self.mean.all()).for_each(|(latest, mean)| *latest = *mean);
            self.gains.deviations.hide(&mut self.latest);
        }
    }

    #[inline(always)]
    fn filtered(&self) -> Estimate<'_> {
        let gains = &self.gains;
        let sizes = self.gains.plant.layout.sizes;
        let mean =
            if gains.deviations.hides_any() { &self.latest } else { &self.mean.all()[..sizes.estimated()] };
        let estimate = Estimate::new(gains.steps - 1, sizes.states, mean).with_std(gains.deviations.std());
        estimate.with_factor(gains.factor()).with_innovations(self.mean.innovations())
    }

    /// `[x, d]` of the last sample's row, and then other entries.
    pub(crate) fn newest(&self) -> Option<&[f64]> {
        (self.gains.steps > 0)
            .then(|| if self.gains.deviations.hides_any() { &self.latest } else { self.mean.all() })
    }

    /// Takes the next row of the `record`, and stores the one that it completes. Returns whether the gains are new.
    #[inline(always)]
    fn step(&mut self, record: &Record, estimates: &mut Estimates) -> Result<bool, EstimateError> {
        let k = self.gains.steps;
        let is_new = self.take(record.outputs(k), record.inputs(k))?;
        match &mut self.window {
            Some(window) => {
                window.push(&self.gains, is_new, &self.mean)?.map_or(Ok(()), |row| estimates.store(&row))?;
            }
            None => estimates.store(&self.filtered())?,
        }
        Ok(is_new)
    }

    /// Completes the rows that wait, and then passes over those that the covariance form has given.
    #[cold]
    fn resume(
        &mut self,
        from: &Resumption,
        record: &Record,
        estimates: &mut Estimates,
    ) -> Result<(), EstimateError> {
        for _ in 0..self.lag().unwrap_or(0) {
            self.step(record, estimates)?;
        }
        self.gains.resume(from)?;
        self.mean.take_back(Some(&from.mean), record.inputs(from.row - 1));
        self.window.iter_mut().for_each(|window| window.restart(from.row));
        Ok(())
    }

    /// Filters `rows` on the steady gains.
    fn sweep(
        &mut self,
        record: &Record,
        rows: Range<usize>,
        estimates: &mut Estimates,
    ) -> Result<(), EstimateError> {
        let layout = self.gains.plant.layout;
        let width = layout.sizes.estimated();
        let p = layout.sizes.outputs;
        let (means, innovations) = estimates.columns_mut();
        let means = &mut means[rows.start * width..rows.end * width];
        let innovations =
            Sink::new(&mut innovations[rows.start * p..], layout.output_row..layout.output_row + p);
        self.mean.sweep(
            self.gains.last_step(),
            record,
            rows.clone(),
            &mut [Sink::new(means, 0..width), innovations],
        )?;
        self.gains.deviations.hide(means);
        estimates.set_deviations(rows, self.gains.deviations.std(), Some(self.gains.factor()))
    }
}

impl Estimator for FixedLag {
    fn dimensions(&self) -> Dimensions {
        self.gains.plant.layout.sizes
    }

    fn lag(&self) -> Option<usize> {
        Some(self.window.as_ref().map_or(0, |window| window.lag()))
    }

    fn reset(&mut self) {
        self.gains.reset();
        self.mean.reset();
        self.window.iter_mut().for_each(|window| window.restart(0));
        self.gate.iter_mut().for_each(|gate| **gate = Gate::new(&self.gains, &self.mean));
    }

    #[inline]
    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        let row = self.gains.steps;
        EstimateError::check_sample(self.dimensions(), row, outputs, inputs)?;
        let is_new = self.take(outputs, inputs)?;
        match self.window {
            Some(ref mut window) => window.push(&self.gains, is_new, &self.mean),
            None => Ok(Some(self.filtered())),
        }
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.window.as_mut().map_or(Ok(None), |window| window.next_row())
    }

    fn latest_state(&self) -> Option<&[f64]> {
        Some(&self.newest()?[..self.dimensions().states])
    }

    fn gate_outliers(&mut self) -> bool {
        self.gate = Some(Box::new(Gate::new(&self.gains, &self.mean)));
        true
    }

    fn dropped_outputs(&self) -> Vec<usize> {
        self.gate.as_ref().map_or(Vec::new(), |gate| gate.dropped.clone())
    }

    fn run_into(&mut self, record: &Record, estimates: &mut Estimates) -> Result<(), EstimateError> {
        self.run_observed(record, estimates, &mut |_, _| ControlFlow::Continue(()))
    }

    fn run_observed(
        &mut self,
        record: &Record,
        estimates: &mut Estimates,
        progress: &mut Progress<'_>,
    ) -> Result<(), EstimateError> {
        record.check(self.dimensions())?;
        self.reset();
        estimates.prepare(self.dimensions(), record.rows());
        let rows = record.rows();
        let p = self.dimensions().outputs;
        let mut progress = |done, rows| progress(done, rows);
        let mut meter = Meter::new(&mut progress, rows, self.gains.plant.layout.size, 1);
        let lag = self.lag().unwrap_or(0);
        let most = SWEEP_ROWS * (1 + lag);
        let is_plain = self.gate.is_some() || estimates.wants_covariances();
        let mut handover = (!is_plain).then(|| Handover::for_lag(&self.gains, record));
        // The end of the steady rows that were last counted.
        let mut end = 0;
        while self.gains.steps < rows {
            let k = self.gains.steps;
            meter.forward(k)?;
            if end <= k && self.gate.is_none() {
                end = k + self.gains.steady_rows(&record.all_outputs()[k * p..rows.min(k + most) * p]);
            }
            if end > k && self.window.as_ref().is_none_or(|window| window.is_worth_sweeping(end - k)) {
                self.gains.skip(end - k);
                match &mut self.window {
                    Some(window) => window.sweep(&self.gains, &mut self.mean, record, k..end, estimates)?,
                    None => self.sweep(record, k..end, estimates)?,
                }
                self.blank_latest();
                continue;
            }
            if self.step(record, estimates)?
                && let Some(handover) = &mut handover
                && handover.is_due_for_lag(&self.gains)
                && let Some(from) =
                    handover.follow((&self.gains, &self.mean), lag, record, estimates, &mut meter)?
            {
                self.resume(&from, record, estimates)?;
            }
        }
        while let Some(estimate) = self.drain()? {
            estimates.store(&estimate)?;
        }
        meter.finish()
    }

    fn linear_form(&mut self, rows: usize) -> Result<Option<LinearForm>, EstimateError> {
        if self.gate.is_some() {
            return Ok(None);
        }
        linear_form(self.gains.clone(), rows, self.lag())
    }
}
