//! The stochastic filters and smoothers.

use uie_filters::{Envelope, Fitter, Lag, NamedFilter, Outliers, Umv};
use uie_model::{DiscreteModel, EstimateError, Estimates, Estimator, InputProcess, Prior};

use super::assumptions::Assumptions;
use super::{Prepared, Request, has_noise};
use crate::method::Filter;
use crate::options::Flag;
use crate::range::{expects_hits, is_like_the_calibration};
use crate::{Error, FLAGS, Interpolation, Offset, Result, Summary, WarningKind};

/// From this many states, a pass of the filter costs far more than preparing the log twice.
const FEWEST_TO_SMOOTH_FIRST: usize = 16;

pub(super) fn prepare(filter: Filter, request: &Request<'_>) -> Result<Prepared> {
    let lag = request.options.values.lag.map(|lag| match (lag, request.record) {
        // A window as long as the log gives the same rows as the whole log, which is far cheaper.
        (Lag::Rows(rows), Some(record)) if rows > 0 && rows >= record.rows().saturating_sub(1) => Lag::All,
        _ => lag,
    });
    match filter {
        Filter::WithPrior(default) => with_prior(request, lag.unwrap_or(default)),
        Filter::Unbiased => without_prior(request, move |model| {
            let umv = lag.map_or_else(|| Umv::new(model), |lag| Umv::with_lag(model, lag))?;
            Ok((umv.warnings().to_vec(), Box::new(umv)))
        }),
        Filter::Named(named) => {
            let alphabet = Some(request.options.values.alphabet.clone())
                .filter(|alphabet| request.method.uses(Flag::Alphabet) && !alphabet.is_empty());
            without_prior(request, move |model| {
                let filter = NamedFilter::new(model, named)?;
                let filter =
                    alphabet.iter().try_fold(filter, |filter, values| filter.with_alphabet(values))?;
                Ok((filter.warnings().to_vec(), Box::new(filter)))
            })
        }
    }
}

impl Request<'_> {
    /// The prior that was given, or else the model's, or else `auto`.
    pub(crate) fn prior(&self) -> Result<Prior> {
        let q = self.model.dimensions().unknown_inputs;
        match &self.options.values.prior[..] {
            [] => Ok(self.model.prior().cloned().unwrap_or_default()),
            _ if self.asks_for_own_hits() => Ok(self.model.prior().cloned().unwrap_or_default()),
            given if given.len() == 1 || given.len() == q => Ok(Prior::Processes(given.into())),
            given => Err(Error::usage(format_args!(
                "--prior is given {} times, but the model has {q} unknown inputs; give it once, or once for each",
                given.len()
            ))),
        }
    }

    /// Whether `--prior impulses` names what a tested model already holds, with its background.
    fn asks_for_own_hits(&self) -> bool {
        expects_hits(self.model)
            && matches!(&self.options.values.prior[..], [given] if *given == InputProcess::impulses())
    }

    /// Whether the model was tested on held-out rows under the prior that is asked for. Levels are decoded from bars of
    /// one width, since bars that grow with the estimate would favour the level at rest.
    pub(crate) fn follows_log(&self) -> bool {
        let values = &self.options.values;
        self.model.held_out().is_some()
            && self.model.prior().is_some()
            && values.alphabet.is_empty()
            && self.method.uses(Flag::Prior)
            && (values.prior.is_empty() || self.asks_for_own_hits())
            && values.envelope != Some(Envelope::Learn)
    }

    pub(super) fn fitter(&self) -> Result<Fitter<'_>> {
        let values = &self.options.values;
        let mut fitter = Fitter::new(self.model, self.sampling).prior(self.prior()?);
        // A study learns from one run, and what it learns must serve the others.
        let usual = if self.log.is_some() { Envelope::WithLearnedPriors } else { Envelope::Constant };
        fitter = fitter.envelope(values.envelope.unwrap_or(usual));
        fitter = values.between_samples.into_iter().fold(fitter, Fitter::between_samples);
        // Where the samples are still to come, the estimator's gate drops them.
        fitter = values.outliers.into_iter().filter(|_| self.record.is_some()).fold(fitter, Fitter::outliers);
        fitter = self
            .log
            .and_then(|log| log.output_std())
            .map(Vec::from)
            .into_iter()
            .fold(fitter, Fitter::output_std);
        if values.offset == Some(Offset::Learn) {
            fitter = fitter.learn_offsets();
        }
        if values.known_inputs == Some(Interpolation::Linear) {
            fitter = fitter.linear_inputs();
        }
        for angle in &values.wrap {
            fitter = fitter.wrap(
                angle.output(self.model.names(), self.log).map_err(|error| error.about(Flag::Wrap))?,
                angle.period,
            );
        }
        Ok(fitter.spelling(FLAGS).reporter(self.options.reporter()))
    }

    /// The priors as they were given, for a method that has no log to learn from.
    pub(crate) fn describe_given(&self, summary: &mut Summary) -> Result<()> {
        Assumptions::of_fit(
            &self.fitter()?.without_record().map_err(as_usage)?,
            self.model.names(),
            None,
            summary,
        );
        Ok(())
    }
}

