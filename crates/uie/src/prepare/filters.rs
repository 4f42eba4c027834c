//! The stochastic filters and smoothers.

use uie_filters::{Augmented, Lag, NamedFilter, Umv};
use uie_model::{EstimateError, Estimator};

use super::{Prepared, Request};
use crate::method::Filter;
use crate::options::Flag;
use crate::{Result, Summary, WarningKind};

pub(super) fn prepare(filter: Filter, request: &Request<'_>) -> Result<Prepared> {
    let mut summary = Summary::default();
    let (model, assumptions) = request.complete(&mut summary)?;
    let priors = assumptions.input_priors();
    let lag = request.options.values.lag.map(|lag| match (lag, request.record) {
        // A window as long as the log gives the same rows as the whole log, which is far cheaper.
        (Lag::Rows(rows), Some(record)) if rows > 0 && rows >= record.rows().saturating_sub(1) => Lag::All,
        _ => lag,
    });
    let alphabet = Some(request.options.values.alphabet.clone())
        .filter(|alphabet| request.method.uses(Flag::Alphabet) && !alphabet.is_empty());
    let make = move || -> Result<(Vec<String>, Box<dyn Estimator>), EstimateError> {
        Ok(match filter {
            Filter::WithPrior(default) => {
                (Vec::new(), Box::new(Augmented::with_lag(&model, priors.clone(), lag.unwrap_or(default))?))
            }
            Filter::Unbiased => {
                let umv = lag.map_or_else(|| Umv::new(&model), |lag| Umv::with_lag(&model, lag))?;
                (umv.warnings().to_vec(), Box::new(umv))
            }
            Filter::Named(named) => {
                let filter = NamedFilter::new(&model, named)?;
                let filter =
                    alphabet.iter().try_fold(filter, |filter, values| filter.with_alphabet(values))?;
                (filter.warnings().to_vec(), Box::new(filter))
            }
        })
    };
    let (warnings, estimator) = make()?;
    summary.warn_of_each(WarningKind::Method, warnings);
    let factory = Box::new(move || make().map(|(_, estimator)| estimator));
    Ok(Prepared { estimator, factory, assumptions, summary })
}
