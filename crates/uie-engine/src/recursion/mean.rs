//! The linear recursion of the mean under gains that are already known, at O(n²) a row.

use std::ops::Range;

use uie_linalg::kernels::{
    OutputGains, Panel, Sink, Source, all_finite, apply, eliminate_in_turn, padded, recur, try_correct,
};
use uie_model::{EstimateError, Record};

use super::factors::Eliminations;
use super::plant::{Layout, Plant};

/// What the mean needs of the step that the gains have just taken.
#[derive(Clone, Copy)]
pub(crate) struct StepGains<'a> {
    pub(super) plant: &'a Plant,
    pub(super) row: usize,
    pub(super) projections: &'a Eliminations,
    pub(super) update: &'a OutputGains,
    /// Whether the row has every output.
    pub(super) is_complete: bool,
    /// Whether the `map` holds the whole step, as it does in steady state.
    pub(super) mapped: bool,
    pub(super) map: &'a Panel,
}

/// The mean of z, with the step's link offset and innovations below it, as [`Layout`] says.
#[derive(Debug, Clone)]
pub(crate) struct Mean {
    layout: Layout,
    /// The result, and a column of scratch.
    columns: Panel,
    scratch: Panel,
    /// `[constants; u of the step before]`.
    carried: Vec<f64>,
    /// A sample with zeros for its NaNs; or what each elimination found.
    found: Vec<f64>,
    /// `[u; y]`, for composing.
    sample: Vec<f64>,
}

impl Mean {
    /// A mean that takes the drift and the start from this column of the constants.
    pub(crate) fn new(layout: Layout, constant: usize) -> Self {
        let (m, p) = (layout.sizes.inputs, layout.sizes.outputs);
        let carried = (0..layout.constants + m).map(|k| f64::from(k == constant)).collect();
        let (columns, scratch) = (Panel::zeros(layout.height, 2), Panel::zeros(layout.height, 2));
        Self {
            layout,
            columns,
            scratch,
            carried,
            found: vec![0.0; layout.size.max(p)],
            sample: vec![0.0; m + p],
        }
    }

    pub(super) fn reset(&mut self) {
        self.columns.block_mut(0..1).clear();
    }

    #[inline]
    pub(super) fn all(&self) -> &[f64] {
        self.columns.column(0)
    }

    /// `[constants; u]` of the last step.
    pub(super) fn carried(&self) -> &[f64] {
        &self.carried
    }

    #[inline]
    pub(crate) fn innovations(&self) -> &[f64] {
        &self.all()[self.layout.output_row..][..self.layout.sizes.outputs]
    }

    /// Takes the sample that `gains` has just advanced over.
    #[inline]
    pub(crate) fn step(
        &mut self,
        gains: StepGains<'_>,
        outputs: &[f64],
        inputs: &[f64],
    ) -> Result<(), EstimateError> {
        let is_finite =
            if gains.mapped { self.map(gains, outputs, inputs) } else { self.replay(gains, outputs, inputs) };
        self.carry(inputs, gains, is_finite)
    }

    /// Undoes the last step, which started from this `state` after these `inputs`. A step on the steady map has left
    /// its state in the scratch.
    pub(super) fn take_back(&mut self, state: Option<&[f64]>, inputs: &[f64]) {
        let size = self.layout.size;
        let state = state.unwrap_or(&self.scratch.column(0)[..size]);
        let column = self.columns.column_mut(0);
        column.fill(0.0);
        column[..size].copy_from_slice(state);
        self.carried[self.layout.constants..].copy_from_slice(inputs);
    }

    /// A step on the steady gains. Returns whether z is finite.
    #[inline]
    fn map(&mut self, gains: StepGains<'_>, outputs: &[f64], inputs: &[f64]) -> bool {
        let outputs = if gains.is_complete {
            outputs
        } else {
            self.found
                .iter_mut()
                .zip(outputs)
                .for_each(|(kept, &y)| *kept = if y.is_nan() { 0.0 } else { y });
            &self.found[..outputs.len()]
        };
        let last = &self.columns.column(0)[..self.layout.size];
        apply(self.scratch.column_mut(0), gains.map.all(), &[&self.carried, inputs, outputs, last]);
        std::mem::swap(&mut self.columns, &mut self.scratch);
        self.is_finite()
    }

