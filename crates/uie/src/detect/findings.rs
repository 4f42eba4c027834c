//! What a search for faults found, as data and in words.

use std::fmt;

use serde::Serialize;
use uie_filters::Course;
use uie_observability::words::number;

use super::Residuals;
use super::traces::AlarmTraces;
use crate::summary::stamp;
use crate::{LearnedNoise, Summary};

/// A fault that was detected. Its times are the log's. It displays as one line.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Alarm {
    /// Its number, from 1.
    pub number: usize,
    /// When it was raised, from the rows up to then.
    pub raised: f64,
    /// When the fault is estimated to have begun.
    pub onset: f64,
    /// The faults that fit, likeliest first. Those that look alike are all listed. Where no fault was named, these
    /// are the signals.
    pub candidates: Vec<String>,
    /// Where no fault fits, or none was named: the outputs that carry the change, the strongest first.
    pub signals: Vec<String>,
    /// The course of the first.
    pub course: Course,
    /// Its size in its own unit: of a drift at the time assessed, and of a varying fault where it was strongest.
    pub size: Option<f64>,
    /// The standard deviation of that size.
    pub size_std: Option<f64>,
    /// The last time that the onset, the candidates and the size rest on.
    pub assessed: f64,
    /// Whether they are final, as they are at the end of the log.
    #[serde(skip)]
    pub is_final: bool,
    /// From when the fault was no longer seen.
    pub cleared: Option<f64>,
}

/// What [`detect`](crate::detect) found. It displays as its alarms, and serializes as `uie detect --json` prints it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Detection {
    /// In the order in which they were raised.
    pub alarms: Vec<Alarm>,
    /// The faults that were looked for.
    pub faults: Vec<String>,
    /// The chance of any alarm in a healthy log.
    pub false_alarms: f64,
    /// The healthy rows that the thresholds come from, unless the model is taken as exact.
    pub healthy_rows: Option<usize>,
    /// The least chance of a false alarm that so many rows show by themselves, with 95% confidence.
    pub supported_false_alarms: Option<f64>,
    /// The rows of the log.
    pub rows: usize,
    /// The number of outliers that were left out.
    pub outliers: usize,
    /// What was learned of the noise.
    pub noise: LearnedNoise,
    /// How the test was set up, and the warnings.
    #[serde(flatten)]
    pub summary: Summary,
    #[serde(skip)]
    pub(super) title: String,
    #[serde(skip)]
    pub(super) traces: AlarmTraces,
    #[serde(skip)]
    pub(super) residuals: Option<Residuals>,
}

impl Alarm {
    /// Which fault it is, in words.
    pub(super) fn culprit(&self) -> String {
        match (&self.candidates[..], self.course) {
            (all, Course::Change) => format!("a change in {}", all.join(", ")),
            ([], _) => format!("none of the faults fits a change in {}", self.signals.join(", ")),
            ([first, second], Course::Several) => format!("{first} and {second} together"),
            (all, Course::Several) => format!("two of {} together", all.join(", ")),
            (all, _) => all.join(" or "),
        }
    }

    /// Its course and size, in words.
    pub(super) fn extent(&self) -> Option<String> {
        let (size, std) = self.size.zip(self.size_std)?;
        let digits = 2 + (size.abs() / std).log10().clamp(0.0, 6.0) as usize;
        let size = format!("{} ± {}", number(size, digits), number(std, 2));
        let subject =
            if self.candidates.len() > 1 { format!("as {}, ", self.candidates[0]) } else { String::new() };
        Some(match self.course {
            Course::Step => format!("{subject}a step of {size}"),
            Course::Drift => format!("{subject}a drift to {size} at t = {}", stamp(self.assessed)),
            Course::Pulse => format!("{subject}a pulse of {size}"),
            _ => format!("{subject}varying, up to about {size}"),
        })
    }
}

impl fmt::Display for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [raised, onset] = [self.raised, self.onset].map(stamp);
        let at_first = if self.is_final { "" } else { "at first sight " };
        write!(f, "alarm {} at t = {raised}: {at_first}{}, from t = {onset}", self.number, self.culprit())?;
        self.extent().iter().try_for_each(|extent| write!(f, "; {extent}"))?;
        self.cleared.iter().try_for_each(|&time| write!(f, "; no longer seen from t = {}", stamp(time)))
    }
}

impl Detection {
    /// Those of every row, unless the log was watched as a stream.
    pub fn residuals(&self) -> Option<&Residuals> {
        self.residuals.as_ref()
    }

    /// The outcome in one sentence.
    pub fn verdict(&self) -> String {
        match self.alarms.len() {
            0 => format!("No alarm in {} rows.", self.rows),
            1 => format!("1 alarm in {} rows.", self.rows),
            count => format!("{count} alarms in {} rows.", self.rows),
        }
    }
}

impl fmt::Display for Detection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.alarms.iter().try_for_each(|alarm| writeln!(f, "{alarm}"))?;
        writeln!(f, "{}", self.verdict())
    }
}
