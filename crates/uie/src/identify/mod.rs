//! A model from logs in which the unknown input was measured.

mod advice;
mod from_response;
mod healthy;
mod page;
mod response_page;

use std::fmt;

use std::path::Path;

use serde::Serialize;
use uie_identify::{Identified, Identifier, IdentifyError, Mode, modes};
use uie_io::{Log, LogReader, write_model};
use uie_model::{Model, Prior};
use uie_observability::words::{cut_short, number};

pub(crate) use self::page::recovery_charts;
use crate::estimate::percent;
use crate::files::save;
use crate::options::Job;
use crate::reading::{configure, describe};
use crate::{Error, LogSource, Options, OutlierFinding, Outliers, Result, Summary, WarningKind};
pub use from_response::{ResponseIdentification, ResponseSource, identify_response};

/// What [`identify`] found. It displays as its summary, and serializes as `--summary` writes it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Identification {
    /// The model, and how it recovers the inputs on rows that its fit did not see.
    #[serde(flatten)]
    pub found: Identified,
    /// Its modes, slowest first.
    pub modes: Vec<Mode>,
    /// The codes for no reading and the spikes, in inputs and in outputs. Each row counts within its own log.
    pub outliers: Vec<OutlierFinding>,
    /// All of this in words, and the warnings.
    #[serde(flatten)]
    pub summary: Summary,
    #[serde(skip)]
    title: String,
}

/// Identifies the plant, its noise, its operating point and a prior for its input from calibration `logs`.
///
/// They hold the columns `unknown_inputs`, which later logs will lack, the `outputs`, and any [`Options::inputs`].
/// With no unknown input they are a healthy record, and the model is one for [`detect`](crate::detect).
pub fn identify(
    logs: impl IntoIterator<Item = impl Into<LogSource>>,
    unknown_inputs: &[impl AsRef<str>],
    outputs: &[impl AsRef<str>],
    options: &Options,
) -> Result<Identification> {
    options.check_job(Job::Identify)?;
    let values = &options.values;
    let known = values.inputs.iter().map(String::as_str);
    let columns: Vec<&str> = unknown_inputs
        .iter()
        .map(AsRef::as_ref)
        .chain(known)
        .chain(outputs.iter().map(AsRef::as_ref))
        .collect();
    let mut summary = Summary::default();
    let mut titles = Vec::new();
    let mut read: Vec<Log> = Vec::new();
    for source in logs.into_iter().map(Into::into) {
        // The first log sets the interval, and the reader holds the others to it.
        let dt = read.first().map(|log| log.sampling.typical_interval()).or(values.dt);
        titles.push(source.title());
        let log = source.read(&configure(LogReader::without_model(columns.clone(), dt), options), options)?;
        summary.announce(describe(&log), options);
        read.push(log);
    }
    let first = read.first().ok_or_else(|| Error::usage("give a log to identify from"))?;
    if read.iter().any(|log| log.columns().len() != columns.len()) {
        return Err(Error::usage(
            "a log that is already read must hold just these columns; give its file instead",
        ));
    }
    let (unknown, others) = first.columns().split_at(unknown_inputs.len());
    let (known, outputs) = others.split_at(values.inputs.len());

    let mut identifier =
        Identifier::new(first.sampling.typical_interval(), unknown, outputs).known_inputs(known);
    identifier = values.order.into_iter().fold(identifier, Identifier::order);
    if values.no_feedthrough == Some(true) {
        identifier = identifier.without_feedthrough();
    }
    let is_kept = values.outliers.is_some_and(|outliers| outliers != Outliers::Drop);
    if is_kept {
        identifier = identifier.keeping_outliers();
    }
    let samples: Vec<&[f64]> = read.iter().map(|log| log.record.all_outputs()).collect();
    let found = identifier.reporter(options.reporter()).fit(&samples).map_err(|error| match error {
        IdentifyError::Cancelled => Error::Stopped,
        other => Error::Identification(other),
    })?;
    let modes = modes(&found.model)?;
    let outliers = advice::outliers(&found.bad_samples, &read, !is_kept);
    let mut repairs = Summary::default();
    repairs.warn_of_each(
        WarningKind::Outliers,
        advice::describe_outliers(&found.bad_samples, &read, &titles, is_kept),
    );
    summary.announce(repairs, options);
    let mut identification = Identification { found, modes, outliers, summary, title: cut_short(titles) };
    identification.summary.append(identification.conclusions());
    Ok(identification)
}

impl Identification {
    /// The model, for an [`estimate`](crate::estimate) on logs in the same units.
    pub fn model(&self) -> Model {
        self.found.model.clone().into()
    }

    /// Writes the model file, which is replaced only once the new one is whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save(path.as_ref(), |file| Ok(write_model(&self.model(), file)?))
    }

    /// The end of the summary, which a [`Monitor`](crate::Monitor) does not hear.
    pub fn conclusions(&self) -> Summary {
        if self.is_of_healthy_record() {
            return self.healthy_conclusions();
        }
        let Identified { model, recovery, folds, held_out_folds, horizon, .. } = &self.found;
        let mut summary = Summary::default();
        let feedthrough = if model.h().norm_max() > 0.0 { "with" } else { "without" };
        let refined = if self.found.refined { ", refined by prediction error" } else { "" };
        let states = model.dimensions().states;
        summary.note(
            "model",
            format!("{states} states, {feedthrough} feedthrough; from a past of {horizon} rows{refined}"),
        );
        if model.dead_time() > 0 {
            let time = number(model.dead_time() as f64 * model.dt(), 4);
            summary.note(
                "model",
                format!("the input acts after a dead time of {} rows ({time})", model.dead_time()),
            );
        }
        if self.found.oversampled {
            summary.note("model", "the record is oversampled, so the fit keeps to its useful band");
        }
        if self.found.closed_loop {
            summary
                .note("model", "the outputs act back on the input in these logs, which the fit allows for");
        }
        let prior = match model.prior() {
            Some(Prior::Autoregression(prior)) if prior.coefficients().is_empty() => "white noise".into(),
            Some(Prior::Autoregression(prior)) => {
                format!("an autoregression of order {}", prior.coefficients().len())
            }
            _ => "impulses".into(),
        };
        summary.note("prior", format!("{prior}, from the recorded input"));
        let label = if held_out_folds == folds { "held out" } else { "recovery" };
        for input in recovery {
            summary.note(label, describe_recovery(input));
        }
        if held_out_folds < folds {
            summary.note(
                label,
                "these figures are optimistic: a stretch with nearly all the excitation could not be left out of the \
                 fit. A second log would test it",
            );
        }
        if let Some(hint) = advice::hint(model.names().unknown_inputs(), &self.found.values) {
            summary.note("hint", hint);
        }
        summary.warn_of_each(WarningKind::Learning, &self.found.warnings);
        summary
    }
}

impl fmt::Display for Identification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary.fmt(f)
    }
}

pub(crate) fn describe_recovery(input: &uie_identify::Recovery) -> String {
    let (fit, rmse, scale) = (percent(input.fit), number(input.rmse, 3), number(input.error_scale, 2));
    format!("{}: fit {fit}, rms error {rmse}; its error bars are scaled by {scale}", input.input)
}
