//! The hits of an input whose quiet background is known, at the cost of one run of the steady smoother.
//!
//! With the background as noise, a hit is a regression effect. The adjoint gives the score of a pulse in each row,
//! and the information between two rows depends only on their distance, but for the unknown start (de Jong and Penzer,
//! "Diagnosing Shocks in Time Series"). Matching pursuit places the hits. Each gets its shape in a window of W rows by
//! reweighted least squares (Gorodnitsky and Rao, "Sparse Signal Reconstruction from Limited Data Using FOCUSS"), at O(W³).

use std::ops::Range;

use uie_linalg::Matrix;
use uie_model::{InputPrior, InputProcess, Prior, median};

use super::Adapted;
use super::steady::{Standardized, SteadySmoother, recur};
use super::window::{Shape, Window};
use crate::finding::{Topic, counted};
use crate::outlier_test::OutlierTest;
use crate::problem::Problem;
use crate::schedule::Table;
use crate::vectors::{dot, largest};

/// Rows further apart than this are taken to share no information.
const REACH: usize = 4096;
/// The rows on either side of a peak: the narrowest window that holds the hit is taken.
const HALF_WIDTHS: [usize; 3] = [32, 64, 128];
const REWEIGHTINGS: usize = 9;
/// The lengths over which a hit may be smooth, as shares of its peak's width. The likeliest is taken.
const SMOOTHNESS: [f64; 4] = [0.0, 0.25, 0.5, 0.75];
/// A row is no part of a hit below this share of its peak's square.
const PRUNED: f64 = 1e-3;
/// The model's error rings on after a hit. It is not taken to reach this share of the strongest hit's score, nor this
/// many times the median score of the rows about it.
const BEYOND_MODEL_ERROR: f64 = 0.1;
const STANDS_OUT: f64 = 8.0;
const NEIGHBOURS: usize = 150;
/// Fewer missing rows than this lose little.
const SHORTEST_GAP: usize = 3;

struct Hit {
    input: usize,
    rows: Range<usize>,
    /// In units of the background.
    sizes: Vec<f64>,
    variances: Vec<f64>,
}

struct Pursuit {
    /// For each input and row, the slope of the log-likelihood in a pulse there, given the hits so far.
    scores: Vec<Vec<f64>>,
    /// For each input, column τ is what a pulse tells of the inputs τ rows before it.
    earlier: Vec<Matrix>,
    /// For each input, column k is what a pulse in row k shares with the unknown start, whitened.
    with_start: Vec<Matrix>,
}

/// The deviation of an input between its hits, if it has hits and that is known.
fn background(prior: &InputProcess) -> Option<f64> {
    prior.parameters().next()?.2.filter(|_| prior.is_sparse())
}

/// White priors under which a hit as strong as the calibration's is nothing unusual.
pub(super) fn enclosing_priors(problem: &Problem, prior: &Prior) -> Option<Vec<InputProcess>> {
    let names = problem.model.names().unknown_inputs();
    let white = |(name, prior): (&String, &InputProcess)| {
        let [low, high] = problem.model.operating_point()?.range(name)?;
        Some(InputPrior::white(background(prior)?.max(high - low)).ok()?.into())
    };
    names.iter().zip(&prior.processes(names.len())?).map(white).collect()
}

/// Whether samples are missing where they would shape the `hit`. The steady smoother cannot allow for that.
fn is_obscured(hit: &Hit, problem: &Problem) -> bool {
    let lacks = |k: usize| k < problem.rows() && problem.record.outputs(k).iter().any(|y| y.is_nan());
    let mut nearby = hit.rows.start.saturating_sub(NEIGHBOURS)..hit.rows.end + NEIGHBOURS;
    hit.rows.clone().any(lacks) || nearby.any(|k| (k..k + SHORTEST_GAP).all(lacks))
}

