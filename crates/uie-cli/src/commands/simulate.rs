//! `uie simulate`

use std::path::PathBuf;

use uie_io::TableWriter;

use crate::failure::Outcome;
use crate::model_args::ModelArgs;
use crate::output::{Output, check_distinct};
use crate::progress::Progress;
use crate::simulation_args::{SIGNALS, SimulationArgs};

/// Write a simulated log, with the true states and unknown inputs
///
/// The log is valid input for `uie estimate`, which scores its estimates against the truth. The start is drawn
/// from x0 and P0, and the noise from Q, R and S; whichever the model lacks is zero.
#[derive(clap::Args)]
#[command(after_help = format!("{SIGNALS}

Examples:
  uie simulate model.json --steps 1000 --input sine:1,0.05 -o log.csv
  uie simulate model.json --steps 500 --input step:2,10 --input file:wind.csv,gust --known binary:1"))]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Write the log here instead of standard output
    #[arg(short, long, value_name = "OUT.csv")]
    output: Option<PathBuf>,
    #[command(flatten)]
    simulation: SimulationArgs,
    /// Which run of the seed to draw, as `uie montecarlo` numbers them
    #[arg(long, value_name = "I", default_value_t = 0)]
    run: u64,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let sources: Vec<_> = args.simulation.files().chain([args.model.path.as_path()]).collect();
    check_distinct(&sources, &[args.output.as_deref()])?;
    let simulator = args.simulation.simulator(&args.model.load()?)?;
    let names = simulator.names();
    let measured = names.outputs().iter().chain(names.inputs()).map(String::as_str);
    let header = ["t"].into_iter().chain(measured).chain(names.estimated());
    let mut table = TableWriter::new(Output::open(args.output.as_deref())?, header);
    let (mut run, progress) = (simulator.start(args.run), Progress::new());
    for k in 0.. {
        let Some(sample) = run.step()? else { break };
        table.row(
            [&[sample.time], sample.outputs, sample.inputs, sample.truth].into_iter().flatten().copied(),
        )?;
        if k % (1 << 14) == 0 {
            progress.count("rows", k, simulator.steps());
        }
    }
    table.finish()?.finish()
}
