//! Blocked cross-validation: stretches of rows with equal shares of the input's energy.
//!
//! A fit that is judged on a fold sees neither its rows nor those after it whose regressors reach back into it.

use std::ops::Range;

use crate::data::{Data, Segment, overlap};
use crate::excitation::is_rich;
use crate::past::Past;
use crate::regression::Moments;

/// Few folds test more of what a later log brings, such as drift. Where excitation is scarce, a fit needs most of it.
const FOLDS: usize = 8;
const FOLDS_OF_A_RICH_RECORD: usize = 4;
const SHORTEST: usize = 8;
/// A fold cannot be held out if the other rows have less than this share of some input, or of its changes.
const LEAST_LEFT: f64 = 0.05;
/// A candidate is judged on at most this many rows of a fold.
const MOST_SCORED: usize = 3200;
/// The smoother also sees the outputs this many rows before and after those.
const MARGIN: usize = 300;

#[derive(Debug, Clone)]
pub(crate) struct Fold {
    pub(crate) rows: Range<usize>,
    /// False where the fit must see it, as it holds nearly all the excitation: a single hit or step.
    pub(crate) is_held_out: bool,
    /// The rows that candidates are judged on.
    pub(crate) screened: Range<usize>,
}

/// Rows of one segment that are scored, and those that the smoother sees for them.
#[derive(Debug, Clone)]
pub(crate) struct Piece {
    pub(crate) scored: Range<usize>,
    pub(crate) seen: Range<usize>,
}

/// `memory` is how far a fit's regressors reach back.
pub(crate) fn folds(data: &Data, memory: usize) -> Vec<Fold> {
    let q = data.layout.unknown;
    let medians: Vec<f64> = (0..q).map(|input| data.median(input)).collect();
    let energy =
        |k: usize| data.row(k).iter().zip(&medians).map(|(d, median)| (d - median).powi(2)).sum::<f64>();
    let count = if is_rich(data) { FOLDS_OF_A_RICH_RECORD } else { FOLDS } as f64;
    let share = data.row_numbers().map(energy).sum::<f64>() / count;
    let end = data.row_numbers().last().map_or(0, |last| last + 1);
    let mut bounds = vec![0];
    let mut passed = 0.0;
    let mut shares = 1.0;
    for k in data.row_numbers() {
        if passed >= shares * share
            && shares < count
            && k >= bounds[bounds.len() - 1] + SHORTEST
            && k + SHORTEST <= end
        {
            bounds.push(k);
            shares = (passed / share).floor() + 1.0;
        }
        passed += energy(k);
    }
    bounds.push(end);
    // A single hit has all of an input's energy, and a single step all its changes.
    let excitation = |input: usize, rows: &Range<usize>| {
        let within = data
            .segments
            .iter()
            .flat_map(|segment| overlap(&(segment.rows.start + 1..segment.rows.end), rows));
        within.fold([0.0; 2], |[energy, changes], k| {
            let d = data.row(k)[input];
            [energy + (d - medians[input]).powi(2), changes + (d - data.row(k - 1)[input]).powi(2)]
        })
    };
    let all: Vec<[f64; 2]> = (0..q).map(|input| excitation(input, &(0..end))).collect();
    let mut folds: Vec<Fold> = Vec::new();
    for pair in bounds.windows(2) {
        let unseen = pair[0]..pair[1] + memory;
        let leaves_rows = 4 * data.row_numbers().filter(|k| !unseen.contains(k)).count() >= data.rows();
        // The response to the rows just before the fold is lost with it.
        let lost = pair[0].saturating_sub(memory)..unseen.end;
        let leaves_input = |input: usize| {
            excitation(input, &lost)
                .iter()
                .zip(all[input])
                .all(|(&lost, all)| lost <= (1.0 - LEAST_LEFT) * all)
        };
        let is_held_out = leaves_rows && (0..q).all(leaves_input);
        match folds.last_mut().filter(|last| !last.is_held_out && !is_held_out) {
            Some(last) => last.rows.end = pair[1],
            None => folds.push(Fold { rows: pair[0]..pair[1], is_held_out, screened: 0..0 }),
        }
    }
    for fold in &mut folds {
        fold.screened = liveliest(data, &fold.rows, energy);
    }
    folds
}

/// The `rows`, cut at the ends of segments.
pub(crate) fn pieces(data: &Data, rows: &Range<usize>) -> impl Iterator<Item = Piece> {
    let piece = |segment: &Segment| {
        let scored = overlap(&segment.rows, rows);
        let seen = overlap(&segment.rows, &(scored.start.saturating_sub(MARGIN)..scored.end + MARGIN));
        (!scored.is_empty()).then_some(Piece { scored, seen })
    };
    data.segments.iter().filter_map(piece)
}

/// The stretch of at most `MOST_SCORED` of the `rows` that has the most energy, to within a few rows.
fn liveliest(data: &Data, rows: &Range<usize>, energy: impl Fn(usize) -> f64) -> Range<usize> {
    let stretch = |start: usize| start..rows.end.min(start + MOST_SCORED);
    let last = rows.end.saturating_sub(MOST_SCORED).max(rows.start);
    let of_stretch = |start: usize| {
        let within = data.segments.iter().flat_map(|segment| overlap(&segment.rows, &stretch(start)));
        within.map(&energy).sum::<f64>()
    };
    let starts = (rows.start..last).step_by(MOST_SCORED / 4).chain([last]);
    stretch(
        starts
            .map(|start| (of_stretch(start), start))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(last, |best| best.1),
    )
}

/// The moments of `past` that the fit for each fold may see, and last those of all the rows, in one pass.
pub(crate) fn training_moments(data: &Data, folds: &[Fold], past: &Past) -> Vec<Moments> {
    let unseen =
        |fold: &Fold| if fold.is_held_out { fold.rows.start..fold.rows.end + past.memory() } else { 0..0 };
    let mut cuts: Vec<usize> =
        folds.iter().map(unseen).flat_map(|rows| [rows.start, rows.end]).chain([0, usize::MAX]).collect();
    cuts.sort_unstable();
    cuts.dedup();
    let spans: Vec<Range<usize>> = cuts.windows(2).map(|pair| pair[0]..pair[1]).collect();
    let mut parts = vec![Moments::zeros(past.terms().end); spans.len()];
    past.visit(data, &spans, past.memory(), 1, |index, block| parts[index].add_rows(block));
    let without = |unseen: Range<usize>| {
        let mut sum = Moments::zeros(past.terms().end);
        spans
            .iter()
            .zip(&parts)
            .filter(|(span, _)| !unseen.contains(&span.start))
            .for_each(|(_, part)| sum += part);
        past.with_noise(sum)
    };
    folds.iter().map(unseen).chain(std::iter::once(0..0)).map(without).collect()
}

/// The runs of rows outside `fold`, if there is one and it is held out, that are at least `shortest` long.
pub(crate) fn training_runs(data: &Data, fold: Option<&Fold>, shortest: usize) -> Vec<Range<usize>> {
    let unseen = fold.filter(|fold| fold.is_held_out).map_or(0..0, |fold| fold.rows.clone());
    let sides = [0..unseen.start, unseen.end..usize::MAX];
    let runs = data.segments.iter().flat_map(|segment| sides.iter().map(|side| overlap(&segment.rows, side)));
    runs.filter(|run| run.len() >= shortest).collect()
}
