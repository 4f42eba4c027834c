//! The one form of every exported design.

use std::ops::Range;

use uie_linalg::{Matrix, View};
use uie_model::Dimensions;

/// What a design does with each sample, in deviations from the model's operating point.
///
/// ```text
/// [s⁺; ẑ; c] = gain · [the last `window` samples [y; u], oldest first; s; 1]
/// ```
///
/// s is the memory, and ẑ estimates `[x; d]`. A fixed-lag smoother holds each ẑ back for as many samples as it has
/// `taps`, and adds `taps[j] · c` of sample j + 1 after it. For sliding-mode, c is the injection.
#[derive(Debug, Clone)]
#[expect(missing_docs, reason = "the equation above explains them")]
pub struct Step {
    pub sizes: Dimensions,
    pub window: usize,
    pub gain: Matrix,
    /// The first s.
    pub start: Vec<f64>,
    pub taps: Vec<Matrix>,
    /// Whether d belongs to the x of the step before.
    pub is_input_late: bool,
    /// How many samples ago the answered row is.
    pub lag: usize,
    /// The entries of `[x; d]` that are not estimable.
    pub hidden: Vec<usize>,
    pub switching: Option<Switching>,
}

/// The limit on the norm of a sliding-mode observer's injection.
#[derive(Debug, Clone)]
pub struct Switching {
    /// The gain of the first sample.
    pub first_gain: Matrix,
    /// How `[s⁺; ẑ]` changes with the injection.
    pub effect: Matrix,
    /// The first limit.
    pub limit: f64,
    /// A limit that is exceeded moves by this share of the way to `headroom` times the norm.
    pub adaptation: f64,
    /// See `adaptation`.
    pub headroom: f64,
    /// Whether the injection is also raised to the limit.
    pub is_relay: bool,
}

impl Step {
    pub(crate) fn order(&self) -> usize {
        self.start.len()
    }

    /// The length of one sample.
    pub(crate) fn stride(&self) -> usize {
        self.sizes.outputs + self.sizes.inputs
    }

    /// The columns of s.
    pub(crate) fn memory(&self) -> Range<usize> {
        let first = self.window * self.stride();
        first..first + self.order()
    }

    /// The rows of ẑ.
    pub(crate) fn estimate(&self) -> Range<usize> {
        self.order()..self.order() + self.sizes.estimated()
    }

    /// s⁺ from s.
    pub(crate) fn transition(&self) -> View<'_> {
        self.gain.get(..self.order(), self.memory())
    }

    /// The gain with s⁺ − s in place of s⁺. Rounded, it keeps a slow pole's distance from 1.
    pub(crate) fn incremental(&self, gain: &Matrix) -> Matrix {
        let mut gain = gain.clone();
        self.memory().enumerate().for_each(|(row, column)| gain[(row, column)] -= 1.0);
        gain
    }

    /// How many rows of ẑ repeat the first rows of s⁺, and so need not be computed again.
    pub(crate) fn shared_rows(&self) -> usize {
        let count = self.order().min(self.sizes.estimated());
        let repeats = self.gain.subrows(0, count) == self.gain.subrows(self.order(), count);
        if repeats && self.switching.is_none() { count } else { 0 }
    }

    /// The samples that are taken before the first answer.
    pub(crate) fn warm_up(&self) -> usize {
        self.lag.max(self.window - 1)
    }

    pub(crate) fn matrices(&self) -> impl Iterator<Item = &Matrix> {
        let switching = self.switching.iter().flat_map(|law| [&law.first_gain, &law.effect]);
        [&self.gain].into_iter().chain(&self.taps).chain(switching)
    }

    /// The entries of all its matrices.
    pub(crate) fn products(&self) -> usize {
        self.matrices().map(|matrix| matrix.nrows() * matrix.ncols()).sum()
    }
}
