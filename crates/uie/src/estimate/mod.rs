//! Estimating the unknown inputs and the state: from a whole log, or row by row.

mod findings;
mod page;
mod run;
mod stream;
mod tally;
mod traces;

use std::fmt;
use std::io::{BufWriter, Write};
use std::path::Path;

use uie_io::{Log, OutputFile, ResultWriter};
use uie_model::{Estimates, Estimator, Model};

pub use crate::prepare::assumptions::{Assumptions, LearnedNoise, PriorFinding};
use crate::source::even_sampling;
use crate::{Error, LogSource, ModelSource, Options, Result, Summary};
pub use findings::{Findings, Innovations, QuantityFinding, Tests};
use run::Run;
pub use stream::estimate_stream;
use traces::Traces;

/// The estimates of every row of a log, and what was found on the way. It displays as its summary.
#[derive(Debug, Clone)]
pub struct Estimation {
    model: Model,
    /// What a report calls the model and the log.
    title: String,
    log: Log,
    estimates: Estimates,
    findings: Findings,
    options: Options,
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
    let run = Run::open(&model.into(), options)?;
    let source = log.into();
    let title = source.title();
    let log = source.read(&run.model, options)?;
    run.whole(log, &title)
}

/// The estimator that [`estimate`] would run, for samples that are pushed one at a time, at the model's `dt`.
///
/// There is no log to learn from, so a filter needs Q and R, and its prior if it has one.
pub fn estimator(model: impl Into<ModelSource>, options: &Options) -> Result<(Box<dyn Estimator>, Summary)> {
    let mut run = Run::open(&model.into(), options)?;
    if let Some(flag) = options.given().find(|flag| flag.heading() == "Log") {
        return Err(Error::usage(format_args!(
            "{flag} has no effect on samples that are pushed; leave it out"
        )));
    }
    let prepared = run.prepare(&even_sampling(&run.model)?, None)?;
    Ok((run.announce(prepared), run.summary))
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

    /// The priors, the tests, the scores and the warnings.
    pub fn findings(&self) -> &Findings {
        &self.findings
    }

    /// Writes `t`, the states, the unknown inputs, and a standard deviation for each.
    pub fn write_csv(&self, output: impl Write) -> Result<()> {
        let mut writer = ResultWriter::new(output, self.model.names(), self.estimates.has_std());
        for (estimate, &time) in self.estimates.iter().zip(&self.log.times) {
            self.options.row_progress("rows written", estimate.row(), self.estimates.rows())?;
            writer.row(time, &estimate)?;
        }
        Ok(writer.flush()?)
    }

    /// Writes the result to a file, which is replaced only once the new one is whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let save = |path| {
            let mut file = BufWriter::new(OutputFile::create(path)?);
            self.write_csv(&mut file)?;
            Ok(file.into_parts().0.commit()?)
        };
        save(path.as_ref()).map_err(|error: Error| error.about(path.as_ref().display()))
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
        page::page(&self.title, &self.model, &self.findings, &traces).html()
    }
}

impl fmt::Display for Estimation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.findings.fmt(f)
    }
}
