//! Ridge regressions of the outputs on the past, judged by blocked cross-validation.
//!
//! The rows are read once, into the Gram matrix of each fold. A predictor with fewer lags takes its leading part.

use uie_linalg::{Cholesky, Matrix, View, symmetric_eigen, symmetric_part};

use super::samples::Samples;
use crate::error::{IdentifyError, Result};

const FOLDS: usize = 8;
/// As shares of a signal's variance.
const RIDGES: [f64; 8] = [1e-10, 1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1];
/// No combination of the errors counts as smaller than this share of their variances, and this of the signals'.
const LEAST_OF_ERRORS: f64 = 1e-6;
const LEAST_OF_SIGNALS: f64 = 1e-13;
/// The rows that are read at a time.
const BLOCK: usize = 1024;

/// The outputs from `[1; u_k; (u, y) of each earlier row, the newest first]`, all in standard units.
pub(super) struct Predictor {
    pub(super) lags: usize,
    /// Of the covariance of its errors on held-out rows. The least is the likeliest.
    pub(super) log_determinant: f64,
    layout: Layout,
    /// A row for each output.
    coefficients: Matrix,
    /// For each fold, the coefficients that did not see it, and the sum of the squares of their errors on it.
    folds: Vec<(Matrix, Matrix)>,
    rows: usize,
}

#[derive(Clone, Copy)]
struct Layout {
    inputs: usize,
    outputs: usize,
    /// The inputs of the row itself that are regressors: all or none.
    direct: usize,
}

impl Layout {
    fn regressors(self, lags: usize) -> usize {
        1 + self.direct + lags * (self.inputs + self.outputs)
    }

    /// The outputs and then the regressors of these `rows`, a column for each.
    fn columns(self, samples: &Samples, rows: &[usize], lags: usize) -> Matrix {
        let mut columns = Matrix::zeros(self.outputs + self.regressors(lags), rows.len());
        for (j, &k) in rows.iter().enumerate() {
            let (inputs, outputs) = samples.row(k).split_at(self.inputs);
            let past = (1..=lags).flat_map(|lag| samples.row(k - lag));
            let values = outputs.iter().chain(&[1.0]).chain(&inputs[..self.direct]).chain(past);
            columns.col_as_slice_mut(j).iter_mut().zip(values).for_each(|(cell, value)| *cell = *value);
        }
        columns
    }

    /// The errors of these `coefficients` in the `rows`, a column for each.
    fn errors(self, coefficients: &Matrix, samples: &Samples, rows: &[usize], lags: usize) -> Matrix {
        let columns = self.columns(samples, rows, lags);
        columns.get(..self.outputs, ..) - coefficients * columns.get(self.outputs.., ..)
    }
}

fn floored(squares: &Matrix, rows: usize) -> Matrix {
    let mut covariance = symmetric_part(squares.as_ref()) / rows as f64;
    for i in 0..covariance.nrows() {
        covariance[(i, i)] = covariance[(i, i)].abs() * (1.0 + LEAST_OF_ERRORS) + LEAST_OF_SIGNALS;
    }
    covariance
}

impl Predictor {
    pub(super) fn constant(&self) -> View<'_> {
        self.coefficients.subcols(0, 1)
    }

    /// On the inputs of the same row.
    pub(super) fn direct(&self) -> Matrix {
        let Layout { inputs, outputs, direct } = self.layout;
        Matrix::from_fn(outputs, inputs, |i, j| if j < direct { self.coefficients[(i, 1 + j)] } else { 0.0 })
    }

    /// On the inputs and the outputs of the row that is `lag` earlier.
    pub(super) fn of_lag(&self, lag: usize) -> View<'_> {
        self.coefficients.get(.., self.layout.regressors(lag - 1)..self.layout.regressors(lag))
    }

    fn squares(&self) -> Matrix {
        let p = self.layout.outputs;
        self.folds.iter().fold(Matrix::zeros(p, p), |sum, (_, squares)| sum + squares)
    }

    /// Of its errors on held-out rows.
    pub(super) fn covariance(&self) -> Matrix {
        floored(&self.squares(), self.rows)
    }

    /// 100·(1 − ‖error‖ / ‖output − its mean‖) on held-out rows, as a mean over the outputs.
    pub(super) fn fit(&self) -> f64 {
        let covariance = self.covariance();
        let errors = (0..covariance.nrows()).map(|i| covariance[(i, i)].sqrt());
        100.0 * (1.0 - errors.sum::<f64>() / covariance.nrows() as f64)
    }

    /// Its error in each output of row `k`.
    pub(super) fn errors(&self, samples: &Samples, k: usize) -> Vec<f64> {
        self.layout.errors(&self.coefficients, samples, &[k], self.lags).col_as_slice(0).into()
    }
}