/// `None` where the background is not known, or the sensors did not see the hits whole.
pub(super) fn adapt(problem: &Problem, prior: &Prior) -> Option<Adapted> {
    let (q, rows) = (problem.sizes().unknown_inputs, problem.rows());
    let priors = prior.processes(q)?;
    let quiet: Vec<f64> = priors.iter().map(background).collect::<Option<_>>()?;
    let means: Vec<f64> = priors.iter().map(InputProcess::mean).collect();
    let hits = Pursuit::new(&Standardized::new(problem, &means, &quiet)?, q)?.run()?;
    if hits.iter().any(|hit| is_obscured(hit, problem)) {
        return None;
    }

    let (mut shifts, mut errors) = (vec![0.0; rows * q], vec![0.0; rows * q]);
    for Hit { input, rows, sizes, variances } in &hits {
        for (k, (size, variance)) in rows.clone().zip(sizes.iter().zip(variances)) {
            shifts[k * q + input] += size * quiet[*input];
            errors[k * q + input] += variance * quiet[*input].powi(2);
        }
    }
    let mut problem = problem.clone();
    problem.schedule.input_shifts = Table::new(shifts, q);
    problem.schedule.input_errors = Table::new(errors, q);
    let finding = |(input, name): (usize, &String)| {
        let count = hits.iter().filter(|hit| hit.input == input).count();
        if count > 0 {
            return Topic::Hits.note(format!("{name} has {}", counted(count, "hit")));
        }
        let remedy = "if it is not, identify from a log with such an input";
        Topic::Hits
            .warning(format!("no hit of {name} stands out, so it is taken as its quiet background; {remedy}"))
    };
    let findings = problem.model.names().unknown_inputs().iter().enumerate().map(finding).collect();
    Some(Adapted { problem, prior: prior.clone(), findings })
}

impl Pursuit {
    fn new(standardized: &Standardized, q: usize) -> Option<Self> {
        let rows = standardized.given.ncols();
        let (white, unit) = (Matrix::zeros(q, q), Matrix::identity(q, q));
        let smoother = SteadySmoother::new(standardized.plant(), white.as_ref(), unit.as_ref()).ok()?;
        // A free start would take up part of an early hit.
        let start = smoother.start_fit(rows.checked_ilog2()?, standardized.start_variance()).ok()?;
        let adjoints = smoother.smooth(standardized.given.as_ref(), &start).adjoints;
        let inputs = smoother.order..smoother.order + q;
        let mut pursuit = Self { scores: Vec::new(), earlier: Vec::new(), with_start: Vec::new() };
        for entry in inputs.clone() {
            let mut responses = Matrix::zeros(adjoints.nrows(), rows.min(REACH));
            recur(smoother.closed_loop.transpose(), start.gramian.col_as_slice(entry), &mut responses);
            pursuit.scores.push(adjoints.row(entry).iter().copied().collect());
            pursuit.earlier.push(responses.get(inputs.clone(), ..).to_owned());
            pursuit.with_start.push(start.information.solve_lower(responses));
        }
        adjoints.is_all_finite().then_some(pursuit)
    }

    fn run(mut self) -> Option<Vec<Hit>> {
        let rows = self.scores[0].len();
        let deviations: Vec<f64> =
            self.earlier.iter().enumerate().map(|(input, earlier)| earlier[(input, 0)].sqrt()).collect();
        let by_chance = OutlierTest::among(rows * deviations.len()).threshold(1).sqrt();
        let mut is_examined = vec![vec![false; rows]; deviations.len()];
        let mut hits: Vec<Hit> = Vec::new();
        let mut strongest: f64 = 0.0;
        // Each turn closes the rows about its peak, so they run out.
        while let Some((ratio, input, peak)) =
            self.peak(&deviations, &is_examined).filter(|peak| peak.0 > by_chance)
        {
            strongest = strongest.max(ratio);
            let nearby = &self.scores[input][around(peak, NEIGHBOURS, rows)];
            let usual = median(nearby.iter().map(|score| score.abs())) / deviations[input];
            let mut examined = around(peak, HALF_WIDTHS[0], rows);
            if ratio > BEYOND_MODEL_ERROR * strongest || ratio > STANDS_OUT * usual {
                let hit = self.hit_at(input, peak)?;
                self.account_for(&hit, 1.0);
                examined = hit.rows.clone();
                hits.push(hit);
            }
            is_examined[input][examined].fill(true);
        }
        // Each was shaped with the weaker ones still unexplained.
        for _ in 0..if hits.len() > 1 { 2 } else { 0 } {
            for hit in &mut hits {
                self.account_for(hit, -1.0);
                *hit = self.shaped(hit.input, hit.rows.clone())?;
                self.account_for(hit, 1.0);
            }
        }
        Some(hits)
    }

