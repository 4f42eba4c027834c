//! The one list of methods.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};
use uie_filters::{Lag, Named};
use uie_observers::Method as Observer;

use crate::Error;

/// What a method runs on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Family {
    Filter(Filter),
    /// With the form of its equations, as a design shows them.
    Observer(Observer, Equations),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Filter {
    /// With its default lag.
    WithPrior(Lag),
    Unbiased,
    Named(Named),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Equations {
    Window,
    Delayed,
    Luenberger,
    Switching,
    WithDerivatives,
}

macro_rules! methods {
    ($(#[doc = $help:literal] $variant:ident = $name:literal, $family:expr;)*) => {
        /// A filter, smoother or observer. It is displayed as, and parsed from, its name on the command line.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Method {
            $(#[doc = $help] $variant,)*
        }

        impl Method {
            /// Every method.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name on the command line and in files.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// What it is, in a line.
            pub fn description(self) -> &'static str {
                match self { $(Self::$variant => $help.trim_ascii(),)* }
            }

            pub(crate) fn family(self) -> Family {
                match self { $(Self::$variant => $family,)* }
            }
        }
    };
}

fn named(named: Named) -> Family {
    Family::Filter(Filter::Named(named))
}

methods! {
    /// Uses the whole log and a prior on the input; the choice for noisy logs
    Smoother = "smoother", Family::Filter(Filter::WithPrior(Lag::All));
    /// Kalman filter with a prior on the input; causal, or with a fixed lag
    Augmented = "augmented", Family::Filter(Filter::WithPrior(Lag::Rows(0)));
    /// Unbiased minimum-variance estimator for any feedthrough and delay
    Umv = "umv", Family::Filter(Filter::Unbiased);
    /// Kalman filter that takes the unknown input as zero
    Kalman = "kalman", named(Named::Kalman);
    /// Kitanidis' unbiased state filter
    Kitanidis = "kitanidis", named(Named::Kitanidis);
    /// Gillijns and De Moor's unbiased input and state filter
    GillijnsDeMoor = "gillijns-de-moor", named(Named::GillijnsDeMoor);
    /// Palanthandalam-Madapusi and Bernstein's input reconstruction
    Palanthandalam = "palanthandalam", named(Named::Palanthandalam);
    /// Fang, Shi and Yi's filter
    Fang = "fang", named(Named::Fang);
    /// Fang, Shi and Yi's filter, with the exact covariance
    FangExact = "fang-exact", named(Named::FangExact);
    /// Least-squares reconstruction over a window
    Batch = "batch", Family::Observer(Observer::Batch, Equations::Window);
    /// Observer that takes the input as a polynomial over a window
    Polynomial = "polynomial", Family::Observer(Observer::Polynomial, Equations::Window);
    /// Delayed unknown-input observer
    Delayed = "delayed", Family::Observer(Observer::Delayed, Equations::Delayed);
    /// O'Reilly's observer
    Oreilly = "oreilly", Family::Observer(Observer::Oreilly, Equations::Luenberger);
    /// Lungu and Lungu's full-order observer
    Lungu = "lungu", Family::Observer(Observer::Lungu, Equations::Luenberger);
    /// Hui and Żak's projection observer
    HuiZak = "hui-zak", Family::Observer(Observer::HuiZak, Equations::Luenberger);
    /// Sliding-mode observer
    SlidingMode = "sliding-mode", Family::Observer(Observer::SlidingMode, Equations::Switching);
    /// Reduced-order unknown-input observer
    ReducedOrder = "reduced-order", Family::Observer(Observer::ReducedOrder, Equations::Luenberger);
    /// Hsieh's continuous-time input and state observer
    Hsieh = "hsieh", Family::Observer(Observer::Hsieh, Equations::WithDerivatives);
    /// Disturbance observer
    Disturbance = "disturbance", Family::Observer(Observer::Disturbance, Equations::Luenberger);
}

impl Method {
    /// Whether it is a deterministic observer, not a stochastic filter.
    pub fn is_observer(self) -> bool {
        matches!(self.family(), Family::Observer(..))
    }
}

/// The names, between commas.
pub(crate) fn list<'a>(methods: impl IntoIterator<Item = &'a Method>) -> String {
    methods.into_iter().map(|method| method.name()).collect::<Vec<_>>().join(", ")
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let unknown =
            || Error::usage(format_args!("{name:?} is not a method; choose from {}", list(Self::ALL)));
        Self::ALL.iter().copied().find(|method| method.name() == name).ok_or_else(unknown)
    }
}

impl Serialize for Method {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The libraries' enums are open, so the compiler cannot see a method that is missing here.
    #[test]
    fn every_method_of_the_libraries_is_listed_under_its_own_name() {
        for &filter in Named::ALL {
            assert_eq!(filter.name().parse::<Method>().unwrap().family(), named(filter));
        }
        for &observer in Observer::ALL {
            let family = observer.name().parse::<Method>().unwrap().family();
            assert!(matches!(family, Family::Observer(listed, _) if listed == observer));
        }
    }
}
