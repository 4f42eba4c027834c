//! JSON from a file, and a file that is replaced safely.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use uie_io::OutputFile;

use crate::{Error, Result};

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Result<T> {
    let read = || {
        let mut text = Vec::new();
        File::open(path)?.take(uie_io::limits::MODEL_BYTES as u64).read_to_end(&mut text)?;
        Ok(serde_json::from_slice(text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text))?)
    };
    read().map_err(|error: Error| error.about(path.display()))
}

/// Writes a file, which is replaced only once the new one is whole.
pub(crate) fn save(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let attempt = || {
        let mut file = BufWriter::new(OutputFile::create(path)?);
        write(&mut file)?;
        Ok(file.into_inner().map_err(io::IntoInnerError::into_error)?.commit()?)
    };
    attempt().map_err(|error: Error| error.about(path.display()))
}
