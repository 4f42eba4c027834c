//! Least squares over a window of samples: `batch` with every input free, and `polynomial`.
//!
//! Both regress on the window's first state and step forward, so A may be singular. The estimate is a moving
//! average, whose taps change only where a sample is missing or the model varies.

use std::ops::RangeInclusive;

use uie_linalg::{PivotedQr, RankPolicy, nearest_power_of_two, product_without_noise, vstack};
use uie_model::{Cursor, Dimensions, Discrete};

use crate::algebra::{in_units, selector};
use crate::design::Family;
use crate::plant::Plant;
use crate::runtime::{Layout, MAX_WINDOW, Moment, Observer, Recipe, Schedule, Step};
use crate::task::Task;
use crate::{Design, EstimateError, Matrix, Method, Result, Sampling};

const DEFAULT_ORDER: usize = 2;
/// The most unknowns of a regression, which keeps one factorization to seconds.
const MAX_UNKNOWNS: usize = 1000;

pub(crate) fn design(mut task: Task) -> Result<Design> {
    let settings = &mut task.choices.settings;
    settings.order = (task.method == Method::Polynomial).then(|| settings.order.unwrap_or(DEFAULT_ORDER));
    let (order, given) = (settings.order, settings.window);
    let mut regression = Regression::new(&task, &Sampling::even(task.interval())?)?;
    let Dimensions { states: n, unknown_inputs: q, outputs: p, .. } = task.plant.sizes();
    let steps = regression.model_steps.unwrap_or(usize::MAX);
    let unknowns =
        |window: usize| q.saturating_mul(order.unwrap_or(window).saturating_add(1)).saturating_add(n);
    let allowed = |window: usize| window <= MAX_WINDOW && window < steps && unknowns(window) <= MAX_UNKNOWNS;
    let mut attempt = |window: usize| {
        let layout = layout(&task, window);
        let row = if order.is_some() { window } else { 0 };
        regression.fit(&layout, 0..=window, row, &vec![false; layout.width()])
    };
    // The paper's N = n/p + order, and for `batch` the r at which the first input is first seen.
    let shortest = order.map_or(1, |order| n.div_ceil(p).saturating_add(order));
    if !allowed(given.unwrap_or(shortest)) || order.is_some_and(|order| order > MAX_WINDOW) {
        return Err(EstimateError::Option(format!(
            "the window or order is too large: the limits are a window of {}, and {MAX_UNKNOWNS} unknowns",
            MAX_WINDOW.min(steps - 1)
        )));
    }
    let mut least = || -> Result<Option<usize>> {
        let longer =
            std::iter::successors(Some(shortest), |&window| Some(window + 1 + (window - shortest) / 8));
        for window in longer.take_while(|&window| allowed(window) && window <= 64 * (shortest + n)) {
            if attempt(window)?.blank.is_empty() {
                return Ok(Some(window));
            }
        }
        Ok(None)
    };
    let least = least()?;
    // The shortest window of `batch` interpolates the noise; twice that averages it.
    let doubled = least.map(|least| 2 * least).filter(|&window| order.is_none() && allowed(window));
    let mut chosen = None;
    for window in given.map_or([doubled, least], |window| [Some(window), None]).into_iter().flatten() {
        chosen = Some((window, attempt(window)?)).filter(|(_, fit)| fit.blank.is_empty());
        if chosen.is_some() {
            break;
        }
    }
    let Some((window, fit)) = chosen else {
        let window = given.unwrap_or(shortest);
        let condition = format!(
            "with a window of {window} the regressor has rank {} for {} unknowns, which does not fix the state and the input",
            attempt(window)?.rank,
            unknowns(window)
        );
        let remedy = least
            .map_or("no window does; use `smoother`".into(), |least| format!("take a window of {least}"));
        return Err(task.method.refuse(condition, remedy));
    };
    task.choices.settings.window = Some(window);
    let taps = task.plant.report(&fit.taps);
    let mut design = Design::new(task, Window, vec![("exactness", fit.residual)])?;
    (design.depth, design.matrices) = (window, vec![("taps", taps)]);
    design.notes.push(match order {
        Some(order) => format!("row k fits a polynomial of order {order} to the samples k − {window} … k"),
        None => format!("row k is fitted to the samples k … k + {window}"),
    });
    Ok(design)
}

