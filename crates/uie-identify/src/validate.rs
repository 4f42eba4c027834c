//! The chosen candidate, run on each fold as a user's estimate would be, and what that says of its error bars.

use std::ops::Range;

use serde::Serialize;
use uie_engine::{Lag, Score};
use uie_learn::calibrated::HeldOutRows;
use uie_learn::{Fitter, Outliers};
use uie_model::{DiscreteLti, Estimates, HeldOut, Record, Sampling};

use crate::data::Data;
use crate::error::Result;
use crate::folds::{Fold, Piece, pieces};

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
    /// The factor on the smoother's own error bars that puts 95% of the truth within two of them, if they keep one width.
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
    /// Its standard deviation, which follows the loudness, before the error scale.
    pub std: f64,
}

/// The smoother's estimates on each piece of `fold`.
pub(crate) fn recover(model: &DiscreteLti, data: &Data, fold: &Fold) -> Result<Vec<(Piece, Estimates)>> {
    let layout = data.layout;
    let mut runs = Vec::new();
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
        // Hits are found in each log. A prior's strength is not, as these rows are the standard for it.
        let fit =
            if fitter.needs_record() { fitter.follow_log().fit(&record) } else { fitter.without_record() }?;
        let mut estimates = Estimates::new().without_state_deviations();
        fit.estimator(Lag::All)?.run_into(fit.record().unwrap_or(&record), &mut estimates)?;
        runs.push((piece, estimates));
    }
    Ok(runs)
}

/// How each input is recovered in the `folds`, and the error bars that follow. The data's inputs are `dead_time` late.
pub(crate) fn assess(
    folds: &[Vec<(Piece, Estimates)>],
    data: &Data,
    names: &[String],
    dead_time: usize,
) -> Option<(Vec<Recovery>, HeldOut)> {
    let truth = |row: usize, input: usize| data.raw(input, data.measured(row, input));
    let mut held_out = HeldOutRows::default();
    for (Piece { scored, seen }, estimates) in folds.iter().flatten() {
        held_out.add(estimates, scored.start - seen.start..scored.end - seen.start, |k, input| {
            truth(seen.start + k, input)
        });
    }
    let scaling = held_out.scaling()?;
    let mut recovery = Vec::new();
    for (input, widenings) in scaling.widenings.iter().enumerate() {
        let mut widenings = widenings.iter();
        let mut samples = vec![Vec::new(); folds.len()];
        for (samples, runs) in samples.iter_mut().zip(folds) {
            for (piece, estimates) in runs {
                for row in piece.scored.clone() {
                    let estimate = estimates.row(row - piece.seen.start);
                    samples.push(Recovered {
                        row: row.saturating_sub(dead_time),
                        truth: truth(row, input),
                        mean: estimate.input()[input],
                        std: estimate.std()?[estimate.state().len() + input] * widenings.next()?,
                    });
                }
            }
        }
        recovery.push(Recovery::new(&names[input], &samples, data.means[input], scaling.error_scale[input])?);
    }
    Some((recovery, scaling.held_out))
}

impl Recovery {
    /// What to say if it is hardly better than a constant.
    #[doc(hidden)]
    pub fn warning(&self) -> Option<String> {
        self.is_useless.then(|| {
            format!(
                "the input {} is recovered hardly better than by a constant on rows that the fit did not see; \
                 record with a larger or richer input, or add a sensor nearer to it",
                self.input
            )
        })
    }

    /// `None` if nothing could be scored.
    pub(crate) fn new(
        input: &str,
        folds: &[Vec<Recovered>],
        true_mean: f64,
        error_scale: f64,
    ) -> Option<Self> {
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
