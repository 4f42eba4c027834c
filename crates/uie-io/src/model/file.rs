//! The bytes and the text of a model's file, within the limit on its size.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::limits::{Allowance, MODEL_BYTES, SMALLER_MODEL};
use crate::{IoError, Remarks, text};

pub(super) fn contents(path: &Path) -> Result<Vec<u8>, IoError> {
    let file = File::open(path)?;
    check_size(usize::try_from(file.metadata()?.len()).unwrap_or(usize::MAX))?;
    bounded(file)
}

pub(super) fn bounded(source: impl Read) -> Result<Vec<u8>, IoError> {
    let mut bytes = Vec::new();
    source.take(MODEL_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    check_size(bytes.len()).map(|()| bytes)
}

fn check_size(bytes: usize) -> Result<(), IoError> {
    Allowance::new(MODEL_BYTES, "bytes", SMALLER_MODEL).take(bytes, "the model file")
}

/// The text of a model's file, in any of its encodings.
pub(super) fn text(bytes: &[u8], remarks: &mut Remarks) -> Result<String, IoError> {
    let mut narrow = Vec::new();
    text::narrow(bytes)?.read_to_end(&mut narrow)?;
    Ok(String::from_utf8(narrow).unwrap_or_else(|error| {
        remarks.warn("the file is not UTF-8, and was read as Windows-1252; if its names come out wrong, save it as UTF-8");
        text::decode(error.as_bytes()).into()
    }))
}
