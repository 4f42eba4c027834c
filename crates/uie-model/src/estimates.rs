//! The results of a whole log, owned.

use std::ops::Range;

use uie_linalg::kernels::copy;
use uie_linalg::{Matrix, View};

use crate::{Dimensions, Estimate, EstimateError, FittedOutputs, Model};

/// The estimates of every row of a log. Rows with the same covariance share one copy of it.
#[derive(Debug, Clone, Default)]
pub struct Estimates {
    states: usize,
    width: usize,
    outputs: usize,
    means: Vec<f64>,
    innovations: Vec<f64>,
    has_innovations: bool,
    /// For each row, which entry of `stds` and `factors` it has.
    entry_of: Vec<u32>,
    entries: u32,
    stds: Vec<f64>,
    factors: Option<Vec<Option<Matrix>>>,
    /// Of at most this many leading states no deviation is kept.
    omitted: usize,
    fitted: Option<FittedOutputs>,
    fitted_stds: Vec<f64>,
    /// Only from a method whose plant is not that of `fitted`.
    fitted_means: Vec<f64>,
    /// If it was asked for; NaN until a method gives it.
    log_volume: Option<f64>,
}

const NO_DEVIATIONS: u32 = u32::MAX;

impl Estimates {
    /// Room for means and standard deviations.
    pub fn new() -> Self {
        Self::default()
    }

    /// Room for whole covariances too.
    pub fn with_covariances() -> Self {
        Self { factors: Some(Vec::new()), ..Self::default() }
    }

    /// Asks for no deviations of the states, which spares a large smoother much of its work. They are then NaN.
    #[must_use]
    pub fn without_state_deviations(self) -> Self {
        Self { omitted: usize::MAX, ..self }
    }

    /// Asks for the deviations of these `outputs` too. See [`fitted_std`](Self::fitted_std).
    #[must_use]
    pub fn with_fitted(self, outputs: FittedOutputs) -> Self {
        Self { fitted: Some(outputs), ..self }
    }

    /// What was given to [`with_fitted`](Self::with_fitted), unless it is for a model of other sizes.
    pub fn fitted_outputs(&self) -> Option<&FittedOutputs> {
        self.fitted.as_ref().filter(|fitted| self.width == 0 || fitted.fits(self.outputs, self.width))
    }

    /// The deviations of the fitted outputs of row `k`, if they were asked for and the method has a covariance.
    pub fn fitted_std(&self, k: usize) -> Option<&[f64]> {
        let p = self.fitted_count();
        self.fitted_stds.get(k * p..(k + 1) * p)
    }

    #[inline]
    fn fitted_count(&self) -> usize {
        self.fitted_outputs().map_or(self.outputs, FittedOutputs::count)
    }

    /// The fitted outputs of row `k`, whose known `inputs` these are, if they were asked for.
    pub fn fitted_mean(&self, k: usize, inputs: &[f64]) -> Option<Vec<f64>> {
        self.own_fitted_mean(k)
            .map(Vec::from)
            .or_else(|| Some(self.fitted_outputs()?.mean(&self.row(k), inputs)))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.entry_of.len()
    }

    /// Whether the method gave standard deviations.
    pub fn has_std(&self) -> bool {
        !self.stds.is_empty()
    }

    /// Row `k`. Panics past the last row.
    #[inline]
    pub fn row(&self, k: usize) -> Estimate<'_> {
        let entry =
            Some(self.entry_of[k]).filter(|&index| index != NO_DEVIATIONS).map(|index| index as usize);
        Estimate {
            row: k,
            states: self.states,
            mean: &self.means[k * self.width..][..self.width],
            std: entry.map(|index| &self.stds[index * self.width..][..self.width]),
            factor: entry.and_then(|index| Some(self.factors.as_ref()?[index].as_ref()?.as_ref())),
            innovations: self.has_innovations.then(|| &self.innovations[k * self.outputs..][..self.outputs]),
        }
    }

    /// Every row, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Estimate<'_>> + DoubleEndedIterator + Clone {
        (0..self.rows()).map(|k| self.row(k))
    }
}

