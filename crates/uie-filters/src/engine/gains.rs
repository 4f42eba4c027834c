//! The part of the forward pass that does not depend on the measured values.

use std::sync::Arc;

use uie_linalg::View;
use uie_linalg::kernels::Panel;
use uie_model::EstimateError;

use super::deviations::Deviations;
use super::growth::Growth;
use super::plant::Layout;
use super::settling::Settling;
use super::spread::{Spread, Step};
use super::update::{ExactOutput, Update};
use super::{Mean, Plant};

/// Multiplying a gain K into the transition rounds the loop by about ε·K², where forming the innovation first does not.
const LARGEST_MAPPED_GAIN: f64 = 1e3;
/// Later samples may shrink a scaled deviation above this many times over, but not what a repeated link is off by.
const LARGE_DEVIATION: f64 = 1e2;

/// F, N and the gains after each sample. On a time-invariant model they settle, and then stand still until
/// another set of outputs is missing.
#[derive(Debug, Clone)]
pub(crate) struct Gains {
    pub(crate) plant: Plant,
    /// The number of samples taken.
    pub(super) steps: usize,
    pub(super) spread: Spread,
    pub(super) deviations: Deviations,
    /// The rows of z that the noise reaches.
    driven: Vec<usize>,
    pub(super) update: Update,
    growth: Growth,
    settling: Settling,
    settled: bool,
    /// Whether the gains have settled, and are small enough for the map to stand in for them.
    pub(super) mapped: bool,
    /// Once settled, a whole step of the mean as one matrix.
    pub(super) map: Panel,
    scratch: Option<Box<Mean>>,
}

impl Gains {
    pub(crate) fn new(plant: Plant) -> Self {
        let Layout { sizes, size, constants, link_row, height, .. } = plant.layout;
        let (p, unknown) = (sizes.outputs, sizes.states..sizes.estimated());
        let mut gains = Self {
            steps: 0,
            spread: Spread::new(plant.weights.states.clone(), height, link_row, p),
            deviations: Deviations::new(sizes.estimated(), plant.weights.seen_states.clone()),
            driven: (0..size).filter(|row| !(plant.always_unknown && unknown.contains(row))).collect(),
            update: Update::new(&plant.layout),
            growth: Growth::new(size),
            settling: Settling::new(size),
            settled: false,
            mapped: false,
            map: Panel::zeros(height, constants + 2 * sizes.inputs + p + size),
            scratch: Some(Box::new(Mean::new(plant.layout, 0))),
            plant,
        };
        gains.reset();
        gains
    }

    /// Settles sooner and less exactly, which a search for a likelihood's maximum can afford.
    pub(crate) fn with_settling_tolerance(mut self, tolerance: f64) -> Self {
        self.settling.tolerance = tolerance;
        self
    }

    /// The row after which each overgrown direction is released, over these `outputs`.
    pub(crate) fn releases(mut self, outputs: &[f64]) -> Result<Arc<[usize]>, EstimateError> {
        let (mut rows, p) = (Vec::new(), self.plant.layout.sizes.outputs);
        for (row, sample) in outputs.chunks(p).enumerate() {
            if self.advance(sample)? {
                rows.extend(self.growth.overgrown.iter().map(|_| row));
            }
        }
        Ok(rows.into())
    }

    /// Releases directions after these `rows`, and at no other time.
    pub(crate) fn with_releases(mut self, rows: Arc<[usize]>) -> Self {
        self.growth.script = Some(rows);
        self
    }

    /// Takes the full recursion at every step.
    pub(crate) fn never_settle(&mut self) {
        self.settling.tolerance = f64::NAN;
    }

    pub(crate) fn reset(&mut self) {
        (self.steps, self.settled, self.mapped) = (0, false, false);
        self.spread.restart(0, 0);
        self.growth.reset();
    }

    /// Takes a sample, of which only the places of the NaNs matter. Returns whether the gains are new.
    #[inline]
    pub(crate) fn advance(&mut self, outputs: &[f64]) -> Result<bool, EstimateError> {
        let first = self.plant.layout.output_row;
        let present = || outputs.iter().enumerate().filter(|(_, y)| !y.is_nan()).map(|(i, _)| first + i);
        let same_outputs = self.steps > 0
            && if self.is_complete() {
                !any_missing(outputs)
            } else {
                present().eq(self.update.observed.iter().copied())
            };
        if same_outputs && self.settled {
            self.steps += 1;
            return Ok(false);
        }
        if !same_outputs {
            self.update.observe(present());
            self.settling.restart();
        }
        self.recompute().map(|()| true)
    }

