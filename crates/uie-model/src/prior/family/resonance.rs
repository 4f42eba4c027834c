//! An input that swings: white noise through a resonance, and at the order 2½ through a lag at its frequency too.
//!
//! At a damping ratio of one it is the Matérn process of the same order. Its states are the input, its rate over the
//! natural frequency ω, and the lag's output.

use std::f64::consts::TAU;

use uie_linalg::{Matrix, mat};

use super::{Family, Realization, Role, matern};

/// Its log prior odds are this much lower than those of the Matérn process, for the one more number.
const ODDS_AGAINST: f64 = 4.0;

pub(super) const PARAMETERS: [(&str, Role); 4] = [
    ("ORDER", Role::Choice(&[1.5, 2.5])),
    ("HZ", Role::NaturalFrequency),
    ("DAMPING", Role::Damping),
    ("STD", Role::Deviation),
];

pub(in crate::prior) const FAMILY: Family = Family {
    name: "resonance",
    name_to_learn: "resonance",
    parameters: &PARAMETERS,
    usage: "resonance:ORDER,HZ,DAMPING,STD",
    candidates: &[],
    log_prior_odds: |order, is_held| (matern::FAMILY.log_prior_odds)(order, is_held) - ODDS_AGAINST,
    realize,
    ..matern::FAMILY
};

fn realize(numbers: &[f64]) -> Realization {
    let (order, rate, loss, std) = (numbers[0], TAU * numbers[1], 2.0 * numbers[2], numbers[3]);
    let a = mat![[0.0, 1.0, 0.0], [-1.0, -loss, 1.0], [0.0, 0.0, -1.0]] * rate;
    let size = order as usize + 1;
    // A factor of the stationary covariance, and the density of the noise on the last state, for an input of unit size.
    let (start, density) = if size == 2 {
        (Matrix::identity(2, 2), 2.0 * loss * rate)
    } else {
        let (shared, own) = (loss / (1.0 + loss), (1.0 + loss).sqrt().recip());
        let lag_variance = shared * (2.0 + loss);
        let of_lag = [shared, loss * own, lag_variance.sqrt() * own];
        (mat![[1.0, 0.0, 0.0], [0.0, own, 0.0], [of_lag[0], of_lag[1], of_lag[2]]], 2.0 * lag_variance * rate)
    };
    let noise = Matrix::from_fn(size, 1, |i, _| f64::from(i + 1 == size) * std * density.sqrt());
    Realization::continuous(
        a.get(..size, ..size).to_owned(),
        Matrix::identity(1, size).as_ref(),
        noise,
        start * std,
    )
}
