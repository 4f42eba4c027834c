//! The stochastic filters and smoothers.

use uie_filters::{Augmented, Design, InputPrior, Learner, Named, NamedFilter, PriorKind, Umv};
use uie_model::{DiscreteModel, Model, View};
use uie_observability::words::number;

use super::{Built, Designed, Lag, Method, MethodOptions, Request, pole_list};
use crate::failure::{Failure, Outcome};
use crate::progress::Progress;

/// The flags that `method` uses.
pub(super) fn flags(method: Method) -> &'static [&'static str] {
    match method {
        Method::Smoother | Method::Augmented => &["--lag", "--prior"],
        Method::Umv => &["--lag"],
        Method::Fang | Method::FangExact => &["--alphabet"],
        _ => &[],
    }
}

fn has_prior(method: Method) -> bool {
    flags(method).contains(&"--prior")
}

/// Whether `method` learns its prior, or Q and R, from the whole log.
pub(super) fn needs_record(method: Method, options: &MethodOptions, model: &Model) -> bool {
    let noise = match model {
        Model::Discrete(model) => model.nominal_noise(),
        Model::Continuous(model) => model.nominal_noise(),
    };
    let learns_prior = options.prior.is_empty() || options.prior.iter().any(|prior| prior == "auto");
    noise.require().is_err() || (has_prior(method) && learns_prior && model.dimensions().unknown_inputs > 0)
}

pub(super) fn build(request: Request<'_>) -> Outcome<Built> {
    if let Some(saved) = &request.options.saved {
        return run_again(&saved.read()?);
    }
    let mut notes = Notes::default();
    let (model, priors) = complete(request, &mut notes)?;
    let lag = request.options.lag.map(|lag| match lag {
        // A window as long as the log gives the same rows as the whole log, which is far cheaper.
        Lag::Rows(rows) if rows == 0 || request.record.is_none_or(|record| rows + 1 < record.rows()) => {
            rows.into()
        }
        _ => Lag::All,
    });
    let built = match request.method {
        Method::Smoother => Built::new(Augmented::with_lag(&model, priors, lag.unwrap_or(Lag::All))?),
        Method::Augmented => Built::new(Augmented::with_lag(&model, priors, lag.unwrap_or(0.into()))?),
        Method::Umv => {
            let umv = lag.map_or_else(|| Umv::new(&model), |lag| Umv::with_lag(&model, lag))?;
            notes.warnings.extend_from_slice(umv.warnings());
            Built::new(umv)
        }
        method => {
            let mut filter = NamedFilter::new(&model, named(method)?)?;
            if flags(method).contains(&"--alphabet") && !request.options.alphabet.is_empty() {
                filter = filter.with_alphabet(&request.options.alphabet)?;
            }
            notes.warnings.extend_from_slice(filter.warnings());
            Built::new(filter)
        }
    };
    Ok(Built { summary: notes.summary, warnings: notes.warnings, ..built })
}

fn run_again(design: &Design) -> Outcome<Built> {
    let summary = vec![("design", "the saved steady state".into())];
    Ok(Built { estimator: design.estimator()?, summary, warnings: design.warnings()? })
}

/// The steady state of a filter.
pub(super) fn design(method: Method, options: &MethodOptions, model: &Model) -> Outcome<Designed> {
    if !options.alphabet.is_empty() {
        return Err(Failure::usage(
            "a design is linear and holds no --alphabet; give it to uie estimate with the model",
        ));
    }
    let (sampling, mut notes) = (&crate::model_args::even_sampling(model)?, Notes::default());
    let request = Request { method, options, model, sampling, record: None, progress: &Progress::new() };
    let (model, priors) = complete(request, &mut notes)?;
    let varies =
        || Failure::no_answer("a time-varying model has no steady state; run uie estimate on it instead");
    let model = model.as_invariant().ok_or_else(varies)?;
    let lag = options.lag;
    let design = match method {
        Method::Smoother => Design::augmented(model, &priors, lag.unwrap_or(Lag::All)),
        Method::Augmented => Design::augmented(model, &priors, lag.unwrap_or(0.into())),
        Method::Umv => Design::umv(model, lag),
        _ => Design::named(model, named(method)?),
    }?;
    notes.warnings.extend(design.warnings()?);
    notes.summary.push(("lag", design.lag().map_or("the whole log".into(), |lag| lag.to_string())));
    notes.summary.push(("poles", pole_list(&design.poles())));
    let verdict = |holds| {
        ("theorem 5", if holds { "holds, so the covariance converges" } else { "does not hold" }.into())
    };
    notes.summary.extend(design.theorem_5_holds().map(verdict));
    let gains = design.gains().into_iter().map(|(name, gain)| (name.into(), gain));
    let covariances =
        design.covariances().into_iter().map(|(name, matrix)| (format!("covariance of {name}"), matrix));
    let json = serde_json::to_string_pretty(&design).map_err(std::io::Error::from)?;
    Ok(Designed {
        json,
        summary: notes.summary,
        matrices: gains.chain(covariances).collect(),
        warnings: notes.warnings,
    })
}

