use thiserror::Error;
use uie_linalg::LinalgError;
use uie_model::ModelError;

/// Why an analysis has no answer.
#[derive(Debug, Clone, PartialEq, Error)]
#[non_exhaustive]
pub enum AnalysisError {
    /// The model cannot be read at some step.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A list has the wrong length, or holds a number that is not finite.
    #[error("{0}")]
    Argument(String),
    /// The matrices of a window would be too large.
    #[error(
        "a window with r = {r} is too large: this model's matrices fit up to r = {largest}; take a shorter \
         window, or use the analysis, which does not form them"
    )]
    TooLarge {
        /// The r that was asked for.
        r: usize,
        /// The largest r that fits; 0 where none does.
        largest: usize,
    },
    /// The outputs of a window do not fix its start and inputs.
    #[error(
        "y_0 … y_{r} do not fix the start and the inputs: Ψ has rank {rank} but {columns} columns; take r of \
         at least r_min, or add a sensor"
    )]
    NotObservable {
        /// The window's last step.
        r: usize,
        /// The rank of Ψ_r.
        rank: usize,
        /// Its number of columns.
        columns: usize,
    },
    /// The model is continuous and time-varying.
    #[error("a continuous time-varying model has no rank tests of its own; sample it first")]
    NotSampled,
    /// A matrix routine failed.
    #[error(transparent)]
    Numerical(#[from] LinalgError),
}

impl AnalysisError {
    /// Whether the input is valid, but the mathematics admits no answer.
    pub fn is_mathematical(&self) -> bool {
        matches!(self, Self::NotObservable { .. } | Self::Numerical(_))
    }
}
