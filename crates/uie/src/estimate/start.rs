//! What an unknown start costs the first rows.

use uie_model::{Estimates, Model, median};
use uie_observability::words::cut_short;

/// A deviation of this many times the usual one is far wider.
const WIDER: f64 = 2.0;
/// It is worth a word if it lasts so many rows, and this share of the log.
const FEWEST_ROWS: usize = 20;
const LEAST_SHARE: f64 = 0.02;

/// For a smoother's `estimates` of inputs that keep their size, if the start of the `model` blurs many of them.
pub(super) fn note_on_start(model: &Model, estimates: &Estimates) -> Option<String> {
    // Equations need not rest at zero.
    if !model.start().is_open() || model.is_nonlinear() {
        return None;
    }
    let (states, names) = (model.dimensions().states, model.names().unknown_inputs());
    let fewest = FEWEST_ROWS.max((LEAST_SHARE * estimates.rows() as f64) as usize);
    let blurred_rows = |input: usize| {
        let deviations = || estimates.iter().filter_map(move |row| Some(row.std()?[states + input]));
        // A hundred rows tell the usual one.
        let usual =
            median(deviations().step_by(estimates.rows().div_ceil(100).max(1)).filter(|std| std.is_finite()));
        deviations().take_while(|&std| std > WIDER * usual).count()
    };
    let rows: Vec<usize> = (0..names.len()).map(blurred_rows).collect();
    let most = rows.iter().copied().max().filter(|&most| most >= fewest)?;
    Some(format!(
        "says nothing of its start, so the first {most} rows of {} are far less certain; if the plant starts at rest, \
         give it a P0 of {states} × {states} zeros",
        cut_short(names.iter().zip(&rows).filter(|(_, rows)| **rows >= fewest).map(|(name, _)| name))
    ))
}
