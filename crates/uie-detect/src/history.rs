//! The latest samples, in memory that does not grow past a bound.

/// The rows that are kept.
pub(super) const KEPT_ROWS: usize = 1 << 14;

#[derive(Debug, Clone)]
pub(super) struct History {
    samples: Vec<f64>,
    width: usize,
    /// All the rows so far, kept or not.
    pub(super) rows: usize,
}

impl History {
    pub(super) fn new(width: usize) -> Self {
        Self { samples: Vec::new(), width, rows: 0 }
    }

    /// Adds a row, and lends it to be filled.
    #[inline]
    pub(super) fn push(&mut self) -> &mut [f64] {
        self.rows += 1;
        if self.rows <= KEPT_ROWS {
            self.samples.resize(self.rows * self.width, 0.0);
        }
        self.row_mut(self.rows - 1)
    }

    #[inline]
    pub(super) fn row(&self, k: usize) -> &[f64] {
        debug_assert!(k < self.rows && self.rows - k <= KEPT_ROWS);
        &self.samples[k % KEPT_ROWS * self.width..][..self.width]
    }

    #[inline]
    pub(super) fn row_mut(&mut self, k: usize) -> &mut [f64] {
        &mut self.samples[k % KEPT_ROWS * self.width..][..self.width]
    }
}
