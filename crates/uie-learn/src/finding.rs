//! What a fit has to say about the log.

use std::fmt;

/// Something that a fit found or could not settle. It displays as one sentence.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    kind: &'static str,
    is_warning: bool,
    text: String,
    place: Option<(usize, usize)>,
}

impl Finding {
    pub(super) fn warning(kind: &'static str, text: impl Into<String>) -> Self {
        Self { kind, is_warning: true, text: text.into(), place: None }
    }

    pub(super) fn note(kind: &'static str, text: impl Into<String>) -> Self {
        Self { is_warning: false, ..Self::warning(kind, text) }
    }

    pub(super) fn at(self, row: usize, output: usize) -> Self {
        Self { place: Some((row, output)), ..self }
    }

    /// A name for programs: `no_variation`, `level_assumed`, `not_converged`, `confounded`, `upper_bound`, `rivals`,
    /// `offset_assumed`, `jump`, `rounded`, `wrapped`, `input_gap`, `pulses` or `hits`.
    pub fn kind(&self) -> &'static str {
        self.kind
    }

    /// Whether the estimates may be off by more than their error bars. The others say what was done.
    pub fn is_warning(&self) -> bool {
        self.is_warning
    }

    /// The row and the output that it is about, from 0.
    pub fn place(&self) -> Option<(usize, usize)> {
        self.place
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// A sample that the model and the rows around it contradict.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Outlier {
    /// Its row, from 0.
    pub row: usize,
    /// Its output, from 0.
    pub output: usize,
    /// What the log has there.
    pub value: f64,
}
