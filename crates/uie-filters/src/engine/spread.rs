//! F and N, and how they pass through a linear step. The forward and the backward pass share this.

use std::ops::Range;

use uie_linalg::kernels::{
    Block, Panel, Pivot, eliminate, eliminate_in_turn, multiply, normalize, triangularize, try_propagate,
    try_propagate_linked,
};

use super::unknown_tolerance;

/// A scaled coefficient of δ up to this size is rounding, and is cleared before it can grow.
const ROUNDING: f64 = 1e-14;
/// A row stays the anchor of a column of N while its entry is at least this share of the largest.
const LOYALTY: f64 = 0.1;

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
pub(super) struct Step<'a> {
    pub(super) matrix: Block<'a>,
    pub(super) noise: Block<'a>,
    /// Where the columns of `noise` start; empty if it is dense.
    pub(super) leads: &'a [usize],
    pub(super) unknown: Block<'a>,
    /// The rising rows of z⁺ that may not be zero.
    pub(super) rows: &'a [usize],
}

/// The factors F and N of `z = mean + F·ξ + N·δ`.
#[derive(Debug, Clone)]
pub(super) struct Spread {
    pub(super) weights: Vec<f64>,
    /// For each entry of z, the column of N that leaves it alone unknown.
    axes: Panel,
    link_row: Option<usize>,
    /// F is `known[columns]`. There is room before it for the columns of the sensor noise.
    pub(super) known: Panel,
    pub(super) columns: Range<usize>,
    /// N is `unknown[..unknowns]`. After a step each column is 1, scaled, in a row where the others are 0.
    pub(super) unknown: Panel,
    pub(super) unknowns: usize,
    /// The columns of `known` that the last step parted from z for good. Only its link needs them.
    pub(super) discarded: Range<usize>,
    /// Likewise of `unknown`.
    pub(super) lost: Panel,
    /// The scaled size of each leading column of F that became one of the last columns of N before the last step.
    pub(super) released: Vec<f64>,
    /// What takes the directions of N out of a mean.
    pub(super) projections: Eliminations,
    earlier: (Panel, Panel, Eliminations),
    pub(super) pivots: Vec<Pivot>,
    /// Where the product with the old F goes; the noise ends there.
    middle: usize,
}

impl Spread {
    /// An exactly known z, with one of `weights` for each entry, and `room` for that many more columns.
    pub(super) fn new(weights: Vec<f64>, height: usize, link_row: Option<usize>, room: usize) -> Self {
        let size = weights.len();
        let (known, unknown) = (Panel::zeros(height, room + 2 * size), Panel::zeros(height, 2 * size));
        let mut lost = Panel::zeros(size, 2 * size);
        lost.set_width(0);
        let mut axes = Panel::zeros(height, size);
        weights.iter().enumerate().for_each(|(i, weight)| axes[(i, i)] = weight.recip());
        Self {
            weights,
            axes,
            link_row,
            earlier: (known.clone(), unknown.clone(), Eliminations::new(height, size)),
            known,
            columns: 0..0,
            unknown,
            unknowns: 0,
            discarded: 0..0,
            lost,
            released: Vec::with_capacity(size),
            projections: Eliminations::new(height, size),
            pivots: Vec::with_capacity(size + room),
            middle: room + size,
        }
    }

    /// Makes the first `known` entries of z standard normal, and the next `unknown` ones unknown.
    pub(super) fn restart(&mut self, known: usize, unknown: usize) {
        self.known.block_mut(0..known).clear();
        (0..known).for_each(|j| self.known[(j, j)] = 1.0);
        (self.columns, self.unknowns) = (0..known, 0);
        self.add_unknown_entries(known..known + unknown);
        self.projections.rows.clear();
    }

