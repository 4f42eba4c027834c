//! Rank tests on a time-varying model, over a finite horizon. Frozen zeros say nothing of such a model.
//!
//! Each test is a projection on the output-nulling [`Trajectories`], at O(n³) a step.

use std::ops::Range;

use uie_linalg::{product_without_noise, rank};
use uie_model::{Dimensions, DiscreteModel};

use crate::AnalysisError;
use crate::nulling::Recovery;
use crate::structure::Verdict;
use crate::trajectories::{Constraints, Trajectories};
use crate::window::Form;

/// The most numbers that the sweeps over a horizon may hold.
const MAX_ENTRIES: usize = 1 << 23;
/// An entry of a projection above this is really there; rounding leaves far less.
const VISIBLE: f64 = 1e-7;

/// As many of the first `wanted` steps as the model has and memory allows, and at least one.
pub(crate) fn horizon(model: &DiscreteModel, wanted: usize) -> usize {
    let sizes = model.dimensions();
    // The constant stands for the fixed cost of a step's matrices.
    let each = 256 + sizes.estimated() * (3 * sizes.states + sizes.unknown_inputs + sizes.outputs);
    wanted.min(model.steps().unwrap_or(wanted)).min((MAX_ENTRIES / each).max(3)).max(1)
}

/// The least value in `range` that passes a test which, once passed, stays so. Costs little if it is small.
fn first_passing(range: Range<usize>, passes: impl Fn(usize) -> bool) -> Option<usize> {
    let (mut low, mut stride) = (range.start, 1);
    let mut high = loop {
        let trial = (low + stride).min(range.end).checked_sub(1).filter(|&trial| trial >= low)?;
        if passes(trial) {
            break trial;
        }
        (low, stride) = (trial + 1, 2 * stride);
    };
    while low < high {
        let middle = low.midpoint(high);
        if passes(middle) { high = middle } else { low = middle + 1 }
    }
    Some(high)
}

/// The least r from which Ψ_r has full column rank up to the horizon, and the margin of that finding.
pub(crate) fn first_full_rank(
    model: &DiscreteModel,
    trajectories: &Trajectories,
    form: Form,
) -> Result<(Option<usize>, f64), AnalysisError> {
    // Ψ_r is full only if its last block is, and then it stays full for as long as the last blocks do.
    let mut cursor = model.cursor();
    let mut from = 0;
    let mut margin = f64::INFINITY;
    for r in (usize::from(form == Form::NoFeedthrough)..trajectories.len()).rev() {
        let last_block = match form {
            Form::Feedthrough => rank(cursor.at(r)?.h)?,
            Form::NoFeedthrough => {
                let g = cursor.at(r - 1)?.g.to_owned();
                rank(product_without_noise(cursor.at(r)?.c, g.as_ref()).as_ref())?
            }
        };
        margin = margin.min(last_block.margin());
        if last_block.rank() < model.dimensions().unknown_inputs {
            from = r + 1;
            break;
        }
    }
    let constraints = Constraints { last_input: form == Form::NoFeedthrough, ..Constraints::default() };
    let full = |r: usize| -> Verdict { trajectories.project(0..r + 1, constraints).is_trivial() };
    let first = first_passing(from..trajectories.len(), |r| full(r).holds());
    let end = first.map_or(trajectories.len(), |first| first + 1);
    let deciding = end.saturating_sub(2).max(from)..end;
    Ok((first, deciding.map(|r| full(r).margin()).fold(margin, f64::min)))
}

/// For each unknown input, the least L for which x₀ and y₀ … y_L fix its d₀.
pub(crate) fn input_delays(trajectories: &Trajectories, sizes: Dimensions) -> Vec<Option<usize>> {
    let constraints = Constraints { first_state: true, ..Constraints::default() };
    // Over more steps an unstable zero would make a hidden d₀ too small to see beside its own effect.
    let lags = 0..trajectories.len().min(sizes.states + 8);
    let fixed =
        |lag: usize, entry: usize| trajectories.project(0..lag + 1, constraints).sizes[(0, entry)] < VISIBLE;
    (sizes.states..sizes.estimated())
        .map(|entry| first_passing(lags.clone(), |lag| fixed(lag, entry)))
        .collect()
}

