//! The Matérn process of order ν = ½, 1½ or 2½: white noise through ν + ½ equal lags of rate λ = √(2ν) / TIME.
//!
//! Each state is the output of one lag, so all have the input's unit, and their covariance has a closed form.

use uie_linalg::{Matrix, semidefinite_factor};

use super::{Candidate, Family, Realization, Role};
use crate::prior::exosystem;

pub(super) const ORDER: (&str, Role) = ("ORDER", Role::Choice(&[0.5, 1.5, 2.5]));

pub(in crate::prior) const FAMILY: Family = Family {
    name: "matern",
    name_to_learn: "matern",
    parameters: &[ORDER, ("TIME", Role::Time), ("STD", Role::Deviation)],
    repeats: false,
    usage: "matern:ORDER,TIME,STD",
    first_order: None,
    is_high_pass: false,
    candidates: &[
        Candidate { fixed: &[0.5], is_held: false, needs_continuous_plant: true },
        Candidate { fixed: &[1.5], is_held: false, needs_continuous_plant: false },
        Candidate { fixed: &[1.5], is_held: true, needs_continuous_plant: true },
        Candidate { fixed: &[2.5], is_held: true, needs_continuous_plant: true },
        Candidate { fixed: &[2.5], is_held: false, needs_continuous_plant: false },
    ],
    log_prior_odds,
    realize,
};

/// Few sensors can tell a held input from a continuous one, and the tie goes to a held input if it is rough, and to a
/// continuous one if it is smooth. Between rough and smooth it goes to rough, whose error bars allow for what the
/// plant filters out.
fn log_prior_odds(order: Option<f64>, is_held: bool) -> f64 {
    match (order, is_held) {
        (Some(0.5), _) => -2.5,
        (_, false) => -3.0,
        (_, true) => -8.0,
    }
}

fn realize(numbers: &[f64]) -> Realization {
    let (order, time, std) = (numbers[0], numbers[1], numbers[2]);
    let rate = (2.0 * order).sqrt() / time;
    let last = order as usize;
    let (chain, c) = exosystem::polynomial(last);
    let a = (chain - Matrix::identity(last + 1, last + 1)) * rate;
    let covariance = Matrix::from_fn(last + 1, last + 1, |i, j| overlap(last - i, last - j));
    let gain = std / covariance[(0, 0)].sqrt();
    let noise = Matrix::from_fn(last + 1, 1, |i, _| f64::from(i == last) * gain * rate.sqrt());
    let start = semidefinite_factor(covariance.as_ref()).expect("a Gram matrix is definite") * gain;
    Realization::continuous(a, c.as_ref(), noise, start)
}

/// The integral of the product of the impulse responses tⁱ·e⁻ᵗ / i! and tʲ·e⁻ᵗ / j!.
fn overlap(i: usize, j: usize) -> f64 {
    let binomial: f64 = (1..=j).map(|k| (i + k) as f64 / k as f64).product();
    binomial / f64::from(2 << (i + j))
}