pub(super) struct Regressions {
    layout: Layout,
    /// The rows of each fold, and their Gram matrix.
    folds: Vec<(Vec<usize>, Matrix)>,
    whole: Matrix,
    rows: usize,
}

impl Regressions {
    /// For predictors of up to so many `lags`.
    pub(super) fn new(samples: &Samples, lags: usize, may_feed_through: bool) -> Self {
        let inputs = samples.inputs;
        let layout = Layout {
            inputs,
            outputs: samples.width() - inputs,
            direct: if may_feed_through { inputs } else { 0 },
        };
        let size = layout.outputs + layout.regressors(lags);
        let gram = |rows: &[usize]| {
            let blocks = rows.chunks(BLOCK).map(|block| layout.columns(samples, block, lags));
            blocks.fold(Matrix::zeros(size, size), |sum, block| sum + &block * block.transpose())
        };
        let targets = samples.targets(lags);
        let folds: Vec<(Vec<usize>, Matrix)> =
            targets.chunks(targets.len().div_ceil(FOLDS)).map(|rows| (rows.into(), gram(rows))).collect();
        let whole = folds.iter().fold(Matrix::zeros(size, size), |sum, (_, gram)| sum + gram);
        Self { layout, folds, whole, rows: targets.len() }
    }

    pub(super) fn folds(&self) -> usize {
        self.folds.len()
    }

    /// With the best of the ridges.
    pub(super) fn best_with(&self, lags: usize) -> Option<Predictor> {
        let each = RIDGES.into_iter().filter_map(|ridge| self.predictor(lags, ridge));
        each.min_by(|a, b| a.log_determinant.total_cmp(&b.log_determinant))
    }

    /// `None` where rounding swamps so small a `ridge`.
    fn predictor(&self, lags: usize, ridge: f64) -> Option<Predictor> {
        let p = self.layout.outputs;
        let size = p + self.layout.regressors(lags);
        let solve = |mut gram: Matrix| {
            // The constant is not shrunk.
            (p + 1..size).for_each(|i| gram[(i, i)] += ridge * self.rows as f64);
            Some(
                Cholesky::new(gram.get(p.., p..))?
                    .solve(gram.get(p.., ..p).to_owned())
                    .transpose()
                    .to_owned(),
            )
        };
        let whole = self.whole.get(..size, ..size);
        let mut folds = Vec::new();
        for (_, gram) in &self.folds {
            let gram = gram.get(..size, ..size);
            let coefficients = solve(whole - gram)?;
            let to_errors = uie_linalg::hstack(&[Matrix::identity(p, p).as_ref(), (-&coefficients).as_ref()]);
            folds.push((coefficients, &to_errors * gram * to_errors.transpose()));
        }
        let coefficients = solve(whole.to_owned())?;
        let mut predictor = Predictor {
            lags,
            log_determinant: 0.0,
            layout: self.layout,
            coefficients,
            folds,
            rows: self.rows,
        };
        let (variances, _) = symmetric_eigen(predictor.covariance().as_ref()).ok()?;
        predictor.log_determinant = variances.iter().map(|variance| variance.ln()).sum();
        predictor.log_determinant.is_finite().then_some(predictor)
    }

    /// Row after row, each from coefficients that did not see it, and whitened by the errors of the other folds.
    pub(super) fn held_out_innovations(&self, samples: &Samples, predictor: &Predictor) -> Result<Vec<f64>> {
        let squares = predictor.squares();
        let mut innovations = Vec::new();
        for ((rows, _), (coefficients, own)) in self.folds.iter().zip(&predictor.folds) {
            let others = floored(&(&squares - own), self.rows - rows.len());
            let whitener = Cholesky::new(others.as_ref()).ok_or(IdentifyError::NoModel)?;
            for block in rows.chunks(BLOCK) {
                let whitened =
                    whitener.solve_lower(self.layout.errors(coefficients, samples, block, predictor.lags));
                innovations.extend((0..block.len()).flat_map(|j| whitened.col_as_slice(j)));
            }
        }
        Ok(innovations)
    }
}
