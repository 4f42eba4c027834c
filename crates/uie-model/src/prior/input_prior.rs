//! The three first-order priors, as a small `Copy` type.

use std::fmt;
use std::str::FromStr;

use crate::ModelError;

/// The family of an [`InputPrior`]. Below, e is white noise with the prior's standard deviation.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum PriorKind {
    /// d = mean + e.
    White,
    /// d⁺ = d + e, from a completely unknown first value.
    Walk,
    /// d⁺ − mean = ρ·(d − mean) + e, stationary from the start.
    Ar1,
}

/// A prior on one unknown input, sample by sample. Parses from `white:STD`, `walk:STD` and `ar1:RHO,STD`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct InputPrior {
    kind: PriorKind,
    rho: f64,
    std: f64,
    mean: f64,
    mean_std: f64,
}

impl InputPrior {
    fn new(kind: PriorKind, rho: f64, std: f64) -> Result<Self, ModelError> {
        if !(1e-150..=1e150).contains(&std) {
            return Err(ModelError::invalid(
                "the prior's STD",
                format!("is {std:?}, but must be positive, from 1e-150 to 1e150"),
            ));
        }
        Ok(Self { kind, rho, std, mean: 0.0, mean_std: 0.0 })
    }

    /// White noise.
    pub fn white(std: f64) -> Result<Self, ModelError> {
        Self::new(PriorKind::White, 0.0, std)
    }

    /// A random walk whose steps have the standard deviation `std`.
    pub fn walk(std: f64) -> Result<Self, ModelError> {
        Self::new(PriorKind::Walk, 1.0, std)
    }

    /// A first-order autoregression with |`rho`| < 1, whose driving noise has the standard deviation `std`.
    pub fn ar1(rho: f64, std: f64) -> Result<Self, ModelError> {
        if rho.abs() < 1.0 {
            return Self::new(PriorKind::Ar1, rho, std);
        }
        Err(ModelError::invalid(
            "the prior's RHO",
            format!("is {rho}, but must lie strictly between -1 and 1; for 1 use walk:STD"),
        ))
    }

    /// The same prior about another mean. A random walk has none, and stays as it is.
    pub fn with_mean(self, mean: f64) -> Result<Self, ModelError> {
        if !mean.is_finite() {
            return Err(ModelError::invalid("the prior's mean", format!("is {mean}, but must be finite")));
        }
        Ok(if self.kind == PriorKind::Walk { self } else { Self { mean, ..self } })
    }

    /// The same prior, with a mean that is itself known only to this standard deviation.
    pub fn with_mean_std(self, mean_std: f64) -> Result<Self, ModelError> {
        if !(0.0..=1e150).contains(&mean_std) {
            let problem = format!("is {mean_std:?}, but must be from 0 to 1e150");
            return Err(ModelError::invalid("the deviation of the prior's mean", problem));
        }
        Ok(if self.kind == PriorKind::Walk { self } else { Self { mean_std, ..self } })
    }

    /// The family.
    pub fn kind(self) -> PriorKind {
        self.kind
    }

    /// ρ: 0 for white noise, and 1 for a random walk.
    pub fn rho(self) -> f64 {
        self.rho
    }

    /// The standard deviation of the driving noise.
    pub fn std(self) -> f64 {
        self.std
    }

    /// The mean.
    pub fn mean(self) -> f64 {
        self.mean
    }

    /// The standard deviation of the mean; 0 where the mean is known.
    pub fn mean_std(self) -> f64 {
        self.mean_std
    }

    /// The standard deviation of d about its mean; infinite for a walk.
    pub fn stationary_std(self) -> f64 {
        self.std / ((1.0 - self.rho) * (1.0 + self.rho)).sqrt()
    }
}

impl FromStr for InputPrior {
    type Err = ModelError;

    /// Except for a walk, a mean may follow, and then the deviation of that mean.
    fn from_str(text: &str) -> Result<Self, ModelError> {
        let (kind, numbers) = text.split_once(':').unwrap_or((text, ""));
        let numbers: Result<Vec<f64>, _> = numbers.split(',').map(|number| number.trim().parse()).collect();
        let about = |prior: Self, rest: &[f64]| {
            prior
                .with_mean(rest.first().copied().unwrap_or(0.0))?
                .with_mean_std(rest.get(1).copied().unwrap_or(0.0))
        };
        match (kind.trim(), numbers.as_deref()) {
            ("walk", Ok(&[std])) => Self::walk(std),
            ("white", Ok([std, rest @ ..])) if rest.len() <= 2 => about(Self::white(*std)?, rest),
            ("ar1", Ok([rho, std, rest @ ..])) if rest.len() <= 2 => about(Self::ar1(*rho, *std)?, rest),
            _ => Err(ModelError::invalid(
                "the prior",
                format!("{text:?} is not one of white:STD[,MEAN], walk:STD and ar1:RHO,STD[,MEAN]"),
            )),
        }
    }
}

impl fmt::Display for InputPrior {
    /// The form that [`FromStr`] reads back exactly.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            PriorKind::White => write!(f, "white:{:?}", self.std)?,
            PriorKind::Walk => write!(f, "walk:{:?}", self.std)?,
            PriorKind::Ar1 => write!(f, "ar1:{:?},{:?}", self.rho, self.std)?,
        }
        match (self.mean, self.mean_std) {
            (0.0, 0.0) => Ok(()),
            (mean, 0.0) => write!(f, ",{mean:?}"),
            (mean, mean_std) => write!(f, ",{mean:?},{mean_std:?}"),
        }
    }
}
