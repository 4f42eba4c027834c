//! What a library has to say about work that it finished. Every crate hands its notes and warnings up as these.

use std::fmt;

/// A note on what was done, or a warning. It displays as one sentence.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Remark {
    is_warning: bool,
    text: String,
    place: Option<(usize, usize)>,
}

impl Remark {
    /// Says what was done.
    pub fn note(text: impl Into<String>) -> Self {
        Self { is_warning: false, text: text.into(), place: None }
    }

    /// Gives a reason to doubt the result, and its remedy.
    pub fn warning(text: impl Into<String>) -> Self {
        Self { is_warning: true, ..Self::note(text) }
    }

    /// The same, about the sample in this row and output of the record.
    #[must_use]
    pub fn at(self, row: usize, output: usize) -> Self {
        Self { place: Some((row, output)), ..self }
    }

    /// The same, led by what `name` calls its row and output, if it has a place.
    #[must_use]
    pub fn located(&self, name: impl FnOnce(usize, usize) -> String) -> Self {
        let Some((row, output)) = self.place else { return self.clone() };
        Self { text: format!("{}: {self}", name(row, output)), ..*self }
    }

    /// Whether it is a reason to doubt the result.
    pub fn is_warning(&self) -> bool {
        self.is_warning
    }

    /// The row and the output that it is about, from 0.
    pub fn place(&self) -> Option<(usize, usize)> {
        self.place
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// The text of several [`Remark`]s, sorted into notes and warnings. Show it to the user.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remarks {
    /// How the work was done.
    pub notes: Vec<String>,
    /// Reasons to doubt the result, such as assumptions that may not hold, each with its remedy.
    pub warnings: Vec<String>,
}

impl Remarks {
    /// Adds a note.
    pub fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }

    /// Adds a warning.
    pub fn warn(&mut self, text: impl Into<String>) {
        self.warnings.push(text.into());
    }

    /// The notes, and then the warnings.
    pub fn iter(&self) -> impl Iterator<Item = Remark> {
        self.notes.iter().map(Remark::note).chain(self.warnings.iter().map(Remark::warning))
    }
}

impl Extend<Remark> for Remarks {
    fn extend<T: IntoIterator<Item = Remark>>(&mut self, remarks: T) {
        for Remark { is_warning, text, .. } in remarks {
            if is_warning { self.warn(text) } else { self.note(text) }
        }
    }
}

impl FromIterator<Remark> for Remarks {
    fn from_iter<T: IntoIterator<Item = Remark>>(remarks: T) -> Self {
        let mut all = Self::default();
        all.extend(remarks);
        all
    }
}
