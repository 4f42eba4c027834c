//! The values of options that no other crate defines.

use std::f64::consts::TAU;
use std::str::FromStr;

use uie_io::Log;
use uie_model::Names;

use crate::{Error, Result};

/// What to do about the sensors' offsets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offset {
    /// Subtract each output's first sample.
    First,
    /// Subtract its mean over the log.
    Mean,
    /// Estimate a constant offset of each, with the rest.
    Learn,
}

/// What the known inputs of a continuous model do between their samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Interpolation {
    /// They stay as they are, as a controller's do.
    Held,
    /// They move in a straight line to the next.
    Linear,
}

/// An output that is an angle. It parses from `NAME` or `NAME:PERIOD`.
#[derive(Debug, Clone, PartialEq)]
pub struct Angle {
    name: String,
    pub(crate) period: f64,
}

impl Angle {
    /// The output of this name, in the model or in the log, which wraps at `period`.
    pub fn new(name: impl Into<String>, period: f64) -> Self {
        Self { name: name.into(), period }
    }

    pub(crate) fn output(&self, names: &Names, log: Option<&Log>) -> Result<usize> {
        let among = |names: &[String]| names.iter().position(|name| *name == self.name);
        among(names.outputs()).or_else(|| among(log?.columns())).ok_or_else(|| {
            Error::usage(format_args!(
                "{:?} is none of the outputs {}",
                self.name,
                names.outputs().join(", ")
            ))
        })
    }
}

impl FromStr for Angle {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let with_period =
            text.rsplit_once(':').and_then(|(name, period)| Some(Self::new(name, period.parse().ok()?)));
        Ok(with_period.unwrap_or_else(|| Self::new(text, TAU)))
    }
}

/// The least and the greatest value of an unknown input. It parses from `LOW,HIGH`, of which either may be empty.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds(pub(crate) [f64; 2]);

impl From<(f64, f64)> for Bounds {
    /// Either may be infinite.
    fn from(ends: (f64, f64)) -> Self {
        Self(ends.into())
    }
}

impl FromStr for Bounds {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let end = |text: &str, open: f64| {
            if text.trim().is_empty() { Some(open) } else { text.trim().parse().ok() }
        };
        let ends = |(low, high)| Some(Self([end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?]));
        text.split_once(',').and_then(ends).ok_or_else(|| {
            Error::usage(format_args!(
                "{text:?} is no range; give LOW,HIGH, such as 0,100, or 0, for no upper bound"
            ))
        })
    }
}
