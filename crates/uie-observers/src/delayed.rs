//! The delayed observer of Sundaram and Hadjicostis, "Delayed Observers for Linear Systems with Unknown Inputs".
//!
//! With `Y = O·x_k + U·[u] + W·[d]` for the samples k … k + delay, any L with `L·W = [G 0 … 0]` gives
//! `x̂⁺ = (A − L·O)·x̂ + L·Y + …` an error that d cannot reach. The rows that annihilate W are the freedom.
//! The design costs O(n³ + (delay·p)³).

use uie_linalg::vstack;

use crate::algebra::{Subspaces, padded};
use crate::design::Family;
use crate::gain::Pair;
use crate::plant::Plant;
use crate::realization::{Realization, Saved};
use crate::runtime::{Gaps, Instant, Layout, Observer, StepMap, StepRule};
use crate::task::Task;
use crate::{Design, Matrix, Result, Sampling};

pub(crate) fn design(task: Task, saved: Option<&Saved>) -> Result<Design> {
    let Task { plant, structure, .. } = &task;
    let shows_all = |&lag: &usize| structure.rank_at_lag(lag) == structure.normal_rank();
    let delay = (0..=plant.a.nrows()).find(shows_all).unwrap_or(0);
    let synthesize = || {
        let [of_x, of_u, of_d] = plant.responses(delay);
        let range = Subspaces::with_rank(of_d.as_ref(), (0..=delay).map(|k| structure.rank_at_lag(k)).sum())?;
        let decoupling = padded(&plant.g, &of_d) * range.pinv();
        let free = range.annihilator();
        let gain = Pair::new(&task, &(&plant.a - &decoupling * &of_x), &(&free * &of_x))?.gain()?;
        let l = decoupling + gain * free;
        let j = padded(&plant.b, &of_u) - &l * of_u;
        Ok(Realization::of_state(&plant.a - &l * of_x, l, j, delay))
    };
    let linear = saved.map_or_else(synthesize, |saved| Realization::load(&task, saved, delay))?;
    let cause = task.input_effect()?.pinv();
    let family =
        Delayed { linear: linear.clone(), plant: plant.clone(), cause, hidden: task.hidden_inputs()? };
    let residuals = linear.residuals(plant, None);
    let mut design = Design::new(task, family, residuals)?.with_recursion(&linear, &linear.n)?;
    design.remarks.note(format!("d_k is estimated from the samples up to k + {}", linear.depth));
    Ok(design)
}

#[derive(Debug, Clone)]
struct Delayed {
    linear: Realization,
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
            // Uneven samples make a time-varying model, on which `umv` has no conditions.
            let remedy = sampling.even_interval().map_or("use `umv`", |_| "design it for their interval");
            return Err(task.method.refuse(condition, remedy));
        }
        let delay = self.linear.depth;
        let layout =
            Layout::new(task, self.linear.order(), delay + 1).with_delays(delay.saturating_sub(1), delay);
        Observer::new(task, layout, sampling, Gaps::Fill, &self.linear.t, self.clone())
    }
}

impl StepRule for Delayed {
    /// The window starts at the sample of z.
    fn step(&mut self, at: Instant<'_>) -> Result<StepMap> {
        let Self { plant, linear: Realization { n, l, j, v, depth, .. }, .. } = &*self;
        let layout = at.layout;
        let z = layout.memory();
        if at.sample < *depth {
            let no_input = Matrix::zeros(plant.g.ncols(), z.ncols());
            return Ok(StepMap::new(plant, &z, &[&(v * &z), &no_input], self.hidden.clone()));
        }
        let outputs: Vec<Matrix> = (0..=*depth).map(|i| layout.outputs(i, plant, &plant.d)).collect();
        let inputs: Vec<Matrix> = (0..=*depth).map(|i| layout.inputs(i)).collect();
        let stack = |parts: &[Matrix]| vstack(&parts.iter().map(Matrix::as_ref).collect::<Vec<_>>());
        let next = n * &z + l * stack(&outputs) + j * stack(&inputs);
        let (now, later) = (v * &z, v * &next);
        let pushed = (&later - &plant.a * &now - &plant.b * &inputs[0]) / plant.rate;
        let input = &self.cause * stack(&[pushed, &outputs[0] - &plant.c * &now]);
        Ok(StepMap::new(
            plant,
            &next,
            &[if *depth == 0 { &now } else { &later }, &input],
            self.hidden.clone(),
        ))
    }
}
