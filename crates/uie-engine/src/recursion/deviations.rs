//! Standard deviations as the row norms of F, and estimability from the rows of N.

use uie_linalg::kernels::{Block, all_finite, largest_product, padded, row_norms};

use super::{Plant, diffuse_tolerance};

/// The standard deviations of the leading entries of z, and which of those are not estimable.
#[derive(Debug, Clone)]
pub(super) struct Deviations {
    padded: Vec<f64>,
    width: usize,
    hidden: Vec<usize>,
    /// Those that a hidden mode moves, which is left out of N.
    always_hidden: Vec<usize>,
    /// The largest norm of a row of F, estimable or not, under the `watched` weights.
    pub(super) largest: f64,
    watched: Vec<f64>,
}

impl Deviations {
    pub(super) fn new(plant: &Plant, mut watched: Vec<f64>) -> Self {
        let width = plant.layout.sizes.estimated();
        watched.resize(padded(width), 0.0);
        Self {
            padded: vec![0.0; padded(width)],
            width,
            hidden: Vec::with_capacity(width),
            always_hidden: plant.weights.hidden.entries.iter().copied().filter(|&i| i < width).collect(),
            largest: 0.0,
            watched,
        }
    }

    /// Returns whether all of them are finite.
    #[inline]
    pub(super) fn measure(&mut self, f: Block<'_>, n: Block<'_>, weights: &[f64]) -> bool {
        row_norms(&mut self.padded, f);
        let finite = all_finite(&self.padded);
        self.judge(n, weights);
        finite
    }

    /// Where the norms of F's rows go, for a kernel that finds them itself.
    #[inline]
    pub(super) fn norms_mut(&mut self) -> &mut [f64] {
        &mut self.padded
    }

    /// Takes the norms as they stand, and blanks those of the rows that N or a hidden mode reaches.
    #[inline(always)]
    pub(super) fn judge(&mut self, n: Block<'_>, weights: &[f64]) {
        self.largest = largest_product(&self.padded, &self.watched);
        self.hidden.clear();
        if n.width() > 0 || !self.always_hidden.is_empty() {
            let is_hidden = |&i: &usize| {
                self.always_hidden.binary_search(&i).is_ok()
                    || (0..n.width()).any(|j| n.column(j)[i].abs() * weights[i] > diffuse_tolerance())
            };
            self.hidden.extend((0..self.width).filter(is_hidden));
            self.hidden.iter().for_each(|&i| self.padded[i] = f64::NAN);
        }
    }

    #[inline]
    pub(super) fn std(&self) -> &[f64] {
        &self.padded[..self.width]
    }

    /// Blanks what is not estimable in `means`, which holds whole rows.
    #[inline]
    pub(super) fn hide(&self, means: &mut [f64]) {
        for &i in &self.hidden {
            means[i..].iter_mut().step_by(self.width).for_each(|mean| *mean = f64::NAN);
        }
    }

    #[inline]
    pub(super) fn hides_any(&self) -> bool {
        !self.hidden.is_empty()
    }
}
