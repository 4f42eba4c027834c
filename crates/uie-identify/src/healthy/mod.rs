//! A model of a healthy record, which has no unknown input: each output predicted from the past of all the signals.
//!
//! It is a vector autoregression with the known inputs (VARX), fitted by ridge regression. Its lags and its ridge are
//! those under which rows that the fit did not see are likeliest. Those rows also give its noise and its baseline.

mod predictor;
mod samples;

use uie_detect::baseline_of;
use uie_linalg::{Matrix, View, hstack, pinv};
use uie_model::{Model, ModelBuilder, OperatingPoint, Reporter};

use crate::error::{IdentifyError, Result};
use crate::{Identified, MAX_ORDER, OrderTrial};
use predictor::{Predictor, Regressions};
use samples::Samples;

const LAGS: [usize; 11] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48];
/// Each coefficient of an output needs this many rows, and the whole record this many more.
const ROWS_FOR_A_COEFFICIENT: usize = 4;
const LEAST_ROWS: usize = 50;
/// The most coefficients of an output, beyond those of one lag.
const MOST_COEFFICIENTS: usize = 400;
/// A filter on the model would know its state exactly. This share of more noise lets its gains settle.
const JITTER: f64 = 1e-7;
/// An equilibrium is sought by moving the outputs, and the inputs only this much as readily.
const GIVE_OF_AN_INPUT: f64 = 0.01;

/// What is asked for.
pub(crate) struct HealthyFit<'a, 'r> {
    pub(crate) dt: f64,
    pub(crate) known: &'a [String],
    pub(crate) outputs: &'a [String],
    pub(crate) order: Option<usize>,
    pub(crate) may_feed_through: bool,
    pub(crate) keeps_outliers: bool,
    pub(crate) reporter: &'a Reporter<'r>,
}

