//! A model's poles, for checks that a file means what it seems to.

use uie_model::{View, c64};

/// Above this order the poles cost more than a check is worth.
const MOST_STATES: usize = 400;

/// The eigenvalues of `a`, unless it is too large or has none.
pub(crate) fn of(a: View<'_>) -> Option<Vec<c64>> {
    (a.nrows() <= MOST_STATES).then(|| uie_linalg::eigenvalues(a).ok())?
}
