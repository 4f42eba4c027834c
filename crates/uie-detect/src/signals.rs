//! Which signals carry a change, when it began, and which faults are worth a closer look.
//!
//! Each signal is scored by two likelihood ratios: of a step in it, and of larger errors. Both are regressions of the
//! residuals on its signatures under the gains that the filter has anyway, so all the signals take one pass. Unlike
//! the residuals' own places, they do not depend on the order of the outputs (they are the reconstruction-based
//! contributions of Alcala and Qin).

use std::collections::VecDeque;

use uie_engine::internals::Response;
use uie_model::EstimateError;

use super::evidence::Evidence;
use super::generator::Generator;
use super::scan::{Change, ChiSquare, Totals};

/// A signal carries a change if it scores this share of the best. No more than so many are named.
const CARRYING_SHARE: f64 = 1.0 / 3.0;
const MOST_NAMED: usize = 5;
/// An offset explains a change if it takes away this share of the residuals' excess.
const OFFSETS_SHARE: f64 = 0.8;
/// Only this many rows after an onset are scored for noise.
const NOISE_ROWS: usize = 128;

/// The regression of the residuals on the signature of a signal in one slot of the samples.
pub(super) struct Regression {
    slot: usize,
    response: Response,
    score: f64,
    information: f64,
}

impl Regression {
    /// For a signal that starts with the row that `filter` has just taken.
    pub(super) fn new(filter: &Generator, slot: usize) -> Self {
        Self { slot, response: filter.response(), score: 0.0, information: 0.0 }
    }

    /// Adds the row that `filter` has just taken, in which the signal has this `value`.
    pub(super) fn add(&mut self, filter: &Generator, value: f64) -> Result<(), EstimateError> {
        let signature = filter.follow(&mut self.response, self.slot, value)?;
        for (residual, part) in filter.residuals().iter().zip(signature).filter(|(r, _)| !r.is_nan()) {
            self.score += part * residual;
            self.information += part * part;
        }
        Ok(())
    }

    /// Its coefficient in deviations, whose square is the sum of squares that it explains.
    pub(super) fn deviations(&self) -> f64 {
        if self.information > 0.0 { self.score / self.information.sqrt() } else { 0.0 }
    }
}

/// Twice the log-likelihood ratio of a larger variance.
fn of_larger_variance(power: ChiSquare) -> f64 {
    let ratio = (power.value / power.freedom as f64).clamp(1.0, f64::MAX);
    if power.freedom == 0 { 0.0 } else { power.freedom as f64 * (ratio - 1.0 - ratio.ln()) }
}

/// Twice the log-likelihood ratios of a change in one slot.
#[derive(Debug, Clone, Copy)]
pub(super) struct Score {
    /// Of a step in its samples.
    pub(super) step: f64,
    /// Of a mean or a larger variance in its own errors.
    pub(super) own: f64,
}

/// The two tests of one slot.
#[derive(Default)]
struct SlotTests {
    step: Option<Regression>,
    /// Of the latest rows, oldest first.
    impulses: VecDeque<Regression>,
    /// The squares and the sum of its own errors, in deviations.
    noise: ChiSquare,
    sum: f64,
}

impl SlotTests {
    fn end_impulse(&mut self) {
        if let Some(impulse) = self.impulses.pop_front().filter(|impulse| impulse.information > 0.0) {
            let error = impulse.deviations();
            self.noise.add(&[error]);
            self.sum += error;
        }
    }
}

impl Evidence<'_> {
    /// The likeliest first row of a change in the residuals' mean or power, up to the row `latest`.
    pub(super) fn change_point(&self, latest: usize) -> Result<usize, EstimateError> {
        let mut rows = Vec::new();
        self.replay(&[], |row, filter| {
            rows.push((row, filter.residuals().to_vec()));
            Ok(())
        })?;
        let nothing = Totals::new(self.filter.residuals().len());
        let mut totals = nothing.clone();
        let mut best = (latest, f64::NEG_INFINITY);
        for (row, residuals) in rows.iter().rev() {
            totals.add(residuals);
            let [mean, power] = self.monitored.scaled(totals.since(&nothing), 1);
            let evidence = (mean.value - mean.freedom as f64).max(of_larger_variance(power));
            if *row <= latest && evidence > best.1 {
                best = (*row, evidence);
            }
        }
        Ok(best.0)
    }

    /// Of each of these `slots` of the samples, for a change from the `onset` on. The signature of one sample is
    /// followed for that many `rows`.
    pub(super) fn scores(
        &self,
        slots: &[usize],
        onset: usize,
        rows: usize,
    ) -> Result<Vec<Score>, EstimateError> {
        let mut tests: Vec<SlotTests> = slots.iter().map(|_| SlotTests::default()).collect();
        self.replay(&[], |row, filter| {
            for (test, &slot) in tests.iter_mut().zip(slots).filter(|_| row >= onset) {
                test.step.get_or_insert_with(|| Regression::new(filter, slot)).add(filter, 1.0)?;
                test.impulses.iter_mut().try_for_each(|impulse| impulse.add(filter, 0.0))?;
                if row < onset + NOISE_ROWS {
                    let mut impulse = Regression::new(filter, slot);
                    impulse.add(filter, 1.0)?;
                    test.impulses.push_back(impulse);
                }
                if row + 1 >= onset + rows {
                    test.end_impulse();
                }
            }
            Ok(())
        })?;
        let score = |mut test: SlotTests| {
            (0..rows).for_each(|_| test.end_impulse());
            let of_mean = test.sum * test.sum / test.noise.freedom.max(1) as f64;
            Score {
                step: test.step.map_or(0.0, |step| step.deviations().powi(2)),
                own: of_larger_variance(test.noise).max(of_mean),
            }
        };
        Ok(tests.into_iter().map(score).collect())
    }

    /// The outputs that carry a change from the `onset` on, the strongest first.
    pub(super) fn signals(&self, onset: usize) -> Result<Vec<usize>, EstimateError> {
        let outputs: Vec<usize> = (0..self.monitored.outputs).collect();
        let scores = self.scores(&outputs, onset, self.monitored.own_rows())?;
        // An offset that explains the change names its sensor, whose later samples spoil the others' predictions too.
        // Any other change in the plant has no such signature, so it is told by where it shows.
        let mut power = ChiSquare::default();
        self.replay(&[], |row, filter| {
            power.add(if row >= onset { filter.residuals() } else { &[] });
            Ok(())
        })?;
        let best_step = scores.iter().map(|score| score.step).fold(0.0, f64::max);
        let excess = power.value - power.freedom as f64 * self.monitored.scale(1, Change::Power);
        let is_offset = best_step >= OFFSETS_SHARE * excess;
        let mut ranked: Vec<(usize, f64)> =
            scores.iter().map(|score| if is_offset { score.step } else { score.own }).enumerate().collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let carrying = ranked.iter().take_while(|(_, score)| *score >= CARRYING_SHARE * ranked[0].1);
        Ok(carrying.take(MOST_NAMED).map(|&(output, _)| output).collect())
    }
}
