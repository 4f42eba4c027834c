//! `uie design`

use std::path::PathBuf;

use uie::{Options, Result};

use crate::console;
use crate::output::{Output, check_distinct, model_inputs};

/// Design an observer or a steady-state filter, to inspect or to save
///
/// It is checked against its own equations, and shown with its matrices, poles and noise gain. Saved as JSON,
/// it takes the place of the model in `uie estimate`.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie design aircraft.json --method oreilly --decay 2
  uie design aircraft.json --method reduced-order --poles -3,-300
  uie design model.json --method polynomial --order 3 --window 12
  uie design model.json --method delayed -o design.json && uie estimate design.json log.csv")]
pub(crate) struct Args {
    #[arg(value_name = "MODEL", help = super::MODEL)]
    model: PathBuf,
    /// Print the design as JSON
    #[arg(long)]
    json: bool,
    /// Save the design here as JSON
    #[arg(short, long, value_name = "OUT.json")]
    output: Option<PathBuf>,
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    check_distinct(&model_inputs(&args.model, options), &[&args.output])?;
    let output = Output::open(args.output.as_deref())?;
    let design = uie::design(&args.model, options)?;
    let is_saved = args.json || args.output.is_some();
    let mut summary = design.summary().clone();
    // In words, the design shows its notes itself.
    summary.notes.retain(|_| is_saved);
    console::summarize(&summary);
    output.show(&design, is_saved)
}
