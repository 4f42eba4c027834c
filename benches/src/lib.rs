//! What the benchmark suites share: timing through criterion, Python peers, and the table of ratios.

mod peer;
mod plants;
mod suite;

pub use peer::PythonPeer;
pub use plants::{PRIOR, Problem};
pub use suite::{Suite, Target};
