//! The general filter and smoother for the state and the unknown input of a linear model.
//!
//! | Type | Assumes of the input | Uses |
//! |---|---|---|
//! | [`Smoother`] | a [`Prior`](uie_model::Prior) | the whole log |
//! | [`Augmented`] | a [`Prior`](uie_model::Prior) | samples up to a fixed lag |
//! | [`Umv`] | nothing | either |
//!
//! All three run one exact diffuse square-root recursion. [`InnovationTest`] says whether a log fits the model, and
//! [`Score`] compares an estimate with the truth.
//!
//! ```
//! use uie_engine::Smoother;
//! use uie_engine::uie_model::{Estimator, InputPrior, Record, examples};
//!
//! let model = examples::fang();
//! let log = Record::new(model.dimensions(), vec![0.4, 0.3, 1.2, 0.6, 1.8, 0.75], vec![])?;
//! let estimates = Smoother::new(&model, InputPrior::walk(0.1)?)?.run(&log)?;
//! assert_eq!(estimates.rows(), 3);
//! # Ok::<(), uie_engine::uie_model::EstimateError>(())
//! ```

mod conditions;
mod diagnostics;
mod general;
mod pushed;
mod recursion;

pub use diagnostics::{Agreement, InnovationTest, Score};
pub use general::{Augmented, Lag, Smoother, Umv};
pub use uie_model;

/// What the sibling crates build on. It may change in any release.
#[doc(hidden)]
pub mod internals {
    pub use crate::conditions::{Alternative, alternative, check_zeros, first_step};
    pub use crate::pushed::Pushed;
    pub use crate::recursion::{
        CentredRun, Convergence, CovarianceRecursion, GrowthMonitor, InputModel, LARGEST_LINEAR_GAIN,
        ResidualFilter, Response, SteadyState, Weights, Whitened, Whitener,
    };
}
