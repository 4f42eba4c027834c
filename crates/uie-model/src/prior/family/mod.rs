//! The families of priors on one input.
//!
//! A family is one file that names its parameters and maps them to a [`Realization`], and one entry in
//! [`FAMILIES`]. Parsing, printing, saving and learning follow from the parameters' [`Role`]s, and its place in `auto`
//! from its [`Candidate`]s.

pub(super) mod ar1;
pub(super) mod band;
pub(super) mod impulses;
pub(super) mod matern;
pub(super) mod resonance;
pub(super) mod sine;
pub(super) mod walk;
pub(super) mod white;

use super::{PriorKind, Realization};
use crate::ModelError;

/// In the order in which `auto` tries them.
pub(super) const FAMILIES: &[&Family] = &[
    &white::FAMILY,
    &walk::FAMILY,
    &ar1::FAMILY,
    &matern::FAMILY,
    &band::FAMILY,
    &resonance::FAMILY,
    &band::VIBRATION,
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
    /// Its forms of text, for a message.
    pub(super) usage: &'static str,
    /// The [`InputPrior`](super::InputPrior) that it is, if any.
    pub(super) first_order: Option<PriorKind>,
    /// Whether it has no power at zero frequency.
    pub(super) is_high_pass: bool,
    /// What `auto` tries of it, from rough to smooth.
    pub(super) candidates: &'static [Candidate],
    /// Against a first-order prior, by its order and by whether it is held.
    pub(super) log_prior_odds: fn(Option<f64>, bool) -> f64,
    /// The process about zero, from valid parameters.
    pub(super) realize: fn(&[f64]) -> Realization,
}

/// One member of a family, with its sizes and memories to be learned.
#[derive(Debug)]
pub(super) struct Candidate {
    /// The parameters that no search varies.
    pub(super) fixed: &'static [f64],
    pub(super) is_held: bool,
    /// Whether it differs from the others only between the samples, so that a discrete model need not try it.
    pub(super) needs_continuous_plant: bool,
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
    /// Likewise that of a resonance, which is.
    NaturalFrequency,
    /// The damping ratio of a resonance.
    Damping,
    /// One of these values.
    Choice(&'static [f64]),
}

impl Role {
    /// Whether a search can vary it by degrees.
    pub fn is_tunable(self) -> bool {
        !matches!(self, Self::Frequency | Self::Choice(_))
    }

    pub(super) fn check(self, name: &str, value: f64) -> Result<(), ModelError> {
        let rule = match self {
            Self::Deviation if !(1e-150..=1e150).contains(&value) => {
                "be positive, from 1e-150 to 1e150".into()
            }
            Self::Time | Self::Frequency | Self::NaturalFrequency if !(1e-50..=1e50).contains(&value) => {
                "be positive, from 1e-50 to 1e50".into()
            }
            Self::Damping if !(1e-9..=1.0).contains(&value) => "be a ratio from 1e-9 to 1".into(),
            Self::Correlation if value.abs() >= 1.0 || value.is_nan() => {
                "lie strictly between -1 and 1; for 1 use walk:STD".into()
            }
            Self::Choice(values) if !values.contains(&value) => format!("be one of {values:?}"),
            _ => return Ok(()),
        };
        Err(ModelError::invalid("the prior's", format!("{name} is {value:?}, but must {rule}")))
    }
}