fn named(method: Method) -> Outcome<Named> {
    Named::from_name(&method.to_string())
        .ok_or_else(|| Failure::usage(format_args!("{method} is not a filter")))
}

#[derive(Default)]
struct Notes {
    summary: Vec<(&'static str, String)>,
    warnings: Vec<String>,
}

/// The prior of each unknown input; `None` for one to learn.
fn given_priors(request: Request<'_>) -> Outcome<Vec<Option<InputPrior>>> {
    let q = request.model.dimensions().unknown_inputs;
    let texts = if has_prior(request.method) { request.options.prior.as_slice() } else { &[] };
    let parsed = texts.iter().map(|text| (text != "auto").then(|| text.parse::<InputPrior>()).transpose());
    let priors =
        parsed.collect::<Result<Vec<_>, _>>().map_err(|error| Failure::from(error).about("--prior"))?;
    match priors.len() {
        0 | 1 => Ok(vec![priors.first().copied().flatten(); q]),
        count if count == q => Ok(priors),
        count => Err(Failure::usage(format_args!(
            "--prior is given {count} times, but the model has {q} unknown inputs; give it once, or once for each"
        ))),
    }
}

/// The discrete model and the priors, with whatever they lack learned from the log.
fn complete(request: Request<'_>, notes: &mut Notes) -> Outcome<(DiscreteModel, Vec<InputPrior>)> {
    let (model, given) = (request.model.sampled(request.sampling)?, given_priors(request)?);
    let (completed, priors) = if needs_record(request.method, request.options, request.model) {
        let Some(record) = request.record else {
            model.nominal_noise().require()?;
            return Err(Failure::usage(
                "there is no whole log to learn a prior from; give one, such as --prior white:STD",
            ));
        };
        let learner = Learner::new(&model).on_progress(|passes| {
            request.progress.update(format_args!("learning from the log, pass {passes}"))
        });
        let learner = given.iter().enumerate().fold(learner, |learner, (input, prior)| match prior {
            Some(prior) => learner.given(input, *prior),
            None => learner,
        });
        let learned = learner.fit(record)?;
        notes.warnings.extend_from_slice(learned.warnings());
        (learned.model().clone(), learned.priors().to_vec())
    } else {
        (model.clone(), given.iter().flatten().copied().collect())
    };
    if has_prior(request.method) {
        for ((name, prior), given) in model.names().unknown_inputs().iter().zip(&priors).zip(&given) {
            let source = if given.is_some() { "as given" } else { "by maximum likelihood" };
            notes.summary.push(("prior", format!("{name}: {}, {source}", describe(*prior))));
        }
    }
    let (before, after) = (model.nominal_noise(), completed.nominal_noise());
    for (label, had, has) in [("learned Q", before.q(), after.q()), ("learned R", before.r(), after.r())] {
        notes.summary.extend(has.filter(|_| had.is_none()).map(|matrix| (label, describe_learned(matrix))));
    }
    Ok((completed, priors))
}

/// The prior as `--prior` takes it, and what its numbers stand for.
fn describe(prior: InputPrior) -> String {
    // A number keeps four digits of the size that it is compared with.
    let beside =
        |value: f64, size: f64| number(value, 4 + (value.abs() / size).log10().clamp(0.0, 13.0) as usize);
    let mut numbers = vec![("STD", number(prior.std(), 4))];
    let family = match prior.kind() {
        PriorKind::Walk => "walk",
        PriorKind::White => "white",
        _ => {
            numbers.insert(0, ("RHO", beside(prior.rho(), 10.0 * (1.0 - prior.rho().abs()))));
            "ar1"
        }
    };
    if prior.mean() != 0.0 || prior.mean_std() > 0.0 {
        numbers.push(("MEAN", beside(prior.mean(), 10.0 * prior.std())));
    }
    numbers.extend((prior.mean_std() > 0.0).then(|| ("MEAN_STD", number(prior.mean_std(), 4))));
    let (labels, values): (Vec<_>, Vec<_>) = numbers.into_iter().unzip();
    format!("{family}:{} ({})", values.join(","), labels.join(", "))
}

fn describe_learned(covariance: View<'_>) -> String {
    let variances: Vec<String> =
        covariance.diagonal().column_vector().iter().map(|&variance| number(variance, 4)).collect();
    format!("diag({}) for each sample, by maximum likelihood, as the model has none", variances.join(", "))
}
