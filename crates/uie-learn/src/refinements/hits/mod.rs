//! The hits of an `impulses` prior: first their spikes, by [reweighting](super::reweighting), and then their [`shape`].

mod form;
mod shape;

use std::ops::Range;

use uie_model::{EstimateError, Setting, median};

use self::shape::{ShapedRow, shape_hits};
use super::reweighting::{Disturbance, FIRST_ROUNDS, Law, Round, Source, Spikes, local_t_squares, smooth};
use super::{Next, Phase, Refinement};
use crate::finding::{Report, Topic, counted};
use crate::likelihood::Signal;
use crate::parameters::SensorNoise;
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::schedule::Table;
use crate::search::Search;
use crate::vectors::widened;

/// The smoother's prior about a hit's shape is this many of its deviations wide.
const LEEWAY: f64 = 1.5;
/// Rows this close are of one hit, which sensors that cannot resolve it show as a few spikes.
const SAME_HIT: usize = 4;
/// A row is suspect if its t² is this many times the usual one, which chance gives once in some millions.
const SUSPECT: f64 = 30.0;
/// The rows on either side of the suspects, from which the background is learned.
const MARGIN: usize = 2000;

struct HitRefinement<'a> {
    prepared: &'a Prepared<'a>,
    /// Of each sparse input.
    hits: Vec<Hits>,
}

/// Those of one input.
struct Hits {
    input: usize,
    count: usize,
    rows: Vec<ShapedRow>,
    log_occam: f64,
}

pub(super) fn refinement<'a>(prepared: &'a Prepared<'a>) -> Box<dyn Refinement + 'a> {
    Box::new(HitRefinement { prepared, hits: Vec::new() })
}

impl Refinement for HitRefinement<'_> {
    fn step(
        &mut self,
        phase: Phase,
        steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        let requests = &search.space().requests;
        let sparse: Vec<usize> = (0..requests.len()).filter(|&input| requests[input].is_sparse()).collect();
        match (phase, steps) {
            _ if sparse.is_empty() => {}
            // Later, process noise would pass for hits.
            (Phase::FirstFit, 0) => {
                let found = find_spikes(search, problem, &sparse)?;
                let shaped = |found: &Found| {
                    let (rows, log_occam) = shape_hits(search, problem, found)?;
                    Ok(Hits { input: found.input, count: found.spans(SAME_HIT).len(), rows, log_occam })
                };
                self.hits = found.iter().map(shaped).collect::<Result<_, EstimateError>>()?;
                schedule_shapes(problem, &self.hits);
                return Ok(Next::Refit);
            }
            // A shape leaves nothing of its hit, so a fit would shrink the background to be rid of the leeway.
            (Phase::Polished, 0) => schedule_leeway(search, problem, &self.hits)?,
            _ => {}
        }
        Ok(Next::Settled)
    }

    fn report(&self, report: &mut Report) {
        for &Hits { input, count, log_occam, .. } in &self.hits {
            report.log_occam += if count > 0 { log_occam } else { f64::INFINITY };
            let name = &self.prepared.problem.model.names().unknown_inputs()[input];
            report.findings.push(if count > 0 {
                Topic::Hits.note(format!("{name} has {}", counted(count, "hit")))
            } else {
                Topic::Hits.warning(format!(
                    "no hit of {name} stands out, so it is taken as white noise; if it is not, try {} auto",
                    self.prepared.options.spelling.of(Setting::Prior)
                ))
            });
        }
    }
}

/// The spikes of one input.
struct Found {
    input: usize,
    /// The row and the size of each.
    spikes: Vec<(usize, f64)>,
    /// The sensors resolve one number in so many rows.
    blur: f64,
}

impl Found {
    /// From the first to the last row of each group of spikes that are this `close`, and the largest size there.
    fn spans(&self, close: usize) -> Vec<(Range<usize>, f64)> {
        let span = |group: &[(usize, f64)]| {
            (
                group[0].0..group[group.len() - 1].0 + 1,
                group.iter().map(|spike| spike.1.abs()).fold(0.0, f64::max),
            )
        };
        self.spikes.chunk_by(|a, b| b.0 - a.0 <= close).map(span).collect()
    }
}

/// The deviation of a sparse input between its hits.
fn background(search: &Search<'_>, input: usize) -> Result<f64, EstimateError> {
    Ok(search.best.hypothesis.priors[input].realization()?.start_std())
}

