//! The transition in real modal coordinates, where a step of a covariance costs O(n²).
//!
//! ```text
//! A = D + B·Jᵀ        D: a block for each mode of the plant;  J picks the border, whose columns B are dense
//! ```
//!
//! The border is the states that drive the plant, as the inputs' do. Under jitter or an envelope each row has its own D and
//! B in the same coordinates. A few products with vectors find those, and one more checks that nothing else has changed.

use uie_linalg::kernels::{Block, PairedBlocks, Panel, apply_transposed, load, multiply};
use uie_linalg::{Matrix, ModalBasis, View, block_diagonal};

use super::adjoint::Adjoint;
use crate::recursion::Plant;

/// At most one entry of z in this many may be in the border.
const ENTRIES_PER_BORDER: usize = 3;
/// With fewer states a dense step costs no more.
pub(super) const FEWEST_STATES: usize = 16;
/// The most that the form may leave out of a step of ζ, whose entries are of about unit size.
const LEFT_OUT: f64 = 1e-9;
/// Two steps with the same modes commute to far less than this.
const COMMUTATOR: f64 = 1e-6;
/// The probes before those of the border: one for each half of the blocks, and the check.
const CHECK: usize = 2;
const FIRST_OF_BORDER: usize = 3;

/// Modal coordinates for z, from the transition of `plant` into step `k`.
#[derive(Clone)]
pub(super) struct Modes {
    basis: ModalBasis,
    /// The entries before the border. A mode without a partner is a part of that.
    paired: usize,
}

impl Modes {
    /// `None` where the plant has too few modes, or their shapes are close to dependent or change at once.
    pub(super) fn new(plant: &Plant, k: usize) -> Option<Self> {
        let size = plant.layout.size;
        let a = plant.state_transition(k).view(0..size);
        let drives_the_rest = |&first: &usize| {
            a.get(first.., ..first).norm_max() == 0.0 && a.get(..first, first).norm_max() > 0.0
        };
        let (least, states) = (size - size / ENTRIES_PER_BORDER, plant.layout.sizes.states);
        let core = (least..states).find(drives_the_rest).unwrap_or(states);
        if core < least.max(FEWEST_STATES) || !keeps_its_modes(plant, k, core) {
            return None;
        }
        let ModalBasis { vectors, inverse } = plant.weights.modal_basis(a.get(..core, ..core))?;
        let border = Matrix::identity(size - core, size - core);
        let [vectors, inverse] =
            [vectors, inverse].map(|part| block_diagonal(&[part.as_ref(), border.as_ref()]));
        Some(Self { basis: ModalBasis { vectors, inverse }, paired: core / 2 * 2 })
    }

    /// T and its inverse, with each coordinate in units of its deviation under the `covariance` of z; and their reader.
    pub(super) fn scaled(&self, covariance: View<'_>) -> Option<(ModalBasis, Reader)> {
        let (ModalBasis { vectors, inverse }, paired) = (&self.basis, self.paired);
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
        let probes = Matrix::from_fn(size, FIRST_OF_BORDER + size - paired, |i, j| match j {
            ..CHECK => f64::from(i < paired && i % 2 == j) / units[i],
            CHECK => f64::from(i < paired) * ((i * i + 1) as f64).sin(),
            _ => f64::from(i + FIRST_OF_BORDER == paired + j),
        });
        let blank = Panel::zeros(size, probes.ncols());
        let reader = Reader {
            in_plant: Panel::from_view((&basis.vectors * &probes).as_ref()),
            probes: Panel::from_view(probes.as_ref()),
            moved: blank.clone(),
            found: blank,
            units: units[..paired].into(),
            step: ModalStep { blocks: PairedBlocks::zeros(size), border: Panel::zeros(size, size - paired) },
            sides: [(); 2].map(|()| Panel::zeros(size, 2 * (size - paired))),
        };
        Some((basis, reader))
    }
}

/// Whether the `core` of the step into `k` commutes with that of the next, as it must. That takes only O(n²) to rule out.
fn keeps_its_modes(plant: &Plant, k: usize, core: usize) -> bool {
    if plant.is_invariant() {
        return true;
    }
    let mut later = plant.clone();
    if later.read(k).is_err() {
        return false;
    }
    let [a, b] = [plant.state_transition(k), later.state_transition(k + 1)]
        .map(|step| step.view(0..core).subcols(0, core));
    let weights = &plant.weights.states[..core];
    let probe = Matrix::from_fn(core, 1, |i, _| ((i * i + 1) as f64).sin() / weights[i]);
    let size = |vector: &Matrix| (0..core).map(|i| (vector[(i, 0)] * weights[i]).abs()).fold(0.0, f64::max);
    let [one_way, other_way] = [a * (b * &probe), b * (a * &probe)];
    size(&(&one_way - other_way)) <= COMMUTATOR * size(&one_way)
}

