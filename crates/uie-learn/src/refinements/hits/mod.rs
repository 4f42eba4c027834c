//! The hits of an `impulses` prior: first their [`spikes`], and then their [`shape`].

mod evidence;
mod form;
mod shape;
mod spikes;

use uie_model::{EstimateError, Setting, median};

use self::evidence::{evidence, visit};
use self::shape::shape_hits;
use self::spikes::{SAME_HIT, Spikes, find_spikes, spans};
use super::{Next, Phase, Refinement};
use crate::finding::{Report, Topic, counted};
use crate::prepare::Prepared;
use crate::problem::{Activity, Problem};
use crate::schedule::Table;
use crate::search::Search;

/// The smoother's prior about a hit's shape is this many of its deviations wide.
const LEEWAY: f64 = 1.5;

struct HitRefinement<'a> {
    prepared: &'a Prepared<'a>,
    /// Each sparse input, with the number of its hits.
    counts: Vec<(usize, usize)>,
    /// The least background of each input, where that is fitted on the calmest stretch.
    floors: Vec<f64>,
}

pub(super) fn refinement<'a>(prepared: &'a Prepared<'a>) -> Box<dyn Refinement + 'a> {
    Box::new(HitRefinement { prepared, counts: Vec::new(), floors: Vec::new() })
}

impl Refinement for HitRefinement<'_> {
    fn step(
        &mut self,
        phase: Phase,
        steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        let space = search.space();
        let is_sparse = |input: usize| space.requests[input].is_sparse();
        let sparse: Vec<usize> = (0..space.requests.len()).filter(|&input| is_sparse(input)).collect();
        if sparse.is_empty() || steps > 0 {
            return Ok(Next::Settled);
        }
        match phase {
            // Later, process noise would pass for hits.
            Phase::FirstFit => {
                self.counts = find_hits(search, problem, sparse)?;
                return Ok(Next::Refit);
            }
            // After a hit the model's error passes for background, so that is fitted where the log is calmest. It
            // keeps at least what the busiest stretch adds to its variance over the whole log.
            Phase::Selected
                if space.free_inputs().all(is_sparse) && search.problem().rows() < problem.rows() =>
            {
                let share = (search.problem().rows() as f64 / problem.rows() as f64).sqrt();
                self.floors =
                    search.best.hypothesis.white_deviations().iter().map(|busy| share * busy).collect();
                search.final_stretch = Activity::Least;
            }
            Phase::Polished if !self.floors.is_empty() => {
                let mut hypothesis = search.best.hypothesis.clone();
                for input in space.free_inputs() {
                    let quiet = hypothesis.white_deviations()[input].max(self.floors[input]);
                    hypothesis.priors[input] = hypothesis.priors[input].clone().with_parameter(0, quiet)?;
                }
                search.move_to(hypothesis)?;
            }
            Phase::Selected | Phase::Polished => self.floors.clear(),
        }
        Ok(Next::Settled)
    }

    fn report(&self, report: &mut Report) {
        for &(input, count) in &self.counts {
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

/// Puts the hits of the `sparse` inputs into the schedule. Returns each with their number.
fn find_hits(
    search: &mut Search<'_>,
    problem: &mut Problem,
    sparse: Vec<usize>,
) -> Result<Vec<(usize, usize)>, EstimateError> {
    let requests = search.space().requests.clone();
    for &input in &sparse {
        let prior = &mut search.best.hypothesis.priors[input];
        if let Some(fitted) = prior.first_order() {
            *prior = requests[input]
                .clone()
                .with_parameter(0, fitted.stationary_std().min(10.0 * fitted.std()))?;
        }
    }
    // The sensors' noise was fitted beside a prior with a memory, and may be far too small for a white one.
    search.refit(problem)?;
    let white = evidence(search, problem, &sparse)?;
    let Spikes { sizes, stretches } = find_spikes(search, problem, &sparse, &white)?;
    let shapes = sparse.iter().zip(&white).map(|(&input, white)| {
        // The sensors resolve one number in so many rows.
        let blur = median(white.iter().map(|row| row.resolved)).recip();
        shape_hits(search, problem, input, &sizes[input], blur)
    });
    let shapes = shapes.collect::<Result<Vec<_>, _>>()?;

    problem.schedule.input_shifts = Table::zeros(problem.rows(), sizes.len());
    problem.schedule.input_errors = Table::zeros(problem.rows(), sizes.len());
    for (&input, rows) in sparse.iter().zip(&shapes) {
        problem.schedule.input_shifts.set(input, rows.iter().map(|row| (row.row, row.size)));
        problem
            .schedule
            .drive_deviations
            .set(input, rows.iter().map(|row| (row.row, LEEWAY * row.variance.sqrt())));
    }
    // The smoother takes the shapes as given, so what it misses of their error is added to its variance.
    let mut variances = vec![vec![0.0; problem.rows()]; sizes.len()];
    visit(search, problem, &stretches, &sparse, |k, input, row| variances[input][k] = row.std.powi(2))?;
    for (&input, rows) in sparse.iter().zip(&shapes) {
        let errors =
            rows.iter().map(|row| (row.row, (row.square_error - variances[input][row.row]).max(0.0)));
        problem.schedule.input_errors.set(input, errors);
    }
    Ok(sparse.iter().map(|&input| (input, spans(&sizes[input], SAME_HIT).len())).collect())
}
