//! `uie fit`

use std::path::PathBuf;

use uie::io::write_model;
use uie::{Options, Result};

use super::ReportArgs;
use crate::console;
use crate::output::{Output, check_distinct, model_inputs};

/// Fit a model's parameters, its noise and its input's prior to logs
///
/// The result is an ordinary model file with all that was learned. A log that has a column for each unknown input is a
/// calibration: the error bars are then scaled on rows that the fit did not see.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie fit tanks.json calibration.csv -o fitted.json --report fit.html
  uie fit frame.json monday.csv tuesday.csv -o fitted.json --summary fit.json")]
pub(crate) struct Args {
    #[arg(value_name = "MODEL", help = super::MODEL)]
    model: PathBuf,
    /// The logs
    #[arg(value_name = "LOG", required = true)]
    logs: Vec<PathBuf>,
    /// Write the fitted model here instead of standard output
    #[arg(short, long, value_name = "FITTED.json")]
    output: Option<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
    /// Also write the summary as data: the parameters, the fits and the warnings
    #[arg(long, value_name = "OUT.json")]
    summary: Option<PathBuf>,
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    let inputs = model_inputs(&args.model, options).files(&args.logs);
    check_distinct(&inputs, &[&args.output, &args.report.path, &args.summary])?;
    let mut output = Output::open(args.output.as_deref())?;
    let report = args.report.open()?;
    let summary = Output::optional(args.summary.as_deref())?;
    let found = uie::fit(&args.model, &args.logs, options)?;
    console::summarize(&found.conclusions());
    report.map_or(Ok(()), |report| report.put(found.report()))?;
    summary.map_or(Ok(()), |summary| summary.show(&found, true))?;
    write_model(found.model(), &mut output)?;
    output.finish()
}