    /// The greatest ratio of a score to its deviation, with its input and its row.
    fn peak(&self, deviations: &[f64], is_examined: &[Vec<bool>]) -> Option<(f64, usize, usize)> {
        let of_input = |input: usize| {
            let open = self.scores[input].iter().enumerate().filter(move |&(k, _)| !is_examined[input][k]);
            open.map(move |(k, score)| (score.abs() / deviations[input], input, k))
        };
        let seen = (0..deviations.len()).filter(|&input| deviations[input] > 0.0);
        seen.flat_map(of_input).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    fn hit_at(&self, input: usize, peak: usize) -> Option<Hit> {
        let mut hit = None;
        for half_width in HALF_WIDTHS {
            let shaped = self.shaped(input, around(peak, half_width, self.scores[input].len()))?;
            let mut outer =
                shaped.rows.clone().zip(&shaped.sizes).filter(|(k, _)| 4 * k.abs_diff(peak) > 3 * half_width);
            let is_inside = outer.all(|(_, &size)| size == 0.0);
            hit = Some(shaped);
            if is_inside {
                break;
            }
        }
        hit
    }

    /// The hit in these `rows` that explains their scores. Each row's variance is the mean square of its neighbours.
    fn shaped(&self, input: usize, rows: Range<usize>) -> Option<Hit> {
        let width = rows.len();
        let reach = self.with_start[input].ncols();
        let early = self.with_start[input].get(.., rows.start.min(reach)..rows.end.min(reach));
        let mut information =
            Matrix::from_fn(width, width, |i, j| self.earlier[input][(input, i.abs_diff(j))]);
        let mut shared = information.get_mut(..early.ncols(), ..early.ncols());
        shared -= early.transpose() * early;
        let scores = &self.scores[input][rows.clone()];
        let window = Window { information, scores };
        let mut deviations = vec![largest(scores) / self.earlier[input][(input, 0)]; width];
        let mut peak_width = 1.0;
        for _ in 0..REWEIGHTINGS {
            let sizes = window.shape(&deviations, 0.0)?.sizes;
            let peak = largest(&sizes);
            let above_half = sizes.iter().filter(|size| size.abs() > peak / 2.0).count();
            deviations = envelope(&sizes, above_half / 2);
            peak_width = above_half as f64;
        }
        let shapes = SMOOTHNESS.into_iter().filter_map(|share| window.shape(&deviations, share * peak_width));
        let Shape { sizes, variances, .. } = shapes.max_by(|a, b| a.evidence.total_cmp(&b.evidence))?;
        Some(Hit { input, rows, sizes, variances })
    }

    /// Takes `share` of the `hit` out of the scores.
    fn account_for(&mut self, hit: &Hit, share: f64) {
        let reach = self.earlier[0].ncols();
        let mut start = vec![0.0; self.with_start[0].nrows()];
        for (row, &size) in hit.rows.clone().zip(&hit.sizes).filter(|(_, size)| **size != 0.0) {
            for (input, scores) in self.scores.iter_mut().enumerate() {
                for k in around(row, reach - 1, scores.len()) {
                    let information = match row.checked_sub(k) {
                        Some(distance) => self.earlier[hit.input][(input, distance)],
                        None => self.earlier[input][(hit.input, k - row)],
                    };
                    scores[k] -= share * size * information;
                }
            }
            if row < reach {
                let shared = self.with_start[hit.input].col_as_slice(row);
                start.iter_mut().zip(shared).for_each(|(sum, shared)| *sum += share * size * shared);
            }
        }
        for (scores, with_start) in
            self.scores.iter_mut().zip(&self.with_start).filter(|_| hit.rows.start < reach)
        {
            (0..reach).for_each(|k| scores[k] += dot(with_start.col_as_slice(k), &start));
        }
    }
}

/// Those of the `rows` within `half_width` of `middle`.
fn around(middle: usize, half_width: usize, rows: usize) -> Range<usize> {
    middle.saturating_sub(half_width)..rows.min(middle + half_width + 1)
}

/// The root of the local mean square of a hit's `sizes`; zero where that is faint.
fn envelope(sizes: &[f64], half_width: usize) -> Vec<f64> {
    let squares: Vec<f64> = sizes.iter().map(|size| size * size).collect();
    let means = super::bands::local_means(&squares, half_width);
    let faint = PRUNED * largest(&means);
    means.into_iter().map(|mean| if mean > faint { mean.sqrt() } else { 0.0 }).collect()
}
