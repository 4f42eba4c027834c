//! Making a design from a model, and an estimator from a design.

use uie_filters::Lag;
use uie_model::{EstimateError, Model};

use crate::design::Designed;
use crate::method::{Family, Filter};
use crate::options::Job;
use crate::prepare::{MethodTrials, Prepared, Request, observers};
use crate::reading::even_sampling;
use crate::{Design, Error, Method, ModelSource, Options, Result, Summary};

/// Designs the observer, or the steady state of the filter, that [`Options::method`] names.
pub fn design(model: impl Into<ModelSource>, options: &Options) -> Result<Design> {
    options.check_job(Job::Design)?;
    let method = options.one_method()?.ok_or_else(|| Error::usage("give the --method to design"))?;
    options.check_methods(&[method])?;
    let model = model.into().open_as_matrices(options)?.linear(options)?.model;
    options.begin(&format!("designing {method}"))?;
    Design::new(method, &model, options).map_err(|error| {
        let designs = |other| Design::new(other, &model, &options.defaults()).is_ok();
        MethodTrials::advise_on_design(&model, method, options, error, designs)
    })
}

impl Design {
    fn new(method: Method, model: &Model, options: &Options) -> Result<Self> {
        match method.family() {
            Family::Filter(filter) => Self::steady_state(method, filter, model, options),
            Family::Observer(kind, equations) => {
                let design = observers::design(method, kind, options, model, model.sample_interval())?;
                Self::of_observer(method, equations, design)
            }
        }
    }

    fn steady_state(method: Method, filter: Filter, model: &Model, options: &Options) -> Result<Self> {
        if !options.values.alphabet.is_empty() {
            return Err(Error::usage(
                "a design is linear and holds no --alphabet; give it to uie estimate with the model",
            ));
        }
        let mut summary = Summary::default();
        let sampling = even_sampling(model)?;
        let request = Request::new(method, options, model, &sampling);
        model.nominal_noise().require()?;
        let model = model.sampled(&sampling)?;
        let model = model.as_invariant().ok_or_else(|| EstimateError::Condition {
            method: method.name(),
            condition: "a time-varying model has no steady state".into(),
            remedy: "run uie estimate on it instead".into(),
        })?;
        let lag: Option<Lag> = options.values.lag;
        let design = match filter {
            Filter::WithPrior(default) => {
                request.describe_given(&mut summary)?;
                uie_filters::Design::with_prior(model, &request.prior()?, lag.unwrap_or(default))
            }
            Filter::Unbiased => uie_filters::Design::umv(model, lag),
            Filter::Named(named) => uie_filters::Design::named(model, named),
        }?;
        Self::of_filter(method, design, summary)
    }

    pub(crate) fn prepare(&self, request: &Request<'_>) -> Result<Prepared> {
        match self.designed().clone() {
            Designed::Filter(design) => {
                let mut summary = Summary { warnings: self.summary().warnings.clone(), ..Summary::default() };
                summary.note("design", "the saved steady state");
                let estimator = design.estimator()?;
                Ok(Prepared::in_raw_units(self.model(), estimator, move || design.estimator(), summary))
            }
            Designed::Observer(design) => observers::prepare(*design, request),
        }
    }
}
