//! Frequencies that are held out of a fit, and how well its inverse recovers the input there.

use uie_linalg::LinalgError;

use super::inverse::Inverse;
use super::samples::{Sample, Samples};

/// One frequency in this many is held out. In a response of few, each of them is in turn.
const FOLDS: usize = 4;
const FEW_SAMPLES: usize = 200;
/// A loss, or an error, this small is as good as none. Each pole must then lower the loss by this share, since it slows every
/// estimate, and a lead counts as this many poles.
const NEGLIGIBLE_LOSS: f64 = 0.1;
const NEGLIGIBLE_ERROR: f64 = 0.02;
const PRICE_OF_A_POLE: f64 = 0.01;
const PRICE_OF_A_LEAD: usize = 4;

/// The samples, for outputs that come some samples later.
pub(super) struct Fold {
    pub(super) fitted: Vec<Sample>,
    /// Each with the least square error of a recovery at its frequency.
    held_out: Vec<(Sample, f64)>,
}

impl Fold {
    pub(super) fn all(samples: &Samples, lead: i64) -> Result<Vec<Self>, LinalgError> {
        let count = samples.measured.len();
        let fold = |fold: usize| {
            // The ends are always fitted, so that no fold is judged outside its band.
            let is_held = |k: usize| k % FOLDS == (fold + 2) % FOLDS && k > 0 && k + 1 < count;
            let part = |held: bool| {
                (0..count).filter(move |&k| is_held(k) == held).map(|k| samples.measured[k].delayed(lead))
            };
            let with_least = |sample: Sample| {
                Inverse::new(&sample.gains, &sample).map(|inverse| (sample, inverse.variance))
            };
            Ok(Self {
                fitted: part(false).collect(),
                held_out: part(true).map(with_least).collect::<Result<_, _>>()?,
            })
        };
        (0..if count <= FEW_SAMPLES { FOLDS } else { 1 }).map(fold).collect()
    }
}

/// How the models of one order and lead do on the frequencies that were held out.
#[derive(Debug, Clone)]
pub(super) struct Score {
    pub(super) order: usize,
    pub(super) lead: i64,
    /// The mean of `ln(1 + error/least)`, where `least` is the square error that the sample's own noise allows.
    pub(super) loss: f64,
    /// The mean square error of each input, where all are of unit size; and of all, where they are white too.
    errors: Vec<f64>,
    white_error: f64,
}

impl Score {
    /// `inverse` gives that of a fold's model at a sample.
    pub(super) fn new(
        order: usize,
        lead: i64,
        folds: &[Fold],
        inverse: impl Fn(usize, &Sample) -> Result<Inverse, LinalgError>,
    ) -> Result<Self, LinalgError> {
        let inputs = folds[0].fitted[0].gains.len() / folds[0].fitted[0].noise.len();
        let mut score = Self { order, lead, loss: 0.0, errors: vec![0.0; inputs], white_error: 0.0 };
        let total: f64 = folds.iter().flat_map(|fold| &fold.held_out).map(|(sample, _)| sample.share).sum();
        let white_total: f64 =
            folds.iter().flat_map(|fold| &fold.held_out).map(|(sample, _)| sample.white_share).sum();
        for (index, fold) in folds.iter().enumerate() {
            for (sample, least) in &fold.held_out {
                let errors = inverse(index, sample)?.errors(sample);
                let share = sample.share / total;
                let error = errors.iter().sum::<f64>() / inputs as f64;
                score.loss += share * (error / least).ln_1p();
                score.white_error += error * sample.white_share / white_total;
                for (sum, row) in score.errors.iter_mut().zip(errors.chunks(inputs)) {
                    *sum += share * row.iter().sum::<f64>();
                }
            }
        }
        Ok(score)
    }

    /// What is compared among partial fractions. A few bad frequencies do not sway it.
    pub(super) fn cost(&self) -> f64 {
        (self.loss + NEGLIGIBLE_LOSS) * self.price()
    }

    /// What is compared with a matrix fraction, which is fitted for a white input and gains at just those frequencies.
    pub(super) fn square_cost(&self) -> f64 {
        (self.white_error + NEGLIGIBLE_ERROR.powi(2)) * self.price()
    }

    fn price(&self) -> f64 {
        let poles = self.order + if self.lead == 0 { 0 } else { PRICE_OF_A_LEAD };
        1.0 + PRICE_OF_A_POLE * poles as f64
    }

    /// Of each input, in percent.
    pub(super) fn fits(&self) -> impl ExactSizeIterator<Item = f64> {
        self.errors.iter().map(|error| 100.0 * (1.0 - error.sqrt()))
    }
}
