//! One module for each subcommand. Each has an `Args`, whose doc comment is its help, and a `run`.

mod analyze;
mod completions;
mod convert;
mod demo;
mod design;
mod estimate;
mod montecarlo;
mod reproduce;
mod simulate;

use crate::failure::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Demo(demo::Args),
    Analyze(analyze::Args),
    Estimate(Box<estimate::Args>),
    Design(Box<design::Args>),
    Simulate(simulate::Args),
    Montecarlo(Box<montecarlo::Args>),
    Merge(montecarlo::merge::Args),
    Convert(convert::Args),
    Reproduce(reproduce::Args),
    Completions(completions::Args),
}

impl Command {
    pub(crate) fn run(self) -> Outcome {
        match self {
            Self::Demo(args) => demo::run(&args),
            Self::Analyze(args) => analyze::run(&args),
            Self::Estimate(args) => estimate::run(&args),
            Self::Design(args) => design::run(&args),
            Self::Simulate(args) => simulate::run(&args),
            Self::Montecarlo(args) => montecarlo::run(&args),
            Self::Merge(args) => montecarlo::merge::run(&args),
            Self::Convert(args) => convert::run(&args),
            Self::Reproduce(args) => reproduce::run(&args),
            Self::Completions(args) => completions::run(&args),
        }
    }
}
