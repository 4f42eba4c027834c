//! The exact Gaussian likelihood and its derivatives, from the filter's innovations.
//!
//! With whitened innovations e and their log-deviations ℓ, the cost −log L is Σ ℓ + e²/2 + ½·log 2π. The inputs'
//! means are integrated out (restricted likelihood), which adds half the log-determinant of their information:
//! treating them as known would bias ρ down on a short log. Filters run side by side over short stretches, so
//! memory does not grow with the log.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use uie_linalg::kernels::Sink;
use uie_linalg::{Matrix, symmetric_eigen};
use uie_model::{DiscreteModel, EstimateError, Record};

use super::parameters::Parameters;
use crate::engine::{Gains, InputModel, Mean, Plant, Samples, Weights};

const STRETCH: usize = 1024;
/// The step of the forward differences.
const DIFFERENCE: f64 = 1e-4;
/// Gains that are off by ε move the cost by about ε·√samples, so they may settle once that is this small.
const SETTLING_COST: f64 = 0.02;
/// A mean of its natural size that moves each innovation by less than the root of this is not seen at all.
const UNSEEN: f64 = 1e-14;
/// A time-varying model of up to this many entries is read once into a table, not once in each pass.
const TABLE_ENTRIES: usize = 50_000_000;

/// The cost at one point, with the means at their best.
#[derive(Debug, Clone)]
pub(super) struct Value {
    /// The negative log-likelihood, plus the point's [penalties](Parameters::penalties).
    pub(super) cost: f64,
    pub(super) log_likelihood: f64,
    pub(super) innovations: usize,
    /// Whether the means were so far off that the cost lost digits.
    pub(super) cancelled: bool,
    /// The standard error of each free mean; `None` where the outputs do not depend on it.
    pub(super) mean_errors: Vec<Option<f64>>,
}

pub(super) struct Likelihood<'a> {
    model: DiscreteModel,
    /// The same for every point, so that an unknown start uses up the same outputs.
    weights: Weights,
    /// Likewise, where an error that has outgrown a gap is released; and over how many rows that was worked out.
    releases: (Arc<[usize]>, usize),
    record: &'a Record,
    pub(super) rows: usize,
    passes: usize,
    progress: &'a mut dyn FnMut(usize),
}

/// One filter, on the log and on each free mean alone.
struct Pass {
    gains: Gains,
    means: Vec<Mean>,
    /// Over the last stretch: ℓ, and e for each of `means`. Both are 0 where there is no innovation.
    logs: Vec<f64>,
    innovations: Matrix,
    /// The rows of the last stretch at which the gains settled.
    settled_at: Vec<usize>,
    /// Over all the stretches so far: the number of innovations, Σ ℓ, and the products of the columns of e.
    count: usize,
    log_sum: f64,
    moments: Matrix,
}

/// What regressing the innovations on the means gives.
struct Regression {
    corrections: Vec<f64>,
    errors: Vec<Option<f64>>,
    squares: f64,
    /// What integrating the means out adds to the cost.
    volume: f64,
}

