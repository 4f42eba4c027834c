//! The time update of the covariance factors F and N, which the forward and the backward pass share.
//!
//! Householder reflections triangularize `[noise, A·F]`: 4·n³ flops, and twice that with a link. Elimination with
//! complete pivoting reduces `A·N` to a basis, which is projected out of F.

use std::ops::Range;

use uie_linalg::kernels::{
    Block, Panel, Pivot, eliminate, eliminate_in_turn, multiply, normalize, triangularize, try_propagate,
    try_propagate_echelon, try_propagate_linked,
};

use super::diffuse_tolerance;

/// A scaled coefficient of δ up to this size is rounding, and is cleared before it can grow.
const ROUNDING: f64 = 1e-14;
/// A row stays the anchor of a column of N while its entry is at least this share of the largest.
const PIVOT_THRESHOLD: f64 = 0.1;

/// Column operations, recorded so that a mean can repeat them: `v −= column · v[row]`, in turn.
#[derive(Debug, Clone)]
pub(super) struct Eliminations {
    pub(super) columns: Panel,
    pub(super) rows: Vec<usize>,
}

impl Eliminations {
    pub(super) fn new(height: usize, most: usize) -> Self {
        Self { columns: Panel::zeros(height, most), rows: Vec::with_capacity(most) }
    }

    /// Records `column`, scaled to have 1 in `row`.
    #[inline]
    pub(super) fn push(&mut self, row: usize, column: &[f64]) {
        normalize(self.columns.column_mut(self.rows.len()), column, row);
        self.rows.push(row);
    }

    /// `found` gets each `v[row]` as it stood before its turn.
    #[inline]
    pub(super) fn apply(&self, vector: &mut [f64], found: &mut [f64]) {
        if !self.rows.is_empty() {
            eliminate_in_turn(vector, self.columns.block(0..self.rows.len()), &self.rows, found);
        }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.rows.clone_from(&other.rows);
        self.columns.block_mut(0..other.rows.len()).copy_from(other.columns.block(0..other.rows.len()));
    }
}

/// `z⁺ = matrix·z + noise·ξ + unknown·δ`.
#[derive(Clone, Copy)]
pub(super) struct TimeUpdate<'a> {
    pub(super) matrix: Block<'a>,
    pub(super) noise: Block<'a>,
    /// Where the columns of `noise` start; empty if it is dense.
    pub(super) leads: &'a [usize],
    pub(super) diffuse: Block<'a>,
    /// The rising rows of z⁺ that may not be zero.
    pub(super) rows: &'a [usize],
}

/// What the last step started from.
#[derive(Debug, Clone)]
struct Previous {
    proper: Panel,
    diffuse: Panel,
    projections: Eliminations,
}

/// An entry of a column, with its scaled size.
#[derive(Clone, Copy, Default)]
struct Entry {
    row: usize,
    column: usize,
    size: f64,
}

impl Entry {
    fn or_larger(self, other: Self) -> Self {
        if other.size > self.size { other } else { self }
    }
}

/// The factors F and N of `z = mean + F·ξ + N·δ`.
#[derive(Debug, Clone)]
pub(super) struct Factors {
    pub(super) weights: Vec<f64>,
    /// For each entry of z, the column of N that leaves it alone unknown.
    axes: Panel,
    link_row: Option<usize>,
    /// F is `known[columns]`. There is room before it for the columns of the sensor noise.
    pub(super) proper: Panel,
    pub(super) columns: Range<usize>,
    /// N is `unknown[..unknowns]`. After a step each column is 1, scaled, in a row where the others are 0.
    pub(super) diffuse: Panel,
    pub(super) diffuse_rank: usize,
    /// The columns of `known` that the last step parted from z for good. Only its link needs them.
    pub(super) discarded: Range<usize>,
    /// Likewise of `unknown`.
    pub(super) lost: Panel,
    /// The scaled size of each leading column of F that became one of the last columns of N before the last step.
    pub(super) released: Vec<f64>,
    /// What takes the directions of N out of a mean.
    pub(super) projections: Eliminations,
    previous: Previous,
    pub(super) pivots: Vec<Pivot>,
    /// The largest scaled entry of each column of the step's matrix, once it has been asked for.
    matrix_sizes: Vec<Option<f64>>,
    /// Where the product with the old F goes; the noise ends there.
    middle: usize,
}

