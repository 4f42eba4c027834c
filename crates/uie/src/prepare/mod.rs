//! From a method and its options to an estimator.

mod advice;
pub(crate) mod assumptions;
mod constraint;
mod filters;
pub(crate) mod observers;

use uie_filters::{Fit, in_raw_units};
use uie_io::Log;
use uie_model::{EstimateError, Estimates, Estimator, Model, Record, Sampling};

pub(crate) use advice::MethodTrials;
use assumptions::Assumptions;

use crate::method::Family;
use crate::options::Flag;
use crate::{Method, Options, Result, Summary};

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
    /// Where the record was read from, if it was.
    pub(crate) log: Option<&'a Log>,
    /// What a run on the whole record will ask for, if one is to follow.
    pub(crate) room: Option<&'a Estimates>,
}

/// Makes the same estimator again, without learning or designing it again.
pub(crate) type Factory = Box<dyn Fn() -> Result<Box<dyn Estimator>, EstimateError> + Sync>;

/// An estimator, and what the user should know about it.
pub(crate) struct Prepared {
    pub(crate) estimator: Box<dyn Estimator>,
    pub(crate) factory: Factory,
    /// Those that the request had room for, if the run has already been made.
    pub(crate) estimates: Option<Estimates>,
    /// The record to run on, where the log needed repair.
    pub(crate) repaired: Option<Record>,
    /// What a method with a prior runs on, where draws are to be made from it.
    pub(crate) fit: Option<Fit>,
    pub(crate) assumptions: Assumptions,
    /// The slopes of equations at a few rows, if the method follows those.
    pub(crate) tangents: Vec<Model>,
    pub(crate) summary: Summary,
}

impl Prepared {
    /// For a method that works in the deviations from the operating point of `model`.
    pub(crate) fn in_raw_units(
        model: &Model,
        estimator: Box<dyn Estimator>,
        make: impl Fn() -> Result<Box<dyn Estimator>, EstimateError> + Sync + 'static,
        summary: Summary,
    ) -> Self {
        let estimator = in_raw_units(model, estimator);
        let model = model.clone();
        let factory = Box::new(move || Ok(in_raw_units(&model, make()?)));
        Self {
            estimator,
            factory,
            estimates: None,
            repaired: None,
            fit: None,
            assumptions: Assumptions::default(),
            tangents: Vec::new(),
            summary,
        }
    }
}

impl<'a> Request<'a> {
    /// With no log.
    pub(crate) fn new(
        method: Method,
        options: &'a Options,
        model: &'a Model,
        sampling: &'a Sampling,
    ) -> Self {
        Self { method, options, model, sampling, record: None, log: None, room: None }
    }

    /// Whether the method must see the whole log before it is made, so that it cannot answer row by row.
    pub(crate) fn needs_record(&self) -> Result<bool> {
        if self.method.uses(Flag::Prior) {
            return Ok(self.fitter()?.needs_record() || !self.options.values.output_std.is_empty());
        }
        Ok(!self.method.is_observer() && !has_noise(self.model))
    }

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

pub(crate) fn has_noise(model: &Model) -> bool {
    model.nominal_noise().require().is_ok()
}
