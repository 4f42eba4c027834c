//! The deterministic observers.

mod flags;

use std::io;

use uie_model::{Estimator, Model, Record};
use uie_observability::words::number;
use uie_observers::{Design, Observer};

use super::{Built, Designed, Method, MethodOptions, Request, pole_list};
use crate::failure::{Failure, Outcome};
pub(crate) use flags::Flags;

/// A noise gain past which even the rounding of a logger's digits shows.
const LOUD: f64 = 1e6;

/// The flags that `method` uses.
pub(super) fn flags(method: Method) -> &'static [&'static str] {
    match method {
        Method::Batch => &["--lag", "--window"],
        Method::Polynomial => &["--order", "--window"],
        Method::Lungu => &["--poles", "--decay", "--search-seed"],
        Method::SlidingMode => &["--poles", "--decay", "--bound", "--boundary-layer"],
        Method::Hsieh => &["--poles", "--decay", "--window"],
        Method::Disturbance => &["--poles", "--decay", "--disturbance"],
        _ => &["--poles", "--decay"],
    }
}

fn new_design(method: Method, options: &MethodOptions, model: &Model, dt: Option<f64>) -> Outcome<Design> {
    let kind: uie_observers::Method = method.to_string().parse()?;
    if kind.needs_samples() && dt.is_none() {
        return Err(Failure::usage(format_args!("{method} works on samples; give their interval with --dt")));
    }
    let designer = flags::designer(kind, options, flags(method))?;
    Ok(dt.into_iter().fold(designer, uie_observers::Designer::sample_interval).design(model.clone())?)
}

pub(super) fn build(request: Request<'_>) -> Outcome<Built> {
    let Request { method, options, model, sampling, record, .. } = request;
    let design = match &options.saved {
        Some(saved) => saved.read()?,
        None => new_design(method, options, model, Some(sampling.typical_interval()))?,
    };
    let mut observer = design.observer(sampling)?;
    let (summary, mut warnings) = describe(&design)?;
    warnings.extend(record.map_or(Ok(Vec::new()), |record| doubts(&design, &mut observer, request, record))?);
    Ok(Built { summary, warnings, ..Built::new(observer) })
}

pub(super) fn design(method: Method, options: &MethodOptions, model: &Model) -> Outcome<Designed> {
    let design = new_design(method, options, model, model.sample_interval())?;
    let (mut summary, warnings) = describe(&design)?;
    let residuals = design.residuals().iter().map(|(name, residual)| format!("{name} {residual:.1e}"));
    summary.push(("residuals", residuals.collect::<Vec<_>>().join(", ")));
    let form = match method {
        Method::Batch | Method::Polynomial => "[x, d] = taps · [y; u] of each sample, oldest first",
        Method::SlidingMode => {
            "dz/dt = N z + L Y + J u + E ν, with ν switching on F (C z − Y); z is the state"
        }
        Method::Hsieh => "dz/dt = N z + L Y + J U and [x, d] = V z + M Y + K U, with z → T x",
        Method::Delayed => "z⁺ = N z + L Y + J U over the samples k … k + delay; z is the state",
        _ if matches!(model, Model::Discrete(_)) => "z⁺ = N z + L Y + J u and x = V z + M Y, with z → T x",
        _ => "dz/dt = N z + L Y + J u and x = V z + M Y, with z → T x",
    };
    let with_y = design.matrix("L").map_or("", |_| "; Y is y − D u");
    summary.push(("equations", format!("{form}{with_y}")));
    let matrices = design.matrices().map(|(name, matrix)| (name.into(), matrix.to_owned())).collect();
    let json = serde_json::to_string_pretty(&design).map_err(io::Error::from)?;
    Ok(Designed { json, summary, matrices, warnings })
}

type Lines = Vec<(&'static str, String)>;

/// The summary and the warnings that hold for any log.
fn describe(design: &Design) -> Outcome<(Lines, Vec<String>)> {
    let mut summary: Lines = design.notes().iter().map(|note| ("design", note.clone())).collect();
    let mut warnings = design.warnings();
    if let Some(dynamics) = design.matrix("N") {
        summary.push(("order", dynamics.nrows().to_string()));
        summary.push(("poles", format!("movable: {}", pole_list(design.movable_poles()))));
        summary.push(("poles", format!("fixed: {}", pole_list(design.fixed_poles()))));
    }
    if let Some(gain) = design.noise_gain()? {
        let (state, input, dt) = (number(gain.state, 3), number(gain.input, 3), number(gain.dt, 6));
        let text = format!("{state} on the states and {input} on the inputs, for samples {dt} apart");
        summary.push(("noise gain", text));
        if gain.state.max(gain.input) > LOUD {
            warnings.push(format!(
                "sensor noise is multiplied by {}; on a measured log take slower poles, a longer window, or smoother",
                number(gain.state.max(gain.input), 2)
            ));
        }
    }
    Ok((summary, warnings))
}

/// What this log will make of the design.
fn doubts(
    design: &Design,
    observer: &mut Observer,
    request: Request<'_>,
    record: &Record,
) -> Outcome<Vec<String>> {
    let (mut warnings, rows) = (Vec::new(), record.rows());
    let recursive = design.matrix("N").is_some();
    if recursive && record.all_outputs().iter().any(|y| y.is_nan()) {
        warnings.push(
            "missing samples are interpolated, which disturbs the rows near them; umv treats them exactly"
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
