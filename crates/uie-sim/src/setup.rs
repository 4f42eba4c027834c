//! The description of a study, which its shards store and its report repeats.

use serde::{Deserialize, Serialize};

/// What the shards of one study have in common.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Setup {
    pub(crate) runs: usize,
    pub(crate) seed: u64,
    pub(crate) times: Vec<f64>,
    pub(crate) signals: Vec<String>,
    pub(crate) divergence_limit: Option<f64>,
    pub(crate) label: String,
    pub(crate) methods: Vec<MethodHeader>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct MethodHeader {
    pub(crate) name: String,
    /// The names of its `[x, d]`, and how many of them are states.
    pub(crate) quantities: Vec<String>,
    pub(crate) states: usize,
    pub(crate) in_lanes: bool,
}

impl Setup {
    /// What `other` differs in.
    pub(crate) fn difference(&self, other: &Self) -> Option<&'static str> {
        // A format may round the times in their last digit.
        let same_time = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-14 * a.abs();
        let same_times =
            self.times.len() == other.times.len() && self.times.iter().zip(&other.times).all(same_time);
        let agreements = [
            ("number of runs", self.runs == other.runs),
            ("seed", self.seed == other.seed),
            ("steps", same_times),
            ("signals", self.signals == other.signals),
            ("methods", self.methods == other.methods),
            (
                "model or options",
                self.label == other.label && self.divergence_limit == other.divergence_limit,
            ),
        ];
        agreements.into_iter().find(|&(_, agrees)| !agrees).map(|(what, _)| what)
    }
}
