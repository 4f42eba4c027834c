//! What the smoother says of the sparse inputs, row by row.

use std::ops::Range;

use uie_engine::Lag;
use uie_model::{EstimateError, Estimates, median};

use crate::problem::Problem;
use crate::search::Search;

/// The usual t is taken over about this many rows.
const CONTEXT: usize = 100;
/// The median of the square of a standard normal number.
const MEDIAN_SQUARE: f64 = 0.455;

/// Of one input in one row.
#[derive(Clone, Copy, Default)]
pub(super) struct Evidence {
    /// Its distance from the background's mean, with the sign.
    pub(super) size: f64,
    pub(super) std: f64,
    /// The share of its prior variance that the log takes away.
    pub(super) resolved: f64,
    /// t².
    pub(super) square: f64,
    /// The usual t² nearby, which is 1 if the model is right.
    pub(super) usual: f64,
}

/// The rows on either side of a hit that hold the evidence on it.
pub(super) fn context(problem: &Problem) -> usize {
    CONTEXT + 4 * problem.sizes().states
}

/// For each of the `sparse` inputs, and each row of `problem`.
pub(super) fn evidence(
    search: &Search<'_>,
    problem: &Problem,
    sparse: &[usize],
) -> Result<Vec<Vec<Evidence>>, EstimateError> {
    search.reporter().count_pass()?;
    let solution = search.solution()?;
    let mut estimates = Estimates::new().without_state_deviations();
    solution.plan(problem)?.estimator(Lag::All)?.run_into(&problem.record, &mut estimates)?;
    let (n, quiet) = (problem.sizes().states, solution.hypothesis.white_deviations());
    let of_input = |&input: &usize| {
        let of_row = |row: uie_model::Estimate<'_>| {
            let size = row.input()[input] - solution.hypothesis.priors[input].mean();
            let variance =
                problem.schedule.drive_deviations.get(row.row(), input).powi(2) + quiet[input].powi(2);
            let std = row.std().map_or(0.0, |std| std[n + input]);
            let explained = variance - std * std;
            let is_seen = explained > 1e-10 * variance;
            if is_seen {
                Evidence {
                    size,
                    std,
                    resolved: explained / variance,
                    square: size * size / explained,
                    usual: 1.0,
                }
            } else {
                Evidence::default()
            }
        };
        let mut rows: Vec<Evidence> = estimates.iter().map(of_row).collect();
        let squares: Vec<f64> = rows.iter().map(|row| row.square).collect();
        for (block, rows) in rows.chunks_mut(CONTEXT / 2).enumerate() {
            let first = (block * CONTEXT / 2).saturating_sub(CONTEXT / 4);
            let usual = median(squares[first..].iter().copied().take(3 * CONTEXT / 2)) / MEDIAN_SQUARE;
            rows.iter_mut().for_each(|row| row.usual = usual);
        }
        rows
    };
    Ok(sparse.iter().map(of_input).collect())
}

/// Smooths each of the `stretches`, and gives `take` each row and sparse input with its evidence.
pub(super) fn visit(
    search: &Search<'_>,
    problem: &Problem,
    stretches: &[Range<usize>],
    sparse: &[usize],
    mut take: impl FnMut(usize, usize, Evidence),
) -> Result<(), EstimateError> {
    for stretch in stretches {
        for (input, found) in sparse.iter().zip(evidence(search, &problem.window(stretch.clone())?, sparse)?)
        {
            stretch.clone().zip(found).for_each(|(k, row)| take(k, *input, row));
        }
    }
    Ok(())
}
