//! The options of every job. `list` declares each once, for Rust, the command and Python alike.

mod choices;
mod declare;
mod help;
mod list;
mod monitor;
mod of_methods;
mod parse;

use std::fmt;

use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use serde::Serialize;

pub use choices::{Angle, Bounds, Interpolation, Offset};
pub use help::{Argument, Section};
pub use list::Flag;
use list::Values;
pub use monitor::Monitor;

use crate::method::list as method_list;
use crate::{Error, Method, Result};

/// The choices for a job; all have a default. Each is a method here, and a flag of the command.
///
/// A job fails on an option that would have no effect on it.
///
/// ```
/// use uie::{Lag, Method, Options};
///
/// let typed = Options::new().method(Method::Umv).lag(Lag::Rows(3));
/// let from_text = Options::new().set("method", "umv")?.set("lag", "3")?;
/// # Ok::<(), uie::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) values: Values,
    /// Each option that was given, with its text if it came as text.
    given: Vec<(Flag, Option<String>)>,
    monitor: Option<Arc<dyn Monitor>>,
}

/// A job that takes options.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[expect(missing_docs, reason = "each is its command")]
#[non_exhaustive]
pub enum Job {
    Analyze,
    Convert,
    Design,
    Detect,
    Estimate,
    Identify,
    Montecarlo,
    Simulate,
    Fit,
}

impl Job {
    /// Every job.
    pub const ALL: &[Self] = &[
        Self::Analyze,
        Self::Convert,
        Self::Design,
        Self::Detect,
        Self::Estimate,
        Self::Fit,
        Self::Identify,
        Self::Montecarlo,
        Self::Simulate,
    ];

    /// Its command.
    pub fn name(self) -> String {
        fmt::from_fn(|f| self.serialize(f)).to_string()
    }
}

impl Options {
    /// Every default.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets an option from the text that the command takes. Its `name` is the flag's, without the dashes before it.
    pub fn set(mut self, name: &str, text: &str) -> Result<Self> {
        let flag: Flag = name.parse()?;
        self.values.read(flag, text).map_err(|error| error.about(flag))?;
        self.given.push((flag, Some(text.into())));
        Ok(self)
    }

    /// The files that these options read, which no output may replace.
    #[doc(hidden)]
    pub fn files(&self) -> Vec<&Path> {
        let named = [Flag::Candidates, Flag::Disturbance, Flag::Plant].map(|flag| self.texts(flag));
        let signals = self.values.input.iter().chain(&self.values.known).filter_map(|signal| signal.path());
        named.into_iter().flatten().map(Path::new).filter(|path| path.is_file()).chain(signals).collect()
    }

    /// No option, but the same monitor.
    pub(crate) fn defaults(&self) -> Self {
        Self { monitor: self.monitor.clone(), ..Self::default() }
    }

    pub(crate) fn given(&self) -> impl Iterator<Item = Flag> {
        self.given.iter().map(|&(flag, _)| flag)
    }

    pub(crate) fn texts(&self, wanted: Flag) -> Vec<&str> {
        self.given
            .iter()
            .filter(|(flag, _)| *flag == wanted)
            .filter_map(|(_, text)| text.as_deref())
            .collect()
    }

    /// The first option that says how to read a log.
    pub(crate) fn of_reading(&self) -> Option<Flag> {
        let is_subtracted = self.values.offset != Some(Offset::Learn);
        self.given().find(|&flag| flag.section() == Section::Log || (flag == Flag::Offset && is_subtracted))
    }

    /// The first option of a section that was given.
    pub(crate) fn of_section(&self, section: Section) -> Option<Flag> {
        self.given().find(|flag| flag.section() == section)
    }

    /// Fails on an option that `job` does not take.
    pub(crate) fn check_job(&self, job: Job) -> Result<()> {
        match self.given().find(|flag| !flag.jobs().contains(&job)) {
            Some(flag) => {
                Err(Error::usage(format_args!("{flag} has no effect on {}; leave it out", job.name())))
            }
            None => Ok(()),
        }
    }

    /// Fails on an option of some methods that none of the `chosen` uses.
    pub(crate) fn check_methods(&self, chosen: &[Method]) -> Result<()> {
        if self.values.offset == Some(Offset::Learn) && !chosen.iter().any(|method| method.uses(Flag::Prior))
        {
            return Err(Error::usage(
                "--offset learn needs a prior on the input; use --method smoother or augmented",
            ));
        }
        let is_idle = |&flag: &Flag| flag.is_of_methods() && !chosen.iter().any(|method| method.uses(flag));
        let Some(flag) = self.given().find(is_idle) else { return Ok(()) };
        Err(Error::usage(format_args!(
            "{flag} has no effect on {}; leave it out, or choose a --method that uses it: {}",
            method_list(chosen),
            method_list(Method::ALL.iter().filter(|method| method.uses(flag))),
        )))
    }

    /// The method of a job that runs only one.
    pub(crate) fn one_method(&self) -> Result<Option<Method>> {
        match self.values.method[..] {
            [] | [_] => Ok(self.values.method.first().copied()),
            _ => Err(Error::usage("give one --method; uie montecarlo compares several")),
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.given().map(|flag| (flag.name(), self.values.show(flag)))).finish()
    }
}

impl FromStr for Flag {
    type Err = Error;

    /// From its name, in which underscores may stand for dashes.
    fn from_str(name: &str) -> Result<Self> {
        let flag = Self::ALL.iter().copied().find(|flag| flag.name() == name.replace('_', "-"));
        flag.ok_or_else(|| Error::usage(format_args!("there is no option {name:?}")))
    }
}

impl fmt::Display for Flag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--{}", self.name())
    }
}
