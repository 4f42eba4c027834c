//! When the square-root recursion looks for a chance to hand over, and when it keeps the log.
//!
//! These numbers trade time alone: whichever form takes a row vouches for its accuracy. For n entries in z, a square-root
//! step costs O(n³) and a steady row of either form O(n²). So the steps that a log can afford are counted in rows / n.

use uie_linalg::kernels::all_finite;
use uie_model::Record;

use super::modal::FEWEST_STATES;
use crate::recursion::Gains;

/// Up to this size the fused square-root kernels are faster.
const LARGEST_FUSED: usize = 8;
/// Fewer rows do not repay the change of coordinates.
pub(super) const LEAST_ROWS: usize = 128;

/// A square-root step is taken to cost as much as this many times n rows of the covariance form. A steady state that the
/// recursion finds by itself is the cheapest of all, so it first gets about as much time as that form would take.
const FAST_ROWS_PER_STEP: usize = 4;
/// It gets this many times less where it is unlikely to find one in that time.
const IMPATIENCE: usize = 8;
/// A transient of at most this many times rows / n is short enough for the recursion to finish, and keep the log.
const SHORT_TRANSIENT: usize = 2;
/// Without a periodic steady state the covariance form costs O(n³) in every row, and the recursion only in its
/// transient. So the recursion keeps a log that is this many times as long as that.
const TRANSIENTS_WITHOUT_A_CYCLE: usize = 4;

/// A look costs O(n³), so the pause between two grows with the rows taken: the least pause, and one row for every so
/// many. That growth is bounded, so that a long start does not delay the hand-over in proportion.
const LEAST_PAUSE: usize = 4;
const ROWS_PER_ROW_OF_PAUSE: usize = 4;
const MOST_ADDED_PAUSE: usize = 256;

/// A run that declines has wasted its work, so the next waits longer: the least backoff, and as many rows again as were
/// taken before it, up to a bound.
const LEAST_BACKOFF: usize = 16;
const MOST_ADDED_BACKOFF: usize = 1024;
/// It also starts this far past the row at fault, so that the recursion takes that row and the next.
const PAST_THE_FAULT: usize = 2;
/// After this many runs have declined, the square-root recursion takes all the rows.
const MOST_ATTEMPTS: usize = 4;

/// A dense row without a steady state costs as much as one modal row for every so many entries of z.
const ENTRIES_PER_MODAL_ROW: usize = 12;

/// The transients of a steady stretch cost as much as this many modal rows for each entry of z.
const MODAL_ROWS_PER_ENTRY: usize = 15;

const NEVER: usize = usize::MAX;

pub(super) struct HandoverSchedule {
    rows: usize,
    size: usize,
    /// Whether the recursion may find a steady state. Missing samples are likely to keep it from one.
    may_be_steady: bool,
    /// The square-root steps still to take before the first look.
    patience: usize,
    /// The first row at which to look next.
    due: usize,
    attempts: usize,
}

impl HandoverSchedule {
    pub(super) fn new(gains: &Gains, record: &Record) -> Self {
        Self::of_form(gains.plant.layout.size > LARGEST_FUSED && !gains.plant.always_unknown, gains, record)
    }

    /// For a filter or a fixed lag. Its covariance form has no steady stretches, so a recursion that may find one gets as
    /// much time as that form would take.
    pub(super) fn for_lag(gains: &Gains, record: &Record) -> Self {
        let plant = &gains.plant;
        let mut schedule =
            Self::of_form(plant.layout.sizes.states >= FEWEST_STATES && !plant.reads_twice, gains, record);
        if schedule.may_be_steady {
            schedule.patience = schedule.rows * ENTRIES_PER_MODAL_ROW / schedule.size / 2;
        }
        schedule
    }

    /// Of a form that `suits` the plant or not.
    fn of_form(suits: bool, gains: &Gains, record: &Record) -> Self {
        let (rows, size) = (record.rows(), gains.plant.layout.size);
        let applies = suits && gains.may_converge();
        let may_be_steady = applies && gains.plant.is_invariant() && all_finite(record.all_outputs());
        let affordable = rows / (FAST_ROWS_PER_STEP * size);
        // It does not converge in fewer steps than z has entries.
        let patience = if may_be_steady && affordable >= size { affordable } else { affordable / IMPATIENCE };
        Self { rows, size, may_be_steady, patience, due: if applies { 0 } else { NEVER }, attempts: 0 }
    }

    /// Counts a step that was not steady, and returns whether to look after these `steps`.
    #[inline]
    pub(super) fn is_due(&mut self, steps: usize) -> bool {
        self.patience = self.patience.saturating_sub(1);
        self.patience == 0 && self.allows(steps)
    }

    /// Whether a look at this `row` is not too soon, nor too late.
    #[inline]
    pub(super) fn allows(&self, row: usize) -> bool {
        row >= self.due && row + LEAST_ROWS <= self.rows
    }

    /// Sets the look that follows the one at row `first`.
    pub(super) fn pause(&mut self, first: usize) {
        self.due = first + LEAST_PAUSE + (first / ROWS_PER_ROW_OF_PAUSE).min(MOST_ADDED_PAUSE);
    }

    /// Sets the look that follows a run from row `first`, which declined at the row `fault`.
    pub(super) fn back_off(&mut self, first: usize, fault: usize) {
        self.attempts += 1;
        let backoff = LEAST_BACKOFF + first.min(MOST_ADDED_BACKOFF);
        let next = (first + backoff).max(fault + PAST_THE_FAULT);
        self.due = if self.attempts == MOST_ATTEMPTS || self.due == NEVER { NEVER } else { next };
    }

    /// Leaves the rest of the log to the square-root recursion.
    pub(super) fn give_up(&mut self) {
        self.due = NEVER;
    }

    /// Whether modal coordinates pay for so many `rows`, given that the `steady` ones would cost little in others.
    pub(super) fn prefers_modes(&self, rows: usize, steady: usize) -> bool {
        let transients = if steady > 0 { MODAL_ROWS_PER_ENTRY * self.size } else { 0 };
        (rows - steady) * self.size / ENTRIES_PER_MODAL_ROW + transients >= rows
    }

    /// Whether the recursion, which takes about `transient` rows to a steady state, beats the covariance form at its best.
    pub(super) fn settles_quickly(&self, transient: Option<usize>) -> bool {
        self.settles_within(transient, SHORT_TRANSIENT * self.rows / self.size)
    }

    /// Whether it beats the covariance form that has no periodic steady state.
    pub(super) fn settles_early_in_the_log(&self, transient: Option<usize>) -> bool {
        self.settles_within(transient, self.rows / TRANSIENTS_WITHOUT_A_CYCLE)
    }

    fn settles_within(&self, transient: Option<usize>, rows: usize) -> bool {
        self.may_be_steady && transient.is_some_and(|transient| transient <= rows)
    }
}