fn as_usage(error: EstimateError) -> Error {
    match error {
        EstimateError::Option(problem) => Error::Usage(problem),
        other => other.into(),
    }
}

fn with_prior(request: &Request<'_>, lag: Lag) -> Result<Prepared> {
    // A real plant's errors have heavy tails, so a log like a model's calibration is searched for outliers only on request.
    let is_trusted = request.options.values.outliers.is_none()
        && request.record.is_some_and(|record| is_like_the_calibration(request.model, record));
    let needs_record = request.needs_record()?;
    let fitter = request.fitter()?;
    let fitter = if is_trusted { fitter.outliers(Outliers::Ignore) } else { fitter };
    // A measured response's error looks like outliers wherever the input is sharp.
    let is_inexact = request.model.response().is_some() && request.options.values.outliers.is_none();
    let fitter = if is_inexact { fitter.outliers(Outliers::Ignore) } else { fitter };
    let has_trajectory = request.model.integrated_equations().is_some() && lag == Lag::All;
    let follows_log = lag == Lag::All && request.follows_log();
    let fitter = if follows_log { fitter.follow_log() } else { fitter };
    let constraint = request.constraint()?.filter(|_| request.log.is_none());
    let only_names_outliers = !(needs_record || is_trusted || is_inexact || follows_log);
    let smoothed = if only_names_outliers && lag == Lag::All { smooth_first(request)? } else { None };
    let (estimator, estimates): (_, Option<Estimates>) = smoothed.unzip();
    let fitter = estimates.iter().fold(fitter, Fitter::after_smoothing);
    let fit = match request.record.filter(|_| needs_record || !is_trusted || follows_log || has_trajectory) {
        Some(record) => fitter.fit(record).map_err(Error::from),
        None => fitter.without_record().map_err(as_usage),
    };
    // A fit that was stopped ends in an error of its own.
    request.options.begin(&format!("preparing {}", request.method))?;
    let fit = fit?;
    let mut summary = Summary::default();
    let assumptions = Assumptions::of_fit(&fit, request.model.names(), request.log, &mut summary);
    let for_draws = request.options.values.draws.map(|_| fit.clone());
    let tangents = fit.tangents();
    let repaired = fit.record().cloned();
    // On a log the run applies the constraint itself, to keep the probabilities.
    let make =
        move || constraint.iter().try_fold(fit.estimator(lag)?, |smoother, values| values.around(smoother));
    Ok(Prepared {
        estimator: estimator.map_or_else(&make, Ok)?,
        estimates,
        factory: Box::new(make),
        repaired,
        fit: for_draws,
        assumptions,
        tangents,
        summary,
    })
}

/// The smoother and its estimates, whose innovations then serve the search for outliers. Where it fails, the usual order
/// gives the model's warnings before the error.
fn smooth_first(request: &Request<'_>) -> Result<Option<(Box<dyn Estimator>, Estimates)>> {
    let pays = request.model.dimensions().states >= FEWEST_TO_SMOOTH_FIRST && !request.model.has_physics();
    let Some((record, room)) = request.record.zip(request.room).filter(|_| pays) else { return Ok(None) };
    let fitter = request.fitter()?.outliers(Outliers::Ignore);
    let run = || {
        let fit = fitter.fit(record)?;
        let (mut smoother, mut estimates) = (fit.estimator(Lag::All)?, room.clone().with_log_volume());
        let mut progress = |done, rows| request.options.flow("rows estimated", done, Some(rows));
        smoother.run_observed(fit.record().unwrap_or(record), &mut estimates, &mut progress)?;
        Ok((smoother, estimates))
    };
    match run() {
        Err(cancelled @ EstimateError::Cancelled) => Err(cancelled.into()),
        smoothed => Ok(smoothed.ok()),
    }
}

/// An estimator, and what it warns of.
type Made = Result<(Vec<String>, Box<dyn Estimator>), EstimateError>;

fn without_prior(
    request: &Request<'_>,
    make: impl Fn(&DiscreteModel) -> Made + Sync + 'static,
) -> Result<Prepared> {
    let mut summary = Summary::default();
    let mut assumptions = Assumptions::default();
    let mut sampled = request.model.sampled(request.sampling)?;
    let mut repaired = None;
    if let Some(record) = request.record.filter(|_| !has_noise(request.model)) {
        let fit = Fitter::of_noise(&sampled)?.reporter(request.options.reporter()).fit(record)?;
        assumptions = Assumptions::of_noise(&fit, request.model, sampled.dt(), request.log, &mut summary);
        sampled = fit.with_learned_noise(&sampled)?;
        repaired = fit.record().cloned();
    }
    sampled.nominal_noise().require()?;
    let (warnings, estimator) = make(&sampled)?;
    summary.warn_of_each(WarningKind::Method, warnings);
    Ok(Prepared {
        assumptions,
        repaired,
        ..Prepared::in_raw_units(request.model, estimator, move || Ok(make(&sampled)?.1), summary)
    })
}
