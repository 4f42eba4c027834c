//! An estimator whose error bars allow for other models that are about as likely as its own.
//!
//! As in Bayesian model averaging, a candidate adds to a variance its weight times its squared difference from the
//! best estimate and its excess variance. The candidate that adds most counts, in each row and for each state, input
//! and fitted output. The doubts of the plant's parameters come on top of that, and all count.
//! The estimates stay those of the best model, so that the prior which a fit names gives them again.

use std::ops::ControlFlow;

use uie_linalg::hstack;
use uie_model::{Dimensions, Estimate, EstimateError, Estimates, Estimator, Matrix, Progress, Record};

/// What a candidate of this `weight` adds to the variance of the `best`. Both are a mean and a deviation.
pub(crate) fn added_variance(best: (f64, f64), candidate: (f64, f64), weight: f64) -> f64 {
    // `max` also drops the NaN of an entry that one of them cannot estimate.
    (weight * ((candidate.0 - best.0).powi(2) + candidate.1.powi(2) - best.1.powi(2))).max(0.0)
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Weight {
    /// Of another explanation, against the best alone.
    Rival(f64),
    /// The factor on the squared difference that a small step of the parameters makes.
    Doubt(f64),
}

/// What the candidates so far add to one variance.
#[derive(Clone, Copy, Default)]
struct Added {
    by_rivals: f64,
    by_doubts: f64,
}

impl Added {
    fn weigh(&mut self, best: (f64, f64), candidate: (f64, f64), weight: Weight) {
        match weight {
            Weight::Rival(weight) => {
                self.by_rivals = self.by_rivals.max(added_variance(best, candidate, weight))
            }
            Weight::Doubt(weight) => {
                self.by_doubts += added_variance((best.0, 0.0), (candidate.0, 0.0), weight)
            }
        }
    }

    fn std(self) -> f64 {
        (self.by_rivals + self.by_doubts).sqrt()
    }
}

pub(crate) struct Hedged {
    best: Box<dyn Estimator>,
    candidates: Vec<(Box<dyn Estimator>, Weight)>,
    row: Row,
}

/// One row of the best estimate, widened.
struct Row {
    added: Vec<Added>,
    std: Vec<f64>,
    factor: Matrix,
}

fn weigh(added: &mut [Added], best: &Estimate<'_>, candidate: &Estimate<'_>, weight: Weight) {
    let Some((own, other)) = best.std().zip(candidate.std()) else { return };
    for (j, added) in added.iter_mut().enumerate() {
        added.weigh((best.mean()[j], own[j]), (candidate.mean()[j], other[j]), weight);
    }
}

impl Row {
    fn widened<'a>(&'a mut self, best: Estimate<'a>) -> Estimate<'a> {
        let Some(std) = best.std() else { return best };
        self.std
            .iter_mut()
            .zip(std)
            .zip(&self.added)
            .for_each(|((to, std), added)| *to = std.hypot(added.std()));
        let widened = best.with_std(&self.std);
        let Some(factor) = widened.factor() else { return widened };
        let width = self.added.len();
        let added = Matrix::from_fn(width, width, |i, j| if i == j { self.added[i].std() } else { 0.0 });
        self.factor = hstack(&[factor, added.as_ref()]);
        widened.with_factor(self.factor.as_ref())
    }
}

impl Hedged {
    /// All must have the same lag.
    pub(crate) fn around(
        best: Box<dyn Estimator>,
        candidates: Vec<(Box<dyn Estimator>, Weight)>,
    ) -> Box<dyn Estimator> {
        if candidates.is_empty() {
            return best;
        }
        let width = best.dimensions().estimated();
        Box::new(Self {
            best,
            candidates,
            row: Row { added: vec![Added::default(); width], std: vec![0.0; width], factor: Matrix::new() },
        })
    }

    /// The next row, which `answer` takes from each estimator.
    fn next(
        &mut self,
        answer: impl for<'a> Fn(&'a mut dyn Estimator) -> Result<Option<Estimate<'a>>, EstimateError>,
    ) -> Result<Option<Estimate<'_>>, EstimateError> {
        let best = answer(&mut *self.best)?;
        self.row.added.fill(Added::default());
        for (estimator, weight) in &mut self.candidates {
            if let (Some(best), Some(candidate)) = (&best, answer(&mut **estimator)?) {
                weigh(&mut self.row.added, best, &candidate, *weight);
            }
        }
        Ok(best.map(|best| self.row.widened(best)))
    }
}

