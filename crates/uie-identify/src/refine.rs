//! The prediction-error method (Ljung, "System Identification: Theory for the User"), by Levenberg–Marquardt.
//!
//! It minimises the determinant of the covariance of the one-step errors, over the predictor and the first state of
//! each run of rows. A finite past leaves a subspace estimate biased, most on a short record, and this does not.
//! Output error is the case K = 0, which the search reaches where the noise is at the sensors.
//!
//! The state equation is varied by output injection, which reaches every nearby plant with O(n·p) parameters and
//! lets one transposed recursion give all their gradients. An iteration costs O(N·p·P²) for P parameters.

use std::ops::Range;

use uie_learn::calibrated::recur;
use uie_learn::optimize::{LevenbergMarquardt, Objective, Quadratic, Stopping, minimize};
use uie_linalg::{LinalgError, Matrix, View, hstack, vstack};

use crate::data::{Data, Layout};
use crate::regression::{FLOOR, Factor};
use crate::subspace::Plant;

const MOST_ITERATIONS: usize = 24;
/// The damping at the start, and for the first states alone, in which the errors are linear.
const DAMPING: f64 = 1e-4 / 30.0;
const DAMPING_OF_STARTS: f64 = 1e-8;
/// The search ends when an iteration gains less log-likelihood than this, or than this share of the samples.
const SMALL_GAIN: f64 = 0.05;
const SMALL_GAIN_A_SAMPLE: f64 = 2e-5;
const BLOCK: usize = 256;

/// The multiplications of one iteration.
pub(crate) fn cost(layout: Layout, order: usize, rows: usize, runs: usize) -> f64 {
    let injected = order.min(layout.outputs) + 1 + layout.width();
    let parameters = order * (injected + runs) + layout.outputs * (order + 1 + layout.inputs);
    (rows * layout.outputs) as f64 * (parameters as f64 + 50.0).powi(2)
}

/// `x⁺ = step · [x; 1; w; y]` and `ŷ = sensing · [x; 1; w]`.
#[derive(Clone)]
struct Predictor {
    step: Matrix,
    sensing: Matrix,
    /// A column for each run.
    starts: Matrix,
}

/// A predictor, and what it leaves on each run.
struct Prediction {
    predictor: Predictor,
    /// For each run, `[x; 1; w; y]` of every row.
    signals: Vec<Matrix>,
    covariance: Factor,
}

struct PredictionError<'a> {
    data: &'a Data,
    runs: &'a [Range<usize>],
    /// In all the runs.
    rows: usize,
    n: usize,
    /// The leading columns of `sensing` that are free.
    sensed: usize,
    moves_only_starts: bool,
}

/// The plant of the same order that predicts best on the `runs`.
pub(crate) fn refine(
    plant: &Plant,
    feedthrough: bool,
    data: &Data,
    runs: &[Range<usize>],
) -> Result<Plant, LinalgError> {
    let n = plant.order();
    let sensed = if feedthrough { plant.system.ncols() } else { n + 1 };
    let rows: usize = runs.iter().map(Range::len).sum();
    let mut search = PredictionError { data, runs, rows, n, sensed, moves_only_starts: true };
    let sensing = plant.system.get(n.., ..).to_owned();
    let corrected = plant.system.get(..n, ..) - &plant.gain * &sensing;
    let step = hstack(&[corrected.as_ref(), plant.gain.as_ref()]);
    let first = search.run(Predictor { step, sensing, starts: Matrix::zeros(n, runs.len()) })?;
    let stopping = Stopping {
        negligible_gain: 2.0 * SMALL_GAIN.max(SMALL_GAIN_A_SAMPLE * (rows * data.layout.outputs) as f64),
        least_iterations: 2,
        most_iterations: MOST_ITERATIONS,
        target: f64::INFINITY,
    };
    // Until the first states are known, their transients would mislead every other parameter.
    let once = Stopping { most_iterations: 1, ..stopping };
    let started = minimize(&mut search, LevenbergMarquardt::new(DAMPING_OF_STARTS), once, first)?.point;
    search.moves_only_starts = false;
    let best = minimize(&mut search, LevenbergMarquardt::new(DAMPING), stopping, started)?.point;
    let Predictor { step, sensing, .. } = best.predictor;
    let gain = step.get(.., sensing.ncols()..).to_owned();
    let dynamics = step.get(.., ..sensing.ncols()) + &gain * &sensing;
    let carried = vstack(&[gain.as_ref(), Matrix::identity(gain.ncols(), gain.ncols()).as_ref()]);
    let noise =
        Factor::new((&carried * best.covariance.covariance() * carried.transpose()).as_ref(), 10.0 * FLOOR)?;
    Ok(Plant { system: vstack(&[dynamics.as_ref(), sensing.as_ref()]), gain, noise: noise.covariance() })
}

impl Objective for PredictionError<'_> {
    type Point = Prediction;
    type Error = LinalgError;

    fn cost(&self, point: &Prediction) -> f64 {
        0.5 * self.rows as f64 * point.covariance.log_determinant()
    }

    fn quadratic(&mut self, point: &Prediction) -> Result<Quadratic, LinalgError> {
        let (curvature, descent) = self.normal_equations(point);
        let free = if self.moves_only_starts { self.n * self.runs.len() } else { descent.nrows() };
        Ok(Quadratic {
            gradient: (0..free).map(|i| -descent[(i, 0)]).collect(),
            curvature: curvature.get(..free, ..free).to_owned(),
        })
    }

    fn moved(&self, point: &Prediction, change: &[f64]) -> Option<Prediction> {
        self.run(self.changed(&point.predictor, change)).ok()
    }
}

