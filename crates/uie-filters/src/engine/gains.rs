//! The part of the forward pass that does not depend on the measured values.

use uie_linalg::View;
use uie_linalg::kernels::{Panel, eliminate, extend_with_product, padded, row_norms, triangularize};
use uie_model::EstimateError;

use super::plant::{Echelon, Layout};
use super::settling::Settling;
use super::spread::{Deviations, Eliminations, Spread, Step, clear_rounding};
use super::{Mean, Plant, unknown_tolerance};

/// With singular R, a deviation that falls to this share of the terms behind it is taken as zero.
const EXACT: f64 = 1e-12;

/// Multiplying a gain K into the transition rounds the loop by about ε·K², where forming the innovation first does not.
const LARGEST_MAPPED_GAIN: f64 = 1e3;

/// F, N and the gains after each sample. On a time-invariant model they settle, and then stand still until
/// another set of outputs is missing.
#[derive(Debug, Clone)]
pub(crate) struct Gains {
    pub(crate) plant: Plant,
    /// The number of samples taken.
    pub(super) steps: usize,
    pub(super) spread: Spread,
    pub(super) deviations: Deviations,
    /// The rows of z that the noise reaches.
    driven: Vec<usize>,
    /// The rows of the outputs that the last sample had, and their noise.
    observed: Vec<usize>,
    sensor: Echelon,
    /// Those of them that fixed no direction of δ, and so have an innovation.
    innovating: Vec<usize>,
    /// One for each observed output, the innovating ones last.
    pub(super) updates: Eliminations,
    /// One over the deviation of each innovation.
    pub(super) whitening: Vec<f64>,
    norms: [Vec<f64>; 2],
    settling: Settling,
    settled: bool,
    /// Whether the gains have settled, and are small enough for the map to stand in for them.
    pub(super) mapped: bool,
    /// Once settled, a whole step of the mean as one matrix.
    pub(super) map: Panel,
    scratch: Option<Box<Mean>>,
}

impl Gains {
    pub(crate) fn new(plant: Plant) -> Self {
        let Layout { sizes, size, constants, link_row, height, .. } = plant.layout;
        let (p, unknown) = (sizes.outputs, sizes.states..sizes.estimated());
        let mut gains = Self {
            steps: 0,
            spread: Spread::new(plant.weights.states.clone(), height, link_row, p),
            deviations: Deviations::new(sizes.estimated()),
            driven: (0..size).filter(|row| !(plant.always_unknown && unknown.contains(row))).collect(),
            observed: Vec::with_capacity(p),
            sensor: Echelon::new(height, p),
            innovating: Vec::with_capacity(p),
            updates: Eliminations::new(height, p),
            whitening: Vec::with_capacity(p),
            norms: [vec![0.0; padded(size)], vec![0.0; padded(size)]],
            settling: Settling::new(size),
            settled: false,
            mapped: false,
            map: Panel::zeros(height, constants + 2 * sizes.inputs + p + size),
            scratch: Some(Box::new(Mean::new(plant.layout, 0))),
            plant,
        };
        gains.reset();
        gains
    }

    /// Settles sooner and less exactly, which a search for a likelihood's maximum can afford.
    pub(crate) fn with_settling_tolerance(mut self, tolerance: f64) -> Self {
        self.settling.tolerance = tolerance;
        self
    }

    /// Takes the full recursion at every step.
    pub(crate) fn never_settle(&mut self) {
        self.settling.tolerance = f64::NAN;
    }

    pub(crate) fn reset(&mut self) {
        (self.steps, self.settled, self.mapped) = (0, false, false);
        self.spread.restart(0, 0);
    }

    /// Takes a sample, of which only the places of the NaNs matter. Returns whether the gains are new.
    #[inline]
    pub(crate) fn advance(&mut self, outputs: &[f64]) -> Result<bool, EstimateError> {
        let first = self.plant.layout.output_row;
        let present = || outputs.iter().enumerate().filter(|(_, y)| !y.is_nan()).map(|(i, _)| first + i);
        let same_outputs = self.steps > 0
            && if self.is_complete() {
                !any_missing(outputs)
            } else {
                present().eq(self.observed.iter().copied())
            };
        if same_outputs && self.settled {
            self.steps += 1;
            return Ok(false);
        }
        if !same_outputs {
            self.observed.clear();
            self.observed.extend(present());
        }
        self.recompute(same_outputs).map(|()| true)
    }

