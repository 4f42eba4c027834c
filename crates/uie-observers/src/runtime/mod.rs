//! The one runtime of every observer: a window of samples, a memory, and a matrix-vector product for each sample.

mod analysis;
mod cache;
mod steady;
mod step;
mod switching;
mod whole_log;

use std::fmt;

use uie_linalg::kernels::{Panel, all_finite, apply};
use uie_model::{Dimensions, Estimate, Estimates, LinearForm};

use crate::task::Task;
use crate::{EstimateError, Estimator, Matrix, Record, Result, Sampling};
use cache::StepCache;
pub(crate) use cache::{Gaps, StepRule};
pub use steady::{SteadyStep, SwitchingLaw};
pub(crate) use step::{Hold, Instant, Layout, StepMap};
pub(crate) use switching::Switching;

/// The longest window, in intervals.
pub(crate) const MAX_WINDOW: usize = 2000;

/// A [`Design`](crate::Design) at work on a log. In the steady state it allocates nothing.
///
/// Between the samples of a continuous model, y − D·u is a straight line and u is held; the observer's own
/// equation is then solved exactly.
///
/// `batch` and `polynomial` leave a missing sample out of their fit. The others fill it in:
/// [`run`](Estimator::run) from the line between its neighbours, and [`push`](Estimator::push), which cannot
/// see ahead, with the last value. An input that is read off a held sample, or off any filled sample of a
/// discrete model, is not estimated.
pub struct Observer {
    steps: StepCache,
    pub(crate) switching: Option<Switching>,
    discrete: bool,
    /// D at the start, which keeps the known inputs out of a filled sample.
    feedthrough: Matrix,
    start: Vec<f64>,
    /// The columns of the layout before z.
    samples: Vec<f64>,
    /// Which columns cannot be trusted, and for how many more samples one of them stays in the window.
    missing: Vec<bool>,
    gaps_for: usize,
    /// The results of the last step and of the one before it, each a single column.
    result: Panel,
    before: Panel,
    /// A row that is drained.
    row: Vec<f64>,
    taken: usize,
    answered: usize,
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Observer {{ layout: {:?}, taken: {}, .. }}", self.steps.layout, self.taken)
    }
}

impl Observer {
    /// An observer whose memory starts at `tracked` times the model's first guess.
    pub(crate) fn new(
        task: &Task,
        layout: Layout,
        sampling: &Sampling,
        on_gaps: Gaps,
        tracked: &Matrix,
        rule: impl StepRule + 'static,
    ) -> Result<Self> {
        let (plant, sizes) = (&task.plant, layout.sizes);
        let start = (tracked * plant.first_guess(task.model.start().mean())).col_as_slice(0).to_vec();
        let feedthrough = if sizes == task.model.dimensions() {
            crate::algebra::from_units(plant.d.as_ref(), &plant.output_units, &vec![1.0; sizes.inputs])
        } else {
            Matrix::zeros(sizes.outputs, sizes.inputs)
        };
        let result = Panel::zeros(layout.order + sizes.estimated() + sizes.unknown_inputs, 1);
        let mut observer = Self {
            switching: None,
            discrete: task.is_discrete(),
            feedthrough,
            start,
            samples: vec![0.0; layout.width() - layout.order],
            missing: vec![false; layout.width()],
            gaps_for: 0,
            before: result.clone(),
            result,
            row: vec![0.0; sizes.estimated()],
            taken: 0,
            answered: 0,
            steps: StepCache::new(layout, sampling.clone(), on_gaps, task.varying, Box::new(rule))?,
        };
        observer.reset();
        Ok(observer)
    }

    /// For `sliding-mode`: at how many samples since the reset the injection was at its limit. Once the first
    /// error has died away, that happens only if the bound on d is too low.
    pub fn saturated_samples(&self) -> usize {
        self.switching.as_ref().map_or(0, |switching| switching.saturated)
    }

    /// Moves the window on by one checked sample. Its missing outputs are taken from `filled`, or else held.
    #[inline]
    fn take(&mut self, outputs: &[f64], inputs: &[f64], filled: Option<&[f64]>) {
        let (stride, p) = (outputs.len() + inputs.len(), outputs.len());
        let last = self.samples.len() - stride;
        self.samples.copy_within(stride.., 0);
        if self.gaps_for > 0 {
            self.gaps_for -= 1;
            self.missing.copy_within(stride..last + stride, 0);
            self.missing[last..].fill(false);
        }
        let (y, u) = self.samples[last..].split_at_mut(p);
        for (i, (slot, &value)) in y.iter_mut().zip(outputs).enumerate() {
            if !value.is_nan() {
                *slot = value;
                continue;
            }
            let moved = || (0..u.len()).map(|j| self.feedthrough[(i, j)] * (inputs[j] - u[j])).sum::<f64>();
            *slot = filled.map_or_else(|| *slot + moved(), |filled| filled[i]);
            self.missing[last + i] = self.discrete || filled.is_none();
            self.gaps_for = self.steps.layout.window;
        }
        u.iter_mut().zip(inputs).for_each(|(slot, &value)| *slot = value);
    }

