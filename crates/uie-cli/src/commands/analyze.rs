//! `uie analyze`

use std::path::PathBuf;

use uie::{Options, Result};

use super::ReportArgs;
use crate::output::{Output, check_distinct, model_inputs};

/// Say which unknown inputs and states can be recovered, how late, and by which methods
///
/// Where something cannot be recovered, this names the hidden combination and the sensors that would reveal it.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie analyze model.json --report analysis.html
  uie analyze plant.mat --unknown 2 --json
  uie analyze model.json --candidates sensors.json
  uie analyze model.json --faults valve,leak,level --within 30")]
pub(crate) struct Args {
    #[arg(value_name = "MODEL", help = super::MODEL)]
    model: PathBuf,
    /// Print JSON instead of words
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: ReportArgs,
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    check_distinct(&model_inputs(&args.model, options), &[&args.report.path])?;
    let report = args.report.open()?;
    let assessment = uie::analyze(&args.model, options)?;
    report.map_or(Ok(()), |report| report.put(assessment.report()))?;
    Output::open(None)?.show(&assessment, args.json)
}