/// What the outputs leave open of one state or input.
#[derive(Debug, Clone)]
pub(crate) struct Ambiguity {
    pub(crate) recovery: Recovery,
    /// From the first to the last row in which it is hidden.
    pub(crate) rows: Range<usize>,
}

/// For each of `[x, d]`. Each finding is a trajectory with zero outputs over the whole horizon.
pub(crate) fn ambiguities(trajectories: &Trajectories, sizes: Dimensions) -> Vec<Ambiguity> {
    let steps = trajectories.len();
    let whole = trajectories.project(0..steps, Constraints::default()).sizes;
    let fifth = |part: usize, entry: usize| {
        let rows = (part * steps / 5).min(steps - 1)..((part + 1) * steps).div_ceil(5);
        whole.get(rows.clone(), entry).norm_l2() / (rows.len() as f64).sqrt()
    };
    let of_whole = |entry: usize| {
        // What stable and unstable zeros hide clings to the ends. The rest is as large in the middle.
        let [before, middle, after] = [1, 2, 3].map(|part| fifth(part, entry));
        let recovery = if steps >= 5 && middle > 1e-2 * VISIBLE && middle > 0.3 * before.max(after) {
            Recovery::Partial
        } else if steps >= 5
            && whole[(steps.saturating_sub(sizes.states + 2), entry)] > VISIBLE
            && (after > before || after < VISIBLE)
        {
            Recovery::Unstable
        } else if whole[(0, entry)] > VISIBLE {
            Recovery::Asymptotic
        } else {
            Recovery::Exact
        };
        Ambiguity { recovery, rows: 0..steps }
    };
    let mut found: Vec<Ambiguity> = (0..sizes.estimated()).map(of_whole).collect();

    if whole.norm_max() > VISIBLE {
        find_bursts(trajectories, 0, &mut found);
    }
    found
}

/// As [`ambiguities`], over any number of rows. Those that memory does not hold at once are searched for bursts.
pub(crate) fn ambiguities_over(
    model: &DiscreteModel,
    rows: usize,
    measured: &[usize],
) -> Result<Vec<Ambiguity>, AnalysisError> {
    let (held, rows) = (horizon(model, rows), rows.min(model.steps().unwrap_or(rows)));
    let mut found = ambiguities(&Trajectories::new(model, 0..held, measured)?, model.dimensions());
    for first in (held..rows).step_by(held) {
        find_bursts(&Trajectories::new(model, first..rows.min(first + held), measured)?, first, &mut found);
    }
    Ok(found)
}

/// Marks what a burst of input, from rest back to rest, moves with the outputs at zero. It stays hidden in any
/// longer log. The trajectories start at row `first`.
fn find_bursts(trajectories: &Trajectories, first: usize, found: &mut [Ambiguity]) {
    // Pieces are short, since over a long one a repeated zero on the boundary comes within rounding of a burst.
    let (steps, stride) = (trajectories.len(), 2 * found.len() + 8);
    let constraints = Constraints { first_state: true, final_state: true, last_input: false };
    for start in (0..steps.saturating_sub(stride).max(1)).step_by(stride) {
        let burst = trajectories.project(start..steps.min(start + 2 * stride), constraints).sizes;
        for (found, sizes) in found.iter_mut().zip(burst.col_iter()) {
            for (row, _) in (first + start..).zip(sizes.iter()).filter(|(_, size)| **size > 100.0 * VISIBLE) {
                let known = if found.recovery == Recovery::Hidden { found.rows.clone() } else { row..row };
                *found = Ambiguity {
                    recovery: Recovery::Hidden,
                    rows: known.start.min(row)..known.end.max(row + 1),
                };
            }
        }
    }
}