impl Estimator for Hedged {
    fn dimensions(&self) -> Dimensions {
        self.best.dimensions()
    }

    fn lag(&self) -> Option<usize> {
        self.best.lag()
    }

    fn reset(&mut self) {
        self.best.reset();
        self.candidates.iter_mut().for_each(|(estimator, _)| estimator.reset());
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.next(|estimator| estimator.push(outputs, inputs))
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.next(|estimator| estimator.drain())
    }

    fn latest_state(&self) -> Option<&[f64]> {
        self.best.latest_state()
    }

    fn gate_outliers(&mut self) -> bool {
        self.best.gate_outliers()
            && self.candidates.iter_mut().all(|(estimator, _)| estimator.gate_outliers())
    }

    fn dropped_outputs(&self) -> Vec<usize> {
        self.best.dropped_outputs()
    }

    fn run_into(&mut self, record: &Record, estimates: &mut Estimates) -> Result<(), EstimateError> {
        self.run_observed(record, estimates, &mut |_, _| ControlFlow::Continue(()))
    }

    fn run_observed(
        &mut self,
        record: &Record,
        estimates: &mut Estimates,
        progress: &mut Progress<'_>,
    ) -> Result<(), EstimateError> {
        let sizes = self.dimensions();
        let (rows, width) = (record.rows(), sizes.estimated());
        let runs = 1 + self.candidates.len();
        let fitted = estimates.fitted_outputs().cloned();
        let p = fitted.as_ref().map_or(sizes.outputs, |fitted| fitted.count());
        let mut run = |estimator: &mut dyn Estimator, index: usize| {
            let mut own = estimates.for_lifted_model(sizes.states, fitted.clone());
            estimator.run_observed(record, &mut own, &mut |done, rows| {
                progress((index * rows + done) / runs, rows)
            })?;
            Ok::<_, EstimateError>(own)
        };
        let best = run(&mut *self.best, 0)?;
        let mut added = vec![Added::default(); rows * width];
        let mut added_to_fitted = vec![Added::default(); rows * p * usize::from(fitted.is_some())];
        for (index, (estimator, weight)) in self.candidates.iter_mut().enumerate() {
            let candidate = run(&mut **estimator, 1 + index)?;
            for (k, added) in added.chunks_exact_mut(width).enumerate() {
                weigh(added, &best.row(k), &candidate.row(k), *weight);
            }
            for (k, added) in added_to_fitted.chunks_exact_mut(p).enumerate() {
                let outputs = |of: &Estimates| {
                    let means = of.fitted_mean(k, record.inputs(k))?;
                    Some(means.into_iter().zip(of.fitted_std(k)?.to_vec()))
                };
                let pairs =
                    outputs(&best).into_iter().flatten().zip(outputs(&candidate).into_iter().flatten());
                for (added, (own, other)) in added.iter_mut().zip(pairs) {
                    added.weigh(own, other, *weight);
                }
            }
        }
        estimates.prepare(sizes, rows);
        for (k, added) in added.chunks_exact(width).enumerate() {
            self.row.added.copy_from_slice(added);
            estimates.store(&self.row.widened(best.row(k)))?;
        }
        for (k, added) in added_to_fitted.chunks_exact(p).enumerate() {
            let each = best.fitted_std(k).unwrap_or_default().iter().zip(added);
            let widened: Vec<f64> = each.map(|(std, added)| std.hypot(added.std())).collect();
            estimates.set_fitted_deviations(k..k + 1, &widened);
            estimates.set_fitted_mean(k, best.own_fitted_mean(k).unwrap_or_default());
        }
        Ok(())
    }
}
