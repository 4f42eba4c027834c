//! Choosing the order, the prior and the rest by how well the input is recovered on rows that a fit did not see.
//!
//! The orders are swept first. Then each other choice is varied in turn, and the plainer one stays unless the
//! held-out rows clearly favour another: with few folds, the best of many candidates is partly luck.

use std::collections::BTreeSet;

use uie_learn::calibrated::{SteadyPlant, SteadySmoother};
use uie_linalg::{LinalgError, Matrix, vstack};

use crate::data::Data;
use crate::error::Result;
use crate::evaluation::{Candidate, Evaluation, TIE, VAST, plainest};
use crate::folds::{Fold, folds, pieces, training_moments, training_runs};
use crate::offset;
use crate::past::Past;
use crate::prior::{self, InputPrior};
use crate::refine::{cost, refine};
use crate::regression::Moments;
use crate::subspace::{Allowance, Plant, States};
use uie_learn::in_parallel;

const ORDERS: [usize; 19] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16, 20, 24, 30, 36, 44, 52, 64, 80];
/// The sweep ends after this many orders that gain nothing.
const PATIENCE: usize = 5;
/// This many of the orders must explain the outputs, since the first that does may still be wrong in some fold.
const EXPLAINING: usize = 3;
/// Feedback with no delay looks like a slight feedthrough, so one is kept only if it lowers the error by this
/// share; or vastly, where the logs show feedback.
const PRICE_OF_FEEDTHROUGH: f64 = 0.03;
/// Likewise for a past that keeps to the useful band.
const PRICE_OF_A_BAND: f64 = 0.05;
/// The variances of an [`Allowance`] that are tried.
const WHITE_ALLOWANCES: [f64; 6] = [1e-5, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2];
const DRIFT_ALLOWANCES: [f64; 3] = [1e-4, 1e-2, 1.0];

/// An offset sways the folds from this share of their squared error.
const OFFSET_SHARE: f64 = 0.1;
/// An order is refined if its error is at most e to this power times the best.
const PROMISING: f64 = 0.35;

/// The multiplications that one iteration of every refinement may take.
const REFINEMENT_BUDGET: f64 = 2e9;

/// Whether an input may reach an output in the same sample.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Feedthrough {
    Possible,
    /// The logs show feedback.
    Doubtful,
    Excluded,
}

pub(crate) struct Selection<'a> {
    data: &'a Data,
    pub(crate) folds: Vec<Fold>,
    pub(crate) past: Past,
    /// These two have an entry for each fold, and last one for all the rows.
    states: Vec<States>,
    input_moments: Vec<Moments>,
    input_past: Past,
    /// Each order of the sweep that gave a model.
    swept: Vec<Evaluation>,
}

/// The orders to sweep. Many inputs may each have a few states of their own.
pub(crate) fn orders(inputs: usize) -> Vec<usize> {
    let of_inputs =
        (1..=3).map(|each| each * inputs).filter(|&order| inputs > 4 && order <= crate::MAX_ORDER);
    let enough = ORDERS.into_iter().filter(|&order| inputs <= 4 || 2 * order >= inputs);
    enough.chain(of_inputs).collect::<BTreeSet<_>>().into_iter().collect()
}

/// Told of each candidate before it is tried.
type Announce<'a> = &'a mut dyn FnMut(&Candidate) -> Result<()>;

impl<'a> Selection<'a> {
    pub(crate) fn new(data: &'a Data, past: Past, most_states: usize) -> Result<Self> {
        let memory = past.memory().max(prior::past(data.layout, data.rows()).memory());
        Self::on_folds(data, folds(data, memory), past, most_states)
    }

