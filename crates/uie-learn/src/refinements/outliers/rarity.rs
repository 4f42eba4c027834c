//! An outlier is rare, and comes at any time. Samples that disagree in numbers, or just where the signal is loud, show
//! an event that the fit has yet to learn or an error of the model. They are kept.

use std::collections::BTreeSet;
use std::ops::Range;

use uie_model::{median, order_statistic};

use crate::problem::{Place, Problem};

/// Beside its longest run, at most this share of a log is outliers, if that is more than so many samples.
const LARGEST_SHARE: f64 = 0.1;
const FEWEST_TOO_MANY: usize = 50;
/// Loudness is the median step of an output in blocks of this many samples, which no spike or offset changes.
const BLOCK: usize = 32;
/// A block is loud at this many times the lower quartile of all.
const LOUD: f64 = 4.0;
/// Outliers gather if chance would put so many of them into the loud blocks less often than this.
const CHANCE: f64 = 1e-3;

/// Whether each row lies in a loud block of any output.
fn loud_rows(problem: &Problem) -> Vec<bool> {
    let mut is_loud = vec![false; problem.rows()];
    let each = (0..problem.sizes().outputs).map(|output| problem.samples(output));
    for samples in each.filter(|samples| !samples.is_empty()) {
        let step =
            |block: &[(usize, f64)]| median(block.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()));
        let steps: Vec<f64> = samples.chunks(BLOCK).map(step).collect();
        let quiet = order_statistic(&mut steps.clone(), steps.len() / 4);
        for (index, block) in samples.chunks(BLOCK).enumerate() {
            // An event begins within the block before its first loud one.
            if steps[index..].iter().take(2).any(|&step| step > LOUD * quiet) {
                is_loud[block[0].0..=block[block.len() - 1].0].fill(true);
            }
        }
    }
    is_loud
}

/// Whether a `run` is long, smoother than noise, and far livelier than the samples beside it. An offset or a stuck
/// sensor is no livelier, and garbage is not smooth.
fn is_event(problem: &Problem, run: &[Place]) -> bool {
    let (first, output) = run[0];
    let end = first + run.len();
    let differences = |values: &[f64]| values.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
    let steps = |rows: Range<usize>| {
        let values = rows.map(|k| problem.record.outputs(k)[output]).filter(|value| !value.is_nan());
        differences(&values.collect::<Vec<_>>())
    };
    let usual = |steps: &[f64]| median(steps.iter().map(|step| step.abs()));
    let within = steps(first..end);
    let before = steps(first.saturating_sub(run.len())..first);
    let after = steps(end..problem.rows().min(end + run.len()));
    run.len() >= BLOCK
        && usual(&differences(&within)) < usual(&within)
        && usual(&within) > LOUD * usual(&before).max(usual(&after))
}

/// Chernoff's bound on the chance that at least `hits` of so many `draws` fall into a `share` of the rows.
fn binomial_tail(hits: usize, draws: usize, share: f64) -> f64 {
    let rate = hits as f64 / draws as f64;
    let term = |seen: f64, expected: f64| if seen > 0.0 { seen * (seen / expected).ln() } else { 0.0 };
    if rate > share {
        (-(draws as f64) * (term(rate, share) + term(1.0 - rate, 1.0 - share))).exp()
    } else {
        1.0
    }
}

/// Those of the `outliers` of a `problem`, which still holds them, that are too many or too gathered to be such.
pub(super) fn not_rare(problem: &Problem, outliers: &BTreeSet<Place>) -> BTreeSet<Place> {
    let mut by_output: Vec<Place> = outliers.iter().copied().collect();
    by_output.sort_by_key(|&(row, output)| (output, row));
    let runs: Vec<&[Place]> = by_output.chunk_by(|a, b| a.1 == b.1 && a.0 + 1 == b.0).collect();
    let Some(longest) = runs.iter().map(|run| run.len()).max() else { return BTreeSet::new() };
    let p = problem.sizes().outputs;
    let most = FEWEST_TOO_MANY.max((LARGEST_SHARE * (problem.rows() * p) as f64) as usize);
    if outliers.len() - longest > most {
        return outliers.clone();
    }
    let is_loud = loud_rows(problem);
    let share = is_loud.iter().filter(|&&is_loud| is_loud).count() as f64 / problem.rows() as f64;
    let is_in_loud = |run: &&[Place]| run.iter().any(|&(row, _)| is_loud[row]);
    let do_gather =
        binomial_tail(runs.iter().copied().filter(is_in_loud).count(), runs.len(), share) < CHANCE;
    runs.into_iter()
        .filter(|run| (do_gather && is_in_loud(run)) || is_event(problem, run))
        .flatten()
        .copied()
        .collect()
}
