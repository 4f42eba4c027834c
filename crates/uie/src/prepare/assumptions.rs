//! The priors and the noise that a filter runs on, and the samples that it does without.

use serde::{Serialize, Serializer};
use uie_filters::{Event, Fit, Outlier};
use uie_io::Log;
use uie_model::{InputProcess, Model, Names, Prior, Role};
use uie_observability::words::{cut_short, number};

use crate::summary::stamp;
use crate::{ParameterFinding, Summary, WarningKind};

/// What a filter ran on: as it was given, or as it was learned from the log.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Assumptions {
    /// One for each unknown input, unless the method has no prior or the model holds a joint one.
    pub priors: Vec<PriorFinding>,
    /// Where an input is driven much harder than elsewhere, if its envelope or its hits were learned.
    pub events: Vec<EventFinding>,
    /// The plant's parameters, if it has any that are learned or were fitted.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub parameters: Vec<ParameterFinding>,
    /// What was learned of the noise.
    pub noise: LearnedNoise,
    /// Each sensor's offset, if they were learned.
    pub offsets: Option<Vec<f64>>,
    /// The log-likelihood of the outputs, if the method has a prior and saw the whole log.
    pub log_likelihood: Option<f64>,
    /// The samples that the model and their neighbours contradict.
    pub outliers: Vec<OutlierFinding>,
}

/// The prior of one unknown input.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PriorFinding {
    /// The input's name.
    pub input: String,
    /// It serializes as `--prior` takes it.
    #[serde(serialize_with = "as_text")]
    pub prior: InputProcess,
    /// Whether it comes from the log.
    pub learned: bool,
}

/// A stretch of the log in which an input is driven much harder than in the quiet rows.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct EventFinding {
    /// The input's name.
    pub input: String,
    /// The time of its first row, as the log has it.
    pub start: f64,
    /// Likewise of its last.
    pub end: f64,
    /// Its peak, as a multiple of the quiet rows' size.
    pub strength: f64,
}

/// The diagonals that were learned, since the model has none. They are in the units of the model's own keys.
#[derive(Debug, Clone, Default, Serialize)]
#[serde(rename_all = "UPPERCASE")]
#[non_exhaustive]
pub struct LearnedNoise {
    /// Of Q.
    pub q: Option<Vec<f64>>,
    /// Of R.
    pub r: Option<Vec<f64>>,
}

/// An outlier, or a logger's code for no reading.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct OutlierFinding {
    /// Its row of the result, from 0.
    pub row: usize,
    /// The name of its output, or in a calibration of its input.
    pub output: String,
    /// Its line in the file, from 1.
    pub line: Option<usize>,
    /// Its column in the file, from 1.
    pub column: Option<usize>,
    /// What the log has there.
    pub value: f64,
    /// Whether it was taken as missing.
    pub dropped: bool,
}

fn as_text<S: Serializer>(prior: &InputProcess, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(prior)
}

impl Assumptions {
    /// Also says them, with all else that the `fit` found. Samples are named by their place in the `log`.
    pub(super) fn of_fit(fit: &Fit, names: &Names, log: Option<&Log>, summary: &mut Summary) -> Self {
        let inputs = names.unknown_inputs();
        let processes = fit.prior().processes(inputs.len()).into_iter().flatten();
        let prior = |(index, (input, prior)): (usize, (&String, _))| PriorFinding {
            input: input.clone(),
            prior,
            learned: fit.is_learned(index),
        };
        let time = |row: usize| log.map_or(row as f64, |log| log.times[row]);
        let event = |Event { input, rows, strength, .. }| EventFinding {
            input: inputs[input].clone(),
            start: time(rows.start),
            end: time(rows.end - 1),
            strength,
        };
        let assumptions = Self {
            priors: inputs.iter().zip(processes).enumerate().map(prior).collect(),
            parameters: ParameterFinding::all_of(fit.model()),
            events: fit.events().into_iter().map(event).collect(),
            noise: LearnedNoise { q: fit.learned_q().map(Vec::from), r: fit.learned_r().map(Vec::from) },
            offsets: fit.offsets().map(Vec::from),
            log_likelihood: fit.log_likelihood(),
            outliers: outliers(fit, names, log),
        };
        match fit.prior() {
            Prior::Autoregression(prior) => summary
                .note("prior", format!("the model's autoregression of order {}", prior.coefficients().len())),
            Prior::Linear(_) => summary.note("prior", "the model's own linear one"),
            _ => {}
        }
        assumptions.describe(names, summary);
        for (input, name) in inputs.iter().enumerate() {
            if fit.envelope(input).is_some() || assumptions.events_of(name).next().is_some() {
                summary.note("events", assumptions.describe_events(name));
            }
        }
        let other = if fit.outliers_dropped() { "keep" } else { "drop" };
        describe_log(fit, names, log, &format!("to {other} such samples, give --outliers {other}"), summary);
        assumptions
    }

    /// Likewise for a method without a prior, of a `fit` of the noise in the steps of `model`, which last `dt`.
    pub(super) fn of_noise(
        fit: &Fit,
        model: &Model,
        dt: f64,
        log: Option<&Log>,
        summary: &mut Summary,
    ) -> Self {
        // The Q of a continuous model would be a spectral density.
        let per = if matches!(model, Model::Continuous(_)) { dt } else { 1.0 };
        let q = fit.learned_q().map(|variances| variances.iter().map(|variance| variance / per).collect());
        let assumptions = Self {
            noise: LearnedNoise { q, r: fit.learned_r().map(Vec::from) },
            outliers: outliers(fit, model.names(), log),
            ..Self::default()
        };
        assumptions.describe(model.names(), summary);
        describe_log(fit, model.names(), log, "to keep such samples, put Q and R in the model", summary);
        assumptions
    }

