//! What a healthy record can vouch for.
//!
//! By the rule of three, N rows without an alarm show, with 95% confidence, a rate below 3/N a row. A lower rate rests
//! on the tails that were fitted to them.

use uie_observability::words::number;

const RULE_OF_THREE: f64 = 3.0;

/// The least chance of a false alarm in a log of so many `rows` that the `healthy` rows show by themselves.
pub(super) fn supported_chance(healthy: usize, rows: usize) -> f64 {
    -(-RULE_OF_THREE * rows as f64 / healthy as f64).exp_m1()
}

/// In words, for that many `healthy` rows.
pub(crate) fn supported_rate(healthy: usize) -> String {
    format!(
        "from {healthy} healthy rows, which by themselves support no rarer than one false alarm in {} rows",
        number(healthy as f64 / RULE_OF_THREE, 2)
    )
}

/// What the `chance` that was asked for rests on, if the `healthy` rows do not show it for a log of so many `rows`.
pub(super) fn shortfall(healthy: usize, rows: usize, chance: f64) -> Option<String> {
    let needed = RULE_OF_THREE * rows as f64 / -(-chance).ln_1p();
    (supported_chance(healthy, rows) > chance).then(|| {
        format!(
            "a chance of {} in {rows} rows rests on the tails fitted to them; {} healthy rows would show it",
            number(chance, 3),
            number(needed, 2)
        )
    })
}
