//! Equations on the linear engine: each row is linearized at its own point, and the points are improved.
//!
//! ```text
//! x⁺ ≈ A_k x + B_k u + G_k d + c_k        y ≈ C_k x + D_k u + H_k d + e_k
//! ```
//!
//! A [`Trajectory`] holds the points of a log. [`iterate`] moves them to the most probable states and inputs, and the
//! [`extended`] filter takes each from its own newest estimate. All else in the learner sees a time-varying linear model.

mod extended;
mod iterate;
mod linearize;
mod placement;
mod smoother;
mod taps;
mod trajectory;

pub(crate) use extended::{FilterSteps, extended_filter, filter_log};
pub(crate) use iterate::{COARSE, FINE, ROUGH, iterate};
pub(crate) use placement::Placement;
pub(crate) use smoother::IteratedSmoother;
pub(crate) use taps::Taps;
pub(crate) use trajectory::{Setting, Trajectory};
