//! What a job has to say: the remarks of its parts, each under a label or a kind.

use std::fmt::{self, Display};

use serde::Serialize;
use uie_model::words::number;
use uie_model::{Remark, Remarks};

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

impl Display for WarningKind {
    /// As it serializes.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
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

    /// Adds a library's `remarks`: its notes under `label`, and its warnings as of this `kind`.
    pub(crate) fn add(
        &mut self,
        label: &'static str,
        kind: WarningKind,
        remarks: impl IntoIterator<Item = Remark>,
    ) {
        for remark in remarks {
            if remark.is_warning() { self.warn(kind, remark) } else { self.note(label, remark.to_string()) }
        }
    }

    /// Adds what a reader says of the file that `label` names.
    pub(crate) fn remarks(&mut self, label: &'static str, remarks: &Remarks) {
        self.add(label, WarningKind::Reading, remarks.iter());
    }

    pub(crate) fn append(&mut self, later: Self) {
        self.notes.extend(later.notes);
        self.warnings.extend(later.warnings);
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

/// A time with every digit that a log's clock may have, but none of its rounding.
pub(crate) fn stamp(time: f64) -> String {
    if time.abs() < 1e6 { number(time, 10) } else { format!("{}", (time * 1e3).round() / 1e3) }
}
