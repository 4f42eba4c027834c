//! Whether, when and how well the unknown inputs and states of a linear model can be recovered.
//!
//! | To get | Use |
//! |---|---|
//! | A verdict on each input and state, and the sensors that would help | [`Analysis`] |
//! | Each input's expected error, and the band in which it is measured | [`accuracy()`] |
//! | What an estimate owes to its prior alone | [`warnings`] |
//! | Zeros, normal rank, delay, (strong) observability and detectability | [`Structure`], [`invariant_zeros`], [`zero_directions`] |
//! | Which faults can be seen and told apart, and their signatures | [`FaultAnalysis`] |
//! | Γ_r, M_r and Ψ_r, their null space, and the reconstruction from them | [`OutputWindow`] |
//!
//! ```
//! use uie_observability::{Analysis, Recovery, uie_model::examples};
//!
//! // The Van der Pol model shows its input one sample late, but a zero at z = 1 hides its constant part.
//! let analysis = Analysis::new(examples::van_der_pol())?;
//! assert_eq!(analysis.input_delay(), Some(1));
//! assert_eq!(analysis.inputs()[0].recovery(), Recovery::Partial);
//! assert_eq!(analysis.advice().unwrap().repairs()[0].sensors(), ["x1"]);
//! println!("{analysis}");
//! # Ok::<(), uie_observability::AnalysisError>(())
//! ```
//!
//! With the `proptest` feature, the module `strategies` draws structured integer systems and gives their
//! exact ranks, for testing claims of your own.

mod accuracy;
mod advice;
mod analysis;
mod eigenvectors;
mod error;
mod faults;
mod modal;
mod nulling;
mod perturbation;
mod placement;
mod quadruple;
mod reduction;
mod reflect;
mod report;
mod sensor;
mod staircase;
#[cfg(feature = "proptest")]
pub mod strategies;
mod structure;
mod trajectories;
#[doc(hidden)]
pub mod units;
mod varying;
mod warning;
mod window;

mod zero;

pub use accuracy::{InputAccuracy, accuracy, accuracy_with_virtual};
pub use advice::{Advice, Repair};
pub use analysis::{Analysis, Quantity};
pub use error::AnalysisError;
#[doc(hidden)]
pub use faults::FaultRanks;
pub use faults::{FaultAnalysis, FaultPair, FaultVerdict, Faults, Signature, Visibility};
pub use nulling::{NullingTrajectory, NullingTrajectory as HiddenMotion, Recovery, zero_directions};
pub use placement::{Addition, MAX_CANDIDATES, Placement, placement};
pub use sensor::Sensor;
pub use structure::{Structure, Verdict, invariant_zeros};
pub use uie_linalg::Rank;
pub use uie_model::{self, DiscreteModel, LinalgError, Lti, Matrix, Model, Record, View, c64};
pub use warning::{Warning, warnings};
pub use window::{Form, MAX_WINDOW_ENTRIES, OutputWindow, OutputWindow as Window, Reconstruction};
pub use zero::{Stability, Zero};
#[doc(hidden)]
pub use {
    quadruple::{Psi, Quadruple},
    uie_model::words,
    units::Units,
};
