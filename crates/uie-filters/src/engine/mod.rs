//! The square-root recursion behind `smoother`, `augmented` and `umv`.
//!
//! The plant's state and the input's are one vector z, whose estimate is held as
//!
//! ```text
//! z = mean + F·ξ + N·δ        ξ standard normal, δ completely unknown
//! ```
//!
//! The methods differ only in their [`InputModel`]: a prior adds columns to F, and no prior adds them to N.
//! F and N do not depend on the data, so [`Gains`] advances them apart from the [`Mean`].
//!
//! To smooth, each step also tracks the last step's s = (ξ, δ) as extra rows. That gives a `Link`, which
//! writes the old s in terms of the new one, so the backward pass inverts nothing and only adds covariances.

mod backward;
mod deviations;
mod gains;
mod growth;
mod input_model;
mod lagged;
mod linear_form;
mod mean;
mod plant;
mod settling;
mod spread;
mod update;
mod weights;
mod whole;
mod window;

pub(crate) use gains::Gains;
pub(crate) use growth::Gauge;
pub(crate) use input_model::InputModel;
pub(crate) use lagged::Lagged;
pub(crate) use mean::{Mean, Samples};
pub(crate) use plant::Plant;
pub(crate) use settling::Settling;
pub(crate) use weights::Weights;
pub(crate) use whole::Whole;

/// A method with a larger gain has no linear form: rounding in its matrices would show in its statistics.
pub(crate) const LARGEST_LINEAR_GAIN: f64 = 1e6;

/// A scaled coefficient of δ up to this size counts as zero.
///
/// This is the least that the rank policy does not call a close call, since rounding builds up over steps.
fn unknown_tolerance() -> f64 {
    uie_linalg::RankPolicy::default().tolerance() * uie_linalg::Rank::CLOSE_CALL
}
