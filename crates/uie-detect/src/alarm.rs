//! What a detector reports. Rows and faults count from 0.

use serde::Serialize;

/// A fault that was detected. It is reported when it is raised, and again when more is known of it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Alarm {
    /// How many alarms came before it.
    pub number: usize,
    /// The last row that had been read when it was raised.
    pub raised: usize,
    /// The first row with the fault, as estimated.
    pub onset: usize,
    /// The faults that fit, likeliest first. Those that look alike are all listed.
    pub candidates: Vec<usize>,
    /// Where no fault fits, or none was named: the outputs that carry the change, the strongest first.
    pub signals: Vec<usize>,
    /// The course of the likeliest.
    pub course: Course,
    /// Its size, if a single fault fits.
    pub size: Option<FaultSize>,
    /// The last row that the onset, the candidates and the size rest on.
    pub assessed: usize,
    /// Whether they are final.
    pub is_final: bool,
    /// The row from which the fault was no longer seen.
    pub cleared: Option<usize>,
}

/// How a fault runs in time, up to the row at which it was assessed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Course {
    /// It is constant from its onset.
    Step,
    /// It grows at a constant rate.
    Drift,
    /// It was constant, and has ended.
    Pulse,
    /// None of those.
    Varying,
    /// No single fault fits, but two together do.
    Several,
    /// No one or two of the faults fit.
    Unexplained,
    /// No fault was named, so any change counts.
    Change,
}

/// The size of a fault, in its own unit: that of a drift at the row assessed, and that of a varying fault where it
/// was strongest.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FaultSize {
    /// The estimate.
    pub value: f64,
    /// Its standard deviation, which allows for the doubt about the onset and the course.
    pub std: f64,
}

/// A sample that was left out, since it explains the residuals better than a fault does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct DroppedSample {
    /// Its row.
    pub row: usize,
    /// Its output; `None` for the whole row.
    pub output: Option<usize>,
}
