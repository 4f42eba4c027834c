//! `uie detect`

use std::io::{self, Write};
use std::path::PathBuf;

use uie::{Alarm, Options, Result};

use super::ReportArgs;
use crate::output::{Output, check_distinct, log_inputs};
use crate::{progress, terminal};

/// Detect faults in a log, and say which they are, whatever the disturbances do
///
/// Each alarm has its time, the fault's onset, the faults that fit and the size with its standard deviation. From
/// standard input an alarm is printed as soon as it is raised, and again when it is final and when it is cleared.
/// Without --faults any change raises an alarm, which names the signals that carry it. The exit status is 0 with or without alarms.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie detect healthy-model.json log.csv
  uie detect model.json log.csv --faults valve,leak,level --report faults.html
  uie detect model.json log.csv --faults valve,level --false-alarms 0.001 --json
  uie detect model.json log.csv --faults valve --healthy 600
  tail -f -n +1 log.csv | uie detect model.json - --faults valve,level")]
pub(crate) struct Args {
    #[arg(value_name = "MODEL", help = super::MODEL)]
    model: PathBuf,
    /// The log, with a column for each output and known input, or - for CSV on standard input
    #[arg(value_name = "LOG")]
    log: PathBuf,
    /// Print JSON at the end instead of words; live alarms then go to standard error
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: ReportArgs,
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    check_distinct(&log_inputs(&args.model, &args.log, options), &[&args.report.path])?;
    let report = args.report.open()?;
    let is_live = args.log.as_os_str() == "-";
    let say = |alarm: &Alarm| {
        progress::clear();
        if args.json {
            terminal::say(alarm);
            return Ok(());
        }
        writeln!(io::stdout(), "{}", terminal::printable(alarm))
    };
    let found = if is_live {
        uie::detect_stream(&args.model, "standard input", io::stdin().lock(), say, options)?
    } else {
        uie::detect(&args.model, &args.log, options)?
    };
    report.map_or(Ok(()), |report| report.put(found.report()))?;
    let output = Output::open(None)?;
    if is_live && !args.json { output.put(found.verdict() + "\n") } else { output.show(&found, args.json) }
}
