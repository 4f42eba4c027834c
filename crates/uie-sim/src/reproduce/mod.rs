//! The examples of the papers, run again, with each paper's claims beside what is measured.
//!
//! ```
//! use uie_sim::reproduce::{Example, Verdict};
//!
//! let polynomial = Example::Polynomial.run()?;
//! assert!(polynomial.findings.iter().any(|finding| finding.verdict == Verdict::Holds));
//! # Ok::<(), uie_sim::SimError>(())
//! ```

mod aircraft;
mod fang;
mod polynomial;
mod trial;
mod van_der_pol;
mod vehicle;

use std::fmt;

use serde::Serialize;

use crate::SimError;

/// An example from one of the papers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Example {
    /// Fang, Shi and Yi's Example 1: a white input.
    Fang1,
    /// Their Example 2: an input of two known values.
    Fang2,
    /// Palanthandalam-Madapusi and Bernstein's oscillator.
    VanDerPol,
    /// The polynomial-window observer on a plant with an unstable zero.
    Polynomial,
    /// Lungu and Lungu's comparison of five observers, with feedback from the estimate.
    Aircraft,
    /// Hsieh's vehicle on a banked road.
    Vehicle,
}

impl Example {
    /// Every example.
    pub const ALL: &[Self] =
        &[Self::Fang1, Self::Fang2, Self::VanDerPol, Self::Polynomial, Self::Aircraft, Self::Vehicle];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fang1 => "fang-1",
            Self::Fang2 => "fang-2",
            Self::VanDerPol => "van-der-pol",
            Self::Polynomial => "polynomial",
            Self::Aircraft => "aircraft",
            Self::Vehicle => "vehicle",
        }
    }

    /// Simulates and measures it. The seeds are fixed, so the result is the same each time.
    pub fn run(self) -> Result<Reproduction, SimError> {
        match self {
            Self::Fang1 => fang::white_input(),
            Self::Fang2 => fang::known_values(),
            Self::VanDerPol => van_der_pol::run(),
            Self::Polynomial => polynomial::run(),
            Self::Aircraft => aircraft::run(),
            Self::Vehicle => vehicle::run(),
        }
    }
}

/// What an [`Example`] showed.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Reproduction {
    /// The example's [name](Example::name).
    pub example: &'static str,
    /// The paper, by author and title.
    pub paper: &'static str,
    /// What was run, and which numbers the paper left to us.
    pub setup: String,
    /// The paper's claims.
    pub findings: Vec<ClaimFinding>,
    /// The figures behind them.
    pub table: Table,
    /// The traces.
    pub plots: Vec<Plot>,
}

/// A claim, and the measurement that judges it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ClaimFinding {
    /// What the paper says, in our words.
    pub claim: &'static str,
    /// What we measure.
    pub measured: String,
    /// Whether the two agree.
    pub verdict: Verdict,
}

pub use ClaimFinding as Finding;

impl ClaimFinding {
    fn new(claim: &'static str, verdict: Verdict, measured: String) -> Self {
        Self { claim, measured, verdict }
    }
}

/// How a claim fares.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// It is borne out.
    Holds,
    /// It is borne out only under a condition that the paper does not state.
    Depends,
    /// It is contradicted.
    Fails,
}

impl Verdict {
    fn of(holds: bool) -> Self {
        Self::of_cases(&[holds])
    }

    fn of_cases(holds: &[bool]) -> Self {
        match (holds.contains(&true), holds.contains(&false)) {
            (true, false) => Self::Holds,
            (true, true) => Self::Depends,
            (false, _) => Self::Fails,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// Figures in named rows and columns.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Table {
    /// The heading of the rows' names, and then of each figure.
    pub header: Vec<&'static str>,
    /// Each row's name and figures.
    pub rows: Vec<(String, Vec<f64>)>,
}

/// Signals over one axis of time.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Plot {
    /// What is shown.
    pub title: String,
    /// Whether the values are sizes of errors, which read best on a logarithmic axis.
    pub logarithmic: bool,
    /// The time of each value.
    pub times: Vec<f64>,
    /// The true signal, where the traces estimate one.
    pub truth: Option<Vec<f64>>,
    /// Each trace's name and values. NaN is a gap.
    pub traces: Vec<(String, Vec<f64>)>,
}
