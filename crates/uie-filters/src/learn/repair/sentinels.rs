//! Codes such as −9999 that a logger writes for "no reading".

use crate::learn::problem::extremes;

/// Rows of nines, and the ends of the integer types.
const CODES: [f64; 14] = [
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
/// How far outside all other samples a value must lie, in units of their range: a code, any value that comes up
/// repeatedly, and any value at all.
const FAR: [f64; 3] = [1.0, 30.0, 1e9];
/// With fewer changes than this among the other samples, the signal may simply have a few levels.
const FEWEST_CHANGES: usize = 8;
const MOST_CODES: usize = 4;

/// The rows of the sentinels among these samples. With `codes_only`, just those of negative nines.
pub(in crate::learn) fn sentinels(samples: &[(usize, f64)], codes_only: bool) -> Vec<usize> {
    let mut found: Vec<f64> = Vec::new();
    let is_code = |value: f64| CODES.contains(&value.abs());
    for _ in 0..MOST_CODES {
        let values = || samples.iter().map(|&(_, value)| value).filter(|value| !found.contains(value));
        let (low, high) = extremes(values());
        let is_sentinel = |&suspect: &f64| {
            let is_repeated = values().filter(|&value| value == suspect).nth(1).is_some();
            let far = FAR[if is_code(suspect) { 0 } else { 2 - usize::from(is_repeated) }];
            // Another code must not hide this one.
            let others = || {
                values()
                    .filter(|&value| value != suspect && !(is_code(value) && (value == low || value == high)))
            };
            let (least, most) = extremes(others());
            let changes = || others().zip(others().skip(1)).filter(|(a, b)| a != b);
            (least - suspect).max(suspect - most) > far * (most - least)
                && if codes_only {
                    is_code(suspect) && suspect < 0.0
                } else {
                    changes().nth(FEWEST_CHANGES).is_some()
                }
                && least <= most
        };
        let Some(sentinel) = [low, high].into_iter().find(is_sentinel) else { break };
        found.push(sentinel);
    }
    samples.iter().filter(|(_, value)| found.contains(value)).map(|&(row, _)| row).collect()
}
