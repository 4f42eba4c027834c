//! Deciding that a recursion of F and N has reached its steady state, by comparing snapshots at O(n²) each.

use uie_linalg::kernels::{Block, Panel, padded, row_norms};

/// The change, relative to each entry's deviation, that the span between two comparisons may still bring.
const TOLERANCE: f64 = 1e-11;
/// That span has one step for every so many that were taken, and no fewer than the shortest.
const STEPS_PER_STEP_OF_SPAN: usize = 8;
const SHORTEST_SPAN: usize = 3;
/// A strict recursion asks for this share of the tolerance, but no longer than for this many times the steps that met
/// the tolerance itself, since rounding may not allow it.
const STRICT_SHARE: f64 = 1e-2;
const STRICT_PATIENCE: usize = 4;

/// Compares over a span that grows with the steps taken, so slow convergence is not mistaken for none; and
/// then over one step, so a cycle is not either.
#[derive(Debug, Clone)]
pub struct Convergence {
    /// The relative error of the gains that is accepted.
    pub tolerance: f64,
    /// Whether what is left of the change will be magnified.
    pub(super) is_strict: bool,
    /// The first step at which the tolerance was met.
    met_at: Option<usize>,
    /// F and N at the last comparison, and the width of F if there has been one.
    snapshot: Panel,
    proper: Option<usize>,
    norms: Vec<f64>,
    steps: usize,
    next_comparison: usize,
    confirming: bool,
}

impl Convergence {
    /// For factors with this many rows.
    pub fn new(size: usize) -> Self {
        let (snapshot, norms) = (Panel::zeros(size, 2 * size), vec![0.0; padded(size)]);
        Self {
            tolerance: TOLERANCE,
            is_strict: false,
            met_at: None,
            snapshot,
            proper: None,
            norms,
            steps: 0,
            next_comparison: 0,
            confirming: false,
        }
    }

    /// Forgets the steps so far.
    #[inline]
    pub fn restart(&mut self) {
        (self.proper, self.steps, self.next_comparison, self.confirming) = (None, 0, SHORTEST_SPAN, false);
        self.met_at = None;
    }

    /// Call after each step of an unchanging recursion.
    #[inline]
    pub fn has_converged(&mut self, f: Block<'_>, n: Block<'_>) -> bool {
        self.steps += 1;
        self.steps >= self.next_comparison && self.compare(f, n)
    }

    fn compare(&mut self, f: Block<'_>, n: Block<'_>) -> bool {
        let height = self.snapshot.height();
        row_norms(&mut self.norms, f);
        let mut same = self.proper == Some(f.width()) && self.snapshot.width() == f.width() + n.width();
        let mut closely = self.is_strict;
        self.snapshot.set_width(f.width() + n.width());
        for j in 0..self.snapshot.width() {
            let old = self.snapshot.column_mut(j);
            if j < f.width() {
                let changes =
                    f.column(j).iter().zip(&*old).map(|(new, old)| (new - old).abs()).zip(&self.norms);
                let within =
                    |tolerance: f64| changes.clone().all(|(change, norm)| change <= tolerance * norm);
                same = same && within(self.tolerance);
                closely = closely && same && within(STRICT_SHARE * self.tolerance);
                old.copy_from_slice(&f.column(j)[..height]);
            } else {
                // A steady N is held exactly.
                same = same && n.column(j - f.width())[..height] == *old;
                old.copy_from_slice(&n.column(j - f.width())[..height]);
            }
        }
        if same && self.is_strict {
            same = closely || self.steps >= STRICT_PATIENCE * *self.met_at.get_or_insert(self.steps);
        }
        let is_steady = same && self.confirming;
        (self.proper, self.confirming) = (Some(f.width()), same);
        self.next_comparison =
            self.steps + if same { 1 } else { (self.steps / STEPS_PER_STEP_OF_SPAN).max(SHORTEST_SPAN) };
        is_steady
    }
}
