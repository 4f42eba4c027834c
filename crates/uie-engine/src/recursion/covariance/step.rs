//! Kalman's measurement update in covariance form, at O(n²·p), and the step of a mean under its gains.

use uie_linalg::View;
use uie_linalg::kernels::{Panel, apply, padded};

use super::system::System;
use super::{CONDITION_LIMIT, Stop};
use crate::recursion::Plant;

/// The update of a covariance P by the outputs `C·ζ + v`, whose innovations have the covariance S = L·Lᵀ.
/// A missing output has zeros in all three gains.
#[derive(Clone)]
pub(super) struct Update {
    /// L⁻¹.
    pub(super) whitening: Panel,
    /// E = L⁻¹·C.
    pub(super) whitened: Panel,
    /// K = P·Eᵀ, on the whitened innovations.
    pub(super) gain: Panel,
    cross: Panel,
    variance: Panel,
    /// The rows of `[S | I]`, on their way to `[Lᵀ | L⁻¹]`.
    elimination: Vec<f64>,
}

impl Update {
    pub(super) fn new(size: usize, p: usize) -> Self {
        Self {
            whitening: Panel::zeros(p, p),
            whitened: Panel::zeros(p, size),
            gain: Panel::zeros(size, p),
            cross: Panel::zeros(size, p),
            variance: Panel::zeros(p, p),
            elimination: vec![0.0; 2 * p * p],
        }
    }

    /// Conditions the lower triangle of `covariance` on the `outputs` that are not NaN, given C, Cᵀ and the covariance of
    /// the `sensor` noise. Returns the trace of their information EᵀE, which is not finite unless S is positive definite.
    pub(super) fn apply(
        &mut self,
        covariance: &mut Panel,
        [observation, transposed]: [&Panel; 2],
        sensor: &Panel,
        outputs: &[f64],
    ) -> f64 {
        let (size, p) = (covariance.width(), outputs.len());
        self.cross.set_symmetric_product(covariance, transposed.all());
        self.variance.clone_from(sensor);
        self.variance.add_product(1.0, observation, self.cross.view(size));
        self.factor(outputs);
        self.gain.set_product(&self.cross, self.whitening.square().transpose());
        self.whitened.set_product(&self.whitening, observation.view(p));
        covariance.add_lower_product(-1.0, &self.gain, self.gain.view(size).transpose());
        self.whitened.squared_norm()
    }

    /// Cholesky's elimination, which passes over missing outputs.
    fn factor(&mut self, outputs: &[f64]) {
        let p = outputs.len();
        for (i, row) in self.elimination.chunks_exact_mut(2 * p).enumerate() {
            row[..p].copy_from_slice(&self.variance.column(i)[..p]);
            row[p..].fill(0.0);
            row[p + i] = 1.0;
        }
        for (i, output) in outputs.iter().enumerate() {
            let (row, later) = self.elimination[2 * p * i..].split_at_mut(2 * p);
            let scale = if output.is_nan() { 0.0 } else { row[i].sqrt().recip() };
            row.iter_mut().for_each(|entry| *entry *= scale);
            for (other, weight) in later.chunks_exact_mut(2 * p).zip(&row[i + 1..]) {
                other.iter_mut().zip(&*row).for_each(|(entry, pivot)| *entry -= weight * pivot);
            }
        }
        self.whitening.set(View::from_row_major_slice(&self.elimination, p, 2 * p).subcols(p, p));
    }

    /// Adds the logarithm of each innovation's deviation.
    pub(super) fn add_log_deviations(&self, logs: &mut [f64]) {
        for (i, log) in logs.iter_mut().enumerate().filter(|&(i, _)| self.whitening[(i, i)] > 0.0) {
            *log -= self.whitening[(i, i)].ln();
        }
    }
}

/// A step of the filter that serves many rows.
pub(super) struct FilterStep {
    pub(super) update: Update,
    /// The covariance of ζ after the update.
    pub(super) filtered: Panel,
    /// T·K, for a mean in the plant's own coordinates.
    plant_gain: Panel,
    /// Eᵀ, for the backward pass.
    pub(super) whitened_transposed: Panel,
}

impl FilterStep {
    /// That of row `k`. It moves the predicted `covariance` on to the next row.
    pub(super) fn new(
        system: &mut System,
        k: usize,
        outputs: &[f64],
        covariance: &mut Panel,
    ) -> Result<Self, Stop> {
        let mut update = Update::new(system.size, system.outputs);
        system.update(k, outputs, covariance, &mut update)?;
        covariance.mirror();
        let filtered = covariance.clone();
        system.predict(covariance);
        Ok(Self {
            plant_gain: Panel::product(&system.basis, update.gain.view(system.size)),
            whitened_transposed: Panel::from_view(update.whitened.view(system.outputs).transpose()),
            update,
            filtered,
        })
    }

