//! The orthogonal staircase reduction of Emami-Naeini and Van Dooren, "Computation of Zeros of Linear
//! Multivariable Systems", on a system and its perturbed copies at once. It costs O(n³) for each.
//!
//! Each step finds the outputs that the input does not reach, and removes the states that they show. The
//! equations of those states are the new outputs, one sample later. So after step k the remaining states span
//! the x₀ that y₀ … y_k can hide, and the rank of H counts the combinations of d₀ that they reveal.

use std::ops::Range;

use uie_linalg::faer::perm::{swap_cols_idx, swap_rows_idx};
use uie_linalg::{Matrix, View};

use crate::perturbation::{Norm, SplitMix, ZeroTest};
use crate::reflect::{Reflector, largest};

/// A system as it is being reduced. Each copy holds, in its top left corner,
///
/// ```text
///                    tags  inputs  states
///     probes       [   ·     ·       ·   ]
///     states       [   ·     G       A   ]
///     outputs      [   ·     H       C   ]
/// ```
///
/// Probes are outputs that take no part in decisions, and follow the original states and inputs through the
/// changes of basis. In the dual they are inputs, called tags.
#[derive(Debug, Clone)]
pub(crate) struct Pencil {
    /// The system, then its perturbed copies.
    copies: Vec<Matrix>,
    probes: usize,
    tags: usize,
    pub(crate) states: usize,
    pub(crate) inputs: usize,
    pub(crate) outputs: usize,
    /// That many leading columns of H are independent. They are upper triangular but for the `fresh` top rows.
    pub(crate) rank: usize,
    fresh: usize,
    random: SplitMix,
    reflector: Reflector,
}

impl Pencil {
    /// From the scaled `[A G; C H]`. With `probed`, there is a probe for each of `[x, d]`.
    pub(crate) fn new(system: View<'_>, states: usize, probed: bool, perturbed: usize) -> Self {
        let (outputs, inputs) = (system.nrows() - states, system.ncols() - states);
        let probes = if probed { system.ncols() } else { 0 };
        let arranged = Matrix::from_fn(probes + system.nrows(), system.ncols(), |i, j| {
            let j = if j < inputs { states + j } else { j - inputs };
            i.checked_sub(probes).map_or(f64::from(i == j), |i| system[(i, j)])
        });
        let (random, reflector) = Default::default();
        let copies = vec![arranged; 1 + perturbed];
        Self { copies, probes, tags: 0, states, inputs, outputs, rank: 0, fresh: outputs, random, reflector }
    }

    /// The transposed system, once H has full row rank.
    pub(crate) fn dual(&self) -> Self {
        let Self { probes, tags, inputs, outputs, .. } = *self;
        let columns: Vec<usize> = (0..tags).chain(self.state_columns()).chain(self.input_columns()).collect();
        let rows: Vec<usize> = (0..probes).chain(self.output_rows()).chain(self.state_rows()).collect();
        let transpose =
            |m: &Matrix| Matrix::from_fn(columns.len(), rows.len(), |i, j| m[(rows[j], columns[i])]);
        Self {
            copies: self.copies.iter().map(transpose).collect(),
            probes: tags,
            tags: probes,
            inputs: outputs,
            outputs: inputs,
            fresh: inputs,
            ..self.clone()
        }
    }

    fn state_rows(&self) -> Range<usize> {
        self.probes..self.probes + self.states
    }

    fn output_rows(&self) -> Range<usize> {
        self.state_rows().end..self.state_rows().end + self.outputs
    }

    fn input_columns(&self) -> Range<usize> {
        self.tags..self.tags + self.inputs
    }

    fn state_columns(&self) -> Range<usize> {
        self.input_columns().end..self.input_columns().end + self.states
    }

    /// The output rows in which H is zero.
    fn unreached_rows(&self) -> Range<usize> {
        self.output_rows().start + self.rank..self.output_rows().end
    }

    /// The number of copies, the system included.
    pub(crate) fn copies(&self) -> usize {
        self.copies.len()
    }

