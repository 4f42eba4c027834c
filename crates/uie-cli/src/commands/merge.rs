//! `uie merge`

use std::path::PathBuf;

use super::montecarlo::ResultArgs;
use crate::output::check_distinct;

/// Join the shards of a Monte-Carlo study
///
/// The figures are those of the same `uie montecarlo` without --shard, to the last bit.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie merge part*.json
  uie merge part*.json --json --over-time steps.csv")]
pub(crate) struct Args {
    /// What `uie montecarlo --shard` wrote: every shard once, in any order
    #[arg(value_name = "SHARD.json", required = true)]
    shards: Vec<PathBuf>,
    #[command(flatten)]
    results: ResultArgs,
}

pub(crate) fn run(args: &Args) -> uie::Result<()> {
    check_distinct(&uie::Inputs::default().files(&args.shards), &args.results.paths())?;
    args.results.write(|| uie::merge(&args.shards))
}
