//! Deterministic observers for linear models with unknown inputs.
//!
//! A [`Designer`] makes a [`Design`], which has been checked against its own equations and can be saved with
//! serde. A design gives an [`Observer`] for the sampling of a log, and that is an [`Estimator`].
//!
//! ```
//! use uie_observers::{Designer, Estimator, Method, Model, Poles, Sampling};
//!
//! // A unit mass, pushed by an unknown force. Its position and velocity are measured.
//! let mass = Model::builder()
//!     .a([[0.0, 1.0], [0.0, 0.0]])
//!     .g([[0.0], [1.0]])
//!     .c([[1.0, 0.0], [0.0, 1.0]])
//!     .continuous()?;
//! let design = Designer::new(Method::Oreilly).poles(Poles::Decay(5.0)).design(mass)?;
//! assert!(design.movable_poles().iter().all(|pole| pole.re <= -5.0));
//!
//! let mut observer = design.observer(&Sampling::even(0.01)?)?;
//! for k in 0..100 {
//!     let t = 0.01 * f64::from(k);
//!     if let Some(estimate) = observer.push(&[1.5 * t * t, 3.0 * t], &[])? {
//!         assert!((estimate.input()[0] - 3.0).abs() < 1e-9);
//!     }
//! }
//! # Ok::<(), uie_observers::EstimateError>(())
//! ```

mod algebra;
mod augmented;
mod conditions;
mod delayed;
mod design;
mod designer;
mod dispatch;
mod file;
mod gain;
mod input_model;
mod matched;
mod method;
mod plant;
mod realization;
mod runtime;
mod task;
mod window;

pub use design::{Design, NoiseGain};
pub use designer::{Designer, Poles};
pub use input_model::InputModel;
pub use method::Method;
pub use runtime::Observer;
#[doc(hidden)]
pub use runtime::{SteadyStep, SwitchingLaw};
pub use uie_model::{self, EstimateError, Estimator, Matrix, Model, Record, Sampling, View, c64};

type Result<T, E = EstimateError> = std::result::Result<T, E>;
