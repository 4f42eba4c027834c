//! Finding the hits of an `impulses` prior, by sparse Bayesian learning.
//!
//! Each row's input has its own variance γ. With the smoothed mean m and variance P, t² = m² / (γ − P) is the
//! evidence for more of it, and MacKay's update is γ ← γ·t². Dividing that by a price which rises to 2·log(rows)
//! leaves only the hits that chance would not give. It costs some twenty runs of the smoother, on the stretches
//! around the suspects alone.

use std::ops::Range;

use uie_model::EstimateError;

use super::problem::{Problem, Table, median};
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
/// A stretch has this many rows, and ten for each state, around its suspects. The usual t is taken over as many.
const CONTEXT: usize = 100;
/// In the end, a hit's prior is this many times as wide as the hit, so that it is not shrunk.
const HIT_WIDTH: f64 = 3.0;
/// The rows next to it get this share, so that the error bars show where the sensors cannot time it.
const NEIGHBOUR_WIDTH: f64 = 0.4;
/// The median of the square of a standard normal number.
const MEDIAN_SQUARE: f64 = 0.455;

/// What the smoother says of one input in one row.
#[derive(Clone, Copy, Default)]
struct Evidence {
    size: f64,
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
    let estimates = solution.plan(problem)?.estimator(Lag::All)?.run(&problem.record)?;
    let (n, quiet) = (problem.sizes().states, solution.hypothesis.quiet_sizes());
    let of_input = |&input: &usize| {
        let of_row = |row: uie_model::Estimate<'_>| {
            let size = (row.input()[input] - solution.hypothesis.priors[input].mean()).abs();
            let variance = problem.hits.get(row.row(), input).powi(2) + quiet[input].powi(2);
            let explained = variance - row.std().map_or(0.0, |std| std[n + input].powi(2));
            let is_seen = explained > 1e-10 * variance;
            if is_seen {
                Evidence { size, square: size * size / explained, usual: 1.0 }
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
    let margin = CONTEXT + 10 * problem.sizes().states;
    let is_suspect = |&k: &usize| white.iter().any(|rows| rows[k].square > SUSPECT * SUSPECT * rows[k].usual);
    let mut suspects: Vec<usize> = (0..problem.rows()).filter(is_suspect).collect();
    // Chance makes a suspect of one row in 400, which a large model cannot afford to follow up.
    let affordable = (2e9 / ((problem.sizes().estimated() + 8).pow(3) * margin) as f64).max(8.0) as usize;
    let strength = |k: usize| white.iter().map(|rows| rows[k].square).fold(0.0, f64::max);
    suspects.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
    let is_strong =
        |k: usize| white.iter().any(|rows| rows[k].square > 4.0 * SUSPECT * SUSPECT * rows[k].usual);
    let mut rank = 0..;
    suspects.retain(|&k| rank.next() < Some(affordable / ITERATIONS) || is_strong(k));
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

/// Puts the hits into `problem`, and fits the background to them. Returns their number for each input.
pub(super) fn find_hits(
    search: &mut Search<'_>,
    problem: &mut Problem,
) -> Result<Vec<(usize, usize)>, EstimateError> {
    let (rows, q) = (problem.rows(), problem.sizes().unknown_inputs);
    let priors = &search.best.hypothesis.priors;
    let sparse: Vec<usize> = (0..priors.len()).filter(|&input| priors[input].is_sparse()).collect();
    if sparse.is_empty() {
        return Ok(Vec::new());
    }
    let stretches = stretches(&evidence(search, problem, &sparse)?, problem);
    let white = search.best.hypothesis.quiet_sizes();
    let mut hits = vec![0.0; rows * q];
    let mut sizes = vec![0.0; rows * q];
    for &input in &sparse {
        stretches.iter().cloned().flatten().for_each(|k| hits[k * q + input] = white[input]);
        if search.space().is_free(input) {
            let prior = &mut search.best.hypothesis.priors[input];
            *prior = prior.clone().with_parameter(0, FIRST_QUIET * white[input])?;
        }
    }
    for iteration in 0..ITERATIONS {
        problem.hits = Table::new(hits.clone(), q);
        if iteration > 0 && iteration % REFIT_EVERY == 0 {
            search.follow(problem)?;
        }
        let rise = (iteration as f64 / RISING_ITERATIONS).min(1.0);
        let price = (4.0 + 2.0 * (rows as f64).ln()).powf(rise);
        let quiet = search.best.hypothesis.quiet_sizes();
        for stretch in &stretches {
            let found = evidence(search, &problem.window(stretch.clone())?, &sparse)?;
            for (&input, found) in sparse.iter().zip(found) {
                for (k, row) in stretch.clone().zip(found) {
                    let (at, floor) = (k * q + input, quiet[input].powi(2));
                    let variance = (hits[at].powi(2) + floor) * row.square / (price * row.usual.max(1.0));
                    hits[at] = (variance - floor).max(0.0).sqrt();
                    sizes[at] = if variance > 2.0 * floor { row.size } else { 0.0 };
                }
            }
        }
    }
    let size = |at: Option<usize>| at.and_then(|at| sizes.get(at)).copied().unwrap_or(0.0);
    let beside = |at: usize| size(at.checked_sub(q)).max(size(Some(at + q)));
    let width = |at: usize| {
        if sizes[at] > 0.0 { HIT_WIDTH * sizes[at] } else { 0.0 }.max(NEIGHBOUR_WIDTH * beside(at))
    };
    problem.hits = Table::new((0..rows * q).map(width).collect(), q);
    let begins = |&at: &usize| sizes[at] > 0.0 && size(at.checked_sub(q)) == 0.0;
    Ok(sparse.into_iter().map(|input| (input, (input..rows * q).step_by(q).filter(begins).count())).collect())
}
