//! A model from a measured frequency response.

use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use uie_identify::{IdentifyError, Mode, ResponseFit, ResponseIdentifier, modes};
use uie_io::{LoadedResponse, read_response, write_model};
use uie_model::{MeasuredResponse, Model, ResponseValidity};
use uie_observability::words::{cut_short, number};

use crate::estimate::percent;
use crate::files::save;
use crate::options::{Flag, Job};
use crate::validity::describe_validity;
use crate::{Error, Inputs, Options, Result, Summary, WarningKind};

/// A response for [`identify_response`]: a path, or a [`MeasuredResponse`] in memory.
#[derive(Debug, Clone)]
pub struct ResponseSource(Origin);

#[derive(Debug, Clone)]
enum Origin {
    File(PathBuf),
    Memory(MeasuredResponse),
}

macro_rules! from_paths {
    ($($type:ty),*) => {$(
        impl From<$type> for ResponseSource {
            fn from(path: $type) -> Self {
                Self(Origin::File(Path::new(&path).into()))
            }
        }
    )*};
}
from_paths!(&str, String, &Path, PathBuf, &PathBuf);

impl From<MeasuredResponse> for ResponseSource {
    fn from(response: MeasuredResponse) -> Self {
        Self(Origin::Memory(response))
    }
}

/// What [`identify_response`] found. It displays as its summary, and serializes as `--summary` writes it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ResponseIdentification {
    /// The model, and how it recovers the inputs at frequencies that its fit did not see.
    #[serde(flatten)]
    pub found: ResponseFit,
    /// Its modes, slowest first.
    pub modes: Vec<Mode>,
    /// Its band, its lead and its errors.
    pub response: Option<ResponseValidity>,
    /// All of this in words, and the warnings.
    #[serde(flatten)]
    pub summary: Summary,
    #[serde(skip)]
    pub(super) measured: MeasuredResponse,
    #[serde(skip)]
    pub(super) title: String,
    #[serde(skip)]
    inputs: Inputs,
}

/// Fits a model to a measured frequency response, for logs whose rows are [`Options::dt`] apart.
///
/// `unknown_inputs` and `outputs` choose among its signals, by name or by number from 1. An empty list takes them all.
pub fn identify_response(
    response: impl Into<ResponseSource>,
    unknown_inputs: &[&str],
    outputs: &[&str],
    options: &Options,
) -> Result<ResponseIdentification> {
    options.check_job(Job::Identify)?;
    if let Some(flag) = options.given().find(|flag| ![Flag::Dt, Flag::Order].contains(flag)) {
        return Err(Error::usage(format_args!("{flag} has no effect on a frequency response; leave it out")));
    }
    let dt = options
        .values
        .dt
        .ok_or_else(|| Error::usage("give --dt, the time between the samples of the logs to come"))?;
    let mut summary = Summary::default();
    let mut said = Summary::default();
    let (whole, title, inputs) = match response.into().0 {
        Origin::Memory(response) => (response, "response".into(), Inputs::default()),
        Origin::File(path) => {
            let LoadedResponse { response, remarks, .. } =
                read_response(&path).map_err(|error| Error::from(error).about(path.display()))?;
            said.remarks("response", &remarks);
            let title = path.file_name().unwrap_or_default().to_string_lossy().into();
            (response, title, Inputs::default().files([path]))
        }
    };
    let measured = whole.select(&choose(outputs, whole.outputs())?, &choose(unknown_inputs, whole.inputs())?);
    said.note("response", describe(&measured));
    summary.announce(said, options);
    let identifier =
        options.values.order.into_iter().fold(ResponseIdentifier::new(dt), ResponseIdentifier::order);
    let found = identifier.reporter(options.reporter()).fit(&measured).map_err(|error| match error {
        IdentifyError::Cancelled => Error::Stopped,
        other => Error::Identification(other),
    })?;
    let modes = modes(&found.model)?;
    let response = found.model.response().cloned();
    let mut identification =
        ResponseIdentification { found, modes, response, summary, measured, title, inputs };
    identification.summary.append(identification.conclusions());
    Ok(identification)
}

/// The places of the `wanted` among the `names`.
fn choose(wanted: &[&str], names: &[String]) -> Result<Vec<usize>> {
    let place = |item: &&str| {
        let numbered = || item.parse::<usize>().ok()?.checked_sub(1).filter(|&place| place < names.len());
        let missing =
            || Error::usage(format_args!("the response has no {item:?}; choose among {}", cut_short(names)));
        names.iter().position(|name| name == item).or_else(numbered).ok_or_else(missing)
    };
    if wanted.is_empty() { Ok((0..names.len()).collect()) } else { wanted.iter().map(place).collect() }
}

fn describe(response: &MeasuredResponse) -> String {
    let frequencies = response.frequencies();
    format!(
        "from {} to {}, at {} frequencies from {} to {} Hz{}",
        cut_short(response.inputs()),
        cut_short(response.outputs()),
        frequencies.len(),
        number(frequencies[0], 6),
        number(frequencies[frequencies.len() - 1], 6),
        if response.deviations(0).is_some() { ", with its uncertainty" } else { "" }
    )
}

impl ResponseIdentification {
    /// The model, for an [`estimate`](crate::estimate) on logs in the response's units.
    pub fn model(&self) -> Model {
        self.found.model.clone().into()
    }

    /// Writes the model file, which is replaced only once the new one is whole. It refuses the file that was read.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.inputs.check(path.as_ref())?;
        save(path.as_ref(), |file| Ok(write_model(&self.model(), file)?))
    }

    /// The end of the summary, which a [`Monitor`](crate::Monitor) does not hear.
    pub fn conclusions(&self) -> Summary {
        let ResponseFit { model, poles, recovery, remarks, .. } = &self.found;
        let mut summary = Summary::default();
        summary.note("model", format!("{} states, from {poles} poles", model.dimensions().states));
        summary.append(describe_validity(model));
        summary.add("band", WarningKind::Learning, remarks.iter());
        for input in recovery {
            summary.note(
                "held out",
                format!("{}: fit {}, for an input that fills the band", input.input, percent(input.fit)),
            );
        }
        summary
    }
}

impl fmt::Display for ResponseIdentification {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary.fmt(f)
    }
}
