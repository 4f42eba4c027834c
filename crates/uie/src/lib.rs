//! Unknown-input estimation: from a model and a log of sensor readings, the input that nobody measured and
//! the state, with error bars.
//!
//! Each job is one call that takes [`Options`]. The `uie` command and the Python package make the same calls, so
//! the defaults and the warnings are the same everywhere.
//!
//! | Job | Call | Gives |
//! |---|---|---|
//! | Estimate from a whole log | [`estimate`] | [`Estimation`] |
//! | Estimate as samples arrive | [`estimator`], [`estimate_stream`] | an [`Estimator`], CSV |
//! | Make a model from a calibration log | [`identify`] | [`Identification`] |
//! | Make one from a frequency response | [`identify_response`] | [`ResponseIdentification`] |
//! | Fit a written model to logs | [`fit`] | [`Fitting`] |
//! | Say what can be recovered | [`analyze`] | [`Assessment`] |
//! | Detect faults, and say which | [`detect`], [`detect_stream`] | [`Detection`] |
//! | Design a filter or an observer | [`design`] | [`Design`] |
//! | Write a design as C or Rust | [`export`] | [`Export`] |
//! | Simulate a log | [`simulate`] | [`SimulatedLog`] |
//! | Compare methods by Monte Carlo | [`study`] | [`Comparison`] |
//!
//! A model or a log is a path, or a value in memory. Results print themselves, and most have a `report` in HTML.
//! Messages name an option as the command spells it, so `--time-scale` is [`Options::time_scale`].
//!
//! ```
//! use uie::{Options, Signal};
//!
//! let model = uie::model::examples::fang();
//! let log = uie::simulate(&model, 500, &Options::new().input(Signal::Gaussian(1.0)))?.to_log()?;
//! let result = uie::estimate(&model, log, &Options::new())?;
//! assert!(result.findings().inputs[0].fit.unwrap() > 70.0);
//! println!("{result}");
//! # Ok::<(), uie::Error>(())
//! ```

mod analyze;
#[doc(hidden)]
pub mod demo;
mod design;
mod designing;
mod detect;
mod error;
mod estimate;
mod export;
mod files;
mod fit;
mod identify;
mod inputs;
mod method;
mod options;
mod physics;
mod prepare;
mod range;
mod reading;
mod report;
mod reproduce;
mod simulate;
mod source;
mod spelling;
mod study;
mod summary;
mod validity;

#[doc(hidden)]
pub use analyze::MethodTrial as Trial;
pub use analyze::{Assessment, FaultAssessment, MethodTrial, SmallestSteps, analyze};
pub use design::Design;
pub use designing::design;
pub use detect::{Alarm, Detection, Residuals, detect, detect_stream};
pub use error::{Error, Result};
pub use estimate::{
    Assumptions, Draws, Estimation, EventFinding, Findings, Fitted, Innovations, LearnedNoise, Levels,
    OutlierFinding, PriorFinding, QuantityFinding, Tests, estimate, estimate_stream, estimator,
};
pub use export::{Export, export};
pub use fit::{Fitting, OutputFit, fit};
pub use identify::{Identification, ResponseIdentification, ResponseSource, identify, identify_response};
#[doc(hidden)]
pub use inputs::Inputs;
pub use method::Method;
pub use options::{Angle, Bounds, Interpolation, Monitor, Offset, Options};
#[doc(hidden)]
pub use options::{Argument, Flag, Job, Section};
pub use physics::ParameterFinding;
pub use reading::read_model;
pub use reproduce::{Reproductions, reproduce};
pub use simulate::{SimulatedLog, simulate};
pub use source::{LogSource, ModelSource, SignalSource};
use spelling::FLAGS;
pub use study::{Comparison, merge, merge_shards, study, study_shard};
pub use summary::{Note, Summary, Warning, WarningKind};
pub use uie_codegen::{Float, Language, Target};
pub use uie_filters::{Envelope, Hold, Lag, Outliers};
pub use uie_io::{Columns, Format, Log};
pub use uie_model::{
    Estimate, Estimates, Estimator, InputPrior, InputProcess, Matrix, Model, ProgressReport as Progress,
    Record,
};
pub use uie_sim::{Shard, Signal};
pub use {
    uie_filters as filters, uie_identify as identification, uie_io as io, uie_model as model,
    uie_observability as observability, uie_observers as observers, uie_sim as sim,
};
