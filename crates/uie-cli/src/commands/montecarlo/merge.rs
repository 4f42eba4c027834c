//! `uie merge`

use std::fs;
use std::path::{Path, PathBuf};

use uie_sim::Shard;

use super::results::ResultArgs;
use crate::failure::{Failure, Outcome};
use crate::output::check_distinct;
use crate::summary::Summary;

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

pub(crate) fn run(args: &Args) -> Outcome {
    check_distinct(&args.shards.iter().map(PathBuf::as_path).collect::<Vec<_>>(), &args.results.paths())?;
    let (destination, mut unread) = (args.results.open()?, None);
    let shards = args
        .shards
        .iter()
        .map_while(|path| read(path).map_err(|e| unread = Some(e.about(path.display()))).ok());
    let merged = Shard::merge(shards);
    unread.map_or_else(|| destination.write(&merged?, "Merged shards", &Summary::default()), Err)
}

fn read(path: &Path) -> Outcome<Shard> {
    serde_json::from_slice(&fs::read(path)?).map_err(|error| {
        Failure::usage(format_args!(
            "it is not a whole shard ({error}); write one with `uie montecarlo --shard I/N`"
        ))
    })
}
