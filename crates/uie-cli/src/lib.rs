//! The `uie` command: arguments, messages and progress. Every job and every default is in the crate `uie`.
//!
//! It is a library too, so that the Python package can install the same command.

mod commands;
mod console;
mod flags;
mod output;
mod progress;
mod terminal;

use std::ffi::OsString;

use clap::{CommandFactory, FromArgMatches, Parser};

/// Recover the inputs that nobody measured, and the state, from a model and a log
#[derive(Parser)]
#[command(
    name = "uie",
    version,
    max_term_width = 110,
    after_help = "Examples:
  uie demo                                   Recover a simulated force, and leave files to start from
  uie identify run.csv --unknown F --outputs a1,a2 -o model.json
  uie analyze model.json                      Learn what can be recovered, and how late
  uie estimate model.json log.csv -o result.csv --report report.html

Results go to standard output; summaries, warnings and progress to standard error. The exit status is 0 on \
success, 2 for bad arguments or files, and 3 where the mathematics admits no answer."
)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn command() -> clap::Command {
    flags::add_to(Cli::command())
}

/// Runs the command on `arguments`, of which the first is its own name, and returns the exit status.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let parsed = command().try_get_matches_from(arguments);
    let (cli, matches) = match parsed.and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches))) {
        Ok(parsed) => parsed,
        Err(message) => {
            // There is nowhere left to report a failure.
            let _ = message.print();
            return if message.use_stderr() { 2 } else { 0 };
        }
    };
    let outcome =
        flags::options(&matches).and_then(|options| cli.command.run(&options.monitor(console::Console)));
    progress::clear();
    match outcome {
        Err(error) if !error.is_closed_pipe() => {
            terminal::say(format_args!("error: {error}"));
            if error.is_mathematical() { 3 } else { 2 }
        }
        _ => 0,
    }
}
