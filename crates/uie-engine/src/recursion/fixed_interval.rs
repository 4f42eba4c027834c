//! The fixed-interval smoother: a forward pass that keeps links, and a backward pass through them.
//!
//! Time and memory are linear in the rows. Links past a budget are worked out again from checkpoints.

use std::ops::{ControlFlow, Range};

use uie_linalg::kernels::{Sink, all_finite, padded};
use uie_model::{Dimensions, Estimate, EstimateError, Estimates, Estimator, LinearForm, Progress, Record};

use super::backward::{BackwardFactors, BackwardMean, Link};
use super::covariance::{Handover, Smoothed};
use super::linear_form::linear_form;
use super::plant::Layout;
use super::steady_link::SteadyLink;
use super::wide_start::WideStart;
use super::{Gains, Mean, Meter, Plant, SWEEP_ROWS};
use crate::pushed::Pushed;

/// Links past this much memory are dropped, and worked out again on the way back.
const LINK_BYTES: usize = 48 << 20;
/// Each stretch of links costs a checkpoint of the gains, so even a huge model keeps this many.
const FEWEST_LINKS: usize = 64;
/// For its reports of progress, a run counts as this many forward passes.
const PASSES: usize = 3;
/// The backward pass sweeps about this many numbers at a time, which stay in the cache.
const SWEPT_NUMBERS: usize = 1 << 12;

/// Every row from all the samples.
#[derive(Debug, Clone)]
pub(crate) struct FixedInterval {
    pub(crate) gains: Gains,
    most_links: usize,
    /// The link offset of each row, unless its link is steady.
    offsets: Vec<f64>,
    pushed: Pushed,
}

/// Rows that share a link.
struct Stretch {
    first: usize,
    link: Link,
    steady: Option<SteadyLink>,
}

struct Links {
    list: Vec<Stretch>,
    scratch: Link,
}

impl Links {
    /// Advances `gains` over one row, or over all the steady rows before `end`, and returns the latter.
    fn advance(
        &mut self,
        gains: &mut Gains,
        record: &Record,
        end: usize,
    ) -> Result<Option<Range<usize>>, EstimateError> {
        let (k, p) = (gains.steps, gains.plant.layout.sizes.outputs);
        let steady = gains.steady_rows(&record.all_outputs()[k * p..end.min(k + SWEEP_ROWS) * p]);
        gains.skip(steady);
        if (steady == 0 && gains.advance(record.outputs(k))?) || self.list.is_empty() {
            self.scratch.take(gains);
            let steady = SteadyLink::new(gains, &self.scratch);
            self.list.push(Stretch { first: k, link: self.scratch.clone(), steady });
        }
        Ok((steady > 0).then_some(k..k + steady))
    }
}

impl FixedInterval {
    /// `plant` must be linked.
    pub(crate) fn new(plant: Plant) -> Self {
        Self::from_gains(Gains::new(plant))
    }

    fn from_gains(gains: Gains) -> Self {
        let most_links = (LINK_BYTES / Link::bytes(gains.plant.layout.size)).max(FEWEST_LINKS);
        Self { gains, most_links, offsets: Vec::new(), pushed: Pushed::default() }
    }

    /// Both passes, from fresh gains.
    fn smooth(
        &mut self,
        record: &Record,
        estimates: &mut Estimates,
        progress: &mut Progress<'_>,
    ) -> Result<(), EstimateError> {
        estimates.prepare(self.dimensions(), record.rows());
        let layout @ Layout { size, .. } = self.gains.plant.layout;
        let mut links = Links { list: Vec::new(), scratch: Link::reserve(size) };
        let mut progress = |done, rows| progress(done, rows);
        let mut meter = Meter::new(&mut progress, record.rows(), size, PASSES);
        let (mut checkpoints, smoothed) = self.forward(record, estimates, &mut links, &mut meter)?;
        let factors = BackwardFactors::new(&self.gains);
        let mut backward = Backward {
            factors,
            mean: BackwardMean::new(size),
            offsets: &self.offsets,
            offset: Vec::new(),
            layout,
        };
        links.list.last().iter().for_each(|last| backward.factors.restart(&last.link));
        if let Some(Smoothed { mean, factor, .. }) = smoothed {
            backward.mean.resume(mean.as_ref());
            backward.factors.resume(factor.as_ref());
        }
        let mut end = self.gains.steps;
        loop {
            while let Some(stretch) = links.list.pop() {
                backward.pass(&stretch, end, estimates, &mut meter)?;
                end = stretch.first;
            }
            let Some(mut gains) = checkpoints.pop() else {
                return meter.finish();
            };
            while gains.steps < end {
                meter.forward(gains.steps)?;
                links.advance(&mut gains, record, end)?;
            }
        }
    }

