//! The one nonlinear part of any observer: the limit on the sliding-mode injection.

use crate::Matrix;

/// An adapted limit moves this far towards the injection that was called for, at each sample that exceeds it.
pub(super) const ADAPTATION: f64 = 0.25;
/// It aims this much higher, so that it ends above the input and not just below it.
pub(super) const HEADROOM: f64 = 1.5;

#[derive(Debug, Clone)]
pub(crate) struct Switching {
    pub(super) given: Option<f64>,
    limit: f64,
    /// Whether the injection is also raised to the limit.
    pub(super) is_relay: bool,
    pub(super) saturated: usize,
}

impl Switching {
    pub(crate) fn new(given: Option<f64>, is_relay: bool) -> Self {
        Self { given, limit: given.unwrap_or(0.0), is_relay, saturated: 0 }
    }

    pub(super) fn reset(&mut self) {
        *self = Self::new(self.given, self.is_relay);
    }

    /// Cuts the injection, which follows the rows of `effect` in `result`, down to the limit.
    pub(super) fn apply(&mut self, result: &mut [f64], effect: &Matrix) {
        let (rows, injection) = result.split_at_mut(effect.nrows());
        let injection = &injection[..effect.ncols()];
        let size = injection.iter().fold(0.0, |size: f64, &entry| size.hypot(entry));
        if size <= if self.is_relay { 0.0 } else { self.limit } {
            return;
        }
        if self.given.is_none() {
            self.limit += ADAPTATION * (HEADROOM * size - self.limit);
        }
        // A relay that slides leaves an error which calls for up to twice its size.
        self.saturated += usize::from(!self.is_relay || size > 2.0 * self.limit);
        let cut = (self.limit / size).min(if self.is_relay { f64::MAX } else { 1.0 }) - 1.0;
        for (j, entry) in injection.iter().enumerate() {
            (0..rows.len()).for_each(|i| rows[i] += effect[(i, j)] * cut * entry);
        }
    }
}
