//! A written model, fitted to logs.

mod page;

use std::fmt;
use std::path::Path;

use serde::Serialize;
use uie_filters::{Outlier, Score};
use uie_identify::{FittedModel, IdentifyError, ModelFitter, PlantLog, Recovery};
use uie_io::{Log, write_model};
use uie_model::internals::BetweenSamples;
use uie_model::{Model, Prior};
use uie_observability::words::{cut_short, number};

use crate::estimate::percent;
use crate::files::save;
use crate::options::{Flag, Job};
use crate::prepare::assumptions::{describe_prior, place_in};
use crate::reading::{Opened, describe, log_reader};
use crate::{
    Error, FLAGS, Inputs, LogSource, ModelSource, Options, ParameterFinding, Result, Summary, WarningKind,
};

/// A dropped sample that lies within this share of its output's spread from the model is only the model's error.
const SLIGHT_SHARE: f64 = 0.25;

/// How well the model gives one output of the longest log.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct OutputFit {
    /// The output's name.
    pub output: String,
    /// 100·(1 − ‖error‖ / ‖samples − their mean‖).
    pub fit: f64,
    /// The root mean square error.
    pub rmse: f64,
}

/// What [`fit`] found. It displays as its summary, and serializes as `--summary` writes it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Fitting {
    /// Each parameter that was learned.
    pub parameters: Vec<ParameterFinding>,
    /// Of a simulation, where the logs hold every input; and otherwise of the smoother's outputs.
    pub outputs: Vec<OutputFit>,
    /// On a calibration, how each unknown input is recovered on rows that the fit did not see.
    pub recovery: Vec<Recovery>,
    /// Of all the logs.
    pub log_likelihood: Option<f64>,
    /// All of this in words, and the warnings.
    #[serde(flatten)]
    pub summary: Summary,
    #[serde(skip)]
    conclusions: Summary,
    #[serde(skip)]
    found: FittedModel,
    #[serde(skip)]
    start: Model,
    /// The longest.
    #[serde(skip)]
    log: Log,
    #[serde(skip)]
    title: String,
    #[serde(skip)]
    inputs: Inputs,
}

/// The unknown inputs of a `log`, row after row, if it has a column for each.
fn recorded(model: &Model, log: &Log, summary: &mut Summary) -> Option<Vec<f64>> {
    let columns = &log.truth[model.dimensions().states..];
    let names = model.names().unknown_inputs().iter().zip(columns);
    let absent: Vec<&String> = names.filter(|(_, column)| column.is_none()).map(|(name, _)| name).collect();
    if !absent.is_empty() {
        summary.note(
            "log",
            format!("has no column {}, so it teaches through its outputs alone", cut_short(absent)),
        );
        return None;
    }
    Some((0..log.times.len()).flat_map(|k| columns.iter().flatten().map(move |column| column[k])).collect())
}

/// Fits a model's parameters to `logs`, and whichever of Q, R and the prior it lacks.
///
/// Logs that have a column for each unknown input are a calibration. The prior then comes from those columns, and the
/// error bars are scaled on held-out rows. From other logs all is learned through the outputs.
pub fn fit(
    model: impl Into<ModelSource>,
    logs: impl IntoIterator<Item = impl Into<LogSource>>,
    options: &Options,
) -> Result<Fitting> {
    options.check_job(Job::Fit)?;
    let source = model.into();
    let Opened { model, title, mut summary } = source.open(options)?;
    let reader = log_reader(&model, options).keep_missing_inputs();
    let mut inputs = Inputs::of(options).model(&source);
    let mut titles = Vec::new();
    let mut read = Vec::new();
    let mut plant_logs = Vec::new();
    for source in logs.into_iter().map(Into::<LogSource>::into) {
        inputs = inputs.log(&source);
        titles.push(source.title());
        let log = source.read(&reader, options)?;
        let mut said = describe(&log);
        let plant_log = PlantLog::new(log.sampling.clone(), log.record.clone());
        plant_logs
            .push(recorded(&model, &log, &mut said).into_iter().fold(plant_log, PlantLog::with_recorded));
        summary.announce(said, options);
        read.push(log);
    }

    let values = &options.values;
    let mut fitter = ModelFitter::new(&model).reporter(options.reporter(), FLAGS);
    fitter = values.outliers.into_iter().fold(fitter, ModelFitter::outliers);
    if !values.prior.is_empty() {
        let prior = Prior::Processes(values.prior.clone());
        prior
            .check(model.dimensions().unknown_inputs)
            .map_err(|error| Error::from(error).about(Flag::Prior))?;
        fitter = fitter.prior(prior);
    }
    for angle in &values.wrap {
        fitter = fitter.wrap(
            angle.output(model.names(), read.first()).map_err(|error| error.about(Flag::Wrap))?,
            angle.period,
        );
    }
    let found = fitter.fit(&plant_logs).map_err(|error| match error {
        IdentifyError::Cancelled => Error::Stopped,
        IdentifyError::Estimate(error) => error.into(),
        other => Error::Identification(other),
    })?;
    let mut fitting = Fitting {
        parameters: ParameterFinding::all_of(&found.model),
        outputs: Vec::new(),
        recovery: found.recovery.clone(),
        log_likelihood: found.log_likelihood,
        summary,
        conclusions: Summary::default(),
        log: read.swap_remove(found.main_log),
        title: format!("{title} · {}", cut_short(titles)),
        start: model,
        found,
        inputs,
    };
    fitting.outputs =
        (0..fitting.start.dimensions().outputs).filter_map(|output| fitting.score(output)).collect();
    fitting.conclusions = fitting.conclude();
    fitting.summary.append(fitting.conclusions());
    Ok(fitting)
}

