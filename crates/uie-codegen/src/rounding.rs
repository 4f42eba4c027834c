//! What f32 does to a step.
//!
//! The step is run in f32, operation for operation as the exported code runs it, beside the design in f64. Each
//! signal in turn is driven by a level, a sweep and noise, for five time constants of the slowest pole.

use uie_linalg::{Matrix, spectral_radius, to_rows};
use uie_model::{Setting, Spelling};

use crate::coordinates::balanced;
use crate::safeguards::Basis;
use crate::{ExportError, Step};

/// Where a step takes less than this share off an error, rounding the memory can take that back.
const LEAST_DECAY: f64 = 32.0 * f32::EPSILON as f64;
/// Balanced coordinates can double a step's work, so they must cut its error by this factor.
const WORTH_BALANCING: f64 = 4.0;
/// Other signals give errors a little above the trial's.
const MARGIN: f64 = 2.0;
const LEAST_SAMPLES: usize = 1000;
/// The most multiplications in one trial of all the signals.
const MOST_WORK: f64 = 2e8;

/// The errors of a step in f32.
pub(crate) struct Rounding {
    /// The largest error in each estimate (row) for each signal of size 1 (column), and last for the constant.
    pub(crate) errors: Matrix,
    /// The largest of them beside the estimates themselves.
    pub(crate) relative: f64,
    /// The balanced coordinates, if the memory is in those.
    pub(crate) balanced: Option<Basis>,
}

fn single(value: f64) -> f64 {
    f64::from(value as f32)
}

fn unfit(condition: String, spelling: Spelling) -> ExportError {
    let [float, dt] = [Setting::Float, Setting::Dt].map(|setting| spelling.of(setting));
    let remedy = format!("use {float} f64, or design it for a longer {dt} or with faster poles");
    ExportError::Refused { condition, remedy }
}

impl Rounding {
    /// The step in whichever coordinates round best, its own or balanced ones. `radius` is that of its poles.
    pub(crate) fn least(step: &Step, radius: f64, spelling: Spelling) -> Result<(Step, Self), ExportError> {
        let unfit = |condition| unfit(condition, spelling);
        if 1.0 - radius < LEAST_DECAY {
            return Err(unfit(format!(
                "its slowest pole is {:.1e} inside the unit circle, so rounding to f32 could make it unstable",
                1.0 - radius
            )));
        }
        let trial = RoundingTrial::new(step, radius);
        let (of_estimates, of_samples) = weights(&trial.peaks(|exact, _| exact, step));
        let mut candidates = vec![(step.clone(), None)];
        if step.order() > 0 && step.switching.is_none() {
            candidates
                .extend(balanced(step, &of_samples, &of_estimates).map(|(step, basis)| (step, Some(basis))));
        }
        let measured = candidates.into_iter().filter(|(step, _)| is_stable(step)).map(|(step, balanced)| {
            let errors = trial.peaks(|exact, rounded| exact - rounded, &step) * (MARGIN * trial.shortfall);
            let weighted = |i: usize, j: usize| errors[(i, j)] * of_estimates[i] * of_samples[j];
            let relative = Matrix::from_fn(errors.nrows(), errors.ncols(), weighted).norm_max();
            (step, Self { errors, relative, balanced })
        });
        let usable =
            measured.filter(|(_, rounding)| rounding.errors.is_all_finite() && rounding.relative < 1.0);
        let cost =
            |found: &Self| found.relative * if found.balanced.is_some() { WORTH_BALANCING } else { 1.0 };
        usable
            .min_by(|(_, a), (_, b)| cost(a).total_cmp(&cost(b)))
            .ok_or_else(|| unfit("rounding to f32 makes it unstable, overflow, or lose every digit".into()))
    }
}

fn is_stable(step: &Step) -> bool {
    let fits = |matrix: &Matrix| single(matrix.norm_max()).is_finite();
    let increments = step.incremental(&step.gain);
    let entry = |i, j| single(increments[(i, step.memory().start + j)]) + f64::from(i == j);
    let transition = Matrix::from_fn(step.order(), step.order(), entry);
    step.matrices().all(fits)
        && step.start.iter().all(|&value| single(value).is_finite())
        && spectral_radius(transition.as_ref()).is_ok_and(|radius| radius < 1.0)
}

/// Factors on the rows and then on the columns of `peaks` that bring the largest entry of each to 1.
fn weights(peaks: &Matrix) -> (Vec<f64>, Vec<f64>) {
    let inverse = |peak: f64| if peak.is_normal() { peak.recip() } else { 0.0 };
    let rows: Vec<f64> = peaks.row_iter().map(|row| inverse(row.norm_max())).collect();
    let scaled = Matrix::from_fn(peaks.nrows(), peaks.ncols(), |i, j| rows[i] * peaks[(i, j)]);
    let columns = scaled.col_iter().map(|column| inverse(column.norm_max())).collect();
    (rows, columns)
}

