//! The sizes past which a file is refused. Each is checked before the memory is taken.

use crate::IoError;

/// The bytes in a model file, and in the contents of a compressed one.
pub const MODEL_BYTES: usize = 256 << 20;
/// The numbers in the matrices of a MAT or npz model, with sparse ones counted as full.
pub const MODEL_NUMBERS: usize = 16_000_000;
/// The steps of a time-varying matrix in a MAT or npz file.
pub const MODEL_STEPS: usize = 250_000;
/// The variables, struct fields and names in a MAT or npz file.
pub const VARIABLES: usize = 100_000;
/// How deep the structs of a MAT file nest.
pub const NESTING: usize = 16;
/// The bytes in one line of a log.
pub const LINE_BYTES: usize = 1 << 20;
/// The lines above a log's header.
pub const TITLE_LINES: usize = 1000;
/// The numbers in a log that is held whole. A [`LogStream`](crate::LogStream) may go on for ever.
pub const LOG_NUMBERS: usize = 500_000_000;
/// By how much the rows that fill gaps in time may outnumber the log's own.
pub const GAP_ROWS: usize = 1_000_000;

/// What is left of a limit that many parts of a file share.
pub(crate) struct Allowance {
    limit: usize,
    used: usize,
    unit: &'static str,
}

impl Allowance {
    pub(crate) fn new(limit: usize, unit: &'static str) -> Self {
        Self { limit, used: 0, unit }
    }

    pub(crate) fn take(&mut self, amount: usize, what: &str) -> Result<(), IoError> {
        self.used = self.used.saturating_add(amount);
        if self.used <= self.limit {
            return Ok(());
        }
        let remedy = "save the model's matrices alone, and reduce a very large model first";
        Err(IoError::Limit { what: what.into(), limit: self.limit, unit: self.unit, remedy })
    }
}
