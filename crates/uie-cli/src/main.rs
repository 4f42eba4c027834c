//! The `uie` command: arguments, messages and reports. The mathematics is in the library crates.

mod commands;
mod console;
mod failure;
mod methods;
mod model_args;
mod output;
mod progress;
mod report;
mod simulation_args;
mod summary;

use std::process::ExitCode;

use clap::Parser;

/// Recover the inputs that nobody measured, and the state, from a linear model and a log
#[derive(Parser)]
#[command(
    name = "uie",
    version,
    max_term_width = 110,
    after_help = "Examples:
  uie demo                                   Recover a simulated force, and leave files to start from
  uie analyze model.json                     Learn what can be recovered, and how late
  uie estimate model.json log.csv -o result.csv --report report.html

Results go to standard output; summaries, warnings and progress to standard error. The exit status is 0 on \
success, 2 for bad arguments or files, and 3 where the mathematics admits no answer."
)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    Cli::parse().command.run().map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
