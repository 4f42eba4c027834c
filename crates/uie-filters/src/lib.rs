//! Stochastic filters and smoothers for the state and the unknown input of a linear model.
//!
//! | Type | Assumes of the input | Uses |
//! |---|---|---|
//! | [`Smoother`] | a [`Prior`], which [`Learner`] can fit | the whole log |
//! | [`Augmented`] | a [`Prior`] | samples up to a fixed lag |
//! | [`Umv`] | nothing | either |
//! | [`NamedFilter`] | nothing, for the papers' filters; zero, for Kalman's | samples up to its paper's delay |
//!
//! All are an [`Estimator`], so one line swaps the method. This crate holds the papers' filters and the stored designs,
//! and offers the rest from `uie-engine`, `uie-learn` and `uie-detect`.
//!
//! ```
//! use uie_filters::{Estimator, InputPrior, Record, Smoother, examples};
//!
//! let model = examples::fang();
//! // Three rows of two outputs. One sample is missing.
//! let log = Record::new(model.dimensions(), vec![0.4, 0.3, 1.2, f64::NAN, 1.8, 0.75], vec![])?;
//! let estimates = Smoother::new(&model, InputPrior::walk(0.1)?)?.run(&log)?;
//! let (input, std) = (estimates.row(1).input()[0], estimates.row(1).std().unwrap()[2]);
//! assert!((input - 1.0).abs() < 2.0 * std);
//! # Ok::<(), uie_filters::EstimateError>(())
//! ```

mod design;
mod named;

pub use design::*;
pub use named::{ConvergenceTest, Gains, Named, NamedFilter};
pub use uie_detect::{
    Alarm, Course, Detector, DroppedSample, FaultSize, FaultTest, Faults, SmallestStep, Tangents,
};
pub use uie_engine::{Agreement, Augmented, InnovationTest, Lag, Score, Smoother, Umv};
pub use uie_learn::{
    Constrained, Constraint, Envelope, Event, Finding, Fit, Fitter, Hold, Learned, Learner, Outlier,
    Outliers, in_raw_units,
};
#[doc(hidden)]
pub use uie_learn::{Repeats, Screened};
#[doc(hidden)]
pub use uie_model::median;
pub use uie_model::{
    self, Dimensions, DiscreteLti, DiscreteLtv, DiscreteModel, Estimate, EstimateError, Estimates, Estimator,
    InputPrior, LinearForm, LinearPrior, Matrix, Model, ModelError, Prior, PriorKind, Record, View, examples,
    mat,
};
