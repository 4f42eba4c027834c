//! Theorem 5, with the signs corrected:
//!
//! ```text
//! dx̂/dt = A·x̂ + B·u + L·(y − ŷ) + G·ν        ν = −η·s / max(‖s‖, η·τ)        s = F·(ŷ − y)
//! ```
//!
//! ν is held over each interval at the value that the interval's end calls for. This implicit rule cannot
//! chatter. Inside the boundary layer the step is linear, and the runtime limits ν to η outside it.
//! With τ = 0 the law is the paper's discontinuous (25): ν always has the size η, and chatters.

use uie_linalg::{continuous_lyapunov, eigenvalues, singular_values, solve, symmetric_eigen, vstack};

use super::Matched;
use crate::algebra::{from_units, identity, in_units};
use crate::design::Family;
use crate::realization::{Realization, Saved};
use crate::runtime::{Gaps, Hold, Instant, Observer, StepMap, StepRule, Switching};
use crate::task::Task;
use crate::{Design, Matrix, Result, Sampling};

/// η over the bound on ν.
const MARGIN: f64 = 1.1;

/// `L = T⁻¹·diag(k·I, L₂₂)·S`, with the paper's bound on k.
fn linear_part(matched: &Matched, task: &Task) -> Result<Realization> {
    let sliding = matched.projection(task)?;
    let Matched { plant, g, .. } = matched;
    let Realization { t, v, .. } = &sliding;
    let fc = &matched.f * &plant.c;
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
    Ok(Realization::of_state(&plant.a - &l * &plant.c, l, plant.b.clone(), 0))
}

pub(crate) fn design(task: Task, saved: Option<&Saved>) -> Result<Design> {
    let matched = Matched::new(&task)?;
    let linear = saved.map_or_else(|| linear_part(&matched, &task), |s| Realization::load(&task, s, 0))?;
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
    design
        .remarks
        .notes
        .extend((layer == Some(0.0)).then(|| "the law is discontinuous, so the state chatters".into()));
    design.remarks.note(bound.map_or("the switching gain is adapted".into(), |bound| {
        format!("the switching gain is {MARGIN} times the bound {bound} on ‖d‖")
    }));
    Ok(design)
}

#[derive(Debug, Clone)]
struct Sliding {
    matched: Matched,
    linear: Realization,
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
            self.clone().step(Instant { sample: 1, layout: &layout, sampling: &even, missing: &[] })?;
        if uie_linalg::spectral_radius(typical.transition(&layout))? >= 1.0 {
            let condition = format!("samples {dt} apart are too sparse for its switching term to be stable");
            // The sliding motion is that observer, so it has been designed.
            return Err(task.method.refuse(condition, "use `hui-zak`, which has the same poles"));
        }
        let mut observer = Observer::new(task, layout, sampling, Gaps::Fill, &self.linear.t, self.clone())?;
        observer.switching = Some(Switching::new(self.limit, self.layer == Some(0.0)));
        Ok(observer)
    }
}

impl StepRule for Sliding {
    fn step(&mut self, at: Instant<'_>) -> Result<StepMap> {
        let Self { matched, linear: Realization { n, l, j, .. }, .. } = &*self;
        let plant = &matched.plant;
        let z = at.layout.memory();
        let [y_before, y] = [0, 1].map(|slot| at.layout.outputs(slot, plant, &plant.d));
        let rank = matched.f.nrows();
        let fc = &matched.f * &plant.c;
        if at.sample == 0 {
            // Starting on the surface spares the reaching phase.
            let x = &matched.p * z + &matched.m * &y;
            let input = matched.input(&Matrix::zeros(rank, x.ncols()), &x, &y);
            return Ok(StepMap::new(plant, &x, &[&x, &input], matched.hidden.clone()));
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
        // A relay's ν is no estimate of d, so that is read off the ν which would keep s where it was.
        let relay = f64::from(layer == 0.0);
        let held =
            &injection + solve(yielding.as_ref(), (&fc * &z - &matched.f * &y_before).as_ref())? * relay;
        let mean_error = &fc * (free_mean + &push_mean * &held) - &matched.f * (&y + &y_before) * 0.5;
        let equivalent = held + &leftover * mean_error;
        let input = if rank == 0 {
            matched.input(&equivalent, &x, &y)
        } else {
            matched.input(&equivalent, &z, &y_before)
        };
        let on_input = &matched.directions * (identity(rank) + leftover * fc * push_mean) * (1.0 - relay);
        let effect = plant.report(&vstack(&[push.as_ref(), on_input.as_ref()]));
        let step = StepMap::new(plant, &x, &[&x, &input], matched.hidden.clone());
        Ok(step.with_injection(&injection, vstack(&[push.as_ref(), effect.as_ref()])))
    }
}
