//! What can be recovered, and by which methods.

mod accuracy;
mod faults;
mod page;
mod placement;

use std::fmt;

use serde::Serialize;
use uie_model::{EstimateError, Model};
use uie_observability::{Analysis, InputAccuracy, Placement, Sensor};

use crate::options::{Flag, Job};
use crate::prepare::{MethodTrials, has_noise};
use crate::reading::Opened;
use crate::{Error, Method, ModelSource, Options, Result, Summary};
pub use faults::{FaultAssessment, SmallestSteps};

/// Whether a method can be made for the model.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct MethodTrial {
    /// The method.
    pub method: Method,
    /// Whether it can.
    pub applies: bool,
    /// Why not, or what to beware of.
    pub remarks: Vec<String>,
    /// The root mean square of the noise in its estimate of each input, found by simulation. It is empty for a method
    /// with a prior, and where the model's noise is not known.
    pub input_noise: Vec<Option<f64>>,
    /// Why it does not apply, without the name of the method, so that several can share a line.
    #[serde(skip)]
    refusal: Option<String>,
}

/// What [`analyze`] found. It displays as words, and serializes as `uie analyze --json` prints it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Assessment {
    /// What can be recovered and how late, and the sensors that would help.
    #[serde(flatten)]
    pub analysis: Analysis,
    /// With [`Options::faults`], which of them can be seen and told apart.
    #[serde(flatten)]
    pub faults: Option<FaultAssessment>,
    /// How well each unknown input is recovered, where the model's noise is known.
    pub accuracy: Vec<InputAccuracy>,
    /// Likewise each virtual sensor.
    pub virtual_accuracy: Vec<InputAccuracy>,
    /// With [`Options::candidates`], which of them lower those errors most.
    pub placement: Option<Placement>,
    /// Each method that was tried.
    pub methods: Vec<MethodTrial>,
    /// Methods that were not tried, since the model is large.
    pub untried_methods: Vec<Method>,
    /// How the model was read.
    #[serde(skip)]
    pub summary: Summary,
    #[serde(skip)]
    model: Model,
    #[serde(skip)]
    title: String,
}

/// Says which unknown inputs and states can be recovered, how late, and by which methods.
pub fn analyze(model: impl Into<ModelSource>, options: &Options) -> Result<Assessment> {
    options.check_job(Job::Analyze)?;
    let Opened { model, title, mut summary } = model.into().open(options)?.linear(options)?;
    options.begin("analysing")?;
    let candidates = Sensor::located(&options.values.candidates, &model)?;
    let setting = accuracy::Setting::new(&model, options)?;
    let placement = placement::rank(&model, setting.as_ref(), &candidates, options)?;
    if placement.is_none() && !candidates.is_empty() {
        let mut said = Summary::default();
        said.note("candidates", format!("they are ranked by expected error only where {}", placement::NEEDS));
        summary.announce(said, options);
    }
    let analysis = Analysis::with_candidates(model.clone(), &candidates)?;
    let faults = FaultAssessment::new(&model, &candidates, options)?;
    let mut accuracy = setting.map_or(Ok(Vec::new()), |setting| setting.accuracy(options))?;
    let virtual_accuracy = accuracy.split_off(model.dimensions().unknown_inputs.min(accuracy.len()));
    let trials = MethodTrials::new(&model, None, options)?;
    let is_tried = |&&method: &&Method| options.values.all_methods == Some(true) || trials.is_quick(method);
    let (tried, untried_methods): (Vec<Method>, Vec<Method>) = Method::ALL.iter().partition(is_tried);
    let trial = |method: Method| match trials.prepare(method, None) {
        Ok(mut prepared) => {
            let noise =
                (!method.uses(Flag::Prior)).then(|| accuracy::noise_of(&mut prepared, &model, options));
            let input_noise = noise.flatten().unwrap_or_default();
            // Warnings that come from stand-in noise would mislead.
            let warnings = prepared.summary.warnings.into_iter().filter(|_| has_noise(&model));
            let remarks =
                warnings.map(|warning| warning.message).chain(accuracy::swamping(&input_noise, &accuracy));
            Ok(MethodTrial { method, applies: true, remarks: remarks.collect(), input_noise, refusal: None })
        }
        Err(Error::Stopped) => Err(Error::Stopped),
        Err(error) => {
            let reason = match error.root() {
                Error::Estimate(EstimateError::Condition { condition, remedy, .. }) => {
                    format!("{condition}; {remedy}")
                }
                _ => error.to_string(),
            };
            Ok(MethodTrial {
                method,
                applies: false,
                remarks: vec![error.to_string()],
                input_noise: Vec::new(),
                refusal: Some(reason),
            })
        }
    };
    let methods = tried.into_iter().map(trial).collect::<Result<_>>()?;
    Ok(Assessment {
        analysis,
        faults,
        accuracy,
        virtual_accuracy,
        placement,
        methods,
        untried_methods,
        summary,
        model,
        title,
    })
}

impl Assessment {
    fn applying(&self) -> Vec<&str> {
        self.methods.iter().filter(|trial| trial.applies).map(|trial| trial.method.name()).collect()
    }

    /// What follows the methods: each a title and its lines.
    fn sections(&self) -> impl Iterator<Item = (&'static str, Vec<String>)> {
        let faults = self.faults.iter().flat_map(FaultAssessment::sections);
        accuracy::sections(&self.accuracy, &self.virtual_accuracy, &self.methods)
            .into_iter()
            .chain(self.placement.iter().flat_map(placement::sections))
            .chain(faults)
            .filter(|(_, lines)| !lines.is_empty())
    }

    /// Each reason, with the methods that fail for it.
    fn refusals(&self) -> Vec<(&str, Vec<&str>)> {
        let mut refusals: Vec<(&str, Vec<&str>)> = Vec::new();
        for trial in &self.methods {
            let Some(reason) = trial.refusal.as_deref() else { continue };
            match refusals.iter_mut().find(|(known, _)| *known == reason) {
                Some((_, methods)) => methods.push(trial.method.name()),
                None => refusals.push((reason, vec![trial.method.name()])),
            }
        }
        refusals
    }
}

impl fmt::Display for Assessment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\nMethods", self.analysis)?;
        if self.model.sample_interval().is_none() {
            f.write_str(
                " (those that work on samples were tried at a short interval; give yours with --dt)",
            )?;
        }
        let applying = self.applying();
        writeln!(
            f,
            "\n  these apply: {}",
            if applying.is_empty() { "none".into() } else { applying.join(", ") }
        )?;
        for (reason, methods) in self.refusals() {
            writeln!(f, "  not {}: {reason}", methods.join(", "))?;
        }
        if !self.untried_methods.is_empty() {
            writeln!(f, "  the observers were not tried, since the model is large; add --all-methods")?;
        }
        for (title, lines) in self.sections() {
            writeln!(f, "\n{title}")?;
            lines.iter().try_for_each(|line| writeln!(f, "  {line}"))?;
        }
        Ok(())
    }
}
