//! One sample's work as a matrix, and the pieces that the methods build it from.

use std::ops::Range;

use uie_linalg::kernels::Panel;
use uie_linalg::{expm, hstack, vstack};
use uie_model::Dimensions;

use crate::algebra::{identity, in_units, selector};
use crate::plant::Plant;
use crate::task::Task;
use crate::{Matrix, Result, Sampling, View};

/// What a step multiplies: the last `window` samples `[y; u]`, oldest first, and then the memory z.
#[derive(Debug, Clone)]
pub(crate) struct Layout {
    pub(crate) sizes: Dimensions,
    pub(crate) order: usize,
    pub(crate) window: usize,
    /// The step of sample k estimates x at k − `state_delay`.
    pub(crate) state_delay: usize,
    /// The same for d: as late as x, or one sample later.
    pub(crate) input_delay: usize,
}

impl Layout {
    pub(crate) fn new(task: &Task, order: usize, window: usize) -> Self {
        Self { sizes: task.model.dimensions(), order, window, state_delay: 0, input_delay: 0 }
    }

    pub(crate) fn with_delays(self, state_delay: usize, input_delay: usize) -> Self {
        Self { state_delay, input_delay, ..self }
    }

    /// Each sample also lists that many derivatives of its signals.
    pub(crate) fn with_derivatives(mut self, count: usize) -> Self {
        self.sizes.outputs *= count + 1;
        self.sizes.inputs *= count + 1;
        self
    }

    /// The length of one sample.
    pub(crate) fn stride(&self) -> usize {
        self.sizes.outputs + self.sizes.inputs
    }

    pub(crate) fn width(&self) -> usize {
        self.window * self.stride() + self.order
    }

    pub(crate) fn output_columns(&self, slot: usize) -> Range<usize> {
        slot * self.stride()..slot * self.stride() + self.sizes.outputs
    }

    pub(crate) fn input_columns(&self, slot: usize) -> Range<usize> {
        self.output_columns(slot).end..(slot + 1) * self.stride()
    }

    /// z, as a matrix over the columns.
    pub(crate) fn memory(&self) -> Matrix {
        selector(self.width() - self.order..self.width(), self.width())
    }

    /// u of a sample.
    pub(crate) fn inputs(&self, slot: usize) -> Matrix {
        selector(self.input_columns(slot), self.width())
    }

    /// The scaled y − D·u of a sample, for this scaled `feedthrough`.
    pub(crate) fn outputs(&self, slot: usize, plant: &Plant, feedthrough: &Matrix) -> Matrix {
        let (columns, block) = self.corrected_outputs(slot, plant, feedthrough);
        block * selector(columns, self.width())
    }

    /// The columns of [`outputs`](Self::outputs) that are not zero.
    pub(crate) fn corrected_outputs(
        &self,
        slot: usize,
        plant: &Plant,
        feedthrough: &Matrix,
    ) -> (Range<usize>, Matrix) {
        let p = self.sizes.outputs;
        let scale = in_units(identity(p).as_ref(), &plant.output_units, &vec![1.0; p]);
        (slot * self.stride()..(slot + 1) * self.stride(), hstack(&[scale.as_ref(), (-feedthrough).as_ref()]))
    }
}

/// The sample that a step is wanted for.
#[derive(Clone, Copy)]
pub(crate) struct Instant<'a> {
    pub(crate) sample: usize,
    pub(crate) layout: &'a Layout,
    pub(crate) sampling: &'a Sampling,
    /// Which of the layout's columns were not measured.
    pub(crate) missing: &'a [bool],
}

impl Instant<'_> {
    /// The interval that ends `back` samples before this one.
    pub(crate) fn interval(&self, back: usize) -> f64 {
        self.sampling.interval(self.sample.saturating_sub(back + 1))
    }

    /// The time from one sample to another, without the rounding of large even stamps.
    pub(crate) fn time_between(&self, from: usize, to: usize) -> f64 {
        let even = self.sampling.even_interval().map(|dt| (to as f64 - from as f64) * dt);
        even.unwrap_or_else(|| self.sampling.time(to) - self.sampling.time(from))
    }
}

/// `[z⁺; x̂; d̂; ν]` from the columns of a [`Layout`]. Only a sliding-mode observer has a ν.
#[derive(Debug)]
pub(crate) struct StepMap {
    pub(super) map: Panel,
    rows: usize,
    /// The entries of `[x, d]` that are not estimated.
    pub(super) blank: Vec<usize>,
    /// How the rows above ν change with it.
    pub(super) effect: Option<Matrix>,
}

impl StepMap {
    /// From z⁺ and the scaled `[x, d]`, in one part or several.
    pub(crate) fn new(plant: &Plant, next: &Matrix, estimate: &[&Matrix], blank: Vec<usize>) -> Self {
        let estimate = vstack(&estimate.iter().map(|part| part.as_ref()).collect::<Vec<_>>());
        let whole = vstack(&[next.as_ref(), plant.report(&estimate).as_ref()]);
        Self { map: Panel::from_view(whole.as_ref()), rows: whole.nrows(), blank, effect: None }
    }

    /// Keeps z and estimates nothing, while the window fills.
    pub(crate) fn waiting(plant: &Plant, layout: &Layout) -> Self {
        let nothing = Matrix::zeros(plant.estimate_units.len(), layout.width());
        Self::new(plant, &layout.memory(), &[&nothing], (0..layout.sizes.estimated()).collect())
    }

    pub(crate) fn with_injection(self, injection: &Matrix, effect: Matrix) -> Self {
        let whole = vstack(&[self.matrix(), injection.as_ref()]);
        Self { map: Panel::from_view(whole.as_ref()), effect: Some(effect), ..self }
    }

    /// The rows above ν.
    pub(super) fn matrix(&self) -> View<'_> {
        self.map.all().view(0..self.rows)
    }

    /// z⁺ from z.
    pub(crate) fn transition(&self, layout: &Layout) -> View<'_> {
        self.matrix().get(..layout.order, layout.width() - layout.order..)
    }
}

/// The exact solution of `dz/dt = N·z + f` over an interval in which f changes linearly, however stiff N is.
pub(crate) struct Hold {
    /// exp(N·h), and its first three integrals over the interval scaled to length 1.
    parts: Matrix,
    interval: f64,
}

impl Hold {
    pub(crate) fn new(n: &Matrix, interval: f64) -> Result<Self> {
        let order = n.nrows();
        let mut chain = Matrix::from_fn(4 * order, 4 * order, |i, j| f64::from(j == i + order));
        chain.get_mut(..order, ..order).copy_from(n * interval);
        Ok(Self { parts: expm(chain.as_ref())?.get(..order, ..).to_owned(), interval })
    }

    fn part(&self, index: usize) -> View<'_> {
        self.parts.subcols(index * self.parts.nrows(), self.parts.nrows())
    }

    /// z at the end, and its mean over the interval, for z = 0 at the start and a constant f.
    pub(crate) fn respond(&self, forcing: &Matrix) -> [Matrix; 2] {
        [1, 2].map(|index| self.part(index) * forcing * self.interval)
    }

    /// z at the end, and its mean over the interval, from z and f at the start and the `change` of f.
    pub(crate) fn advance(&self, z: &Matrix, forcing: &Matrix, change: &Matrix) -> [Matrix; 2] {
        [0, 1].map(|k| {
            self.part(k) * z + (self.part(k + 1) * forcing + self.part(k + 2) * change) * self.interval
        })
    }
}
