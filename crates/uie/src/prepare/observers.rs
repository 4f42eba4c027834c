//! The deterministic observers.

use uie_filters::Lag;
use uie_model::{Estimator, Model, Record};
use uie_observability::words::number;
use uie_observers::{Design, Designer, Observer, Poles};

use super::{Prepared, Request};
use crate::design::describe_observer;
use crate::options::Flag;
use crate::{Error, FLAGS, Method, Options, Result, WarningKind};

/// Designs `kind`, which is the observer of `method`, for samples `dt` apart.
pub(crate) fn design(
    method: Method,
    kind: uie_observers::Method,
    options: &Options,
    model: &Model,
    dt: Option<f64>,
) -> Result<Design> {
    if kind.needs_samples() && dt.is_none() {
        return Err(Error::usage(format_args!("{method} works on samples; give their interval with --dt")));
    }
    // In a study, an option may be meant for another method.
    let values = options.values.only(|flag| method.uses(flag));
    let window = match (values.window, values.lag) {
        (window, None) => window,
        (None, Some(Lag::Rows(lag))) => Some(lag),
        (Some(_), Some(_)) => {
            return Err(Error::usage("for batch, --lag and --window are the same; give one"));
        }
        (None, Some(Lag::All)) => {
            return Err(Error::usage(
                "batch needs a finite window; for the whole log use --method umv --lag all",
            ));
        }
    };
    let poles = match (values.poles, values.decay) {
        (None, None) => Poles::Automatic,
        (Some(list), None) => Poles::At(list),
        (None, Some(rate)) => Poles::Decay(rate),
        (Some(_), Some(_)) => {
            return Err(Error::usage(format_args!(
                "{} cannot be used with {}; give one",
                Flag::Poles,
                Flag::Decay
            )));
        }
    };
    let inputs = model.names().unknown_inputs();
    let constant = values.constant_inputs.iter().map(|name| {
        let absent =
            || Error::usage(format_args!("{name:?} is none of the unknown inputs {}", inputs.join(", ")));
        inputs.iter().position(|input| input == name).ok_or_else(|| absent().about(Flag::ConstantInputs))
    });
    let mut designer = Designer::new(kind)
        .spelling(FLAGS)
        .poles(poles)
        .constant_inputs(constant.collect::<Result<Vec<_>>>()?);
    designer = dt.into_iter().fold(designer, Designer::sample_interval);
    designer = window.into_iter().fold(designer, Designer::window);
    designer = values.order.into_iter().fold(designer, Designer::order);
    designer = values.bound.into_iter().fold(designer, Designer::bound);
    designer = values.boundary_layer.into_iter().fold(designer, Designer::boundary_layer);
    designer = values.disturbance.into_iter().fold(designer, Designer::input_model);
    designer = values.search_seed.into_iter().fold(designer, Designer::seed);
    Ok(designer.design(model.clone())?)
}

pub(crate) fn prepare(design: Design, request: &Request<'_>) -> Result<Prepared> {
    let mut observer = design.observer(request.sampling)?;
    let mut summary = describe_observer(&design)?;
    if let Some(record) = request.record {
        summary.warn_of_each(WarningKind::Method, warnings_on_log(&design, &mut observer, request, record)?);
    }
    let sampling = request.sampling.clone();
    let make = move || Ok(Box::new(design.observer(&sampling)?) as Box<dyn Estimator>);
    Ok(Prepared::in_raw_units(request.model, Box::new(observer), make, summary))
}

/// What this log will make of the design.
fn warnings_on_log(
    design: &Design,
    observer: &mut Observer,
    request: &Request<'_>,
    record: &Record,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    let rows = record.rows();
    let recursive = design.matrix("N").is_some();
    if recursive && record.all_outputs().iter().any(|y| y.is_nan()) {
        warnings.push(
            "missing samples are interpolated, which disturbs the rows near them; a filter treats them exactly"
                .into(),
        );
    }
    let left = (-design.decay_rate() * (request.sampling.time(rows) - request.sampling.time(0))).exp();
    if left > 0.05 {
        let percent = number(100.0 * left, 2);
        warnings.push(format!(
            "the slowest pole leaves {percent}% of the first guess's error at the end of this log"
        ));
    }
    if request.method == Method::Polynomial && rows <= design.depth() {
        warnings.push(format!("the window needs {} rows, so nothing is estimated", design.depth() + 1));
    }
    if request.method == Method::SlidingMode {
        observer.run(record)?;
        if observer.saturated_samples() > rows / 10 + 20 {
            warnings.push(format!(
                "the switching term was at its limit in {} of {rows} rows; raise --bound, or leave it out",
                observer.saturated_samples()
            ));
        }
        observer.reset();
    }
    Ok(warnings)
}
