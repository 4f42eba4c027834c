//! Streaming estimates, at once or after a fixed lag, in memory that does not grow.

use std::ops::Range;

use uie_linalg::kernels::{Panel, Sink, padded};
use uie_model::{Dimensions, Estimate, EstimateError, Estimates, Estimator, LinearForm, Record};

use super::backward::{BackwardMean, BackwardSpread, Link};
use super::linear_form::linear_form;
use super::spread::{Eliminations, all_finite};
use super::{Gains, Mean, Plant, Samples};

/// The most memory that the window of a fixed lag may take.
const WINDOW_BYTES: usize = 1 << 30;

/// Row k from y_0 … y_{k+lag}.
#[derive(Debug, Clone)]
pub(crate) struct Lagged {
    pub(crate) gains: Gains,
    mean: Mean,
    /// `None` at lag 0.
    window: Option<Box<Window>>,
    shown: Vec<f64>,
    /// The newest state, where it has entries to blank.
    latest: Vec<f64>,
}

/// The last lag + 1 steps, each in the slot of its row modulo that number.
#[derive(Debug, Clone)]
struct Window {
    means: Panel,
    /// The serial number of each slot's link. Settled steps share one.
    serials: Vec<usize>,
    /// Likewise in slots, by serial number.
    links: Vec<Link>,
    made: usize,
    answered: usize,
    spread: BackwardSpread,
    /// Those of each backward step.
    projections: Vec<Eliminations>,
    /// The link that alone filled the window when `spread` was last worked out.
    spread_of: Option<usize>,
    mean: BackwardMean,
}

impl Lagged {
    /// `plant` must be linked unless `lag` is 0.
    pub(crate) fn new(plant: Plant, lag: usize) -> Result<Self, EstimateError> {
        let layout = plant.layout;
        let most = WINDOW_BYTES / (2 * Link::bytes(layout.size));
        if lag > most {
            return Err(EstimateError::Option(format!(
                "a lag of {lag} is past this model's limit of {most}; use the whole log instead"
            )));
        }
        let gains = Gains::new(plant);
        let window = (lag > 0).then(|| {
            Box::new(Window {
                means: Panel::zeros(layout.height, lag + 1),
                serials: vec![0; lag + 1],
                links: (0..=lag).map(|_| Link::reserve(layout.size)).collect(),
                made: 0,
                answered: 0,
                spread: BackwardSpread::new(&gains),
                projections: (0..lag).map(|_| Eliminations::new(padded(layout.size), layout.size)).collect(),
                spread_of: None,
                mean: BackwardMean::new(layout.size),
            })
        });
        let shown = vec![0.0; layout.sizes.estimated()];
        Ok(Self { gains, mean: Mean::new(layout, 0), window, latest: shown.clone(), shown })
    }

    #[inline]
    fn filtered(&mut self) -> Estimate<'_> {
        let (gains, sizes) = (&self.gains, self.gains.plant.layout.sizes);
        let mean =
            if gains.deviations.hides_any() { &self.latest } else { &self.mean.all()[..sizes.estimated()] };
        let estimate = Estimate::new(gains.steps - 1, sizes.states, mean).with_std(gains.deviations.std());
        estimate.with_factor(gains.factor()).with_innovations(self.mean.innovations())
    }

    /// The oldest row not yet answered, from all the samples so far.
    fn smoothed(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        let (layout, steps) = (self.gains.plant.layout, self.gains.steps);
        let Some(window) = self.window.as_deref_mut().filter(|window| window.answered < steps) else {
            return Ok(None);
        };
        let (row, slots) = (window.answered, window.serials.len());
        window.answered += 1;
        let serial = |k: usize| window.serials[k % slots];
        let link = |k: usize| &window.links[serial(k) % slots];
        let alone = (steps - row == slots && serial(row) == serial(steps - 1)).then(|| serial(row));
        if alone.is_none() || alone != window.spread_of {
            window.spread.restart(link(steps - 1));
            for (k, kept) in (row + 1..steps).rev().zip(&mut window.projections) {
                window.spread.step(link(k), k + 1 < steps && serial(k) == serial(k + 1));
                kept.copy_from(window.spread.projections());
            }
            if !window.spread.read(link(row)) {
                return Err(EstimateError::Diverged { row });
            }
            window.spread_of = alone;
        }
        window.mean.restart();
        for (k, projections) in (row + 1..steps).rev().zip(&window.projections) {
            window.mean.step(link(k), &window.means.column(k % slots)[padded(layout.size)..], projections);
        }
        let filtered = window.means.column(row % slots);
        self.shown.copy_from_slice(&filtered[..layout.sizes.estimated()]);
        window.mean.correct(link(row), &mut self.shown);
        if !all_finite(&self.shown) {
            return Err(EstimateError::Diverged { row });
        }
        window.spread.deviations.hide(&mut self.shown);
        let estimate =
            Estimate::new(row, layout.sizes.states, &self.shown).with_std(window.spread.deviations.std());
        Ok(Some(
            estimate
                .with_factor(window.spread.factor())
                .with_innovations(&filtered[layout.output_row..][..layout.sizes.outputs]),
        ))
    }

    /// Filters `rows` on the settled gains.
    fn sweep(
        &mut self,
        record: &Record,
        rows: Range<usize>,
        estimates: &mut Estimates,
    ) -> Result<(), EstimateError> {
        let layout = self.gains.plant.layout;
        let (width, p) = (layout.sizes.estimated(), layout.sizes.outputs);
        let (means, innovations) = estimates.columns_mut();
        let means = &mut means[rows.start * width..rows.end * width];
        let innovations =
            Sink::new(&mut innovations[rows.start * p..], layout.output_row..layout.output_row + p);
        self.gains.skip(rows.len());
        self.mean.sweep(
            &self.gains,
            Samples::Of(record),
            rows.clone(),
            &mut [Sink::new(means, 0..width), innovations],
        )?;
        self.gains.deviations.hide(means);
        self.latest.copy_from_slice(&means[means.len() - width..]);
        estimates.set_spread(rows, self.gains.deviations.std(), Some(self.gains.factor()))
    }
}

