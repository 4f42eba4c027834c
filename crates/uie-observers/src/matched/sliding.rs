//! Theorem 5, with the signs corrected:
//!
//! ```text
//! dx̂/dt = A·x̂ + B·u + L·(y − ŷ) + G·ν        ν = −η·s / max(‖s‖, η·τ)        s = F·(ŷ − y)
//! ```
//!
//! ν is held over each interval at the value that the interval's end calls for. This implicit rule cannot
//! chatter. Inside the boundary layer the step is linear, and the runtime limits ν to η outside it.

use uie_linalg::{continuous_lyapunov, eigenvalues, singular_values, solve, symmetric_eigen, vstack};

use super::Matched;
use crate::algebra::{from_units, identity, in_units};
use crate::design::Family;
use crate::linear::Linear;
use crate::runtime::{Hold, Moment, Observer, Recipe, Schedule, Step, Switching};
use crate::task::Task;
use crate::{Design, Matrix, Method, Result, Sampling};

/// η over the bound on ν.
const MARGIN: f64 = 1.1;

/// `L = T⁻¹·diag(k·I, L₂₂)·S`, with the paper's bound on k.
pub(super) fn linear_part(task: &Task, matched: &Matched) -> Result<Linear> {
    let (plant, g) = (&matched.plant, &matched.g);
    let sliding = matched.projection(task)?;
    let (t, v, fc) = (&sliding.t, &sliding.v, &matched.f * &plant.c);
    let (a11, a12, a21) = (&fc * &matched.a * g, &fc * &matched.a * v, t * &matched.a * g);
    let lyapunov = continuous_lyapunov(sliding.n.transpose(), identity(t.nrows()).as_ref());
    let weighed = a21.transpose() * lyapunov.map_err(|_| task.too_weakly_seen())?;
    // Q₂₂ is the multiple of I that makes the bound least.
    let (first, second) = (a12.norm_l2(), weighed.norm_l2());
    let root = if first > 0.0 && second > 0.0 { (first / second).sqrt() } else { 0.0 };
    let coupling = if root > 0.0 { a12 / root + weighed * root } else { a12 * 0.0 };
    let (values, _) = symmetric_eigen((&a11 + a11.transpose() + &coupling * coupling.transpose()).as_ref())?;
    let k = 0.5 * values.last().map_or(0.0, |largest| largest.max(0.0)) + plant.rate.max(task.wanted_decay());
    let injection = &sliding.l - t * (&matched.driven + &matched.a * &matched.m);
    let l = &matched.driven + &matched.m * k + v * injection;
    Ok(Linear::of_state(&plant.a - &l * &plant.c, l, plant.b.clone(), 0))
}

pub(super) fn finish(task: Task, matched: Matched, linear: Linear) -> Result<Design> {
    let plant = &task.plant;
    let mut residuals = linear.residuals(plant, Some(&matched.p));
    let (t, v) = matched.projected_basis()?;
    residuals.push(("state", (&linear.t - identity(linear.order())).norm_l2() + linear.m.norm_l2()));
    if task.decay_of(&eigenvalues(linear.n.as_ref())?) <= 0.0 {
        return Err(task.too_weakly_seen());
    }
    // ν is measured in the unit of the first input.
    let input_units = &plant.estimate_units[linear.order()..];
    let units = vec![input_units.first().copied().unwrap_or(1.0); matched.f.nrows()];
    let switching = [
        ("E", from_units(matched.g.as_ref(), plant.state_units(), &units)),
        ("F", from_units(matched.f.as_ref(), &units, &plant.output_units)),
    ];
    let per_input = in_units(matched.directions.as_ref(), input_units, &vec![1.0; units.len()]);
    let stretch = singular_values(per_input.as_ref())?.first().copied().unwrap_or(0.0);
    let (bound, layer) = (task.choices.settings.bound, task.choices.settings.boundary_layer);
    let limit = bound.map(|bound| MARGIN * stretch * bound);
    let family = Sliding { matched, linear: linear.clone(), limit, layer };
    let mut design = Design::new(task, family, residuals)?.with_recursion(&linear, &(t * &linear.n * v))?;
    design.matrices.extend(switching);
    design.notes.push(bound.map_or("the switching gain is adapted".into(), |bound| {
        format!("the switching gain is {MARGIN} times the bound {bound} on ‖d‖")
    }));
    Ok(design)
}

#[derive(Debug, Clone)]
struct Sliding {
    matched: Matched,
    linear: Linear,
    /// η, unless it is adapted.
    limit: Option<f64>,
    /// τ.
    layer: Option<f64>,
}

impl Family for Sliding {
    fn observer(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        let layout = self.matched.layout(task, self.linear.order());
        let dt = sampling.typical_interval();
        let even = Sampling::even(dt)?;
        let typical =
            self.clone().step(Moment { sample: 1, layout: &layout, sampling: &even, missing: &[] })?;
        if uie_linalg::spectral_radius(typical.transition(&layout))? >= 1.0 {
            let condition = format!("samples {dt} apart are too sparse for its switching term to be stable");
            return Err(Method::SlidingMode.refuse(condition, "use `hui-zak`, which has the same poles"));
        }
        let observer =
            Observer::new(task, layout, sampling, Schedule::Recursive, &self.linear.t, self.clone())?;
        Ok(observer.with_switching(Switching::new(self.limit)))
    }
}

impl Recipe for Sliding {
    fn step(&mut self, at: Moment<'_>) -> Result<Step> {
        let (matched, plant, Linear { n, l, j, .. }) = (&self.matched, &self.matched.plant, &self.linear);
        let z = at.layout.memory();
        let [y_before, y] = [0, 1].map(|slot| at.layout.outputs(slot, plant, &plant.d));
        let (rank, fc) = (matched.f.nrows(), &matched.f * &plant.c);
        if at.sample == 0 {
            // Starting on the surface spares the reaching phase.
            let x = &matched.p * z + &matched.m * &y;
            let input = matched.input(&Matrix::zeros(rank, x.ncols()), &x, &y);
            return Ok(Step::new(plant, &x, &[&x, &input], matched.hidden.clone()));
        }
        let hold = Hold::new(n, at.interval(0))?;
        let [free, free_mean] =
            hold.advance(&z, &(l * &y_before + j * at.layout.inputs(0)), &(l * (&y - &y_before)));
        let [push, push_mean] = hold.respond(&matched.g);
        let layer = self.layer.unwrap_or(0.1 * at.sampling.typical_interval());
        let yielding = &fc * &push + identity(rank) * layer;
        let injection = solve(yielding.as_ref(), (&matched.f * &y - &fc * &free).as_ref())?;
        let x = free + &push * &injection;
        // The equivalent injection includes what the linear gain makes of the error that is left.
        let leftover = &fc * (n - &matched.a) * &matched.g;
        let mean_error = &fc * (free_mean + &push_mean * &injection) - &matched.f * (&y + &y_before) * 0.5;
        let equivalent = &injection + &leftover * mean_error;
        let input = if rank == 0 {
            matched.input(&equivalent, &x, &y)
        } else {
            matched.input(&equivalent, &z, &y_before)
        };
        let on_input = &matched.directions * (identity(rank) + leftover * fc * push_mean);
        let effect = plant.report(&vstack(&[push.as_ref(), on_input.as_ref()]));
        let step = Step::new(plant, &x, &[&x, &input], matched.hidden.clone());
        Ok(step.with_injection(&injection, vstack(&[push.as_ref(), effect.as_ref()])))
    }
}
