//! The rule by which a stream, and exported code, leave out wild samples as they come.

/// Rows of nines, and the ends of the integer types: what loggers write, with either sign, for "no reading".
pub const SENTINELS: [f64; 14] = [
    999.0,
    999.9,
    999.99,
    9999.0,
    9999.9,
    9999.99,
    99999.0,
    999999.0,
    32767.0,
    32768.0,
    65535.0,
    2147483647.0,
    2147483648.0,
    4294967295.0,
];

/// A row is wild if its squared whitened innovations add up to more than `level · (BASE + PER_SAMPLE · samples)`.
/// With an exact model, fewer than one row in a million is.
pub const BASE: f64 = 30.0;
/// See [`BASE`].
pub const PER_SAMPLE: f64 = 2.0;
/// The level is the recent mean square of the innovations, and at least 1. Each row has this weight in it.
pub const ADAPTATION: f64 = 0.125;
/// A sensor that was left out this many times in a row is believed: the plant has really moved.
pub const LONGEST_RUN: usize = 3;
/// A sentinel's code is a reading only within this many of its sensor's largest steps of the reading before.
pub const SENTINEL_STEPS: f64 = 4.0;