impl Fitting {
    /// The model with all that was learned, for an [`estimate`](crate::estimate), a [`design`](crate::design) or a stream.
    pub fn model(&self) -> &Model {
        &self.found.model
    }

    /// Writes the model file, which is replaced only once the new one is whole. It refuses a file that was read.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.inputs.check(path.as_ref())?;
        save(path.as_ref(), |file| Ok(write_model(self.model(), file)?))
    }

    /// The end of the summary, which a [`Monitor`](crate::Monitor) does not hear.
    pub fn conclusions(&self) -> Summary {
        self.conclusions.clone()
    }

    fn is_simulated(&self) -> bool {
        !self.recovery.is_empty() || self.start.dimensions().unknown_inputs == 0
    }

    /// Each row's sample of an `output`, or NaN if it was dropped, and what the model gives.
    fn traces(&self, output: usize) -> Vec<(f64, f64)> {
        let p = self.start.dimensions().outputs;
        let modelled =
            |k: usize| self.found.outputs.as_ref().map_or(f64::NAN, |outputs| outputs[k * p + output]);
        let mut rows: Vec<_> =
            (0..self.log.times.len()).map(|k| (self.log.record.outputs(k)[output], modelled(k))).collect();
        self.found
            .outliers
            .iter()
            .filter(|outlier| outlier.output == output)
            .for_each(|outlier| rows[outlier.row].0 = f64::NAN);
        rows
    }

    fn score(&self, output: usize) -> Option<OutputFit> {
        let mut score = Score::new();
        self.traces(output).into_iter().for_each(|(sample, modelled)| score.add(sample, modelled, None));
        Some(OutputFit {
            output: self.start.names().outputs()[output].clone(),
            fit: score.fit()?,
            rmse: score.rmse()?,
        })
    }

    fn conclude(&self) -> Summary {
        let model = self.model();
        let names = model.names();
        let mut summary = Summary::default();
        ParameterFinding::describe(&self.parameters, &mut summary);
        let course = model.equations().and_then(|form| form.between_samples);
        if let Some(course) =
            course.filter(|_| self.start.equations().is_some_and(|form| form.between_samples.is_none()))
        {
            let words = match course {
                BetweenSamples::Held => "held",
                BetweenSamples::Linear => "linear",
                _ => "smooth",
            };
            summary.note("inputs", format!("fit best as {words} between their samples"));
        }
        let [before, after] = [&self.start, model].map(Model::nominal_noise);
        for (label, given, learned) in
            [("learned Q", before.q(), after.q()), ("learned R", before.r(), after.r())]
        {
            let Some(matrix) = learned.filter(|_| given.is_none()) else { continue };
            let diagonal =
                cut_short(matrix.diagonal().column_vector().iter().map(|&variance| number(variance, 4)));
            summary
                .note(label, if matrix.norm_max() == 0.0 { "0".into() } else { format!("diag({diagonal})") });
        }
        if let Some(Prior::Autoregression(prior)) = model.prior() {
            summary.note("prior", format!("an autoregression of order {}", prior.coefficients().len()));
        }
        let processes = model.prior().and_then(|prior| prior.processes(names.unknown_inputs().len()));
        for (name, prior) in names.unknown_inputs().iter().zip(processes.iter().flatten()) {
            summary.note("prior", format!("{name}: {}", describe_prior(prior)));
        }
        for OutputFit { output, fit, rmse } in self.outputs.iter().filter(|_| self.is_simulated()) {
            summary.note(
                "simulation",
                format!("{output}: fit {}, rms error {}", percent(*fit), number(*rmse, 3)),
            );
        }
        for input in &self.recovery {
            summary.note("held out", crate::identify::describe_recovery(input));
        }
        summary.warn_of_each(WarningKind::Learning, self.recovery.iter().filter_map(Recovery::warning));
        let place = |row: usize, output: usize| place_in(Some(&self.log), names, row, output);
        summary.add(
            "log",
            WarningKind::Learning,
            self.found.findings.iter().map(|each| each.remark().located(place)),
        );
        self.describe_outliers(place, &mut summary);
        summary
    }

    fn describe_outliers(&self, place: impl Fn(usize, usize) -> String, summary: &mut Summary) {
        let outliers = &self.found.outliers;
        let p = self.start.dimensions().outputs;
        let is_slight = |outlier: &Outlier| {
            let name = &self.start.names().outputs()[outlier.output];
            let spread = self
                .outputs
                .iter()
                .find(|own| own.output == *name)
                .map(|own| own.rmse / (1.0 - own.fit / 100.0));
            let modelled =
                self.found.outputs.as_ref().map(|outputs| outputs[outlier.row * p + outlier.output]);
            modelled
                .zip(spread)
                .is_some_and(|(modelled, spread)| (outlier.value - modelled).abs() < SLIGHT_SHARE * spread)
        };
        let (slight, gross): (Vec<&Outlier>, Vec<&Outlier>) =
            outliers.iter().partition(|outlier| self.is_simulated() && is_slight(outlier));
        if !slight.is_empty() {
            summary.note(
                "log",
                format!("the fit leaves out the samples that the model misses most: {}", slight.len()),
            );
        }
        if !gross.is_empty() {
            let each = gross.iter().map(|outlier| {
                format!("{} at {}", number(outlier.value, 6), place(outlier.row, outlier.output))
            });
            summary.warn(
                WarningKind::Outliers,
                format!("outliers: {}; --outliers says whether a fit keeps or drops them", cut_short(each)),
            );
        }
    }
}

impl fmt::Display for Fitting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary.fmt(f)
    }
}