impl Pass {
    /// The gains also settle at the rows `forced`.
    fn run(&mut self, record: &Record, rows: Range<usize>, forced: &[usize]) -> Result<(), EstimateError> {
        let layout = self.gains.plant.layout;
        let (p, first) = (layout.sizes.outputs, layout.output_row);
        let zeros = vec![0.0; p.max(layout.sizes.inputs)];
        self.logs.resize(rows.len() * p, 0.0);
        self.innovations.resize_with(rows.len() * p, self.means.len(), |_, _| 0.0);
        self.settled_at.clear();
        let mut k = rows.start;
        while k < rows.end {
            let (at, settled) =
                ((k - rows.start) * p, self.gains.steady_rows(&record.all_outputs()[k * p..rows.end * p]));
            self.gains.skip(settled);
            if settled == 0 && self.gains.advance(record.outputs(k))? {
                if forced.contains(&k) {
                    self.gains.freeze();
                }
                self.settled_at.extend(self.gains.is_steady().then_some(k));
            }
            for (j, mean) in self.means.iter_mut().enumerate() {
                let kept = &mut self.innovations.col_as_slice_mut(j)[at..];
                if settled > 0 {
                    let samples = if j == 0 { Samples::Of(record) } else { Samples::Zeros(&zeros) };
                    mean.sweep(
                        &self.gains,
                        samples,
                        k..k + settled,
                        &mut [Sink::new(kept, first..first + p)],
                    )?;
                } else {
                    let silent = (&zeros[..p], &zeros[..layout.sizes.inputs]);
                    let (outputs, inputs) =
                        if j == 0 { (record.outputs(k), record.inputs(k)) } else { silent };
                    mean.step(&self.gains, outputs, inputs)?;
                    kept[..p].copy_from_slice(mean.innovations());
                }
            }
            self.gains.log_deviations(&mut self.logs[at..at + p]);
            (at + p..at + settled * p).for_each(|i| self.logs[i] = self.logs[i - p]);
            k += settled.max(1);
        }
        for i in 0..self.logs.len() {
            if self.innovations[(i, 0)].is_nan() {
                self.innovations.row_mut(i).fill(0.0);
            } else {
                self.count += 1;
            }
        }
        self.log_sum += self.logs.iter().sum::<f64>();
        self.moments += self.innovations.transpose() * &self.innovations;
        Ok(())
    }

    /// `scales` are sizes that make the means comparable.
    fn regress(&self, scales: &[f64]) -> Result<Regression, EstimateError> {
        let (free, moments) = (scales.len(), &self.moments);
        let information = Matrix::from_fn(free, free, |i, j| scales[i] * moments[(1 + i, 1 + j)] * scales[j]);
        let (strengths, directions) = symmetric_eigen(information.as_ref())?;
        let weakest = UNSEEN * strengths.iter().fold(self.count as f64, |most, &strength| most.max(strength));
        let mut fit = Regression {
            corrections: vec![0.0; free],
            errors: vec![Some(0.0); free],
            squares: moments[(0, 0)],
            volume: 0.0,
        };
        for (direction, &strength) in directions.col_iter().zip(&strengths) {
            if strength <= weakest {
                (0..free).filter(|&i| direction[i].abs() > 1e-3).for_each(|i| fit.errors[i] = None);
                continue;
            }
            let pull: f64 = (0..free).map(|i| direction[i] * scales[i] * moments[(1 + i, 0)]).sum();
            fit.squares -= pull * pull / strength;
            fit.volume += (strength / TAU).ln() / 2.0;
            for (i, scale) in scales.iter().enumerate() {
                fit.volume -= direction[i].powi(2) * scale.ln();
                fit.corrections[i] -= scale * direction[i] * pull / strength;
                fit.errors[i] =
                    fit.errors[i].map(|error| error.hypot(scale * direction[i] / strength.sqrt()));
            }
        }
        Ok(fit)
    }
}

impl<'a> Likelihood<'a> {
    pub(super) fn new(
        model: &DiscreteModel,
        weights: Weights,
        record: &'a Record,
        progress: &'a mut dyn FnMut(usize),
    ) -> Result<Self, EstimateError> {
        let (rows, sizes) = (record.rows(), model.dimensions());
        // A step has a few matrices and their factors, and a small one is padded to 8 rows.
        let per_step = 2 * (sizes.estimated() + sizes.outputs + 8).pow(2);
        let model = if (1..=TABLE_ENTRIES / per_step).contains(&rows) {
            model.excerpt(0..rows)?
        } else {
            model.clone()
        };
        Ok(Self { model, weights, releases: (Arc::new([]), 0), record, rows, passes: 0, progress })
    }

    fn pass(&mut self, point: &Parameters) -> Result<Pass, EstimateError> {
        let inputs = InputModel::with_free_means(&point.priors()?, point.free_inputs(), &point.means);
        let plant = Plant::with_weights(&point.complete(&self.model)?, &inputs, false, self.weights.clone())?;
        let count = 1 + point.means.len();
        let means = (0..count).map(|constant| Mean::new(plant.layout, constant)).collect();
        let samples = (self.rows * plant.layout.sizes.outputs).max(1);
        self.passes += 1;
        let gains = Gains::new(plant).with_convergence_tolerance(SETTLING_COST / (samples as f64).sqrt());
        if self.releases.1 != self.rows {
            let outputs = &self.record.all_outputs()[..self.rows * self.model.dimensions().outputs];
            self.releases = (gains.clone().releases(outputs)?, self.rows);
        }
        Ok(Pass {
            gains: gains.with_releases(Arc::clone(&self.releases.0)),
            means,
            logs: Vec::new(),
            innovations: Matrix::new(),
            settled_at: Vec::new(),
            count: 0,
            log_sum: 0.0,
            moments: Matrix::zeros(count, count),
        })
    }

