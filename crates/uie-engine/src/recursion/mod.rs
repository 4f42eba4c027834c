//! The exact diffuse square-root filter and smoother behind `smoother`, `augmented` and `umv`.
//!
//! The plant's state and the input's are one vector z, whose estimate is held as
//!
//! ```text
//! z = mean + F·ξ + N·δ        ξ standard normal, δ diffuse
//! ```
//!
//! F·Fᵀ and N·Nᵀ are the proper part P* and the diffuse part P∞ of the exact initial filter in Durbin and Koopman,
//! "Time Series Analysis by State Space Methods". F follows the array algorithms of Kailath, Sayed and Hassibi,
//! "Linear Estimation". The methods differ only in their [`InputModel`]: a prior adds columns to F at each step, and
//! no prior adds them to N, which gives the unbiased filters of Kitanidis and of Gillijns and De Moor.
//! F and N do not depend on the data, so [`Gains`] advances them apart from the [`Mean`].
//!
//! The smoother is Rauch, Tung and Striebel's, on s = (ξ, δ) in place of z. Each step carries the last s as extra
//! rows. That gives a `Link`, which writes the old s in terms of the new one, so the backward pass inverts nothing
//! and only adds covariances. A row costs O(n³), and O(n²) in steady state. A large model that is slow to
//! reach one hands the rest of a whole log to the faster [`covariance`] form.

mod backward;
mod convergence;
mod covariance;
mod deviations;
mod factors;
mod fixed_interval;
mod fixed_lag;
mod gains;
mod gate;
mod growth;
mod hidden;
mod input_model;
mod likelihood;
mod linear_form;
mod mean;
mod meter;
mod plant;
mod residuals;
mod riccati;
mod simulation;
mod steady_link;
mod update;
mod weights;
mod wide_start;
mod window;

pub use convergence::Convergence;
pub(crate) use fixed_interval::FixedInterval;
pub(crate) use fixed_lag::FixedLag;
pub(crate) use gains::Gains;
pub use growth::GrowthMonitor;
pub use input_model::InputModel;
pub use likelihood::{Whitened, Whitener};
use mean::Mean;
use meter::Meter;
pub(crate) use plant::Plant;
pub use residuals::{ResidualFilter, Response};
pub use riccati::{CovarianceRecursion, SteadyState};
pub use simulation::CentredRun;
pub use weights::Weights;

/// Steady rows are swept this many at a time, with a report of progress in between.
const SWEEP_ROWS: usize = 1 << 16;

/// A method with a larger gain has no linear form: rounding in its matrices would show in its statistics.
pub const LARGEST_LINEAR_GAIN: f64 = 1e6;

/// A scaled coefficient of δ up to this size counts as zero.
fn diffuse_tolerance() -> f64 {
    uie_linalg::RankPolicy::ACCUMULATED.tolerance()
}