    /// Takes a checked sample, and says whether it completed a row.
    #[inline]
    fn advance(&mut self, outputs: &[f64], inputs: &[f64], filled: Option<&[f64]>) -> Result<bool> {
        self.take(outputs, inputs, filled);
        self.steps.select(self.taken, &self.missing, self.gaps_for > 0)?;
        self.apply_step()?;
        self.taken += 1;
        Ok(self.taken > self.steps.layout.input_delay)
    }

    #[inline(always)]
    fn apply_step(&mut self) -> Result<()> {
        let (layout, step) = (&self.steps.layout, &*self.steps.current);
        let (order, n, estimated) = (layout.order, layout.sizes.states, self.row.len());
        std::mem::swap(&mut self.result, &mut self.before);
        let (result, before) = (self.result.column_mut(0), self.before.column_mut(0));
        apply(result, step.map.all(), &[&self.samples, &before[..order]]);
        if let (Some(switching), Some(effect)) = (&mut self.switching, &step.effect) {
            switching.apply(result, effect);
        }
        let estimate = &mut result[order..order + estimated];
        if !all_finite(estimate) {
            return Err(EstimateError::Diverged { row: self.taken });
        }
        step.blank.iter().for_each(|&entry| estimate[entry] = f64::NAN);
        if self.gaps_for > 0 && self.steps.on_gaps == Gaps::Fill {
            for column in (0..self.samples.len()).filter(|&column| self.missing[column]) {
                let weights = &step.map.column(column)[order..];
                (n..estimated).filter(|&i| weights[i] != 0.0).for_each(|i| estimate[i] = f64::NAN);
            }
        }
        if layout.state_delay < layout.input_delay {
            before[order + n..].iter_mut().zip(&estimate[n..]).for_each(|(slot, &input)| *slot = input);
        }
        Ok(())
    }

    /// The row that the last step completed. A late input has joined the states of the step before.
    #[inline]
    fn answer(&mut self) -> Estimate<'_> {
        let layout = &self.steps.layout;
        let result = if layout.state_delay < layout.input_delay { &self.before } else { &self.result };
        self.answered += 1;
        let mean = &result.column(0)[layout.order..][..self.row.len()];
        Estimate::new(self.answered - 1, layout.sizes.states, mean)
    }
}

impl Estimator for Observer {
    fn dimensions(&self) -> Dimensions {
        self.steps.layout.sizes
    }

    fn lag(&self) -> Option<usize> {
        Some(self.steps.layout.input_delay)
    }

    fn reset(&mut self) {
        self.samples.fill(0.0);
        self.missing.fill(false);
        (self.gaps_for, self.taken, self.answered) = (0, 0, 0);
        self.result.column_mut(0)[..self.start.len()].copy_from_slice(&self.start);
        self.switching.iter_mut().for_each(Switching::reset);
        self.steps.reset();
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>> {
        EstimateError::check_sample(self.dimensions(), self.taken, outputs, inputs)?;
        Ok(self.advance(outputs, inputs, None)?.then(|| self.answer()))
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>> {
        if self.answered == self.taken {
            return Ok(None);
        }
        if self.steps.select_late(self.taken - 1, &self.missing, self.answered)? {
            self.apply_step()?;
            return Ok(Some(self.answer()));
        }
        self.row.fill(f64::NAN);
        let (order, n) = (self.steps.layout.order, self.dimensions().states);
        if self.answered + self.steps.layout.state_delay + 1 == self.taken {
            self.row[..n].copy_from_slice(&self.result.column(0)[order..order + n]);
        }
        self.answered += 1;
        Ok(Some(Estimate::new(self.answered - 1, n, &self.row)))
    }

    fn latest_state(&self) -> Option<&[f64]> {
        let layout = &self.steps.layout;
        let state = &self.result.column(0)[layout.order..][..layout.sizes.states];
        (self.taken > layout.state_delay && !state.iter().any(|value| value.is_nan())).then_some(state)
    }

    fn run_into(&mut self, record: &Record, estimates: &mut Estimates) -> Result<()> {
        self.run_whole(record, estimates)
    }

    fn linear_form(&mut self, rows: usize) -> Result<Option<LinearForm>> {
        self.switching.is_none().then(|| self.form(rows)).transpose()
    }
}
