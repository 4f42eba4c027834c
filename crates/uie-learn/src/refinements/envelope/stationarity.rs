//! Whether an input's drive keeps one size: a scan of likelihood-ratio tests over windows of 1, 2, 4, … rows.

use crate::solution::{Disturbance, Drive};

/// The log-likelihood ratio must exceed this, and the logarithm of the number of rows.
const EVIDENCE: f64 = 6.0;
/// A variance that differs by less than this factor from the usual one changes the estimates little.
const MATERIAL: f64 = 3.0;

/// The autocorrelation is taken over at most this many rows, and this many lags.
const MOST_ROWS: usize = 5000;
const MOST_LAGS: usize = 200;

/// How many rows hold one independent square: the sum of the squared autocorrelations. They are taken from the
/// `signs`, which no envelope changes (Van Vleck's arcsine law).
fn correlation_length(signs: &[bool]) -> f64 {
    let signs = &signs[..signs.len().min(MOST_ROWS)];
    let correlation = |lag: usize| {
        let same = signs.iter().zip(&signs[lag..]).filter(|(a, b)| a == b).count();
        -(std::f64::consts::PI * same as f64 / (signs.len() - lag) as f64).cos()
    };
    1.0 + 2.0 * (1..=MOST_LAGS.min(signs.len() / 12)).map(|lag| correlation(lag).powi(2)).sum::<f64>()
}

pub(super) fn is_stationary(Drive { disturbances, signs }: &Drive) -> bool {
    let whole: Disturbance = disturbances.iter().copied().sum();
    // A narrow band that the prior does not know swells and fades by chance, more than the prior expects.
    let redundancy = (correlation_length(signs) * whole.expected / signs.len() as f64).max(1.0);
    let usual = whole.square / whole.expected;
    // A prior that is too small for the whole log resolves less than a right one would.
    let threshold = redundancy / usual.max(1.0) * (EVIDENCE + (disturbances.len() as f64).ln());
    let stands_out = |window: Disturbance| {
        let ratio = window.square / window.expected / usual;
        !(MATERIAL.recip()..MATERIAL).contains(&ratio)
            && window.expected * (ratio - 1.0 - ratio.ln()) / 2.0 > threshold
    };
    let mut windows = disturbances.to_vec();
    while windows.len() > 2 {
        // Overlapping pairs, so that no event is always cut in two.
        if windows
            .iter()
            .copied()
            .chain(windows.windows(2).map(|pair| pair.iter().copied().sum()))
            .any(stands_out)
        {
            return false;
        }
        windows = windows.chunks(2).map(|pair| pair.iter().copied().sum()).collect();
    }
    true
}
