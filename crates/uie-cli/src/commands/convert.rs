//! `uie convert`

use std::path::PathBuf;

use uie::{Options, Result};

use crate::output::{Output, check_distinct, model_inputs};

/// Write a MATLAB or NumPy model as a JSON model file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie convert plant.mat --unknown 2 -o model.json
  uie convert arrays.npz --unknown all --domain discrete --dt 0.01")]
pub(crate) struct Args {
    #[arg(value_name = "MODEL", help = super::MODEL)]
    model: PathBuf,
    /// Write here instead of standard output
    #[arg(short, long, value_name = "OUT.json")]
    output: Option<PathBuf>,
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    check_distinct(&model_inputs(&args.model, options), &[&args.output])?;
    let (model, _) = uie::read_model(&args.model, options)?;
    let mut output = Output::open(args.output.as_deref())?;
    uie::io::write_model(&model, &mut output)?;
    output.finish()
}
