//! The quantities whose deviations the estimates ask for, as linear functions of ζ.

use std::ops::Range;

use uie_linalg::kernels::{Block, Panel, add_row_products, apply_transposed};
use uie_linalg::{View, vstack};
use uie_model::{Estimates, FittedOutputs};

use super::Stop;
use super::step::check_condition;
use super::system::System;

/// For up to this many quantities, it costs more to take half of N than that spares.
const FEW: usize = 8;

/// Some entries of `[x; d]`, and then the fitted outputs if they are wanted.
pub(super) struct Readout {
    /// W and Wᵀ, of the row that was read last.
    pub(super) matrix: Panel,
    transposed: Panel,
    /// The quantities do not depend on so many leading entries of ζ, as the inputs do not on the modes.
    skipped: usize,
    entries: Range<usize>,
    outputs: Option<FittedOutputs>,
    /// The variance of each quantity where that of ζ is the identity.
    scales: Vec<f64>,
    std: Vec<f64>,
    fitted: Vec<f64>,
    scratch: [Panel; 2],
}

impl Readout {
    pub(super) fn new(system: &System, estimates: &Estimates) -> Self {
        let mut readout = Self {
            matrix: Panel::zeros(0, 0),
            transposed: Panel::zeros(0, 0),
            skipped: 0,
            scratch: [(); 2].map(|()| Panel::zeros(system.size, 0)),
            entries: estimates.wanted_deviations(),
            outputs: estimates.fitted_outputs().cloned(),
            scales: Vec::new(),
            std: vec![f64::NAN; system.plant.layout.sizes.estimated()],
            fitted: Vec::new(),
        };
        readout.load(system, 0);
        readout
    }

    /// The number of quantities.
    pub(super) fn count(&self) -> usize {
        self.transposed.width()
    }

    /// Makes W that of row `k`.
    #[inline]
    pub(super) fn read(&mut self, system: &System, k: usize) {
        if self.outputs.as_ref().is_some_and(FittedOutputs::varies) {
            self.load(system, k);
        }
    }

    fn load(&mut self, system: &System, k: usize) {
        let basis = system.basis.view(self.std.len());
        let outputs = self.outputs.as_ref().map(|outputs| outputs.observation(k) * basis);
        let outputs = outputs.as_ref().map_or(basis.subrows(0, 0), |outputs| outputs.as_ref());
        let matrix = vstack(&[basis.get(self.entries.clone(), ..), outputs]);
        (self.matrix, self.transposed) =
            (Panel::from_view(matrix.as_ref()), Panel::from_view(matrix.transpose()));
        self.skipped = matrix.col_iter().take_while(|column| column.norm_max() == 0.0).count();
        self.scales = vec![0.0; self.matrix.height()];
        add_row_products(&mut self.scales, &self.matrix, &[1.0], &self.matrix);
        self.fitted.resize(outputs.nrows(), 0.0);
    }

    /// Sets `cross` to P·Wᵀ, from the lower triangle of the `covariance` P.
    pub(super) fn cross(&self, covariance: &mut Panel, cross: &mut Panel) {
        let entries = self.skipped..covariance.width();
        covariance.mirror_from(entries.start);
        cross.set_product(covariance.block(entries.clone()), self.transposed.all().view(entries));
    }

    /// Sets `variances` to the diagonal of W·(I − P·N)·P·Wᵀ, given `cross` = P·Wᵀ and the `information` N. Returns
    /// (I − N·P)·Wᵀ, if that is asked for.
    pub(super) fn smooth(
        &mut self,
        cross: Block<'_>,
        information: &mut Panel,
        variances: &mut [f64],
        gives_remainder: bool,
    ) -> Option<&Panel> {
        let (size, count, [remainder, half]) = (information.width(), self.count(), &mut self.scratch);
        let weight = if gives_remainder || count <= FEW {
            remainder.set_symmetric_product(information, cross);
            1.0
        } else {
            // Twice the lower half of N gives the same diagonal.
            half.set_half(information);
            remainder.set_triangular_product(half, cross.view(0..size));
            2.0
        };
        for j in 0..count {
            let entries = remainder.column_mut(j).iter_mut().zip(self.transposed.column(j));
            entries.for_each(|(entry, whole)| *entry = whole - weight * *entry);
            apply_transposed(&mut variances[j..], remainder.block(j..j + 1), cross.column(j));
        }
        gives_remainder.then_some(remainder)
    }

    /// Sets `variances` to the diagonal of W·P·Wᵀ, from the lower triangle of the `covariance` P.
    pub(super) fn filter(&mut self, covariance: &mut Panel, variances: &mut [f64]) {
        let [mut cross, mut half] =
            std::mem::replace(&mut self.scratch, [(); 2].map(|()| Panel::zeros(0, 0)));
        let weight = if self.count() <= FEW {
            self.cross(covariance, &mut cross);
            1.0
        } else {
            half.set_half(covariance);
            cross.set_triangular_product(&half, self.transposed.view(half.width()));
            2.0
        };
        for j in 0..self.count() {
            apply_transposed(&mut variances[j..], cross.block(j..j + 1), self.transposed.column(j));
            variances[j] *= weight;
        }
        self.scratch = [cross, half];
    }

    /// Adds `weight` times the variances that an error of ζ with this `factor` gives the quantities.
    pub(super) fn add_variances(
        &self,
        variances: &mut [f64],
        weight: f64,
        factor: View<'_>,
        scratch: &mut Panel,
    ) {
        let entries = self.skipped..self.matrix.width();
        scratch.set_product(self.matrix.block(entries.clone()), factor.get(entries, ..));
        add_row_products(variances, scratch, &[weight], scratch);
    }

    /// Which of them is this `entry` of `[x; d]`, if any.
    pub(super) fn place_of(&self, entry: usize) -> Option<usize> {
        self.entries.contains(&entry).then(|| entry - self.entries.start)
    }

    /// The most by which these `variances`, which are differences of terms up to `peak` times their scales, magnify rounding.
    pub(super) fn condition(&self, variances: &[f64], peak: f64) -> f64 {
        let entries = variances.iter().zip(&self.scales).filter(|&(_, &scale)| scale > 0.0);
        peak * entries.map(|(variance, scale)| scale / variance.max(0.0)).fold(0.0, f64::max)
    }

    /// Gives `rows` these `variances`, and returns their condition. What has an infinite one is not estimable.
    pub(super) fn write(
        &mut self,
        estimates: &mut Estimates,
        rows: Range<usize>,
        variances: &[f64],
        peak: f64,
    ) -> Result<f64, Stop> {
        let condition = self.condition(variances, peak);
        check_condition(condition, rows.end - 1)?;
        let (of_entries, of_outputs) = variances.split_at(self.entries.len());
        for (stds, variances) in
            [(&mut self.std[self.entries.clone()], of_entries), (&mut self.fitted, of_outputs)]
        {
            stds.iter_mut().zip(variances).for_each(|(std, variance)| {
                *std = if variance.is_finite() { variance.sqrt() } else { f64::NAN }
            });
        }
        estimates.set_deviations(rows.clone(), &self.std, None)?;
        estimates.set_fitted_deviations(rows, &self.fitted);
        Ok(condition)
    }
}
