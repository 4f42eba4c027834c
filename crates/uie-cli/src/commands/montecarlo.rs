//! `uie montecarlo`

use std::path::PathBuf;

use uie::{Comparison, Options, Result};

use super::ReportArgs;
use super::simulate::SIGNALS;
use crate::output::{Output, check_distinct, model_inputs};

/// Run methods on many simulated logs, and say which to trust
///
/// All methods get the same noise. For each state and input this gives the bias, the RMSE, the reported standard
/// deviation, the coverage and the settling time, and it says when a method is biased, overconfident or diverges.
#[derive(clap::Args)]
#[command(after_help = format!("{SIGNALS}

Examples:
  uie montecarlo model.json --method umv,fang --runs 20000 --steps 200 --input gaussian:1
  uie montecarlo model.json --plant worn.json --method smoother --prior walk:0.1 \\
      --runs 1000 --steps 500 --input step:1
  uie montecarlo model.json --method umv --runs 1000000 --steps 200 --input sine:1,0.1 \\
      --shard 3/10 -o part3.json
  uie merge part*.json"))]
pub(crate) struct Args {
    #[arg(value_name = "MODEL", help = super::MODEL)]
    model: PathBuf,
    /// The number of runs
    #[arg(long, value_name = "N")]
    runs: usize,
    /// The number of samples in a run
    #[arg(long, value_name = "N")]
    steps: usize,
    /// Run only part I of N, from 1, and write its sums for `uie merge`
    #[arg(long, value_name = "I/N", conflicts_with_all = ["over_time", "report"], value_parser = parse_part)]
    shard: Option<(usize, usize)>,
    #[command(flatten)]
    results: ResultArgs,
}

fn parse_part(text: &str) -> Result<(usize, usize), &'static str> {
    let part = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    part.filter(|&(index, count)| (1..=count).contains(&index))
        .ok_or("give I/N with I from 1 to N, such as 3/10")
}

pub(crate) fn run(args: &Args, options: &Options) -> Result<()> {
    check_distinct(&model_inputs(&args.model, options), &args.results.paths())?;
    let Some(part) = args.shard else {
        return args.results.write(|| uie::study(&args.model, args.runs, args.steps, options));
    };
    let output = Output::open(args.results.output.as_deref())?;
    let shard = uie::study_shard(&args.model, args.runs, args.steps, part, options)?;
    output.put(serde_json::to_string(&shard)? + "\n")
}

/// Where the figures of a study go.
#[derive(clap::Args)]
pub(super) struct ResultArgs {
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    /// Write here instead of standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Also write the figures of every step
    #[arg(long, value_name = "OUT.csv")]
    over_time: Option<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
}

impl ResultArgs {
    pub(super) fn paths(&self) -> [&Option<PathBuf>; 3] {
        [&self.output, &self.over_time, &self.report.path]
    }

    /// The files are opened before `compare` runs, so that a bad path fails early.
    pub(super) fn write(&self, compare: impl FnOnce() -> Result<Comparison>) -> Result<()> {
        let output = Output::open(self.output.as_deref())?;
        let over_time = Output::optional(self.over_time.as_deref())?;
        let report = self.report.open()?;
        let comparison = compare()?;
        report.map_or(Ok(()), |report| report.put(comparison.report()))?;
        if let Some(mut over_time) = over_time {
            let format = over_time.format();
            comparison.write_over_time(&mut over_time, format)?;
            over_time.finish()?;
        }
        output.show(&comparison, self.json)
    }
}
