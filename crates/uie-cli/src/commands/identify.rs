//! `uie identify`

use std::path::PathBuf;

use uie::io::{split_names, write_model};
use uie::{Inputs, Options, Result};

use super::ReportArgs;
use crate::console;
use crate::output::{Output, check_distinct};

/// Make a model from a calibration log, in which the unknown input was measured, or from a frequency response
///
/// The model holds the plant, its noise, its operating point and a prior for the input, so `uie estimate` then needs
/// no flags. Its order is the one that best recovers the input on rows that the fit did not see.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie identify calibration.csv --unknown force --outputs a1,a2 -o model.json --report identified.html
  uie identify hit1.uff hit2.uff --unknown 1 --outputs 2 -o model.json
  uie identify healthy.csv --inputs pump --outputs level,flow -o model.json
  uie identify steps.xlsx --unknown heat --inputs fan --outputs T1,T2 --order 4 -o model.json
  uie identify --response certificate.csv --dt 2e-9 -o model.json --report fit.html")]
pub(crate) struct Args {
    /// The logs, in their own units and at one sample interval
    #[arg(value_name = "LOG", required_unless_present = "response")]
    logs: Vec<PathBuf>,
    /// A measured frequency response in place of logs: CSV, MAT, npz or UFF. It needs the --dt of the logs to come
    #[arg(long, value_name = "FILE", conflicts_with = "logs")]
    response: Option<PathBuf>,
    /// The columns of the inputs that later logs will lack. Without any, the logs are a healthy record, and the model
    /// is one for `uie detect`
    #[arg(long, value_name = "COLUMNS")]
    unknown: Vec<String>,
    /// The columns of the sensors
    #[arg(long, value_name = "COLUMNS", required_unless_present = "response")]
    outputs: Vec<String>,
    /// Write the model here instead of standard output
    #[arg(short, long, value_name = "MODEL.json")]
    output: Option<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
    /// Also write the summary as data: the held-out fits, the orders tried, the modes and the warnings
    #[arg(long, value_name = "OUT.json")]
    summary: Option<PathBuf>,
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    check_distinct(
        &Inputs::of(options).files(&args.logs).files(&args.response),
        &[&args.output, &args.report.path, &args.summary],
    )?;
    let mut output = Output::open(args.output.as_deref())?;
    let report = args.report.open()?;
    let summary = Output::optional(args.summary.as_deref())?;
    let columns = |lists: &[String]| lists.iter().flat_map(|list| split_names(list)).collect::<Vec<_>>();
    if let Some(response) = &args.response {
        let [unknown, outputs] = [&args.unknown, &args.outputs].map(|lists| columns(lists));
        let [unknown, outputs] =
            [&unknown, &outputs].map(|names| names.iter().map(String::as_str).collect::<Vec<_>>());
        let found = uie::identify_response(response, &unknown, &outputs, options)?;
        console::summarize(&found.conclusions());
        report.map_or(Ok(()), |report| report.put(found.report()))?;
        summary.map_or(Ok(()), |summary| summary.show(&found, true))?;
        write_model(&found.model(), &mut output)?;
        return output.finish();
    }
    let found = uie::identify(&args.logs, &columns(&args.unknown), &columns(&args.outputs), options)?;
    console::summarize(&found.conclusions());
    report.map_or(Ok(()), |report| report.put(found.report()))?;
    summary.map_or(Ok(()), |summary| summary.show(&found, true))?;
    write_model(&found.model(), &mut output)?;
    output.finish()
}