impl Factors {
    /// An exactly known z, with one of `weights` for each entry, and `room` for that many more columns.
    pub(super) fn new(weights: Vec<f64>, height: usize, link_row: Option<usize>, room: usize) -> Self {
        let size = weights.len();
        let (proper, diffuse) = (Panel::zeros(height, room + 2 * size), Panel::zeros(height, 2 * size));
        let mut lost = Panel::zeros(size, 2 * size);
        lost.set_width(0);
        let mut axes = Panel::zeros(height, size);
        weights.iter().enumerate().for_each(|(i, weight)| axes[(i, i)] = weight.recip());
        Self {
            weights,
            axes,
            link_row,
            previous: Previous {
                proper: proper.clone(),
                diffuse: diffuse.clone(),
                projections: Eliminations::new(height, size),
            },
            proper,
            columns: 0..0,
            diffuse,
            diffuse_rank: 0,
            discarded: 0..0,
            lost,
            released: Vec::with_capacity(size),
            projections: Eliminations::new(height, size),
            pivots: Vec::with_capacity(size + room),
            matrix_sizes: vec![None; size],
            middle: room + size,
        }
    }

    /// Makes the first `known` entries of z standard normal, and the next `unknown` ones unknown.
    pub(super) fn restart(&mut self, proper: usize, diffuse: usize) {
        self.proper.block_mut(0..proper).clear();
        (0..proper).for_each(|j| self.proper[(j, j)] = 1.0);
        (self.columns, self.diffuse_rank) = (0..proper, 0);
        self.add_diffuse_entries(proper..proper + diffuse);
        self.projections.rows.clear();
    }

    /// Makes this the F that the next step starts from.
    pub(super) fn replace_proper(&mut self, factor: uie_linalg::View<'_>) {
        self.columns.end = self.columns.start + factor.ncols();
        self.proper.block_mut(self.columns.clone()).clear();
        uie_linalg::kernels::load(self.proper.block_mut(self.columns.clone()), 0, factor);
    }

    /// Makes these the F and the N that the next step starts from.
    pub(super) fn replace(&mut self, proper: uie_linalg::View<'_>, diffuse: uie_linalg::View<'_>) {
        self.restart(0, 0);
        self.replace_proper(proper);
        self.diffuse_rank = diffuse.ncols();
        self.diffuse.block_mut(0..self.diffuse_rank).clear();
        uie_linalg::kernels::load(self.diffuse.block_mut(0..self.diffuse_rank), 0, diffuse);
    }

