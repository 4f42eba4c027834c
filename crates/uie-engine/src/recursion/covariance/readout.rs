//! The quantities whose deviations the estimates ask for, as linear functions of ζ.

use std::ops::Range;

use uie_linalg::kernels::{Panel, add_row_products};
use uie_linalg::vstack;
use uie_model::Estimates;

use super::Stop;
use super::step::check_condition;
use super::system::System;

/// Some entries of `[x; d]`, and then the fitted outputs if they are wanted.
pub(super) struct Readout {
    pub(super) matrix: Panel,
    transposed: Panel,
    entries: Range<usize>,
    /// The variance of each quantity where that of ζ is the identity.
    scales: Vec<f64>,
    std: Vec<f64>,
    fitted: Vec<f64>,
    is_loaded: bool,
    variances: Vec<f64>,
    scratch: [Panel; 3],
}

impl Readout {
    pub(super) fn new(system: &System, estimates: &Estimates) -> Self {
        Self {
            matrix: Panel::zeros(0, 0),
            transposed: Panel::zeros(0, 0),
            variances: Vec::new(),
            scratch: [(); 3].map(|()| Panel::zeros(0, 0)),
            entries: estimates.wanted_deviations(),
            scales: Vec::new(),
            std: vec![f64::NAN; system.plant.layout.sizes.estimated()],
            fitted: Vec::new(),
            is_loaded: false,
        }
    }

    /// Makes `matrix` that of row `k`.
    #[inline]
    pub(super) fn read(&mut self, system: &System, estimates: &Estimates, k: usize) {
        if self.is_loaded && !estimates.fitted_outputs().is_some_and(|outputs| outputs.varies()) {
            return;
        }
        let basis = system.basis.view(self.std.len());
        let outputs = estimates.fitted_outputs().map(|outputs| outputs.observation(k) * basis);
        let outputs = outputs.as_ref().map_or(basis.subrows(0, 0), |outputs| outputs.as_ref());
        let matrix = vstack(&[basis.get(self.entries.clone(), ..), outputs]);
        (self.matrix, self.transposed) =
            (Panel::from_view(matrix.as_ref()), Panel::from_view(matrix.transpose()));
        if !self.is_loaded {
            let height = if self.is_few() { system.size } else { matrix.nrows() };
            self.scratch = [(); 3].map(|()| Panel::zeros(height, 0));
        }
        self.scales = vec![0.0; self.matrix.height()];
        add_row_products(&mut self.scales, &self.matrix, &[1.0], &self.matrix);
        self.fitted.resize(outputs.nrows(), 0.0);
        self.is_loaded = true;
    }

    /// Whether the quantities, as the rows of a panel, would be mostly padding.
    fn is_few(&self) -> bool {
        2 * self.transposed.width() <= self.matrix.height()
    }

    /// Gives row `k` the diagonal of W·(I − P·N)·P·Wᵀ, for this readout W, the `filtered` P and the `information` N.
    pub(super) fn write_smoothed(
        &mut self,
        estimates: &mut Estimates,
        k: usize,
        [filtered, information]: [&Panel; 2],
        peak: f64,
    ) -> Result<(), Stop> {
        let mut variances = std::mem::take(&mut self.variances);
        variances.clear();
        variances.resize(self.matrix.height(), 0.0);
        let (size, count, is_few) = (filtered.width(), self.transposed.width(), self.is_few());
        let [cross, explained, half] = &mut self.scratch;
        if is_few {
            cross.set_product(filtered, self.transposed.view(size));
            explained.clone_from(&self.transposed);
            explained.add_product(-1.0, information, cross.view(size));
            for (j, variance) in variances[..count].iter_mut().enumerate() {
                *variance = explained.column(j).iter().zip(cross.column(j)).map(|(a, b)| a * b).sum();
            }
        } else {
            // Twice the half of N gives the same.
            cross.set_product(&self.matrix, filtered.square());
            half.set_half(information);
            explained.set_trapezoidal_product(cross, half.square(), 0);
            add_row_products(&mut variances, &self.matrix, &[1.0], cross);
            add_row_products(&mut variances, explained, &[-2.0], cross);
        }
        let written = self.write(estimates, k..k + 1, &variances, peak);
        self.variances = variances;
        written.map(drop)
    }

    /// The most by which these `variances`, which are differences of terms up to `peak` times their scales, magnify rounding.
    pub(super) fn condition(&self, variances: &[f64], peak: f64) -> f64 {
        let entries = variances.iter().zip(&self.scales).filter(|&(_, &scale)| scale > 0.0);
        peak * entries.map(|(variance, scale)| scale / variance.max(0.0)).fold(0.0, f64::max)
    }

    /// Gives `rows` these `variances`, and returns their condition.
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
            stds.iter_mut().zip(variances).for_each(|(std, variance)| *std = variance.sqrt());
        }
        estimates.set_deviations(rows.clone(), &self.std, None)?;
        estimates.set_fitted_deviations(rows, &self.fitted);
        Ok(condition)
    }
}
