//! Model files, logs and results.

mod error;
mod model;
mod output;

pub use error::IoError;
pub use model::{LoadedModel, ModelReader, write_model};
pub use output::OutputFile;
pub use uie_model::{Model, ModelError};