    #[inline]
    pub(super) fn f(&self) -> Block<'_> {
        self.proper.block(self.columns.clone())
    }

    #[inline]
    pub(super) fn n(&self) -> Block<'_> {
        self.diffuse.block(0..self.diffuse_rank)
    }

    /// Makes these entries of z, which must be zero so far, completely unknown.
    #[inline]
    pub(super) fn add_diffuse_entries(&mut self, rows: Range<usize>) {
        let added = self.diffuse_rank..self.diffuse_rank + rows.len();
        self.diffuse_rank = added.end;
        self.diffuse.block_mut(added).copy_from(self.axes.block(rows));
    }

    #[inline]
    pub(super) fn propagate(&mut self, step: &TimeUpdate<'_>) {
        std::mem::swap(&mut self.proper, &mut self.previous.proper);
        self.lost.set_width(0);
        if self.diffuse_rank + step.diffuse.width() > 0 || !self.try_fused(step) {
            self.propagate_generally(*step);
        }
    }

    /// The step of a small F with no N. Returns whether it was taken.
    #[inline]
    fn try_fused(&mut self, step: &TimeUpdate<'_>) -> bool {
        let old = self.previous.proper.block(self.columns.clone());
        let rows = step.rows.len();
        let columns = self.middle - rows..self.middle;
        let discarded = self.middle..self.middle + old.width();
        let has_full_rank =
            old.width() == self.weights.len() && step.rows.last().is_some_and(|last| last + 1 == rows);
        let done = has_full_rank
            && if self.link_row.is_some() {
                let out = self.proper.block_mut(columns.start..discarded.end);
                step.leads.len() == rows && try_propagate_linked(out, step.matrix, old, step.noise)
            } else {
                let out = self.proper.block_mut(columns.clone());
                if step.leads.is_empty() {
                    try_propagate(out, step.matrix, old, step.noise)
                } else {
                    try_propagate_echelon(out, step.matrix, old, step.noise)
                }
            };
        if done {
            (self.columns, self.discarded) = (columns, discarded);
            self.projections.rows.clear();
        }
        done
    }

    /// By value, so that the fused way need not lay the step out in memory.
    fn propagate_generally(&mut self, step: TimeUpdate<'_>) {
        let old = self.columns.clone();
        let middle = self.middle;
        let all = middle - step.noise.width()..middle + old.len();
        self.proper.block_mut(all.start..middle).copy_from(step.noise);
        multiply(
            self.proper.block_mut(middle..all.end),
            step.matrix,
            self.previous.proper.block(old.clone()),
        );
        if let Some(first) = self.link_row {
            (self.released.len()..old.len()).for_each(|j| self.proper[(first + j, middle + j)] = 1.0);
        }
        if self.diffuse_rank + step.diffuse.width() > 0 {
            self.propagate_diffuse(&step, old.len());
            for (j, &row) in self.projections.rows.iter().enumerate() {
                eliminate(self.proper.block_mut(all.clone()), row, self.projections.columns.column(j));
            }
        } else {
            self.projections.rows.clear();
        }
        let leads = if self.diffuse_rank == 0 { step.leads } else { &[] };
        let end = self.link_row.unwrap_or(0) + self.weights.len();
        let used =
            triangularize(self.proper.block_mut(all.clone()), leads, step.rows, end, true, &mut self.pivots);
        (self.columns, self.discarded) = (all.start..all.start + used, all.start + used..all.end);
    }

    /// Brings F back to no more columns than it has `rows`.
    pub(super) fn compress(&mut self, rows: &[usize]) {
        let block = self.proper.block_mut(self.columns.clone());
        self.columns.end =
            self.columns.start + triangularize(block, &[], rows, rows.len(), true, &mut self.pivots);
    }

    /// `known` is the number of columns that F had, after which δ stands in s.
    fn propagate_diffuse(&mut self, step: &TimeUpdate<'_>, proper: usize) {
        std::mem::swap(&mut self.diffuse, &mut self.previous.diffuse);
        std::mem::swap(&mut self.projections, &mut self.previous.projections);
        let (carried, size) = (self.diffuse_rank, self.weights.len());
        let count = carried + step.diffuse.width();
        multiply(self.diffuse.block_mut(0..carried), step.matrix, self.previous.diffuse.block(0..carried));
        self.diffuse.block_mut(carried..count).clear();
        self.matrix_sizes.fill(None);
        for j in 0..count {
            let column = self.diffuse.column_mut(j);
            // Each column is divided by the size of the terms that were summed for it, so that what
            // cancelled is small.
            let reference = if j < carried {
                let (row, link) = match j.checked_sub(carried - self.released.len()) {
                    Some(entry) => (entry, self.released[entry].recip()),
                    None => (proper + j, 1.0),
                };
                self.link_row.iter().for_each(|first| column[first + row] = link);
                let terms = self.previous.diffuse.column(j)[..size]
                    .iter()
                    .enumerate()
                    .filter(|(_, weight)| **weight != 0.0);
                let mut size_of = |k: usize| {
                    *self.matrix_sizes[k]
                        .get_or_insert_with(|| largest(step.matrix.column(k), &self.weights).size)
                };
                terms.map(|(k, weight)| weight.abs() * size_of(k)).fold(1.0, f64::max)
            } else {
                column[..size].copy_from_slice(&step.diffuse.column(j - carried)[..size]);
                largest(column, &self.weights).size.max(f64::MIN_POSITIVE)
            };
            column.iter_mut().for_each(|entry| *entry /= reference);
        }
        self.reduce(count);
        if let Some(first) = self.link_row {
            self.lost.set_width(count - self.diffuse_rank);
            for j in self.diffuse_rank..count {
                self.lost
                    .column_mut(j - self.diffuse_rank)
                    .copy_from_slice(&self.diffuse.column(j)[first..2 * first]);
            }
        }
        self.hold_steady();
        for (j, &row) in self.projections.rows.iter().enumerate() {
            let scaled = self.diffuse.column_mut(j).iter_mut().zip(self.projections.columns.column(j));
            scaled.for_each(|(entry, unit)| *entry = unit / self.weights[row]);
        }
    }

    /// Brings `count` columns to reduced echelon form by elimination with complete pivoting. Those that keep a
    /// part in z come first, and become the projections.
    fn reduce(&mut self, count: usize) {
        let tolerance = diffuse_tolerance();
        self.projections.rows.clear();
        for rank in 0..count {
            let entries = (rank..count)
                .map(|column| Entry { column, ..largest(self.diffuse.column(column), &self.weights) });
            let anywhere = entries.fold(Entry::default(), Entry::or_larger);
            if anywhere.size <= tolerance {
                break;
            }
            // The same anchors give the same subspace the same basis, step after step.
            let as_before = self.previous.projections.rows.get(rank).map(|&row| {
                let entry = |column| Entry {
                    row,
                    column,
                    size: self.diffuse[(row, column)].abs() * self.weights[row],
                };
                (rank..count).map(entry).fold(Entry::default(), Entry::or_larger)
            });
            let Entry { row, column, .. } =
                as_before.filter(|pivot| pivot.size >= PIVOT_THRESHOLD * anywhere.size).unwrap_or(anywhere);
            self.diffuse.swap_columns(rank, column);
            clear_rounding(self.diffuse.column_mut(rank), &self.weights);
            self.projections.push(row, self.diffuse.column(rank));
            self.diffuse.column_mut(rank).copy_from_slice(self.projections.columns.column(rank));
            eliminate(self.diffuse.block_mut(rank + 1..count), row, self.projections.columns.column(rank));
            eliminate(self.projections.columns.block_mut(0..rank), row, self.diffuse.column(rank));
        }
        self.diffuse_rank = self.projections.rows.len();
    }

    /// Keeps the last step's N where it has not really moved. Rounding would otherwise turn a hidden mode
    /// that decays fast towards slower ones, until the sensors seemed to see it.
    fn hold_steady(&mut self) {
        let now = &mut self.projections;
        let before = &self.previous.projections;
        let size = self.weights.len();
        let is_steady = |(j, &row): (usize, &usize)| {
            let changes =
                now.columns.column(j).iter().zip(before.columns.column(j)).map(|(a, b)| (a - b).abs());
            changes
                .zip(&self.weights)
                .all(|(change, weight)| change * weight <= diffuse_tolerance() * self.weights[row])
        };
        if now.rows == before.rows && now.rows.iter().enumerate().all(is_steady) {
            (0..now.rows.len()).for_each(|j| {
                now.columns.column_mut(j)[..size].copy_from_slice(&before.columns.column(j)[..size])
            });
        }
    }
}

/// The largest of the entries that have a weight.
fn largest(column: &[f64], weights: &[f64]) -> Entry {
    let sizes = || column.iter().zip(weights).map(|(entry, weight)| entry.abs() * weight);
    // Sizes are ordered as their bits are, and a maximum of integers vectorizes.
    let size = f64::from_bits(sizes().map(f64::to_bits).max().unwrap_or(0));
    Entry { row: sizes().position(|other| other == size).unwrap_or(0), column: 0, size }
}

pub(super) fn clear_rounding(column: &mut [f64], weights: &[f64]) {
    column
        .iter_mut()
        .zip(weights)
        .filter(|(entry, weight)| entry.abs() * **weight <= ROUNDING)
        .for_each(|(entry, _)| *entry = 0.0);
}
