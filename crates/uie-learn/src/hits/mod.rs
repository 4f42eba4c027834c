//! The hits of an `impulses` prior: first their [`spikes`], and then their [`shape`].

mod evidence;
mod form;
mod shape;
mod spikes;

use uie_model::{EstimateError, Names};

use self::evidence::{evidence, visit};
use self::shape::shape_hits;
use self::spikes::{SAME_HIT, Spikes, find_spikes, spans};
use super::Finding;
use super::problem::{Problem, Table, median};
use super::search::Search;

/// The smoother's prior about a hit's shape is this many of its deviations wide.
const LEEWAY: f64 = 1.5;

/// Puts the hits into `problem`, and fits the background to them. Returns their number for each sparse input.
///
/// The search must have taken only its first step, since under a white prior process noise would pass for hits.
pub(super) fn find_hits(
    search: &mut Search<'_>,
    problem: &mut Problem,
) -> Result<Vec<(usize, usize)>, EstimateError> {
    let requests = search.space().requests.clone();
    let sparse: Vec<usize> = (0..requests.len()).filter(|&input| requests[input].is_sparse()).collect();
    if sparse.is_empty() {
        return Ok(Vec::new());
    }
    for &input in &sparse {
        let prior = &mut search.best.hypothesis.priors[input];
        if let Some(fitted) = prior.first_order() {
            *prior = requests[input]
                .clone()
                .with_parameter(0, fitted.stationary_std().min(10.0 * fitted.std()))?;
        }
    }
    // The sensors' noise was fitted beside a prior with a memory, and may be far too small for a white one.
    search.follow(problem)?;
    let white = evidence(search, problem, &sparse)?;
    let Spikes { sizes, stretches } = find_spikes(search, problem, &sparse, &white)?;
    let shapes = sparse.iter().zip(&white).map(|(&input, white)| {
        // The sensors resolve one number in so many rows.
        let blur = median(white.iter().map(|row| row.resolved)).recip();
        shape_hits(search, problem, input, &sizes[input], blur)
    });
    let shapes = shapes.collect::<Result<Vec<_>, _>>()?;

    let zeros = Table::new(vec![0.0; problem.rows() * sizes.len()], sizes.len());
    (problem.hits.means, problem.hits.doubts) = (zeros.clone(), zeros);
    for (&input, rows) in sparse.iter().zip(&shapes) {
        problem.hits.means.set(input, rows.iter().map(|row| (row.row, row.size)));
        problem.hits.deviations.set(input, rows.iter().map(|row| (row.row, LEEWAY * row.variance.sqrt())));
    }
    // The smoother takes the shapes as given, so what it misses of their error is added to its variance.
    let mut variances = vec![vec![0.0; problem.rows()]; sizes.len()];
    visit(search, problem, &stretches, &sparse, |k, input, row| variances[input][k] = row.std.powi(2))?;
    for (&input, rows) in sparse.iter().zip(&shapes) {
        let doubts =
            rows.iter().map(|row| (row.row, (row.square_error - variances[input][row.row]).max(0.0)));
        problem.hits.doubts.set(input, doubts);
    }
    search.follow(problem)?;
    Ok(sparse.iter().map(|&input| (input, spans(&sizes[input], SAME_HIT).len())).collect())
}

/// What to say of the `hits` that were found, or else of the `pulses` that a prior without hits has met.
pub(super) fn hit_findings(hits: &[(usize, usize)], pulses: usize, names: &Names) -> Vec<Finding> {
    let counted = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    if hits.is_empty() && pulses > 0 {
        let pulses = counted(pulses, "short, sharp change");
        let text =
            format!("the log shows {pulses} that the prior smears; if the input hits, give --prior impulses");
        return vec![Finding::warning("pulses", text)];
    }
    let note = |&(input, count): &(usize, usize)| {
        let name = &names.unknown_inputs()[input];
        if count > 0 {
            return Finding::note("hits", format!("{name} has {}", counted(count, "hit")));
        }
        let text = format!(
            "no hit of {name} stands out, so it is taken as white noise; if it is not, try --prior auto"
        );
        Finding::warning("hits", text)
    };
    hits.iter().map(note).collect()
}
