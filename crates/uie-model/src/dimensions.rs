//! The sizes of a model.

/// The most states, outputs or inputs of either kind that a model may have.
pub const MAX_DIMENSION: usize = 5000;

/// The sizes of a model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dimensions {
    /// n, the length of x.
    pub states: usize,
    /// m, the length of u.
    pub inputs: usize,
    /// q, the length of d.
    pub unknown_inputs: usize,
    /// p, the length of y.
    pub outputs: usize,
}

impl Dimensions {
    /// The sizes n, m, q and p, in that order.
    pub fn new(states: usize, inputs: usize, unknown_inputs: usize, outputs: usize) -> Self {
        Self { states, inputs, unknown_inputs, outputs }
    }

    /// n + q, the length of an estimate `[x, d]`.
    pub fn estimated(self) -> usize {
        self.states + self.unknown_inputs
    }
}