struct RoundingTrial<'a> {
    design: &'a Step,
    samples: usize,
    /// By what factor the trial is shorter than the slowest pole calls for. Errors grow at most in proportion.
    shortfall: f64,
}

impl<'a> RoundingTrial<'a> {
    fn new(design: &'a Step, radius: f64) -> Self {
        let wanted = 5.0 / (1.0 - radius);
        let affordable = MOST_WORK / (design.products() * (design.stride() + 1)) as f64;
        let samples = LEAST_SAMPLES.max(wanted.min(affordable) as usize);
        Self { design, samples: samples + design.warm_up(), shortfall: (wanted / samples as f64).max(1.0) }
    }

    /// A signal of size 1. A sine of k² sweeps every frequency, and aliases into noise where it is fast.
    fn signal(&self, k: usize) -> f64 {
        let square = (k as f64).powi(2);
        0.8 + 0.15 * (square / self.samples as f64).sin() + 0.05 * square.sin()
    }

    /// The largest size of `figure(exact, rounded)` in each estimate, for each signal and for the constant.
    fn peaks(&self, figure: fn(f64, f64) -> f64, candidate: &Step) -> Matrix {
        let stride = self.design.stride();
        let mut peaks = Matrix::zeros(self.design.sizes.estimated(), stride + 1);
        for signal in 0..=stride {
            let mut exact = Machine::new(self.design, |value| value);
            let mut rounded = Machine::new(candidate, single);
            let mut sample = vec![0.0; stride + 1];
            for k in 0..self.samples {
                sample[signal] = if signal < stride { self.signal(k) } else { 1.0 };
                let pairs = exact.advance(&sample).iter().zip(rounded.advance(&sample));
                for (peak, (&exact, &rounded)) in peaks.col_as_slice_mut(signal).iter_mut().zip(pairs) {
                    let size = figure(exact, rounded).abs();
                    *peak = if size.is_nan() { f64::INFINITY } else { peak.max(size) };
                }
            }
        }
        peaks
    }
}

/// The linear part of the exported step, with each result passed through `round`.
struct Machine<'a, R> {
    step: &'a Step,
    round: R,
    gain: Vec<Vec<f64>>,
    taps: Vec<Vec<Vec<f64>>>,
    shared: usize,
    operands: Vec<f64>,
    result: Vec<f64>,
    /// Estimates that wait for later samples, newest first.
    pending: Vec<Vec<f64>>,
}

impl<'a, R: Fn(f64) -> f64> Machine<'a, R> {
    fn new(step: &'a Step, round: R) -> Self {
        let rounded = |matrix: &Matrix| {
            to_rows(Matrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| round(matrix[(i, j)])).as_ref())
        };
        Self {
            step,
            gain: rounded(&step.incremental(&step.gain)),
            taps: step.taps.iter().map(rounded).collect(),
            shared: step.shared_rows(),
            operands: vec![0.0; step.gain.ncols()],
            result: vec![0.0; step.gain.nrows()],
            pending: vec![vec![0.0; step.sizes.estimated()]; step.taps.len() + 1],
            round,
        }
    }

    /// Takes a sample that ends with the constant's factor.
    fn advance(&mut self, sample: &[f64]) -> &[f64] {
        let Self { step, round, operands, result, pending, .. } = self;
        let dot = |first: f64, row: &[f64], values: &[f64]| {
            row.iter().zip(values).fold(first, |sum, (a, b)| round(sum + round(a * b)))
        };
        let memory = step.memory();
        let stride = step.stride();
        operands.copy_within(stride..memory.start, 0);
        let newest = operands[memory.start - stride..memory.start].iter_mut();
        newest.zip(sample).for_each(|(slot, &value)| *slot = round(value));
        operands[memory.end] = sample[stride];
        result.iter_mut().zip(&self.gain).for_each(|(slot, row)| *slot = dot(0.0, row, operands));
        operands[memory.clone()]
            .iter_mut()
            .zip(&*result)
            .for_each(|(slot, change)| *slot = round(*slot + change));
        pending.rotate_right(1);
        pending[0].copy_from_slice(&result[step.estimate()]);
        pending[0][..self.shared].copy_from_slice(&operands[memory][..self.shared]);
        let correction = &result[step.estimate().end..];
        for (estimate, tap) in pending[1..].iter_mut().zip(&self.taps) {
            estimate.iter_mut().zip(tap).for_each(|(entry, row)| *entry = dot(*entry, row, correction));
        }
        &pending[step.taps.len()]
    }
}
