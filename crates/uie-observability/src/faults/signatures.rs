//! Every achievable fault signature.
//!
//! The normal rank makes the faults a matroid, and a residual that ignores some faults ignores their closure too.
//! So the zeros of the signatures are its flats, which are found rank by rank, at O(f²) rank tests each.

use std::collections::{BTreeSet, HashMap};
use std::fmt;

use serde::{Serialize, Serializer};
use uie_linalg::LinalgError;

use super::{FaultRanks, Subsystem, Visibility};

/// The faults that one residual sees, while it ignores the others and the disturbances. It is displayed, and
/// serializes, as a string such as `0110`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signature {
    sees: Vec<bool>,
    holds_for_constants: bool,
}

impl Signature {
    /// For each fault, whether the residual sees it.
    pub fn sees(&self) -> &[bool] {
        &self.sees
    }

    /// Whether each fault that it sees leaves a lasting residual even when it is constant.
    pub fn holds_for_constant_faults(&self) -> bool {
        self.holds_for_constants
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.sees.iter().map(|&sees| if sees { '1' } else { '0' }).collect::<String>())
    }
}

impl Serialize for Signature {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The signatures of `count` faults in rising order; `None` if finding them would take too many tests.
pub(super) fn list(ranks: &FaultRanks, count: usize) -> Result<Option<Vec<Signature>>, LinalgError> {
    let budget = ranks.affordable_tests();
    let rank = ranks.subsystem(&Vec::from_iter(0..count))?.normal_rank - ranks.subsystem(&[])?.normal_rank;
    // Each subset of a basis spans a flat of its own.
    if rank > budget.ilog2() as usize {
        return Ok(None);
    }
    let mut known: HashMap<Vec<usize>, Subsystem> = HashMap::new();
    let mut signatures = BTreeSet::new();
    // Independent sets of faults, each of which spans a flat.
    let mut bases = vec![Vec::new()];
    while let Some(basis) = bases.pop() {
        let mut subsystem = |added: Option<usize>| {
            let faults = Vec::from_iter(basis.iter().copied().chain(added).collect::<BTreeSet<_>>());
            let found = known.get(&faults).copied().map_or_else(|| ranks.subsystem(&faults), Ok)?;
            known.insert(faults, found);
            Ok::<_, LinalgError>(found)
        };
        let ignored = subsystem(None)?;
        let seen = (0..count).map(|fault| Ok(ignored.visibility(subsystem(Some(fault))?)));
        let seen = seen.collect::<Result<Vec<_>, LinalgError>>()?;
        if known.len() > budget {
            return Ok(None);
        }
        let sees: Vec<bool> = seen.iter().map(|&seen| seen != Visibility::Hidden).collect();
        let holds_for_constants = !seen.contains(&Visibility::WhileChanging);
        let is_new = sees.contains(&true) && signatures.insert(Signature { sees, holds_for_constants });
        if is_new && basis.len() + 1 < rank {
            let visible = (0..count).filter(|&fault| seen[fault] != Visibility::Hidden);
            bases.extend(visible.map(|fault| [&basis[..], &[fault]].concat()));
        }
    }
    Ok(Some(Vec::from_iter(signatures)))
}
