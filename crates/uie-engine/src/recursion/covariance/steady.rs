//! Rows whose pattern repeats: the steady filter, and exact corrections for the two ends.
//!
//! The true covariance is the steady one plus a change Δ, as if the first state had one more error of that
//! covariance. Under the steady gains that error reaches the innovations as a regressor, as in de Jong's augmented
//! filter. Δ need not be positive. It decays with the filter's poles, so its rank r falls, and so does that of the
//! change in N from block to block. A row costs O(n²·r) while they last, and O(n²) after that.

use std::ops::Range;

use uie_linalg::kernels::{Panel, add_row_products};
use uie_linalg::{Matrix, column};

use super::adjoint::Score;
use super::cycle::{Cycle, RowSensitivity};
use super::low_rank::LowRank;
use super::step::{FilterStep, Prediction, Update, check_condition};
use super::system::System;
use super::{Backward, Forward, NEGLIGIBLE, Sinks, Stop};
use crate::recursion::Meter;

/// The share of a variance that may be dropped with an eigenvalue on which nothing else depends.
const HARMLESS: f64 = 1e-8;
/// The means are worked out at most this often, until they would move by less than this share of a deviation.
const MOST_REFINEMENTS: usize = 3;
const LEFT_IN_A_MEAN: f64 = 3e-7;

/// A stretch of whole blocks that has been filtered.
pub(super) struct Steady {
    rows: Range<usize>,
    /// The mean and Δ at the first row.
    first_mean: Prediction,
    first_change: Matrix,
    /// After the last row: Δ, and how far the true mean is from the steady filter's.
    last_change: Matrix,
    last_shift: Matrix,
    /// The steady filter's own innovations, for the first rows, where they are not the true ones.
    innovations: Vec<f64>,
}

/// The error of the steady filter's prediction at the start of a block, given the samples before it.
struct StartError {
    covariance: LowRank,
    /// Its mean, for each record.
    shift: Panel,
}

impl StartError {
    fn matters(&self) -> bool {
        self.covariance.rank() > 0 || self.shift.squared_norm().sqrt() > NEGLIGIBLE
    }

    /// Regresses the innovations of the block from row `first` on the error, and leaves the true ones.
    fn regress(
        &mut self,
        system: &System,
        sinks: &mut Sinks<'_>,
        cycle: &Cycle,
        first: usize,
    ) -> Result<(), Stop> {
        let (size, p) = (system.size, system.outputs);
        let (rank, records) = (self.covariance.rank(), sinks.records.len());
        let white = Panel::from_view(Matrix::identity(p, p).as_ref());
        let mut update = Update::new(rank, p);
        let mut coefficients = Panel::zeros(rank, records);
        let [mut regressors, mut residuals, mut whitened] = [(); 3].map(|()| Panel::zeros(p, records));
        let mut transposed = Panel::zeros(rank, p);
        for (k, effect) in (first..).zip(cycle.on_innovations()) {
            regressors.set_product(effect, self.covariance.view());
            transposed.set(regressors.view(p).transpose());
            let information = update.apply(
                &mut self.covariance.core,
                [&regressors, &transposed],
                &white,
                sinks.records[0].outputs(k),
            );
            check_condition(information, k)?;
            for (j, innovations) in sinks.innovations.iter().enumerate() {
                residuals.column_mut(j)[..p].copy_from_slice(&innovations[k * p..][..p]);
            }
            residuals.add_product(-1.0, effect, self.shift.view(size));
            residuals.add_product(-1.0, &regressors, coefficients.view(rank));
            whitened.set_product(&update.whitening, residuals.view(p));
            coefficients.add_product(1.0, &update.gain, whitened.view(p));
            for (j, innovations) in sinks.innovations.iter_mut().enumerate() {
                innovations[k * p..][..p].copy_from_slice(&whitened.column(j)[..p]);
            }
            if let Some(logs) = &mut sinks.log_deviations {
                update.add_log_deviations(&mut logs[k * p..][..p]);
            }
        }
        self.covariance.core.mirror();
        self.shift.add_product(1.0, &self.covariance.factor, coefficients.view(rank));
        self.shift = Panel::product(cycle.transition(), self.shift.view(size));
        Ok(self.covariance.step(cycle.transition())?)
    }
}