impl Estimator for Lagged {
    fn dimensions(&self) -> Dimensions {
        self.gains.plant.layout.sizes
    }

    fn lag(&self) -> Option<usize> {
        Some(self.window.as_ref().map_or(0, |window| window.projections.len()))
    }

    fn reset(&mut self) {
        self.gains.reset();
        self.mean.reset();
        self.window.iter_mut().for_each(|window| (window.answered, window.spread_of) = (0, None));
    }

    #[inline]
    fn push(&mut self, outputs: &[f64], inputs: &[f64]) -> Result<Option<Estimate<'_>>, EstimateError> {
        let row = self.gains.steps;
        EstimateError::check_sample(self.dimensions(), row, outputs, inputs)?;
        let is_new = self.gains.advance(outputs)?;
        self.mean.step(&self.gains, outputs, inputs)?;
        if self.gains.deviations.hides_any() {
            self.latest.copy_from_slice(&self.mean.all()[..self.shown.len()]);
            self.gains.deviations.hide(&mut self.latest);
        }
        let Some(window) = self.window.as_deref_mut() else { return Ok(Some(self.filtered())) };
        let slots = window.serials.len();
        if is_new {
            window.made += 1;
            window.links[window.made % slots].take(&self.gains);
        }
        window.serials[row % slots] = window.made;
        window.means.column_mut(row % slots).copy_from_slice(self.mean.all());
        if row + 1 < window.answered + slots { Ok(None) } else { self.smoothed() }
    }

    fn drain(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        self.smoothed()
    }

    fn latest_state(&self) -> Option<&[f64]> {
        let newest = if self.gains.deviations.hides_any() { &self.latest } else { self.mean.all() };
        (self.gains.steps > 0).then(|| &newest[..self.dimensions().states])
    }

    fn run_into(&mut self, record: &Record, estimates: &mut Estimates) -> Result<(), EstimateError> {
        record.check(self.dimensions())?;
        self.reset();
        estimates.prepare(self.dimensions(), record.rows());
        let (rows, p) = (record.rows(), self.dimensions().outputs);
        while self.gains.steps < rows {
            let k = self.gains.steps;
            let settled = if self.window.is_none() {
                self.gains.settled_rows(&record.all_outputs()[k * p..])
            } else {
                0
            };
            if settled > 0 {
                self.sweep(record, k..k + settled, estimates)?;
            } else if let Some(estimate) = self.push(record.outputs(k), record.inputs(k))? {
                estimates.store(&estimate)?;
            }
        }
        while let Some(estimate) = self.drain()? {
            estimates.store(&estimate)?;
        }
        Ok(())
    }

    fn linear_form(&mut self, rows: usize) -> Result<Option<LinearForm>, EstimateError> {
        linear_form(self.gains.clone(), rows, self.lag())
    }
}
