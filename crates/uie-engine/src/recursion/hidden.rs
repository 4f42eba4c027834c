//! The modes of a diffuse start that no sensor ever sees, such as those of a symmetric structure with a sensor at a node.
//!
//! The recursion cannot find them. It takes one direction from N for each sample, as a Krylov method does, and that
//! magnifies the rounding in C·v from step to step until the mode seems to be seen. So they are found beforehand, by
//! the Popov–Belevitch–Hautus test on each cluster of eigenvalues of a Schur form, in O(n³). With P the projector
//! onto them, A·(I − P) gives the same outputs as A, and ends them in one step. The start leaves them out,
//! and what they move is not estimable.

use uie_linalg::{LinalgError, Matrix, PivotedQr, Schur, Svd, View, balance, c64, hstack, vstack};
use uie_model::DiscreteModel;

use super::{InputModel, diffuse_tolerance};

/// A balanced mode that reaches the sensors by no more than this does so through rounding.
const ROUNDING: f64 = 1e-10;
/// Eigenvalues closer than this are tested together. Rounding splits a triple one by about a tenth of it.
const CLUSTER: f64 = 1e-4;
/// A mode whose entries pass through the sizes between zero and this one fades on its way to the sensors, and is
/// faint but seen. Modes that are less independent than this are a delay, split by rounding.
const DISTINCT: f64 = 1e-6;

/// The hidden modes of a time-invariant model. There may be none.
#[derive(Debug, Clone, Default)]
pub(super) struct HiddenModes {
    /// What was searched.
    part: Option<DiffusePart>,
    /// P, on the entries of `part`.
    projector: Option<Matrix>,
    /// The rising entries of z that they move.
    pub(super) entries: Vec<usize>,
    /// One of those for each mode. With these at zero, the others still make any start but for the hidden modes.
    pub(super) anchors: Vec<usize>,
}

impl HiddenModes {
    /// Takes the `weights` of z, and whether each entry `is_seen` along some path. An `earlier` search of the same
    /// matrices is not repeated.
    pub(super) fn new(
        model: &DiscreteModel,
        inputs: &InputModel,
        weights: &[f64],
        is_seen: &[bool],
        earlier: Option<&Self>,
    ) -> Result<Self, LinalgError> {
        let Some(part) = DiffusePart::new(model, inputs) else { return Ok(Self::default()) };
        if let Some(earlier) = earlier.filter(|earlier| earlier.part.as_ref() == Some(&part)) {
            return Ok(earlier.clone());
        }
        let weights: Vec<f64> = part.entries.iter().map(|&entry| weights[entry]).collect();
        // Exact zeros stay exact, so the recursion needs no help with them.
        let has_path = |hidden: &Self| hidden.entries.iter().any(|&entry| is_seen[entry]);
        let hidden = part.search(&weights)?.filter(has_path).unwrap_or_default();
        Ok(Self { part: Some(part), ..hidden })
    }

    /// A·(I − P) on `[x; e]`, if any mode is hidden.
    pub(super) fn transition(&self, model: &DiscreteModel, inputs: &InputModel) -> Option<Matrix> {
        let (projector, entries) = (self.projector.as_ref()?, &self.part.as_ref()?.entries);
        let [mut transition, _] = joined(model, inputs)?;
        let removed = columns(&transition, entries) * projector;
        for (column, &entry) in removed.col_iter().zip(entries) {
            let mut kept = transition.col_mut(entry);
            kept -= column;
        }
        Some(transition)
    }
}

/// The matrices that move and that observe `[x; e]`, if the model is time-invariant.
fn joined(model: &DiscreteModel, inputs: &InputModel) -> Option<[Matrix; 2]> {
    let stage = model.as_invariant()?.stage();
    let widened = |of_states: View<'_>, of_inputs: View<'_>| {
        let rest = Matrix::zeros(of_states.nrows(), inputs.size() - of_inputs.ncols());
        hstack(&[of_states, of_inputs, rest.as_ref()])
    };
    let own = hstack(&[Matrix::zeros(inputs.size(), stage.a.ncols()).as_ref(), inputs.transition.as_ref()]);
    Some([vstack(&[widened(stage.a, stage.g).as_ref(), own.as_ref()]), widened(stage.c, stage.h)])
}