impl Steady {
    pub(super) fn filter(
        pass: &mut Forward,
        sinks: &mut Sinks<'_>,
        meter: &mut Meter<'_>,
        cycle: &Cycle,
        rows: Range<usize>,
    ) -> Result<Self, Stop> {
        let (size, p) = (pass.system.size, pass.system.outputs);
        let information = cycle.steps.iter().map(|step| step.update.whitened.squared_norm());
        pass.peak.check(&pass.covariance, information.fold(0.0, f64::max), rows.start)?;
        let first_mean = pass.means[0].clone();
        let first_change = pass.covariance.square() - &cycle.covariance;
        let covariance = LowRank::new(first_change.as_ref())?;
        let mut error = StartError { covariance, shift: Panel::zeros(size, pass.means.len()) };
        let mut innovations = Vec::new();
        let mut logs = vec![0.0; cycle.rows() * p];
        logs.chunks_mut(p)
            .zip(cycle.steps.iter().cycle())
            .for_each(|(logs, step)| step.update.add_log_deviations(logs));

        for first in rows.clone().step_by(cycle.rows()) {
            let Forward { system, means, .. } = pass;
            let block = first * p..(first + cycle.rows()) * p;
            for ((mean, record), kept) in means.iter_mut().zip(sinks.records).zip(&mut sinks.innovations) {
                for (k, step) in (first..first + cycle.rows()).zip(cycle.steps.iter().cycle()) {
                    mean.step(
                        system,
                        k,
                        step.gains(),
                        [record.outputs(k), record.inputs(k)],
                        &mut kept[k * p..],
                    );
                }
            }
            sinks.log_deviations.iter_mut().for_each(|kept| kept[block.clone()].copy_from_slice(&logs));
            meter.forward(first)?;
            if error.matters() {
                innovations.extend(sinks.means.iter().flat_map(|_| &sinks.innovations[0][block.clone()]));
                error.regress(system, sinks, cycle, first)?;
            }
        }
        let last_change = error.covariance.dense();
        pass.covariance.set((&cycle.covariance + &last_change).as_ref());
        pass.means
            .iter_mut()
            .enumerate()
            .for_each(|(j, mean)| mean.shift(&pass.system, error.shift.column(j)));
        let last_shift = error.shift.block(0..1).view(0..size).to_owned();
        Ok(Self { rows, first_mean, first_change, last_change, last_shift, innovations })
    }

    pub(super) fn smooth(
        self,
        pass: &mut Backward<'_, '_>,
        cycle: &Cycle,
        sensitivities: &[RowSensitivity],
    ) -> Result<(), Stop> {
        let (size, p) = (pass.system.size, pass.system.outputs);
        let last_score = pass.adjoint.score.clone();
        // The steady smoother, back to the first row.
        pass.adjoint.change_prior((-&self.last_change).as_ref(), (-&self.last_shift).as_ref())?;
        let increments = self.raise_information(pass, cycle)?;
        let later = &pass.estimates.columns_mut().1[self.rows.start * p..];
        let (map, length) = (cycle.score_map(p), cycle.rows() * p);
        for first in (0..self.rows.len() / cycle.rows()).rev().map(|block| block * length) {
            let innovations = if first < self.innovations.len() { &self.innovations } else { later };
            pass.adjoint.score.undo_block(&map, &innovations[first..][..length]);
        }
        let steady_information = pass.adjoint.information.clone();

        // The error at the first row, given all the samples.
        let change = &self.first_change;
        pass.adjoint.change_prior(change.as_ref(), Matrix::zeros(size, 1).as_ref())?;
        check_condition(pass.peak * pass.adjoint.trace(), self.rows.start)?;
        let mut shift = change * column(&pass.adjoint.score.vector[..size]);
        let error = LowRank::new((change - change * pass.adjoint.information.square() * change).as_ref())?;
        let condition =
            self.write_deviations(pass, cycle, sensitivities, error, &steady_information, increments)?;

        // Where the steady filter starts far off, that mean comes from large innovations which nearly cancel. The
        // score from the corrected start shows what they have left, as in iterative refinement.
        for _ in 0..MOST_REFINEMENTS {
            let score = self.write_means(pass, cycle, &shift, last_score.clone())?;
            let score = column(&score.vector[..size]);
            let residual = change * score - &shift;
            let excess = pass.adjoint.information.square() * &residual;
            pass.adjoint.score.vector[..size].copy_from_slice((score - &excess).col_as_slice(0));
            let correction = residual - change * excess;
            if correction.norm_l2() * (condition / pass.peak).sqrt() <= LEFT_IN_A_MEAN {
                return Ok(());
            }
            shift += correction;
        }
        Err(Stop::Declined(self.rows.start))
    }

    /// From a start that has the `shift` of the error's mean, the steady smoother's means are the true ones. Takes the
    /// `score` after the last row, and returns that of the first.
    fn write_means(
        &self,
        pass: &mut Backward<'_, '_>,
        cycle: &Cycle,
        shift: &Matrix,
        mut score: Score,
    ) -> Result<Score, Stop> {
        let Backward { system, record, estimates, meter, .. } = pass;
        let (means, width) = (estimates.means_mut(), system.plant.layout.sizes.estimated());
        let (mut mean, p) = (self.first_mean.clone(), system.outputs);
        let mut innovations = vec![0.0; self.rows.len() * p];
        mean.shift(system, shift.col_as_slice(0));
        for ((k, step), kept) in
            self.rows.clone().zip(cycle.steps.iter().cycle()).zip(innovations.chunks_mut(p))
        {
            meter.forward(k)?;
            mean.step(system, k, step.gains(), [record.outputs(k), record.inputs(k)], kept);
            means[k * width..][..width].copy_from_slice(&mean.filtered[..width]);
        }
        let transposed = Panel::from_view(system.transition.square().transpose());
        let in_plant = |step: &FilterStep| Panel::product(&system.basis, step.filtered.square());
        let corrections: Vec<Panel> = cycle.steps.iter().map(in_plant).collect();
        let steps = cycle.steps.iter().zip(&corrections).rev().cycle();
        for ((k, (step, correction)), innovations) in
            self.rows.clone().rev().zip(steps).zip(innovations.chunks(p).rev())
        {
            meter.forward(k)?;
            score.undo_prediction(&transposed);
            score.correct(&[correction], &mut means[k * width..][..width]);
            score.undo_update(step.update.gain.all(), &step.whitened_transposed, innovations);
        }
        Ok(score)
    }

