//! Finding the hits of an `impulses` prior, by sparse Bayesian learning.
//!
//! Each row's input has its own variance γ. With the smoothed mean m and variance P, t² = m² / (γ − P) is the
//! evidence for more of it, and MacKay's update is γ ← γ·t². Dividing that by a price which rises to 2·log(rows)
//! leaves only the hits that chance would not give. It costs some twenty runs of the smoother, on the stretches
//! around the suspects alone.

mod shape;

use std::ops::Range;

use uie_model::{EstimateError, Estimates, Names};

use self::shape::Hit;
use super::Finding;
use super::problem::{Hits, Problem, Table, median};
use super::search::Search;
use crate::Lag;

const ITERATIONS: usize = 24;
/// The price reaches its full height after this many, and the background is fitted again after every so many.
const RISING_ITERATIONS: f64 = 15.0;
const REFIT_EVERY: usize = 6;
/// The background starts at this share of the white prior's deviation.
const FIRST_QUIET: f64 = 0.03;
/// A row is suspect under the white prior if its t is this many times the usual one.
const SUSPECT: f64 = 3.0;
/// The rows, times the cube of the size, that may be spent on suspects under twice that.
const WORK: usize = 20_000_000;
/// A stretch has this many rows, and four for each state, around its suspects. The usual t is taken over as many.
const CONTEXT: usize = 100;
/// A hit may grow by this many rows on either side.
const GROWTHS: usize = 2;
/// The median of the square of a standard normal number.
const MEDIAN_SQUARE: f64 = 0.455;

/// What the smoother says of one input in one row.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// Its distance from the background's mean, with the sign.
    size: f64,
    std: f64,
    /// t².
    square: f64,
    /// The usual t² nearby, which is 1 if the model is right.
    usual: f64,
}

