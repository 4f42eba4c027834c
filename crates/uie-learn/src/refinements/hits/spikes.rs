//! Finding the rows in which a hit shows, its spikes, by sparse Bayesian learning.
//!
//! Each row's input has its own variance γ. With the smoothed mean m and variance P, t² = m² / (γ − P) is the
//! evidence for more of it, and MacKay's update is γ ← γ·t². Dividing that by a penalty which rises to 2·log(rows)
//! leaves only the hits that chance would not give. It costs some twenty runs of the smoother: of a long log, on the
//! stretches around the suspects alone.

use std::ops::Range;

use uie_model::{EstimateError, median};

use super::evidence::{Evidence, context, visit};
use crate::likelihood::Signal;
use crate::parameters::SensorNoise;
use crate::problem::Problem;
use crate::schedule::Table;
use crate::search::Search;
use crate::vectors::largest;

const ITERATIONS: usize = 24;
/// The penalty reaches its full height after this many, and the background is fitted again after every so many.
const RISING_ITERATIONS: f64 = 15.0;
const REFIT_EVERY: usize = 6;
/// The background starts at the white prior's deviation times the usual t, or this share of it.
const FIRST_QUIET: f64 = 0.03;
/// A row is suspect under the white prior if its t is this many times the usual one.
const SUSPECT: f64 = 3.0;
/// The rows, times the cube of the size, that may be spent on suspects under twice that.
const WORK: usize = 20_000_000;
/// The model's error raises the penalty, but is not taken to make a spike of this share of the largest.
const BEYOND_MODEL_ERROR: f64 = 0.3;
/// Rows this close are of one hit, which sensors that cannot resolve it show as a few spikes.
pub(super) const SAME_HIT: usize = 4;
/// Until it is shaped, a hit's prior is this many times as wide as the hit, so that it is not shrunk.
const HIT_WIDTH: f64 = 1.4;
/// The rows next to it get this share, or more beside a longer hit.
const NEIGHBOUR_WIDTH: f64 = 0.33;

pub(super) struct Spikes {
    /// For each input and row; zero where there is none.
    pub(super) sizes: Vec<Vec<f64>>,
    /// They hold all the spikes, with their context.
    pub(super) stretches: Vec<Range<usize>>,
}

/// Starts from the evidence under the `white` prior that `search` holds, and leaves it with the background's.
pub(super) fn find_spikes(
    search: &mut Search<'_>,
    problem: &mut Problem,
    sparse: &[usize],
    white: &[Vec<Evidence>],
) -> Result<Spikes, EstimateError> {
    let (rows, q) = (problem.rows(), problem.sizes().unknown_inputs);
    let mut stretches = stretches(white, problem);
    let spreads = search.best.hypothesis.white_deviations();
    let mut hits = vec![0.0; rows * q];
    for (&input, white) in sparse.iter().zip(white) {
        stretches.iter().cloned().flatten().for_each(|k| hits[k * q + input] = spreads[input]);
        if search.space().is_free(input) {
            let prior = &mut search.best.hypothesis.priors[input];
            let share = median(white.iter().map(|row| row.usual)).sqrt();
            *prior = prior.clone().with_parameter(0, share.clamp(FIRST_QUIET, 1.0) * spreads[input])?;
        }
        // Hits of one sign raise the mean above the background, which would call for small hits everywhere.
        let mean = search.best.value.effects.iter_mut().find(|effect| effect.signal == Signal::Input(input));
        mean.into_iter().for_each(|mean| mean.value += median(white.iter().map(|row| row.size)));
    }
    // A white prior may have taken the sensors' noise for input, and then every sample would be a hit.
    search.best.hypothesis.update::<SensorNoise>(|_, upper_bound| upper_bound);

    let mut sizes = vec![vec![0.0; rows]; q];
    let full_penalty = 4.0 + 2.0 * (rows as f64).ln();
    for iteration in 0..ITERATIONS {
        if iteration > 0 && iteration % REFIT_EVERY == 0 {
            // The penalty has shrunk the hits, and the background would grow to hold the rest of them.
            problem.schedule.drive_deviations = independent_rows(&sizes);
            search.refit(problem)?;
        }
        problem.schedule.drive_deviations = Table::new(hits.clone(), q);
        let rise = (iteration as f64 / RISING_ITERATIONS).min(1.0);
        let penalty = full_penalty.powf(rise);
        let quiet = search.best.hypothesis.white_deviations();
        let peaks: Vec<f64> = sizes.iter().map(largest).collect();
        visit(search, problem, &stretches, sparse, |k, input, row| {
            let (at, floor) = (k * q + input, quiet[input].powi(2));
            let is_small = row.size.abs() <= BEYOND_MODEL_ERROR * peaks[input];
            let usual = if is_small { row.usual.max(1.0) } else { 1.0 };
            // A row that has paid the penalty in full is not shrunk, or its remainder would ring on as noise.
            let has_paid = row.size.powi(2) > full_penalty * usual * (row.std.powi(2) + floor);
            let variance =
                (hits[at].powi(2) + floor) * row.square / if has_paid { 1.0 } else { penalty * usual };
            hits[at] = (variance - floor).max(0.0).sqrt();
            // Over a very quiet background, a row that is dying out is still far above it.
            let is_spike = variance > 2.0 * floor && row.size.abs() > rise * row.std;
            sizes[input][k] = if is_spike { row.size } else { 0.0 };
        })?;
        stretches.retain(|rows| hits[rows.start * q..rows.end * q].iter().any(|&hit| hit > 0.0));
    }
    problem.schedule.drive_deviations = independent_rows(&sizes);
    search.refit(problem)?;
    Ok(Spikes { sizes, stretches })
}

