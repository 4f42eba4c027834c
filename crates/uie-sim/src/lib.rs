//! Simulation of linear plants with unknown inputs, and Monte-Carlo studies of their estimators.
//!
//! A [`Simulator`] is a plant with a [`Signal`] on each input. A [`Study`] gives its runs to any
//! [`Estimator`]s, your own included, and its [`Report`] says which of them to trust.
//!
//! ```
//! use uie_sim::uie_filters::{Named, NamedFilter, Umv};
//! use uie_sim::{Flaw, Signal, Simulator, Study, examples};
//!
//! let model = examples::fang();
//! let simulator = Simulator::new(model.clone(), 200)?.unknown_inputs([Signal::Gaussian(1.0)])?;
//! let report = Study::new(simulator, 500)?
//!     .method("umv", || Umv::new(&model))
//!     .method("fang", || NamedFilter::new(&model, Named::Fang))
//!     .run()?;
//! assert!(report.methods[0].findings.is_empty());
//! assert!(report.methods[1].has(Flaw::Overconfident));
//! println!("{report}");
//! # Ok::<(), uie_sim::SimError>(())
//! ```

mod batch;
mod equations;
mod error;
mod findings;
mod lanes;
mod linear;
mod report;
mod reported;
pub mod reproduce;
mod run;
mod setup;
mod shard;
mod signal;
mod simulator;
mod statistics;
mod study;
mod sum;
mod tally;
mod text;
mod worker;

pub use error::SimError;
pub use findings::{Flaw, MethodFinding, MethodFinding as Finding};
pub use report::{Accuracy, Consistency, Figure, MethodReport, QuantityReport, Report};
pub use run::{Run, Sample, Simulation};
pub use shard::Shard;
pub use signal::Signal;
pub use simulator::{MAX_STEPS, MAX_STORED, Simulator};
pub use study::{MAX_RUNS, MAX_STUDY_SIZE, MAX_THREADS, Study};
pub use uie_model::{
    self, Dimensions, EstimateError, Estimates, Estimator, Model, Names, Record, Sampling, examples,
};
pub use {uie_filters, uie_observers};