    /// Once a number has overflowed it reaches all of z, so looking now and then is enough.
    #[inline]
    fn is_finite(&self) -> bool {
        all_finite(&self.all()[..self.layout.size])
    }

    #[inline]
    fn carry(&mut self, inputs: &[f64], gains: StepGains<'_>, is_finite: bool) -> Result<(), EstimateError> {
        if !inputs.is_empty() {
            self.carried[self.layout.constants..].copy_from_slice(inputs);
        }
        if is_finite { Ok(()) } else { Err(EstimateError::Diverged { row: gains.row }) }
    }

    /// Takes `rows`, which `gains` has just skipped, and writes the results to `sinks`.
    pub(crate) fn sweep(
        &mut self,
        gains: StepGains<'_>,
        record: &Record,
        rows: Range<usize>,
        sinks: &mut [Sink<'_>],
    ) -> Result<(), EstimateError> {
        let (m, p) = (self.layout.sizes.inputs, self.layout.sizes.outputs);
        let constants = Source::constant(&self.carried[..self.layout.constants]);
        let map = gains.map.all();
        let count = rows.len();
        let outputs = Source::rows(&record.all_outputs()[rows.start * p..], p);
        let inputs = |row: usize| Source::rows(&record.all_inputs()[row * m..], m);
        let all = [constants, inputs(rows.start - 1), inputs(rows.start), outputs];
        let fewer = [constants, outputs];
        recur(&mut self.columns, map, count, if m > 0 { &all } else { &fewer }, sinks);
        self.carry(record.inputs(rows.end - 1), gains, self.is_finite())
    }

    /// Repeats on the mean what the step did to the columns of F. Returns whether z is finite.
    #[inline]
    fn replay(&mut self, gains: StepGains<'_>, outputs: &[f64], inputs: &[f64]) -> bool {
        let transition = &gains.plant.transition(gains.row).matrix;
        let observation = &gains.plant.observation;
        let mean = self.columns.column_mut(0);
        let update = gains.update;
        let fused = gains.projections.rows.is_empty()
            && try_correct(mean, transition, &self.carried, observation, inputs, outputs, update);
        fused || self.replay_generally(gains, outputs, inputs)
    }

    fn replay_generally(&mut self, gains: StepGains<'_>, outputs: &[f64], inputs: &[f64]) -> bool {
        let Layout { size, output_row, .. } = self.layout;
        let plant = gains.plant;
        let update = gains.update;
        let result = self.scratch.column_mut(0);
        let transition = plant.transition(gains.row).matrix.all();
        apply(result, transition, &[&self.carried, &self.columns.column(0)[..size]]);
        if self.layout.link_row.is_some() {
            result[padded(size)..output_row].fill(0.0);
        }
        gains.projections.apply(result, &mut self.found);
        let (state, residual) = result.split_at_mut(output_row);
        apply(residual, plant.observation.all(), &[inputs, &state[..size]]);
        residual.iter_mut().zip(outputs).for_each(|(predicted, y)| *predicted -= y);
        eliminate_in_turn(result, update.columns.block(0..update.rows.len()), &update.rows, &mut self.found);
        let diffuse = update.diffuse();
        for (k, &row) in update.rows.iter().enumerate() {
            result[row] = if k < diffuse { f64::NAN } else { -self.found[k] * update.whitening[k - diffuse] };
        }
        std::mem::swap(&mut self.columns, &mut self.scratch);
        self.is_finite()
    }

    /// Fills `map` with the step as a matrix on `[constants; u before; u; y; z before]`.
    pub(super) fn compose(&mut self, gains: StepGains<'_>, map: &mut Panel) {
        let mut sample = std::mem::take(&mut self.sample);
        let Layout { sizes, size, output_row, .. } = self.layout;
        for j in 0..map.width() {
            let all =
                self.carried.iter_mut().chain(&mut sample).chain(&mut self.columns.column_mut(0)[..size]);
            all.enumerate().for_each(|(k, entry)| *entry = f64::from(k == j));
            let (inputs, outputs) = sample.split_at(sizes.inputs);
            self.replay(gains, outputs, inputs);
            map.column_mut(j).copy_from_slice(self.all());
            for missing in
                (output_row..output_row + sizes.outputs).filter(|row| !gains.update.rows.contains(row))
            {
                map[(missing, j)] = f64::NAN;
            }
        }
        self.sample = sample;
    }
}
