//! From a method and its options to an estimator.

mod advice;
pub(crate) mod assumptions;
mod filters;
pub(crate) mod observers;

use uie_model::{EstimateError, Estimator, Model, Record, Sampling, c64};
use uie_observability::words::complex;

pub(crate) use advice::Trials;
use assumptions::{Assumptions, noise};

use crate::method::Family;
use crate::options::Flag;
use crate::{Method, Options, PriorChoice, Result, Summary};

/// All that a method is made from.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) method: Method,
    /// May hold options that are meant for another method of the same study.
    pub(crate) options: &'a Options,
    pub(crate) model: &'a Model,
    /// When the rows are sampled; `model.sampled(sampling)` is the discrete model.
    pub(crate) sampling: &'a Sampling,
    /// The whole log, to fit to. `None` where the samples are still to come.
    pub(crate) record: Option<&'a Record>,
}

/// Makes the same estimator again, without learning or designing it again.
pub(crate) type Factory = Box<dyn Fn() -> Result<Box<dyn Estimator>, EstimateError> + Sync>;

/// An estimator, and what the user should know about it.
pub(crate) struct Prepared {
    pub(crate) estimator: Box<dyn Estimator>,
    pub(crate) factory: Factory,
    pub(crate) assumptions: Assumptions,
    pub(crate) summary: Summary,
}

impl Request<'_> {
    pub(crate) fn prepare(&self) -> Result<Prepared> {
        match self.method.family() {
            Family::Filter(filter) => filters::prepare(filter, self),
            Family::Observer(kind, _) => {
                let interval = Some(self.sampling.typical_interval());
                observers::prepare(
                    observers::design(self.method, kind, self.options, self.model, interval)?,
                    self,
                )
            }
        }
    }
}

/// Whether the method learns from the whole log before it is made, so that it cannot answer row by row.
pub(crate) fn needs_record(method: Method, options: &Options, model: &Model) -> bool {
    let priors = &options.values.prior;
    let learns_prior = method.uses(Flag::Prior)
        && model.dimensions().unknown_inputs > 0
        && (priors.is_empty() || priors.contains(&PriorChoice::Auto));
    !method.is_observer() && (learns_prior || !has_noise(model))
}

pub(crate) fn has_noise(model: &Model) -> bool {
    noise(model).require().is_ok()
}

/// Poles as a summary lists them.
pub(crate) fn pole_list(poles: &[c64]) -> String {
    let each: Vec<String> = poles.iter().map(|&pole| complex(pole)).collect();
    if each.is_empty() { "none".into() } else { each.join(", ") }
}
