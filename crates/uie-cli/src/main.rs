//! The `uie` command: arguments, messages and reports. The mathematics is in the library crates.
#![allow(dead_code, reason = "the commands that use the shared parts are still to come")]

mod commands;
mod console;
mod failure;
mod methods;
mod model_args;
mod output;
mod progress;
mod report;
mod summary;

use std::process::ExitCode;

use clap::Parser;

/// Recover the inputs that nobody measured, and the state, from a linear model and a log
#[derive(Parser)]
#[command(name = "uie", version)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    Cli::parse().command.run().map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}
