//! The observers of Lungu and Lungu's "Full-Order Observer Design for Linear Systems with Unknown Inputs",
//! which need the matching condition.
//!
//! The paper has H = 0. Here the part of d that H shows is first replaced by `H⁺(y − C·x − D·u)`, which leaves
//! a plant of the paper's kind that is also driven by y. Each design costs O(n³).

pub(crate) mod lungu;
pub(crate) mod sliding;

use uie_linalg::RankPolicy;

use crate::algebra::{Subspaces, identity};
use crate::design::Family;
use crate::gain::Pair;
use crate::plant::Plant;
use crate::realization::{Realization, Saved};
use crate::runtime::{Gaps, Hold, Instant, Layout, Observer, StepMap, StepRule};
use crate::task::Task;
use crate::{Design, Matrix, Result, Sampling};

/// With ỹ = y − D·u, and ν the coordinates of the rest of d:
///
/// ```text
/// x⁺ = a·x + B·u + driven·ỹ + g·ν        clean·ỹ = clean·C·x        f·C·g = I        blind·C·g = 0
/// ```
#[derive(Debug, Clone)]
pub(crate) struct Matched {
    plant: Plant,
    h_pinv: Matrix,
    a: Matrix,
    driven: Matrix,
    /// The combinations of outputs that H does not reach.
    clean: Matrix,
    /// Those of them that ν does not reach in one step either.
    blind: Matrix,
    /// `d = H⁺(ỹ − C·x) + directions·ν`.
    directions: Matrix,
    g: Matrix,
    /// The paper's (CD)⁺.
    f: Matrix,
    /// The paper's M = −E = D(CD)⁺.
    m: Matrix,
    /// The paper's P = I − M·C, which projects along g.
    p: Matrix,
    hidden: Vec<usize>,
}

impl Matched {
    fn new(task: &Task) -> Result<Self> {
        let plant = task.plant.clone();
        let direct = task.structure.rank_at_lag(0);
        let h = Subspaces::with_rank(plant.h.as_ref(), direct)?;
        let (h_pinv, clean, rest) = (h.pinv(), h.annihilator(), h.null_space());
        let cg = &clean * &plant.c * &plant.g * &rest;
        let cg = Subspaces::with_rank(cg.as_ref(), task.structure.rank_at_lag(1) - direct)?;
        let driven = &plant.g * &h_pinv;
        let directions = rest * cg.row_space();
        let g = &plant.g * &directions;
        let f = cg.row_space().transpose() * cg.pinv() * &clean;
        let a = &plant.a - &driven * &plant.c;
        let m = &g * &f;
        let blind = cg.annihilator() * &clean;
        let p = identity(a.nrows()) - &m * &plant.c;
        let hidden = task.hidden_inputs()?;
        Ok(Self { plant, h_pinv, a, driven, clean, blind, directions, g, f, m, p, hidden })
    }

    /// The observer of `z = t·x` for `x = v·z + m·ỹ`, with the output injection `gain`.
    fn observer_of(&self, t: Matrix, v: Matrix, m: Matrix, gain: &Matrix) -> Realization {
        let moved = &t * &self.a - gain * &self.plant.c;
        let l = &t * &self.driven + gain + &moved * &m;
        let (j, k) = (&t * &self.plant.b, &self.plant.b * 0.0);
        Realization { n: moved * &v, l, j, t, v, m, k, depth: 0 }
    }

    /// (7) and (8): `N = P·A − K·C`, for a gain K on the clean outputs.
    fn full_order(&self, gain: &Matrix) -> Realization {
        self.observer_of(self.p.clone(), identity(self.a.nrows()), self.m.clone(), &(gain * &self.clean))
    }

