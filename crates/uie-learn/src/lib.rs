//! Repairs of a log as a rig gives it, and maximum-likelihood learning of the priors, of a missing Q or R and of the
//! plant's parameters, from the outputs alone. It also smooths and filters nonlinear equations. Start with [`Fitter`].
//!
//! ```
//! use uie_learn::{Fitter, Lag};
//! use uie_learn::uie_model::{Model, Record, Sampling};
//!
//! // A tank whose level is measured, with no Q, R or prior. One sample is a logger's code for "no reading".
//! let model = Model::from(Model::builder().a([[0.0]]).g([[1.0]]).c([[1.0]]).continuous()?);
//! let mut levels: Vec<f64> = (0..300).map(|k| (f64::from(k) / 10.0).sin() + 1e-3 * f64::from(k * k).sin()).collect();
//! levels[100] = -9999.0;
//! let log = Record::new(model.dimensions(), levels, vec![])?;
//!
//! let fit = Fitter::new(&model, &Sampling::even(0.1)?).fit(&log)?;
//! let estimates = fit.estimator(Lag::All)?.run(fit.record().unwrap_or(&log))?;
//! assert_eq!(fit.outliers()[0].row, 100);
//! assert!((estimates.row(100).input()[0] - 10.0_f64.cos()).abs() < 0.05);
//! # Ok::<(), uie_learn::uie_model::EstimateError>(())
//! ```

// The four ideas are `parameters`, a model `family`, a `schedule` and `refinements`. `pipeline` shows a log's path.
mod augment;
mod averaging;
#[doc(hidden)]
pub mod calibrated;
mod constraint;
mod dead_time;
mod draws;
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
mod nonlinear;
#[doc(hidden)]
pub mod optimize;
mod options;
mod outlier_test;
mod parallel;
mod parameters;
mod pipeline;
mod posterior;
mod prepare;
mod problem;
mod readout;
mod recipe;
mod refinements;
mod repair;
mod revised;
mod schedule;
mod search;
mod solution;
#[cfg(test)]
mod tests;
mod track;
mod vectors;

pub use constraint::{Constrained, Constraint};
#[doc(hidden)]
pub use draws::ErrorDraws;
pub use events::Event;
pub use finding::{Finding, Outlier};
pub use fit::Fit;
pub use fitter::Fitter;
pub use learner::{Learned, Learner};
pub use options::{Envelope, Hold, Outliers};
#[doc(hidden)]
pub use outlier_test::OutlierTest;
#[doc(hidden)]
pub use parallel::in_parallel;
pub use readout::in_raw_units;
#[doc(hidden)]
pub use repair::{Repeats, Screened, sentinels};
pub use uie_engine::Lag;
pub use uie_model;
