//! Monte-Carlo studies, whole or in shards.

mod page;
mod table;

use std::fmt;
use std::io::Write;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use serde::Serialize;
use uie_model::Model;
use uie_sim::{Report, Shard, SimError, Study};

use crate::options::{Flag, Job};
use crate::prepare::{Prepared, Request, has_noise};
use crate::reading::{Opened, even_sampling};
use crate::simulate::simulator;
use crate::{Error, Format, ModelSource, Note, Options, Result, Summary, physics};

/// The run that a prior is learned from. No study has so many that it is also scored.
const TRAINING_RUN: u64 = u64::MAX;

/// What a [`study`] found. It displays as tables, and serializes as `uie montecarlo --json` prints it.
#[derive(Debug, Clone, Serialize)]
#[serde(transparent)]
#[non_exhaustive]
pub struct Comparison {
    /// The figures and the verdict of each method.
    pub figures: Report,
    /// How the methods were prepared.
    #[serde(skip)]
    pub summary: Summary,
    #[serde(skip)]
    title: String,
}

/// Runs each [`Options::method`] on the same `runs` simulated logs of `steps` samples, and says which to trust.
pub fn study(
    model: impl Into<ModelSource>,
    runs: usize,
    steps: usize,
    options: &Options,
) -> Result<Comparison> {
    let (figures, Opened { title, summary, .. }) =
        conduct(&model.into(), runs, steps, options, |study| study.run())?;
    Ok(Comparison { figures, summary, title })
}

/// Runs part `index`, from 1, of the `count` parts of a [`study`]. Save it with serde, for [`merge`].
pub fn study_shard(
    model: impl Into<ModelSource>,
    runs: usize,
    steps: usize,
    (index, count): (usize, usize),
    options: &Options,
) -> Result<Shard> {
    conduct(&model.into(), runs, steps, options, |study| study.run_shard(index, count))
        .map(|(shard, _)| shard)
}

