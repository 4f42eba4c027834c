//! `uie montecarlo`

pub(super) mod merge;
mod page;
mod results;

use std::io::{self, Write};
use std::path::PathBuf;
use std::str::FromStr;

use uie_model::{EstimateError, Model, Record};
use uie_sim::{SimError, Simulator, Study};

use crate::failure::{Failure, Outcome};
use crate::methods::{self, Method, MethodOptions, Request};
use crate::model_args::{ModelArgs, even_sampling};
use crate::output::check_distinct;
use crate::progress::Progress;
use crate::report::file_name;
use crate::simulation_args::{SIGNALS, SimulationArgs};
use crate::summary::Summary;
use results::ResultArgs;

/// The run that a prior is learned from. No study has so many that it is also scored.
const TRAINING_RUN: u64 = u64::MAX;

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
    #[command(flatten)]
    model: ModelArgs,
    /// The number of runs
    #[arg(long, value_name = "N")]
    runs: usize,
    /// The number of threads, which changes no figure [default: one for each core]
    #[arg(long, value_name = "T")]
    threads: Option<usize>,
    /// Run only part I of N, from 1, and write its sums for `uie merge`
    #[arg(long, value_name = "I/N", conflicts_with_all = ["over_time", "report"])]
    shard: Option<Part>,
    /// Count a run as diverged above this root mean square error [default: a million times the signals]
    #[arg(long, value_name = "RMSE")]
    divergence_limit: Option<f64>,
    #[command(flatten)]
    results: ResultArgs,
    #[command(flatten)]
    simulation: SimulationArgs,
    /// The true plant, where it is not the methods' model; it is read with the same flags
    #[arg(long, value_name = "MODEL")]
    plant: Option<PathBuf>,
    /// The estimators, between commas
    #[arg(long, value_name = "M", required = true, value_delimiter = ',', help_heading = "Method")]
    method: Vec<Method>,
    #[command(flatten)]
    options: MethodOptions,
}

#[derive(Debug, Clone, Copy)]
struct Part(usize, usize);

impl FromStr for Part {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let part = text
            .split_once('/')
            .and_then(|(index, count)| Some(Self(index.parse().ok()?, count.parse().ok()?)));
        part.filter(|part| (1..=part.1).contains(&part.0)).ok_or("give I/N with I from 1 to N, such as 3/10")
    }
}

pub(crate) fn run(args: &Args) -> Outcome {
    let Args { options, method: chosen, .. } = args;
    options.check(chosen)?;
    if let Some(k) = (0..chosen.len()).find(|&k| chosen[..k].contains(&chosen[k])) {
        return Err(Failure::usage(format_args!("--method lists {} twice", chosen[k])));
    }
    let models = [&args.model.path].into_iter().chain(&args.plant).map(PathBuf::as_path);
    check_distinct(&models.chain(args.simulation.files()).collect::<Vec<_>>(), &args.results.paths())?;
    let (destination, mut summary) = (args.results.open()?, Summary::default());
    let Some(Part(index, count)) = args.shard else {
        let report = conduct(args, &mut summary, |study| study.run())?;
        return destination.write(&report, &file_name(&args.model.path), &summary);
    };
    let (shard, mut output) =
        (conduct(args, &mut summary, |study| study.run_shard(index, count))?, destination.into_output());
    serde_json::to_writer(&mut output, &shard).map_err(io::Error::from)?;
    writeln!(output)?;
    output.finish()
}

/// Sets the study up, and shows progress while `work` runs it.
fn conduct<T>(
    args: &Args,
    summary: &mut Summary,
    work: impl FnOnce(&Study<'_>) -> Result<T, SimError>,
) -> Outcome<T> {
    let Args { options, method: chosen, .. } = args;
    let model = &args.model.load_into(summary)?;
    let plant = args.plant.as_ref().map_or_else(|| Ok(model.clone()), |path| args.model.load_other(path))?;
    let simulator = args.simulation.simulator(&plant)?;
    let (sampling, progress) = (&simulator.sampling().clone(), &Progress::new());
    if model.sample_interval().is_some() && even_sampling(model)? != *sampling {
        return Err(Failure::usage(
            "the model and the plant have different sample intervals; give one with --dt",
        ));
    }
    // The sizes are checked before any long work.
    Study::new(simulator.clone(), args.runs)?;
    let record = &training_record(&simulator, model, args)?;
    let build = |method: Method| {
        methods::build(Request { method, options, model, sampling, record: record.as_ref(), progress })
    };
    let mut study = Study::new(simulator, args.runs)?.label(fingerprint(model, &plant, options));

    for &method in chosen {
        // Built once here, to fail early and to say what it learned.
        let built = build(method)?;
        built.summary.into_iter().for_each(|(label, text)| summary.line(label, format!("{method}: {text}")));
        built.warnings.into_iter().for_each(|warning| summary.warn(warning));
        study = study.boxed_method(method.to_string(), move || match build(method) {
            Ok(built) => Ok(built.estimator),
            Err(failure) => Err(EstimateError::Option(format!("{failure:?}"))),
        });
    }
    study = args.threads.into_iter().fold(study, Study::threads);
    study = args.divergence_limit.into_iter().fold(study, Study::divergence_limit);
    Ok(work(&study.on_progress(|done, total| progress.count("runs", done, total)))?)
}

/// A log of its own for the methods that learn their prior, so that they are not scored on what they were fitted to.
fn training_record(simulator: &Simulator, model: &Model, args: &Args) -> Outcome<Option<Record>> {
    // Without Q and R there is nothing to learn them from, and the method says that it needs them.
    let has_noise = !methods::needs_record(Method::Umv, &args.options, model);
    let learns =
        has_noise && args.method.iter().any(|&method| methods::needs_record(method, &args.options, model));
    Ok(if learns { Some(simulator.run(TRAINING_RUN)?.record().clone()) } else { None })
}

/// The FNV-1a hash of the models and the options, by which shards of different studies are told apart.
fn fingerprint(model: &Model, plant: &Model, options: &MethodOptions) -> String {
    let text = format!("{:?}{options:?}", serde_json::to_string(&[model, plant]).unwrap_or_default());
    let hash = text
        .bytes()
        .fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    format!("{hash:016x}")
}
