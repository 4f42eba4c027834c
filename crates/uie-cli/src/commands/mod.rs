//! One module for each subcommand. Each has an `Args`, whose doc comment is its help, and a `run`.
//!
//! `Args` holds only what names files and the form of the output. The job's options come from `flags`.

mod analyze;
mod completions;
mod convert;
mod demo;
mod design;
mod detect;
mod estimate;
mod export;
mod fit;
mod identify;
mod merge;
mod montecarlo;
mod reproduce;
mod simulate;

use std::path::PathBuf;

use uie::{Options, Result};

use crate::output::Output;

/// The help on a model's path.
const MODEL: &str = "The model: JSON, MATLAB .mat or NumPy .npz";

/// Flattened into each command that can write a report.
#[derive(clap::Args)]
struct ReportArgs {
    /// Also write a page with the verdict and plots, for any browser
    #[arg(long = "report", id = "report", value_name = "OUT.html")]
    path: Option<PathBuf>,
}

impl ReportArgs {
    /// Where the report goes, if one is wanted. Call it before long work, so that a bad path fails early.
    fn open(&self) -> Result<Option<Output>> {
        Output::optional(self.path.as_deref())
    }
}

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    Demo(demo::Args),
    Identify(identify::Args),
    Fit(fit::Args),
    Analyze(analyze::Args),
    Estimate(estimate::Args),
    Detect(detect::Args),
    Design(design::Args),
    Export(export::Args),
    Simulate(simulate::Args),
    Montecarlo(montecarlo::Args),
    Merge(merge::Args),
    Convert(convert::Args),
    Reproduce(reproduce::Args),
    Completions(completions::Args),
}

impl Command {
    pub(crate) fn run(self, options: &Options) -> Result<()> {
        match self {
            Self::Demo(args) => demo::run(&args, options),
            Self::Identify(args) => identify::run(&args, options),
            Self::Fit(args) => fit::run(&args, options),
            Self::Analyze(args) => analyze::run(&args, options),
            Self::Estimate(args) => estimate::run(&args, options),
            Self::Detect(args) => detect::run(&args, options),
            Self::Design(args) => design::run(&args, options),
            Self::Export(args) => export::run(&args),
            Self::Simulate(args) => simulate::run(&args, options),
            Self::Montecarlo(args) => montecarlo::run(&args, options),
            Self::Merge(args) => merge::run(&args),
            Self::Convert(args) => convert::run(&args, options),
            Self::Reproduce(args) => reproduce::run(&args, options),
            Self::Completions(args) => completions::run(&args),
        }
    }
}