/// For those who implement [`Estimator::run_into`](crate::Estimator::run_into).
impl Estimates {
    /// Makes room for `rows` rows, each of which must then be written.
    pub fn prepare(&mut self, sizes: Dimensions, rows: usize) {
        (self.states, self.width, self.outputs) = (sizes.states, sizes.estimated(), sizes.outputs);
        self.means.resize(rows * self.width, f64::NAN);
        self.has_innovations = false;
        self.entry_of.clear();
        self.entry_of.resize(rows, NO_DEVIATIONS);
        self.entries = 0;
        self.stds.clear();
        self.fitted_stds.clear();
        self.fitted_means.clear();
        self.set_log_volume(f64::NAN);
        self.factors.iter_mut().for_each(Vec::clear);
    }

    /// Writes one row. Fails if its number or its lengths do not fit.
    #[inline(always)]
    pub fn store(&mut self, estimate: &Estimate<'_>) -> Result<(), EstimateError> {
        let k = estimate.row;
        EstimateError::check_length("rows of estimates", self.rows().max(k + 1), self.rows())?;
        EstimateError::check_length("entries in an estimate", estimate.mean.len(), self.width)?;
        copy(&mut self.means[k * self.width..][..self.width], estimate.mean);
        if let Some(innovations) = estimate.innovations {
            let p = self.outputs;
            EstimateError::check_length("innovations", innovations.len(), p)?;
            copy(&mut self.columns_mut().1[k * p..][..p], innovations);
        }
        if let Some(std) = estimate.std {
            self.entry_of[k] = self.keep_deviations(std, estimate.factor)?;
            if self.fitted.is_some() {
                self.fit(k..k + 1, std, estimate.factor);
            }
        }
        Ok(())
    }

    /// All the means, row after row, to be written in place by a method without innovations.
    #[inline]
    pub fn means_mut(&mut self) -> &mut [f64] {
        &mut self.means
    }

    /// All the means and all the innovations, row after row, to be written in place.
    #[inline]
    pub fn columns_mut(&mut self) -> (&mut [f64], &mut [f64]) {
        if !self.has_innovations {
            self.innovations.resize(self.rows() * self.outputs, f64::NAN);
            self.has_innovations = true;
        }
        (&mut self.means, &mut self.innovations)
    }

    /// Gives `rows` these standard deviations and this covariance factor. Panics past the last row.
    #[inline]
    pub fn set_deviations(
        &mut self,
        rows: Range<usize>,
        std: &[f64],
        factor: Option<View<'_>>,
    ) -> Result<(), EstimateError> {
        let index = self.keep_deviations(std, factor)?;
        self.entry_of[rows.clone()].fill(index);
        if self.fitted.is_some() {
            self.fit(rows, std, factor);
        }
        Ok(())
    }

    fn fit(&mut self, rows: Range<usize>, std: &[f64], factor: Option<View<'_>>) {
        let shared =
            if self.fitted.as_ref().is_some_and(FittedOutputs::varies) { 1 } else { rows.len().max(1) };
        for k in rows.step_by(shared) {
            let fitted = self
                .fitted_outputs()
                .zip(factor)
                .and_then(|(fitted, factor)| fitted.deviations(k, std, factor));
            self.set_fitted_deviations(k..k + shared, &fitted.unwrap_or_default());
        }
    }

    /// Does nothing unless there is one for each output.
    #[doc(hidden)]
    #[inline]
    pub fn set_fitted_deviations(&mut self, rows: Range<usize>, std: &[f64]) {
        let p = self.fitted_count();
        if std.len() == p && p > 0 {
            self.fitted_stds.resize(self.rows() * p, f64::NAN);
            self.fitted_stds[rows.start * p..rows.end * p].chunks_mut(p).for_each(|row| copy(row, std));
        }
    }

    /// Likewise for the fitted outputs themselves, where equations or learned parameters give those.
    #[doc(hidden)]
    pub fn set_fitted_mean(&mut self, k: usize, mean: &[f64]) {
        let p = self.fitted_count();
        if mean.len() == p {
            self.fitted_means.resize(self.rows() * p, f64::NAN);
            self.fitted_means[k * p..][..p].copy_from_slice(mean);
        }
    }

