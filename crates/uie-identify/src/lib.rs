//! A model for unknown-input estimation, from a calibration record in which the input was measured.
//!
//! An [`Identifier`] gives the plant, its noise, its operating point and a prior for the input. It chooses among
//! models by how well they recover the input on rows that their fit did not see, and scales the error bars there.
//! A [`ModelFitter`] does the same for a model that the user has written, with parameters to learn.
//!
//! ```
//! use uie_identify::Identifier;
//!
//! // A first-order lag with its pole at 0.8, and a sensor that reads to three decimals.
//! let (mut log, mut state) = (Vec::new(), 0.0_f64);
//! for k in 0..400 {
//!     let input = (0.37 * f64::from(k * k)).sin();
//!     log.extend([input, 20.0 + (1e3 * state).round() / 1e3]);
//!     state = 0.8 * state + 0.2 * input;
//! }
//! let found = Identifier::new(0.1, ["heat"], ["temperature"]).fit(&[&log])?;
//! assert!((found.model.a()[(0, 0)] - 0.8).abs() < 1e-3);
//! assert!(found.recovery[0].fit > 90.0);
//! # Ok::<(), uie_identify::IdentifyError>(())
//! ```

mod baseline;
mod components;
mod data;
mod dead_time;
mod error;
mod evaluation;
mod excitation;
mod feedback;
mod folds;
mod from_response;
mod healthy;
mod horizon;
mod identifier;
mod impute;
mod logs;
mod offset;
mod past;
mod physical;
mod prior;
mod realize;
mod refine;
mod regression;
mod residuals;
mod response;
mod select;
mod spikes;
mod subspace;
mod validate;
mod values;

pub use error::IdentifyError;
pub use from_response::{MAX_RESPONSE_SIGNALS, ResponseFit, ResponseIdentifier, ResponseRecovery};
#[doc(hidden)]
pub use from_response::{ResponseAllowance, at_loudness_of};
pub use identifier::{Identified, Identifier, MAX_ORDER, OrderTrial};
pub use logs::BadSample;
pub use physical::{FittedModel, ModelFitter, PlantLog};
#[doc(hidden)]
pub use response::frequency_responses;
pub use response::{Mode, frequency_response, modes};
pub use uie_model::{self, DiscreteLti};
pub use validate::{Recovered, Recovery};
pub use values::Values;