    #[inline]
    pub(super) fn is_complete(&self) -> bool {
        self.update.observed.len() == self.plant.layout.sizes.outputs
    }

    /// How many of the rows at the head of `outputs` the settled [`map`](Self::map) serves as they are.
    #[inline]
    pub(crate) fn settled_rows(&self, outputs: &[f64]) -> usize {
        if !(self.mapped && self.is_complete()) {
            return 0;
        }
        let whole =
            outputs.chunks(64).take_while(|chunk| !any_missing(chunk)).map(<[f64]>::len).sum::<usize>();
        (whole + outputs[whole..].iter().take_while(|y| !y.is_nan()).count()) / self.update.observed.len()
    }

    /// Passes over rows that [`settled_rows`](Self::settled_rows) counted.
    pub(crate) fn skip(&mut self, rows: usize) {
        self.steps += rows;
    }

    /// A factor of the covariance of `[x, d]`.
    #[inline]
    pub(super) fn factor(&self) -> View<'_> {
        self.spread.f().view(0..self.plant.layout.sizes.estimated())
    }

    /// The logarithm of each output's innovation deviation, or 0 where it has no innovation.
    pub(crate) fn log_deviations(&self, logs: &mut [f64]) {
        logs.fill(0.0);
        let gains = &self.update.gains;
        for (row, weight) in gains.rows[gains.spent()..].iter().zip(&gains.whitening) {
            logs[row - self.plant.layout.output_row] = -weight.ln();
        }
    }

    fn recompute(&mut self) -> Result<(), EstimateError> {
        let row = self.steps;
        self.plant.read(row)?;
        self.predict();
        let is_finite = self
            .update
            .apply(&self.plant, &mut self.spread, &mut self.deviations)
            .map_err(|ExactOutput(output)| EstimateError::ExactOutput { row, output })?;
        self.steps += 1;
        if !is_finite {
            return Err(EstimateError::Diverged { row });
        }
        let (noise, is_lasting) =
            (self.plant.noise_size(row), self.plant.is_invariant() || !self.is_complete());
        let passed_limit = self.growth.gauge.passed_limit(self.deviations.largest, noise, is_lasting);
        self.growth.watch(&mut self.spread, row, passed_limit);
        (self.settled, self.mapped) = (false, false);
        if self.plant.is_invariant() {
            self.settling.is_wary =
                self.plant.layout.link_row.is_some() && self.deviations.largest > LARGE_DEVIATION;
            if self.settling.has_settled(self.spread.f(), self.spread.n()) {
                self.settle();
            }
        }
        Ok(())
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.settled
    }

    /// Holds the gains of a time-invariant model where they are.
    pub(crate) fn settle(&mut self) {
        (self.settled, self.mapped) = (true, self.compose_map() <= LARGEST_MAPPED_GAIN);
    }

    /// Returns the largest gain from an output to z, without units.
    pub(super) fn compose_map(&mut self) -> f64 {
        let (mut map, mut scratch) =
            (std::mem::replace(&mut self.map, Panel::zeros(0, 0)), self.scratch.take());
        scratch.iter_mut().for_each(|mean| mean.compose(self, &mut map));
        (self.map, self.scratch) = (map, scratch);
        let Layout { sizes, size, constants, .. } = self.plant.layout;
        let first = constants + 2 * sizes.inputs;
        self.plant.weights.largest_gain(self.map.block(first..first + sizes.outputs).view(0..size))
    }

    fn predict(&mut self) {
        let Layout { sizes, size, constants, .. } = self.plant.layout;
        let (transition, first_state) = (self.plant.transition(self.steps), constants + sizes.inputs);
        self.growth.release(&mut self.spread);
        self.spread.propagate(&Step {
            matrix: transition.matrix.block(first_state..first_state + size),
            noise: transition.noise.block(),
            leads: &transition.noise.leads,
            unknown: transition.unknown.all(),
            rows: &self.driven,
        });
        if self.plant.always_unknown {
            self.spread.add_unknown_entries(sizes.states..sizes.estimated());
        }
    }
}

#[inline]
fn any_missing(outputs: &[f64]) -> bool {
    outputs.iter().fold(false, |missing, y| missing | y.is_nan())
}