    /// Those of the `input` with this name.
    pub(crate) fn events_of(&self, input: &str) -> impl Iterator<Item = &EventFinding> {
        self.events.iter().filter(move |event| event.input == input)
    }

    /// Of an `input` that has an envelope or hits.
    fn describe_events(&self, input: &str) -> String {
        let Some(strength) = self.events_of(input).map(|event| event.strength).reduce(f64::max) else {
            return format!("{input} changes its size a little, and the error bars follow that");
        };
        let spans =
            self.events_of(input).map(|event| format!("{} to {}", stamp(event.start), stamp(event.end)));
        format!(
            "{input} at t = {}; up to {} times as strong as in the quiet rows",
            cut_short(spans),
            number(strength, 2)
        )
    }

    pub(crate) fn describe(&self, names: &Names, summary: &mut Summary) {
        ParameterFinding::describe(&self.parameters, summary);
        for PriorFinding { input, prior, learned } in &self.priors {
            let source = if *learned { "by maximum likelihood" } else { "as given" };
            summary.note("prior", format!("{input}: {}, {source}", describe_prior(prior)));
        }
        for (label, variances) in [("learned Q", &self.noise.q), ("learned R", &self.noise.r)] {
            let Some(variances) = variances else { continue };
            let list = variances.iter().map(|&variance| number(variance, 4)).collect::<Vec<_>>().join(", ");
            let matrix = if variances.iter().all(|&variance| variance == 0.0) {
                "0".into()
            } else {
                format!("diag({list})")
            };
            summary.note(label, format!("{matrix}, by maximum likelihood, as the model has none"));
        }
        if let Some(offsets) = &self.offsets {
            let each = names
                .outputs()
                .iter()
                .zip(offsets)
                .map(|(name, &offset)| format!("{name}: {}", number(offset, 4)));
            summary.note("offsets", each.collect::<Vec<_>>().join(", "));
        }
    }
}

fn outliers(fit: &Fit, names: &Names, log: Option<&Log>) -> Vec<OutlierFinding> {
    let outlier = |&Outlier { row, output, value, .. }: &Outlier| {
        let place = log.and_then(|log| log.place(row, output));
        let (line, column) = place.map(|place| (place.line, place.column)).unzip();
        OutlierFinding {
            row,
            output: names.outputs()[output].clone(),
            line,
            column,
            value,
            dropped: fit.outliers_dropped(),
        }
    };
    fit.outliers().iter().map(outlier).collect()
}

/// Where a sample stands in the `log`'s file, or else in the result.
pub(crate) fn place_in(log: Option<&Log>, names: &Names, row: usize, output: usize) -> String {
    let in_file = log.and_then(|log| log.place(row, output)).map(|place| place.to_string());
    in_file.unwrap_or_else(|| format!("row {} of {}", row + 1, names.outputs()[output]))
}

/// Says what the `fit` found in the log, and names each sample by its place there. The `remedy` is for outliers.
fn describe_log(fit: &Fit, names: &Names, log: Option<&Log>, remedy: &str, summary: &mut Summary) {
    let place = |row: usize, output: usize| place_in(log, names, row, output);
    summary.add("log", WarningKind::Learning, fit.findings().iter().map(|each| each.remark().located(place)));
    summary.warn_of_each(WarningKind::Outliers, describe_outliers(fit, place, remedy));
}

/// The prior as `--prior` takes it, and what its numbers stand for.
pub(crate) fn describe_prior(prior: &InputProcess) -> String {
    let (labels, values): (Vec<&str>, Vec<f64>) = prior.numbers().into_iter().unzip();
    if values.is_empty() {
        return prior.to_string();
    }
    let given = || prior.parameters().filter_map(|(_, role, value)| Some((role, value?)));
    let std = given().find(|&(role, _)| role == Role::Deviation).map_or(prior.mean(), |(_, std)| std);
    // A number keeps four digits of the size that it is compared with. The mean and its deviation come last.
    let sizes = given().map(|(role, value)| match role {
        Role::Correlation => 10.0 * (1.0 - value.abs()),
        Role::Frequency => 0.01 * value,
        _ => value,
    });
    let rounded =
        |(value, size): (f64, f64)| number(value, 4 + (value / size).abs().log10().clamp(0.0, 13.0) as usize);
    let values: Vec<String> =
        values.into_iter().zip(sizes.chain([10.0 * std, prior.mean_std()])).map(rounded).collect();
    let held = if prior.is_held() { "held-" } else { "" };
    format!("{held}{}:{} ({})", prior.family(), values.join(","), labels.join(", "))
}

/// Neighbours in one output are named as one run.
fn describe_outliers(fit: &Fit, place: impl Fn(usize, usize) -> String, remedy: &str) -> Option<String> {
    let mut outliers: Vec<&Outlier> = fit.outliers().iter().collect();
    outliers.sort_by_key(|outlier| (outlier.output, outlier.row));
    let runs = outliers.chunk_by(|a, b| a.output == b.output && a.row + 1 == b.row).map(|run| {
        let more = if run.len() > 1 { format!(" and the next {}", run.len() - 1) } else { String::new() };
        format!("{} at {}{more}", number(run[0].value, 6), place(run[0].row, run[0].output))
    });
    let (subject, verb) = match outliers.len() {
        0 => return None,
        1 => ("1 outlier".into(), "is"),
        count => (format!("{count} outliers"), "are"),
    };
    let fate = if fit.outliers_dropped() { "dropped" } else { "kept" };
    Some(format!("{subject} {verb} {fate}: {}; {remedy}", cut_short(runs)))
}
