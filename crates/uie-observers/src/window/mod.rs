//! Least squares over a window of samples: `batch` with every input free, and `polynomial`.
//!
//! Both regress on the window's first state and step forward, so A may be singular. The estimate is a moving
//! average, whose taps change only where a sample is missing or the model varies. They come from a pivoted QR
//! factorization, in O(window·p·unknowns²).

mod bandwidth;
mod regression;

use crate::design::Family;
use crate::runtime::{Gaps, Layout, MAX_WINDOW, Observer};
use crate::task::Task;
use crate::{Design, EstimateError, Matrix, Result, Sampling};
use regression::{Fit, Regression};

pub(crate) const DEFAULT_ORDER: usize = 2;
/// The most unknowns of a regression, which keeps one factorization to seconds.
const MAX_UNKNOWNS: usize = 1000;
/// A default window of `polynomial` is doubled, up to this length, while its scaled taps have a larger norm than this.
const LONGEST_DOUBLED: usize = 128;
const MAX_NOISE_GAIN: f64 = 1e5;

/// With a polynomial input of this `order`, or else with every input free.
pub(crate) fn design(mut task: Task, order: Option<usize>) -> Result<Design> {
    task.choices.settings.order = order;
    let sampling = Sampling::even(task.interval())?;
    let regression = Regression::new(&task, &sampling)?;
    let fit = Search { task: &task, regression }.choose(task.choices.settings.window)?;
    let window = fit.window;
    task.choices.settings.window = Some(window);
    let taps = task.plant.report(&fit.taps);
    let mut design = Design::new(task, WindowFamily, vec![("exactness", fit.residual)])?;
    design.depth = window;
    design.matrices = vec![("taps", taps)];
    design.remarks.note(match order {
        Some(order) => format!("row k fits a polynomial of order {order} to the samples k − {window} … k"),
        None => format!("row k is fitted to the samples k … k + {window}"),
    });
    if order.is_some() {
        design.remarks.notes.extend(bandwidth::describe(&design, &sampling)?);
    }
    Ok(design)
}

/// The choice of a window, by trying them on the first rows.
struct Search<'a> {
    task: &'a Task,
    regression: Regression,
}

impl Search<'_> {
    fn unknowns(&self, window: usize) -> usize {
        let each = self.regression.order.unwrap_or(window).saturating_add(1);
        self.task.plant.g.ncols().saturating_mul(each).saturating_add(self.task.plant.a.nrows())
    }

    fn longest(&self) -> usize {
        self.regression.model_steps.map_or(MAX_WINDOW, |steps| MAX_WINDOW.min(steps - 1))
    }

    fn allows(&self, window: usize) -> bool {
        window <= self.longest() && self.unknowns(window) <= MAX_UNKNOWNS
    }

    /// The paper's N = n/p + order, and for `batch` the r at which an input is first seen.
    fn shortest(&self) -> usize {
        let rows = self.task.plant.a.nrows().div_ceil(self.task.plant.c.nrows());
        self.regression.order.map_or(1, |order| rows.saturating_add(order))
    }

    fn attempt(&mut self, window: usize) -> Result<Fit> {
        let layout = layout(self.task, window);
        let row = self.regression.order.map_or(0, |_| window);
        self.regression.fit(&layout, 0..=window, row, &vec![false; layout.width()])
    }

    /// The fit of a window, if that is allowed and fixes the whole estimate.
    fn complete(&mut self, window: usize) -> Result<Option<Fit>> {
        let fit = self.allows(window).then(|| self.attempt(window)).transpose()?;
        Ok(fit.filter(|fit| fit.blank.is_empty()))
    }

    /// The first window that is complete, in steps that grow so that the search stays short.
    fn least(&mut self) -> Result<Option<Fit>> {
        let (shortest, mut window) = (self.shortest(), self.shortest());
        while self.allows(window) && window <= 64 * (shortest + self.task.plant.a.nrows()) {
            if let Some(found) = self.complete(window)? {
                return Ok(Some(found));
            }
            window += 1 + (window - shortest) / 4;
        }
        Ok(None)
    }

    fn choose(&mut self, given: Option<usize>) -> Result<Fit> {
        let first = given.unwrap_or(self.shortest());
        if !self.allows(first) || self.regression.order > Some(MAX_WINDOW) {
            return Err(EstimateError::Option(format!(
                "the window or order is too large: the limits are a window of {}, and {MAX_UNKNOWNS} unknowns",
                self.longest()
            )));
        }
        if let Some(found) = given.map_or(Ok(None), |window| self.complete(window))? {
            return Ok(found);
        }
        match (self.least()?, given) {
            (Some(least), None) => self.quieter(least),
            (least, _) => {
                let (rank, unknowns) = (self.attempt(first)?.rank, self.unknowns(first));
                let condition = format!(
                    "with a window of {first} the regressor has rank {rank} for {unknowns} unknowns, which does \
                     not fix the state and the input"
                );
                let none = "no window does to working precision, so add a sensor".into();
                let remedy = least.map_or(none, |least| format!("take a window of {}", least.window));
                Err(self.task.method.refuse(condition, remedy))
            }
        }
    }

    /// The least window interpolates the noise. `batch` doubles it once. `polynomial` keeps the paper's unless
    /// the plant is sampled so fast that the taps are huge, since a longer window fits the input less well.
    fn quieter(&mut self, mut best: Fit) -> Result<Fit> {
        if self.regression.order.is_none() {
            return Ok(self.complete(2 * best.window)?.unwrap_or(best));
        }
        while best.noise > MAX_NOISE_GAIN && best.window <= LONGEST_DOUBLED {
            match self.complete(2 * best.window)? {
                Some(longer) if longer.noise < 0.5 * best.noise => best = longer,
                _ => break,
            }
        }
        Ok(best)
    }
}

fn layout(task: &Task, window: usize) -> Layout {
    let delay = if task.choices.settings.order.is_none() { window } else { 0 };
    Layout::new(task, 0, window + 1).with_delays(delay, delay)
}

#[derive(Debug)]
struct WindowFamily;

impl Family for WindowFamily {
    fn observer(&self, task: &Task, sampling: &Sampling) -> Result<Observer> {
        let layout = layout(task, task.choices.settings.window.unwrap_or(0));
        let no_memory = Matrix::zeros(0, task.plant.a.nrows());
        Observer::new(task, layout, sampling, Gaps::Skip, &no_memory, Regression::new(task, sampling)?)
    }
}
