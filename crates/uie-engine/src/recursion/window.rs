//! Fixed-lag smoothing: a backward pass over a ring of the last links, at O(lag·n³) a row.
//!
//! In steady state that pass is a finite impulse response, at O(lag·n²).

use std::ops::Range;

use uie_linalg::kernels::{Panel, Sink, Source, all_finite, padded, recur};
use uie_model::{Estimate, EstimateError, Estimates, Record};

use super::backward::{BackwardFactors, BackwardMean, Link};
use super::factors::Eliminations;
use super::plant::Layout;
use super::{Gains, Mean};

/// The most memory that a window may take.
const MOST_BYTES: usize = 1 << 30;
/// Steady rows are swept in blocks of this many, which stay in the cache.
const BLOCK: usize = 128;

/// The last lag + 1 steps, each in the slot of its row modulo that number.
#[derive(Debug, Clone)]
pub(super) struct LagWindow {
    layout: Layout,
    means: Panel,
    /// The serial number of each slot's link. Steady steps share one.
    serials: Vec<usize>,
    /// Likewise in slots, by serial number.
    links: Vec<Link>,
    made: usize,
    steps: usize,
    answered: usize,
    factors: BackwardFactors,
    /// Those of each backward step.
    projections: Vec<Eliminations>,
    /// The link that alone filled the window when `factors` was last worked out.
    factors_of: Option<usize>,
    mean: BackwardMean,
    shown: Vec<f64>,
}

impl LagWindow {
    /// `gains` must be linked.
    pub(super) fn new(gains: &Gains, lag: usize) -> Result<Self, EstimateError> {
        let layout = gains.plant.layout;
        let most = MOST_BYTES / (2 * Link::bytes(layout.size));
        if lag > most {
            let problem =
                format!("a lag of {lag} is past this model's limit of {most}; use the whole log instead");
            return Err(EstimateError::Option(problem));
        }
        Ok(Self {
            layout,
            means: Panel::zeros(layout.height, lag + 1),
            serials: vec![0; lag + 1],
            links: (0..=lag).map(|_| Link::reserve(layout.size)).collect(),
            made: 0,
            steps: 0,
            answered: 0,
            factors: BackwardFactors::new(gains),
            projections: (0..lag).map(|_| Eliminations::new(padded(layout.size), layout.size)).collect(),
            factors_of: None,
            mean: BackwardMean::new(layout.size),
            shown: vec![0.0; layout.sizes.estimated()],
        })
    }

    pub(super) fn lag(&self) -> usize {
        self.projections.len()
    }

    /// Empties it, before this `row`.
    pub(super) fn restart(&mut self, row: usize) {
        (self.steps, self.answered, self.factors_of) = (row, row, None);
    }

