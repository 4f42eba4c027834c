//! What the way back needs of a row's model. Rows share whatever is the same in them.

use std::rc::Rc;

use uie_linalg::kernels::{Panel, apply_transposed};

use super::adjoint::Adjoint;
use super::modal::ModalStep;

/// A.
pub(super) enum Transition {
    /// As its transpose.
    Dense(Panel),
    Modal(ModalStep),
}

impl Transition {
    /// `to = A·from`, for a ζ of this `size`.
    pub(super) fn advance(&self, size: usize, from: &Panel, to: &mut Panel) {
        match self {
            Self::Dense(transposed) => {
                to.set_width(from.width());
                (0..from.width())
                    .for_each(|j| apply_transposed(to.column_mut(j), transposed.all(), from.column(j)));
            }
            Self::Modal(step) => step.advance(size, from, to),
        }
    }

    pub(super) fn undo_prediction(&self, adjoint: &mut Adjoint) {
        match self {
            Self::Dense(transposed) => adjoint.undo_prediction(transposed),
            Self::Modal(step) => step.undo_prediction(adjoint),
        }
    }
}

#[derive(Clone)]
pub(super) struct RowModel {
    /// Cᵀ.
    pub(super) observation: Rc<Panel>,
    /// A and Q, unless the [series](super::series) gives them.
    pub(super) transition: Option<Rc<Transition>>,
    pub(super) noise: Option<Rc<Panel>>,
}
