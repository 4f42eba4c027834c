//! The taps of one window.

use std::ops::RangeInclusive;

use uie_linalg::{PivotedQr, RankPolicy, nearest_power_of_two};
use uie_model::{Cursor, Dimensions, Discrete};
use uie_observability::Psi;

use crate::algebra::{from_units, in_units, selector};
use crate::plant::Plant;
use crate::runtime::{Instant, Layout, StepMap, StepRule};
use crate::task::Task;
use crate::{Matrix, Result, Sampling};

pub(super) struct Regression {
    plant: Plant,
    model: Cursor<Discrete>,
    pub(super) model_steps: Option<usize>,
    sampling: Sampling,
    /// `None` leaves each input free.
    pub(super) order: Option<usize>,
}

pub(super) struct Fit {
    pub(super) window: usize,
    /// The scaled `[x, d]` from the layout's columns.
    pub(super) taps: Matrix,
    pub(super) blank: Vec<usize>,
    pub(super) rank: usize,
    /// The norm of the taps on the scaled outputs.
    pub(super) noise: f64,
    /// How far the taps are from giving the exact answer on a log that fits.
    pub(super) residual: f64,
}

impl Regression {
    pub(super) fn new(task: &Task, sampling: &Sampling) -> Result<Self> {
        let model = task.model.sampled(sampling)?;
        let plant = task.plant.clone();
        let order = task.choices.settings.order;
        Ok(Self {
            plant,
            order,
            model: model.cursor(),
            model_steps: model.steps(),
            sampling: sampling.clone(),
        })
    }

    /// The input at sample `k` in terms of its unknowns: Chebyshev polynomials over the window, or itself.
    fn basis(&self, samples: &RangeInclusive<usize>, k: usize) -> Vec<f64> {
        let Some(order) = self.order else {
            return samples.clone().map(|other| f64::from(other == k)).collect();
        };
        let [first, last, now] = [*samples.start(), *samples.end(), k].map(|k| self.sampling.time(k));
        let place = if last > first { 2.0 * (now - first) / (last - first) - 1.0 } else { 1.0 };
        let mut values = vec![1.0, place];
        (2..=order).for_each(|j| values.push(2.0 * place * values[j - 1] - values[j - 2]));
        values.truncate(order + 1);
        values
    }

    /// The estimate of `row` from `samples`, which end the layout's window.
    pub(super) fn fit(
        &mut self,
        layout: &Layout,
        samples: RangeInclusive<usize>,
        row: usize,
        missing: &[bool],
    ) -> Result<Fit> {
        let Dimensions { states: n, unknown_inputs: q, outputs: p, .. } = self.plant.sizes();
        let slot = |k: usize| layout.window + k - samples.end() - 1;
        let stages: Result<Vec<_>> =
            samples.clone().map(|k| Ok(self.plant.scaled(self.model.at(k)?))).collect();
        let stages = stages?;
        let mut psi = Psi::new(self.plant.sizes(), stages.len(), self.basis(&samples, row).len());
        let mut wanted = Matrix::new();
        for (index, (k, stage)) in samples.clone().zip(&stages).enumerate() {
            let basis = self.basis(&samples, k);
            let both = psi.push(stage.quadruple(), |term| basis[term]);
            let absent = (0..p).filter(|&i| missing[layout.output_columns(slot(k)).start + i]);
            absent.for_each(|i| psi.matrix.row_mut(index * p + i).fill(0.0));
            if k == row {
                wanted = both;
            }
        }
        let mut fit = solve(&psi.matrix, &wanted, stages.len() - 1)?;
        // The known inputs enter through an adjoint pass, which keeps the cost linear in the window.
        let (mut taps, mut adjoint) = (Matrix::zeros(n + q, layout.width()), Matrix::zeros(n + q, n));
        for (index, stage) in stages.iter().enumerate().rev() {
            let k = samples.start() + index;
            let columns = layout.output_columns(slot(k));
            let of_y = Matrix::from_fn(n + q, p, |i, j| {
                if missing[columns.start + j] { 0.0 } else { fit.taps[(i, index * p + j)] }
            });
            taps.get_mut(.., layout.input_columns(slot(k))).copy_from(&adjoint * &stage.b - &of_y * &stage.d);
            adjoint = &adjoint * &stage.a - &of_y * &stage.c;
            if k == row {
                adjoint += selector(0..n, n + q).transpose();
            }
            let unscaled = from_units(of_y.as_ref(), &vec![1.0; n + q], &self.plant.output_units);
            taps.get_mut(.., columns).copy_from(unscaled);
        }
        fit.blank.iter().for_each(|&entry| taps.row_mut(entry).fill(0.0));
        fit.taps = taps;
        Ok(fit)
    }

    fn step_for(&mut self, at: Instant<'_>, row: usize) -> Result<StepMap> {
        let first = (at.sample + 1).saturating_sub(at.layout.window);
        let fit = self.fit(at.layout, first..=at.sample, row, at.missing)?;
        Ok(StepMap::new(&self.plant, &at.layout.memory(), &[&fit.taps], fit.blank))
    }
}

/// `wanted · regressor⁺` by pivoted QR. A row of `wanted` that the regressor does not determine is blank.
fn solve(regressor: &Matrix, wanted: &Matrix, window: usize) -> Result<Fit> {
    if !(regressor.is_all_finite() && wanted.is_all_finite()) {
        let taps = Matrix::zeros(wanted.nrows(), regressor.nrows());
        return Ok(Fit {
            window,
            blank: (0..taps.nrows()).collect(),
            taps,
            rank: 0,
            noise: 0.0,
            residual: 0.0,
        });
    }
    let scales: Vec<f64> =
        regressor.col_iter().map(|column| nearest_power_of_two(column.norm_l2()).recip()).collect();
    let [regressor, wanted] =
        [regressor, wanted].map(|m| in_units(m.as_ref(), &vec![1.0; m.nrows()], &scales));
    let qr = PivotedQr::new(regressor.as_ref())?;
    let diagonal: Vec<f64> = qr.r().diagonal().column_vector().iter().map(|entry| entry.abs()).collect();
    let rank = RankPolicy::default().decide(&diagonal, 1.0).rank();
    let mut weights = Matrix::from_fn(rank, wanted.nrows(), |k, i| wanted[(i, qr.order()[k])]);
    qr.r().get(..rank, ..rank).transpose().solve_lower_triangular_in_place(&mut weights);
    let taps = (qr.q(0..rank) * weights).transpose().to_owned();
    let defect = &taps * &regressor - &wanted;
    let mut blank = Vec::new();
    let mut residual = 0.0_f64;
    for i in 0..wanted.nrows() {
        let [defect, taps, wanted] = [&defect, &taps, &wanted].map(|m| m.row(i).norm_l2());
        // The product with the taps is itself rounded, to about 1e-14 of them.
        if !RankPolicy::ACCUMULATED.is_zero(defect - 1e-14 * taps, wanted) {
            blank.push(i);
        } else if defect > 0.0 {
            residual = residual.max(defect / (wanted + taps));
        }
    }
    Ok(Fit { window, noise: taps.norm_l2(), taps, blank, rank, residual })
}

impl StepRule for Regression {
    fn step(&mut self, at: Instant<'_>) -> Result<StepMap> {
        match (at.sample + 1).checked_sub(at.layout.window) {
            Some(first) => self.step_for(at, if self.order.is_some() { at.sample } else { first }),
            None => Ok(StepMap::waiting(&self.plant, at.layout)),
        }
    }

    fn late_step(&mut self, at: Instant<'_>, row: usize) -> Result<Option<StepMap>> {
        self.step_for(at, row).map(Some)
    }
}
