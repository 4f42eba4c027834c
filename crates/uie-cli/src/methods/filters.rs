//! The stochastic filters and smoothers.

use uie_model::Model;

use super::{Built, Method, MethodOptions, Request};
use crate::failure::{Failure, Outcome};

/// The flags that `method` uses.
pub(super) fn flags(method: Method) -> &'static [&'static str] {
    match method {
        Method::Smoother | Method::Augmented => &["--lag", "--prior"],
        Method::Umv => &["--lag"],
        _ => &[],
    }
}

/// Whether `method` learns its prior, or Q and R, from the whole log.
pub(super) fn needs_record(method: Method, options: &MethodOptions, model: &Model) -> bool {
    let noise = match model {
        Model::Discrete(model) => model.nominal_noise(),
        Model::Continuous(model) => model.nominal_noise(),
    };
    let learns_prior = options.prior.is_empty() || options.prior.iter().any(|prior| prior == "auto");
    noise.require().is_err() || (flags(method).contains(&"--prior") && learns_prior)
}

pub(super) fn build(request: Request<'_>) -> Outcome<Built> {
    Err(Failure::usage(format_args!("the method {} is not available yet", request.method)))
}