    fn full_order_pair<'a>(&self, task: &'a Task) -> Result<Pair<'a>> {
        Pair::new(task, &(&self.p * &self.a), &(&self.clean * &self.plant.c))
    }

    /// (9).
    pub(crate) fn oreilly(&self, task: &Task) -> Result<Realization> {
        Ok(self.full_order(&self.full_order_pair(task)?.gain()?))
    }

    /// `(t, v)` with `v·t = P` and `t·v = I`: the leading rows and columns of Theorem 4's T⁻¹ and T.
    fn projected_basis(&self) -> Result<(Matrix, Matrix)> {
        let v = Subspaces::with_rank((&self.f * &self.plant.c).as_ref(), self.f.nrows())?.null_space();
        Ok((v.transpose() * &self.p, v))
    }

    /// Theorem 4.
    pub(crate) fn projection(&self, task: &Task) -> Result<Realization> {
        let (t, v) = self.projected_basis()?;
        let gain = Pair::new(task, &(&t * &self.a * &v), &(&self.blind * &self.plant.c * &v))?.gain()?;
        Ok(self.observer_of(t, v, self.m.clone(), &(gain * &self.blind)))
    }

    /// (26) and (27) with `V·T + M·C = I`. The gain enters T, since only the change of the outputs is an innovation.
    pub(crate) fn reduced_order(&self, task: &Task) -> Result<Realization> {
        let measured = &self.clean * &self.plant.c;
        let measured = Subspaces::decided(measured.as_ref(), RankPolicy::default(), self.plant.c.norm_l2())?;
        let v = measured.null_space();
        let readout = &self.blind * &self.plant.c / self.plant.rate;
        let unit = v.transpose() * &self.p;
        let gain = Pair::new(task, &(&unit * &self.a * &v), &(&readout * &self.a * &v))?.gain()?;
        let t = unit - gain * readout;
        let m = (identity(v.nrows()) - &v * &t) * measured.pinv() * &self.clean;
        let no_injection = Matrix::zeros(t.nrows(), m.ncols());
        Ok(self.observer_of(t, v, m, &no_injection))
    }

    /// d from ν and the state and outputs of its own sample.
    fn input(&self, rest: &Matrix, state: &Matrix, outputs: &Matrix) -> Matrix {
        &self.h_pinv * (outputs - &self.plant.c * state) + &self.directions * rest
    }

    /// The part of d that H does not show is known one sample late.
    fn layout(&self, task: &Task, order: usize) -> Layout {
        Layout::new(task, order, 2).with_delays(0, usize::from(self.f.nrows() > 0))
    }
}

/// The linear observer that `synthesize` finds.
pub(crate) fn design(
    task: Task,
    saved: Option<&Saved>,
    synthesize: impl FnOnce(&Matched, &Task) -> Result<Realization>,
) -> Result<Design> {
    let matched = Matched::new(&task)?;
    let linear = saved.map_or_else(|| synthesize(&matched, &task), |s| Realization::load(&task, s, 0))?;
    let residuals = linear.residuals(&task.plant, None);
    Design::new(task, Decoupled { matched, linear: linear.clone() }, residuals)?
        .with_recursion(&linear, &linear.n)
}

#[derive(Debug, Clone)]
struct Decoupled {
    matched: Matched,
    linear: Realization,
}

impl Family for Decoupled {
    fn observer(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        let layout = self.matched.layout(task, self.linear.order());
        Observer::new(task, layout, sampling, Gaps::Fill, &self.linear.t, self.clone())
    }
}

impl StepRule for Decoupled {
    fn step(&mut self, at: Instant<'_>) -> Result<StepMap> {
        let Self { matched, linear: Realization { n, l, j, v, m, .. } } = &*self;
        let plant = &matched.plant;
        let (z, u) = (at.layout.memory(), at.layout.inputs(0));
        let [y_before, y] = [0, 1].map(|slot| at.layout.outputs(slot, plant, &plant.d));
        let forcing = l * &y_before + j * &u;
        let x_before = v * &z + m * &y_before;
        let seen_drift =
            |x: &Matrix, y: &Matrix| &plant.c * (&matched.a * x + &matched.driven * y + &plant.b * &u);
        let (next, unexplained) = if plant.dt.is_some() {
            (n * &z + forcing, &y - seen_drift(&x_before, &y_before))
        } else {
            // ν is the mean over the interval. The exact mean of x̂ cancels the error of interpolating y.
            let interval = at.interval(0);
            let (change, y_mean) = (&y - &y_before, (&y + &y_before) * 0.5);
            let [end, mean] = Hold::new(n, interval)?.advance(&z, &forcing, &(l * &change));
            (end, change / interval - seen_drift(&(v * mean + m * &y_mean), &y_mean))
        };
        let next = if at.sample == 0 { z } else { next };
        let x = v * &next + m * &y;
        let (state, outputs) = if at.layout.input_delay == 0 { (&x, &y) } else { (&x_before, &y_before) };
        let input = matched.input(&(&matched.f * unexplained), state, outputs);
        Ok(StepMap::new(plant, &next, &[&x, &input], matched.hidden.clone()))
    }
}
