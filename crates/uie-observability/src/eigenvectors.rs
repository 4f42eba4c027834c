//! Eigenvectors for known eigenvalues by inverse iteration, each in O(n²) from one Hessenberg form.

use std::f64::consts::TAU;

use uie_linalg::{Matrix, ShiftedHessenberg, View, c64};

use crate::perturbation::SplitMix;
use crate::reflect::Reflector;

/// A matrix F, and a map R through which its modes are looked at.
#[derive(Debug, Clone)]
pub(crate) struct InverseIteration {
    /// `[Qᵀ F Q; R Q]`, whose upper block is Hessenberg.
    stacked: Matrix,
    size: f64,
    random: SplitMix,
}

impl InverseIteration {
    pub(crate) fn new(dynamics: View<'_>, readout: View<'_>) -> Self {
        let n = dynamics.nrows();
        let mut stacked = uie_linalg::vstack(&[dynamics, readout]);
        let mut reflector = Reflector::default();
        for j in 0..n.saturating_sub(2) {
            reflector.aim(j + 1, stacked.col_as_slice(j)[j + 1..n].iter().copied(), 0);
            reflector.mix_both(&mut stacked, j + 1, n + readout.nrows());
        }
        Self { stacked, size: dynamics.norm_max().max(1.0), random: SplitMix::default() }
    }

    fn random_vector(&mut self) -> Vec<c64> {
        (0..self.stacked.ncols()).map(|_| self.random.draw().into()).collect()
    }

    /// R·x for a unit eigenvector x, by inverse iteration. Repeated calls sample a repeated eigenvalue's vectors.
    pub(crate) fn eigenvector(&mut self, value: c64) -> Vec<c64> {
        // A second step would spoil a defective eigenvalue's vector, so take the start that grows most.
        let [first, second] = [self.random_vector(), self.random_vector()].map(|b| self.solve(value, b));
        self.read(if length(&first) >= length(&second) { &first } else { &second })
    }

    /// R·x for a typical unit x of the invariant subspace of the eigenvalues near `centre`. The others are at
    /// least `gap` away. This is the spectral projector, by the trapezoidal rule on a circle.
    pub(crate) fn generalized_eigenvector(&mut self, centre: c64, gap: f64) -> Vec<c64> {
        const POINTS: usize = 32;
        let (start, radius) = (self.random_vector(), gap.min(4.0 * self.size) / 3.0);
        let mut sum = vec![c64::ZERO; start.len()];
        for k in 0..POINTS {
            let offset = c64::from_polar(radius, TAU * (k as f64 + 0.5) / POINTS as f64);
            let term = self.solve(centre + offset, start.clone());
            sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += offset * term);
        }
        self.read(&sum)
    }

    /// `R·x / ‖x‖`.
    fn read(&self, x: &[c64]) -> Vec<c64> {
        let size = length(x);
        let mut image = vec![c64::ZERO; self.stacked.nrows() - x.len()];
        for (j, weight) in x.iter().map(|entry| entry / size).enumerate() {
            let column = &self.stacked.col_as_slice(j)[x.len()..];
            image.iter_mut().zip(column).for_each(|(sum, entry)| *sum += weight * entry);
        }
        image
    }

    /// `(F − shift)⁻¹ b`, or a multiple of it where that would overflow.
    fn solve(&self, shift: c64, b: Vec<c64>) -> Vec<c64> {
        ShiftedHessenberg::new(self.stacked.get(..b.len(), ..), self.size).solve(shift, b).x
    }
}

pub(crate) fn length(vector: &[c64]) -> f64 {
    vector.iter().map(c64::norm_sqr).sum::<f64>().sqrt()
}
