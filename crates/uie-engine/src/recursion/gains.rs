//! The part of the forward pass that does not depend on the measured values.

use std::sync::Arc;

use uie_linalg::View;
use uie_linalg::kernels::Panel;
use uie_model::EstimateError;

use super::convergence::Convergence;
use super::covariance::Resumption;
use super::deviations::Deviations;
use super::factors::{Factors, TimeUpdate};
use super::growth::Growth;
use super::mean::StepGains;
use super::plant::Layout;
use super::update::{ExactOutput, Update};
use super::{Mean, Plant};

/// Multiplying a gain K into the transition rounds the loop by about ε·K², where forming the innovation first does not.
const LARGEST_MAPPED_GAIN: f64 = 1e3;
/// Later samples may shrink a scaled deviation above this many times over, but not what a repeated link is off by.
const LARGE_DEVIATION: f64 = 1e2;

/// F, N and the gains after each sample. On a time-invariant model they reach a steady state, which lasts until
/// another set of outputs is missing.
#[derive(Debug, Clone)]
pub(crate) struct Gains {
    pub(crate) plant: Plant,
    /// The number of samples taken.
    pub(super) steps: usize,
    pub(super) factors: Factors,
    pub(super) deviations: Deviations,
    /// The rows of z that the noise reaches.
    driven: Vec<usize>,
    pub(super) update: Update,
    growth: Growth,
    convergence: Convergence,
    is_steady: bool,
    /// Whether the gains are steady, and are small enough for the map to stand in for them.
    pub(super) mapped: bool,
    /// In steady state, a whole step of the mean as one matrix.
    pub(super) map: Panel,
    scratch: Option<Box<Mean>>,
}

impl Gains {
    pub(crate) fn new(plant: Plant) -> Self {
        let Layout { sizes, size, constants, link_row, height, .. } = plant.layout;
        let p = sizes.outputs;
        let diffuse = sizes.states..sizes.estimated();
        let mut gains = Self {
            steps: 0,
            factors: Factors::new(plant.weights.states.clone(), height, link_row, p),
            deviations: Deviations::new(&plant, plant.weights.seen_states.clone()),
            driven: (0..size).filter(|row| !(plant.always_unknown && diffuse.contains(row))).collect(),
            update: Update::new(&plant.layout),
            growth: Growth::new(size),
            convergence: Convergence::new(size),
            is_steady: false,
            mapped: false,
            map: Panel::zeros(height, constants + 2 * sizes.inputs + p + size),
            scratch: Some(Box::new(Mean::new(plant.layout, 0))),
            plant,
        };
        gains.reset();
        gains
    }

    /// Reaches the steady state sooner and less exactly, which a search for a likelihood's maximum can afford.
    pub(crate) fn with_convergence_tolerance(mut self, tolerance: f64) -> Self {
        self.convergence.tolerance = tolerance;
        self
    }

    /// The row after which each overgrown direction is released, over these `outputs`.
    pub(crate) fn releases(mut self, outputs: &[f64]) -> Result<Arc<[usize]>, EstimateError> {
        let mut rows = Vec::new();
        let p = self.plant.layout.sizes.outputs;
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
    pub(crate) fn never_converge(&mut self) {
        self.convergence.tolerance = f64::NAN;
    }

    /// Fresh gains, for which the diffuse states start with these `deviations` instead.
    pub(super) fn with_start_deviations(&self, deviations: &[f64]) -> Self {
        let plant = self.plant.clone().with_start_deviations(deviations);
        Self::new(plant).with_convergence_tolerance(self.convergence.tolerance)
    }

    /// Fresh gains that also give the entries which hidden modes move, as they are without those modes.
    pub(super) fn without_hidden_modes(&self) -> Self {
        let mut plant = self.plant.clone();
        plant.weights.hidden.entries.clear();
        Self::new(plant).with_convergence_tolerance(self.convergence.tolerance)
    }

    pub(super) fn may_converge(&self) -> bool {
        !self.convergence.tolerance.is_nan()
    }

    /// That of N, unless more is about to be diffuse, or is left out of it.
    pub(super) fn diffuse_rank(&self) -> Option<usize> {
        (self.growth.overgrown.is_empty() && !self.plant.has_hidden_modes())
            .then_some(self.factors.diffuse_rank)
    }

    /// Goes on from where the covariance form has come.
    pub(super) fn resume(&mut self, from: &Resumption) -> Result<(), EstimateError> {
        (self.steps, self.is_steady, self.mapped) = (from.row, false, false);
        self.growth.overgrown.clear();
        self.factors.replace(from.proper.as_ref(), from.diffuse.as_ref());
        self.update.observe(std::iter::empty());
        self.convergence.restart();
        self.plant.read(from.row - 1)
    }

    pub(crate) fn reset(&mut self) {
        (self.steps, self.is_steady, self.mapped) = (0, false, false);
        self.factors.restart(0, 0);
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
        if same_outputs && self.is_steady {
            self.steps += 1;
            return Ok(false);
        }
        if !same_outputs {
            self.update.observe(present());
            self.convergence.restart();
        }
        self.recompute().map(|()| true)
    }

    #[inline]
    pub(super) fn is_complete(&self) -> bool {
        self.update.observed.len() == self.plant.layout.sizes.outputs
    }

    /// For the mean to follow, after at least one sample.
    #[inline]
    pub(super) fn last_step(&self) -> StepGains<'_> {
        StepGains {
            plant: &self.plant,
            row: self.steps - 1,
            projections: &self.factors.projections,
            update: &self.update.gains,
            is_complete: self.is_complete(),
            mapped: self.mapped,
            map: &self.map,
        }
    }