    /// Takes the steady filter's N from the end back to the first row. Returns what each block adds to it, latest
    /// first, for as long as that is anything.
    fn raise_information(&self, pass: &mut Backward<'_, '_>, cycle: &Cycle) -> Result<Vec<LowRank>, Stop> {
        let (information, transition) = (&mut pass.adjoint.information, cycle.transition().square());
        let carried = transition.transpose() * information.square() * transition;
        let mut increment =
            LowRank::new((carried + cycle.information().square() - information.square()).as_ref())?;
        let transposed = Panel::from_view(transition.transpose());
        let mut increments = Vec::new();
        while increment.rank() > 0 && increments.len() < self.rows.len() / cycle.rows() {
            increment.add_to(information);
            increments.push(increment.clone());
            increment.step(&transposed)?;
        }
        check_condition(pass.peak * pass.adjoint.trace(), self.rows.start)?;
        Ok(increments)
    }

    /// Goes forward block by block, with the smoothed covariance of the `error` in the steady filter's
    /// prediction, and the steady filter's N as its `information`. Returns the worst condition of a variance.
    fn write_deviations(
        &self,
        pass: &mut Backward<'_, '_>,
        cycle: &Cycle,
        sensitivities: &[RowSensitivity],
        mut error: LowRank,
        information: &Panel,
        mut increments: Vec<LowRank>,
    ) -> Result<f64, Stop> {
        let Backward { system, readout, peak, estimates, meter, .. } = pass;
        let size = system.size;
        let mut effect = readout.matrix.clone();
        // The steady smoother's variances in the current block.
        let mut steady: Vec<Vec<f64>> = sensitivities.iter().map(|row| row.variances.clone()).collect();
        // The response to the error at the block's start, which also reaches the score at its end.
        let mut responses = Vec::new();
        for (variances, row) in steady.iter_mut().zip(sensitivities) {
            effect.set_product(&row.to_end, information.square());
            add_row_products(variances, &effect, &[-1.0], &row.to_end);
            let mut response = row.to_start.clone();
            response.add_product(-1.0, &effect, cycle.transition().square());
            responses.push(response);
        }
        // How much less N is at the block's end than at the first row.
        let mut shortfall: Option<Panel> = None;
        let mut variances = steady[0].clone();
        // The steady variances are least at the first row. The true ones may be less, near a start that is well known.
        let mut condition =
            steady.iter().map(|variances| readout.condition(variances, *peak)).fold(1.0, f64::max);
        for first in self.rows.clone().step_by(cycle.rows()) {
            let blocks_left = (self.rows.end - first) / cycle.rows();
            let mut increment = if increments.len() == blocks_left { increments.pop() } else { None };
            meter.backward(self.rows.end - (first - self.rows.start))?;
            if increment.is_none() && error.rank() == 0 && cycle.steps.len() == 1 {
                readout.write(estimates, first..first + cycle.rows(), &steady[0], *peak)?;
                continue;
            }
            if let Some(increment) = increment.as_ref().filter(|_| error.rank() > 0) {
                increment.add_to(shortfall.get_or_insert_with(|| Panel::zeros(size, size)));
            }
            let error_band = error.make_trapezoidal();
            let increment_band = increment.as_mut().map_or(0, LowRank::make_trapezoidal);
            let at_end = Panel::product(cycle.transition(), error.view());
            // On a long log the error has died away before N falls short.
            let score = (shortfall.as_ref().map(|shortfall| Panel::product(shortfall, at_end.view(size))))
                .filter(|score| (score.squared_norm() * error.factor.squared_norm()).sqrt() > NEGLIGIBLE);
            for (((k, row), response), steady) in
                (first..).zip(sensitivities).zip(&responses).zip(&mut steady)
            {
                if let Some(increment) = &increment {
                    effect.set_trapezoidal_product(&row.to_end, increment.view(), increment_band);
                    add_row_products(steady, &effect, &increment.signs, &effect);
                }
                variances.copy_from_slice(steady);
                effect.set_trapezoidal_product(response, error.view(), error_band);
                score.iter().for_each(|score| effect.add_product(1.0, &row.to_end, score.view(size)));
                add_row_products(&mut variances, &effect, &error.signs, &effect);
                condition = condition.max(readout.write(estimates, k..k + 1, &variances, *peak)?);
            }
            error.floor = NEGLIGIBLE.max(HARMLESS / condition);
            error.step_to(at_end)?;
        }
        Ok(condition)
    }
}
