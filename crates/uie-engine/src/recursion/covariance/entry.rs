//! What the covariance form is given at its first row, and what it hands back.

use uie_linalg::{Matrix, View, column, hstack, symmetric_eigen, symmetric_part};

use super::step::{Prediction, check_condition};
use super::{Backward, Stop};
use crate::recursion::{Gains, Mean, Plant};

/// The filter before a row. z is its mean plus `frame`·f, where f holds the standard normal ξ of the earlier rows.
pub(super) struct Entry<'a> {
    pub(super) plant: &'a Plant,
    pub(super) row: usize,
    /// One for each record.
    pub(super) means: Vec<Prediction>,
    pub(super) frame: Matrix,
    /// The covariance of f, unless that is the identity.
    pub(super) core: Option<Matrix>,
    /// The effect of ξ on f.
    pub(super) sources: Matrix,
}

/// What all the later samples say.
pub(in crate::recursion) struct Smoothed {
    /// The mean of ξ, and a factor of its covariance.
    pub(in crate::recursion) mean: Matrix,
    pub(in crate::recursion) factor: Matrix,
    /// The sum of the logarithms of their innovations' deviations, if the estimates ask for it.
    pub(in crate::recursion) log_volume: f64,
    /// r and N of f.
    pub(super) score: Matrix,
    pub(super) information: Matrix,
}

impl<'a> Entry<'a> {
    /// After the step of the square-root `gains` and `means`.
    pub(super) fn after(gains: &'a Gains, means: &[Mean]) -> Self {
        let (plant, row, entries) = (&gains.plant, gains.steps, 0..gains.plant.layout.size);
        let moved =
            plant.state_transition(row).view(entries.clone()) * gains.factors.f().view(entries.clone());
        let frame = hstack(&[moved.as_ref(), plant.transition(row).noise.block().view(entries.clone())]);
        let predict = |mean: &Mean| {
            let (constants, inputs) = mean.carried().split_at(plant.layout.constants);
            Prediction::new(plant, row, constants, inputs, &mean.all()[entries.clone()])
        };
        let sources = Matrix::identity(frame.ncols(), moved.ncols());
        Self { plant, row, means: means.iter().map(predict).collect(), frame, core: None, sources }
    }

    /// That of z, or of ζ if T's `inverse` is given.
    pub(super) fn covariance(&self, inverse: Option<View<'_>>) -> Matrix {
        let reach = inverse.map_or_else(|| self.frame.clone(), |inverse| inverse * &self.frame);
        let weighted = self.core.as_ref().map(|core| &reach * core);
        symmetric_part((weighted.as_ref().unwrap_or(&reach) * reach.transpose()).as_ref())
    }

    /// ξ reaches ζ through some M, so it becomes Mᵀ·r, with the covariance I − Mᵀ·N·M.
    pub(super) fn hand_back(&self, pass: &Backward<'_, '_>, log_volume: f64) -> Result<Smoothed, Stop> {
        let reach = pass.system.inverse.square() * &self.frame;
        let score = reach.transpose() * column(&pass.adjoint.score.vector[..pass.system.size]);
        let information = reach.transpose() * pass.adjoint.information.square() * &reach;
        let count = self.sources.ncols();
        let covariance =
            Matrix::identity(count, count) - self.sources.transpose() * &information * &self.sources;
        let (values, vectors) = symmetric_eigen(covariance.as_ref())?;
        check_condition(values.first().map_or(1.0, |least| least.max(0.0).recip()), self.row)?;
        let factor = Matrix::from_fn(count, count, |i, j| vectors[(i, j)] * values[j].sqrt());
        Ok(Smoothed { mean: self.sources.transpose() * &score, factor, log_volume, score, information })
    }
}
