//! The families of priors on one input.
//!
//! A family is one file that names its parameters and maps them to a [`Realization`], and one entry in
//! [`FAMILIES`]. Parsing, printing, saving and learning follow from the parameters' [`Role`]s.

pub(super) mod ar1;
mod band;
pub(super) mod impulses;
pub(super) mod matern;
pub(super) mod sine;
pub(super) mod walk;
pub(super) mod white;

use super::Realization;
use crate::ModelError;

pub(super) const FAMILIES: [&Family; 7] = [
    &white::FAMILY,
    &walk::FAMILY,
    &ar1::FAMILY,
    &matern::FAMILY,
    &band::FAMILY,
    &sine::FAMILY,
    &impulses::FAMILY,
];

#[derive(Debug)]
pub(super) struct Family {
    /// What its text starts with when every parameter is given.
    pub(super) name: &'static str,
    /// Likewise, when only the parameters that cannot be learned are.
    pub(super) name_to_learn: &'static str,
    pub(super) parameters: &'static [(&'static str, Role)],
    /// Whether the parameters may come several times over, for a sum of such processes.
    pub(super) repeats: bool,
    /// The process about zero, from valid parameters.
    pub(super) realize: fn(&[f64]) -> Realization,
}

impl PartialEq for Family {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

/// What kind of number a parameter is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// A size, in the input's unit.
    Deviation,
    /// A correlation time, in the model's unit.
    Time,
    /// The correlation of one sample with the next.
    Correlation,
    /// In cycles per unit of time. It is never learned.
    Frequency,
    /// One of these values.
    Choice(&'static [f64]),
}

impl Role {
    /// Whether a search can vary it by degrees.
    pub fn is_tunable(self) -> bool {
        matches!(self, Self::Deviation | Self::Time | Self::Correlation)
    }

    pub(super) fn check(self, name: &str, value: f64) -> Result<(), ModelError> {
        let rule = match self {
            Self::Deviation if !(1e-150..=1e150).contains(&value) => {
                "be positive, from 1e-150 to 1e150".into()
            }
            Self::Time | Self::Frequency if !(1e-50..=1e50).contains(&value) => {
                "be positive, from 1e-50 to 1e50".into()
            }
            Self::Correlation if value.abs() >= 1.0 || value.is_nan() => {
                "lie strictly between -1 and 1; for 1 use walk:STD".into()
            }
            Self::Choice(values) if !values.contains(&value) => format!("be one of {values:?}"),
            _ => return Ok(()),
        };
        Err(ModelError::invalid("the prior's", format!("{name} is {value:?}, but must {rule}")))
    }
}
