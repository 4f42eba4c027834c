//! An augmented observer on samples.
//!
//! Derivatives of the signals come from the least-squares polynomial, of the least even degree, through the
//! samples around each row. The matrices of a time-varying observer are averaged over each interval. Both
//! are accurate to second order in the interval.

use super::jet::{factorial, taylor_weights};
use super::varying::Varying;
use crate::algebra::selector;
use crate::design::Family;
use crate::linear::Linear;
use crate::plant::Plant;
use crate::runtime::{Hold, Layout, MAX_WINDOW, Moment, Observer, Recipe, Schedule, Step};
use crate::task::Task;
use crate::{EstimateError, Matrix, Model, Result, Sampling};

#[derive(Debug)]
pub(super) struct Augmented {
    linear: Linear,
}

impl Augmented {
    pub(super) fn new(task: &Task, linear: Linear) -> Result<Self> {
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
        let varying = match &task.model {
            Model::Continuous(model) if task.varying => {
                Some(Varying::new(task, model, sampling.time(0), sampling.typical_interval())?)
            }
            _ => None,
        };
        let linear = match &varying {
            Some(varying) => varying.clone().advance(sampling.time(0))?,
            None => self.linear.clone(),
        };
        let depth = varying.as_ref().map_or(linear.depth, Varying::depth);
        let window = task.choices.settings.window.unwrap_or(0).max(depth);
        let reach = if depth == 0 || derivatives_given { 0 } else { window.div_ceil(2) };
        let mut layout = Layout::new(task, linear.order(), 2 * reach + 2).with_delays(reach, reach);
        if derivatives_given {
            layout = layout.with_derivatives(depth);
        }
        let start = linear.t.clone();
        let recipe = Sampled { plant: task.plant.clone(), linear, varying, reach, derivatives_given };
        Observer::new(task, layout, sampling, Schedule::Recursive, &start, recipe)
    }
}

impl Family for Augmented {
    fn observer(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        self.build(task, sampling, false)
    }

    fn observer_of_derivatives(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        self.build(task, sampling, task.method == crate::Method::Hsieh)
    }
}

struct Sampled {
    plant: Plant,
    /// At the newest row.
    linear: Linear,
    varying: Option<Varying>,
    /// The samples on each side of a row that give its derivatives.
    reach: usize,
    derivatives_given: bool,
}

impl Sampled {
    /// Y and U of the newest row, or of the one `back` before it.
    fn signals(&mut self, at: Moment<'_>, back: usize) -> Result<(Matrix, Matrix)> {
        let (layout, depth, slot) = (at.layout, self.linear.depth, self.reach + 1 - back);
        if self.derivatives_given {
            let units = self.plant.output_units.repeat(depth + 1);
            let outputs = selector(layout.output_columns(slot), layout.width());
            let outputs = crate::algebra::in_units(outputs.as_ref(), &units, &vec![1.0; layout.width()]);
            return Ok((outputs, layout.inputs(slot)));
        }
        let (row, p, m) = (at.sample - self.reach - back, self.plant.c.nrows(), self.plant.b.ncols());
        let offsets: Vec<f64> =
            (row - self.reach..=row + self.reach).map(|k| at.time_between(row, k)).collect();
        let weights = taylor_weights(&offsets, 2 * depth.div_ceil(2))?;
        let (mut y, mut u) =
            (Matrix::zeros((depth + 1) * p, layout.width()), Matrix::zeros((depth + 1) * m, layout.width()));
        for index in 0..offsets.len() {
            let feedthrough = match &mut self.varying {
                Some(varying) => varying.feedthrough(at.sampling.time(row - self.reach + index))?,
                None => self.plant.d.clone(),
            };
            let place = slot - self.reach + index;
            let (columns, corrected) = layout.corrected_outputs(place, &self.plant, &feedthrough);
            for order in 0..=depth {
                let weight = if order == 0 {
                    f64::from(index == self.reach)
                } else {
                    weights[(order, index)] * factorial(order)
                };
                y.get_mut(order * p..(order + 1) * p, columns.clone()).copy_from(&corrected * weight);
                layout
                    .input_columns(place)
                    .enumerate()
                    .for_each(|(i, column)| u[(order * m + i, column)] = weight);
            }
        }
        Ok((y, u))
    }
}

impl Recipe for Sampled {
    fn step(&mut self, at: Moment<'_>) -> Result<Step> {
        let first = 2 * self.reach;
        if at.sample < first {
            return Ok(Step::waiting(&self.plant, at.layout));
        }
        let before = self.linear.clone();
        if let Some(varying) = &mut self.varying {
            if at.sample == first {
                varying.restart();
            }
            self.linear = varying.advance(at.sampling.time(at.sample - self.reach))?;
        }
        let (z, (y, u)) = (at.layout.memory(), self.signals(at, 0)?);
        let next = if at.sample == first {
            z
        } else {
            let (y_before, u_before) = self.signals(at, 1)?;
            let now = &self.linear;
            let [n, l, j] =
                [(&now.n, before.n), (&now.l, before.l), (&now.j, before.j)].map(|(a, b)| (a + b) * 0.5);
            let forcing = &l * &y_before + &j * &u_before;
            // An observer that differentiates u takes it as smooth. Any other holds it, as the model does.
            let change = l * (&y - y_before) + j * (&u - u_before) * f64::from(now.depth > 0);
            match self.plant.dt {
                Some(_) => n * z + forcing,
                None => {
                    let [end, _] = Hold::new(&n, at.interval(self.reach))?.advance(&z, &forcing, &change);
                    end
                }
            }
        };
        let Linear { v, m, k, .. } = &self.linear;
        let estimate = v * &next + m * y + k * u;
        Ok(Step::new(&self.plant, &next, &[&estimate], Vec::new()))
    }
}