fn layout(task: &Task, window: usize) -> Layout {
    let delay = if task.method == Method::Batch { window } else { 0 };
    Layout::new(task, 0, window + 1).with_delays(delay, delay)
}

#[derive(Debug)]
struct Window;

impl Family for Window {
    fn observer(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        let layout = layout(task, task.choices.settings.window.unwrap_or(0));
        let no_memory = Matrix::zeros(0, task.plant.a.nrows());
        Observer::new(task, layout, sampling, Schedule::Window, &no_memory, Regression::new(task, sampling)?)
    }
}

struct Regression {
    plant: Plant,
    model: Cursor<Discrete>,
    model_steps: Option<usize>,
    sampling: Sampling,
    /// `None` leaves each input free.
    order: Option<usize>,
}

struct Fit {
    /// The scaled `[x, d]` from the layout's columns.
    taps: Matrix,
    blank: Vec<usize>,
    rank: usize,
    /// How far the taps are from giving the exact answer on a log that fits.
    residual: f64,
}

impl Regression {
    fn new(task: &Task, sampling: &Sampling) -> Result<Self> {
        let model = task.model.sampled(sampling)?;
        let (plant, order) = (task.plant.clone(), task.choices.settings.order);
        Ok(Self {
            plant,
            model: model.cursor(),
            model_steps: model.steps(),
            sampling: sampling.clone(),
            order,
        })
    }

    /// The input at sample `k` in terms of its unknowns: Chebyshev polynomials over the window, or itself.
    fn basis(&self, samples: &RangeInclusive<usize>, k: usize) -> Vec<f64> {
        let Some(order) = self.order else {
            return samples.clone().map(|other| f64::from(other == k)).collect();
        };
        let [first, last, now] = [*samples.start(), *samples.end(), k].map(|k| self.sampling.time(k));
        let place = if last > first { 2.0 * (now - first) / (last - first) - 1.0 } else { 1.0 };
        let mut values = vec![1.0, place];
        (2..=order).for_each(|j| values.push(2.0 * place * values[j - 1] - values[j - 2]));
        values.truncate(order + 1);
        values
    }

    /// The estimate of `row` from `samples`, which end the layout's window.
    fn fit(
        &mut self,
        layout: &Layout,
        samples: RangeInclusive<usize>,
        row: usize,
        missing: &[bool],
    ) -> Result<Fit> {
        let Dimensions { states: n, unknown_inputs: q, outputs: p, .. } = self.plant.sizes();
        let unknowns = n + q * self.basis(&samples, row).len();
        let slot = |k: usize| layout.window + k - samples.end() - 1;
        let stages: Result<Vec<_>> =
            samples.clone().map(|k| Ok(self.plant.scaled(self.model.at(k)?))).collect();
        let stages = stages?;
        let (mut state, mut wanted, mut blocks) = (selector(0..n, unknowns), Matrix::new(), Vec::new());
        for (k, stage) in samples.clone().zip(&stages) {
            let basis = self.basis(&samples, k);
            let input = Matrix::from_fn(q, unknowns, |i, j| {
                if j >= n && (j - n) % q == i { basis[(j - n) / q] } else { 0.0 }
            });
            let both = vstack(&[state.as_ref(), input.as_ref()]);
            let times_both = |of_x: &Matrix, of_d: &Matrix| {
                product_without_noise(
                    uie_linalg::hstack(&[of_x.as_ref(), of_d.as_ref()]).as_ref(),
                    both.as_ref(),
                )
            };
            let seen = times_both(&stage.c, &stage.h);
            let absent = &missing[layout.output_columns(slot(k))];
            blocks.push(Matrix::from_fn(p, unknowns, |i, j| if absent[i] { 0.0 } else { seen[(i, j)] }));
            state = times_both(&stage.a, &stage.g);
            if k == row {
                wanted = both;
            }
        }
        let regressor = vstack(&blocks.iter().map(Matrix::as_ref).collect::<Vec<_>>());
        let mut fit = if regressor.is_all_finite() && wanted.is_all_finite() {
            solve(&regressor, &wanted)?
        } else {
            Fit {
                taps: Matrix::zeros(n + q, regressor.nrows()),
                blank: (0..n + q).collect(),
                rank: 0,
                residual: 0.0,
            }
        };
        // The known inputs enter through an adjoint pass, which keeps the cost linear in the window.
        let (mut taps, mut adjoint) = (Matrix::zeros(n + q, layout.width()), Matrix::zeros(n + q, n));
        for (index, stage) in stages.iter().enumerate().rev() {
            let (k, columns) =
                (samples.start() + index, layout.output_columns(slot(samples.start() + index)));
            let of_y = Matrix::from_fn(n + q, p, |i, j| {
                if missing[columns.start + j] { 0.0 } else { fit.taps[(i, index * p + j)] }
            });
            taps.get_mut(.., layout.input_columns(slot(k))).copy_from(&adjoint * &stage.b - &of_y * &stage.d);
            adjoint = &adjoint * &stage.a - &of_y * &stage.c;
            if k == row {
                adjoint += selector(0..n, n + q).transpose();
            }
            taps.get_mut(.., columns).copy_from(crate::algebra::from_units(
                of_y.as_ref(),
                &vec![1.0; n + q],
                &self.plant.output_units,
            ));
        }
        fit.blank.iter().for_each(|&entry| taps.row_mut(entry).fill(0.0));
        fit.taps = taps;
        Ok(fit)
    }

