//! The arguments that say how a plant is driven, shared by `uie simulate` and `uie montecarlo`.

use std::path::Path;

use uie_io::LogReader;
use uie_model::{Matrix, Model};
use uie_sim::{Signal, Simulator};

use crate::failure::{Failure, Outcome};
use crate::model_args::even_sampling;

/// The help on signals.
pub(crate) const SIGNALS: &str = "Signals:
  gaussian:STD  uniform:HALF_WIDTH  binary:AMPLITUDE     independent samples
  walk:STD  ar1:RHO,STD                                  STD is that of the driving noise
  sine:AMPLITUDE,HZ  constant:VALUE  zero
  step:AMPLITUDE[,TIME]                                  by default a quarter of the way through
  chirp:AMPLITUDE,FROM_HZ,TO_HZ[,DURATION]               by default over the whole run
  file:LOG.csv[,COLUMN]                                  a row for each step; by default the input's name";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Simulation")]
pub(crate) struct SimulationArgs {
    /// The number of samples in a run
    #[arg(long, value_name = "N")]
    steps: usize,
    /// The unknown input; give it once, or once for each
    #[arg(long, value_name = "SIGNAL")]
    input: Vec<String>,
    /// The known input, in the same way [default: zero]
    #[arg(long, value_name = "SIGNAL")]
    known: Vec<String>,
    /// Another seed gives other noise
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
}

impl SimulationArgs {
    pub(crate) fn simulator(&self, plant: &Model) -> Outcome<Simulator> {
        let names = plant.names();
        if self.input.is_empty() && !names.unknown_inputs().is_empty() {
            return Err(Failure::usage(
                "the model has unknown inputs; give their signal, such as --input gaussian:1",
            ));
        }
        let simulator =
            Simulator::with_sampling(plant.clone(), &even_sampling(plant)?, self.steps)?.seed(self.seed);
        let simulator = signals(&self.input, names.unknown_inputs())
            .and_then(|signals| Ok(simulator.unknown_inputs(signals)?))
            .map_err(|error| error.about("--input"))?;
        if names.inputs().is_empty() && !self.known.is_empty() {
            return Err(Failure::usage("--known has no effect, since the model has no known input"));
        }
        signals(&self.known, names.inputs())
            .and_then(|signals| Ok(simulator.known_inputs(signals)?))
            .map_err(|error| error.about("--known"))
    }

    /// The files that signals are read from.
    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        self.input.iter().chain(&self.known).filter_map(|text| Some(file_and_column(text)?.0))
    }
}

fn signals(texts: &[String], names: &[String]) -> Outcome<Vec<Signal>> {
    let signal = |text: &String, name: Option<&String>| match file_and_column(text) {
        Some((path, column)) => recorded(path, column.or(name.map(String::as_str)).unwrap_or_default())
            .map_err(|error| error.about(path.display())),
        None => Ok(text.parse()?),
    };
    match texts {
        [] => Ok(vec![Signal::ZERO]),
        [text] if !names.is_empty() => names.iter().map(|name| signal(text, Some(name))).collect(),
        _ => texts.iter().enumerate().map(|(k, text)| signal(text, names.get(k))).collect(),
    }
}

fn file_and_column(text: &str) -> Option<(&Path, Option<&str>)> {
    let rest = text.strip_prefix("file:")?;
    Some(match rest.rsplit_once(',') {
        Some((path, column)) if !Path::new(rest).exists() => (Path::new(path), Some(column)),
        _ => (Path::new(rest), None),
    })
}

/// Reads the column as the one output of a stand-in model, so that it takes every dialect that a log may have.
fn recorded(path: &Path, column: &str) -> Outcome<Signal> {
    let one = || Matrix::identity(1, 1);
    let stand_in = Model::builder().a(one()).c(one()).states(["(state)"]).outputs(["(signal)"]).discrete()?;
    let log = LogReader::new(&stand_in.into()).outputs([column]).without_time().open(path);
    // The reader's remedy for a missing column is a flag of uie estimate.
    let log = log.map_err(|error| {
        Failure::usage(error.to_string().replace("them with --outputs", "one with file:LOG.csv,COLUMN"))
    })?;
    Ok(Signal::Recorded(log.record.all_outputs().into()))
}
