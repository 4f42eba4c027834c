//! What an estimator of whole logs keeps when it is given a sample at a time.

use uie_model::{Dimensions, Estimate, EstimateError, Estimates, Estimator, Record};

/// The samples that were pushed, and then their estimates with the next row to lend.
#[derive(Debug, Clone, Default)]
pub struct Pushed {
    outputs: Vec<f64>,
    inputs: Vec<f64>,
    drained: Option<(Estimates, usize)>,
}

impl Pushed {
    /// [`Estimator::push`], which never answers.
    pub fn push(
        &mut self,
        sizes: Dimensions,
        outputs: &[f64],
        inputs: &[f64],
    ) -> Result<Option<Estimate<'_>>, EstimateError> {
        let row = self.outputs.len() / sizes.outputs;
        EstimateError::check_sample(sizes, row, outputs, inputs)?;
        if self.drained.is_some() {
            let problem = "the log has ended; reset the smoother to start another".into();
            return Err(EstimateError::Sample { row, problem });
        }
        self.outputs.extend_from_slice(outputs);
        self.inputs.extend_from_slice(inputs);
        Ok(None)
    }

    /// [`Estimator::drain`] for an `estimator` that has its `own`. The first call runs it on all the samples.
    pub fn drain<E: Estimator>(
        estimator: &mut E,
        own: fn(&mut E) -> &mut Self,
    ) -> Result<Option<Estimate<'_>>, EstimateError> {
        if own(estimator).drained.is_none() {
            let Self { outputs, inputs, .. } = std::mem::take(own(estimator));
            let record = Record::new(estimator.dimensions(), outputs, inputs)?;
            let mut estimates = Estimates::with_covariances();
            if record.rows() > 0 {
                estimator.run_into(&record, &mut estimates)?;
            }
            own(estimator).drained = Some((estimates, 0));
        }
        let rest = own(estimator).drained.as_mut().filter(|(estimates, next)| *next < estimates.rows());
        Ok(rest.map(|(estimates, next)| estimates.row(std::mem::replace(next, *next + 1))))
    }
}
