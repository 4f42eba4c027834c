//! Logs as rigs give them. The repairs here need no model; [`outliers`] needs a fitted one.

mod angles;
mod faults;
mod gaps;
pub(super) mod outliers;
mod outline;
mod rounding;
mod sentinels;
mod signatures;
mod suspect;

pub(super) use angles::{Unwrapper, wrapped_period};
pub(super) use gaps::{fill_gaps, slopes};
pub(super) use outline::Outline;
pub(super) use rounding::Rounding;
pub(super) use sentinels::sentinels;