    /// Leaves the filtered means in `estimates` and the last links in `links`. Returns the gains from which
    /// each earlier stretch of links can be worked out again, and what the fast path made of the rows that it took.
    fn forward(
        &mut self,
        record: &Record,
        estimates: &mut Estimates,
        links: &mut Links,
        meter: &mut Meter<'_>,
    ) -> Result<(Vec<Gains>, Option<Smoothed>), EstimateError> {
        let layout = self.gains.plant.layout;
        let size = layout.size;
        let width = layout.sizes.estimated();
        let p = layout.sizes.outputs;
        let entries = [0..width, layout.output_row..layout.output_row + p, padded(size)..padded(size) + size];
        if self.offsets.len() < record.rows() * size {
            // Fresh zeros take no memory until they are written.
            self.offsets = vec![0.0; record.rows() * size];
        }
        let mut handover = (!estimates.wants_covariances()).then(|| Handover::new(&self.gains, record));
        let mut smoothed = None;
        let mut mean = Mean::new(layout, 0);
        let mut checkpoints = Vec::new();
        // Under a diffuse start the likelihood has a convention of its own.
        let is_proper = self.gains.plant.transition(0).diffuse.width() == 0;
        let (mut log_volume, mut logs) =
            (estimates.log_volume().filter(|_| is_proper).map(|_| 0.0), vec![0.0; p]);
        while self.gains.steps < record.rows() && smoothed.is_none() {
            if links.list.len() >= self.most_links {
                links.list.clear();
                if checkpoints.is_empty() {
                    checkpoints.push(self.gains.clone());
                    checkpoints[0].reset();
                }
                checkpoints.push(self.gains.clone());
            }
            let k = self.gains.steps;
            meter.forward(k)?;
            let steady = links.advance(&mut self.gains, record, record.rows())?;
            if let Some(volume) = &mut log_volume {
                self.gains.log_deviations(&mut logs);
                *volume += (self.gains.steps - k) as f64 * logs.iter().sum::<f64>();
            }
            let needs_offsets = links.list.last().is_some_and(|last| last.steady.is_none());
            let (means, innovations) = estimates.columns_mut();
            let stores = [&mut means[k * width..], &mut innovations[k * p..], &mut self.offsets[k * size..]];
            let stores = stores.into_iter().zip(entries.clone()).take(2 + usize::from(needs_offsets));
            if let Some(rows) = steady {
                let mut sinks: Vec<_> = stores.map(|(store, entries)| Sink::new(store, entries)).collect();
                mean.sweep(self.gains.last_step(), record, rows, &mut sinks)?;
            } else {
                mean.step(self.gains.last_step(), record.outputs(k), record.inputs(k))?;
                stores.for_each(|(store, entries)| {
                    store[..entries.len()].copy_from_slice(&mean.all()[entries])
                });
                if let Some(handover) = &mut handover
                    && handover.is_due(&self.gains)
                {
                    smoothed = handover.smooth(&self.gains, &mean, record, estimates, meter)?;
                }
            }
        }
        checkpoints.pop();
        let of_rest = smoothed.as_ref().map_or(0.0, |rest| rest.log_volume);
        estimates.set_log_volume(log_volume.map_or(f64::NAN, |volume| volume + of_rest));
        Ok((checkpoints, smoothed))
    }
}

/// The backward pass, which takes stretches of rows that share a link, latest first.
struct Backward<'a> {
    factors: BackwardFactors,
    mean: BackwardMean,
    offsets: &'a [f64],
    /// That of the current row, where it comes from the innovations.
    offset: Vec<f64>,
    layout: Layout,
}