    fn on_folds(data: &'a Data, folds: Vec<Fold>, past: Past, most_states: usize) -> Result<Self> {
        let input_past = prior::past(data.layout, data.rows());
        let moments = training_moments(data, &folds, &past);
        let states =
            in_parallel(moments.len(), |k| States::new(&moments[k], &past, data.layout, most_states))?;
        let input_moments = training_moments(data, &folds, &input_past);
        Ok(Self { data, folds, past, states, input_moments, input_past, swept: Vec::new() })
    }

    /// The best candidate of the `orders`, which rise. The `rival` past takes the place of this one's if it does
    /// clearly better.
    pub(crate) fn choose(
        &mut self,
        orders: &[usize],
        rival: Option<Past>,
        feedthrough: Feedthrough,
        announce: Announce<'_>,
    ) -> Result<Evaluation> {
        let whole = self.folds.len();
        let lags = prior::likeliest_lags(&self.input_moments[whole], &self.input_past)?;
        let may_feed_through = feedthrough != Feedthrough::Excluded;
        let plain = Candidate {
            order: 0,
            feedthrough: may_feed_through,
            refined: false,
            lags,
            allowance: Allowance::default(),
        };
        self.sweep(plain, orders, announce)?;
        if let Some(past) = rival {
            let mut other = Self::on_folds(self.data, self.folds.clone(), past, orders[orders.len() - 1])?;
            other.sweep(plain, orders, announce)?;
            let beats = |theirs: Evaluation| {
                plainest(&self.swept).map_or(true, |ours| theirs.is_within(-PRICE_OF_A_BAND, &ours))
            };
            if plainest(&other.swept).is_ok_and(beats) {
                *self = other;
            }
        }
        let mut best = plainest(&self.swept)?;
        if may_feed_through {
            let price = if feedthrough == Feedthrough::Doubtful { VAST } else { PRICE_OF_FEEDTHROUGH };
            let proper = self.evaluate(Candidate { feedthrough: false, ..best.candidate }, None, announce)?;
            best = proper.filter(|proper| proper.loss() < best.loss() + price).unwrap_or(best);
        }
        best = self.refine(best, announce)?;
        let judges_priors = !self.is_swayed_by_offsets(&best)?;
        let other_lags = [0, 1, 2, 4, self.input_past.length]
            .into_iter()
            .filter(|&other| judges_priors && other != lags && other <= self.input_past.length);
        best = self.challenge(
            best,
            other_lags.collect(),
            |candidate, lags| Candidate { lags, ..candidate },
            announce,
        )?;
        // An order that was asked for leaves no room for more states.
        if orders.len() > 1 {
            let drifting = |plain: Candidate, drift| Candidate {
                allowance: Allowance { drift, ..plain.allowance },
                ..plain
            };
            best = self.challenge(best, DRIFT_ALLOWANCES.into(), drifting, announce)?;
        }
        let noisier = |plain: Candidate, white| Candidate {
            allowance: Allowance { white, ..plain.allowance },
            ..plain
        };
        self.challenge(best, WHITE_ALLOWANCES.into(), noisier, announce)
    }

    /// Tries the orders in turn, until more states gain nothing.
    fn sweep(&mut self, plain: Candidate, orders: &[usize], announce: Announce<'_>) -> Result<()> {
        let whole = &self.states[self.folds.len()];
        let misfit = |order: usize| whole.plant(order, plain.feedthrough)?.misfit();
        let least_misfit = misfit(whole.count)?;
        let mut swept = Vec::new();
        let (mut least, mut idle) = (f64::INFINITY, 0);
        let mut explaining = 0;
        for &order in orders.iter().filter(|&&order| order <= whole.count || order == orders[0]) {
            idle += 1;
            if let Some(evaluation) = self.evaluate(Candidate { order, ..plain }, None, announce)? {
                if evaluation.loss() < least - TIE {
                    idle = 0;
                }
                least = least.min(evaluation.loss());
                swept.push(evaluation);
            }
            // No order may recover anything until the last of many modes is in, so the outputs must be explained too.
            explaining += usize::from(misfit(order)? < least_misfit + TIE);
            if idle >= PATIENCE && explaining >= EXPLAINING {
                break;
            }
        }
        self.swept = swept;
        Ok(())
    }

