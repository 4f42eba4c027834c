//! A smoother whose estimates of the inputs are revised once the whole log has been seen.

use std::ops::ControlFlow;

use uie_engine::internals::Pushed;
use uie_model::{Dimensions, Estimate, EstimateError, Estimates, Estimator, Progress, Record};

/// One input in each row. A deviation is NaN where there is none.
pub(crate) struct Marginals {
    pub(crate) means: Vec<f64>,
    pub(crate) deviations: Vec<f64>,
}

impl Marginals {
    pub(crate) fn of(estimates: &Estimates, input: usize) -> Self {
        let deviation = |row: Estimate<'_>| row.std().map_or(f64::NAN, |std| std[row.state().len() + input]);
        Self {
            means: estimates.iter().map(|row| row.input()[input]).collect(),
            deviations: estimates.iter().map(deviation).collect(),
        }
    }
}

/// Writes the rows of `from` to `to`, with these `inputs`. A covariance keeps its correlations.
pub(crate) fn rewrite(
    sizes: Dimensions,
    from: &Estimates,
    inputs: &[Marginals],
    to: &mut Estimates,
) -> Result<(), EstimateError> {
    to.prepare(sizes, from.rows());
    let (mut mean, mut std) = (vec![0.0; sizes.estimated()], vec![f64::NAN; sizes.estimated()]);
    for (k, row) in from.iter().enumerate() {
        mean.copy_from_slice(row.mean());
        row.std().into_iter().for_each(|old| std.copy_from_slice(old));
        let mut factor = row.factor().map(|factor| factor.to_owned());
        for (entry, input) in (sizes.states..).zip(inputs) {
            let change = input.deviations[k] / std[entry];
            if let Some(factor) = factor.as_mut().filter(|_| change.is_finite()) {
                factor.row_mut(entry).iter_mut().for_each(|weight| *weight *= change);
            }
            mean[entry] = input.means[k];
            std[entry] = input.deviations[k];
        }
        let mut revised = Estimate::new(k, sizes.states, &mean);
        revised = row.std().map_or(revised, |_| revised.with_std(&std));
        revised = factor.as_ref().map_or(revised, |factor| revised.with_factor(factor.as_ref()));
        to.store(&row.innovations().map_or(revised, |innovations| revised.with_innovations(innovations)))?;
        to.set_fitted_deviations(k..k + 1, from.fitted_std(k).unwrap_or_default());
        to.set_fitted_mean(k, from.own_fitted_mean(k).unwrap_or_default());
    }
    Ok(())
}

/// Empty estimates that ask for what `wanted` does.
pub(crate) fn like(wanted: &Estimates, sizes: Dimensions) -> Estimates {
    wanted.for_lifted_model(sizes.states, wanted.fitted_outputs().cloned())
}

pub(crate) struct Revised<F> {
    inner: Box<dyn Estimator>,
    revise: F,
    pushed: Pushed,
}

impl<F: Fn(&Estimates) -> Vec<Marginals> + Send + 'static> Revised<F> {
    pub(crate) fn around(inner: Box<dyn Estimator>, revise: F) -> Box<dyn Estimator> {
        Box::new(Self { inner, revise, pushed: Pushed::default() })
    }
}

impl<F: Fn(&Estimates) -> Vec<Marginals> + Send> Estimator for Revised<F> {
    fn dimensions(&self) -> Dimensions {
        self.inner.dimensions()
    }

    fn lag(&self) -> Option<usize> {
        None
    }

    fn reset(&mut self) {
        self.inner.reset();
        self.pushed = Pushed::default();
    }

    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.pushed.push(self.dimensions(), outputs, inputs)
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        Pushed::drain(self, |own| &mut own.pushed)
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
        self.reset();
        let mut plain = like(estimates, self.dimensions());
        self.inner.run_observed(record, &mut plain, progress)?;
        rewrite(self.dimensions(), &plain, &(self.revise)(&plain), estimates)
    }
}
