//! Spectral lines whose amplitude and phase drift: each has the covariance STD²·exp(−|τ| / TIME)·cos(2π·HZ·τ).

use uie_linalg::Matrix;

use super::{Family, Realization, Role};
use crate::prior::exosystem;

pub(in crate::prior) const FAMILY: Family = Family {
    name: "lines",
    name_to_learn: "sine",
    parameters: &[("HZ", Role::Frequency), ("TIME", Role::Time), ("STD", Role::Deviation)],
    repeats: true,
    usage: "sine:HZ[,HZ…], lines:HZ,TIME,STD[,…]",
    first_order: None,
    is_high_pass: false,
    candidates: &[],
    log_prior_odds: |_, _| 0.0,
    realize,
};

fn realize(numbers: &[f64]) -> Realization {
    let lines = numbers.as_chunks().0;
    let hertz: Vec<f64> = lines.iter().map(|&[hertz, _, _]| hertz).collect();
    let (rotations, c) = exosystem::sinusoids(&hertz);
    let diagonal = |entry: fn([f64; 3]) -> f64| {
        Matrix::from_fn(c.ncols(), c.ncols(), |i, j| if i == j { entry(lines[i / 2]) } else { 0.0 })
    };
    let a = rotations - diagonal(|[_, time, _]| time.recip());
    let noise = diagonal(|[_, time, std]| std * (2.0 / time).sqrt());
    Realization::continuous(a, c.as_ref(), noise, diagonal(|[_, _, std]| std))
}
