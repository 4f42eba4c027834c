//! One module for each subcommand. Each has an `Args`, whose doc comment is its help, and a `run`.

mod completions;
mod convert;

use crate::failure::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Convert(convert::Args),
    Completions(completions::Args),
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Convert(args) => convert::run(&args),
            Self::Completions(args) => completions::run(&args),
        }
    }
}
