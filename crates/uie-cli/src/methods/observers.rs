//! The deterministic observers.

use super::{Built, Method, Request};
use crate::failure::{Failure, Outcome};

/// The flags that `method` uses.
pub(super) fn flags(method: Method) -> &'static [&'static str] {
    match method {
        Method::Batch => &["--lag", "--alphabet"],
        _ => &["--poles", "--decay"],
    }
}

pub(super) fn build(request: Request<'_>) -> Outcome<Built> {
    Err(Failure::usage(format_args!("the method {} is not available yet", request.method)))
}