fn find_spikes(
    search: &mut Search<'_>,
    problem: &mut Problem,
    sparse: &[usize],
) -> Result<Vec<Found>, EstimateError> {
    let requests = search.space().requests.clone();
    for &input in sparse {
        let prior = &mut search.best.hypothesis.priors[input];
        if let Some(fitted) = prior.first_order() {
            *prior = requests[input]
                .clone()
                .with_parameter(0, fitted.stationary_std().min(10.0 * fitted.std()))?;
        }
    }
    search.refit(problem)?;
    // A white prior may have taken the sensors' noise for input, and then every sample would be a hit.
    search.best.hypothesis.update::<SensorNoise>(|_, upper_bound| upper_bound);

    let signals: Vec<Signal> = sparse.iter().copied().map(Signal::Input).collect();
    let white = smooth(search, problem, &signals)?;
    let rows = suspect_rows(&white, problem.rows());
    let mut part = problem.window(rows.clone())?;
    let source = |(&input, white): (&usize, &Vec<Disturbance>)| {
        let law = Law::Spikes(Spikes::new(search.space().is_free(input)));
        Source::new(Signal::Input(input), law, &white[rows.clone()])
    };
    let mut sources: Vec<Source> = sparse.iter().zip(&white).map(source).collect();
    let mut backgrounds = Vec::new();
    for rounds in (0..FIRST_ROUNDS).rev() {
        Round { normalizes: true, is_last: rounds == 0 }.run(&mut sources, search, &mut part)?;
        backgrounds = sparse.iter().map(|&input| background(search, input)).collect::<Result<_, _>>()?;
        search.refit(&part)?;
    }

    problem.schedule.drive_scales = Table::zeros(problem.rows(), problem.sizes().unknown_inputs);
    let mut found = Vec::new();
    for (index, &input) in sparse.iter().enumerate() {
        let flat = (0..problem.rows()).map(|k| (k, 1.0));
        problem.schedule.drive_scales.set(input, flat.chain(rows.clone().zip(sources[index].sizes())));
        let Law::Spikes(law) = &sources[index].law else { unreachable!("each has that law") };
        // The drive of a row is the input of the next.
        let spikes = law.found.iter().map(|&(row, size)| (rows.start + row + 1, size * backgrounds[index]));
        found.push(Found {
            input,
            spikes: spikes.filter(|spike| spike.0 < problem.rows()).collect(),
            blur: median(white[index].iter().map(|each| each.expected)).recip(),
        });
    }
    Ok(found)
}

/// From the first to the last of the `rows` that stand out under the `white` prior, with a margin. A long ring-down
/// then costs no reweighting.
fn suspect_rows(white: &[Vec<Disturbance>], rows: usize) -> Range<usize> {
    let suspects = white.iter().flat_map(|of_input| {
        let each = of_input.iter().zip(local_t_squares(of_input)).enumerate();
        each.filter(|(_, (each, usual))| each.t_square() > SUSPECT * usual).map(|(k, _)| k)
    });
    let (first, last) = suspects.fold((rows, 0), |(first, last), k| (first.min(k), last.max(k)));
    widened(&(first.min(last)..last), MARGIN, rows)
}

/// Puts the shape of each hit into the schedule as a known input, in the place of its spikes.
fn schedule_shapes(problem: &mut Problem, hits: &[Hits]) {
    problem.schedule.input_shifts = Table::zeros(problem.rows(), problem.sizes().unknown_inputs);
    for Hits { input, rows, .. } in hits {
        problem.schedule.input_shifts.set(*input, rows.iter().map(|row| (row.row, row.size)));
        problem.schedule.drive_scales.set(*input, rows.iter().map(|row| (row.row.saturating_sub(1), 1.0)));
    }
}

/// Lets the smoother depart from the shapes, and adds what it still misses of their error to its variance.
fn schedule_leeway(search: &Search<'_>, problem: &mut Problem, hits: &[Hits]) -> Result<(), EstimateError> {
    for Hits { input, rows, .. } in hits {
        let quiet = background(search, *input)?;
        let scale = |row: &ShapedRow| {
            Some((row.row.checked_sub(1)?, (LEEWAY * row.variance.sqrt() / quiet).hypot(1.0)))
        };
        problem.schedule.drive_scales.set(*input, rows.iter().filter_map(scale));
    }
    let tracks = search.tracks(problem)?;
    problem.schedule.input_errors = Table::zeros(problem.rows(), tracks.len());
    for Hits { input, rows, .. } in hits {
        let missed = |row: &ShapedRow| (row.square_error - tracks[*input].variance(row.row)).max(0.0);
        problem.schedule.input_errors.set(*input, rows.iter().map(|row| (row.row, missed(row))));
    }
    Ok(())
}
