//! The chosen candidate, run on each fold as a user's estimate would be, and what that says of its error bars.

use std::ops::Range;

use serde::Serialize;
use uie_engine::{Lag, Score};
use uie_learn::{Fitter, Outliers};
use uie_model::{DiscreteLti, Record, Sampling};

use crate::data::Data;
use crate::error::Result;
use crate::folds::{Fold, pieces};

/// The share of a normal variable within two standard deviations.
const WITHIN_TWO: f64 = 0.9545;
/// An error above this share of a constant's shows nothing.
const USELESS: f64 = 0.9;
/// A longer fold is validated only on the rows that it was screened on.
const MOST_ROWS: usize = 50_000;

/// How one unknown input is recovered in the folds, each by a fit that did not see it.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Recovery {
    /// The input's name.
    pub input: String,
    /// 100·(1 − ‖error‖ / ‖truth − its mean‖), which is what to expect on a log like the calibration.
    pub fit: f64,
    /// The root mean square error.
    pub rmse: f64,
    /// The factor on the smoother's own error bars that puts 95% of the truth within two of them.
    pub error_scale: f64,
    /// Each row that was scored, in order.
    #[serde(skip)]
    pub samples: Vec<Recovered>,
    /// Whether it is hardly better than a constant, overall and in most folds.
    #[serde(skip)]
    pub(crate) is_useless: bool,
}

/// An input in one row, in the log's units.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Recovered {
    /// The row, with the logs end to end.
    pub row: usize,
    /// What was recorded, or NaN.
    pub truth: f64,
    /// The estimate.
    pub mean: f64,
    /// Its standard deviation, before the error scale.
    pub std: f64,
}

/// For each input, its rows in `fold` as `model` recovers them.
pub(crate) fn recover(model: &DiscreteLti, data: &Data, fold: &Fold) -> Result<Vec<Vec<Recovered>>> {
    let layout = data.layout;
    let mut inputs = vec![Vec::new(); layout.unknown];
    for piece in pieces(data, if fold.rows.len() > MOST_ROWS { &fold.screened } else { &fold.rows }) {
        let raw = |signals: Range<usize>, value: &dyn Fn(usize, usize) -> f64| {
            piece
                .seen
                .clone()
                .flat_map(|k| signals.clone().map(move |signal| data.raw(signal, value(k, signal))))
                .collect()
        };
        let outputs = raw(layout.inputs..layout.width(), &|k, signal| data.measured(k, signal));
        let known = raw(layout.unknown..layout.inputs, &|k, signal| data.row(k)[signal]);
        let record = Record::new(model.dimensions(), outputs, known)?;
        let fitter =
            Fitter::new(&model.clone().into(), &Sampling::even(model.dt())?).outliers(Outliers::Ignore);
        let fit = if fitter.needs_record() { fitter.fit(&record) } else { fitter.without_record() }?;
        let estimates = fit.estimator(Lag::All)?.run(fit.record().unwrap_or(&record))?;
        for row in piece.scored {
            let estimate = estimates.row(row - piece.seen.start);
            let deviations = estimate.std().unwrap_or_default().iter().skip(estimate.state().len());
            for (input, (&mean, &std)) in estimate.input().iter().zip(deviations).enumerate() {
                inputs[input].push(Recovered {
                    row,
                    truth: data.raw(input, data.measured(row, input)),
                    mean,
                    std,
                });
            }
        }
    }
    Ok(inputs)
}

impl Recovery {
    /// `None` if nothing could be scored.
    pub(crate) fn new(input: &str, folds: &[&[Recovered]], true_mean: f64) -> Option<Self> {
        let is_useless = |samples: &[Recovered]| {
            let squares = |error: &dyn Fn(&Recovered) -> f64| {
                samples.iter().map(error).filter(|error| !error.is_nan()).fold(0.0, f64::hypot)
            };
            squares(&|sample| sample.mean - sample.truth)
                > USELESS * squares(&|sample| true_mean - sample.truth)
        };
        let samples = folds.concat();
        let is_useless =
            is_useless(&samples) && 2 * folds.iter().filter(|fold| is_useless(fold)).count() >= folds.len();
        let mut score = Score::new();
        samples.iter().for_each(|sample| score.add(sample.truth, sample.mean, None));
        let error_scale = error_scale(&samples)?;
        Some(Self {
            input: input.into(),
            fit: score.fit()?,
            rmse: score.rmse()?,
            error_scale,
            samples,
            is_useless,
        })
    }
}

fn error_scale(samples: &[Recovered]) -> Option<f64> {
    let ratios = samples.iter().map(|sample| (sample.mean - sample.truth).abs() / sample.std);
    let mut ratios: Vec<f64> = ratios.filter(|ratio| ratio.is_finite()).collect();
    let index = (WITHIN_TWO * ratios.len().checked_sub(1)? as f64).ceil() as usize;
    Some((uie_model::order_statistic(&mut ratios, index) / 2.0).max(f64::EPSILON))
}
