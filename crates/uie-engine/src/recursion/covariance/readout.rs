//! The quantities whose deviations the estimates ask for, as linear functions of ζ.

use std::ops::Range;

use uie_linalg::kernels::{Panel, add_row_products, apply_transposed};
use uie_linalg::vstack;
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
    pub(super) transposed: Panel,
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
        self.scales = vec![0.0; self.matrix.height()];
        add_row_products(&mut self.scales, &self.matrix, &[1.0], &self.matrix);
        self.fitted.resize(outputs.nrows(), 0.0);
    }

    /// Sets `variances` to the diagonal of W·(I − P·N)·P·Wᵀ, given `cross` = P·Wᵀ and the `information` N. If it
    /// `leaves_remainder`, `cross` becomes (I − N·P)·Wᵀ.
    pub(super) fn smooth(
        &mut self,
        cross: &mut Panel,
        information: &Panel,
        variances: &mut [f64],
        leaves_remainder: bool,
    ) {
        let (size, count, [remainder, half]) = (information.width(), self.count(), &mut self.scratch);
        let weight = if leaves_remainder || count <= FEW {
            remainder.set_product(information, cross.view(size));
            1.0
        } else {
            // Twice the lower half of N gives the same diagonal.
            half.set_half(information);
            remainder.set_triangular_product(half, cross.view(size));
            2.0
        };
        for j in 0..count {
            let entries = remainder.column_mut(j).iter_mut().zip(self.transposed.column(j));
            entries.for_each(|(entry, whole)| *entry = whole - weight * *entry);
            apply_transposed(&mut variances[j..], remainder.block(j..j + 1), cross.column(j));
        }
        if leaves_remainder {
            std::mem::swap(cross, remainder);
        }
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
