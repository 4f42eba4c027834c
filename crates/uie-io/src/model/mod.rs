//! Reading and writing model files.

use std::io::{self, Write};
use std::path::Path;

use uie_model::Model;

use crate::IoError;

/// Reads a model file.
#[derive(Debug, Clone, Default)]
pub struct ModelReader {}

/// A model, and what its reader has to say about the file.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct LoadedModel {
    /// The model.
    pub model: Model,
    /// Which variables were used, and what was assumed.
    pub notes: Vec<String>,
}

impl ModelReader {
    /// Reads the file at `path`.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<LoadedModel, IoError> {
        let model = serde_json::from_slice(&std::fs::read(path)?);
        Ok(LoadedModel { model: model.map_err(|e| IoError::Format(e.to_string()))?, notes: Vec::new() })
    }
}

/// Writes `model` as JSON.
pub fn write_model(model: &Model, mut sink: impl Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut sink, model)?;
    writeln!(sink)
}
