//! The doubt whether an input is held between its samples or moves.
//!
//! Without feedthrough, a held input gives the same outputs as a continuous one half a row earlier. The likelihoods of
//! the two differ only by how well the slight smoothing of the hold mends the prior's spectrum, so they are no
//! evidence. The two readings differ by half the input's change in a row, and each gets half the weight.
//!
//! Where the user says that the inputs move, their priors do. Only hits are still found as means over the intervals.

use uie_model::{EstimateError, InputProcess, Model, Setting, median};
use uie_observability::words::cut_short;

use super::{Next, Phase, Refinement};
use crate::finding::{Report, Topic};
use crate::options::{Envelope, Hold};
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::schedule::{Schedule, Table};
use crate::search::Search;
use crate::track::Track;

/// A change this many times that of a neighbouring row is a jump. If the input moves, the sample may lie on either side
/// of that, so it is up to the whole jump away, and not half of it.
const JUMP: f64 = 10.0;
const SHARE_OF_A_JUMP: f64 = 0.75;
/// If a rough input moves, a sample also deviates from the mean of its two intervals. For Brownian motion that is this
/// share of the deviation of the step from one interval's mean to the next.
const BRIDGE: f64 = 0.5;

struct HoldRefinement<'a> {
    prepared: &'a Prepared<'a>,
    /// The inputs whose usual variance it at least doubles.
    widened: Vec<usize>,
}

pub(super) fn refinement<'a>(prepared: &'a Prepared<'a>) -> Box<dyn Refinement + 'a> {
    Box::new(HoldRefinement { prepared, widened: Vec::new() })
}

/// The inputs that no sensor reads directly, unless their priors are known to do what they do: as given, or under this `hold`.
fn open_inputs(search: &Search<'_>, problem: &Problem, hold: Option<Hold>) -> Vec<usize> {
    let Model::Continuous(model) = &*problem.model else { return Vec::new() };
    if problem.whole.equations().is_some_and(|form| form.between_samples.is_some()) {
        return Vec::new();
    }
    let requests = search.space().requests.iter().enumerate();
    let open =
        requests.filter(|(_, request)| request.is_auto() || request.is_sparse()).map(|(input, _)| input);
    let is_continuous = |input: usize| search.best.hypothesis.priors[input].is_continuous();
    open.filter(|&input| model.as_invariant().is_some_and(|model| model.h().col(input).norm_max() == 0.0))
        .filter(|&input| hold.is_none_or(|hold| is_continuous(input) != (hold == Hold::Continuous)))
        .collect()
}

/// What takes an input's mean over the interval after row `k` to its value in that row, and the variance which that adds.
/// The interpolation is exact for a cubic and keeps a hit's impulse. A jump leaves a third difference of twice its size.
fn at_sample(track: &Track, k: usize) -> (f64, f64) {
    let rows = [0, 1, 2, 3].map(|i| (k + i).saturating_sub(2).min(track.means.len() - 1));
    let [a, b, c, d] = rows.map(|row| track.means[row]);
    let (value, third) = ((7.0 * (b + c) - a - d) / 12.0, d - a - 3.0 * (c - b));
    let variance = (third / 6.0).powi(2) + (track.variance(rows[1]) - track.variance(k)).max(0.0) / 2.0;
    if value.is_finite() { (value - c, variance) } else { (0.0, 0.0) }
}

/// Reads the hits of an `input` that moves at the rows' own times.
fn interpolate(problem: &mut Problem, input: usize, track: &Track) {
    let (rows, inputs) = (problem.rows(), problem.sizes().unknown_inputs);
    let (shifts, variances): (Vec<f64>, Vec<f64>) = (0..rows).map(|k| at_sample(track, k)).unzip();
    let corrections = &mut problem.schedule.input_corrections;
    if corrections.is_empty() {
        *corrections = Table::zeros(rows, inputs);
    }
    corrections.set(input, shifts.into_iter().enumerate());
    problem.add_input_errors(input, variances.into_iter());
}

/// The variance that the other reading adds to each row of the `track` of an `input` with this `prior`.
fn doubts(schedule: &Schedule, input: usize, prior: &InputProcess, track: &Track) -> Vec<f64> {
    let (last, has_envelope) = (track.means.len() - 1, schedule.has_envelope(input));
    let roughness = prior.first_order().map_or(0.0, |prior| BRIDGE * prior.std());
    let scale = |k: usize| if has_envelope { schedule.drive_scales.get(k, input) } else { 1.0 };
    let change = |k: usize| {
        let neighbour = if prior.is_continuous() { k + 1 } else { k.saturating_sub(1) };
        // `max` drops the NaN of a row that is not estimable.
        (track.means[neighbour.min(last)] - track.means[k.min(last)]).abs().max(0.0)
    };
    let doubt = |k: usize| {
        let is_jump = has_envelope && change(k) > JUMP * change(k.saturating_sub(1)).min(change(k + 1));
        let shift = change(k) * if is_jump { SHARE_OF_A_JUMP } else { 0.5 };
        (shift.powi(2) + (roughness * scale(k).min(scale(k.saturating_sub(1)))).powi(2)) / 2.0
    };
    (0..=last).map(doubt).collect()
}

impl Refinement for HoldRefinement<'_> {
    fn step(
        &mut self,
        phase: Phase,
        _steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError> {
        let hold = self.prepared.options.hold;
        let inputs = open_inputs(search, problem, hold);
        if phase != Phase::Polished || inputs.is_empty() || !self.prepared.options.is_for_estimates() {
            return Ok(Next::Settled);
        }
        let tracks = search.tracks(problem)?;
        let mut usual_errors = vec![0.0; tracks.len()];
        for input in inputs {
            let (prior, track) = (&search.best.hypothesis.priors[input], &tracks[input]);
            if prior.is_sparse() && hold == Some(Hold::Continuous) {
                interpolate(problem, input, track);
                continue;
            }
            let own = doubts(&problem.schedule, input, prior, track);
            usual_errors[input] = own.iter().sum::<f64>() / own.len() as f64;
            let is_notable = usual_errors[input] > median((0..own.len()).map(|k| track.variance(k)));
            self.widened.extend(is_notable.then_some(input));
            problem.add_input_errors(input, own.into_iter());
        }
        // A fit without envelopes also serves other logs. A band of one width needs the full weight to hold both.
        usual_errors.iter_mut().for_each(|error| *error *= 2.0);
        let serves_other_logs =
            self.prepared.options.envelope == Envelope::Constant && !problem.schedule.varies_model();
        if serves_other_logs {
            problem.schedule.input_errors = Table::constant(usual_errors);
        }
        Ok(Next::Settled)
    }

    fn report(&self, report: &mut Report) {
        let names = self.prepared.problem.model.names().unknown_inputs();
        if !self.widened.is_empty() && self.prepared.options.hold.is_none() {
            let of_hits = if report.has(Topic::Hits) {
                ". A real hit moves, and comes out half a row early without that"
            } else {
                ""
            };
            report.findings.push(Topic::Hold.note(format!(
                "the sensors cannot tell a held input from one that moves between samples; the error bars of {} allow for both, unless you give {}{of_hits}",
                cut_short(self.widened.iter().map(|&input| &names[input])),
                self.prepared.options.spelling.of(Setting::BetweenSamples)
            )));
        }
    }
}
