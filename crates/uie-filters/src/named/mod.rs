//! The filters of the papers, each under its own name.
//!
//! All of them predict x̄_k, form the residual ν = y − C x̄ − D u, and apply three [`Gains`] to it. A paper's
//! file holds only its rule for those gains. The covariance that any gains achieve is worked out once, in
//! `step`, as a factor.

mod fang;
mod fang_convergence;
mod filter;
mod gillijns_de_moor;
mod palanthandalam;
mod recursion;
mod rule;
mod step;

use std::fmt;

use uie_linalg::{Matrix, View};
use uie_model::EstimateError;

pub use fang_convergence::ConvergenceTest;
pub use filter::NamedFilter;
pub(crate) use recursion::Recursion;

/// Which paper's filter. All but `Kalman` are unbiased whatever the input is, and need S = 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Named {
    /// Kalman's filter, which takes the unknown input as zero and does not estimate it.
    Kalman,
    /// Kitanidis' filter, for H = 0 and rank CG = rank G. The input is the one implicit in it, a sample late.
    Kitanidis,
    /// Gillijns and De Moor's filters: for H = 0 and rank CG = q, a sample late; or for rank H = q, at once.
    GillijnsDeMoor,
    /// Palanthandalam-Madapusi and Bernstein's gain (III.19), with the input by (III.35) or (III.39).
    Palanthandalam,
    /// Algorithm 1 of Fang, Shi and Yi, for rank H = q. It reports a smaller covariance than it achieves.
    /// Its x_k uses the samples before k.
    Fang,
    /// Theorems 3 and 4 of the same paper, which are optimal.
    FangExact,
}

impl Named {
    /// Every filter.
    pub const ALL: &[Self] = &[
        Self::Kalman,
        Self::Kitanidis,
        Self::GillijnsDeMoor,
        Self::Palanthandalam,
        Self::Fang,
        Self::FangExact,
    ];

    /// Its name on the command line and in files.
    pub fn name(self) -> &'static str {
        ["kalman", "kitanidis", "gillijns-de-moor", "palanthandalam", "fang", "fang-exact"][self as usize]
    }

    /// The filter of this [`name`](Self::name).
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|named| named.name() == name)
    }

    fn choose(self, step: &rule::FilterStep<'_>) -> Result<rule::Choice, rule::Refusal> {
        match self {
            Self::Kalman => palanthandalam::kalman(step),
            Self::Kitanidis => palanthandalam::kitanidis(step),
            Self::Palanthandalam => palanthandalam::general(step),
            Self::GillijnsDeMoor if step.late => gillijns_de_moor::without_feedthrough(step),
            Self::GillijnsDeMoor => gillijns_de_moor::with_feedthrough(step),
            Self::Fang => fang::algorithm_1(step),
            Self::FangExact => fang::exact(step),
        }
    }

    fn refuses(self, condition: String, remedy: &str) -> EstimateError {
        EstimateError::Condition { method: self.name(), condition, remedy: remedy.into() }
    }
}

impl fmt::Display for Named {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The gains of one step on the residual ν = y_k − C x̄_k − D u_k, with a column for each output.
///
/// ```text
/// x̂_k = x̄_k + state·ν        d̂_{k−lag} = input·ν        x̄_{k+1} = A x̄_k + B u_k + prediction·ν
/// ```
#[derive(Debug, Clone)]
pub struct Gains {
    pub(crate) state: Matrix,
    pub(crate) input: Option<Matrix>,
    pub(crate) prediction: Matrix,
    pub(crate) own: Vec<(&'static str, Matrix)>,
}

impl Gains {
    /// From the residual to the state's estimate.
    pub fn state(&self) -> View<'_> {
        self.state.as_ref()
    }

    /// From the residual to the input's estimate, if this step gives one.
    pub fn input(&self) -> Option<View<'_>> {
        self.input.as_ref().map(Matrix::as_ref)
    }

    /// From the residual to the next prediction.
    pub fn prediction(&self) -> View<'_> {
        self.prediction.as_ref()
    }

    /// The gains as the filter's paper has them, under its letters: `K`, `L`, `M`, `H` or `Pi`.
    pub fn own(&self) -> impl Iterator<Item = (&'static str, View<'_>)> {
        self.own.iter().map(|(letter, gain)| (*letter, gain.as_ref()))
    }

    /// One of [`own`](Self::own).
    pub fn get(&self, letter: &str) -> Option<View<'_>> {
        self.own().find(|(name, _)| *name == letter).map(|(_, gain)| gain)
    }

    /// Every gain multiplied by `right`.
    fn times(&self, right: &Matrix) -> Self {
        Self {
            state: &self.state * right,
            input: self.input.as_ref().map(|gain| gain * right),
            prediction: &self.prediction * right,
            own: self.own.iter().map(|(letter, gain)| (*letter, gain * right)).collect(),
        }
    }
}