    /// `[G A; H C]` of one copy.
    pub(crate) fn system(&self, copy: usize) -> View<'_> {
        self.copies[copy].get(self.probes..self.output_rows().end, self.tags..self.state_columns().end)
    }

    /// What each probe is while the outputs stay zero, as a function of the spare inputs and remaining states.
    pub(crate) fn probe_map(&self) -> View<'_> {
        self.copies[0].get(0..self.probes, self.tags + self.rank..self.state_columns().end)
    }

    fn measure(&self, rows: Range<usize>, columns: Range<usize>) -> Norm {
        let entries = || columns.clone().flat_map(|j| rows.clone().map(move |i| (i, j)));
        let system = &self.copies[0];
        let distance = |copy: &Matrix| entries().map(|at| (copy[at] - system[at]).powi(2)).sum::<f64>();
        Norm {
            size: entries().map(|at| system[at].powi(2)).sum::<f64>().sqrt(),
            deviation: self.copies[1..].iter().map(distance).fold(0.0, f64::max).sqrt(),
        }
    }

    /// A probe's dependence on the inputs that no output shows yet, and on those and the remaining states.
    pub(crate) fn probe(&self, probe: usize) -> [Norm; 2] {
        [self.input_columns().end, self.state_columns().end]
            .map(|end| self.measure(probe..probe + 1, self.tags + self.rank..end))
    }

    /// A tag's effect on the outputs that the inputs do not reach.
    pub(crate) fn tag(&self, tag: usize) -> Norm {
        self.measure(self.unreached_rows(), tag..tag + 1)
    }

    /// Clears the blocks that are noise, and returns the position of the largest other one.
    fn choose(
        &mut self,
        blocks: impl Iterator<Item = (Range<usize>, Range<usize>)>,
        zero_test: &mut ZeroTest,
    ) -> Option<usize> {
        let mut best: Option<(usize, Norm)> = None;
        for (position, (rows, columns)) in blocks.enumerate() {
            let vector = self.measure(rows.clone(), columns.clone());
            if zero_test.is_zero(vector) {
                zero_test.record(vector);
                self.copies.iter_mut().for_each(|m| m.get_mut(rows.clone(), columns.clone()).fill(0.0));
            } else if best.is_none_or(|(_, largest)| vector.size > largest.size) {
                best = Some((position, vector));
            }
        }
        best.inspect(|&(_, vector)| zero_test.record(vector)).map(|(position, _)| position)
    }

    /// The first half of a step: rotates the outputs so that H is `rank` independent rows above zeros.
    pub(crate) fn compress_inputs(&mut self, zero_test: &mut ZeroTest) {
        let (rows, width) = (self.output_rows(), self.state_columns().end);
        for copy in &mut self.copies[1..] {
            (0..width).for_each(|j| self.random.perturb(&mut copy.col_as_slice_mut(j)[..rows.end]));
        }
        for k in 0..self.rank {
            self.triangulate(k, rows.start + k..rows.end.min(rows.start + k + self.fresh + 1));
        }
        loop {
            let (rows, next) = (self.unreached_rows(), self.tags + self.rank);
            let columns = (next..self.input_columns().end).map(|j| (rows.clone(), j..j + 1));
            let Some(position) = self.choose(columns, zero_test) else { break };
            self.copies.iter_mut().for_each(|m| swap_cols_idx(m.as_mut(), next, next + position));
            self.triangulate(self.rank, rows.clone());
            for m in &mut self.copies {
                eliminate(m, (rows.start, next), 0..self.probes, width);
            }
            self.rank += 1;
        }
    }

    /// Gathers the `rows` of input `k` in the first of them.
    fn triangulate(&mut self, k: usize, rows: Range<usize>) {
        let (j, width) = (self.tags + k, self.state_columns().end);
        let largest = largest(rows.clone(), |i| self.copies[0][(i, j)]);
        for m in &mut self.copies {
            swap_rows_idx(m.get_mut(.., ..width), rows.start, largest);
            let pivot = self.reflector.aim(rows.start, m.col_as_slice(j)[rows.clone()].iter().copied(), 0);
            self.reflector.mix_rows(m, 0..self.tags);
            self.reflector.mix_rows(m, j + 1..width);
            m.col_as_slice_mut(j)[rows.clone()].fill(0.0);
            m[(rows.start, j)] = pivot;
        }
    }

    /// The second half of a step: removes the states that the unreached outputs show, and returns their number.
    pub(crate) fn deflate_states(&mut self, zero_test: &mut ZeroTest) -> usize {
        let (mut rows, mut columns) = (self.unreached_rows(), self.state_columns());
        while let Some(position) = self.choose(rows.clone().map(|i| (i..i + 1, columns.clone())), zero_test) {
            let (row, last) = (rows.end - 1, columns.len() - 1);
            let largest =
                largest(0..last + 1, |k| self.copies[0][(rows.start + position, columns.start + k)]);
            for m in &mut self.copies {
                swap_rows_idx(m.get_mut(.., ..columns.end), rows.start + position, row);
                swap_cols_idx(m.get_mut(..rows.end, ..), columns.start + largest, columns.start + last);
                swap_rows_idx(m.get_mut(.., ..columns.end), self.probes + largest, self.probes + last);
                self.reflector.aim(columns.start, columns.clone().map(|j| m[(row, j)]), last);
                self.reflector.mix_both(m, self.probes, row);
            }
            rows.end -= 1;
            columns.end -= 1;
        }
        self.fresh = self.states - columns.len();
        (self.states, self.outputs) = (columns.len(), self.rank + self.fresh);
        self.fresh
    }

    /// [`system`](Self::system) with the first `rank` inputs holding as many outputs at zero, and their columns
    /// left out. H must be compressed.
    pub(crate) fn nulled(&self, copy: usize) -> Matrix {
        let (n, mut system) = (self.states, self.system(copy).to_owned());
        (0..self.rank).for_each(|k| eliminate(&mut system, (n + k, k), 0..n, self.inputs + n));
        system.get(.., self.rank..).to_owned()
    }
}

/// Subtracts multiples of the pivot's row from `rows`, to clear them in the pivot's column.
fn eliminate(m: &mut Matrix, pivot @ (row, column): (usize, usize), rows: Range<usize>, width: usize) {
    if rows.is_empty() {
        return;
    }
    let cleared = m.col_as_slice(column)[rows.clone()].to_vec();
    m.col_as_slice_mut(column)[rows.clone()].fill(0.0);
    for j in column + 1..width {
        // Only a perturbed copy that has drifted far can have lost its pivot.
        let ratio = if m[pivot] == 0.0 { 0.0 } else { m[(row, j)] / m[pivot] };
        m.col_as_slice_mut(j)[rows.clone()].iter_mut().zip(&cleared).for_each(|(x, c)| *x -= ratio * c);
    }
}
