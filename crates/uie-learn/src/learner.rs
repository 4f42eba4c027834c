//! The learner of first-order priors for a discrete model, which takes the log as it is.

use std::ops::ControlFlow;

use uie_model::{DiscreteModel, EstimateError, InputPrior, InputProcess, Prior, Record};

use crate::fitter::Fitter;

/// Fits a prior to each unknown input, and a diagonal Q and R where the model has none.
///
/// Each input gets a mean and an AR(1) prior, or a random walk or white noise where that is as likely. No
/// result depends on units. The likelihood is exact, also for an unknown start. A slight penalty keeps a
/// variance that the log cannot tell from zero from becoming zero, and the error bars from vanishing with it.
///
/// [`Fitter`] also weighs smooth and continuous priors, and repairs the log.
pub struct Learner<'a> {
    model: DiscreteModel,
    given: Vec<(usize, InputPrior)>,
    progress: Box<dyn FnMut(usize) + 'a>,
}

/// What a [`Learner`] found.
#[derive(Debug, Clone)]
pub struct Learned {
    model: DiscreteModel,
    priors: Vec<InputPrior>,
    log_likelihood: f64,
    warnings: Vec<String>,
}

impl<'a> Learner<'a> {
    /// Learns every prior, and whichever of Q and R the model lacks.
    pub fn new(model: impl Into<DiscreteModel>) -> Self {
        Self { model: model.into(), given: Vec::new(), progress: Box::new(|_| ()) }
    }

    /// Gives one unknown input, counted from 0, this prior instead of a learned one.
    #[must_use]
    pub fn given(mut self, input: usize, prior: InputPrior) -> Self {
        self.given.push((input, prior));
        self
    }

    /// Calls `progress` with the number of passes over the log so far.
    #[must_use]
    pub fn on_progress(self, progress: impl FnMut(usize) + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    /// Fits to `record`, in time linear in its rows.
    pub fn fit(mut self, record: &Record) -> Result<Learned, EstimateError> {
        let sizes = self.model.dimensions();
        record.check(sizes)?;
        let mut priors = vec![InputProcess::auto(); sizes.unknown_inputs];
        for &(input, prior) in &self.given {
            let absent = || {
                EstimateError::Option(format!(
                    "a prior is given for input {input}, but the model has {}",
                    sizes.unknown_inputs
                ))
            };
            *priors.get_mut(input).ok_or_else(absent)? = prior.into();
        }
        let fitter = Fitter::of_noise(&self.model)?.prior(Prior::Processes(priors)).without_repairs();
        let progress = |passes| {
            (self.progress)(passes);
            ControlFlow::Continue(())
        };
        let fit = fitter.on_progress(progress).fit(record)?;
        let priors = fit.prior().processes(sizes.unknown_inputs).unwrap_or_default();
        Ok(Learned {
            model: fit.with_learned_noise(&self.model)?,
            priors: priors.iter().filter_map(InputProcess::first_order).collect(),
            log_likelihood: fit.log_likelihood().expect("a fit that learns, and keeps no sentinel, has one"),
            warnings: fit.findings().iter().map(ToString::to_string).collect(),
        })
    }
}

impl Learned {
    /// The model, with the Q and R that were learned. They are covariances of one step and one sample.
    pub fn model(&self) -> &DiscreteModel {
        &self.model
    }

    /// The prior of each unknown input.
    pub fn priors(&self) -> &[InputPrior] {
        &self.priors
    }

    /// The log-likelihood of the outputs, with an unknown start and the learned means integrated out.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// What the log could not settle, in plain words.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
