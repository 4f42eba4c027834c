//! The transition in real modal coordinates, where a step of a covariance costs O(n²).
//!
//! ```text
//! A = D + B·Jᵀ        D: a block for each mode of the plant;  J picks the border, whose columns B are dense
//! ```
//!
//! The border is the states that drive the plant, as the inputs' do. Under jitter or an envelope each row has its own D and
//! B in the same coordinates. A few products with vectors find those, and one more checks that nothing else has changed.

use uie_linalg::kernels::{PairedBlocks, Panel, multiply};
use uie_linalg::{Matrix, ModalBasis, View, block_diagonal};

use super::adjoint::Adjoint;
use crate::recursion::Plant;

/// At most one entry of z in this many may be in the border.
const ENTRIES_PER_BORDER: usize = 3;
/// The most that the form may leave out of a step of ζ, whose entries are of about unit size.
const LEFT_OUT: f64 = 1e-9;
/// The probes before those of the border: one for each half of the blocks, and the check.
const CHECK: usize = 2;
const FIRST_OF_BORDER: usize = 3;

/// Modal coordinates for z, from the transition of `plant` into step `k`.
#[derive(Clone)]
pub(super) struct Modes {
    basis: ModalBasis,
    pairs: usize,
}

impl Modes {
    /// `None` where the plant has too few modes, or their shapes are close to dependent.
    pub(super) fn new(plant: &Plant, k: usize) -> Option<Self> {
        let size = plant.layout.size;
        let a = plant.state_transition(k).view(0..size);
        let drives_the_rest = |&first: &usize| {
            a.get(first.., ..first).norm_max() == 0.0 && a.get(..first, first).norm_max() > 0.0
        };
        let (least, states) = (size - size / ENTRIES_PER_BORDER, plant.layout.sizes.states);
        let core = (least..states).find(drives_the_rest).unwrap_or(states);
        if core < least.max(2 * PairedBlocks::FEWEST) {
            return None;
        }
        let ModalBasis { vectors, inverse } = ModalBasis::new(a.get(..core, ..core)).ok()??;
        let border = Matrix::identity(size - core, size - core);
        let [vectors, inverse] =
            [vectors, inverse].map(|part| block_diagonal(&[part.as_ref(), border.as_ref()]));
        Some(Self { basis: ModalBasis { vectors, inverse }, pairs: core / 2 })
    }

    /// T and its inverse, with each coordinate in units of its deviation under the `covariance` of z; and their reader.
    pub(super) fn scaled(&self, covariance: View<'_>) -> Option<(ModalBasis, Reader)> {
        let (ModalBasis { vectors, inverse }, m) = (&self.basis, self.pairs);
        let (size, cross) = (vectors.nrows(), covariance * inverse.transpose());
        let units: Vec<f64> = (0..size).map(|i| (inverse.row(i) * cross.col(i)).sqrt()).collect();
        if !units.iter().all(|unit| unit.is_normal()) {
            return None;
        }
        let basis = ModalBasis {
            vectors: Matrix::from_fn(size, size, |i, j| vectors[(i, j)] * units[j]),
            inverse: Matrix::from_fn(size, size, |i, j| inverse[(i, j)] / units[i]),
        };
        // The blocks are read with modes of equal size, so that the rounding of a large one spoils no small one.
        let probes = Matrix::from_fn(size, FIRST_OF_BORDER + size - 2 * m, |i, j| match j {
            ..CHECK => f64::from(i / m == j) / units[i],
            CHECK => f64::from(i < 2 * m) * ((i * i + 1) as f64).sin(),
            _ => f64::from(i + FIRST_OF_BORDER == 2 * m + j),
        });
        let blank = Panel::zeros(size, probes.ncols());
        let reader = Reader {
            in_plant: Panel::from_view((&basis.vectors * &probes).as_ref()),
            probes: Panel::from_view(probes.as_ref()),
            moved: blank.clone(),
            found: blank,
            step: ModalStep {
                blocks: PairedBlocks::zeros(m),
                border: Panel::zeros(size, size - 2 * m),
                scratch: [(); 2].map(|()| Panel::zeros(size, 2 * (size - 2 * m))),
            },
        };
        Some((basis, reader))
    }
}

