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
    entries: Range<usize>,
    /// The variance of each quantity where that of ζ is the identity.
    scales: Vec<f64>,
    std: Vec<f64>,
    fitted: Vec<f64>,
    is_loaded: bool,
}

impl Readout {
    pub(super) fn new(system: &System, estimates: &Estimates) -> Self {
        Self {
            matrix: Panel::zeros(0, 0),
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
        self.matrix = Panel::from_view(vstack(&[basis.get(self.entries.clone(), ..), outputs]).as_ref());
        self.scales = vec![0.0; self.matrix.height()];
        add_row_products(&mut self.scales, &self.matrix, &[1.0], &self.matrix);
        self.fitted.resize(outputs.nrows(), 0.0);
        self.is_loaded = true;
    }

    /// Gives `rows` these `variances`, which are differences of terms up to `peak` times their scales.
    pub(super) fn write(
        &mut self,
        estimates: &mut Estimates,
        rows: Range<usize>,
        variances: &[f64],
        peak: f64,
    ) -> Result<(), Stop> {
        let places = self.std[self.entries.clone()].iter_mut().chain(&mut self.fitted);
        for ((std, variance), &scale) in places.zip(variances).zip(&self.scales) {
            if scale > 0.0 {
                check_condition(peak * scale / variance.max(0.0), rows.end - 1)?;
            }
            *std = variance.sqrt();
        }
        estimates.set_deviations(rows.clone(), &self.std, None)?;
        estimates.set_fitted_deviations(rows, &self.fitted);
        Ok(())
    }
}
