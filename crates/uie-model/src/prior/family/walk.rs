//! The random walk: d⁺ = d + e, from a completely unknown first value.

use uie_linalg::mat;

use super::{Family, PriorKind, Realization, Role};

pub(in crate::prior) const FAMILY: Family = Family {
    name: "walk",
    name_to_learn: "walk",
    parameters: &[("STD", Role::Deviation)],
    repeats: false,
    usage: "walk:STD",
    first_order: Some(PriorKind::Walk),
    is_high_pass: false,
    candidates: &[],
    log_prior_odds: |_, _| 0.0,
    realize: |numbers| Realization::discrete(mat![[1.0]], mat![[numbers[0]]], None),
};
