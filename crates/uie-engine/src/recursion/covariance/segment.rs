//! The smoother on a segment of rows whose gains follow no pattern.
//!
//! A row keeps only its gains, and the covariance P of ζ with the quantities whose deviations are wanted. The adjoint goes
//! back over those. The means need no more of P: what smoothing adds to them follows the plant, driven by the smoothed
//! noise Q·r (Koopman, "Disturbance Smoother for State Space Models"). That starts afresh from P·r in each segment.

use std::ops::Range;

use uie_linalg::column;
use uie_linalg::kernels::{Panel, add_row_products, apply, apply_transposed};

use super::readout::Readout;
use super::regression::StartEstimate;
use super::step::{FilterStep, check_condition};
use super::system::System;
use super::transition::RowModel;
use super::{Backward, Forward, Stop};

/// The most by which the correction of ζ may have strayed at the end of a segment, as it does on a very unstable plant.
const STRAY: f64 = 2e-9;

/// The filter before a row.
pub(super) struct Checkpoint {
    covariance: Panel,
    /// That of an unknown [start](super::regression) on the mean.
    effect: Option<Panel>,
}

impl Checkpoint {
    /// `None` unless the rows are to be smoothed.
    pub(super) fn of(pass: &Forward) -> Option<Self> {
        pass.readout.as_ref().map(|_| Self {
            covariance: pass.covariance.clone(),
            effect: pass.regression.as_ref().map(|regression| regression.effect.clone()),
        })
    }

    /// Its effect here and its estimate, if the start is unknown.
    fn unknown_start<'a>(&'a self, pass: &'a Backward<'_, '_>) -> Option<(&'a Panel, &'a StartEstimate)> {
        self.effect.as_ref().zip(pass.start.as_ref())
    }

    /// What smoothing adds to the predicted ζ, once the `pass` has come back to it.
    pub(super) fn correction(&self, pass: &Backward<'_, '_>) -> Panel {
        let score = &pass.adjoint.score.vector[..pass.system.size];
        let mut correction = Panel::product(&self.covariance, column(score));
        if let Some((effect, start)) = self.unknown_start(pass) {
            correction.add_product(1.0, effect, start.mean.as_ref());
        }
        correction
    }
}

pub(super) struct KeptRow {
    model: RowModel,
    gain: Panel,
    whitening: Panel,
    /// P·Wᵀ after the update, for the readout W. Where the start is unknown, the way back leaves (I − N·P)·Wᵀ here.
    cross: Panel,
}

impl KeptRow {
    /// Of the `step` of row `k`, which the `system` has just read. It takes the memory of a `spare` one.
    pub(super) fn new(
        system: &mut System,
        step: &FilterStep,
        readout: &mut Readout,
        k: usize,
        spare: Option<Self>,
    ) -> Self {
        readout.read(system, k);
        let mut cross = spare.map_or_else(|| Panel::zeros(system.size, 0), |row| row.cross);
        cross.set_product(&step.filtered, readout.transposed.view(system.size));
        let (gain, whitening) = (step.update.gain.clone(), step.update.whitening.clone());
        Self { model: system.row_model(), gain, whitening, cross }
    }

    pub(super) fn bytes(&self) -> usize {
        [&self.gain, &self.whitening, &self.cross].into_iter().map(Panel::bytes).sum()
    }

    /// Sets `whitened` to Eᵀ.
    fn whiten(&self, whitened: &mut Panel) {
        whitened.set_product(&self.model.observation, self.whitening.square().transpose());
    }
}

pub(super) struct Segment {
    pub(super) rows: Range<usize>,
    pub(super) start: Checkpoint,
    /// Each row, or none.
    pub(super) kept: Vec<KeptRow>,
}

impl Segment {
    /// Takes the [correction](Checkpoint::correction) at its end, and returns that at its start.
    pub(super) fn smooth(
        mut self,
        pass: &mut Backward<'_, '_>,
        later: &Panel,
        spare: &mut Vec<KeptRow>,
    ) -> Result<Panel, Stop> {
        if self.kept.is_empty() {
            self.filter_again(pass, spare)?;
        }
        let (size, p) = (pass.system.size, pass.system.outputs);
        let samples = self.rows.start * p..self.rows.end * p;
        let innovations = match &pass.start {
            Some(start) => start.innovations[samples].to_vec(),
            None => pass.estimates.columns_mut().1[samples].to_vec(),
        };
        let given_start = self.given_start(pass, innovations.clone());
        let mut noises = Panel::zeros(size, self.rows.len());
        let mut variances = Panel::zeros(pass.readout.count(), self.rows.len());
        self.go_back(pass, &given_start, &mut noises, &mut variances)?;
        self.add_start_variances(pass, &mut variances)?;
        for (i, k) in self.rows.clone().enumerate() {
            pass.readout.read(&pass.system, k);
            pass.readout.write(pass.estimates, k..k + 1, variances.column(i), pass.peak)?;
        }
        let first = self.start.correction(pass);
        self.correct_means(pass, [&first, later], &innovations, noises)?;
        *spare = self.kept;
        Ok(first)
    }

    fn filter_again(&mut self, pass: &mut Backward<'_, '_>, spare: &mut Vec<KeptRow>) -> Result<(), Stop> {
        let (mut step, mut covariance) = (FilterStep::new(&pass.system), self.start.covariance.clone());
        for k in self.rows.clone() {
            step.take(&mut pass.system, k, pass.record.outputs(k), &mut covariance)?;
            self.kept.push(KeptRow::new(&mut pass.system, &step, &mut pass.readout, k, spare.pop()));
        }
        Ok(())
    }

