//! `uie estimate`

use std::io;
use std::path::PathBuf;

use uie::{Findings, Options, Result};

use super::ReportArgs;
use crate::console;
use crate::output::{Output, check_distinct, log_inputs};

/// Estimate the unknown inputs and the state at each row of a log
///
/// The result is CSV with t, the states, the unknown inputs, and a standard deviation for each. Row k holds the
/// estimates for sample k; a cell is empty where the quantity is not estimable. A summary goes to standard error.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie estimate model.json log.csv -o result.csv --report report.html
  uie estimate plant.mat run7.csv --unknown 2 --outputs T1,T2 --inputs Q1 --offset first
  uie estimate model.json log.csv --method umv --lag 3
  uie estimate design.json log.csv
  tail -f -n +1 log.csv | uie estimate model.json - --method augmented --prior walk:0.1")]
pub(crate) struct Args {
    /// The model: JSON, MATLAB .mat or NumPy .npz; or a saved design
    #[arg(value_name = "MODEL")]
    model: PathBuf,
    /// The log: CSV, xlsx, MAT, npz, npy, UFF or AT2, with a column for each output and known input; - is standard input
    #[arg(value_name = "LOG")]
    log: PathBuf,
    /// Write the result here instead of standard output: CSV, or .mat or .npz
    #[arg(short, long, value_name = "OUT.csv")]
    output: Option<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
    /// Also write the summary as data: the priors, the noise, the tests and the warnings
    #[arg(long, value_name = "OUT.json")]
    summary: Option<PathBuf>,
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    let inputs = log_inputs(&args.model, &args.log, options);
    check_distinct(&inputs, &[&args.output, &args.report.path, &args.summary])?;
    let mut output = Output::open(args.output.as_deref())?;
    let mut report = args.report.open()?;
    let summary = Output::optional(args.summary.as_deref())?;
    let findings = write(args, &mut output, report.as_mut().map(|report| report as _), options)?;
    console::summarize(&findings.conclusions());
    report.map_or(Ok(()), Output::finish)?;
    summary.map_or(Ok(()), |summary| summary.show(&findings, true))?;
    output.finish()
}

fn write(
    args: &Args,
    output: &mut Output,
    report: Option<&mut dyn io::Write>,
    options: &Options,
) -> Result<Findings> {
    let format = output.format();
    if args.log.as_os_str() == "-" {
        return uie::estimate_stream(
            &args.model,
            "standard input",
            io::stdin().lock(),
            output,
            format,
            report,
            options,
        );
    }
    let result = uie::estimate(&args.model, &args.log, options)?;
    // A reader that has seen enough of the result does not cancel the report.
    result.write(output, format).or_else(|error| if error.is_closed_pipe() { Ok(()) } else { Err(error) })?;
    report.map_or(Ok(()), |report| report.write_all(result.report().as_bytes()))?;
    Ok(result.findings().clone())
}