/// The stretches around the rows that stand out under the white prior.
fn stretches(white: &[Vec<Evidence>], problem: &Problem) -> Vec<Range<usize>> {
    let margin = context(problem);
    // Chance makes a suspect of one row in 400, which a large model cannot afford to follow up.
    let affordable = WORK / ((problem.sizes().estimated() + 8).pow(3) * margin);
    if problem.rows() <= affordable * margin {
        return std::iter::once(0..problem.rows()).collect();
    }
    let is_suspect = |&k: &usize| white.iter().any(|rows| rows[k].square > SUSPECT * SUSPECT * rows[k].usual);
    let mut suspects: Vec<usize> = (0..problem.rows()).filter(is_suspect).collect();
    let strength = |k: usize| white.iter().map(|rows| rows[k].square).fold(0.0, f64::max);
    suspects.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
    let is_strong =
        |k: usize| white.iter().any(|rows| rows[k].square > 4.0 * SUSPECT * SUSPECT * rows[k].usual);
    let mut rank = 0..;
    suspects.retain(|&k| rank.next() < Some(affordable) || is_strong(k));
    suspects.sort_unstable();
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for k in suspects {
        let around = widened(&(k..k), margin, problem.rows());
        match stretches.last_mut().filter(|last| last.end >= around.start) {
            Some(last) => last.end = around.end,
            None => stretches.push(around),
        }
    }
    stretches
}

/// From the first to the last of each group of spikes, whose `sizes` are not zero and whose rows are this `close`.
pub(super) fn spans(sizes: &[f64], close: usize) -> Vec<Range<usize>> {
    let spikes: Vec<usize> = (0..sizes.len()).filter(|&k| sizes[k] != 0.0).collect();
    spikes.chunk_by(|a, b| b - a <= close).map(|group| group[0]..group[group.len() - 1] + 1).collect()
}

/// `rows` and this many more on either side, within a log of `end` rows.
pub(super) fn widened(rows: &Range<usize>, by: usize, end: usize) -> Range<usize> {
    rows.start.saturating_sub(by)..(rows.end + by).min(end)
}

/// The deviations of hits of any shape, where each input has spikes of these `sizes`.
fn independent_rows(sizes: &[Vec<f64>]) -> Table {
    let (rows, q) = (sizes[0].len(), sizes.len());
    let mut deviations = vec![0.0; rows * q];
    for (input, sizes) in sizes.iter().enumerate() {
        for span in spans(sizes, SAME_HIT) {
            let height = sizes[span.clone()].iter().map(|size| size.abs()).sum::<f64>() / span.len() as f64;
            let beside = NEIGHBOUR_WIDTH * span.len().min(3) as f64;
            for k in widened(&span, 1, rows) {
                deviations[k * q + input] = height * if span.contains(&k) { HIT_WIDTH } else { beside };
            }
        }
    }
    Table::new(deviations, q)
}
