//! What a fit has to say about the log.

use std::collections::BTreeSet;
use std::fmt;

use uie_model::Remark;

use crate::problem::Place;

/// What a finding is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Topic {
    NoVariation,
    MeanAssumed,
    NotConverged,
    Confounded,
    UpperBound,
    OtherCandidates,
    OffsetAssumed,
    Jump,
    Rounded,
    Wrapped,
    InputGap,
    ModelError,
    Pulses,
    Hits,
    Hold,
    FaintMean,
    SlowError,
    Parameters,
    Dropped,
    Strength,
    AtRest,
}

impl Topic {
    pub(crate) fn warning(self, text: impl Into<String>) -> Finding {
        Finding { topic: self, remark: Remark::warning(text) }
    }

    pub(crate) fn note(self, text: impl Into<String>) -> Finding {
        Finding { topic: self, remark: Remark::note(text) }
    }
}

/// Something that a fit found or could not settle. It displays as one sentence.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    topic: Topic,
    remark: Remark,
}

impl Finding {
    pub(crate) fn at(self, row: usize, output: usize) -> Self {
        Self { remark: self.remark.at(row, output), ..self }
    }

    /// A name for programs: `no_variation`, `level_assumed`, `not_converged`, `confounded`, `upper_bound`, `rivals`,
    /// `offset_assumed`, `jump`, `rounded`, `wrapped`, `input_gap`, `model_error`, `pulses`, `hits`, `hold`, `faint_mean`,
    /// `slow_error`, `parameters`, `dropped`, `strength` or `at_rest`.
    pub fn kind(&self) -> &'static str {
        match self.topic {
            Topic::NoVariation => "no_variation",
            Topic::MeanAssumed => "level_assumed",
            Topic::NotConverged => "not_converged",
            Topic::Confounded => "confounded",
            Topic::UpperBound => "upper_bound",
            Topic::OtherCandidates => "rivals",
            Topic::OffsetAssumed => "offset_assumed",
            Topic::Jump => "jump",
            Topic::Rounded => "rounded",
            Topic::Wrapped => "wrapped",
            Topic::InputGap => "input_gap",
            Topic::ModelError => "model_error",
            Topic::Pulses => "pulses",
            Topic::Hits => "hits",
            Topic::Hold => "hold",
            Topic::FaintMean => "faint_mean",
            Topic::SlowError => "slow_error",
            Topic::Parameters => "parameters",
            Topic::Dropped => "dropped",
            Topic::Strength => "strength",
            Topic::AtRest => "at_rest",
        }
    }

    /// Whether the estimates may be off by more than their error bars. The others say what was done.
    pub fn is_warning(&self) -> bool {
        self.remark.is_warning()
    }

    /// The row and the output that it is about, from 0.
    pub fn place(&self) -> Option<(usize, usize)> {
        self.remark.place()
    }

    /// It without its [`kind`](Self::kind), as the other crates give theirs.
    pub fn remark(&self) -> &Remark {
        &self.remark
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.remark.fmt(f)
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

/// All that the steps of a fit have found.
#[derive(Debug, Default)]
pub(crate) struct Report {
    pub(crate) findings: Vec<Finding>,
    pub(crate) outliers: BTreeSet<Place>,
    pub(crate) log_likelihood: Option<f64>,
    /// The Occam factor of the hits and the envelopes, which that takes for known, as a logarithm.
    pub(crate) log_occam: f64,
    /// The inputs whose events are all but too short for an envelope.
    pub(crate) may_hit: Vec<usize>,
}

impl Report {
    pub(crate) fn withdraw(&mut self, topic: Topic) {
        self.findings.retain(|finding| finding.topic != topic);
    }

    pub(crate) fn has(&self, topic: Topic) -> bool {
        self.findings.iter().any(|finding| finding.topic == topic)
    }
}

/// "1 hit", or "2 hits".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
