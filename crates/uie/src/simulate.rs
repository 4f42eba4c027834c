//! A simulated log, with the truth beside it.

use std::io::Write;
use std::path::Path;

use uie_io::{Format, Log, LogReader, TableWriter};
use uie_model::{Model, Setting, Spelling};
use uie_sim::{Signal, Simulation, Simulator};

use crate::options::{Flag, Job};
use crate::reading::even_sampling;
use crate::spelling::flag;
use crate::{Error, FLAGS, ModelSource, Options, Result, SignalSource, Summary};

impl SignalSource {
    fn for_input(&self, name: Option<&String>) -> Result<Signal> {
        match self {
            Self::Signal(signal) => Ok(signal.clone()),
            Self::File { path, column } => {
                recorded(path, column.as_ref().or(name).map_or("", String::as_str))
                    .map_err(|error| error.about(path.display()))
            }
        }
    }
}

fn recorded(path: &Path, column: &str) -> Result<Signal> {
    let spelling = Spelling::new(|setting| match setting {
        Setting::Columns => "file:LOG.csv,COLUMN",
        other => flag(other),
    });
    let log = LogReader::without_model([column], None).spelling(spelling).without_time().open(path);
    let log = log.map_err(Error::usage)?;
    Ok(Signal::Recorded(log.record.all_outputs().into()))
}

fn signals(sources: &[SignalSource], names: &[String]) -> Result<Vec<Signal>> {
    match sources {
        [] => Ok(vec![Signal::ZERO]),
        [only] if !names.is_empty() => names.iter().map(|name| only.for_input(Some(name))).collect(),
        _ => sources.iter().enumerate().map(|(k, source)| source.for_input(names.get(k))).collect(),
    }
}

/// The plant, driven as the `options` say.
pub(crate) fn simulator(plant: &Model, steps: usize, options: &Options) -> Result<Simulator> {
    let (names, values) = (plant.names(), &options.values);
    if values.input.is_empty() && !names.unknown_inputs().is_empty() {
        return Err(Error::usage(
            "the model has unknown inputs; give their signal, such as --input gaussian:1",
        ));
    }
    if names.inputs().is_empty() && !values.known.is_empty() {
        return Err(Error::usage("--known has no effect, since the model has no known input"));
    }
    let simulator = Simulator::with_sampling(plant.clone(), &even_sampling(plant)?, steps)?;
    let simulator = signals(&values.input, names.unknown_inputs())
        .and_then(|signals| Ok(simulator.seed(values.seed.unwrap_or(0)).unknown_inputs(signals)?))
        .map_err(|error| error.about(Flag::Input))?;
    if let Some(point) = plant.operating_point().filter(|_| values.known.is_empty()) {
        return Ok(simulator.known_inputs(point.inputs().iter().copied().map(Signal::Constant))?);
    }
    signals(&values.known, names.inputs())
        .and_then(|signals| Ok(simulator.known_inputs(signals)?))
        .map_err(|error| error.about(Flag::Known))
}

/// One run of a plant. It is drawn when it is asked for, the same each time, so writing a long one takes no memory.
#[derive(Debug, Clone)]
pub struct SimulatedLog {
    model: Model,
    simulator: Simulator,
    options: Options,
    summary: Summary,
}

/// Simulates `steps` samples under [`Options::input`].
///
/// The start is drawn from x0 and P0, and the noise from Q, R and S; whichever the model lacks is zero. The
/// signals and the log are in raw units, about any operating point.
pub fn simulate(model: impl Into<ModelSource>, steps: usize, options: &Options) -> Result<SimulatedLog> {
    options.check_job(Job::Simulate)?;
    let opened = model.into().open_as_matrices(options)?;
    let simulator = simulator(&opened.model, steps, options)?;
    Ok(SimulatedLog { model: opened.model, simulator, options: options.clone(), summary: opened.summary })
}

impl SimulatedLog {
    /// The model that was simulated.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// How the model was read.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    fn run(&self) -> u64 {
        self.options.values.run.unwrap_or(0)
    }

    /// The samples and the truth.
    pub fn samples(&self) -> Result<Simulation> {
        Ok(self.simulator.run(self.run())?)
    }

    /// The log as an estimate takes it, which then scores itself against the truth.
    pub fn to_log(&self) -> Result<Log> {
        let mut csv = Vec::new();
        self.write(&mut csv, Format::Csv)?;
        Ok(LogReader::new(&self.model).spelling(FLAGS).read(&csv[..])?)
    }

    /// Writes `t`, the outputs, the known inputs, the states and the unknown inputs.
    pub fn write(&self, output: impl Write, format: Format) -> Result<()> {
        let names = self.model.names();
        let measured = names.outputs().iter().chain(names.inputs()).map(String::as_str);
        let mut table = TableWriter::in_format(
            output,
            ["t"].into_iter().chain(measured).chain(names.estimated()),
            format,
        );
        let mut run = self.simulator.start(self.run());
        for k in 0.. {
            let Some(sample) = run.step()? else { break };
            table.row(
                [&[sample.time], sample.outputs, sample.inputs, sample.truth].into_iter().flatten().copied(),
            )?;
            self.options.row_progress("rows", k, self.simulator.steps())?;
        }
        Ok(table.finish().map(drop)?)
    }
}
