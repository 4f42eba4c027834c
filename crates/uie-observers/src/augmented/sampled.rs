//! An augmented observer on samples.
//!
//! Derivatives of the signals come from the least-squares polynomial, of the least even degree, through the
//! samples around each row. The matrices of a time-varying observer are averaged over each interval. Both
//! are accurate to second order in the interval.

use std::ops::AddAssign;

use super::jet::{factorial, taylor_weights};
use super::varying::Varying;
use crate::algebra::{in_units, selector};
use crate::design::Family;
use crate::method::Inputs;
use crate::plant::Plant;
use crate::realization::Realization;
use crate::runtime::{Gaps, Hold, Instant, Layout, MAX_WINDOW, Observer, StepMap, StepRule};
use crate::task::Task;
use crate::{EstimateError, Matrix, Result, Sampling};

#[derive(Debug)]
pub(super) struct Augmented {
    linear: Realization,
}

impl Augmented {
    pub(super) fn new(task: &Task, linear: Realization) -> Result<Self> {
        let least = 2 * linear.depth.div_ceil(2);
        match task.choices.settings.window {
            Some(window) if linear.depth > 0 && !(least..=MAX_WINDOW).contains(&window) => {
                Err(EstimateError::Option(format!(
                    "the window is {window}, but {} derivatives need one from {least} to {MAX_WINDOW}",
                    linear.depth
                )))
            }
            _ => Ok(Self { linear }),
        }
    }

    fn build(&self, task: &Task, sampling: &Sampling, derivatives_given: bool) -> Result<Observer> {
        let varying = Varying::new(task, sampling.time(0), sampling.typical_interval())?;
        let linear = match &varying {
            Some(varying) => varying.clone().advance(sampling.time(0))?,
            None => self.linear.clone(),
        };
        let depth = linear.depth;
        let window = task.choices.settings.window.unwrap_or(0).max(depth);
        let reach = if depth == 0 || derivatives_given { 0 } else { window.div_ceil(2) };
        let mut layout = Layout::new(task, linear.order(), 2 * reach + 2).with_delays(reach, reach);
        if derivatives_given {
            layout = layout.with_derivatives(depth);
        }
        let start = linear.t.clone();
        let rule = Sampled { plant: task.plant.clone(), linear, varying, reach, derivatives_given };
        Observer::new(task, layout, sampling, Gaps::Fill, &start, rule)
    }
}

impl Family for Augmented {
    fn observer(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        self.build(task, sampling, false)
    }

    fn observer_of_derivatives(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        self.build(task, sampling, task.method.traits().inputs != Inputs::Modelled)
    }
}

struct Sampled {
    plant: Plant,
    /// At the newest row.
    linear: Realization,
    varying: Option<Varying>,
    /// The samples on each side of a row that give its derivatives.
    reach: usize,
    derivatives_given: bool,
}

