//! One factor on the drive of a recorded prior, where a later input is plainly stronger or weaker against the noise.
//!
//! A louder log also has a larger model error, so the size of the innovations says nothing by itself. Their common
//! scale is left free, and the factor is judged by the shape of their spectrum alone: the concentrated likelihood.
//! Each trial is one Riccati equation and one run of the steady smoother.

use uie_linalg::Matrix;
use uie_model::Autoregression;
use uie_model::words::number;

use super::Adapted;
use super::steady::{START_DOUBLINGS, START_VARIANCE, Standardized, SteadySmoother};
use crate::finding::Topic;
use crate::problem::Problem;

/// The factor moves in decades, at most this many.
const MOST_DECADES: i32 = 6;
/// Every model is somewhat wrong, so a factor must gain this much log-likelihood for each row and input, and that in all.
const PLAIN_GAIN_A_ROW: f64 = 0.1;
const PLAIN_GAIN: f64 = 20.0;
/// Innovations are unlike those of the held-out rows from this ratio of their mean squares.
const UNLIKE: f64 = 1.25;
const NEARLY_WHITE: f64 = 0.5;
/// The first rows also hold what the steady state misses of the start.
const SETTLING: usize = 20;

pub(super) fn adapt(problem: &Problem, recorded: &Autoregression) -> Option<Adapted> {
    let factor = shrunk(likeliest_decades(problem, recorded)?);
    let drive = recorded.covariance() * factor;
    let prior = Autoregression::new(recorded.coefficients().iter().cloned(), drive, recorded.mean()).ok()?;
    let text = format!(
        "against the noise, the input is {} than the calibration's, so the prior's deviation is scaled by {}",
        if factor > 1.0 { "stronger or quicker" } else { "weaker" },
        number(factor.sqrt(), 2)
    );
    Some(Adapted {
        problem: Problem { joint_prior: Some(prior.realization()), ..problem.clone() },
        prior: prior.into(),
        findings: vec![Topic::Strength.note(text)],
    })
}

/// The likeliest factor also explains some of the model's error as input. So half of it is taken, in its logarithm, and
/// of a vast one all but a decade. It falls by a decade at most, since an input that is smoothed away is lost.
fn shrunk(decades: f64) -> f64 {
    10f64.powf((decades / 2.0).max(decades - 1.0).max(-1.0))
}

/// `None` unless it is plainly likelier than the recorded prior.
fn likeliest_decades(problem: &Problem, recorded: &Autoregression) -> Option<f64> {
    let rows = problem.rows().checked_sub(SETTLING).filter(|&rows| rows > SETTLING)?;
    let process = recorded.realization();
    let (q, size) = (recorded.mean().len(), process.order());
    let units: Vec<f64> = (0..q).map(|input| process.start.row(input).norm_l2()).collect();
    let standardized = Standardized::new(problem, recorded.mean(), &units)?;
    let companion = Matrix::from_fn(size, size, |i, j| process.a[(i, j)] * units[j % q] / units[i % q]);
    let drive = Matrix::from_fn(q, q, |i, j| recorded.covariance()[(i, j)] / units[i] / units[j]);
    // The negative log-likelihood of a row, and the mean square of the innovations.
    let trial = |decades: i32| {
        let drive = &drive * 10f64.powi(decades);
        let smoother = SteadySmoother::new(standardized.plant(), companion.as_ref(), drive.as_ref()).ok()?;
        let start = smoother.start_fit(rows.ilog2().min(START_DOUBLINGS), START_VARIANCE).ok()?;
        let innovations = smoother.smooth(standardized.given.as_ref(), &start).innovations;
        let outputs = innovations.nrows() as f64;
        let mean_square = innovations.get(.., SETTLING..).squared_norm_l2() / (outputs * rows as f64);
        let cost = 0.5 * (smoother.log_determinant + outputs * mean_square.ln());
        cost.is_finite().then_some((cost, mean_square))
    };
    let cost = |decades: i32| trial(decades).map(|(cost, _)| cost);
    let (as_recorded, mean_square) = trial(0)?;
    let [weaker, stronger] = [cost(-1)?, cost(1)?];
    let direction = if stronger < weaker { 1 } else { -1 };
    // The log must also differ from the held-out rows. If their innovations were far from white, the prior has the
    // wrong shape, and the likelihood would take the input for noise.
    let held_out = problem.model.held_out()?;
    let ratio = mean_square / held_out.mean_square;
    let may_be_weaker = ratio.max(ratio.recip()) > UNLIKE && held_out.autocorrelation < NEARLY_WHITE;
    if !(if direction > 0 { ratio > UNLIKE } else { may_be_weaker }) {
        return None;
    }
    let mut costs = [stronger.max(weaker), as_recorded, stronger.min(weaker)];
    let mut decades = 0;
    // A likelihood that levels off has no use for a further decade.
    let least_step = PLAIN_GAIN_A_ROW * q as f64 / 4.0;
    while costs[2] < costs[1] - least_step && i32::abs(decades) < MOST_DECADES {
        decades += direction;
        costs = [costs[1], costs[2], cost(decades + direction).unwrap_or(costs[2])];
    }
    let gain = as_recorded - costs[1];
    let is_plain = gain > PLAIN_GAIN_A_ROW * q as f64 && gain * rows as f64 > PLAIN_GAIN;
    // The vertex of the parabola through the last three.
    let beyond =
        (costs[0] - costs[2]) / (2.0 * (costs[0] - 2.0 * costs[1] + costs[2]).max(f64::MIN_POSITIVE));
    is_plain.then(|| f64::from(decades) + f64::from(direction) * beyond.clamp(-0.5, 0.5))
}