    #[inline]
    pub(super) fn f(&self) -> Block<'_> {
        self.known.block(self.columns.clone())
    }

    #[inline]
    pub(super) fn n(&self) -> Block<'_> {
        self.unknown.block(0..self.unknowns)
    }

    /// Makes these entries of z, which must be zero so far, completely unknown.
    #[inline]
    pub(super) fn add_unknown_entries(&mut self, rows: Range<usize>) {
        let added = self.unknowns..self.unknowns + rows.len();
        self.unknowns = added.end;
        self.unknown.block_mut(added).copy_from(self.axes.block(rows));
    }

    #[inline]
    pub(super) fn propagate(&mut self, step: &Step<'_>) {
        std::mem::swap(&mut self.known, &mut self.earlier.0);
        self.lost.set_width(0);
        if self.unknowns + step.unknown.width() > 0 || !self.try_fused(step) {
            self.propagate_generally(*step);
        }
    }

    /// The step of a small F with no N. Returns whether it was taken.
    #[inline]
    fn try_fused(&mut self, step: &Step<'_>) -> bool {
        let (old, rows) = (self.earlier.0.block(self.columns.clone()), step.rows.len());
        let (columns, discarded) = (self.middle - rows..self.middle, self.middle..self.middle + old.width());
        let has_full_rank =
            old.width() == self.weights.len() && step.rows.last().is_some_and(|last| last + 1 == rows);
        let done = has_full_rank
            && if self.link_row.is_some() {
                let out = self.known.block_mut(columns.start..discarded.end);
                step.leads.len() == rows && try_propagate_linked(out, step.matrix, old, step.noise)
            } else {
                try_propagate(self.known.block_mut(columns.clone()), step.matrix, old, step.noise)
            };
        if done {
            (self.columns, self.discarded) = (columns, discarded);
            self.projections.rows.clear();
        }
        done
    }

    /// By value, so that the fused way need not lay the step out in memory.
    fn propagate_generally(&mut self, step: Step<'_>) {
        let (old, middle) = (self.columns.clone(), self.middle);
        let all = middle - step.noise.width()..middle + old.len();
        self.known.block_mut(all.start..middle).copy_from(step.noise);
        multiply(self.known.block_mut(middle..all.end), step.matrix, self.earlier.0.block(old.clone()));
        if let Some(first) = self.link_row {
            (self.released.len()..old.len()).for_each(|j| self.known[(first + j, middle + j)] = 1.0);
        }
        if self.unknowns + step.unknown.width() > 0 {
            self.propagate_unknown(&step, old.len());
            for (j, &row) in self.projections.rows.iter().enumerate() {
                eliminate(self.known.block_mut(all.clone()), row, self.projections.columns.column(j));
            }
        } else {
            self.projections.rows.clear();
        }
        let leads = if self.unknowns == 0 { step.leads } else { &[] };
        let end = self.link_row.unwrap_or(0) + self.weights.len();
        let used =
            triangularize(self.known.block_mut(all.clone()), leads, step.rows, end, true, &mut self.pivots);
        (self.columns, self.discarded) = (all.start..all.start + used, all.start + used..all.end);
    }

    /// Brings F back to no more columns than it has `rows`.
    pub(super) fn compress(&mut self, rows: &[usize]) {
        let block = self.known.block_mut(self.columns.clone());
        self.columns.end =
            self.columns.start + triangularize(block, &[], rows, rows.len(), true, &mut self.pivots);
    }

    /// `known` is the number of columns that F had, after which δ stands in s.
    fn propagate_unknown(&mut self, step: &Step<'_>, known: usize) {
        std::mem::swap(&mut self.unknown, &mut self.earlier.1);
        std::mem::swap(&mut self.projections, &mut self.earlier.2);
        let (carried, size) = (self.unknowns, self.weights.len());
        let count = carried + step.unknown.width();
        multiply(self.unknown.block_mut(0..carried), step.matrix, self.earlier.1.block(0..carried));
        self.unknown.block_mut(carried..count).clear();
        for j in 0..count {
            let column = self.unknown.column_mut(j);
            // Each column is divided by the size of the terms that were summed for it, so that what
            // cancelled is small.
            let reference = if j < carried {
                let (row, link) = match j.checked_sub(carried - self.released.len()) {
                    Some(entry) => (entry, self.released[entry].recip()),
                    None => (known + j, 1.0),
                };
                self.link_row.iter().for_each(|first| column[first + row] = link);
                let terms =
                    self.earlier.1.column(j)[..size].iter().enumerate().filter(|(_, weight)| **weight != 0.0);
                terms
                    .map(|(k, weight)| weight.abs() * largest(step.matrix.column(k), &self.weights).1)
                    .fold(1.0, f64::max)
            } else {
                column[..size].copy_from_slice(&step.unknown.column(j - carried)[..size]);
                largest(column, &self.weights).1.max(f64::MIN_POSITIVE)
            };
            column.iter_mut().for_each(|entry| *entry /= reference);
        }
        self.reduce(count);
        if let Some(first) = self.link_row {
            self.lost.set_width(count - self.unknowns);
            for j in self.unknowns..count {
                self.lost
                    .column_mut(j - self.unknowns)
                    .copy_from_slice(&self.unknown.column(j)[first..2 * first]);
            }
        }
        self.hold_steady();
        for (j, &row) in self.projections.rows.iter().enumerate() {
            let scaled = self.unknown.column_mut(j).iter_mut().zip(self.projections.columns.column(j));
            scaled.for_each(|(entry, unit)| *entry = unit / self.weights[row]);
        }
    }

    /// Brings `count` columns to reduced echelon form by elimination with complete pivoting. Those that keep a
    /// part in z come first, and become the projections.
    fn reduce(&mut self, count: usize) {
        let tolerance = unknown_tolerance();
        self.projections.rows.clear();
        for rank in 0..count {
            let best = |a: (usize, usize, f64), b: (usize, usize, f64)| if b.2 > a.2 { b } else { a };
            let anywhere = (rank..count).map(|j| {
                let (row, size) = largest(self.unknown.column(j), &self.weights);
                (row, j, size)
            });
            let anywhere = anywhere.fold((0, rank, 0.0), best);
            if anywhere.2 <= tolerance {
                break;
            }
            // The same anchors give the same subspace the same basis, step after step.
            let as_before = self.earlier.2.rows.get(rank).map(|&row| {
                (rank..count)
                    .map(|j| (row, j, self.unknown[(row, j)].abs() * self.weights[row]))
                    .fold((row, rank, 0.0), best)
            });
            let (row, j, _) = as_before.filter(|pivot| pivot.2 >= LOYALTY * anywhere.2).unwrap_or(anywhere);
            self.unknown.swap_columns(rank, j);
            clear_rounding(self.unknown.column_mut(rank), &self.weights);
            self.projections.push(row, self.unknown.column(rank));
            self.unknown.column_mut(rank).copy_from_slice(self.projections.columns.column(rank));
            eliminate(self.unknown.block_mut(rank + 1..count), row, self.projections.columns.column(rank));
            eliminate(self.projections.columns.block_mut(0..rank), row, self.unknown.column(rank));
        }
        self.unknowns = self.projections.rows.len();
    }

    /// Keeps the last step's N where it has not really moved. Rounding would otherwise turn a hidden mode
    /// that decays fast towards slower ones, until the sensors seemed to see it.
    fn hold_steady(&mut self) {
        let (now, before, size) = (&mut self.projections, &self.earlier.2, self.weights.len());
        let is_steady = |(j, &row): (usize, &usize)| {
            let changes =
                now.columns.column(j).iter().zip(before.columns.column(j)).map(|(a, b)| (a - b).abs());
            changes
                .zip(&self.weights)
                .all(|(change, weight)| change * weight <= unknown_tolerance() * self.weights[row])
        };
        if now.rows == before.rows && now.rows.iter().enumerate().all(is_steady) {
            (0..now.rows.len()).for_each(|j| {
                now.columns.column_mut(j)[..size].copy_from_slice(&before.columns.column(j)[..size])
            });
        }
    }
}

/// The row and the scaled size of the largest of the entries that have a weight.
pub(super) fn largest(column: &[f64], weights: &[f64]) -> (usize, f64) {
    let sizes = column.iter().zip(weights).map(|(entry, weight)| entry.abs() * weight).enumerate();
    sizes.fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best })
}

pub(super) fn clear_rounding(column: &mut [f64], weights: &[f64]) {
    column
        .iter_mut()
        .zip(weights)
        .filter(|(entry, weight)| entry.abs() * **weight <= ROUNDING)
        .for_each(|(entry, _)| *entry = 0.0);
}
