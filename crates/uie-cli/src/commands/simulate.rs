//! `uie simulate`

use std::path::PathBuf;

use uie::{Options, Result};

use crate::output::{Output, check_distinct, model_inputs};

/// The help on signals.
pub(super) const SIGNALS: &str = "Signals:
  gaussian:STD  uniform:HALF_WIDTH  binary:AMPLITUDE     independent samples
  walk:STD  ar1:RHO,STD                                  STD is that of the driving noise
  sine:AMPLITUDE,HZ  constant:VALUE  zero
  step:AMPLITUDE[,TIME]                                  by default a quarter of the way through
  chirp:AMPLITUDE,FROM_HZ,TO_HZ[,DURATION]               by default over the whole run
  file:LOG.csv[,COLUMN]                                  a row for each step; by default the input's name";

/// Write a simulated log, with the true states and unknown inputs
///
/// The log is valid input for `uie estimate`, which scores its estimates against the truth. The start is drawn
/// from x0 and P0, and the noise from Q, R and S; whichever the model lacks is zero.
#[derive(clap::Args)]
#[command(after_help = format!("{SIGNALS}

Examples:
  uie simulate model.json --steps 1000 --input sine:1,0.05 -o log.csv
  uie simulate model.json --steps 500 --input step:2,10 --input file:wind.csv,gust --known binary:1"))]
pub(crate) struct Args {
    #[arg(value_name = "MODEL", help = super::MODEL)]
    model: PathBuf,
    /// The number of samples in a run
    #[arg(long, value_name = "N")]
    steps: usize,
    /// Write the log here instead of standard output
    #[arg(short, long, value_name = "OUT.csv")]
    output: Option<PathBuf>,
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    check_distinct(&model_inputs(&args.model, options), &[&args.output])?;
    let log = uie::simulate(&args.model, args.steps, options)?;
    let mut output = Output::open(args.output.as_deref())?;
    let format = output.format();
    log.write(&mut output, format)?;
    output.finish()
}