    #[inline]
    pub(super) fn is_complete(&self) -> bool {
        self.observed.len() == self.plant.layout.sizes.outputs
    }

    /// How many of the rows at the head of `outputs` the settled [`map`](Self::map) serves as they are.
    pub(crate) fn settled_rows(&self, outputs: &[f64]) -> usize {
        if !(self.mapped && self.is_complete()) {
            return 0;
        }
        let whole =
            outputs.chunks(64).take_while(|chunk| !any_missing(chunk)).map(<[f64]>::len).sum::<usize>();
        (whole + outputs[whole..].iter().take_while(|y| !y.is_nan()).count()) / self.observed.len()
    }

    /// Passes over rows that [`settled_rows`](Self::settled_rows) counted.
    pub(crate) fn skip(&mut self, rows: usize) {
        self.steps += rows;
    }

    /// A factor of the covariance of `[x, d]`.
    #[inline]
    pub(super) fn factor(&self) -> View<'_> {
        self.spread.f().view(0..self.plant.layout.sizes.estimated())
    }

    /// The logarithm of each output's innovation deviation, or 0 where it has no innovation.
    pub(crate) fn log_deviations(&self, logs: &mut [f64]) {
        logs.fill(0.0);
        for (row, weight) in self.innovating.iter().zip(&self.whitening) {
            logs[row - self.plant.layout.output_row] = -weight.ln();
        }
    }

    fn recompute(&mut self, same_outputs: bool) -> Result<(), EstimateError> {
        let row = self.steps;
        self.plant.read(row)?;
        if !same_outputs {
            self.settling.restart();
        }
        if !same_outputs || self.plant.noise_varies() {
            self.select_sensor_noise();
        }
        self.predict();
        self.update()?;
        self.steps += 1;
        if !self.deviations.measure(self.spread.f(), self.spread.n(), &self.plant.weights.states) {
            return Err(EstimateError::Diverged { row });
        }
        (self.settled, self.mapped) = (false, false);
        if self.plant.is_invariant() && self.settling.has_settled(self.spread.f(), self.spread.n()) {
            self.settle();
        }
        Ok(())
    }

    pub(crate) fn is_settled(&self) -> bool {
        self.settled
    }

    /// Holds the gains of a time-invariant model where they are.
    pub(crate) fn settle(&mut self) {
        (self.settled, self.mapped) = (true, self.compose_map() <= LARGEST_MAPPED_GAIN);
    }

    /// Returns the largest gain from an output to z, without units.
    pub(super) fn compose_map(&mut self) -> f64 {
        let (mut map, mut scratch) =
            (std::mem::replace(&mut self.map, Panel::zeros(0, 0)), self.scratch.take());
        scratch.iter_mut().for_each(|mean| mean.compose(self, &mut map));
        (self.map, self.scratch) = (map, scratch);
        let Layout { sizes, size, constants, .. } = self.plant.layout;
        let first = constants + 2 * sizes.inputs;
        self.plant.weights.largest_gain(self.map.block(first..first + sizes.outputs).view(0..size))
    }

    /// A factor of the part of R that belongs to the observed outputs.
    fn select_sensor_noise(&mut self) {
        let (all, height) = (self.plant.sensor.block(), self.plant.layout.height);
        self.sensor.columns.block_mut(0..all.width()).copy_from(all);
        self.sensor.leads.clone_from(&self.plant.sensor.leads);
        if !self.is_complete() {
            triangularize(
                self.sensor.columns.block_mut(0..all.width()),
                &[],
                &self.observed,
                height,
                false,
                &mut self.spread.pivots,
            );
            self.sensor.leads.clear();
            self.sensor.leads.extend(self.spread.pivots.iter().map(|pivot| pivot.row));
        }
    }

    fn predict(&mut self) {
        let Layout { sizes, size, constants, .. } = self.plant.layout;
        let (transition, first_state) = (self.plant.transition(self.steps), constants + sizes.inputs);
        self.spread.propagate(&Step {
            matrix: transition.matrix.block(first_state..first_state + size),
            noise: transition.noise.block(),
            leads: &transition.noise.leads,
            unknown: transition.unknown.all(),
            rows: &self.driven,
        });
        if self.plant.always_unknown {
            self.spread.add_unknown_entries(sizes.states..sizes.estimated());
        }
    }

    /// Conditions on the observed outputs: first those that fix a direction of δ, then an ordinary
    /// square-root update on the rest.
    fn update(&mut self) -> Result<(), EstimateError> {
        let Layout { output_row, height, .. } = self.plant.layout;
        let f = self.spread.columns.clone();
        let all = f.start - self.sensor.leads.len()..f.end;
        self.spread.known.block_mut(all.start..f.start).copy_from(self.sensor.block());
        extend_with_product(self.spread.known.block_mut(f), output_row, self.plant.observation.all());
        if self.plant.singular_sensor_noise {
            row_norms(&mut self.norms[0], self.spread.f());
        }
        self.updates.rows.clear();
        self.innovating.clone_from(&self.observed);
        if self.spread.unknowns > 0 {
            self.fix_unknowns(&all);
        }
        let leads = if self.updates.rows.is_empty() { self.sensor.leads.as_slice() } else { &[] };
        let Spread { known, pivots, columns, .. } = &mut self.spread;
        let used =
            triangularize(known.block_mut(all.clone()), leads, &self.innovating, height, false, pivots);
        *columns = all.start + used..all.end;
        self.whitening.clear();
        for (k, &row) in self.innovating.iter().enumerate() {
            let exact = || EstimateError::ExactOutput { row: self.steps, output: row - output_row };
            let Some(pivot) = pivots.get(k).filter(|pivot| pivot.row == row) else { return Err(exact()) };
            let column = known.column(all.start + pivot.column);
            if self.plant.singular_sensor_noise {
                let terms = (0..self.plant.layout.size)
                    .map(|j| self.plant.observation[(row - output_row, j)].abs() * self.norms[0][j]);
                if column[row] <= EXACT * terms.sum::<f64>() {
                    return Err(exact());
                }
            }
            self.whitening.push(column[row].recip());
            self.updates.push(row, column);
        }
        if self.plant.singular_sensor_noise {
            self.clear_exact_states();
        }
        Ok(())
    }

    /// An output that sees δ says nothing of ξ: it only gives one direction of δ a value. Eliminating with
    /// complete pivoting finds as many such outputs as the rank of their rows of N.
    fn fix_unknowns(&mut self, known: &std::ops::Range<usize>) {
        let (output_row, weights, spread) =
            (self.plant.layout.output_row, &self.plant.weights, &mut self.spread);
        extend_with_product(
            spread.unknown.block_mut(0..spread.unknowns),
            output_row,
            self.plant.observation.all(),
        );
        while spread.unknowns > 0 {
            let mut best = (None, unknown_tolerance());
            for j in 0..spread.unknowns {
                let column = spread.unknown.column(j);
                for (place, &row) in self.innovating.iter().enumerate() {
                    let size = column[row].abs() * weights.outputs[row - output_row];
                    if size > best.1 {
                        best = (Some((place, j)), size);
                    }
                }
            }
            let Some((place, j)) = best.0 else { break };
            let row = self.innovating.remove(place);
            let pivot = self.updates.push(row, spread.unknown.column(j));
            spread.unknowns -= 1;
            spread.unknown.swap_columns(j, spread.unknowns);
            eliminate(spread.unknown.block_mut(0..spread.unknowns), row, pivot);
            eliminate(spread.known.block_mut(known.clone()), row, pivot);
        }
        (0..spread.unknowns).for_each(|j| clear_rounding(spread.unknown.column_mut(j), &weights.states));
    }

    /// What a noiseless sensor leaves of a state's deviation is rounding, and must not pass for information.
    fn clear_exact_states(&mut self) {
        let [before, after] = &mut self.norms;
        row_norms(after, self.spread.f());
        for row in (0..self.plant.layout.size).filter(|&row| after[row] <= EXACT * before[row]) {
            self.spread.columns.clone().for_each(|j| self.spread.known[(row, j)] = 0.0);
        }
    }
}

#[inline]
fn any_missing(outputs: &[f64]) -> bool {
    outputs.iter().fold(false, |missing, y| missing | y.is_nan())
}
