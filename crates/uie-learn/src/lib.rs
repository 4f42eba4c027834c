//! Repairs of a log as a rig gives it, and maximum-likelihood learning of the priors and of a missing Q or R, from the
//! outputs alone. Start with [`Fitter`].

// The four ideas are `parameters`, a model `family`, a `schedule` and `refinements`. `pipeline` shows a log's path.
mod augment;
mod averaging;
mod events;
mod family;
mod finding;
mod fit;
mod fitter;
mod hedged;
mod identifiability;
mod latent;
mod learner;
mod likelihood;
#[doc(hidden)]
pub mod optimize;
mod options;
mod outlier_test;
mod parameters;
mod pipeline;
mod prepare;
mod problem;
mod readout;
mod refinements;
mod repair;
mod schedule;
mod search;
mod solution;
#[cfg(test)]
mod tests;
mod vectors;

pub use events::Event;
pub use finding::{Finding, Outlier};
pub use fit::Fit;
pub use fitter::Fitter;
pub use learner::{Learned, Learner};
pub use options::{Envelope, Outliers};
#[doc(hidden)]
pub use outlier_test::OutlierTest;
pub use readout::in_raw_units;
