//! White noise: d = e, sample by sample.

use uie_linalg::mat;

use super::{Family, PriorKind, Realization, Role};

pub(in crate::prior) const FAMILY: Family = Family {
    name: "white",
    name_to_learn: "white",
    parameters: &[("STD", Role::Deviation)],
    repeats: false,
    usage: "white:STD",
    first_order: Some(PriorKind::White),
    is_high_pass: false,
    candidates: &[],
    log_prior_odds: |_, _| 0.0,
    realize: |numbers| Realization::discrete(mat![[0.0]], mat![[numbers[0]]], Some(mat![[numbers[0]]])),
};
