//! `uie reproduce`

use clap::builder::{PossibleValuesParser, TypedValueParser};
use uie::sim::reproduce::Example;
use uie::{Options, Result};

use super::ReportArgs;
use crate::output::Output;

/// Run the papers' examples, and set each claim beside what is measured
///
/// A claim that fails is a finding, not an error, so the exit status is still 0.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie reproduce
  uie reproduce aircraft --report aircraft.html
  uie reproduce fang --json")]
pub(crate) struct Args {
    /// One example, or `fang` for both of that paper's [default: all]
    #[arg(value_name = "EXAMPLE", value_parser = choices())]
    example: Option<Examples>,
    /// Print the findings, figures and traces as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    report: ReportArgs,
}

/// An alias, since clap takes a `Vec` for a repeated argument.
type Examples = Vec<Example>;

fn choices() -> impl TypedValueParser<Value = Examples> {
    let names = ["all", "fang"].into_iter().chain(Example::ALL.iter().map(|example| example.name()));
    PossibleValuesParser::new(names).map(|name| {
        Example::ALL
            .iter()
            .copied()
            .filter(|example| name == "all" || example.name().starts_with(&name))
            .collect()
    })
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    let report = args.report.open()?;
    let results = uie::reproduce(args.example.as_deref().unwrap_or(Example::ALL), options)?;
    report.map_or(Ok(()), |report| report.put(results.report()))?;
    Output::open(None)?.show(&results, args.json)
}
