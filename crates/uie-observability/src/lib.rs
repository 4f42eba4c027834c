//! Whether, when and how well the unknown inputs and states of a linear model can be recovered.
//!
//! ```
//! use uie_observability::{Stability, Structure, uie_model::examples};
//!
//! // The Van der Pol model shows its input one sample late, and has a zero at z = 1.
//! let structure = Structure::new(&examples::van_der_pol())?;
//! assert_eq!(structure.input_delay(), Some(1));
//! assert_eq!(structure.zeros()[0].stability(), Stability::Marginal);
//! assert!(!structure.strongly_detectable().holds());
//! # Ok::<(), uie_observability::LinalgError>(())
//! ```

#![expect(dead_code, reason = "the probes have no reader yet")]

mod modes;
mod reduction;
mod reflect;
mod shadow;
mod staircase;
mod structure;
mod units;
pub mod words;
mod zero;

pub use structure::{Structure, Verdict, invariant_zeros};
pub use uie_model::{self, LinalgError, Lti, Matrix, c64};
pub use units::Units;
pub use zero::{Stability, Zero};