impl HealthyFit<'_, '_> {
    pub(crate) fn fit(&self, logs: &[&[f64]]) -> Result<Identified> {
        self.check()?;
        let names = [self.known, self.outputs].concat();
        let mut samples = Samples::new(logs, &names, self.known.len(), true)?;
        let (mut regressions, mut trials) = self.try_lags(&samples)?;
        let has_outliers = samples.drop_outliers(likeliest(&trials)?);
        let bad_samples = samples.bad_samples(logs);
        if self.keeps_outliers {
            samples = Samples::new(logs, &names, self.known.len(), false)?;
        }
        if has_outliers || (self.keeps_outliers && !bad_samples.is_empty()) {
            (regressions, trials) = self.try_lags(&samples)?;
        }
        let best = likeliest(&trials)?;
        let innovations = regressions.held_out_innovations(&samples, best)?;
        let baseline = baseline_of(&innovations, self.outputs.len());
        let model = baseline.into_iter().fold(self.realize(best, &samples)?, ModelBuilder::baseline);
        let trial = |each: &Predictor| OrderTrial { order: each.lags * self.outputs.len(), fit: each.fit() };
        Ok(Identified {
            model: model.discrete()?,
            recovery: Vec::new(),
            folds: regressions.folds(),
            held_out_folds: regressions.folds(),
            orders: trials.iter().map(trial).collect(),
            horizon: best.lags,
            refined: false,
            closed_loop: false,
            oversampled: false,
            bad_samples,
            values: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// The names and the interval are checked before any long work.
    fn check(&self) -> Result<()> {
        if self.outputs.is_empty() {
            return Err(IdentifyError::Setting("name at least one output".into()));
        }
        if let Some(order) = self.order.filter(|order| !(1..=MAX_ORDER).contains(order)) {
            let problem = format!("the order is {order}, but must be from 1 to {MAX_ORDER}");
            return Err(IdentifyError::Setting(problem));
        }
        let shell = self.named(1).a([[0.0]]).b(Matrix::zeros(1, self.known.len()));
        shell.c(Matrix::zeros(self.outputs.len(), 1)).discrete()?;
        Ok(())
    }

    fn named(&self, states: usize) -> ModelBuilder {
        let builder = Model::builder().dt(self.dt).states((1..=states).map(|k| format!("state{k}")));
        builder.inputs(self.known).outputs(self.outputs)
    }

    /// The best predictor with each number of lags that the rows allow.
    fn try_lags(&self, samples: &Samples) -> Result<(Regressions, Vec<Predictor>)> {
        let p = self.outputs.len();
        let width = samples.width();
        let needed = |lags: usize| LEAST_ROWS + ROWS_FOR_A_COEFFICIENT * lags * width;
        let is_small =
            |&lags: &usize| lags == 1 || (lags * p <= MAX_ORDER && lags * width <= MOST_COEFFICIENTS);
        let mut lags: Vec<usize> = match self.order {
            Some(order) => vec![order.div_ceil(p)],
            None => LAGS.into_iter().filter(is_small).collect(),
        };
        let rows = samples.targets(lags[0]).len();
        let too_few = IdentifyError::TooFewRows { rows, needed: needed(lags[0]) };
        // Gaps leave fewer rows with a long past, and most of the rows are worth more than that.
        lags.retain(|&lags| samples.targets(lags).len() >= needed(lags).max(rows * 3 / 4));
        let regressions = Regressions::new(samples, *lags.last().ok_or(too_few)?, self.may_feed_through);
        let mut trials = Vec::new();
        for lags in lags {
            self.reporter
                .begin(&format!("trying a past of {lags} rows"))
                .map_err(|_| IdentifyError::Cancelled)?;
            trials.extend(regressions.best_with(lags));
        }
        Ok((regressions, trials))
    }

    /// The observer canonical form of y_k = c + B₀ u_k + Σ (A_j y_{k−j} + B_j u_{k−j}) + e_k, in the log's units.
    fn realize(&self, predictor: &Predictor, samples: &Samples) -> Result<ModelBuilder> {
        let (m, p) = (self.known.len(), self.outputs.len());
        let n = predictor.lags * p;
        let stacked = |first: usize, count: usize| {
            Matrix::from_fn(n, count, |i, j| predictor.of_lag(i / p + 1)[(i % p, first + j)])
        };
        let gain = stacked(m, p);
        let direct = predictor.direct();
        let a = Matrix::from_fn(n, n, |i, j| if j < p { gain[(i, j)] } else { f64::from(j == i + p) });
        let b = stacked(0, m) + &gain * &direct;

        let (of_inputs, of_outputs) = samples.deviations.split_at(m);
        let diagonal = |values: &[f64]| {
            Matrix::from_fn(values.len(), values.len(), |i, j| if i == j { values[i] } else { 0.0 })
        };
        let per_input = diagonal(&of_inputs.iter().map(|std| std.recip()).collect::<Vec<_>>());
        let to_outputs = diagonal(of_outputs);
        let noise = predictor.covariance();
        let mut q = &gain * &noise * gain.transpose();
        (0..n).for_each(|i| q[(i, i)] *= 1.0 + JITTER);
        Ok(self
            .named(n)
            .a(a)
            .b(b * &per_input)
            .c(&to_outputs * Matrix::identity(p, n))
            .d(&to_outputs * direct * &per_input)
            .q(uie_linalg::symmetric_part(q.as_ref()))
            .s(&gain * &noise * &to_outputs)
            .r(&to_outputs * &noise * &to_outputs)
            .operating_point(self.equilibrium(predictor, samples)?))
    }

    /// The nearest to the signals' means. The inputs move where the plant integrates, since it then rests at one alone.
    fn equilibrium(&self, predictor: &Predictor, samples: &Samples) -> Result<OperatingPoint> {
        let (m, p) = (self.known.len(), self.outputs.len());
        let add = |sum: Matrix, lag: View<'_>| sum + lag;
        let sum = (1..=predictor.lags).map(|lag| predictor.of_lag(lag)).fold(Matrix::zeros(p, m + p), add);
        let of_inputs = (sum.get(.., ..m) + predictor.direct()) * -GIVE_OF_AN_INPUT;
        let of_outputs = Matrix::identity(p, p) - sum.get(.., m..);
        let shift = pinv(hstack(&[of_inputs.as_ref(), of_outputs.as_ref()]).as_ref())? * predictor.constant();
        let resting = |signal: usize| {
            samples.raw(signal, shift[(signal, 0)] * if signal < m { GIVE_OF_AN_INPUT } else { 1.0 })
        };
        let point =
            OperatingPoint::new((0..m).map(resting).collect(), vec![], (m..m + p).map(resting).collect());
        let with_range = |point: OperatingPoint, (input, name)| point.with_range(name, samples.range(input));
        Ok(self.known.iter().enumerate().fold(point, with_range))
    }
}

fn likeliest(trials: &[Predictor]) -> Result<&Predictor> {
    let problem = "no predictor can be fitted to these columns; leave out those that copy others";
    let best = trials.iter().min_by(|a, b| a.log_determinant.total_cmp(&b.log_determinant));
    best.ok_or_else(|| IdentifyError::Setting(problem.into()))
}
