//! `uie convert`

use std::path::PathBuf;

use crate::failure::Outcome;
use crate::model_args::ModelArgs;
use crate::output::{Output, check_distinct};

/// Write a MATLAB or NumPy model as a JSON model file
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie convert plant.mat --unknown 2 -o model.json
  uie convert arrays.npz --unknown all --domain discrete --dt 0.01")]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Write here instead of standard output
    #[arg(short, long, value_name = "OUT.json")]
    output: Option<PathBuf>,
}

pub(crate) fn run(args: &Args) -> Outcome {
    check_distinct(&[&args.model.path], &[args.output.as_deref()])?;
    let model = args.model.load()?;
    let mut output = Output::open(args.output.as_deref())?;
    uie_io::write_model(&model, &mut output)?;
    output.finish()
}
