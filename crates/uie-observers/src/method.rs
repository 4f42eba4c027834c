//! The list of observers, with what each needs of a model.

use std::fmt;
use std::str::FromStr;

use crate::EstimateError;

/// The time domain that a method is designed in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Time {
    Either,
    Continuous,
    Sampled,
}

/// What it needs of the unknown inputs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Inputs {
    /// The matching condition.
    Matched,
    /// Left invertibility, but for inputs that act alike.
    Invertible,
    /// Left invertibility.
    Distinct,
    /// A model of them, which joins the plant.
    Modelled,
}

/// The invariant zeros that it passes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Zeros {
    Stable,
    Never,
    NotAtOne,
}

/// What it keeps from sample to sample: the samples, an estimate of x, of a part of x, or of x and d.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Memory {
    Window,
    State,
    Reduced,
    Augmented,
}

pub(crate) struct Traits {
    name: &'static str,
    pub(crate) time: Time,
    pub(crate) inputs: Inputs,
    pub(crate) zeros: Zeros,
    pub(crate) memory: Memory,
}

macro_rules! methods {
    ($($(#[$doc:meta])* $method:ident: $name:literal, $time:ident, $inputs:ident, $zeros:ident, $memory:ident;)*) => {
        /// A kind of observer. It is displayed as, and parsed from, its name on the command line.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Method { $($(#[$doc])* $method),* }

        impl Method {
            /// Every method.
            pub const ALL: &[Self] = &[$(Self::$method),*];

            pub(crate) fn traits(self) -> Traits {
                match self {$(Self::$method => Traits {
                    name: $name, time: Time::$time, inputs: Inputs::$inputs, zeros: Zeros::$zeros, memory: Memory::$memory,
                }),*}
            }
        }
    };
}

methods! {
    /// Least squares for the first state and every input of a window, by (II.10) and (II.17) of
    /// Palanthandalam-Madapusi and Bernstein.
    Batch: "batch", Sampled, Distinct, Never, Window;
    /// Least squares for the last state of a window and a polynomial input.
    Polynomial: "polynomial", Sampled, Distinct, NotAtOne, Window;
    /// Sundaram and Hadjicostis' discrete observer, with the least delay.
    Delayed: "delayed", Sampled, Invertible, Stable, State;
    /// O'Reilly's observer of full order.
    Oreilly: "oreilly", Either, Matched, Stable, State;
    /// Lungu and Lungu's observer of full order, found by a seeded random search.
    Lungu: "lungu", Either, Matched, Stable, State;
    /// Hui and Żak's projection observer.
    HuiZak: "hui-zak", Either, Matched, Stable, Reduced;
    /// Hui and Żak's sliding-mode observer, for continuous models.
    SlidingMode: "sliding-mode", Continuous, Matched, Stable, State;
    /// The observer of order n − rank C (ALGOOR in Lungu and Lungu).
    ReducedOrder: "reduced-order", Either, Matched, Stable, Reduced;
    /// Hsieh's observer of state and input, for continuous models that may vary with time.
    Hsieh: "hsieh", Continuous, Distinct, Stable, Augmented;
    /// An ordinary observer of the plant and an [`InputModel`](crate::InputModel) together.
    Disturbance: "disturbance", Either, Modelled, Stable, Augmented;
}

impl Method {
    /// Its name on the command line and in a saved design.
    pub fn name(self) -> &'static str {
        self.traits().name
    }

    /// Whether it works on samples, so that a continuous model is discretized before the design.
    pub fn needs_samples(self) -> bool {
        self.traits().time == Time::Sampled
    }

    pub(crate) fn is_window(self) -> bool {
        self.traits().memory == Memory::Window
    }

    /// The `remedy`, which may be empty, names no other method: the designer adds those that it has checked.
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
