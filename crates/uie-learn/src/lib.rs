//! Learning the priors and a missing Q or R from the outputs alone, by maximum likelihood, on logs as rigs give them.
//!
//! | Step | Module |
//! |---|---|
//! | Sentinels, angles, rounding and gaps become a `problem` | `prepare`, `repair` |
//! | A `hypothesis` and the problem become one model for the engine | `lift` |
//! | Its innovations give the likelihood, which is climbed | `likelihood`, `search` |
//! | Outliers and hits are found under the fit | `repair::outliers`, `hits` |
//! | What stays open is reported | `identifiability`, `rivals` |
//! | The lifted model's estimates become the user's | `solution`, `readout` |

mod finding;
mod fit;
mod fitter;
mod hits;
mod hypothesis;
mod identifiability;
mod learner;
mod lift;
mod likelihood;
mod prepare;
mod problem;
mod readout;
mod repair;
mod rivals;
mod search;
mod solution;

pub use finding::{Finding, Outlier};
pub use fit::Fit;
pub use fitter::{Fitter, Outliers};
pub use learner::{Learned, Learner};
#[doc(hidden)]
pub use problem::median;
pub use readout::in_raw_units;
