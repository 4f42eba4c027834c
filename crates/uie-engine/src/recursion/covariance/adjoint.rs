//! The backward recursion of Bryson and Frazier, in Durbin and Koopman's letters.
//!
//! What the later samples say of ζ is the score r and its variance N. Under a mean a and a covariance P, the
//! smoothed ones are a + P·r and P − P·N·P. A row costs O(n²) for r, and at most 3·n³ flops for N.

use uie_linalg::kernels::{Block, Panel, apply, apply_transposed, padded};
use uie_linalg::{LinalgError, Matrix, View, column, solve, symmetric_part};

use super::system::System;

/// r.
#[derive(Clone)]
pub(super) struct Score {
    pub(super) vector: Vec<f64>,
    scratch: [Vec<f64>; 2],
}

impl Score {
    /// Goes back from the next row's prediction to this row's filtered state.
    #[inline]
    pub(super) fn undo_prediction(&mut self, transposed: &Panel) {
        self.undo_block(transposed, &[]);
    }

    /// Goes back over a block of rows, by the `map` of r and the block's `innovations`.
    #[inline]
    pub(super) fn undo_block(&mut self, map: &Panel, innovations: &[f64]) {
        let size = map.width() - innovations.len();
        apply(&mut self.scratch[0], map.all(), &[&self.vector[..size], innovations]);
        std::mem::swap(&mut self.vector, &mut self.scratch[0]);
    }

    /// Turns the leading entries of the filtered `mean` of z into the smoothed ones. The `factors` give T·P, last first.
    #[inline]
    pub(super) fn correct(&mut self, factors: &[&Panel], mean: &mut [f64]) {
        for (i, factor) in factors.iter().enumerate() {
            let [product, last] = &mut self.scratch;
            apply(product, factor.all(), &[&(if i == 0 { &self.vector } else { &*last })[..factor.width()]]);
            self.scratch.swap(0, 1);
        }
        mean.iter_mut().zip(&self.scratch[1]).for_each(|(entry, correction)| *entry += correction);
    }

    /// Goes back over the update: `r += Eᵀ·(e − Kᵀ·r)`, given K and Eᵀ.
    #[inline]
    pub(super) fn undo_update(&mut self, gain: Block<'_>, whitened: &Panel, innovations: &[f64]) {
        let p = gain.width();
        let [change, unexplained] = &mut self.scratch;
        apply_transposed(unexplained, gain, &self.vector);
        unexplained.iter_mut().zip(&innovations[..p]).for_each(|(entry, e)| *entry = e - *entry);
        apply(change, whitened.all(), &[&unexplained[..p]]);
        self.vector.iter_mut().zip(&*change).for_each(|(entry, change)| *entry += change);
    }
}

/// r and N. A step back keeps up only the lower triangle of N.
#[derive(Clone)]
pub(super) struct Adjoint {
    pub(super) score: Score,
    pub(super) information: Panel,
    is_hessenberg: bool,
    scratch: Panel,
    inner: Panel,
    /// Room for a few columns.
    pub(super) sides: [Panel; 2],
}

impl Adjoint {
    /// With no later sample.
    pub(super) fn new(system: &System) -> Self {
        let zeros = vec![0.0; padded(system.size.max(system.outputs))];
        Self {
            score: Score { vector: zeros.clone(), scratch: [zeros.clone(), zeros] },
            information: Panel::zeros(system.size, system.size),
            is_hessenberg: system.is_hessenberg,
            scratch: Panel::zeros(system.size, system.size),
            inner: Panel::zeros(system.outputs, system.outputs),
            sides: [(); 2].map(|()| Panel::zeros(system.size, 0)),
        }
    }

    /// `N = Aᵀ·N·A`, and likewise r.
    pub(super) fn undo_prediction(&mut self, transposed: &Panel) {
        self.score.undo_prediction(transposed);
        self.information.mirror();
        self.information.transform_back(transposed, self.is_hessenberg, &mut self.scratch);
    }

    /// `N = (I − K·E)ᵀ·N·(I − K·E) + Eᵀ·E`, as an update of rank 2·p. It leaves r as it is.
    pub(super) fn undo_update(&mut self, gain: Block<'_>, whitened: &Panel) {
        let (size, p, [reached, _]) = (self.information.width(), self.inner.width(), &mut self.sides);
        reached.set_symmetric_product(&mut self.information, gain);
        for j in 0..p {
            apply_transposed(self.inner.column_mut(j), gain, reached.column(j));
            self.inner[(j, j)] += 1.0;
        }
        reached.add_product(-0.5, whitened, self.inner.square());
        self.information.add_lower_product(-1.0, reached, whitened.view(size).transpose());
        self.information.add_lower_product(-1.0, whitened, reached.view(size).transpose());
    }

    /// Becomes what the same samples say under a covariance and a mean that are larger by `change` and `shift`.
    pub(super) fn change_prior(&mut self, change: View<'_>, shift: View<'_>) -> Result<(), LinalgError> {
        let (size, old) = (change.nrows(), self.information.square());
        let new =
            symmetric_part(solve((Matrix::identity(size, size) + old * change).as_ref(), old)?.as_ref());
        let score = column(&self.score.vector[..size]);
        let score = score - &new * (change * score + shift);
        self.score.vector[..size].copy_from_slice(score.col_as_slice(0));
        self.information.set(new.as_ref());
        Ok(())
    }

    pub(super) fn trace(&self) -> f64 {
        self.information.square().diagonal().column_vector().iter().map(|entry| entry.abs()).sum()
    }
}