impl Sampled {
    /// Y and U of a row, and the U that the derivatives in Y saw. Near an end of the log its stencil leans on the samples that there are.
    fn signals(&mut self, at: Instant<'_>, row: usize) -> Result<[Matrix; 3]> {
        let (layout, depth) = (at.layout, self.linear.depth);
        let slot = |sample: usize| layout.window + sample - at.sample - 1;
        if self.derivatives_given {
            let units = self.plant.output_units.repeat(depth + 1);
            let outputs = selector(layout.output_columns(slot(row)), layout.width());
            let outputs = in_units(outputs.as_ref(), &units, &vec![1.0; layout.width()]);
            return Ok([outputs, layout.inputs(slot(row)), layout.inputs(slot(row))]);
        }
        let last = at.sample.min(depth.max(row + self.reach));
        let stencil = last.saturating_sub(2 * self.reach)..=last;
        let offsets: Vec<f64> = stencil.clone().map(|sample| at.time_between(row, sample)).collect();
        let weights = taylor_weights(&offsets, (2 * depth.div_ceil(2)).min(offsets.len() - 1))?;
        let (p, m) = (self.plant.c.nrows(), self.plant.b.ncols());
        let [mut y, mut u] = [p, m].map(|height| Matrix::zeros((depth + 1) * height, layout.width()));
        for (index, sample) in stencil.enumerate() {
            let feedthrough = match &mut self.varying {
                Some(varying) => varying.feedthrough(at.sampling.time(sample))?,
                None => self.plant.d.clone(),
            };
            let (columns, corrected) = layout.corrected_outputs(slot(sample), &self.plant, &feedthrough);
            for order in 0..=depth {
                let derivative = weights[(order, index)] * factorial(order);
                let weight = if order == 0 { f64::from(sample == row) } else { derivative };
                y.get_mut(order * p..(order + 1) * p, columns.clone()).copy_from(&corrected * weight);
                let inputs = layout.input_columns(slot(sample)).enumerate();
                inputs.for_each(|(i, column)| u[(order * m + i, column)] = weight);
            }
        }
        // A first difference is a weighted mean over the stencil's intervals, in each of which u was held.
        let mut seen = u.clone();
        for index in (1..offsets.len()).filter(|_| depth == 1) {
            let share = (offsets[index] - offsets[index - 1]) * weights.get(1, index..).sum();
            let held = layout.inputs(slot(last + index - offsets.len())) - u.get(..m, ..);
            seen.subrows_mut(0, m).add_assign(held * share);
        }
        Ok([y, u, seen])
    }

    /// The step from the row before to this one, once there are samples enough for its derivatives.
    fn step_to(&mut self, at: Instant<'_>, row: Option<usize>) -> Result<StepMap> {
        let needed = if self.derivatives_given { 0 } else { self.linear.depth };
        let Some(row) = row.filter(|_| at.sample >= needed) else {
            return Ok(StepMap::waiting(&self.plant, at.layout));
        };
        let before = self.linear.clone();
        let starts = row == needed.saturating_sub(self.reach);
        if let Some(varying) = &mut self.varying {
            if starts {
                varying.restart();
            }
            self.linear = varying.advance(at.sampling.time(row))?;
        }
        let mut z = at.layout.memory();
        let [y, u, seen_u] = self.signals(at, row)?;
        if !starts {
            let [y_before, u_before, _] = self.signals(at, row - 1)?;
            let now = &self.linear;
            let [n, l, j] =
                [(&now.n, before.n), (&now.l, before.l), (&now.j, before.j)].map(|(a, b)| (a + b) * 0.5);
            let interval = at.sampling.interval(row - 1);
            let [(y_start, y_change), (u_start, u_change)] = [(y_before, &y), (u_before, &u)]
                .map(|(before, end)| line(before, end, now.depth + 1, interval));
            let forcing = &l * y_start + &j * u_start;
            // An observer that differentiates u takes it as smooth. Any other holds it, as the model does.
            let change = l * y_change + j * u_change * f64::from(now.depth > 1);
            if self.plant.dt.is_some() {
                z = n * z + forcing;
            } else {
                [z, _] = Hold::new(&n, interval)?.advance(&z, &forcing, &change);
            }
        }
        let Realization { v, m, k, .. } = &self.linear;
        Ok(StepMap::new(&self.plant, &z, &[&(v * &z + m * y + k * seen_u)], Vec::new()))
    }
}

/// The start and the change, over an interval, of a stack of `count` signals, each the derivative of the one
/// above. A derivative gets the mean that integrates to the change above it, so kinks leave no error behind.
fn line(mut start: Matrix, end: &Matrix, count: usize, interval: f64) -> (Matrix, Matrix) {
    let (change, height) = (end - &start, end.nrows() / count);
    let mean = change.get(..end.nrows() - height, ..) / interval;
    start.get_mut(height.., ..).copy_from(mean - change.get(height.., ..) * 0.5);
    (start, change)
}

impl StepRule for Sampled {
    fn step(&mut self, at: Instant<'_>) -> Result<StepMap> {
        self.step_to(at, at.sample.checked_sub(self.reach))
    }

    fn late_step(&mut self, at: Instant<'_>, row: usize) -> Result<Option<StepMap>> {
        self.step_to(at, Some(row)).map(Some)
    }
}