    /// The `innovations` as they would be, had the filter known the start's estimate.
    fn given_start(&self, pass: &Backward<'_, '_>, mut innovations: Vec<f64>) -> Vec<f64> {
        let Some((effect, start)) = self.start.unknown_start(pass) else {
            return innovations;
        };
        let mut shift = Panel::product(effect, start.mean.as_ref());
        let (mut next, mut whitened, mut seen) =
            (shift.clone(), shift.clone(), vec![0.0; pass.system.outputs]);
        for (row, innovations) in self.kept.iter().zip(innovations.chunks_mut(seen.len())) {
            row.whiten(&mut whitened);
            apply_transposed(&mut seen, whitened.all(), shift.column(0));
            innovations.iter_mut().zip(&seen).for_each(|(innovation, seen)| *innovation -= seen);
            shift.add_product(-1.0, &row.gain, column(&seen));
            row.model.transition.advance(&shift, &mut next);
            std::mem::swap(&mut shift, &mut next);
        }
        innovations
    }

    /// Takes the adjoint over the rows, and gives each a column of smoothed `noises` and of `variances`.
    fn go_back(
        &mut self,
        pass: &mut Backward<'_, '_>,
        innovations: &[f64],
        noises: &mut Panel,
        variances: &mut Panel,
    ) -> Result<(), Stop> {
        let Backward { system, adjoint, readout, peak, meter, start, .. } = pass;
        let (size, p) = (system.size, system.outputs);
        let mut whitened = Panel::zeros(size, p);
        for (i, (k, row)) in self.rows.clone().zip(&mut self.kept).enumerate().rev() {
            let noise = row.model.noise.as_deref().unwrap_or_else(|| system.noise_of_series(k));
            apply(noises.column_mut(i), noise.all(), &[&adjoint.score.vector[..size]]);
            row.model.transition.undo_prediction(adjoint);
            readout.read(system, k);
            readout.smooth(&mut row.cross, &adjoint.information, variances.column_mut(i), start.is_some());
            row.whiten(&mut whitened);
            adjoint.score.undo_update([&row.gain, &whitened], &innovations[i * p..]);
            adjoint.undo_update([&row.gain, &whitened]);
            check_condition(*peak * adjoint.trace(), k)?;
            meter.backward(k)?;
        }
        Ok(())
    }

    /// Adds what the error of an unknown start leaves in each quantity.
    fn add_start_variances(&self, pass: &Backward<'_, '_>, variances: &mut Panel) -> Result<(), Stop> {
        let Some((effect, start)) = self.start.unknown_start(pass) else {
            return Ok(());
        };
        let (size, p) = (pass.system.size, pass.system.outputs);
        let mut error = Panel::product(effect, start.factor.as_ref());
        let shift = Panel::product(effect, start.mean.as_ref());
        check_condition(error.view(size).norm_max().max(shift.view(size).norm_max()), self.rows.start)?;
        let [mut next, mut whitened] = [(); 2].map(|()| Panel::zeros(size, 0));
        let [mut observation, mut seen] = [(); 2].map(|()| Panel::zeros(p, 0));
        let [mut remaining, mut response] = [(); 2].map(|()| Panel::zeros(variances.height(), 0));
        for (i, row) in self.kept.iter().enumerate() {
            row.whiten(&mut whitened);
            observation.set(whitened.view(size).transpose());
            seen.set_product(&observation, error.view(size));
            error.add_product(-1.0, &row.gain, seen.view(p));
            remaining.set(row.cross.view(size).transpose());
            response.set_product(&remaining, error.view(size));
            add_row_products(variances.column_mut(i), &response, &[1.0], &response);
            row.model.transition.advance(&error, &mut next);
            std::mem::swap(&mut error, &mut next);
        }
        Ok(())
    }

    /// From the corrections of the prediction at either end. Each row's own takes the place of its `noises`.
    fn correct_means(
        &self,
        pass: &mut Backward<'_, '_>,
        [first, later]: [&Panel; 2],
        innovations: &[f64],
        mut noises: Panel,
    ) -> Result<(), Stop> {
        let (size, p) = (pass.system.size, pass.system.outputs);
        let (mut correction, mut next) = (first.clone(), first.clone());
        for (i, (row, innovations)) in self.kept.iter().zip(innovations.chunks(p)).enumerate() {
            correction.add_product(-1.0, &row.gain, column(innovations));
            row.model.transition.advance(&correction, &mut next);
            next.column_mut(0).iter_mut().zip(noises.column(i)).for_each(|(entry, noise)| *entry += noise);
            noises.column_mut(i).copy_from_slice(correction.column(0));
            std::mem::swap(&mut correction, &mut next);
        }
        let stray = (correction.view(size) - later.view(size)).norm_max();
        if stray > STRAY * noises.view(size).norm_max().max(1.0) {
            return Err(Stop::Declined(self.rows.end - 1));
        }
        let in_plant = Panel::product(&pass.system.basis, noises.view(size));
        let width = pass.system.plant.layout.sizes.estimated();
        let means = &mut pass.estimates.means_mut()[self.rows.start * width..self.rows.end * width];
        for (i, mean) in means.chunks_exact_mut(width).enumerate() {
            mean.iter_mut().zip(in_plant.column(i)).for_each(|(entry, correction)| *entry += correction);
        }
        Ok(())
    }
}
