//! The delayed observer of Sundaram and Hadjicostis, "Delayed Observers for Linear Systems with Unknown Inputs".
//!
//! With `Y = O·x_k + U·[u] + W·[d]` for the samples k … k + delay, any L with `L·W = [G 0 … 0]` gives
//! `x̂⁺ = (A − L·O)·x̂ + L·Y + …` an error that d cannot reach. The rows that annihilate W are the freedom.

use uie_linalg::vstack;

use crate::algebra::{Subspaces, selector};
use crate::design::Family;
use crate::gain::Pair;
use crate::linear::{Linear, Saved};
use crate::plant::Plant;
use crate::runtime::{Layout, Moment, Observer, Recipe, Schedule, Step};
use crate::task::Task;
use crate::{Design, Matrix, Method, Result, Sampling};

/// The least number of later samples that show all of an input's effect.
fn least_delay(task: &Task) -> usize {
    let structure = &task.structure;
    (0..=task.plant.a.nrows()).find(|&lag| structure.rank_at_lag(lag) == structure.normal_rank()).unwrap_or(0)
}

pub(crate) fn design(task: Task) -> Result<Design> {
    let (plant, delay) = (&task.plant, least_delay(&task));
    let (of_x, of_u, of_d) = plant.responses(delay);
    let reach =
        Subspaces::with_rank(of_d.as_ref(), (0..=delay).map(|lag| task.structure.rank_at_lag(lag)).sum())?;
    let first = |input: &Matrix, stack: &Matrix| input * selector(0..input.ncols(), stack.ncols());
    let (decoupling, free) = (first(&plant.g, &of_d) * reach.pinv(), reach.annihilator());
    let gain = Pair::new(&task, &(&plant.a - &decoupling * &of_x), &(&free * &of_x))?.gain()?;
    let l = decoupling + gain * free;
    let (n, j) = (&plant.a - &l * of_x, first(&plant.b, &of_u) - &l * of_u);
    finish(task, Linear::of_state(n, l, j, delay))
}

pub(crate) fn load(task: Task, saved: &Saved) -> Result<Design> {
    let linear = Linear::load(&task, saved, least_delay(&task))?;
    finish(task, linear)
}

fn finish(task: Task, linear: Linear) -> Result<Design> {
    let plant = &task.plant;
    let effect = vstack(&[(&plant.g / plant.rate).as_ref(), plant.h.as_ref()]);
    let cause = Subspaces::with_rank(effect.as_ref(), task.structure.normal_rank())?.pinv();
    let family =
        Delayed { linear: linear.clone(), plant: plant.clone(), cause, hidden: task.hidden_inputs()? };
    let residuals = linear.residuals(plant, None);
    let mut design = Design::new(task, family, residuals)?.with_recursion(&linear, &linear.n)?;
    design.notes.push(format!("d_k is estimated from the samples up to k + {}", linear.depth));
    Ok(design)
}

#[derive(Debug, Clone)]
struct Delayed {
    linear: Linear,
    plant: Plant,
    /// d from its effect on the next state, over the rate, and on the output.
    cause: Matrix,
    hidden: Vec<usize>,
}

impl Family for Delayed {
    fn observer(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        let dt = task.interval();
        if !sampling.even_interval().is_some_and(|other| (other / dt - 1.0).abs() < 1e-6) {
            let found = sampling.even_interval().map_or("uneven".into(), |other| format!("{other} apart"));
            let condition = format!("it is designed for even samples {dt} apart, but these are {found}");
            return Err(Method::Delayed.refuse(condition, "use `umv` or `hsieh`, which take any time stamps"));
        }
        let delay = self.linear.depth;
        let layout =
            Layout::new(task, self.linear.order(), delay + 1).with_delays(delay.saturating_sub(1), delay);
        Observer::new(task, layout, sampling, Schedule::Recursive, &self.linear.t, self.clone())
    }
}

impl Recipe for Delayed {
    /// The window starts at the sample of z.
    fn step(&mut self, at: Moment<'_>) -> Result<Step> {
        let (layout, plant, Linear { n, l, j, v, depth, .. }) = (at.layout, &self.plant, &self.linear);
        let z = layout.memory();
        if at.sample < *depth {
            let no_input = Matrix::zeros(plant.g.ncols(), z.ncols());
            return Ok(Step::new(plant, &z, &[&(v * &z), &no_input], self.hidden.clone()));
        }
        let outputs: Vec<Matrix> = (0..=*depth).map(|i| layout.outputs(i, plant, &plant.d)).collect();
        let inputs: Vec<Matrix> = (0..=*depth).map(|i| layout.inputs(i)).collect();
        let stack = |parts: &[Matrix]| vstack(&parts.iter().map(Matrix::as_ref).collect::<Vec<_>>());
        let next = n * &z + l * stack(&outputs) + j * stack(&inputs);
        let (now, later) = (v * &z, v * &next);
        let pushed = (&later - &plant.a * &now - &plant.b * &inputs[0]) / plant.rate;
        let input = &self.cause * stack(&[pushed, &outputs[0] - &plant.c * &now]);
        Ok(Step::new(plant, &next, &[if *depth == 0 { &now } else { &later }, &input], self.hidden.clone()))
    }
}
