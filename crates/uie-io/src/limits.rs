//! The sizes past which a file is refused. Each is checked before the memory is taken.

use std::io::{self, Read};

use crate::IoError;

/// The bytes in a model file, and in the contents of a compressed one.
pub const MODEL_BYTES: usize = 256 << 20;
/// The numbers in the matrices of a model, with sparse ones counted as full. JSON may add those that it spells out.
pub const MODEL_NUMBERS: usize = 16_000_000;
/// The steps of a time-varying matrix in a MAT or npz file.
pub const MODEL_STEPS: usize = 250_000;
/// The variables, struct fields and names in a MAT or npz file, and the columns of a log in one.
pub const VARIABLES: usize = 100_000;
/// How deep the structs of a MAT file nest.
pub const NESTING: usize = 16;
/// The bytes in one line of a log.
pub const LINE_BYTES: usize = 1 << 20;
/// The lines above a log's header.
pub const TITLE_LINES: usize = 1000;
/// The numbers in a log that is held whole. A [`LogStream`](crate::LogStream) may go on for ever.
pub const LOG_NUMBERS: usize = 500_000_000;
/// The bytes in a log that is not CSV.
pub const LOG_BYTES: usize = 2 << 30;
/// The contents of a compressed log may exceed [`MODEL_BYTES`] by this many times the file's size.
pub const LOG_EXPANSION: usize = 32;
/// By how much the rows that fill gaps in time may outnumber the log's own.
pub const GAP_ROWS: usize = 1_000_000;
/// The numbers that gaps in time may add to a log beyond as many as it has, and that compression may add
/// beyond one for each byte of the file.
pub const IMPLIED_NUMBERS: usize = 32_000_000;

/// The uncompressed bytes that are checked and not kept.
const SKIPPED_BYTES: usize = 2 << 30;

pub(crate) const SMALLER_MODEL: &str = "save the model's matrices alone, and reduce a very large model first";
pub(crate) const SMALLER_LOG: &str = "save only the signals that are needed, or split the log";

pub(crate) fn product(lengths: &[usize]) -> usize {
    lengths.iter().fold(1, |product, &length| product.saturating_mul(length))
}

/// What is left of a limit that many parts of a file share.
pub(crate) struct Allowance {
    limit: usize,
    used: usize,
    unit: &'static str,
    remedy: &'static str,
}

impl Allowance {
    pub(crate) fn new(limit: usize, unit: &'static str, remedy: &'static str) -> Self {
        Self { limit, used: 0, unit, remedy }
    }

    fn has_room(&self, amount: usize) -> bool {
        self.used.saturating_add(amount) <= self.limit
    }

    pub(crate) fn take(&mut self, amount: usize, what: &str) -> Result<(), IoError> {
        if !self.has_room(amount) {
            let Self { limit, unit, remedy, .. } = *self;
            return Err(IoError::Limit { what: what.into(), limit, unit, remedy });
        }
        self.used += amount;
        Ok(())
    }
}

/// The limits that all the parts of one binary file share.
pub(crate) struct Budget {
    bytes: Allowance,
    skipped: Allowance,
    variables: Allowance,
}

const CONTENT: &str = "the file's uncompressed content";

impl Budget {
    pub(crate) fn for_model() -> Self {
        Self::new(MODEL_BYTES, SMALLER_MODEL)
    }

    pub(crate) fn for_log(file_bytes: usize) -> Self {
        Self::new(MODEL_BYTES.saturating_add(product(&[LOG_EXPANSION, file_bytes])), SMALLER_LOG)
    }

    fn new(bytes: usize, remedy: &'static str) -> Self {
        Self {
            bytes: Allowance::new(bytes, "bytes", remedy),
            skipped: Allowance::new(SKIPPED_BYTES, "bytes", remedy),
            variables: Allowance::new(VARIABLES, "variables and names", remedy),
        }
    }

    pub(crate) fn count_variables(&mut self, count: usize) -> Result<(), IoError> {
        self.variables.take(count, "the file")
    }

    pub(crate) fn has_room(&self, bytes: usize) -> bool {
        self.bytes.has_room(bytes)
    }

    pub(crate) fn take_bytes(&mut self, bytes: usize) -> Result<(), IoError> {
        self.bytes.take(bytes, CONTENT)
    }

    /// Reads a compressed stream that claims `length` bytes to its end, where its checksum is tested.
    pub(crate) fn inflate(&mut self, stream: impl Read, length: usize) -> Result<Vec<u8>, IoError> {
        self.take_bytes(length)?;
        let mut bytes = Vec::with_capacity(length + 1);
        let found = stream.take(length as u64 + 1).read_to_end(&mut bytes);
        check_length(found.map(|found| found as u64), length).map(|()| bytes)
    }

    /// As [`inflate`](Self::inflate), but keeps nothing.
    pub(crate) fn skip(&mut self, stream: impl Read, length: usize) -> Result<(), IoError> {
        self.skipped.take(length, CONTENT)?;
        check_length(io::copy(&mut stream.take(length as u64 + 1), &mut io::sink()), length)
    }
}

fn check_length(found: io::Result<u64>, claimed: usize) -> Result<(), IoError> {
    if found.map_err(IoError::damaged)? == claimed as u64 {
        Ok(())
    } else {
        Err(IoError::damaged("a part has the wrong length"))
    }
}
