//! Estimating the unknown inputs and the state: from a whole log, or row by row.

mod blind_spots;
mod draws;
mod findings;
mod fitted;
mod levels;
mod live;
mod outputs;
mod page;
mod response;
mod run;
mod start;
mod stream;
mod tally;
mod traces;
mod verdict;

use std::fmt;
use std::io::Write;
use std::path::Path;

use uie_io::{Format, Log, TableWriter};
use uie_model::{Estimates, Estimator, Model, Prior, Sampling, VirtualOutput};

use crate::files::save;
use crate::options::Flag;
pub use crate::prepare::assumptions::{
    Assumptions, EventFinding, LearnedNoise, OutlierFinding, PriorFinding,
};
use crate::reading::even_sampling;
use crate::validity::unheeded_validity;
use crate::{Error, Inputs, LogSource, ModelSource, Options, Result, Section, Summary, WarningKind};
pub use draws::Draws;
pub(crate) use findings::percent;
pub use findings::{Findings, Innovations, QuantityFinding, Tests};
pub use fitted::Fitted;
pub use levels::Levels;
pub(crate) use page::FAIR_FIT;
use run::Run;
pub use stream::estimate_stream;
pub(crate) use traces::CLOSE_UP;
use traces::Traces;

/// The estimates of every row of a log, and what was found on the way. It displays as its summary.
#[derive(Debug, Clone)]
pub struct Estimation {
    model: Model,
    /// What a report calls the model and the log.
    title: String,
    log: Log,
    estimates: Estimates,
    fitted: Option<Fitted>,
    levels: Option<Levels>,
    virtual_sensors: Option<Fitted>,
    draws: Option<Draws>,
    findings: Findings,
    options: Options,
    inputs: Inputs,
}

/// Estimates the unknown inputs and the state at each row of a log.
///
/// The default method is the smoother. It learns a prior on the input from the outputs, and Q and R too where the
/// model has none. A [`Design`](crate::Design) in place of the model decides the method itself.
pub fn estimate(
    model: impl Into<ModelSource>,
    log: impl Into<LogSource>,
    options: &Options,
) -> Result<Estimation> {
    let (model, source) = (model.into(), log.into());
    let run = Run::open(&model, options)?;
    let inputs = Inputs::of(options).model(&model).log(&source);
    let title = source.title();
    let log = source.read(&run.log_reader()?, options)?;
    Ok(Estimation { inputs, ..run.whole(log, &title)? })
}

/// The estimator that [`estimate`] would run, for samples that are pushed one at a time, at the model's `dt`.
///
/// There is no log to learn from, so a filter needs Q and R, and its prior if it has one. A filter with a prior
/// leaves out sentinels as they come, and outliers too with [`Outliers::Drop`](crate::Outliers::Drop).
pub fn estimator(model: impl Into<ModelSource>, options: &Options) -> Result<(Box<dyn Estimator>, Summary)> {
    let mut run = Run::open(&model.into(), options)?;
    if let Some(flag) = options.of_reading().or(options.of_section(Section::Result)) {
        return Err(Error::usage(format_args!(
            "{flag} has no effect on samples that are pushed; leave it out"
        )));
    }
    let mut prepared = run.prepare(&even_sampling(&run.model)?, None)?;
    prepared.summary.warn_of_each(WarningKind::Method, unheeded_validity(&run.model));
    if !run.gate(&mut *prepared.estimator) {
        return Err(live::no_gate());
    }
    let estimator = run.announce(prepared);
    // One that waits for the whole log is faster without a screen, and its caller can repair that log.
    let estimator = if estimator.lag().is_some() { Box::new(run.screened(estimator)) } else { estimator };
    Ok((estimator, run.summary))
}

impl Estimation {
    /// The model, with the names of the states and inputs.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The log as it was read, with the time of each row.
    pub fn log(&self) -> &Log {
        &self.log
    }

    /// Row k is the estimate of `[x_k, d_k]`.
    pub fn estimates(&self) -> &Estimates {
        &self.estimates
    }

    /// With [`Options::fitted`], the estimates of the outputs.
    pub fn fitted(&self) -> Option<&Fitted> {
        self.fitted.as_ref()
    }

    /// With [`Options::alphabet`] and the smoother, the probability of each level.
    pub fn levels(&self) -> Option<&Levels> {
        self.levels.as_ref()
    }

