//! The form, the order and the lead whose model recovers the input best at frequencies that its fit did not see.

use super::delay::leads;
use super::folds::{Fold, Score};
use super::inverse::Inverse;
use super::matrix_fraction::{Correlations, MatrixFraction};
use super::plant::Plant;
use super::poles::Poles;
use super::samples::{Sample, Samples};
use super::training::Training;
use crate::error::{IdentifyError, Result};

/// The numbers of poles that are tried, and of a matrix fraction's lags.
const ORDERS: [usize; 20] = [1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 76, 88, 100];
/// The most states of a matrix fraction, and the fewest equations for each of its unknowns.
const MOST_STATES: usize = 140;
const EQUATIONS_EACH: usize = 3;
/// The steps of vector fitting on all the frequencies.
const FINAL_STEPS: usize = 8;
/// A search ends after this many orders that are no better, but not below this order while the fit is poor.
const PATIENCE: usize = 4;
const HIGH_ORDER: usize = 48;
/// Every lead is tried up to this order.
const LOW_ORDER: usize = 16;

/// Told of each order as its fit begins.
pub(super) type Progress<'a> = &'a dyn Fn(usize) -> Result<()>;

/// The orders that were tried for one form and lead.
pub(super) struct Search {
    pub(super) scores: Vec<Score>,
    best: usize,
}

/// The model of all the frequencies.
pub(super) struct Chosen {
    pub(super) search: Search,
    pub(super) plant: Plant,
    /// For each measured sample, its [`Inverse::model_errors`].
    pub(super) errors: Vec<Vec<f64>>,
}

impl Search {
    pub(super) fn best(&self) -> &Score {
        &self.scores[self.best]
    }

    /// Whether the `score` is now the best by its `cost`, as it always is if it `is_preferred`.
    fn add(&mut self, score: Score, cost: fn(&Score) -> f64, is_preferred: bool) -> bool {
        let is_best = is_preferred || self.scores.is_empty() || cost(&score) < cost(self.best());
        self.best = if is_best { self.scores.len() } else { self.best };
        self.scores.push(score);
        is_best
    }
}

/// Tries the rising `orders`, of which the last is taken if it `is_given`.
fn partial_fractions(
    samples: &Samples,
    lead: i64,
    orders: &[usize],
    is_given: bool,
    begin: Progress<'_>,
) -> Result<(Search, Poles)> {
    let folds = Fold::all(samples, lead)?;
    let mut fits = folds
        .iter()
        .map(|fold| Training::new(&fold.fitted, &samples.anchors, lead))
        .collect::<Result<Vec<_>>>()?;
    let mut search = Search { scores: Vec::new(), best: 0 };
    let mut poles = Poles::default();
    for (index, &order) in orders.iter().enumerate() {
        begin(order)?;
        fits.iter_mut().try_for_each(|training| training.grow(order))?;
        let score = Score::new(order, lead, &folds, |fold, sample| {
            Inverse::new(&fits[fold].fit.at(sample.angle), sample)
        })?;
        if search.add(score, Score::cost, is_given) {
            poles = fits[0].fit.poles.clone();
        }
        // A structure's fit is poor until it has most of the modes.
        let is_poor = search.best().loss > 1.0 && order < HIGH_ORDER;
        if index >= search.best + PATIENCE && !is_poor {
            break;
        }
    }
    Ok((search, poles))
}

/// The best over the leads, and over the orders unless one is `given`.
fn best_partial_fractions(
    samples: &Samples,
    given: Option<usize>,
    begin: Progress<'_>,
) -> Result<(Search, Poles)> {
    let limit = given.unwrap_or(samples.measured.len() / 2 + 1);
    let orders: Vec<usize> = ORDERS.into_iter().filter(|&order| order < limit).chain(given).collect();
    let mut best = partial_fractions(samples, 0, &orders, given.is_some(), begin)?;
    for lead in leads(&samples.measured, samples.delay).filter(|&lead| lead != 0) {
        // The right lead spares poles, so a good fit bounds the other searches.
        let score = best.0.best();
        let most = if given.is_none() && score.loss <= 1.0 {
            LOW_ORDER.max(3 * score.order / 2)
        } else {
            usize::MAX
        };
        let count = orders.partition_point(|&order| order <= most);
        let other = partial_fractions(samples, lead, &orders[..count], given.is_some(), begin)?;
        if other.0.best().cost() < score.cost() {
            best = other;
        }
    }
    Ok(best)
}

/// With the best stable fit to all the frequencies. `None` if there is none.
fn matrix_fractions(
    samples: &Samples,
    lead: i64,
    begin: Progress<'_>,
) -> Result<Option<(Search, MatrixFraction)>> {
    let (p, q) = (samples.output_units.len(), samples.input_units.len());
    let folds = Fold::all(samples, lead)?;
    let most = (MOST_STATES / p - 1).min(2 * q * folds[0].fitted.len() / (EQUATIONS_EACH * (p + q)));
    let correlations: Vec<Correlations> =
        folds.iter().map(|fold| Correlations::new(&fold.fitted, most)).collect();
    let whole = Correlations::new(&samples.delayed(lead), most);
    let mut search = Search { scores: Vec::new(), best: 0 };
    let mut best = None;
    for lags in ORDERS.into_iter().take_while(|&lags| lags <= most) {
        begin(p * lags)?;
        let fits = correlations.iter().chain([&whole]).map(|own| MatrixFraction::fit(own, lags));
        let Some(mut fits) = fits.collect::<Result<Option<Vec<_>>, _>>()? else { continue };
        let score = Score::new(p * lags, lead, &folds, |fold, sample| fits[fold].inverse(sample.angle))?;
        if search.add(score, Score::square_cost, false) {
            best = fits.pop();
        }
    }
    Ok(best.map(|fraction| (search, fraction)))
}

impl Chosen {
    /// Of the number of poles that is `given`, if any is.
    pub(super) fn new(samples: &Samples, given: Option<usize>, begin: Progress<'_>) -> Result<Self> {
        let (mut search, poles) = best_partial_fractions(samples, given, begin)?;
        let mut fraction = None;
        // Its model of the error is of use only to spare sensors.
        let has_spare_sensor = samples.output_units.len() > samples.input_units.len();
        let mut leads = vec![0, search.best().lead];
        leads.dedup();
        for lead in leads.into_iter().filter(|_| has_spare_sensor && given.is_none()) {
            if let Some((other, found)) = matrix_fractions(samples, lead, begin)?
                && other.best().square_cost() < search.best().square_cost()
            {
                search = other;
                fraction = Some(found);
            }
        }
        if !search.best().cost().is_finite() {
            return Err(IdentifyError::NoModel);
        }
        let lead = search.best().lead;
        let measured = samples.delayed(lead);
        let errors = |inverse: &dyn Fn(&Sample) -> Result<Inverse, uie_linalg::LinalgError>| {
            measured.iter().map(|sample| Ok(inverse(sample)?.model_errors(sample))).collect::<Result<_>>()
        };
        if let Some(fraction) = fraction {
            return Ok(Self {
                search,
                plant: fraction.plant(),
                errors: errors(&|sample| fraction.inverse(sample.angle))?,
            });
        }
        let mut training = Training::new(&measured, &samples.anchors, lead)?;
        training.improve(poles, FINAL_STEPS)?;
        let modal = training.fit.realize(&training.samples)?;
        Ok(Self {
            search,
            plant: modal.plant(),
            errors: errors(&|sample| Inverse::new(&modal.at(sample.angle), sample))?,
        })
    }
}
