//! An outlier is rare, and comes at any time. Samples that disagree in numbers, or just where the signal is loud, show
//! an event that the fit has yet to learn or an error of the model. They are kept.

use std::collections::BTreeSet;

use uie_model::{median, order_statistic};

use crate::problem::{Place, Problem};
use crate::vectors::{largest, widened};

/// Beside its longest run, at most this share of a log is outliers, if that is more than so many samples.
const LARGEST_SHARE: f64 = 0.1;
const FEWEST_TOO_MANY: usize = 50;
/// Loudness is the median step of an output in blocks of this many samples, which no spike or offset changes.
const BLOCK: usize = 32;
/// A block is loud at this many times the lower quartile of all.
const LOUD: f64 = 4.0;
/// A second difference of this many times the median one, which is four deviations, is a jump.
const JUMP: f64 = 6.0;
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

fn differences(values: &[f64]) -> Vec<f64> {
    values.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

fn bends(values: &[f64]) -> Vec<f64> {
    differences(&differences(values))
}

fn usual_size(values: &[f64]) -> f64 {
    median(values.iter().map(|value| value.abs()))
}

fn usual_step(values: &[f64]) -> f64 {
    usual_size(&differences(values))
}

fn spread(values: &[f64]) -> f64 {
    let centre = median(values.iter().copied());
    median(values.iter().map(|value| (value - centre).abs()))
}

/// Whether a `run` is long, moves more smoothly than noise, and joins its neighbours without a jump. Garbage is not
/// smooth, a stuck sensor does not move, and an offset jumps.
fn is_event(problem: &Problem, run: &[Place]) -> bool {
    if run.len() < BLOCK {
        return false;
    }
    let samples = problem.samples(run[0].1);
    let first = samples.partition_point(|&(row, _)| row < run[0].0);
    let values: Vec<f64> = samples.into_iter().map(|(_, value)| value).collect();
    let end = values.len().min(first + run.len());
    let within = &values[first..end];
    let jumps = |edge: usize| {
        let across = &values[widened(&(edge..edge), 2, values.len())];
        largest(bends(across).iter()) > JUMP * usual_size(&bends(within))
    };
    usual_step(within) < spread(within) && !(jumps(first) && jumps(end))
}

/// Whether a sample juts out from those around it, whatever the model says.
pub(super) fn is_spike(problem: &Problem, (row, output): Place) -> bool {
    let samples = |rows: &mut dyn Iterator<Item = usize>| -> Vec<f64> {
        rows.map(|k| problem.record.outputs(k)[output]).filter(|y| !y.is_nan()).take(BLOCK / 2).collect()
    };
    let mut around = samples(&mut (0..row).rev());
    around.reverse();
    let own = around.len();
    around.extend(samples(&mut (row..problem.rows())));
    let near = &around[widened(&(own..own + 1), 2, around.len())];
    largest(bends(near).iter()) > JUMP * usual_size(&bends(&around))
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
