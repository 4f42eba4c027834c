//! `uie analyze`

mod page;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use serde::Serialize;
use uie_model::{Dimensions, Matrix, Model, Sampling};
use uie_observability::{Analysis, Sensor};

use crate::failure::{Failure, Outcome};
use crate::methods::{self, Method, MethodOptions, Request};
use crate::model_args::ModelArgs;
use crate::output::{check_distinct, print, print_json};
use crate::progress::Progress;
use crate::report::{ReportArgs, file_name};
use crate::summary::Summary;

/// Trying every design takes far longer than the analysis, so past this many states and inputs it is optional.
const MOST_FOR_TRIALS: usize = 40;

/// Say which unknown inputs and states can be recovered, how late, and by which methods
///
/// Where something cannot be recovered, this names the hidden combination and the sensors that would reveal it.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  uie analyze model.json --report analysis.html
  uie analyze plant.mat --unknown 2 --json
  uie analyze model.json --candidates sensors.json")]
pub(crate) struct Args {
    #[command(flatten)]
    model: ModelArgs,
    /// Print JSON instead of words
    #[arg(long)]
    json: bool,
    /// Sensors that could be added, in place of single states: `[{"name": "strain", "C": [1, -1], "H": [0]}, …]`
    #[arg(long, value_name = "SENSORS.json")]
    candidates: Option<PathBuf>,
    /// Try every method even on a large model, which can take minutes
    #[arg(long)]
    all_methods: bool,
    #[command(flatten)]
    report: ReportArgs,
}

/// Whether a method can be built for the model.
#[derive(Serialize)]
struct Trial {
    method: String,
    applies: bool,
    /// Why not, or what to beware of.
    remarks: Vec<String>,
}

#[derive(Serialize)]
struct Findings {
    #[serde(flatten)]
    analysis: Analysis,
    methods: Vec<Trial>,
    /// Methods that were not tried, since the model is large.
    untried_methods: Vec<String>,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let inputs: Vec<&Path> =
        std::iter::once(&args.model.path).chain(&args.candidates).map(AsRef::as_ref).collect();
    check_distinct(&inputs, &[args.report.path.as_deref()])?;
    let (mut summary, report) = (Summary::default(), args.report.open()?);
    let model = args.model.load_into(&mut summary)?;
    let candidates =
        args.candidates.as_deref().map(|path| read_candidates(path).map_err(|e| e.about(path.display())));
    let candidates = candidates.transpose()?.unwrap_or_default();
    let progress = Progress::new();
    progress.update("analysing");
    let analysis = Analysis::with_candidates(model.clone(), &candidates)?;
    let is_small = args.all_methods || model.dimensions().estimated() <= MOST_FOR_TRIALS;
    let (tried, untried): (Vec<Method>, Vec<Method>) =
        Method::value_variants().iter().partition(|method| is_small || !method.is_observer());
    let methods = try_methods(&model, &tried, &progress)?;
    drop(progress);
    let findings =
        Findings { analysis, methods, untried_methods: untried.iter().map(Method::to_string).collect() };
    if let Some(report) = report {
        findings.page(&model, &file_name(&args.model.path), &summary).save(report)?;
    }
    if args.json { print_json(&findings) } else { print(&findings.in_words(&model)) }
}

fn read_candidates(path: &Path) -> Outcome<Vec<Sensor>> {
    let advice = r#"give a list such as [{"name": "strain", "C": [1, -1]}]"#;
    match serde_json::from_slice::<Vec<Sensor>>(&fs::read(path)?) {
        Ok(sensors) if sensors.is_empty() => {
            Err(Failure::usage(format_args!("it lists no sensor; {advice}")))
        }
        Ok(sensors) => Ok(sensors),
        Err(error) => Err(Failure::usage(format_args!("{error}; {advice}"))),
    }
}

/// Builds each method as `uie estimate` would, so that the two cannot disagree.
fn try_methods(model: &Model, tried: &[Method], progress: &Progress) -> Outcome<Vec<Trial>> {
    // Whether a method applies depends on neither the prior nor the noise, which a log could supply.
    let mut options = MethodOptions::default();
    options.prior.push("white:1".into());
    let options = &options;
    let is_noisy = !methods::needs_record(Method::Umv, options, model);
    let noisy = &if is_noisy { model.clone() } else { with_unit_noise(model)? };
    let sampling = &Sampling::even(model.sample_interval().map_or_else(|| nominal_interval(model), Ok)?)?;
    let trial = |&method: &Method| {
        progress.update(format_args!("trying {method}"));
        let model = if method.is_observer() { model } else { noisy };
        let (applies, remarks) =
            match methods::build(Request { method, options, model, sampling, record: None, progress }) {
                Ok(built) => (true, if is_noisy { built.warnings } else { Vec::new() }),
                Err(Failure::Usage(reason) | Failure::NoAnswer(reason)) => (false, vec![reason]),
                Err(Failure::ClosedPipe) => (false, Vec::new()),
            };
        Trial { method: method.to_string(), applies, remarks }
    };
    Ok(tried.iter().map(trial).collect())
}

fn with_unit_noise(model: &Model) -> Outcome<Model> {
    let Dimensions { states: n, outputs: p, .. } = model.dimensions();
    let builder = model.to_builder()?.q(Matrix::identity(n, n)).r(Matrix::identity(p, p));
    Ok(match model {
        Model::Discrete(_) => builder.discrete_model()?.into(),
        Model::Continuous(_) => builder.continuous()?.into(),
    })
}

/// For a continuous model without `dt`: a tenth of its fastest time constant.
fn nominal_interval(model: &Model) -> Outcome<f64> {
    let Model::Continuous(uie_model::System::Invariant(model)) = model else { return Ok(1.0) };
    let fastest = uie_linalg::spectral_radius(model.a())?;
    Ok(0.1 / if fastest.is_normal() { fastest } else { 1.0 })
}

impl Findings {
    fn applying(&self) -> Vec<&str> {
        self.methods.iter().filter(|t| t.applies).map(|t| t.method.as_str()).collect()
    }

    /// Each reason, with the methods that fail for it.
    fn refusals(&self) -> Vec<(&str, Vec<&str>)> {
        let mut refusals: Vec<(&str, Vec<&str>)> = Vec::new();
        for trial in self.methods.iter().filter(|trial| !trial.applies) {
            let remark = trial.remarks.first().map_or("", String::as_str);
            let reason = remark.split_once("does not apply: ").map_or(remark, |(_, reason)| reason);
            match refusals.iter_mut().find(|refusal| refusal.0 == reason) {
                Some(refusal) => refusal.1.push(&trial.method),
                None => refusals.push((reason, vec![&trial.method])),
            }
        }
        refusals
    }

    fn in_words(&self, model: &Model) -> String {
        let mut text = format!("{}\nMethods", self.analysis);
        if model.sample_interval().is_none() {
            text += " (those that work on samples were tried at a short interval; give yours with --dt)";
        }
        let applying = self.applying();
        let _ = writeln!(
            text,
            "\n  these apply: {}",
            if applying.is_empty() { "none".into() } else { applying.join(", ") }
        );
        for (reason, methods) in self.refusals() {
            let _ = writeln!(text, "  not {}: {reason}", methods.join(", "));
        }
        if !self.untried_methods.is_empty() {
            text += "  the observers were not tried, since the model is large; add --all-methods\n";
        }
        // Names come from the user's file.
        text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
    }
}