fn columns(matrix: &Matrix, chosen: &[usize]) -> Matrix {
    Matrix::from_fn(matrix.nrows(), chosen.len(), |i, j| matrix[(i, chosen[j])])
}

fn rows(matrix: &Matrix, chosen: &[usize]) -> Matrix {
    Matrix::from_fn(chosen.len(), matrix.ncols(), |i, j| matrix[(chosen[i], j)])
}

/// The system on the entries of z that start diffuse.
#[derive(Debug, Clone, PartialEq)]
struct DiffusePart {
    entries: Vec<usize>,
    /// The leading ones that are the plant's.
    states: usize,
    transition: Matrix,
    /// Their effect on the outputs, and on the other entries that they reach.
    observation: Matrix,
}

impl DiffusePart {
    fn new(model: &DiscreteModel, inputs: &InputModel) -> Option<Self> {
        let (states, unknown) = (model.start().diffuse_states(), &inputs.start_unknown);
        let mut of_inputs: Vec<usize> =
            (0..inputs.size()).filter(|&i| unknown.row(i).norm_max() > 0.0).collect();
        // Otherwise only some combinations of them are diffuse.
        if of_inputs.len() != unknown.ncols() {
            of_inputs.clear();
        }
        let first_input = model.dimensions().states;
        let entries: Vec<usize> = (0..states).chain(of_inputs.iter().map(|i| first_input + i)).collect();
        if entries.is_empty() {
            return None;
        }
        let [transition, observation] = joined(model, inputs)?.map(|matrix| columns(&matrix, &entries));
        let is_reached = |i: &usize| !entries.contains(i) && transition.row(*i).norm_max() > 0.0;
        let others: Vec<usize> = (0..transition.nrows()).filter(is_reached).collect();
        let observation = vstack(&[observation.as_ref(), rows(&transition, &others).as_ref()]);
        Some(Self { states, transition: rows(&transition, &entries), observation, entries })
    }

    /// Weights that balance the plant, since the recursion's own can make its modes nearly parallel. An input keeps
    /// its proportion to the state that shows most.
    fn balancing(&self, weights: &[f64]) -> Result<Vec<f64>, LinalgError> {
        let n = self.states;
        let couplings = Matrix::from_fn(n, n, |i, j| if i == j { 0.0 } else { self.transition[(i, j)] });
        let mut balancing: Vec<f64> =
            balance(couplings.as_ref())?.columns().iter().map(|unit| unit.recip()).collect();
        let ratios = balancing.iter().zip(weights).map(|(balanced, weight)| balanced / weight);
        let ratio = ratios.reduce(f64::min).unwrap_or(1.0);
        balancing.extend(weights[n..].iter().map(|weight| weight * ratio));
        Ok(balancing)
    }

    fn search(&self, weights: &[f64]) -> Result<Option<HiddenModes>, LinalgError> {
        let balanced = Scaled::new(self, self.balancing(weights)?);
        let weighted = Scaled::new(self, weights.into());
        let size = weights.len();
        let mut modes = Matrix::zeros(size, 0);
        let mut is_moved = vec![false; size];
        for basis in invariant_subspaces(&balanced.transition) {
            let basis = balanced.hidden_part(basis)?;
            let is_fading = |i| (diffuse_tolerance()..DISTINCT).contains(&basis.row(i).norm_l2());
            if basis.ncols() == 0 || (0..size).any(is_fading) {
                continue;
            }
            // Balancing leaves some units as they were, and a small unit must hide nothing.
            let confirmed = weighted.basis_from(&balanced, &basis)?;
            if weighted.hides(&confirmed) {
                for (i, is_moved) in is_moved.iter_mut().enumerate() {
                    *is_moved |= basis.row(i).norm_l2().max(confirmed.row(i).norm_l2()) > diffuse_tolerance();
                }
                modes = hstack(&[modes.as_ref(), basis.as_ref()]);
            }
        }
        if modes.ncols() == 0 {
            return Ok(None);
        }
        let svd = Svd::new(modes.as_ref())?;
        let basis = Matrix::from_fn(size, modes.ncols(), |i, j| f64::from(is_moved[i]) * svd.u()[(i, j)]);
        if svd.values().iter().any(|&value| value < DISTINCT) || !balanced.hides(&basis) {
            return Ok(None);
        }
        let (projector, scales) = (&basis * basis.transpose(), &balanced.weights);
        let projector = Matrix::from_fn(size, size, |i, j| projector[(i, j)] * scales[j] / scales[i]);
        let pivots = PivotedQr::new(basis.transpose())?;
        Ok(Some(HiddenModes {
            part: None,
            projector: Some(projector),
            entries: (0..size).filter(|&i| is_moved[i]).map(|i| self.entries[i]).collect(),
            anchors: pivots.order()[..basis.ncols()].iter().map(|&i| self.entries[i]).collect(),
        }))
    }
}

