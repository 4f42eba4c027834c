//! The estimator of a model with a dead time. The matrices see each input L rows late, so row k takes its states from
//! their row k and its inputs from their row k + L. The last L inputs have reached no sensor, and are not estimable.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use uie_linalg::block_diagonal;
use uie_model::{Dimensions, Estimate, EstimateError, Estimates, Estimator, Matrix, Progress, Record};

use crate::revised::like;

pub(crate) struct DeadTime {
    inner: Box<dyn Estimator>,
    samples: usize,
    /// The rows that wait for their inputs.
    waiting: VecDeque<Row>,
    lent: Option<Row>,
}

struct Row {
    number: usize,
    states: usize,
    mean: Vec<f64>,
    std: Option<Vec<f64>>,
    factor: Option<Matrix>,
    innovations: Option<Vec<f64>>,
}

impl Row {
    fn new(estimate: &Estimate<'_>) -> Self {
        Self {
            number: estimate.row(),
            states: estimate.state().len(),
            mean: estimate.mean().into(),
            std: estimate.std().map(Vec::from),
            factor: estimate.factor().map(|factor| factor.to_owned()),
            innovations: estimate.innovations().map(Vec::from),
        }
    }

    /// The errors of rows so far apart are taken as independent.
    fn with_inputs_of(mut self, later: Option<&Estimate<'_>>) -> Self {
        let n = self.states;
        let take = |to: &mut [f64], from: Option<&[f64]>| match from {
            Some(from) => to[n..].copy_from_slice(&from[n..]),
            None => to[n..].fill(f64::NAN),
        };
        take(&mut self.mean, later.map(Estimate::mean));
        self.std.iter_mut().for_each(|std| take(std, later.and_then(Estimate::std)));
        if let Some((own, other)) = self.factor.as_mut().zip(later.and_then(Estimate::factor)) {
            *own = block_diagonal(&[own.get(..n, ..), other.get(n.., ..)]);
        }
        self
    }

    fn estimate(&self) -> Estimate<'_> {
        let mut estimate = Estimate::new(self.number, self.states, &self.mean);
        estimate = self.std.as_ref().map_or(estimate, |std| estimate.with_std(std));
        estimate = self.factor.as_ref().map_or(estimate, |factor| estimate.with_factor(factor.as_ref()));
        self.innovations.as_ref().map_or(estimate, |innovations| estimate.with_innovations(innovations))
    }
}

/// Queues the `newest` row, and returns the one whose inputs it holds.
fn complete(waiting: &mut VecDeque<Row>, samples: usize, newest: &Estimate<'_>) -> Option<Row> {
    waiting.push_back(Row::new(newest));
    let oldest = if waiting.len() > samples { waiting.pop_front() } else { None };
    oldest.map(|row| row.with_inputs_of(Some(newest)))
}

impl DeadTime {
    pub(crate) fn around(inner: Box<dyn Estimator>, samples: usize) -> Box<dyn Estimator> {
        if samples == 0 {
            inner
        } else {
            Box::new(Self { inner, samples, waiting: VecDeque::new(), lent: None })
        }
    }
}

impl Estimator for DeadTime {
    fn dimensions(&self) -> Dimensions {
        self.inner.dimensions()
    }

    fn lag(&self) -> Option<usize> {
        self.inner.lag().map(|lag| lag.saturating_add(self.samples))
    }

    fn gate_outliers(&mut self) -> bool {
        self.inner.gate_outliers()
    }

    fn dropped_outputs(&self) -> Vec<usize> {
        self.inner.dropped_outputs()
    }

    fn reset(&mut self) {
        self.inner.reset();
        self.waiting.clear();
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        let newest = self.inner.push(outputs, inputs)?;
        self.lent = newest.and_then(|newest| complete(&mut self.waiting, self.samples, &newest));
        Ok(self.lent.as_ref().map(Row::estimate))
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.lent = None;
        while self.lent.is_none() {
            let Some(newest) = self.inner.drain()? else {
                self.lent = self.waiting.pop_front().map(|row| row.with_inputs_of(None));
                break;
            };
            self.lent = complete(&mut self.waiting, self.samples, &newest);
        }
        Ok(self.lent.as_ref().map(Row::estimate))
    }

    fn latest_state(&self) -> Option<&[f64]> {
        self.inner.latest_state()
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
        self.reset();
        let mut late = like(estimates, self.dimensions());
        self.inner.run_observed(record, &mut late, progress)?;
        estimates.prepare(self.dimensions(), late.rows());
        for (k, row) in late.iter().enumerate() {
            let later =
                k.checked_add(self.samples).filter(|&later| later < late.rows()).map(|later| late.row(later));
            estimates.store(&Row::new(&row).with_inputs_of(later.as_ref()).estimate())?;
            estimates.set_fitted_deviations(k..k + 1, late.fitted_std(k).unwrap_or_default());
        }
        Ok(())
    }
}
