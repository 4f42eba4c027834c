//! The observers of Lungu and Lungu's "Full-Order Observer Design for Linear Systems with Unknown Inputs",
//! which need the matching condition.
//!
//! The paper has H = 0. Here the part of d that H shows is first replaced by `H⁺(y − C·x − D·u)`, which leaves
//! a plant of the paper's kind that is also driven by y.

mod lungu;
mod sliding;

use crate::algebra::{Subspaces, identity};
use crate::design::Family;
use crate::gain::Pair;
use crate::linear::{Linear, Saved};
use crate::plant::Plant;
use crate::runtime::{Hold, Layout, Moment, Observer, Recipe, Schedule, Step};
use crate::task::Task;
use crate::{Design, Matrix, Method, Result, Sampling};

/// With ỹ = y − D·u, and ν the coordinates of the rest of d:
///
/// ```text
/// x⁺ = a·x + B·u + driven·ỹ + g·ν        clean·ỹ = clean·C·x        f·C·g = I        blind·C·g = 0
/// ```
#[derive(Debug, Clone)]
struct Matched {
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
        let (plant, direct) = (task.plant.clone(), task.structure.rank_at_lag(0));
        let h = Subspaces::with_rank(plant.h.as_ref(), direct)?;
        let (h_pinv, clean, rest) = (h.pinv(), h.annihilator(), h.null_space());
        let cg = &clean * &plant.c * &plant.g * &rest;
        let cg = Subspaces::with_rank(cg.as_ref(), task.structure.rank_at_lag(1) - direct)?;
        let (driven, directions) = (&plant.g * &h_pinv, rest * cg.row_space());
        let (g, f) = (&plant.g * &directions, cg.row_space().transpose() * cg.pinv() * &clean);
        let (a, m, blind) = (&plant.a - &driven * &plant.c, &g * &f, cg.annihilator() * &clean);
        let p = identity(a.nrows()) - &m * &plant.c;
        Ok(Self {
            hidden: task.hidden_inputs()?,
            plant,
            h_pinv,
            a,
            driven,
            clean,
            blind,
            directions,
            g,
            f,
            m,
            p,
        })
    }

    /// The observer of `z = t·x` for `x = v·z + m·ỹ`, with the output injection `gain`.
    fn observer_of(&self, t: Matrix, v: Matrix, m: Matrix, gain: &Matrix) -> Linear {
        let moved = &t * &self.a - gain * &self.plant.c;
        let l = &t * &self.driven + gain + &moved * &m;
        let (j, k) = (&t * &self.plant.b, &self.plant.b * 0.0);
        Linear { n: moved * &v, l, j, t, v, m, k, depth: 0 }
    }

    /// (7) and (8): `N = P·A − K·C`, for a gain K on the clean outputs.
    fn full_order(&self, gain: &Matrix) -> Linear {
        self.observer_of(self.p.clone(), identity(self.a.nrows()), self.m.clone(), &(gain * &self.clean))
    }

    fn full_order_pair<'a>(&self, task: &'a Task) -> Result<Pair<'a>> {
        Pair::new(task, &(&self.p * &self.a), &(&self.clean * &self.plant.c))
    }

    /// `(t, v)` with `v·t = P` and `t·v = I`: the leading rows and columns of Theorem 4's T⁻¹ and T.
    fn projected_basis(&self) -> Result<(Matrix, Matrix)> {
        let v = Subspaces::with_rank((&self.f * &self.plant.c).as_ref(), self.f.nrows())?.null_space();
        Ok((v.transpose() * &self.p, v))
    }

    /// Theorem 4.
    fn projection(&self, task: &Task) -> Result<Linear> {
        let (t, v) = self.projected_basis()?;
        let gain = Pair::new(task, &(&t * &self.a * &v), &(&self.blind * &self.plant.c * &v))?.gain()?;
        Ok(self.observer_of(t, v, self.m.clone(), &(gain * &self.blind)))
    }

    /// (26) and (27) with `V·T + M·C = I`. The gain enters T, since only the motion of the outputs is news.
    fn reduced_order(&self, task: &Task) -> Result<Linear> {
        let measured = &self.clean * &self.plant.c;
        let measured = Subspaces::above(measured.as_ref(), 1e-11 * self.plant.c.norm_l2())?;
        let (v, news) = (measured.null_space(), &self.blind * &self.plant.c / self.plant.rate);
        let unit = v.transpose() * &self.p;
        let gain = Pair::new(task, &(&unit * &self.a * &v), &(&news * &self.a * &v))?.gain()?;
        let t = unit - gain * news;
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

pub(crate) fn design(task: Task) -> Result<Design> {
    let matched = Matched::new(&task)?;
    let (linear, note) = match task.method {
        Method::Oreilly => (matched.full_order(&matched.full_order_pair(&task)?.gain()?), None),
        Method::Lungu => lungu::search(&task, &matched).map(|(linear, how)| (linear, Some(how)))?,
        Method::HuiZak => (matched.projection(&task)?, None),
        Method::ReducedOrder => (matched.reduced_order(&task)?, None),
        _ => (sliding::linear_part(&task, &matched)?, None),
    };
    let mut design = finish(task, matched, linear)?;
    design.notes.extend(note);
    Ok(design)
}

pub(crate) fn load(task: Task, saved: &Saved) -> Result<Design> {
    let (matched, linear) = (Matched::new(&task)?, Linear::load(&task, saved, 0)?);
    finish(task, matched, linear)
}

fn finish(task: Task, matched: Matched, linear: Linear) -> Result<Design> {
    if task.method == Method::SlidingMode {
        return sliding::finish(task, matched, linear);
    }
    let residuals = linear.residuals(&task.plant, None);
    Design::new(task, Decoupled { matched, linear: linear.clone() }, residuals)?
        .with_recursion(&linear, &linear.n)
}

#[derive(Debug, Clone)]
struct Decoupled {
    matched: Matched,
    linear: Linear,
}

impl Family for Decoupled {
    fn observer(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        let layout = self.matched.layout(task, self.linear.order());
        Observer::new(task, layout, sampling, Schedule::Recursive, &self.linear.t, self.clone())
    }
}

impl Recipe for Decoupled {
    fn step(&mut self, at: Moment<'_>) -> Result<Step> {
        let (matched, plant, Linear { n, l, j, v, m, .. }) =
            (&self.matched, &self.matched.plant, &self.linear);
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
            let (interval, change, y_mean) = (at.interval(0), &y - &y_before, (&y + &y_before) * 0.5);
            let [end, mean] = Hold::new(n, interval)?.advance(&z, &forcing, &(l * &change));
            (end, change / interval - seen_drift(&(v * mean + m * &y_mean), &y_mean))
        };
        let next = if at.sample == 0 { z } else { next };
        let x = v * &next + m * &y;
        let (state, outputs) = if at.layout.input_delay == 0 { (&x, &y) } else { (&x_before, &y_before) };
        let input = matched.input(&(&matched.f * unexplained), state, outputs);
        Ok(Step::new(plant, &next, &[&x, &input], matched.hidden.clone()))
    }
}