    /// A refined model needs no spare states to make up for the finite past, so lower orders are tried again: the
    /// lowest that come near, and the next below. One that explains the outputs worse has lost more than those.
    fn refine(&self, unrefined: Evaluation, announce: Announce<'_>) -> Result<Evaluation> {
        let highest = unrefined.candidate.order;
        let lower = || self.swept.iter().filter(|lower| lower.candidate.order < highest);
        let promising = lower().filter(|lower| lower.loss() < unrefined.loss() + PROMISING).take(2);
        let orders: BTreeSet<usize> =
            promising.chain(lower().rev().take(2)).map(|lower| lower.candidate.order).collect();
        let standard = self.criterion(&unrefined)?;
        let mut budget = REFINEMENT_BUDGET;
        let mut rivals = Vec::new();
        for order in orders.into_iter().chain([highest]) {
            budget -= cost(self.data.layout, order, self.data.rows(), self.data.segments.len() + 1);
            if budget > 0.0 {
                let refined =
                    self.evaluate(Candidate { order, refined: true, ..unrefined.candidate }, None, announce)?;
                let explains =
                    |refined: &Evaluation| self.criterion(refined).is_ok_and(|ours| ours < standard + TIE);
                rivals.extend(refined.filter(|refined| order == highest || explains(refined)));
            }
        }
        rivals.push(unrefined);
        plainest(&rivals)
    }

    /// Whether much of the error is one offset in each fold. So few errors would favour another prior only by luck.
    fn is_swayed_by_offsets(&self, evaluation: &Evaluation) -> Result<bool> {
        let (plant, prior) = self.fit_of(evaluation, self.folds.len())?;
        let offsets = offset::deviations(&plant, &prior, self.data.rows())?;
        let rows = self.folds.iter().map(|fold| fold.screened.len()).sum::<usize>() as f64;
        Ok(offsets
            .iter()
            .enumerate()
            .any(|(input, offset)| rows * offset * offset > OFFSET_SHARE * evaluation.total(input)))
    }

    /// Akaike's estimate of the misfit to the outputs that a candidate would have on other rows.
    fn criterion(&self, evaluation: &Evaluation) -> Result<f64, LinalgError> {
        let (plant, layout) = (&evaluation.plants[self.folds.len()], self.data.layout);
        let parameters = plant.order() * (layout.width() + layout.outputs);
        Ok(plant.misfit()? + parameters as f64 / (self.data.rows() * layout.outputs) as f64)
    }

    /// The best of the variations that clearly beat `incumbent`, on its own plants; or else the incumbent.
    fn challenge<T>(
        &self,
        incumbent: Evaluation,
        values: Vec<T>,
        vary: fn(Candidate, T) -> Candidate,
        announce: Announce<'_>,
    ) -> Result<Evaluation> {
        let mut winners = Vec::new();
        for value in values {
            let challenger =
                self.evaluate(vary(incumbent.candidate, value), Some(&incumbent.plants), announce)?;
            winners.extend(challenger.filter(|challenger| challenger.is_within(-TIE, &incumbent)));
        }
        Ok(winners.into_iter().min_by(|a, b| a.loss().total_cmp(&b.loss())).unwrap_or(incumbent))
    }