/// Joins the saved shards of a study, each once and in any order, into the figures of the whole to the last bit.
pub fn merge(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Comparison> {
    let read = |path: &Path| {
        serde_json::from_slice(&std::fs::read(path)?).map_err(|error| {
            let remedy = "write one with `uie montecarlo --shard I/N`";
            Error::usage(format_args!("it is not a whole shard ({error}); {remedy}"))
        })
    };
    // One shard is read at a time, since together they may not fit in memory.
    let mut unread = None;
    let merged = merge_shards(paths.into_iter().map_while(|path| {
        read(path.as_ref()).map_err(|error| unread = Some(error.about(path.as_ref().display()))).ok()
    }));
    unread.map_or(merged, Err)
}

/// As [`merge`], for shards in memory.
pub fn merge_shards(shards: impl IntoIterator<Item = Shard>) -> Result<Comparison> {
    Ok(Comparison {
        figures: Shard::merge(shards)?,
        summary: Summary::default(),
        title: "Merged shards".into(),
    })
}

/// Sets the study up for `work` to run.
fn conduct<T>(
    source: &ModelSource,
    runs: usize,
    steps: usize,
    options: &Options,
    work: impl FnOnce(&Study<'_>) -> Result<T, SimError>,
) -> Result<(T, Opened)> {
    let values = &options.values;
    let chosen = &values.method[..];
    options.check_job(Job::Montecarlo)?;
    if chosen.is_empty() {
        return Err(Error::usage("give each --method to study"));
    }
    options.check_methods(chosen)?;
    if let Some(k) = (0..chosen.len()).find(|&k| chosen[..k].contains(&chosen[k])) {
        return Err(Error::usage(format_args!("--method lists {} twice", chosen[k])));
    }
    let mut opened = source.open_as_matrices(options)?;
    let model = &opened.model;
    let plant = values
        .plant
        .as_ref()
        .map_or(Ok(model.clone()), |plant| plant.open(options).map(|plant| plant.model))?;
    let simulator = simulator(&plant, steps, options)?;
    let sampling = simulator.sampling();
    if model.sample_interval().is_some() && even_sampling(model)? != *sampling {
        return Err(Error::usage(
            "the model and the plant have different sample intervals; give one with --dt",
        ));
    }
    let mut study = Study::new(simulator.clone(), runs)?.label(fingerprint(model, &plant, options));
    for &method in chosen {
        let mut said = Summary::default();
        let model =
            &if method.uses(Flag::Prior) { model.clone() } else { physics::linear(model, &mut said)? };
        let request = Request::new(method, options, model, sampling);
        // A prior is learned from a log of its own, so that it is not scored on what it was fitted to. A model without
        // Q and R would simulate none to learn, and the method then says that it needs them.
        let training =
            (has_noise(model) && request.needs_record()?).then(|| simulator.run(TRAINING_RUN)).transpose()?;
        let request = Request { record: training.as_ref().map(|run| run.record()), ..request };
        let Prepared { factory, summary, .. } = request.prepare().map_err(|error| request.advise(error))?;
        said.append(summary);
        said.notes.iter_mut().for_each(|Note { text, .. }| *text = format!("{method}: {text}"));
        opened.summary.announce(said, options);
        study = study.boxed_method(method.name(), factory);
    }
    study = values.threads.into_iter().fold(study, Study::threads);
    study = values.divergence_limit.into_iter().fold(study, Study::divergence_limit);
    let stopped = AtomicBool::new(false);
    let progress =
        |done, total| _ = stopped.fetch_or(options.progress("runs", done, Some(total)).is_err(), Relaxed);
    let done = work(&study.on_progress(progress).stop_when(|| stopped.load(Relaxed)));
    let done =
        done.map_err(|error| if error == SimError::Stopped { Error::Stopped } else { error.into() })?;
    Ok((done, opened))
}

/// The FNV-1a hash of the models and the methods' options, by which shards of different studies are told apart.
fn fingerprint(model: &Model, plant: &Model, options: &Options) -> String {
    // Stored shards hold this hash, so the options of version 1 keep its text: each follows its lead.
    const VERSION_1: [(&str, Flag); 11] = [
        ("MethodOptions { lag: ", Flag::Lag),
        (", prior: ", Flag::Prior),
        (", poles: ", Flag::Poles),
        (", decay: ", Flag::Decay),
        (", alphabet: ", Flag::Alphabet),
        (", observer: Flags { window: ", Flag::Window),
        (", order: ", Flag::Order),
        (", bound: ", Flag::Bound),
        (", boundary_layer: ", Flag::BoundaryLayer),
        (", disturbance: ", Flag::Disturbance),
        (", search_seed: ", Flag::SearchSeed),
    ];
    let show = |flag: Flag| match (flag, &options.texts(flag)[..]) {
        (Flag::Prior, texts @ [_, ..]) => format!("{texts:?}"),
        (Flag::Poles | Flag::Disturbance, [.., text]) => format!("{:?}", Some(text)),
        _ => format!("{:?}", options.values.show(flag)),
    };
    let mut text = format!("{:?}", serde_json::to_string(&[model, plant]).unwrap_or_default());
    text.extend(VERSION_1.map(|(lead, flag)| format!("{lead}{}", show(flag))));
    text.push_str(" }, saved: None }");
    let is_later = |flag: &Flag| flag.is_of_methods() && VERSION_1.iter().all(|(_, listed)| listed != flag);
    let is_given = |flag: &Flag| options.given().any(|given| given == *flag);
    let later = Flag::ALL.iter().copied().filter(is_later).filter(is_given);
    text.extend(later.map(|flag| format!("{flag} {}", show(flag))));
    let hash = text
        .bytes()
        .fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    format!("{hash:016x}")
}

impl Comparison {
    /// A page for any browser, with the methods side by side.
    pub fn report(&self) -> String {
        page::page(&self.figures, &self.title, &self.summary).html()
    }

    /// Writes the figures of every step.
    pub fn write_over_time(&self, output: impl Write, format: Format) -> Result<()> {
        Ok(table::write_over_time(&self.figures, output, format)?)
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.figures.fmt(f)
    }
}