    /// How many of the rows at the head of `outputs` the steady [`map`](Self::map) serves as they are.
    #[inline]
    pub(crate) fn steady_rows(&self, outputs: &[f64]) -> usize {
        if !(self.mapped && self.is_complete()) {
            return 0;
        }
        let whole =
            outputs.chunks(64).take_while(|chunk| !any_missing(chunk)).map(<[f64]>::len).sum::<usize>();
        (whole + outputs[whole..].iter().take_while(|y| !y.is_nan()).count()) / self.update.observed.len()
    }

    /// Passes over rows that [`steady_rows`](Self::steady_rows) counted.
    pub(crate) fn skip(&mut self, rows: usize) {
        self.steps += rows;
    }

    /// A factor of the covariance of `[x, d]`.
    #[inline]
    pub(super) fn factor(&self) -> View<'_> {
        self.factors.f().view(0..self.plant.layout.sizes.estimated())
    }

    /// The logarithm of each output's innovation deviation, or 0 where it has no innovation.
    pub(crate) fn log_deviations(&self, logs: &mut [f64]) {
        logs.fill(0.0);
        let gains = &self.update.gains;
        for (row, weight) in gains.rows[gains.diffuse()..].iter().zip(&gains.whitening) {
            logs[row - self.plant.layout.output_row] = -weight.ln();
        }
    }

    fn recompute(&mut self) -> Result<(), EstimateError> {
        let row = self.steps;
        self.plant.read(row)?;
        self.predict();
        let is_finite = self
            .update
            .apply(&self.plant, &mut self.factors, &mut self.deviations)
            .map_err(|ExactOutput(output)| EstimateError::ExactOutput { row, output })?;
        self.steps += 1;
        if !is_finite {
            return Err(EstimateError::Diverged { row });
        }
        let (noise, is_lasting) =
            (self.plant.noise_size(row), self.plant.is_invariant() || !self.is_complete());
        let passed_limit = self.growth.monitor.passed_limit(self.deviations.largest, noise, is_lasting);
        self.growth.watch(&mut self.factors, row, passed_limit);
        (self.is_steady, self.mapped) = (false, false);
        if self.plant.is_invariant() {
            self.convergence.is_strict =
                self.plant.layout.link_row.is_some() && self.deviations.largest > LARGE_DEVIATION;
            if self.convergence.has_converged(self.factors.f(), self.factors.n()) {
                self.is_steady = true;
                self.mapped = self.compose_map() <= LARGEST_MAPPED_GAIN;
            }
        }
        Ok(())
    }

    /// Returns the largest gain from an output to z, without units.
    pub(super) fn compose_map(&mut self) -> f64 {
        let mut map = std::mem::replace(&mut self.map, Panel::zeros(0, 0));
        let mut scratch = self.scratch.take();
        scratch.iter_mut().for_each(|mean| mean.compose(self.last_step(), &mut map));
        (self.map, self.scratch) = (map, scratch);
        let Layout { sizes, size, constants, .. } = self.plant.layout;
        let first = constants + 2 * sizes.inputs;
        self.plant.weights.largest_gain(self.map.block(first..first + sizes.outputs).view(0..size))
    }

    fn predict(&mut self) {
        let sizes = self.plant.layout.sizes;
        let transition = self.plant.transition(self.steps);
        self.growth.release(&mut self.factors);
        self.factors.propagate(&TimeUpdate {
            matrix: self.plant.state_transition(self.steps),
            noise: transition.noise.block(),
            leads: &transition.noise.leads,
            diffuse: transition.diffuse.all(),
            rows: &self.driven,
        });
        if self.plant.always_unknown {
            self.factors.add_diffuse_entries(sizes.states..sizes.estimated());
        }
    }
}

#[inline]
fn any_missing(outputs: &[f64]) -> bool {
    outputs.iter().fold(false, |missing, y| missing | y.is_nan())
}
