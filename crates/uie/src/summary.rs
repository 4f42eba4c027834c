//! What a job has to say, and the listener that hears it while the job runs.

use std::fmt::{self, Display};
use std::ops::ControlFlow;

use serde::Serialize;
use uie_io::Remarks;

use crate::Options;

/// One labelled line of a summary.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Note {
    /// Its topic, such as `prior`, in at most 12 letters.
    pub label: &'static str,
    /// The line.
    pub text: String,
}

/// What a [`Warning`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum WarningKind {
    /// Something had to be assumed to read a file.
    Reading,
    /// The sensors do not determine an input or a state.
    Observability,
    /// The method suits this model or log badly.
    Method,
    /// The log does not settle what was learned from it.
    Learning,
    /// Some samples cannot be right.
    Outliers,
    /// The log disagrees with the model.
    Mismatch,
}

/// A reason to doubt a result.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// What it is about.
    pub kind: WarningKind,
    /// The cause and the remedy.
    pub message: String,
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The notes and warnings of a job. It displays as the command prints them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// How the job was done, and what it found.
    pub notes: Vec<Note>,
    /// Reasons to doubt it.
    pub warnings: Vec<Warning>,
}

impl Summary {
    pub(crate) fn note(&mut self, label: &'static str, text: impl Into<String>) {
        self.notes.push(Note { label, text: text.into() });
    }

    pub(crate) fn warn(&mut self, kind: WarningKind, message: impl Display) {
        self.warnings.push(Warning { kind, message: message.to_string() });
    }

    pub(crate) fn warn_of_each(
        &mut self,
        kind: WarningKind,
        messages: impl IntoIterator<Item = impl Display>,
    ) {
        messages.into_iter().for_each(|message| self.warn(kind, message));
    }

    pub(crate) fn remarks(&mut self, label: &'static str, remarks: &Remarks) {
        remarks.notes.iter().for_each(|note| self.note(label, note));
        self.warn_of_each(WarningKind::Reading, &remarks.warnings);
    }

    pub(crate) fn append(&mut self, later: Self) {
        self.notes.extend(later.notes);
        self.warnings.extend(later.warnings);
    }

    /// Appends `later`, and tells the monitor at once, since the job may yet take long or fail.
    pub(crate) fn announce(&mut self, later: Self, options: &Options) {
        options.monitor.iter().for_each(|monitor| monitor.summary(&later));
        self.append(later);
    }
}

impl Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for group in self.notes.chunk_by(|a, b| a.label == b.label) {
            for (index, Note { label, text }) in group.iter().enumerate() {
                writeln!(f, "{:<12} {text}", if index == 0 { label } else { "" })?;
            }
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {warning}"))
    }
}

/// How far a stage of a job has come.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// What is being done, or counted.
    pub stage: &'a str,
    /// The steps done; 0 in a stage that does not count.
    pub done: usize,
    /// All the steps, where that is known.
    pub total: Option<usize>,
}

impl Display for Progress<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { stage, done, total } = *self;
        match total {
            Some(total) => write!(f, "{stage}: {done} of {total} ({}%)", 100 * done / total.max(1)),
            None if done > 0 => write!(f, "{stage}: {done}"),
            None => f.write_str(stage),
        }
    }
}

/// Listens to a job while it runs, possibly from several threads. Give one to [`Options::monitor`].
pub trait Monitor: Send + Sync {
    /// Hears how the files were read and the method was prepared. The job's result holds the same.
    fn summary(&self, _part: &Summary) {}

    /// Hears of progress. `Break` ends the job with [`Error::Stopped`](crate::Error::Stopped), as soon as it can stop.
    fn progress(&self, _progress: Progress<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}
