//! The measurement update of F and N.
//!
//! Outputs that see δ make the diffuse update, by elimination. The others make a square-root Kalman update, by one
//! Householder reflection each. Both cost O(n²) an output.

use uie_linalg::kernels::{
    OutputGains, eliminate, eliminate_by_size, extend_with_product, normalize, padded, row_norms,
    triangularize, try_condition, try_diffuse_update,
};

use super::deviations::Deviations;
use super::factors::{Factors, clear_rounding};
use super::plant::{Echelon, Layout};
use super::{Plant, diffuse_tolerance};

/// With singular R, a deviation that falls to this share of the terms behind it is taken as zero.
const EXACT: f64 = 1e-12;

/// An output that has no noise left to explain.
pub(super) struct ExactOutput(pub(super) usize);

/// The observed outputs in the order in which they are taken, with their gains. The first ones are diffuse: each
/// fixes a direction of δ. The rest have innovations, and make an ordinary square-root update.
#[derive(Debug, Clone)]
pub(super) struct Update {
    /// The rows of the outputs that the sample has.
    pub(super) observed: Vec<usize>,
    /// The same rows, in order, with their gains.
    pub(super) gains: OutputGains,
    /// A factor of the observed outputs' noise, in echelon form with the diffuse ones first.
    sensor: Echelon,
    /// The innovating rows for which `sensor` holds, unless it `is_stale`.
    arranged: Vec<usize>,
    is_stale: bool,
    norms: [Vec<f64>; 2],
}

impl Update {
    pub(super) fn new(layout: &Layout) -> Self {
        let p = layout.sizes.outputs;
        Self {
            observed: Vec::with_capacity(p),
            gains: OutputGains::new(layout.height, p),
            sensor: Echelon::new(layout.height, p),
            arranged: Vec::with_capacity(p),
            is_stale: true,
            norms: [vec![0.0; padded(layout.size)], vec![0.0; padded(layout.size)]],
        }
    }

    /// Says which outputs the samples have from now on.
    pub(super) fn observe(&mut self, rows: impl Iterator<Item = usize>) {
        self.observed.clear();
        self.observed.extend(rows);
        self.is_stale = true;
    }

    /// Conditions `factors`, and measures its `deviations`. Returns whether they are finite.
    #[inline]
    pub(super) fn apply(
        &mut self,
        plant: &Plant,
        factors: &mut Factors,
        deviations: &mut Deviations,
    ) -> Result<bool, ExactOutput> {
        if self.is_stale || plant.sensor_is_new || !self.try_same_order(plant, factors) {
            self.choose_order(plant, factors);
        }
        let all = factors.columns.start - self.gains.diffuse()..factors.columns.end;
        let fused = !plant.singular_sensor_noise
            && self.sensor.leads.len() == self.gains.rows.len()
            && try_condition(
                factors.proper.block_mut(all.clone()),
                plant.state_observation(),
                &self.sensor.columns,
                &mut self.gains,
                deviations.norms_mut(),
            );
        if fused {
            factors.columns = all;
            deviations.judge(factors.n(), &plant.weights.states);
            return Ok(true);
        }
        self.condition(plant, factors)?;
        Ok(deviations.measure(factors.f(), factors.n(), &plant.weights.states))
    }

    /// Repeats the diffuse update with the outputs of the last step, if they fix all of δ and are still the best for it.
    #[inline]
    fn try_same_order(&mut self, plant: &Plant, factors: &mut Factors) -> bool {
        let observation = plant.state_observation();
        let weights = &plant.weights.outputs;
        let holds = factors.diffuse_rank == self.gains.diffuse()
            && (factors.diffuse_rank == 0
                || try_diffuse_update(
                    factors.n(),
                    observation,
                    weights,
                    diffuse_tolerance(),
                    &mut self.gains,
                ));
        if holds {
            factors.diffuse_rank = 0;
        }
        holds
    }

    fn choose_order(&mut self, plant: &Plant, factors: &mut Factors) {
        self.gains.rows.clone_from(&self.observed);
        let diffuse = if factors.diffuse_rank > 0 { self.diffuse_update(plant, factors) } else { 0 };
        let innovating = &self.gains.rows[diffuse..];
        if self.is_stale || plant.sensor_is_new || !innovating.iter().eq(&self.arranged) {
            self.gains.whitening.resize(innovating.len(), 0.0);
            self.arranged.clear();
            self.arranged.extend(innovating);
            self.arrange_sensor_noise(plant, factors);
        }
    }