    fn step_for(&mut self, at: Moment<'_>, row: usize) -> Result<Step> {
        let first = (at.sample + 1).saturating_sub(at.layout.window);
        let fit = self.fit(at.layout, first..=at.sample, row, at.missing)?;
        Ok(Step::new(&self.plant, &at.layout.memory(), &[&fit.taps], fit.blank))
    }
}

/// `wanted · regressor⁺` by pivoted QR. A row of `wanted` that the regressor does not determine is blank.
fn solve(regressor: &Matrix, wanted: &Matrix) -> Result<Fit> {
    let scales: Vec<f64> =
        regressor.col_iter().map(|column| nearest_power_of_two(column.norm_l2()).recip()).collect();
    let [regressor, wanted] =
        [regressor, wanted].map(|m| in_units(m.as_ref(), &vec![1.0; m.nrows()], &scales));
    let qr = PivotedQr::new(regressor.as_ref())?;
    let diagonal: Vec<f64> = qr.r().diagonal().column_vector().iter().map(|entry| entry.abs()).collect();
    let rank = RankPolicy::default().decide(&diagonal, 1.0).rank();
    let mut weights = Matrix::from_fn(rank, wanted.nrows(), |k, i| wanted[(i, qr.order()[k])]);
    qr.r().get(..rank, ..rank).transpose().solve_lower_triangular_in_place(&mut weights);
    let taps = (qr.q(0..rank) * weights).transpose().to_owned();
    let defect = &taps * &regressor - &wanted;
    let (mut blank, mut residual) = (Vec::new(), 0.0_f64);
    for i in 0..wanted.nrows() {
        let [defect, taps, wanted] = [&defect, &taps, &wanted].map(|m| m.row(i).norm_l2());
        if defect > 1e-9 * wanted + 1e-14 * taps {
            blank.push(i);
        } else if defect > 0.0 {
            residual = residual.max(defect / (wanted + taps));
        }
    }
    Ok(Fit { taps, blank, rank, residual })
}

impl Recipe for Regression {
    fn step(&mut self, at: Moment<'_>) -> Result<Step> {
        match (at.sample + 1).checked_sub(at.layout.window) {
            Some(first) => self.step_for(at, if self.order.is_some() { at.sample } else { first }),
            None => Ok(Step::waiting(&self.plant, at.layout)),
        }
    }

    fn late_step(&mut self, at: Moment<'_>, row: usize) -> Result<Option<Step>> {
        self.step_for(at, row).map(Some)
    }
}