impl Backward<'_> {
    fn pass(
        &mut self,
        Stretch { first, link, steady }: &Stretch,
        end: usize,
        estimates: &mut Estimates,
        meter: &mut Meter<'_>,
    ) -> Result<(), EstimateError> {
        let (rows, size) = (*first..end, self.layout.size);
        let (width, p) = (self.layout.sizes.estimated(), self.layout.sizes.outputs);
        let mut changed = true;
        for k in rows.clone().rev() {
            if let Some(steady) =
                steady.as_ref().filter(|_| !changed && self.factors.projections().rows.is_empty())
            {
                return self.sweep(steady, rows.start..k + 1, estimates, meter);
            }
            meter.backward(k)?;
            if changed && !self.factors.read(link) {
                return Err(EstimateError::Diverged { row: k });
            }
            let mean = &mut estimates.columns_mut().0[k * width..][..width];
            self.mean.correct(link, mean);
            if !all_finite(mean) {
                return Err(EstimateError::Diverged { row: k });
            }
            self.factors.deviations.hide(mean);
            let was_new = changed;
            changed = self.factors.step(link, k + 1 < rows.end);
            if was_new {
                // Once nothing changes, nothing will in this stretch.
                let served = if changed { k } else { rows.start }..k + 1;
                estimates.set_deviations(
                    served,
                    self.factors.deviations.std(),
                    Some(self.factors.factor()),
                )?;
            }
            let offset = match steady {
                Some(steady) => {
                    steady.offset(&estimates.columns_mut().1[k * p..][..p], &mut self.offset);
                    &self.offset
                }
                None => &self.offsets[k * size..],
            };
            self.mean.step(link, &offset[..size], self.factors.projections());
        }
        Ok(())
    }

    /// Takes `rows` whose deviations are known, and the same in each.
    fn sweep(
        &mut self,
        link: &SteadyLink,
        rows: Range<usize>,
        estimates: &mut Estimates,
        meter: &mut Meter<'_>,
    ) -> Result<(), EstimateError> {
        let (width, p) = (self.layout.sizes.estimated(), self.layout.sizes.outputs);
        let (means, innovations) = estimates.columns_mut();
        let length = SWEPT_NUMBERS.div_ceil(width);
        for first in rows.clone().step_by(length).rev() {
            let end = rows.end.min(first + length);
            meter.backward(end - 1)?;
            let means = &mut means[first * width..end * width];
            link.sweep(self.mean.sources_mut(), &innovations[first * p..end * p], means);
            if !all_finite(means) {
                return Err(EstimateError::Diverged { row: end - 1 });
            }
            self.factors.deviations.hide(means);
        }
        Ok(())
    }
}

impl Estimator for FixedInterval {
    fn dimensions(&self) -> Dimensions {
        self.gains.plant.layout.sizes
    }

    fn lag(&self) -> Option<usize> {
        None
    }

    fn reset(&mut self) {
        self.pushed = Pushed::default();
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.pushed.push(self.dimensions(), outputs, inputs)
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        Pushed::drain(self, |own| &mut own.pushed)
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
        self.gains.reset();
        if self.gains.plant.diffuse_states > 0 && !estimates.wants_covariances() {
            let mut progress = |done, rows| progress(done, rows);
            let mut meter = Meter::new(&mut progress, record.rows(), self.gains.plant.layout.size, PASSES);
            if Handover::new(&self.gains, record).smooth_whole(&self.gains, record, estimates, &mut meter)? {
                return meter.finish();
            }
        }
        let wide_start =
            WideStart::new(&self.gains, record, progress, |gains, head, estimates, progress| {
                Self::from_gains(gains).smooth(head, estimates, progress)
            })?;
        let Some(WideStart { gains, innovations }) = wide_start else {
            return self.smooth(record, estimates, progress);
        };
        Self::from_gains(gains).smooth(record, estimates, progress)?;
        estimates.columns_mut().1[..innovations.len()].copy_from_slice(&innovations);
        estimates.set_log_volume(f64::NAN);
        Ok(())
    }

    fn linear_form(&mut self, rows: usize) -> Result<Option<LinearForm>, EstimateError> {
        linear_form(self.gains.clone(), rows, None)
    }
}
