//! Inputs of which nothing is assumed, as under `umv`, in the covariance form.
//!
//! Each row's input joins the diffuse δ, whose effect on ζ is X. The proper filter runs as if δ were zero, and its
//! innovations are a regression on δ. The directions that they fix join the covariance at once, and the others wait for
//! a later row (de Jong's collapse, in "The Diffuse Kalman Filter"). With r entries in δ a row costs O(n²·r).

use uie_linalg::kernels::{Panel, Rotated, eliminate_by_size, load, rotate_in};
use uie_linalg::{Matrix, View};

use super::Stop;
use super::step::Update;
use super::system::System;
use crate::recursion::diffuse_tolerance;

/// δ may hold the inputs of so many rows.
pub(super) const LONGEST_DELAY: usize = 4;
/// A direction that shrinks to less than this in a row magnifies its rounding too much to tell whether a sensor sees it.
const LEAST_SIZE: f64 = 1e-3;

pub(super) struct Diffuse {
    /// X.
    pub(super) effect: Panel,
    /// That of the inputs of one row, each in the plant's unit.
    inputs: Panel,
}

/// What a row's samples make of δ. With R the triangle of the regression, the error of its estimate is R⁻¹·η.
pub(super) struct Collapse {
    /// The effects of the standard normal η on δ and on the whitened innovations.
    fixed: Matrix,
    seen: Matrix,
    /// R times the estimate.
    pub(super) estimate: Matrix,
    /// The effect on δ of what is left of it.
    rest: Matrix,
    /// The true ones, with NaN for a sample that δ uses up.
    pub(super) innovations: Vec<f64>,
}

/// The columns of a matrix after elimination with complete pivoting, each above the combination that gives it.
struct Elimination {
    /// The rows, with those of the pivots first.
    order: Vec<usize>,
    pivots: Matrix,
    /// The combinations that leave nothing.
    null: Matrix,
}

impl Elimination {
    fn new(matrix: View<'_>, weights: &[f64], tolerance: f64) -> Self {
        let (rows, count) = matrix.shape();
        let (mut block, mut pivots) = (Panel::zeros(rows + count, count), Panel::zeros(rows + count, rows));
        load(block.all_mut(), 0, matrix);
        (0..count).for_each(|j| block[(rows + j, j)] = 1.0);
        let mut order: Vec<usize> = (0..rows).collect();
        let rank = eliminate_by_size(block.all_mut(), &mut order, (0, weights), tolerance, pivots.all_mut());
        Self {
            order,
            pivots: pivots.block(0..rank).view(0..rows + count).to_owned(),
            null: block.block(0..count - rank).view(rows..rows + count).to_owned(),
        }
    }
}

impl Diffuse {
    /// From the `effect` on z of what is still unknown before a row.
    pub(super) fn new(system: &System, effect: View<'_>) -> Self {
        let (sizes, weights) = (system.plant.layout.sizes, &system.plant.weights.states);
        let unit = |i: usize, j: usize| f64::from(i == sizes.states + j) / weights[i];
        let inputs = Panel::product(
            &system.inverse,
            Matrix::from_fn(system.size, sizes.unknown_inputs, unit).as_ref(),
        );
        let mut effect = Panel::product(&system.inverse, effect);
        effect.append(&inputs);
        Self { effect, inputs }
    }

    /// Regresses the proper filter's `innovations` of row `k` on δ.
    pub(super) fn regress(
        &self,
        system: &System,
        update: &Update,
        innovations: &[f64],
        k: usize,
    ) -> Result<Collapse, Stop> {
        let (size, p, units) = (system.size, system.outputs, &system.plant.weights);
        // Ranks are decided in the plant's units, as the square-root recursion does.
        let weight = |i: usize| Some(units.outputs[i] / update.whitening[(i, i)]).filter(|w| w.is_finite());
        let weights: Vec<f64> = (0..p).map(|i| weight(i).unwrap_or(0.0)).collect();
        let regressors = Panel::product(&update.whitened, self.effect.view(size));
        let Elimination { order, pivots, null } =
            Elimination::new(regressors.view(p), &weights, diffuse_tolerance());

        let rank = pivots.ncols();
        let (mut triangle, mut equations) = (Panel::zeros(rank + 1, rank), Panel::zeros(rank + 1, p));
        for (place, &i) in order.iter().enumerate() {
            (0..rank).for_each(|j| equations[(j, place)] = pivots[(i, j)]);
            equations[(rank, place)] = innovations[i];
        }
        rotate_in(&mut triangle, &mut equations, &mut vec![Rotated::default(); p]);
        let mut innovations = vec![f64::NAN; p];
        (rank..p).for_each(|place| innovations[order[place]] = equations[(rank, place)]);
        let mut effects = pivots;
        triangle.square().solve_lower_triangular_in_place(effects.as_mut().transpose_mut());

        let rest = self.in_echelon_form(system, null).ok_or(Stop::Declined(k))?;
        let (seen, fixed) = effects.split_at_row(p);
        let estimate = triangle.all().view(rank..rank + 1).transpose().to_owned();
        Ok(Collapse { fixed: fixed.to_owned(), seen: seen.to_owned(), estimate, rest, innovations })
    }

    /// Another basis of these `combinations` of δ, whose effects on z have unit size and stay apart.
    fn in_echelon_form(&self, system: &System, combinations: Matrix) -> Option<Matrix> {
        let (size, count, weights) = (system.size, combinations.ncols(), &system.plant.weights.states);
        if count == 0 {
            return Some(combinations);
        }
        let in_plant =
            Panel::product(&system.basis, Panel::product(&self.effect, combinations.as_ref()).view(size));
        let Elimination { order, pivots, .. } = Elimination::new(in_plant.view(size), weights, LEAST_SIZE);
        let basis = |i: usize, j: usize| pivots[(size + i, j)] / weights[order[j]];
        (pivots.ncols() == count && count <= LONGEST_DELAY * self.inputs.width())
            .then(|| combinations * Matrix::from_fn(count, count, basis))
    }

    /// Moves on to the next row, with its inputs.
    pub(super) fn advance(&mut self, system: &System) {
        let mut next = Panel::zeros(system.size, 0);
        system.advance(&self.effect, &mut next);
        next.append(&self.inputs);
        self.effect = next;
    }
}

impl Collapse {
    /// Of a quantity with this `gain` on the innovations. Its `effect` is that of δ, and becomes that of the rest of δ.
    /// Returns the effect of η.
    pub(super) fn apply(&self, effect: &mut Panel, gain: &Panel) -> Panel {
        effect.set_width(self.fixed.nrows());
        let mut error = Panel::product(effect, self.fixed.as_ref());
        error.add_product(-1.0, gain, self.seen.as_ref());
        *effect = Panel::product(effect, self.rest.as_ref());
        error
    }
}