/// Finds the [`ModalStep`] of each row.
#[derive(Clone)]
pub(super) struct Reader {
    /// Some vectors as ζ and as z, and what a step makes of them as z and as ζ.
    probes: Panel,
    in_plant: Panel,
    moved: Panel,
    pub(super) found: Panel,
    /// Of the entries before the border.
    units: Vec<f64>,
    pub(super) step: ModalStep,
    /// The two factors of what the border adds to a covariance.
    sides: [Panel; 2],
}

impl Reader {
    /// What a `transition` of z makes of the probes, given T's `inverse`.
    pub(super) fn probe(&mut self, transition: Block<'_>, inverse: &Panel) -> &Panel {
        multiply(self.moved.all_mut(), transition, self.in_plant.all());
        self.found.set_product(inverse, self.moved.view(inverse.width()));
        &self.found
    }

    /// Takes the step from what was `found`. Returns whether the form holds it.
    pub(super) fn read(&mut self) -> bool {
        let Self { probes, moved, found, units, step, .. } = self;
        let (own, other) = step.blocks.entries_mut();
        let halves = [found.column(0), found.column(1)];
        for (i, unit) in units.iter().enumerate() {
            own[i] = halves[i % 2][i] * unit;
            other[i ^ 1] = halves[i % 2][i ^ 1] * unit;
        }
        step.border.all_mut().copy_from(found.block(FIRST_OF_BORDER..found.width()));
        step.blocks.apply(probes.block(CHECK..CHECK + 1), moved.block_mut(CHECK..CHECK + 1));
        let mut both = moved.column(CHECK).iter().zip(found.column(CHECK));
        both.all(|(expected, found)| (expected - found).abs() <= LEFT_OUT)
    }

    /// The lower triangle of P becomes that of `D·P·Dᵀ + noise + B·Uᵀ + U·Bᵀ`, where `U = D·P·J + B·Jᵀ·P·J / 2`.
    pub(super) fn predict(&mut self, covariance: &mut Panel, noise: &Panel) {
        let Self { step: ModalStep { blocks, border }, sides: [left, right], .. } = self;
        let (size, count) = (covariance.width(), border.width());
        let first = size - count;
        covariance.mirror_from(first);
        left.set_width(count);
        blocks.apply(covariance.block(first..size), left.all_mut());
        left.add_product(0.5, &*border, covariance.square().get(first.., first..));
        right.block_mut(0..count).copy_from(border.all());
        right.block_mut(count..2 * count).copy_from(left.all());
        left.append(border);
        blocks.propagate(covariance, noise);
        covariance.add_lower_product(1.0, left, right.view(size).transpose());
    }
}

/// D and B.
#[derive(Clone)]
pub(super) struct ModalStep {
    blocks: PairedBlocks,
    border: Panel,
}

impl ModalStep {
    /// The memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        self.blocks.bytes() + self.border.bytes()
    }

    /// `to = A·from`, for a ζ of this `size`.
    pub(super) fn advance(&self, size: usize, from: &Panel, to: &mut Panel) {
        to.set_width(from.width());
        self.blocks.apply(from.all(), to.all_mut());
        to.add_product(1.0, &self.border, from.all().view(size - self.border.width()..size));
    }

    /// `N = Aᵀ·N·A` and `r = Aᵀ·r`.
    pub(super) fn undo_prediction(&self, adjoint: &mut Adjoint) {
        let Adjoint { score, information, sides: [reached, back], .. } = adjoint;
        let (size, count) = (information.width(), self.border.width());
        let first = size - count;
        // N·B and r go back together.
        reached.set_symmetric_product(information, self.border.all());
        reached.set_width(count + 1);
        reached.column_mut(count)[..size].copy_from_slice(&score.vector[..size]);
        back.set_width(count + 1);
        self.blocks.apply_transposed(reached.all(), back.all_mut());
        (0..=count).for_each(|j| {
            apply_transposed(&mut back.column_mut(j)[first..], self.border.all(), reached.column(j))
        });
        score.vector[..size].copy_from_slice(&back.column(count)[..size]);
        self.blocks.propagate_back(information);
        load(information.all_mut(), first, back.block(0..count).view(0..size).transpose());
    }
}