impl PredictionError<'_> {
    fn run(&self, predictor: Predictor) -> Result<Prediction, LinalgError> {
        let (n, p) = (self.n, self.data.layout.outputs);
        let mut squares = Matrix::zeros(p, p);
        let mut signals = Vec::new();
        for (run, rows) in self.runs.iter().enumerate() {
            let given = vstack(&[Matrix::ones(1, rows.len()).as_ref(), self.data.columns(rows.clone())]);
            let mut states = predictor.step.get(.., n..) * &given;
            recur(predictor.step.get(.., ..n), predictor.starts.col_as_slice(run), &mut states);
            signals.push(vstack(&[states.as_ref(), given.as_ref()]));
            let errors = predictor.errors(signals[run].as_ref());
            squares += &errors * errors.transpose();
        }
        Ok(Prediction {
            covariance: Factor::new((squares / self.rows as f64).as_ref(), FLOOR)?,
            predictor,
            signals,
        })
    }

    /// From `[x; 1; w; y]` to the signals that a change of the state equation injects: C·x, or x if that is
    /// shorter, then 1, w and the error.
    fn injection(&self, predictor: &Predictor) -> Matrix {
        let (n, p) = (self.n, predictor.sensing.nrows());
        let size = predictor.step.ncols();
        let seen = n.min(p);
        let mut injection = Matrix::from_fn(seen + size - n, size, |i, j| {
            f64::from(if i < seen { seen == n && i == j } else { i - seen + n == j })
        });
        if seen < n {
            injection.get_mut(..p, ..n).copy_from(predictor.sensing.get(.., ..n));
        }
        injection.get_mut(seen + size - n - p.., ..size - p).copy_from(-&predictor.sensing);
        injection
    }

    /// The parameters are the starts, the injected gains and the sensing, each column after column.
    fn changed(&self, predictor: &Predictor, change: &[f64]) -> Predictor {
        let injection = self.injection(predictor);
        let (starts, rest) = change.split_at(self.n * self.runs.len());
        let mut moved = predictor.clone();
        moved.starts += View::from_column_major_slice(starts, self.n, self.runs.len());
        if self.moves_only_starts {
            return moved;
        }
        let (injected, sensing) = rest.split_at(self.n * injection.nrows());
        moved.step += View::from_column_major_slice(injected, self.n, injection.nrows()) * injection;
        let mut free = moved.sensing.get_mut(.., ..self.sensed);
        free += View::from_column_major_slice(sensing, predictor.sensing.nrows(), self.sensed);
        moved
    }

    /// JᵀJ and Jᵀe, where e holds the whitened errors and J the gradients of the whitened predictions.
    fn normal_equations(&self, trial: &Prediction) -> (Matrix, Matrix) {
        let Prediction { predictor, covariance, .. } = trial;
        let (n, p) = (self.n, predictor.sensing.nrows());
        let injection = self.injection(predictor);
        let (first_gain, gains) = (n * self.runs.len(), n * injection.nrows());
        let count = first_gain + gains + p * self.sensed;
        let whitener = covariance.solve_lower(Matrix::identity(p, p));
        let seen = (&whitener * predictor.sensing.get(.., ..n)).transpose().to_owned();
        let transposed = predictor.step.get(.., ..n).transpose().to_owned();
        let mut sums = Matrix::zeros(count + 1, count + 1);
        for (run, signals) in trial.signals.iter().enumerate() {
            let injected = &injection * signals;
            let errors = &whitener * predictor.errors(signals.as_ref());
            // For each output, a column for the start and one for each injected signal.
            let each = 1 + injected.nrows();
            let mut gradients =
                Matrix::from_fn(n, p * each, |i, j| if j % each == 0 { seen[(i, j / each)] } else { 0.0 });
            for first in (0..signals.ncols()).step_by(BLOCK) {
                let rows = first..signals.ncols().min(first + BLOCK);
                let mut block = Matrix::zeros(count + 1, p * rows.len());
                for k in rows {
                    for output in 0..p {
                        let column = block.col_as_slice_mut(p * (k - first) + output);
                        column[n * run..][..n].copy_from_slice(gradients.col_as_slice(output * each));
                        for (j, place) in column[first_gain..][..gains].chunks_exact_mut(n).enumerate() {
                            place.copy_from_slice(gradients.col_as_slice(output * each + 1 + j));
                        }
                        for (place, signal) in column[first_gain + gains..]
                            .chunks_exact_mut(p)
                            .zip(&signals.col_as_slice(k)[..self.sensed])
                        {
                            (0..p).for_each(|i| place[i] = whitener[(output, i)] * signal);
                        }
                        column[count] = errors[(output, k)];
                    }
                    gradients = &transposed * gradients;
                    for output in 0..p {
                        for (j, signal) in injected.col_as_slice(k).iter().enumerate() {
                            let column = gradients.col_as_slice_mut(output * each + 1 + j);
                            column
                                .iter_mut()
                                .zip(seen.col_as_slice(output))
                                .for_each(|(sum, c)| *sum += c * signal);
                        }
                    }
                }
                sums += &block * block.transpose();
            }
        }
        (sums.get(..count, ..count).to_owned(), sums.get(..count, count..).to_owned())
    }
}

impl Predictor {
    fn errors(&self, signals: View<'_>) -> Matrix {
        let (known, outputs) = signals.split_at_row(self.sensing.ncols());
        outputs - &self.sensing * known
    }
}