/// For each row of `problem` and each of the `sparse` inputs.
fn evidence(
    search: &Search<'_>,
    problem: &Problem,
    sparse: &[usize],
) -> Result<Vec<Vec<Evidence>>, EstimateError> {
    search.progress().count()?;
    let solution = search.solution()?;
    let mut estimates = Estimates::new().without_state_deviations();
    solution.plan(problem)?.estimator(Lag::All)?.run_into(&problem.record, &mut estimates)?;
    let (n, quiet) = (problem.sizes().states, solution.hypothesis.quiet_sizes());
    let of_input = |&input: &usize| {
        let of_row = |row: uie_model::Estimate<'_>| {
            let size = row.input()[input] - solution.hypothesis.priors[input].mean();
            let variance = problem.hits.deviations.get(row.row(), input).powi(2) + quiet[input].powi(2);
            let std = row.std().map_or(0.0, |std| std[n + input]);
            let explained = variance - std * std;
            let is_seen = explained > 1e-10 * variance;
            if is_seen {
                Evidence { size, std, square: size * size / explained, usual: 1.0 }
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

/// The stretches around the rows that stand out under the white prior.
fn stretches(white: &[Vec<Evidence>], problem: &Problem) -> Vec<Range<usize>> {
    let margin = CONTEXT + 4 * problem.sizes().states;
    let is_suspect = |&k: &usize| white.iter().any(|rows| rows[k].square > SUSPECT * SUSPECT * rows[k].usual);
    let mut suspects: Vec<usize> = (0..problem.rows()).filter(is_suspect).collect();
    // Chance makes a suspect of one row in 400, which a large model cannot afford to follow up.
    let affordable = WORK / ((problem.sizes().estimated() + 8).pow(3) * margin);
    let strength = |k: usize| white.iter().map(|rows| rows[k].square).fold(0.0, f64::max);
    suspects.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
    let is_strong =
        |k: usize| white.iter().any(|rows| rows[k].square > 4.0 * SUSPECT * SUSPECT * rows[k].usual);
    let mut rank = 0..;
    suspects.retain(|&k| rank.next() < Some(affordable) || is_strong(k));
    suspects.sort_unstable();
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for k in suspects {
        let around = k.saturating_sub(margin)..(k + margin).min(problem.rows());
        match stretches.last_mut().filter(|last| last.end >= around.start) {
            Some(last) => last.end = around.end,
            None => stretches.push(around),
        }
    }
    stretches
}

/// Puts the hits into `problem`, and fits the background to them. Returns their number for each sparse input.
///
/// The search must have taken only its first step, since under a white prior process noise would pass for hits.
pub(super) fn find_hits(
    search: &mut Search<'_>,
    problem: &mut Problem,
) -> Result<Vec<(usize, usize)>, EstimateError> {
    let (rows, q) = (problem.rows(), problem.sizes().unknown_inputs);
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
    let mut stretches = stretches(&evidence(search, problem, &sparse)?, problem);
    let white = search.best.hypothesis.quiet_sizes();
    let mut hits = vec![0.0; rows * q];
    let mut sizes = vec![vec![0.0; rows]; q];
    for &input in &sparse {
        stretches.iter().cloned().flatten().for_each(|k| hits[k * q + input] = white[input]);
        if search.space().is_free(input) {
            let prior = &mut search.best.hypothesis.priors[input];
            *prior = prior.clone().with_parameter(0, FIRST_QUIET * white[input])?;
        }
    }
    let full_price = 4.0 + 2.0 * (rows as f64).ln();
    for iteration in 0..ITERATIONS {
        if iteration > 0 && iteration % REFIT_EVERY == 0 {
            // The price has shrunk the hits, and the background would grow to hold the rest of them.
            put_hits(&gather(&sizes), problem);
            search.follow(problem)?;
        }
        problem.hits = Hits { deviations: Table::new(hits.clone(), q), ..Hits::default() };
        let rise = (iteration as f64 / RISING_ITERATIONS).min(1.0);
        let price = full_price.powf(rise);
        let quiet = search.best.hypothesis.quiet_sizes();
        visit(search, problem, &stretches, &sparse, |k, input, row| {
            let (at, floor) = (k * q + input, quiet[input].powi(2));
            // A row that has paid the price in full is not shrunk, or its remainder would ring on as noise.
            let price = price * row.usual.max(1.0);
            let has_paid = row.size.powi(2) > full_price * row.usual.max(1.0) * row.std.powi(2);
            let variance = (hits[at].powi(2) + floor) * row.square / if has_paid { 1.0 } else { price };
            hits[at] = (variance - floor).max(0.0).sqrt();
            sizes[input][k] = if variance > 2.0 * floor { row.size } else { 0.0 };
        })?;
        stretches.retain(|rows| hits[rows.start * q..rows.end * q].iter().any(|&hit| hit > 0.0));
    }
    let hits = shape_hits(search, problem, &stretches, &sparse, sizes)?;
    search.follow(problem)?;
    Ok(sparse.iter().map(|&input| (input, hits[input].len())).collect())
}

/// Turns the `sizes` of each input's spikes into hits, and puts their priors into `problem`.
fn shape_hits(
    search: &Search<'_>,
    problem: &mut Problem,
    stretches: &[Range<usize>],
    sparse: &[usize],
    mut sizes: Vec<Vec<f64>>,
) -> Result<Vec<Vec<Hit>>, EstimateError> {
    let mut hits = gather(&sizes);
    for _ in 0..GROWTHS {
        put_hits(&hits, problem);
        // A hit grows into the neighbours that turn out to hold some of it.
        visit(search, problem, stretches, sparse, |k, input, row| {
            let is_neighbour =
                problem.hits.deviations.get(k, input) > 0.0 && row.size.abs() > SUSPECT * row.std;
            if sizes[input][k] != 0.0 || is_neighbour {
                sizes[input][k] = row.size;
            }
        })?;
        hits = gather(&sizes);
    }
    let mut estimate_under = |hits: &[Vec<Hit>]| {
        let mut rows = vec![vec![Evidence::default(); problem.rows()]; hits.len()];
        put_hits(hits, problem);
        visit(search, problem, stretches, sparse, |k, input, row| rows[input][k] = row).map(|()| rows)
    };
    let free = estimate_under(&hits)?;
    let mut has_pulses = false;
    for (hits, free) in hits.iter_mut().zip(&free) {
        hits.iter_mut().for_each(|hit| has_pulses |= hit.take_as_pulse(&free[hit.rows.clone()]));
    }
    if has_pulses {
        let shaped = estimate_under(&hits)?;
        for (input, hits) in hits.iter_mut().enumerate() {
            hits.iter_mut().for_each(|hit| hit.doubt_shape(&free[input], &shaped[input]));
        }
        put_hits(&hits, problem);
    }
    Ok(hits)
}

fn gather(sizes: &[Vec<f64>]) -> Vec<Vec<Hit>> {
    sizes.iter().map(|sizes| Hit::gather(sizes)).collect()
}

/// Takes a list of hits for each input.
fn put_hits(hits: &[Vec<Hit>], problem: &mut Problem) {
    let (rows, q) = (problem.rows(), hits.len());
    let table = |part: fn(&Hit) -> &[f64]| {
        let mut values = vec![0.0; rows * q];
        for (input, hits) in hits.iter().enumerate() {
            let entries = hits.iter().flat_map(|hit| hit.rows.clone().zip(part(hit)));
            entries.for_each(|(k, &value)| values[k * q + input] = value);
        }
        Table::new(values, q)
    };
    problem.hits = Hits {
        deviations: table(|hit| &hit.deviations),
        means: table(|hit| &hit.means).window(&(0..rows)),
        doubts: table(|hit| &hit.doubts).window(&(0..rows)),
    };
}

/// Smooths each of the `stretches`, and gives `take` each row and sparse input with its evidence.
fn visit(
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
        Finding::note("hits", format!("{} has {}", names.unknown_inputs()[input], counted(count, "hit")))
    };
    hits.iter().map(note).collect()
}
