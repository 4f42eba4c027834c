//! The numbers that are learned. Each has a transform, bounds and a prior.
//!
//! Those of the inputs' priors follow from their families. Any other [`Kind`] is one file, and one
//! entry in [`KINDS`]. A [`Hypothesis`] gives each a value, and the [`Space`] moves it.

mod hypothesis;
mod physical;
mod process_noise;
mod scales;
mod sensor_noise;
mod slow_error;
mod space;

use std::any::{Any, TypeId};
use std::fmt::Debug;
use std::sync::Arc;

use uie_model::{EstimateError, Names, Role};

use crate::problem::Problem;
pub(crate) use hypothesis::Hypothesis;
pub(crate) use physical::Physical;
pub(crate) use process_noise::ProcessNoise;
pub(crate) use scales::{Scales, roughness};
pub(crate) use sensor_noise::SensorNoise;
pub(crate) use slow_error::SlowError;
use slow_error::SlowErrors;
pub(crate) use space::Space;

pub(crate) const KINDS: &[MakeKind] = &[ProcessNoise::of, SensorNoise::of, SlowErrors::of, Physical::of];
/// Those that a model's file can hold, and a method without a prior can use.
pub(crate) const STORED_KINDS: &[MakeKind] = &[ProcessNoise::of, SensorNoise::of, Physical::of];

/// Gives `None` where the problem has no such parameters to learn.
pub(crate) type MakeKind = fn(&Problem, &Scales) -> Option<Arc<dyn Kind>>;

/// Keeps each deviation within 1e13 times its first guess.
const LARGEST_LOG: f64 = 30.0;
/// The pull away from zero turns back at e⁷ times the first guess, for a deviation that the outputs do not bound.
const TURNING_LOG: f64 = 7.0;

/// Some parameters of the plant, and what they do to it.
pub(crate) trait Kind: Any + Debug + Send + Sync {
    /// Each parameter with its first value. One whose position is then −∞ is absent, until a search brings it in.
    fn declare(&self) -> Vec<(Declaration, f64)>;

    /// One of them in the user's terms.
    fn name(&self, index: usize, names: &Names) -> String;

    fn apply(&self, values: &[f64], plant: &mut Plant) -> Result<(), EstimateError>;

    /// For each that has a normal prior, how many deviations it is from the mean of that.
    fn prior_residuals(&self, _values: &[f64]) -> Vec<f64> {
        Vec::new()
    }
}

/// The numbers that a model lacks.
#[derive(Debug, Clone, Default)]
pub(crate) struct Plant {
    /// The values of its own parameters, or none where those of the model hold.
    pub(crate) parameters: Vec<f64>,
    /// The deviations of w and of v, or none where the model has them.
    pub(crate) process: Vec<f64>,
    pub(crate) sensors: Vec<f64>,
    pub(crate) slow_errors: Vec<SlowError>,
}

/// Between the value of a parameter and its position, which has no unit and in which a step of 1 is a large one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Transform {
    pub(crate) unit: f64,
    pub(crate) forward: fn(f64) -> f64,
    pub(crate) inverse: fn(f64) -> f64,
}

impl Transform {
    /// For a number between −1 and 1.
    pub(crate) const ATANH: Self = Self { unit: 1.0, forward: f64::atanh, inverse: f64::tanh };

    /// For a positive number of about this size.
    pub(crate) fn log(unit: f64) -> Self {
        Self { unit, forward: f64::ln, inverse: f64::exp }
    }

    pub(crate) fn position(self, value: f64) -> f64 {
        (self.forward)(value / self.unit)
    }

    pub(crate) fn value(self, position: f64) -> f64 {
        self.unit * (self.inverse)(position)
    }
}

/// What is assumed of a position, within its bounds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Hyperprior {
    Flat,
    /// For a deviation: the density sech(position − mode), which is proportional to the deviation well below its mode.
    ///
    /// Where the data cannot tell a deviation from zero, plain maximum likelihood makes it zero, and the error bars
    /// with it. This keeps it about one standard error away, and is negligible where the data are clear.
    AwayFromZero {
        mode: f64,
    },
}

impl Hyperprior {
    /// Minus its log density, and the first and second derivatives of that.
    pub(crate) fn cost(self, position: f64) -> [f64; 3] {
        match self {
            Self::Flat => [0.0; 3],
            Self::AwayFromZero { mode } => {
                let distance = position - mode;
                [distance.cosh().ln(), distance.tanh(), distance.cosh().powi(-2)]
            }
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Declaration {
    pub(crate) transform: Transform,
    /// The least and the greatest position.
    pub(crate) bounds: [f64; 2],
    pub(crate) prior: Hyperprior,
}

impl Declaration {
    /// A standard deviation whose first guess is `size`.
    pub(crate) fn deviation(size: f64) -> Self {
        Self {
            transform: Transform::log(size),
            bounds: [-LARGEST_LOG, LARGEST_LOG],
            prior: Hyperprior::AwayFromZero { mode: TURNING_LOG },
        }
    }
}

/// Where a hypothesis keeps a value.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Slot {
    Prior { input: usize, index: usize, role: Role },
    Plant { kind: TypeId, index: usize, is_optional: bool },
}

/// One number of a hypothesis, as the [`Space`] declared it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Parameter {
    slot: Slot,
    pub(crate) declaration: Declaration,
}

impl PartialEq for Parameter {
    fn eq(&self, other: &Self) -> bool {
        self.slot == other.slot
    }
}

impl Parameter {
    /// The input to whose prior it belongs.
    pub(crate) fn input(self) -> Option<usize> {
        if let Slot::Prior { input, .. } = self.slot { Some(input) } else { None }
    }

    /// Whether it has this role in an input's prior.
    pub(crate) fn has_role(self, wanted: Role) -> bool {
        matches!(self.slot, Slot::Prior { role, .. } if role == wanted)
    }

    pub(crate) fn is<K: Kind>(self) -> bool {
        matches!(self.slot, Slot::Plant { kind, .. } if kind == TypeId::of::<K>())
    }

    pub(crate) fn is_kind_of(self, other: Self) -> bool {
        matches!((self.slot, other.slot), (Slot::Plant { kind, .. }, Slot::Plant { kind: other, .. }) if kind == other)
    }

    /// Whether it is absent, until a search brings it in.
    pub(crate) fn is_optional(self) -> bool {
        matches!(self.slot, Slot::Plant { is_optional: true, .. })
    }

    /// Whether it is the size of an input or of a noise.
    pub(crate) fn is_deviation(self) -> bool {
        matches!(self.declaration.prior, Hyperprior::AwayFromZero { .. })
    }

    pub(crate) fn allows(self, position: f64) -> bool {
        let [least, greatest] = self.declaration.bounds;
        (least..=greatest).contains(&position)
    }
}
