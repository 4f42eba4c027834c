//! The options of each job, as flags of its command.

use clap::builder::{PossibleValue, PossibleValuesParser};
use clap::{Arg, ArgAction, ArgMatches, Command};
use uie::{Argument, Flag, Job, Method, Options, Result};

fn flags_of(command: &str) -> impl Iterator<Item = (Job, Flag)> {
    let job = Job::ALL.iter().copied().filter(move |job| job.name() == command);
    job.flat_map(|job| {
        Flag::ALL.iter().filter(move |flag| flag.jobs().contains(&job)).map(move |&flag| (job, flag))
    })
}

pub(crate) fn add_to(cli: Command) -> Command {
    cli.mut_subcommands(|command| {
        let arguments: Vec<Arg> =
            flags_of(command.get_name()).map(|(job, flag)| argument(job, flag)).collect();
        command.args(arguments)
    })
}

fn argument(job: Job, flag: Flag) -> Arg {
    let argument = Arg::new(flag.name()).long(flag.name()).help(flag.help()).help_heading(flag.heading());
    if flag.argument() == Argument::Switch {
        return argument.action(ArgAction::Set).num_args(0).default_missing_value("true");
    }
    let argument = argument
        .value_name(flag.value_name())
        .action(if flag.repeats() { ArgAction::Append } else { ArgAction::Set })
        .allow_negative_numbers(true)
        .allow_hyphen_values(matches!(flag, Flag::Poles | Flag::Alphabet | Flag::Range));
    match (flag, flag.argument()) {
        (Flag::Method, _) => {
            let methods =
                Method::ALL.iter().map(|method| PossibleValue::new(method.name()).help(method.description()));
            argument
                .value_parser(PossibleValuesParser::new(methods))
                .value_delimiter(',')
                .required(job != Job::Estimate)
        }
        (Flag::SearchSeed, _) if !Flag::Seed.jobs().contains(&job) => argument.visible_alias("seed"),
        (_, Argument::Choice(_, words)) => {
            argument.value_parser(PossibleValuesParser::new(words)).hide_possible_values(true)
        }
        _ => argument,
    }
}

/// The options that the subcommand of `matches` was given.
pub(crate) fn options(matches: &ArgMatches) -> Result<Options> {
    let mut options = Options::new();
    let Some((command, matches)) = matches.subcommand() else { return Ok(options) };
    for (_, flag) in flags_of(command) {
        for text in matches.get_many::<String>(flag.name()).into_iter().flatten() {
            options = options.set(flag.name(), text)?;
        }
    }
    Ok(options)
}
