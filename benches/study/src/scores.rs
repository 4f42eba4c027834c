//! An estimate of the inputs against their truth.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use uie::filters::Score;
use uie_model::Estimates;

use crate::case::Case;
use crate::inputs::Input;

/// The rows at either end, of which the sensors say little, are not scored.
pub(crate) const MARGIN: usize = 30;
/// The rows this near to a step or a hit are as loud as it.
const REACH: usize = 2;
/// A row with less than this share of the greatest power is not loud, even if the events fill under a tenth of the log.
const FAINT: f64 = 0.01;

/// The estimate of one input.
pub(crate) struct Track {
    pub(crate) means: Vec<f64>,
    pub(crate) deviations: Vec<f64>,
}

impl Track {
    /// That of this entry of `[x, d]`.
    pub(crate) fn of(estimates: &Estimates, entry: usize) -> Self {
        let means = estimates.iter().map(|row| row.mean()[entry]).collect();
        let deviations = estimates.iter().map(|row| row.std().map_or(f64::NAN, |std| std[entry])).collect();
        Self { means, deviations }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct InputScore {
    pub(crate) fit: f64,
    /// The share of the truth within two deviations.
    pub(crate) cover: f64,
    /// The same in the loudest tenth.
    pub(crate) loud_cover: f64,
    /// The root mean square of the deviations. None where they may hold a doubt of the mean that is not scored.
    pub(crate) width: Option<f64>,
}

impl InputScore {
    /// Of each input of the `case`. Where the log cannot fix its mean, only its variation counts.
    pub(crate) fn of_each(case: &Case, tracks: &[Track]) -> Result<Vec<Self>> {
        let each = case.inputs.iter().zip(tracks).zip(&case.sees_mean);
        each.map(|((input, track), &sees_mean)| Self::new(input, track, sees_mean)).collect()
    }

    fn new(input: &Input, track: &Track, scores_mean: bool) -> Result<Self> {
        let truth = &input.signal.samples;
        let rows = MARGIN..truth.len() - MARGIN;
        ensure!(track.means.len() == truth.len(), "{} rows came of {}", track.means.len(), truth.len());
        let is_finite = |row: usize| track.means[row].is_finite() && track.deviations[row].is_finite();
        ensure!(rows.clone().all(is_finite), "an input has empty cells");
        // The mean error would carry that of an event into the quiet rows, whose band is far narrower.
        let errors = rows.clone().map(|row| track.means[row] - truth[row]);
        let forgiven = if scores_mean { 0.0 } else { median(errors) };
        let score = |rows: Vec<usize>| {
            let mut score = Score::new();
            for row in rows {
                score.add(truth[row], track.means[row] - forgiven, Some(track.deviations[row]));
            }
            score
        };
        let overall = score(rows.clone().collect());
        let loud = score(loudest_tenth(&input.law.envelope, rows.clone()));
        Ok(Self {
            fit: overall.fit().context("the input is constant")?,
            cover: overall.coverage().context("no row is scored")?,
            loud_cover: loud.coverage().context("no row is loud")?,
            width: scores_mean.then(|| mean(rows.map(|row| track.deviations[row].powi(2))).sqrt()),
        })
    }
}

/// The envelope chooses them, since choosing by the input's own values would bias even an exact band. Ties are
/// included, so every row of a stationary input is loud.
fn loudest_tenth(envelope: &[f64], rows: Range<usize>) -> Vec<usize> {
    let power = |row: usize| envelope[row - REACH..=row + REACH].iter().map(|size| size * size).sum::<f64>();
    let mut powers: Vec<f64> = rows.clone().map(power).collect();
    powers.sort_by(|a, b| b.total_cmp(a));
    let least = powers[powers.len() / 10 - 1].max(FAINT * powers[0]);
    rows.filter(|&row| power(row) >= least).collect()
}

/// NaN of none.
pub(crate) fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len();
    values.sum::<f64>() / count as f64
}

/// NaN of none.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    match values.len() {
        0 => f64::NAN,
        count => values[(count - 1) / 2].midpoint(values[count / 2]),
    }
}

/// A log's scores against the reference's. Each is that of the input that does worst at it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Quality {
    /// The points of fit by which it is behind.
    pub(crate) loss: f64,
    pub(crate) cover: f64,
    pub(crate) loud_cover: f64,
    /// Over the reference's.
    pub(crate) width: Option<f64>,
}

impl Quality {
    pub(crate) fn new(scores: &[InputScore], reference: &[InputScore]) -> Self {
        let mut worst = Self { loss: f64::NEG_INFINITY, cover: 1.0, loud_cover: 1.0, width: None };
        for (score, told) in scores.iter().zip(reference) {
            worst.loss = worst.loss.max(told.fit - score.fit);
            worst.cover = worst.cover.min(score.cover);
            worst.loud_cover = worst.loud_cover.min(score.loud_cover);
            let width = score.width.zip(told.width).map(|(own, told)| own / told);
            worst.width = worst.width.into_iter().chain(width).reduce(f64::max);
        }
        worst
    }

    pub(crate) fn is_close(self) -> bool {
        self.loss <= 6.0
    }

    pub(crate) fn is_good(self) -> bool {
        self.is_close() && self.cover.min(self.loud_cover) >= 0.85
    }

    pub(crate) fn is_far_off(self) -> bool {
        self.loss > 25.0 || self.cover.min(self.loud_cover) < 0.5
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_loudest_tenth_follows_the_envelope() {
        let rising: Vec<f64> = (0..120).map(f64::from).collect();
        let mut hit = vec![0.01; 120];
        hit[50] = 1.0;

        assert_eq!(loudest_tenth(&rising, 10..110), Vec::from_iter(100..110));
        assert_eq!(loudest_tenth(&hit, 10..110), Vec::from_iter(48..=52));
        assert_eq!(loudest_tenth(&[1.0; 120], 10..110), Vec::from_iter(10..110));
    }

    #[test]
    fn each_figure_is_that_of_its_worst_input() {
        let score = |fit, cover, loud_cover, width| InputScore { fit, cover, loud_cover, width };
        let told = [score(60.0, 0.95, 0.95, Some(1.0)), score(90.0, 0.95, 0.95, None)];
        let worst = Quality::new(&[score(59.0, 0.9, 0.4, Some(2.0)), score(85.0, 0.8, 0.9, None)], &told);

        assert_eq!((worst.loss, worst.cover, worst.loud_cover, worst.width), (5.0, 0.8, 0.4, Some(2.0)));
        assert!(worst.is_close() && !worst.is_good() && worst.is_far_off());
    }
}
