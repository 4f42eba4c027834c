//! Logs as rigs give them. These repairs need no model.

mod angles;
mod clipping;
mod gaps;
mod live;
mod outline;
mod repeats;
mod rounding;
mod sentinels;

pub(crate) use angles::{Unwrapper, wrapped_period};
pub(crate) use clipping::clipped;
pub(crate) use gaps::{fill_gaps, slopes};
pub use live::Screened;
pub use repeats::Repeats;
pub(crate) use rounding::{Rounding, resolution};
pub use sentinels::sentinels;

/// Whether one column of a table that is `width` wide can have no sentinel, wrap or coarse rounding.
pub(crate) fn is_plain(values: &[f64], width: usize, column: usize) -> bool {
    let outline = outline::Outline::new(values, width, column);
    !(sentinels::may_hold(&outline) || angles::may_wrap(&outline) || Rounding::may_show(&outline))
}
