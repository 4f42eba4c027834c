//! Short hits on a quiet background: white noise whose variance is raised in the rows of the hits.
//!
//! The parameter is the background's. The hits belong to a log, and are found in each.

use super::{Family, Role, white};

pub(in crate::prior) const FAMILY: Family = Family {
    name: "impulses",
    name_to_learn: "impulses",
    parameters: &[("QUIET", Role::Deviation)],
    usage: "impulses",
    first_order: None,
    ..white::FAMILY
};
