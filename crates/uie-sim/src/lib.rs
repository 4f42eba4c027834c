//! Simulation of linear plants with unknown inputs.
//!
//! ```
//! use uie_sim::{Signal, Simulator, examples};
//!
//! let simulator = Simulator::new(examples::fang(), 200)?.unknown_inputs([Signal::Gaussian(1.0)])?;
//! assert_eq!(simulator.run(0)?.record().rows(), 200);
//! # Ok::<(), uie_sim::SimError>(())
//! ```

#![expect(dead_code, reason = "the harness has not landed yet")]

mod batch;
mod error;
mod lanes;
pub mod reproduce;
mod run;
mod signal;
mod simulator;

pub use error::SimError;
pub use run::{Run, Sample, Simulation};
pub use signal::Signal;
pub use simulator::{MAX_STEPS, MAX_STORED, Simulator};
pub use uie_model::{
    self, Dimensions, EstimateError, Estimates, Estimator, Model, Names, Record, Sampling, examples,
};