    /// As [`fitted_mean`](Self::fitted_mean), where the estimates and the `inputs` are in the raw units of a `model`.
    #[doc(hidden)]
    pub fn raw_fitted_mean(&self, model: &Model, k: usize, inputs: &[f64]) -> Option<Vec<f64>> {
        let Some(point) = model.operating_point() else { return self.fitted_mean(k, inputs) };
        let mut deviations = self.row(k).mean().to_vec();
        let (states, unknown) = deviations.split_at_mut(self.states);
        let levels =
            states.iter_mut().zip(point.states()).chain(unknown.iter_mut().zip(point.unknown_inputs()));
        levels.for_each(|(value, level)| *value -= level);
        let mut inputs = inputs.to_vec();
        point.subtract(&mut [], &mut inputs);
        let of_matrices =
            || Some(self.fitted_outputs()?.mean(&Estimate::new(k, self.states, &deviations), &inputs));
        let outputs = self.own_fitted_mean(k).map(Vec::from).or_else(of_matrices)?;
        // A virtual sensor is a deviation from the operating point.
        Some(
            outputs
                .iter()
                .zip(point.outputs().iter().chain(std::iter::repeat(&0.0)))
                .map(|(output, level)| output + level)
                .collect(),
        )
    }

    /// What was [set](Self::set_fitted_mean).
    #[doc(hidden)]
    pub fn own_fitted_mean(&self, k: usize) -> Option<&[f64]> {
        let p = self.fitted_count();
        self.fitted_means.get(k * p..(k + 1) * p)
    }

    /// Whether fitted outputs were asked for, of a model of any sizes.
    #[doc(hidden)]
    pub fn wants_fitted(&self) -> bool {
        self.fitted.is_some()
    }

    /// The entries of `[x, d]` whose deviations are kept.
    #[doc(hidden)]
    #[inline]
    pub fn wanted_deviations(&self) -> Range<usize> {
        self.omitted.min(self.states)..self.width
    }

    /// Room for what these ask for, from a model that has more states after its first `states`.
    #[doc(hidden)]
    #[must_use]
    pub fn for_lifted_model(&self, states: usize, fitted: Option<FittedOutputs>) -> Self {
        let factors = self.factors.as_ref().map(|_| Vec::new());
        Self {
            factors,
            omitted: self.omitted.min(states),
            fitted,
            log_volume: self.log_volume,
            ..Self::default()
        }
    }

    /// Asks for the sum of the logarithms of the innovations' deviations, which completes the likelihood.
    #[doc(hidden)]
    #[must_use]
    pub fn with_log_volume(self) -> Self {
        Self { log_volume: Some(f64::NAN), ..self }
    }

    /// `None` unless it was asked for, and NaN unless the method gave it.
    #[doc(hidden)]
    pub fn log_volume(&self) -> Option<f64> {
        self.log_volume
    }

    #[doc(hidden)]
    pub fn set_log_volume(&mut self, volume: f64) {
        self.log_volume = self.log_volume.map(|_| volume);
    }

    #[doc(hidden)]
    pub fn wants_covariances(&self) -> bool {
        self.factors.is_some()
    }

    #[doc(hidden)]
    pub fn set_spread(
        &mut self,
        rows: Range<usize>,
        std: &[f64],
        factor: Option<View<'_>>,
    ) -> Result<(), EstimateError> {
        self.set_deviations(rows, std, factor)
    }

    /// Adds an entry unless it is the last one again, and returns its number.
    #[inline(always)]
    fn keep_deviations(&mut self, std: &[f64], factor: Option<View<'_>>) -> Result<u32, EstimateError> {
        EstimateError::check_length("standard deviations", std.len(), self.width)?;
        let last = &self.stds[self.stds.len().saturating_sub(self.width)..];
        let same_std = self.entries > 0
            && last
                .iter()
                .zip(std)
                .skip(self.wanted_deviations().start)
                .all(|(a, b)| a.to_bits() == b.to_bits());
        if !(same_std && self.factors.as_ref().is_none_or(|kept| ends_with(kept, factor))) {
            if self.entries == NO_DEVIATIONS {
                return Err(EstimateError::Option("the log is too long to hold; push it row by row".into()));
            }
            self.entries += 1;
            self.stds.extend_from_slice(std);
            if self.omitted > 0 {
                let first = self.stds.len() - self.width;
                self.stds[first..][..self.omitted.min(self.states)].fill(f64::NAN);
            }
            if let Some(kept) = &mut self.factors {
                kept.push(factor.map(|factor| factor.to_owned()));
            }
        }
        Ok(self.entries - 1)
    }
}

fn ends_with(kept: &[Option<Matrix>], factor: Option<View<'_>>) -> bool {
    // faer panics on comparing matrices that differ in width alone.
    let shape = |matrix: Option<View<'_>>| matrix.map(|matrix| matrix.shape());
    let last = kept.last().map(|last| last.as_ref().map(Matrix::as_ref));
    last.is_some_and(|last| shape(last) == shape(factor) && last == factor)
}