    /// Takes the step that `gains`, which may be new, and `mean` have just made. Lends the row that it completes.
    pub(super) fn push(
        &mut self,
        gains: &Gains,
        is_new: bool,
        mean: &Mean,
    ) -> Result<Option<Estimate<'_>>, EstimateError> {
        let slots = self.serials.len();
        if is_new {
            self.made += 1;
            self.links[self.made % slots].take(gains);
        }
        self.serials[self.steps % slots] = self.made;
        self.means.column_mut(self.steps % slots).copy_from_slice(mean.all());
        self.steps += 1;
        if self.steps < self.answered + slots { Ok(None) } else { self.next_row() }
    }

    /// The oldest row not yet answered, from all the samples so far.
    pub(super) fn next_row(&mut self) -> Result<Option<Estimate<'_>>, EstimateError> {
        let (Layout { sizes, size, output_row, .. }, slots) = (self.layout, self.serials.len());
        let (row, steps) = (self.answered, self.steps);
        if row == steps {
            return Ok(None);
        }
        self.answered += 1;
        let serial = |k: usize| self.serials[k % slots];
        let link = |k: usize| &self.links[serial(k) % slots];
        let alone = (steps - row == slots && serial(row) == serial(steps - 1)).then(|| serial(row));
        if alone.is_none() || alone != self.factors_of {
            self.factors.restart(link(steps - 1));
            for (k, kept) in (row + 1..steps).rev().zip(&mut self.projections) {
                self.factors.step(link(k), k + 1 < steps && serial(k) == serial(k + 1));
                kept.copy_from(self.factors.projections());
            }
            if !self.factors.read(link(row)) {
                return Err(EstimateError::Diverged { row });
            }
            self.factors_of = alone;
        }
        self.mean.restart();
        for (k, projections) in (row + 1..steps).rev().zip(&self.projections) {
            self.mean.step(link(k), &self.means.column(k % slots)[padded(size)..], projections);
        }
        let filtered = self.means.column(row % slots);
        self.shown.copy_from_slice(&filtered[..sizes.estimated()]);
        self.mean.correct(link(row), &mut self.shown);
        if !all_finite(&self.shown) {
            return Err(EstimateError::Diverged { row });
        }
        self.factors.deviations.hide(&mut self.shown);
        let estimate = Estimate::new(row, sizes.states, &self.shown).with_std(self.factors.deviations.std());
        Ok(Some(
            estimate
                .with_factor(self.factors.factor())
                .with_innovations(&filtered[output_row..][..sizes.outputs]),
        ))
    }

    /// Whether the newest link fills the window, and that many rows would repay working out its taps.
    pub(super) fn is_worth_sweeping(&self, rows: usize) -> bool {
        self.factors_of == Some(self.made) && rows > self.lag() * self.layout.size
    }

    /// The backward pass over a window of one link, as a matrix on `[filtered row; each later row's offset]`.
    fn taps(&mut self) -> Panel {
        let size = self.layout.size;
        let width = self.shown.len();
        let lag = self.lag();
        let (link, mut offset) = (&self.links[self.made % (lag + 1)], vec![0.0; size]);
        let mut taps = Panel::zeros(width, width + lag * size);
        (0..width).for_each(|i| taps[(i, i)] = 1.0);
        for (later, entry) in (0..lag).flat_map(|later| (0..size).map(move |entry| (later, entry))) {
            self.mean.restart();
            offset[entry] = 1.0;
            for projections in &self.projections[lag - 1 - later..] {
                self.mean.step(link, &offset, projections);
                offset[entry] = 0.0;
            }
            self.mean.correct(link, &mut taps.column_mut(width + later * size + entry)[..width]);
        }
        taps
    }

    /// Takes the steady `rows`, which `gains` has just skipped, and stores the rows that they complete.
    pub(super) fn sweep(
        &mut self,
        gains: &Gains,
        mean: &mut Mean,
        record: &Record,
        rows: Range<usize>,
        estimates: &mut Estimates,
    ) -> Result<(), EstimateError> {
        let Layout { sizes, size, output_row, height, .. } = self.layout;
        let lag = self.lag();
        let width = sizes.estimated();
        let p = sizes.outputs;
        let taps = self.taps();
        // The results of the rows that wait, and then those of a block.
        let (mut results, mut scratch) = (vec![0.0; (lag + BLOCK) * height], Panel::zeros(width, 2));
        for (k, result) in (rows.start - lag..rows.start).zip(results.chunks_mut(height)) {
            result.copy_from_slice(self.means.column(k % (lag + 1)));
        }
        let (means, innovations) = estimates.columns_mut();
        for first in rows.clone().step_by(BLOCK) {
            let count = BLOCK.min(rows.end - first);
            let row = first - lag;
            mean.sweep(
                gains.last_step(),
                record,
                first..first + count,
                &mut [Sink::new(&mut results[lag * height..], 0..height)],
            )?;
            let offsets = (1..=lag)
                .map(|later| Source::strided(&results[later * height + padded(size)..], size, height));
            let sources: Vec<_> =
                [Source::strided(&results, width, height)].into_iter().chain(offsets).collect();
            let means = &mut means[row * width..][..count * width];
            recur(&mut scratch, taps.all(), count, &sources, &mut [Sink::new(means, 0..width)]);
            if !all_finite(means) {
                return Err(EstimateError::Diverged { row });
            }
            self.factors.deviations.hide(means);
            for (kept, result) in innovations[row * p..].chunks_mut(p).zip(results.chunks(height)).take(count)
            {
                kept.copy_from_slice(&result[output_row..][..p]);
            }
            results.copy_within(count * height..(count + lag) * height, 0);
        }
        for (k, result) in (rows.end - lag..rows.end).zip(results.chunks(height)) {
            self.means.column_mut(k % (lag + 1)).copy_from_slice(result);
        }
        (self.steps, self.answered) = (rows.end, rows.end - lag);
        estimates.set_deviations(
            rows.start - lag..self.answered,
            self.factors.deviations.std(),
            Some(self.factors.factor()),
        )
    }
}
