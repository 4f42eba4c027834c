/// What a reader has to say about a file that it accepted. Show it to the user.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remarks {
    /// How the file was read.
    pub notes: Vec<String>,
    /// Assumptions that make the result wrong if they do not hold, each with its remedy.
    pub warnings: Vec<String>,
}

impl Remarks {
    pub(crate) fn note(&mut self, text: impl Into<String>) {
        self.notes.push(text.into());
    }

    pub(crate) fn warn(&mut self, text: impl Into<String>) {
        self.warnings.push(text.into());
    }
}
