//! The names of the observers.

use std::fmt;
use std::str::FromStr;

use crate::EstimateError;

/// A kind of observer. It is displayed as, and parsed from, its name on the command line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Least squares for the first state and every input of a window, by (II.10) and (II.17) of
    /// Palanthandalam-Madapusi and Bernstein.
    Batch,
    /// Least squares for the last state of a window and a polynomial input.
    Polynomial,
    /// Sundaram and Hadjicostis' discrete observer, with the least delay.
    Delayed,
    /// O'Reilly's observer of full order.
    Oreilly,
    /// Lungu and Lungu's observer of full order, found by a seeded random search.
    Lungu,
    /// Hui and Żak's projection observer.
    HuiZak,
    /// Hui and Żak's sliding-mode observer, for continuous models.
    SlidingMode,
    /// The observer of order n − rank C (ALGOOR in Lungu and Lungu).
    ReducedOrder,
    /// Hsieh's observer of state and input, for continuous models that may vary with time.
    Hsieh,
    /// An ordinary observer of the plant and an [`InputModel`](crate::InputModel) together.
    Disturbance,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Batch,
        Self::Polynomial,
        Self::Delayed,
        Self::Oreilly,
        Self::Lungu,
        Self::HuiZak,
        Self::SlidingMode,
        Self::ReducedOrder,
        Self::Hsieh,
        Self::Disturbance,
    ];

    /// Its name on the command line and in a saved design.
    pub fn name(self) -> &'static str {
        match self {
            Self::Batch => "batch",
            Self::Polynomial => "polynomial",
            Self::Delayed => "delayed",
            Self::Oreilly => "oreilly",
            Self::Lungu => "lungu",
            Self::HuiZak => "hui-zak",
            Self::SlidingMode => "sliding-mode",
            Self::ReducedOrder => "reduced-order",
            Self::Hsieh => "hsieh",
            Self::Disturbance => "disturbance",
        }
    }

    /// Whether it works on samples, so that a continuous model is discretized before the design.
    pub fn needs_samples(self) -> bool {
        self.is_window() || self == Self::Delayed
    }

    pub(crate) fn is_window(self) -> bool {
        matches!(self, Self::Batch | Self::Polynomial)
    }

    /// Whether it needs the matching condition.
    pub(crate) fn is_matched(self) -> bool {
        matches!(self, Self::Oreilly | Self::Lungu | Self::HuiZak | Self::SlidingMode | Self::ReducedOrder)
    }

    pub(crate) fn refuse(self, condition: impl Into<String>, remedy: impl Into<String>) -> EstimateError {
        EstimateError::Condition { method: self.name(), condition: condition.into(), remedy: remedy.into() }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = EstimateError;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Self::ALL.iter().copied().find(|method| method.name() == name).ok_or_else(|| {
            let names = Self::ALL.iter().map(|method| method.name()).collect::<Vec<_>>().join(", ");
            EstimateError::Option(format!("{name:?} is not an observer; choose from {names}"))
        })
    }
}