/// Finds the [`ModalStep`] of each row.
#[derive(Clone)]
pub(super) struct Reader {
    /// Some vectors as ζ and as z, and what a step makes of them as z and as ζ.
    probes: Panel,
    in_plant: Panel,
    moved: Panel,
    found: Panel,
    pub(super) step: ModalStep,
}

impl Reader {
    /// Takes the transition of `plant` into step `k`, given T's `inverse`. Returns whether the form holds it.
    pub(super) fn read(&mut self, plant: &Plant, k: usize, inverse: &Panel) -> bool {
        let Self { probes, in_plant, moved, found, step } = self;
        let (size, m) = (plant.layout.size, step.blocks.pairs());
        multiply(moved.all_mut(), plant.state_transition(k), in_plant.all());
        found.set_product(inverse, moved.view(size));
        step.blocks.set(|i| {
            [i, i + m].map(|row| [0, 1].map(|half| found[(row, half)] / probes[(i + half * m, half)]))
        });
        step.border.all_mut().copy_from(found.block(FIRST_OF_BORDER..found.width()));
        let expected = moved.column_mut(CHECK);
        step.blocks.apply(probes.column(CHECK), expected);
        expected.iter().zip(found.column(CHECK)).all(|(expected, found)| (expected - found).abs() <= LEFT_OUT)
    }
}

/// D and B.
#[derive(Clone)]
pub(super) struct ModalStep {
    blocks: PairedBlocks,
    border: Panel,
    scratch: [Panel; 2],
}

impl ModalStep {
    /// `next = D·P·Dᵀ + noise + B·Uᵀ + U·Bᵀ`, where P is `filtered` and `U = D·P·J + B·Jᵀ·P·J / 2`.
    pub(super) fn predict(&mut self, filtered: &Panel, noise: &Panel, next: &mut Panel) {
        let (size, count) = (filtered.width(), self.border.width());
        let (first, [left, right]) = (size - count, &mut self.scratch);
        self.blocks.congruence(filtered, Some(noise), next);
        left.set_width(count);
        (0..count).for_each(|j| self.blocks.apply(filtered.column(first + j), left.column_mut(j)));
        left.add_product(0.5, &self.border, filtered.square().get(first.., first..));
        left.set_width(2 * count);
        left.block_mut(count..2 * count).copy_from(self.border.all());
        right.block_mut(0..count).copy_from(self.border.all());
        right.block_mut(count..2 * count).copy_from(left.block(0..count));
        next.add_product(1.0, left, right.view(size).transpose());
    }

    /// The same with Dᵀ, for [`undo_prediction`](Self::undo_prediction).
    pub(super) fn transposed(&self) -> Self {
        let mut step = Self {
            scratch: [0, 1].map(|columns| Panel::zeros(self.border.height(), columns)),
            blocks: self.blocks.clone(),
            border: self.border.clone(),
        };
        step.blocks.transpose();
        step
    }

    /// `N = Aᵀ·N·A` and `r = Aᵀ·r`.
    pub(super) fn undo_prediction(&mut self, adjoint: &mut Adjoint) {
        let Adjoint { score, information, scratch, .. } = adjoint;
        let Self { blocks, border, scratch: [reached, spare] } = self;
        let (size, first) = (information.width(), 2 * blocks.pairs());
        let back = |vector: &[f64], out: &mut [f64]| {
            blocks.apply(vector, out);
            for (j, entry) in out[first..size].iter_mut().enumerate() {
                *entry = border.column(j).iter().zip(vector).map(|(a, b)| a * b).sum();
            }
        };
        back(&score.vector, spare.column_mut(0));
        score.vector[..size].copy_from_slice(&spare.column(0)[..size]);
        reached.set_product(information, border.view(size));
        blocks.congruence(information, None, scratch);
        std::mem::swap(information, scratch);
        for j in first..size {
            back(reached.column(j - first), information.column_mut(j));
            (0..first).for_each(|i| information[(j, i)] = information[(i, j)]);
        }
    }
}
