//! The trajectories of a time-varying model that leave its outputs at zero.
//!
//! They are the null space of a block-banded matrix T, whose rows are `x_{k+1} = A_k x_k + G_k d_k` and
//! `C_k x_k + H_k d_k = 0`. T holds no product of the A_k, so a long horizon loses no rank. Minimising
//! `‖z − b‖² + ‖T z‖²/ε²` projects b on that null space, in one sweep of QR factorizations and one back,
//! at O(n³) a step.

use std::ops::Range;

use uie_linalg::faer::perm::swap_rows_idx;
use uie_linalg::{Matrix, RankPolicy};
use uie_model::{DiscreteModel, ModelError};

use crate::perturbation::SplitMix;
use crate::quadruple::Quadruple;
use crate::reflect::{Reflector, largest};
use crate::structure::Verdict;
use crate::units::Units;

/// The number of arbitrary vectors b.
const PROBES: usize = 3;
/// A row of T with a larger entry is scaled down to this, so that its rounding stays below ε.
const LARGEST_ENTRY: f64 = 1024.0;

/// Which parts of a trajectory are held at zero.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Constraints {
    pub(crate) first_state: bool,
    pub(crate) last_input: bool,
    /// The state after the last step.
    pub(crate) final_state: bool,
}

/// The `[A G; C H]` of each step, in common even units.
#[derive(Debug, Clone)]
pub(crate) struct Trajectories {
    steps: Vec<Matrix>,
    states: usize,
    /// The entries of x_{k+1} in their own equations, a column for each step.
    advance: Matrix,
}

impl Trajectories {
    /// These `steps`, of which there is at least one, with only the `measured` outputs.
    pub(crate) fn new(
        model: &DiscreteModel,
        steps: Range<usize>,
        measured: &[usize],
    ) -> Result<Self, ModelError> {
        let states = model.dimensions().states;
        let mut cursor = model.cursor();
        let read =
            |k| Ok(Quadruple::from(cursor.at(k)?).with_outputs(measured, |plant| plant.system_matrix()));
        let mut steps = steps.map(read).collect::<Result<Vec<Matrix>, ModelError>>()?;
        let (height, width) = steps[0].shape();
        let mut envelope = Matrix::from_fn(height, width, |i, j| {
            usual_bound(steps.iter().map(|step| step[(i, j)].abs()).collect())
        });
        (0..states).for_each(|k| envelope[(k, k)] = envelope[(k, k)].max(1.0));
        let units = Units::for_ranks(Quadruple::of(envelope.as_ref(), states), false);
        let mut advance = Matrix::zeros(states, steps.len());
        for (k, step) in steps.iter_mut().enumerate() {
            *step = units.scaled(Quadruple::of(step.as_ref(), states));
            for (i, row) in step.row_iter_mut().enumerate() {
                let excess = (row.norm_max() / LARGEST_ENTRY).max(1.0);
                row.iter_mut().for_each(|entry| *entry /= excess);
                if i < states {
                    advance[(i, k)] = (units.rate * excess).recip();
                }
            }
        }
        Ok(Self { steps, states, advance })
    }

    pub(crate) fn len(&self) -> usize {
        self.steps.len()
    }

