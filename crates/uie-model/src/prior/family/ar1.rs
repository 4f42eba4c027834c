//! The first-order autoregression: d⁺ = ρ·d + e, stationary from the start.

use uie_linalg::mat;

use super::{Candidate, Family, PriorKind, Realization, Role};

pub(in crate::prior) const FAMILY: Family = Family {
    name: "ar1",
    name_to_learn: "ar1",
    parameters: &[("RHO", Role::Correlation), ("STD", Role::Deviation)],
    repeats: false,
    usage: "ar1:RHO,STD",
    first_order: Some(PriorKind::Ar1),
    is_high_pass: false,
    candidates: &[Candidate { fixed: &[], is_held: false, needs_continuous_plant: false }],
    log_prior_odds: |_, _| 0.0,
    realize,
};

fn realize(numbers: &[f64]) -> Realization {
    let (rho, std) = (numbers[0], numbers[1]);
    let stationary_std = std / ((1.0 - rho) * (1.0 + rho)).sqrt();
    Realization::discrete(mat![[rho]], mat![[std]], Some(mat![[stationary_std]]))
}