    /// For a [`Prediction`].
    pub(super) fn gains(&self) -> (&Update, Option<&Panel>) {
        (&self.update, Some(&self.plant_gain))
    }
}

/// Declines at `row` unless rounding, magnified by this `condition` number, leaves the promised digits.
pub(super) fn check_condition(condition: f64, row: usize) -> Result<(), Stop> {
    if condition <= CONDITION_LIMIT { Ok(()) } else { Err(Stop::Declined(row)) }
}

/// The mean of z, in the plant's own coordinates, where a large offset costs no more digits than it must.
#[derive(Clone)]
pub(super) struct Prediction {
    /// Before the next sample, and after the last.
    pub(super) predicted: Vec<f64>,
    pub(super) filtered: Vec<f64>,
    /// What it weighs each of the plant's constants.
    constants: Vec<f64>,
    /// What the last sample added to ζ.
    change: Vec<f64>,
    residual: Vec<f64>,
    whitened: Vec<f64>,
}

impl Prediction {
    /// The mean for row `k`, from the `filtered` one and the `inputs` of the row before.
    pub(super) fn new(plant: &Plant, k: usize, constants: &[f64], inputs: &[f64], filtered: &[f64]) -> Self {
        let (state, outputs) =
            (vec![0.0; padded(filtered.len())], vec![0.0; padded(plant.layout.sizes.outputs)]);
        let mut predicted = state.clone();
        apply(&mut predicted, plant.transition(k).matrix.all(), &[constants, inputs, filtered]);
        Self {
            predicted,
            change: state.clone(),
            filtered: state,
            constants: constants.into(),
            residual: outputs.clone(),
            whitened: outputs,
        }
    }

    /// Adds a `change` of ζ to the prediction.
    pub(super) fn shift(&mut self, system: &System, change: &[f64]) {
        apply(&mut self.filtered, system.basis.all(), &[&change[..system.size]]);
        self.predicted.iter_mut().zip(&self.filtered).for_each(|(entry, change)| *entry += change);
    }

    /// Takes the sample of row `k` under its `update`, and T·K if that is at hand. Writes its whitened `innovations`.
    #[inline]
    pub(super) fn step(
        &mut self,
        system: &System,
        k: usize,
        (update, plant_gain): (&Update, Option<&Panel>),
        [outputs, inputs]: [&[f64]; 2],
        innovations: &mut [f64],
    ) {
        let p = outputs.len();
        // The regressor of a step has nothing in it until that begins.
        let mut all = outputs.iter().chain(inputs).chain(&self.constants).chain(&self.predicted);
        if all.all(|&entry| entry == 0.0) {
            self.filtered.fill(0.0);
            return innovations[..p].fill(0.0);
        }
        uie_linalg::kernels::copy(&mut innovations[..p], self.innovations(system, update, [outputs, inputs]));
        if let Some(gain) = plant_gain {
            apply(&mut self.filtered, gain.all(), &[&self.whitened[..p]]);
        } else {
            apply(&mut self.change, update.gain.all(), &[&self.whitened[..p]]);
            apply(&mut self.filtered, system.basis.all(), &[&self.change[..system.size]]);
        }
        self.predict(system, k, inputs);
    }

    /// The whitened ones of a sample, with 0 for a missing output.
    #[inline]
    pub(super) fn innovations(
        &mut self,
        system: &System,
        update: &Update,
        [outputs, inputs]: [&[f64]; 2],
    ) -> &[f64] {
        apply(&mut self.residual, system.plant.observation.all(), &[inputs, &self.predicted[..system.size]]);
        for (residual, y) in self.residual.iter_mut().zip(outputs) {
            *residual = if y.is_nan() { 0.0 } else { y - *residual };
        }
        apply(&mut self.whitened, update.whitening.all(), &[&self.residual[..outputs.len()]]);
        &self.whitened[..outputs.len()]
    }

    /// Ends the step of row `k`, whose sample makes this `change` of ζ.
    pub(super) fn advance(&mut self, system: &System, k: usize, change: &[f64], inputs: &[f64]) {
        apply(&mut self.filtered, system.basis.all(), &[&change[..system.size]]);
        self.predict(system, k, inputs);
    }

    /// Once `filtered` holds what the sample of row `k` adds.
    #[inline]
    fn predict(&mut self, system: &System, k: usize, inputs: &[f64]) {
        self.filtered.iter_mut().zip(&self.predicted).for_each(|(entry, predicted)| *entry += predicted);
        let parts = [&self.constants, inputs, &self.filtered[..system.size]];
        apply(&mut self.predicted, system.plant.transition(k + 1).matrix.all(), &parts);
    }
}