    /// Projects the probes on the trajectories over `rows` that give zero outputs.
    pub(crate) fn project(&self, rows: Range<usize>, constraints: Constraints) -> Projection {
        let (n, (height, width)) = (self.states, self.steps[0].shape());
        let weight = RankPolicy::default().tolerance().recip();
        let mut random = SplitMix::default();
        let mut reflector = Reflector::default();
        let mut factors = Vec::new();
        // Columns: x_k and d_k, x_{k+1}, the probes. Rows: what earlier steps say of x_k, this step's T, I.
        let (next, sides) = (width..width + n, width + n..width + n + PROBES);
        let (mut carried, mut work) =
            (Matrix::zeros(n, n + PROBES), Matrix::zeros(n + height + width, sides.end));
        if constraints.first_state {
            carried.diagonal_mut().column_vector_mut().fill(weight);
        }
        for k in rows.clone() {
            let last = k + 1 == rows.end;
            work.fill(0.0);
            work.get_mut(..n, ..n).copy_from(carried.get(.., ..n));
            work.get_mut(..n, sides.clone()).copy_from(carried.get(.., n..));
            let first = if last && !constraints.final_state { n } else { 0 };
            for (i, j) in (0..width).flat_map(|j| (first..height).map(move |i| (i, j))) {
                let pinned = last && constraints.last_input && j >= n;
                work[(n + i, j)] = if pinned { 0.0 } else { weight * self.steps[k][(i, j)] };
            }
            (0..if last { 0 } else { n })
                .for_each(|i| work[(n + i, next.start + i)] = -weight * self.advance[(i, k)]);
            let probes = Matrix::from_fn(width, PROBES, |i, _| {
                let pinned = (last && constraints.last_input && i >= n)
                    || (k == rows.start && constraints.first_state && i < n);
                if pinned { 0.0 } else { random.draw() }
            });
            work.get_mut(n + height.., ..width).diagonal_mut().column_vector_mut().fill(1.0);
            work.get_mut(n + height.., sides.clone()).copy_from(&probes);
            for j in 0..next.end {
                // Row pivots keep the heavy rows from swamping the light ones.
                let pivot_row = largest(j..work.nrows(), |i| work[(i, j)]);
                swap_rows_idx(work.as_mut(), j, pivot_row);
                let pivot = reflector.aim(j, work.col_as_slice(j)[j..].iter().copied(), 0);
                reflector.mix_rows(&mut work, j + 1..sides.end);
                work.col_as_slice_mut(j)[j..].fill(0.0);
                work[(j, j)] = pivot;
            }
            carried.copy_from(work.get(next.clone(), next.start..));
            factors.push((work.get(..width, ..).to_owned(), probes));
        }

        let mut projection = Projection { sizes: Matrix::zeros(rows.len(), width), overlap: 0.0 };
        let mut later = Matrix::zeros(width, PROBES);
        for (k, (factor, probes)) in factors.iter().enumerate().rev() {
            later = factor.get(.., sides.clone()) - factor.get(.., next.clone()) * later.get(..n, ..);
            factor.get(.., ..width).solve_upper_triangular_in_place(&mut later);
            for i in 0..width {
                projection.sizes[(k, i)] = later.row(i).norm_l2();
                projection.overlap += later.row(i) * probes.row(i).transpose();
            }
        }
        projection
    }
}

/// What nine in ten of the `sizes` stay within, so that a gap in a log does not set the units of every other step.
/// Where those are zero but for rounding, the largest.
fn usual_bound(mut sizes: Vec<f64>) -> f64 {
    let (largest, place) = (sizes.iter().copied().fold(0.0, f64::max), sizes.len() * 9 / 10);
    let usual = uie_model::order_statistic(&mut sizes, place);
    if usual > 64.0 * f64::EPSILON * largest { usual } else { largest }
}

/// What is left of the probes.
#[derive(Debug, Clone)]
pub(crate) struct Projection {
    /// The size of each of `[x_k, d_k]`, a row for each step. It is of order 1 where that entry is free.
    pub(crate) sizes: Matrix,
    /// `bᵀz`.
    overlap: f64,
}

impl Projection {
    /// Whether only the zero trajectory gives zero outputs.
    pub(crate) fn is_trivial(&self) -> Verdict {
        // The projection is a step of inverse iteration, so bᵀz / zᵀz estimates 1 + (σ_min / ε)².
        let energy = self.sizes.squared_norm_l2();
        let ratio = if energy > 0.0 { (self.overlap / energy - 1.0).abs().sqrt() } else { f64::INFINITY };
        Verdict::new(ratio > 1.0, ratio.max(ratio.recip()))
    }
}
