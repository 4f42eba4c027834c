//! Models with unknown inputs, and the interface that every estimator of them shares.
//!
//! ```text
//! x⁺ (or dx/dt) = A x + B u + G d + w      n states, m known inputs u, q unknown inputs d
//! y             = C x + D u + H d + v      p outputs;  cov w = Q,  cov v = R,  E[w vᵀ] = S
//! ```
//!
//! A plant may also be given as [`Equations`], which need not be linear.
//! A model is validated once, by [`ModelBuilder`] or when it is deserialized, and is cheap to clone.
//!
//! ```
//! use uie_model::Model;
//!
//! // A unit mass, pushed by an unknown force. Its position is measured.
//! let mass = Model::builder().a([[0.0, 1.0], [0.0, 0.0]]).g([[0.0], [1.0]]).c([[1.0, 0.0]]).continuous()?;
//! let sampled = mass.discretize(0.5)?;
//! assert!((sampled.g()[(0, 0)] - 0.125).abs() < 1e-15);
//! # Ok::<(), uie_model::ModelError>(())
//! ```

mod baseline;
mod builder;
mod calibration;
mod dead_time;
mod dimensions;
mod discretize;
mod error;
mod estimate;
mod estimate_error;
mod estimates;
mod estimator;
pub mod examples;
mod file;
mod fitted;
pub mod forms;
#[doc(hidden)]
pub mod gate;
mod header;
mod held_out;
mod linear_form;
mod lti;
mod ltv;
mod measured_response;
mod model;
mod names;
mod noise;
mod physics;
mod prior;
mod progress;
mod record;
mod remarks;
mod sampling;
mod spelling;
mod stage;
mod start;
mod statistics;
mod virtual_output;
#[doc(hidden)]
pub mod words;

pub use baseline::Baseline;
#[doc(hidden)]
pub use baseline::{Dispersion, WindowBaseline};
pub use builder::ModelBuilder;
pub use calibration::OperatingPoint;
pub use dimensions::{Dimensions, MAX_DIMENSION};
pub use error::ModelError;
pub use estimate::Estimate;
pub use estimate_error::EstimateError;
pub use estimates::Estimates;
pub use estimator::{Estimator, Progress};
pub use fitted::FittedOutputs;
pub use held_out::{Band, HeldOut};
pub use linear_form::{LinearForm, Readout};
pub use lti::{Continuous, ContinuousLti, Discrete, DiscreteLti, Lti, TimeDomain};
pub use ltv::{ContinuousLtv, Cursor, DiscreteLtv, Ltv};
pub use measured_response::{MAX_RESPONSE_ENTRIES, MeasuredResponse, ResponseValidity};
pub use model::{ContinuousModel, DiscreteModel, Model, System};
pub use names::Names;
pub use noise::Noise;
pub use physics::{Linearization, MAX_PARAMETERS, Parameter};
pub use prior::{Autoregression, InputPrior, InputProcess, LinearPrior, Prior, PriorKind, exosystem};
#[doc(hidden)]
pub use prior::{Realization, Role};
pub use progress::ProgressReport;
#[doc(hidden)]
pub use progress::Reporter;
pub use record::Record;
pub use remarks::{Remark, Remarks};
pub use sampling::Sampling;
#[doc(hidden)]
pub use spelling::{Setting, Spelling};
pub use stage::{Key, Matrices, Stage};
pub use start::Start;
#[doc(hidden)]
pub use statistics::{median, median_in_place, order_statistic};
pub use uie_equations::{EquationError, Equations, Fault, Term, Variables};
pub use uie_linalg::{IntoMatrix, LinalgError, Matrix, View, c64, faer, mat};
pub use virtual_output::VirtualOutput;

/// What the sibling crates need of equations and parameters. It may change in any release.
#[doc(hidden)]
pub mod internals {
    pub use uie_equations::{Dynamics, Flow, Formula, Sensitivities, Text, nearest};

    pub use crate::discretize::HoldSeries;
    pub use crate::file::{Entries, NamedCovariance, expressions};
    pub use crate::physics::{BetweenSamples, EquationForm, Parameters};
}