    /// An output that sees δ says nothing of ξ: it only gives one direction of δ a value. Eliminating with
    /// complete pivoting finds as many such outputs as the rank of their rows of N, and returns that number.
    #[inline]
    fn diffuse_update(&mut self, plant: &Plant, factors: &mut Factors) -> usize {
        let (output_row, all) = (plant.layout.output_row, 0..factors.diffuse_rank);
        extend_with_product(factors.diffuse.block_mut(all.clone()), output_row, plant.state_observation());
        let diffuse = eliminate_by_size(
            factors.diffuse.block_mut(all),
            &mut self.gains.rows,
            (output_row, &plant.weights.outputs),
            diffuse_tolerance(),
            self.gains.columns.all_mut(),
        );
        factors.diffuse_rank -= diffuse;
        (0..factors.diffuse_rank)
            .for_each(|j| clear_rounding(factors.diffuse.column_mut(j), &plant.weights.states));
        diffuse
    }

    /// With the diffuse outputs first, eliminating them leaves the other outputs' noise in echelon form.
    fn arrange_sensor_noise(&mut self, plant: &Plant, factors: &mut Factors) {
        let all = plant.sensor.block();
        let Echelon { columns, leads } = &mut self.sensor;
        columns.block_mut(0..all.width()).copy_from(all);
        leads.clone_from(&plant.sensor.leads);
        if self.gains.rows.len() < plant.layout.sizes.outputs || !self.gains.rows.is_sorted() {
            let block = columns.block_mut(0..all.width());
            triangularize(block, &[], &self.gains.rows, plant.layout.height, false, &mut factors.pivots);
            leads.clear();
            leads.extend(factors.pivots.iter().map(|pivot| pivot.row));
        }
        self.is_stale = false;
    }

    /// The update of F at any size and rank.
    fn condition(&mut self, plant: &Plant, factors: &mut Factors) -> Result<(), ExactOutput> {
        let Layout { size, output_row, height, .. } = plant.layout;
        let (diffuse, innovating) = self.gains.rows.split_at(self.gains.diffuse());
        let f = factors.columns.clone();
        let sources = self.sensor.leads.len();
        let mixed = self.sensor.leads.iter().take_while(|lead| diffuse.contains(lead)).count();
        let (all, dense) = (f.start - sources..f.end, f.start - mixed..f.end);
        factors.proper.block_mut(all.start..dense.start).copy_from(self.sensor.columns.block(mixed..sources));
        factors.proper.block_mut(dense.start..f.start).copy_from(self.sensor.columns.block(0..mixed));
        extend_with_product(factors.proper.block_mut(f), output_row, plant.state_observation());
        if plant.singular_sensor_noise {
            row_norms(&mut self.norms[0], factors.f());
        }
        for (k, &row) in diffuse.iter().enumerate() {
            eliminate(factors.proper.block_mut(dense.clone()), row, self.gains.columns.column(k));
        }
        let Factors { proper, pivots, columns, .. } = &mut *factors;
        let leads = &self.sensor.leads[mixed..];
        let used = triangularize(proper.block_mut(all.clone()), leads, innovating, height, false, pivots);
        *columns = all.start + used..all.end;
        for (k, &row) in innovating.iter().enumerate() {
            let output = row - output_row;
            let pivot = pivots.get(k).filter(|pivot| pivot.row == row).ok_or(ExactOutput(output))?;
            let column = proper.column(all.start + pivot.column);
            let terms =
                (0..size).map(|j| plant.state_observation().column(j)[output].abs() * self.norms[0][j]);
            if plant.singular_sensor_noise && column[row] <= EXACT * terms.sum::<f64>() {
                return Err(ExactOutput(output));
            }
            self.gains.whitening[k] = column[row].recip();
            normalize(self.gains.columns.column_mut(diffuse.len() + k), column, row);
        }
        if plant.singular_sensor_noise {
            self.clear_exact_states(size, factors);
        }
        Ok(())
    }

    /// What a noiseless sensor leaves of a state's deviation is rounding, and must not pass for information.
    fn clear_exact_states(&mut self, size: usize, factors: &mut Factors) {
        let [before, after] = &mut self.norms;
        row_norms(after, factors.f());
        for row in (0..size).filter(|&row| after[row] <= EXACT * before[row]) {
            factors.columns.clone().for_each(|j| factors.proper[(row, j)] = 0.0);
        }
    }
}