    /// `None` if some fit gives no working smoother.
    fn evaluate(
        &self,
        candidate: Candidate,
        plants: Option<&[Plant]>,
        announce: Announce<'_>,
    ) -> Result<Option<Evaluation>> {
        announce(&candidate)?;
        let Self { data, folds, states, input_moments, input_past, .. } = self;
        let fit = |k: usize| -> Result<_, LinalgError> {
            let plant = match plants {
                Some(plants) => plants[k].clone(),
                None => states[k].plant(candidate.order, candidate.feedthrough)?,
            };
            let runs = training_runs(data, folds.get(k), 2 * plant.order() + 4);
            let is_refined = candidate.refined && plants.is_none() && !runs.is_empty();
            let plant = if is_refined { refine(&plant, candidate.feedthrough, data, &runs)? } else { plant };
            let prior = InputPrior::fit(&input_moments[k], input_past, candidate.lags)?;
            let smoother = smoother(&plant.with_allowance(candidate.allowance), &prior)?;
            // The fit to all the rows is checked on the first fold, since it alone might have a spurious mode.
            Ok((squared_errors(&smoother, data, folds.get(k).unwrap_or(&folds[0]))?, plant))
        };
        let Ok(fits) = in_parallel(folds.len() + 1, fit) else { return Ok(None) };
        let (mut squares, plants): (Vec<Vec<f64>>, Vec<Plant>) = fits.into_iter().unzip();
        for (held_out, whole) in squares
            .pop()
            .into_iter()
            .flatten()
            .zip(&mut squares[0])
            .map(|(whole, held_out)| (held_out, whole))
        {
            *held_out = held_out.max(whole);
        }
        let evaluation = Evaluation { candidate, plants, squares };
        Ok(evaluation.loss().is_finite().then_some(evaluation))
    }

    /// Each order of the sweep, and its fit as a mean over the inputs.
    pub(crate) fn order_fits(&self) -> impl Iterator<Item = (usize, f64)> {
        let scatter = |input: usize| {
            let rows = self
                .folds
                .iter()
                .flat_map(|fold| pieces(self.data, &fold.screened))
                .flat_map(|piece| piece.scored);
            rows.map(|k| self.data.row(k)[input].powi(2)).sum::<f64>()
        };
        let scatters: Vec<f64> = (0..self.data.layout.unknown).map(scatter).collect();
        self.swept.iter().map(move |evaluation| {
            let misses = scatters
                .iter()
                .enumerate()
                .map(|(input, scatter)| (evaluation.total(input) / scatter).sqrt());
            (evaluation.candidate.order, 100.0 * (1.0 - misses.sum::<f64>() / scatters.len() as f64))
        })
    }

    /// The plant and the prior of fold `k`, or of all the rows after the last fold.
    pub(crate) fn fit_of(&self, evaluation: &Evaluation, k: usize) -> Result<(Plant, InputPrior)> {
        let Candidate { lags, allowance, .. } = evaluation.candidate;
        let prior = InputPrior::fit(&self.input_moments[k], &self.input_past, lags)?;
        Ok((evaluation.plants[k].with_allowance(allowance), prior))
    }
}

fn smoother(plant: &Plant, prior: &InputPrior) -> Result<SteadySmoother, LinalgError> {
    let plant =
        SteadyPlant { order: plant.order(), system: plant.system.as_ref(), noise: plant.noise.as_ref() };
    SteadySmoother::new(plant, prior.companion().as_ref(), prior.covariance.as_ref())
}

fn squared_errors(smoother: &SteadySmoother, data: &Data, fold: &Fold) -> Result<Vec<f64>, LinalgError> {
    let mut squares = vec![0.0; data.layout.unknown];
    for piece in pieces(data, &fold.screened) {
        let later_signals = data.columns(piece.seen.clone()).get(data.layout.unknown.., ..);
        let given = vstack(&[Matrix::ones(1, piece.seen.len()).as_ref(), later_signals]);
        let inputs = smoother.inputs(given.as_ref())?;
        uie_linalg::check_finite(inputs.as_ref())?;
        for (input, sum) in squares.iter_mut().enumerate() {
            let errors =
                piece.scored.clone().map(|k| inputs[(input, k - piece.seen.start)] - data.measured(k, input));
            *sum += errors.filter(|error| !error.is_nan()).map(|error| error * error).sum::<f64>();
        }
    }
    Ok(squares)
}