    /// The estimates of the model's virtual sensors, if it has any.
    pub fn virtual_sensors(&self) -> Option<&Fitted> {
        self.virtual_sensors.as_ref()
    }

    /// With [`Options::draws`], the draws from the posterior.
    pub fn draws(&self) -> Option<&Draws> {
        self.draws.as_ref()
    }

    /// The priors, the tests, the scores and the warnings.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// Writes `t`, the states, the unknown inputs and a standard deviation for each, and then any probabilities of levels,
    /// fitted outputs, virtual sensors and draws.
    pub fn write(&self, output: impl Write, format: Format) -> Result<()> {
        let (names, rows) = (self.model.names(), self.estimates.rows());
        let first = if self.options.values.inputs_only == Some(true) { names.states().len() } else { 0 };
        let written = || names.estimated().skip(first);
        let has_std = self.estimates.has_std();
        let mut header: Vec<String> = ["t"].into_iter().chain(written()).map(String::from).collect();
        header.extend(written().filter(|_| has_std).map(|name| format!("{name}_std")));
        let estimated = header.len();
        header.extend(self.levels.iter().flat_map(|levels| levels.columns().iter().cloned()));
        let outputs = names.outputs().iter().filter(|_| self.fitted.is_some()).map(String::as_str);
        for name in outputs.chain(self.model.virtual_outputs().iter().map(VirtualOutput::name)) {
            header.push(format!("{name}_fit"));
            header.extend(has_std.then(|| format!("{name}_fit_std")));
        }
        header.extend(self.draws.iter().flat_map(Draws::header));
        let mut table = TableWriter::in_format(output, header, format);
        table.rows(rows, |k, row| {
            // A table cannot be stopped midway.
            let _ = self.options.row_progress("rows written", k, rows);
            let estimate = self.estimates.row(k);
            row.push(self.log.times[k]);
            row.extend_from_slice(&estimate.mean()[first..]);
            row.extend_from_slice(estimate.std().map_or(&[], |std| &std[first..]));
            row.resize(estimated, f64::NAN);
            row.extend(self.levels.iter().flat_map(|levels| levels.probabilities(k)));
            for fitted in self.fitted.iter().chain(&self.virtual_sensors) {
                for (output, &mean) in fitted.mean(k).iter().enumerate() {
                    row.push(mean);
                    row.extend(fitted.std(k).map(|std| std[output]));
                }
            }
            row.extend(self.draws.iter().flat_map(|draws| draws.row(k)));
        })?;
        Ok(table.finish().map(drop)?)
    }

    /// Writes the result to a file: MAT or npz by its extension, and otherwise CSV. It refuses a file that was read.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.inputs.check(path.as_ref())?;
        save(path.as_ref(), |file| self.write(file, Format::of(&path)))
    }

    /// Each input's expected error and the band in which it is measured, where the model has its own noise. It is
    /// that of the smoother at the log's usual interval, under the prior that was used.
    fn accuracy(&self) -> Vec<String> {
        let priors: Vec<_> =
            self.findings.assumptions.priors.iter().map(|found| found.prior.clone()).collect();
        let prior =
            if priors.is_empty() { self.model.prior().cloned() } else { Some(Prior::Processes(priors)) };
        let prior = prior.filter(|prior| self.findings.method.uses(Flag::Prior) && prior.is_complete());
        let found = || {
            let sampled =
                self.model.sampled(&Sampling::even(self.log.sampling.typical_interval()).ok()?).ok()?;
            uie_observability::accuracy(sampled.as_invariant()?, prior.as_ref()).ok()
        };
        let found = if self.model.is_nonlinear() { None } else { found() };
        found.iter().flatten().map(ToString::to_string).collect()
    }

    /// A page for any browser, with the verdict and plots.
    pub fn report(&self) -> String {
        let mut traces = Traces::new(self.model.dimensions(), Some(self.estimates.rows()));
        for (estimate, &time) in self.estimates.iter().zip(&self.log.times) {
            let truth = |index: usize| {
                self.log.truth[index].as_ref().map_or(f64::NAN, |column| column[estimate.row()])
            };
            traces.add(time, &estimate, truth);
        }
        page::page(&self.title, &self.model, &self.findings, &traces, self.output_charts(), &self.accuracy())
            .html()
    }
}

impl fmt::Display for Estimation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.findings.fmt(f)
    }
}