    fn stretches(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let rows = self.rows;
        (0..rows).step_by(STRETCH).map(move |first| first..rows.min(first + STRETCH))
    }

    /// Moves the means of `point` to their best, by regression on the innovations, and returns its cost.
    pub(super) fn value(&mut self, point: &mut Parameters) -> Result<Value, EstimateError> {
        let mut pass = self.pass(point)?;
        for rows in self.stretches() {
            pass.run(self.record, rows, &[])?;
            (self.progress)(self.passes);
        }
        if !pass.moments.is_all_finite() {
            return Err(EstimateError::Diverged { row: self.rows - 1 });
        }
        let fit = pass.regress(&point.mean_scales())?;
        point.means.iter_mut().zip(&fit.corrections).for_each(|(mean, correction)| *mean += correction);
        let cost = pass.log_sum + (fit.squares.max(0.0) + pass.count as f64 * TAU.ln()) / 2.0 + fit.volume;
        let penalties: f64 = point.penalties().map(|(penalty, _)| penalty).sum();
        Ok(Value {
            cost: cost + penalties,
            log_likelihood: -cost,
            innovations: pass.count,
            cancelled: pass.moments[(0, 0)] > 1e4 * fit.squares,
            mean_errors: fit.errors,
        })
    }

    /// The gradient of the cost, and Fisher's information Σ ∂e·∂eᵀ + ∂ℓ·∂ℓᵀ. The means must be at their best.
    pub(super) fn slopes(&mut self, point: &Parameters) -> Result<(Vec<f64>, Matrix), EstimateError> {
        let count = point.coordinates.len();
        let steps: Vec<f64> =
            (0..count).map(|k| if point.is_blocked(k, 1.0) { -DIFFERENCE } else { DIFFERENCE }).collect();
        let mut centre = self.pass(point)?;
        let nudged = (0..count).map(|k| self.pass(&point.moved(|j, _| if j == k { steps[k] } else { 0.0 })));
        let mut nudged = nudged.collect::<Result<Vec<_>, _>>()?;
        // They settle when the centre does, or the differences would show when, and not the nudge.
        nudged.iter_mut().for_each(|pass| pass.gains.never_converge());
        let (mut gradient, mut information) =
            (point.penalties().map(|(_, slope)| slope).collect::<Vec<_>>(), Matrix::zeros(count, count));
        for rows in self.stretches() {
            centre.run(self.record, rows.clone(), &[])?;
            let (logs, innovations) = (&centre.logs, centre.innovations.col_as_slice(0));
            let mut slopes = Matrix::zeros(2 * logs.len(), count);
            for (k, pass) in nudged.iter_mut().enumerate() {
                pass.run(self.record, rows.clone(), &centre.settled_at)?;
                let (of_logs, of_innovations) = slopes.col_as_slice_mut(k).split_at_mut(logs.len());
                for (i, moved) in pass.innovations.col_as_slice(0).iter().enumerate() {
                    (of_logs[i], of_innovations[i]) =
                        ((pass.logs[i] - logs[i]) / steps[k], (moved - innovations[i]) / steps[k]);
                    gradient[k] += of_logs[i] + innovations[i] * of_innovations[i];
                }
            }
            information += slopes.transpose() * &slopes;
            (self.progress)(self.passes);
        }
        let scales = point.mean_scales();
        let volume = centre.regress(&scales)?.volume;
        for (k, pass) in nudged.iter().enumerate() {
            gradient[k] += (pass.regress(&scales)?.volume - volume) / steps[k];
        }
        Ok((gradient, information))
    }
}