/// An orthonormal basis for each cluster of eigenvalues that is apart from zero. The recursion loses the others by
/// itself, as it must any that the Schur form cannot separate.
fn invariant_subspaces(transition: &Matrix) -> Vec<Matrix> {
    let Ok(schur) = Schur::new(transition.as_ref()) else { return Vec::new() };
    let mut left: Vec<c64> = schur.eigenvalues();
    left.retain(|value| value.im >= 0.0 && value.norm() > CLUSTER);
    let mut bases = Vec::new();
    while let Some(first) = left.pop() {
        let mut cluster = vec![first];
        while let Some(near) =
            left.iter().position(|value| cluster.iter().any(|member| (value - member).norm() < CLUSTER))
        {
            cluster.push(left.swap_remove(near));
        }
        let mut reordered = schur.clone();
        if let Ok(count) = reordered.reorder(|value| cluster.contains(&value)) {
            bases.push(reordered.q().subcols(0, count).to_owned());
        }
    }
    bases
}

/// A [`DiffusePart`] whose entries are multiplied by `weights`, and whose outputs have 1 as their largest coefficient.
struct Scaled {
    weights: Vec<f64>,
    transition: Matrix,
    observation: Matrix,
}

impl Scaled {
    fn new(part: &DiffusePart, weights: Vec<f64>) -> Self {
        let (outputs, size) = part.observation.shape();
        let transition =
            Matrix::from_fn(size, size, |i, j| part.transition[(i, j)] * (weights[i] / weights[j]));
        let mut observation = Matrix::from_fn(outputs, size, |i, j| part.observation[(i, j)] / weights[j]);
        for row in observation.row_iter_mut() {
            let largest = row.norm_max().max(f64::MIN_POSITIVE);
            row.iter_mut().for_each(|entry| *entry /= largest);
        }
        Self { weights, transition, observation }
    }

    /// An orthonormal basis here of what `basis` spans in the `other` units.
    fn basis_from(&self, other: &Self, basis: &Matrix) -> Result<Matrix, LinalgError> {
        let entry = |i, j| basis[(i, j)] * (self.weights[i] / other.weights[i]);
        let converted = Matrix::from_fn(basis.nrows(), basis.ncols(), entry);
        Ok(PivotedQr::new(converted.as_ref())?.q(0..basis.ncols()))
    }

    /// What each column of an orthonormal `basis` shows in the outputs, over what a step moves out of their span.
    fn leaks(&self, basis: &Matrix) -> Matrix {
        let moved = &self.transition * basis;
        let outside = &moved - basis * (basis.transpose() * &moved);
        vstack(&[(&self.observation * basis).as_ref(), outside.as_ref()])
    }

    fn hides(&self, basis: &Matrix) -> bool {
        self.leaks(basis).norm_max() <= diffuse_tolerance()
    }

    /// The largest subspace of `basis` that leaks nothing.
    fn hidden_part(&self, mut basis: Matrix) -> Result<Matrix, LinalgError> {
        while basis.ncols() > 0 {
            let svd = Svd::new(self.leaks(&basis).as_ref())?;
            let rank = svd.values().iter().filter(|&&value| value > ROUNDING).count();
            if rank == 0 {
                break;
            }
            basis = &basis * svd.v().get(.., rank..);
        }
        Ok(basis)
    }
}
