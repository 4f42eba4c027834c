//! The order and the lead whose model recovers the input best at frequencies that its fit did not see.

use super::delay::leads;
use super::fraction::{PartialFractions, misfit, surprise};
use super::inverse::Inverse;
use super::poles::{Poles, Targets};
use super::samples::{Sample, Samples};
use crate::error::{IdentifyError, Result};

/// The numbers of poles that are tried.
const ORDERS: [usize; 20] = [1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 28, 32, 40, 48, 56, 64, 76, 88, 100];
/// One frequency in this many is held out. In a response of few, each of them is in turn.
const FOLDS: usize = 4;
const FEW_SAMPLES: usize = 200;
/// The steps of vector fitting at each order, and on all the frequencies at the end.
const STEPS: usize = 4;
const FINAL_STEPS: usize = 8;
/// A loss this small is as good as none. Each pole must then lower the loss by this share, since it slows every
/// estimate, and a lead counts as this many poles.
const NEGLIGIBLE_LOSS: f64 = 0.1;
const PRICE_OF_A_POLE: f64 = 0.01;
const PRICE_OF_A_LEAD: usize = 4;
/// A search ends after this many orders that are no better, but not below this order while the fit is poor.
const PATIENCE: usize = 4;
const HIGH_ORDER: usize = 48;
/// Every lead is tried up to this order.
const LOW_ORDER: usize = 16;
/// A new pair of poles starts with this damping ratio.
const FIRST_DAMPING: f64 = 0.02;

/// The poles of one order and lead, and how they do on the frequencies that were held out.
#[derive(Debug, Clone)]
pub(super) struct Candidate {
    pub(super) poles: Poles,
    /// The mean of `ln(1 + error/least)`, where `least` is the square error that the sample's own noise allows.
    loss: f64,
    /// The mean square error of each input, where all are white and of unit size.
    pub(super) errors: Vec<f64>,
}

/// The orders that were tried at one lead.
pub(super) struct Search {
    pub(super) lead: i64,
    pub(super) candidates: Vec<Candidate>,
    chosen: usize,
}

impl Candidate {
    /// What is compared.
    fn cost(&self, lead: i64) -> f64 {
        let poles = self.poles.order() + if lead == 0 { 0 } else { PRICE_OF_A_LEAD };
        (self.loss + NEGLIGIBLE_LOSS) * (1.0 + PRICE_OF_A_POLE * poles as f64)
    }
}

/// Samples to fit, and the best fit so far.
pub(super) struct Training {
    pub(super) samples: Vec<Sample>,
    /// The leading ones, which are no anchors.
    measured: usize,
    targets: Targets,
    pub(super) fit: PartialFractions,
}

impl Training {
    fn new(measured: Vec<Sample>, anchors: &[Sample], lead: i64, poles: Poles) -> Result<Self> {
        let count = measured.len();
        let samples: Vec<Sample> =
            measured.iter().chain(anchors).map(|sample| sample.delayed(lead)).collect();
        let fit = PartialFractions::fit(poles, &samples)?;
        Ok(Self { targets: Targets::new(&samples)?, samples, measured: count, fit })
    }

    /// The best of the `poles` and so many `steps` from them, since vector fitting need not descend.
    fn improve(&mut self, mut poles: Poles, steps: usize) -> Result<()> {
        let mut least = f64::INFINITY;
        for step in 0..=steps {
            let fit = PartialFractions::fit(poles.clone(), &self.samples)?;
            let own = misfit(&self.samples, |angle| fit.at(angle));
            if own < least {
                least = own;
                self.fit = fit;
            }
            match (step < steps).then(|| poles.relocated(&self.targets)) {
                Some(Ok(next)) => poles = next,
                // A step that fails leaves the best poles so far.
                _ => break,
            }
        }
        Ok(())
    }

    /// Adds poles where the misfit is greatest, so that no mode is passed over.
    fn grow(&mut self, order: usize) -> Result<()> {
        let samples = &self.samples[..self.measured];
        let each: Vec<f64> = samples
            .iter()
            .map(|sample| sample.share * surprise(sample, &self.fit.at(sample.angle)))
            .collect();
        let around = |k: usize, reach: usize| k.saturating_sub(reach)..(k + reach + 1).min(samples.len());
        let mut misfits: Vec<f64> = (0..samples.len()).map(|k| each[around(k, 2)].iter().sum()).collect();
        let mut poles = self.fit.poles.clone();
        while poles.order() < order {
            let worst = (0..samples.len()).max_by(|&a, &b| misfits[a].total_cmp(&misfits[b])).unwrap_or(0);
            let near = around(worst, 1);
            let spacing = samples[near.end - 1].angle - samples[near.start].angle;
            let angle = samples[worst].angle;
            poles.add(angle, (FIRST_DAMPING * angle).max(0.5 * spacing), poles.order() + 2 <= order);
            misfits[around(worst, 1 + samples.len() / 50)].iter_mut().for_each(|misfit| *misfit *= 0.01);
        }
        self.improve(poles, STEPS)
    }
}

struct Fold {
    training: Training,
    /// Each with the least square error of a recovery at its frequency.
    held_out: Vec<(Sample, f64)>,
}

impl Fold {
    fn new(samples: &Samples, fold: usize, lead: i64) -> Result<Self> {
        // The ends are always fitted, so that no fold is judged outside its band.
        let is_held = |k: usize| k % FOLDS == (fold + 2) % FOLDS && k > 0 && k + 1 < samples.measured.len();
        let part = |held: bool| samples.measured.iter().enumerate().filter(move |&(k, _)| is_held(k) == held);
        let with_least = |(_, sample): (usize, &Sample)| {
            Ok((sample.delayed(lead), Inverse::new(&sample.gains, sample)?.variance))
        };
        let fitted = part(false).map(|(_, sample)| sample.clone()).collect();
        Ok(Self {
            training: Training::new(fitted, &samples.anchors, lead, Poles::default())?,
            held_out: part(true).map(with_least).collect::<Result<_>>()?,
        })
    }
}

fn judge(folds: &[Fold], inputs: usize) -> Result<Candidate> {
    let mut candidate =
        Candidate { poles: folds[0].training.fit.poles.clone(), loss: 0.0, errors: vec![0.0; inputs] };
    let total: f64 = folds.iter().flat_map(|fold| &fold.held_out).map(|(sample, _)| sample.share).sum();
    for Fold { training, held_out } in folds {
        for (sample, least) in held_out {
            let errors = Inverse::new(&training.fit.at(sample.angle), sample)?.errors(sample);
            let share = sample.share / total;
            candidate.loss += share * (errors.iter().sum::<f64>() / inputs as f64 / least).ln_1p();
            for (sum, row) in candidate.errors.iter_mut().zip(errors.chunks(inputs)) {
                *sum += share * row.iter().sum::<f64>();
            }
        }
    }
    Ok(candidate)
}

impl Search {
    /// Tries the rising `orders`, of which the last is taken if it `is_given`.
    fn new(
        samples: &Samples,
        lead: i64,
        orders: &[usize],
        is_given: bool,
        begin: &dyn Fn(usize) -> Result<()>,
    ) -> Result<Self> {
        let folds = if samples.measured.len() <= FEW_SAMPLES { FOLDS } else { 1 };
        let mut folds = (0..folds).map(|fold| Fold::new(samples, fold, lead)).collect::<Result<Vec<_>>>()?;
        let mut search = Self { lead, candidates: Vec::new(), chosen: 0 };
        for (index, &order) in orders.iter().enumerate() {
            begin(order)?;
            folds.iter_mut().try_for_each(|fold| fold.training.grow(order))?;
            search.candidates.push(judge(&folds, samples.input_units.len())?);
            if is_given || search.candidates[index].cost(lead) < search.cost() {
                search.chosen = index;
            }
            // A structure's fit is poor until it has most of the modes.
            let is_poor = search.best().loss > 1.0 && order < HIGH_ORDER;
            if index >= search.chosen + PATIENCE && !is_poor {
                break;
            }
        }
        Ok(search)
    }

    /// The best over the leads, and over the orders unless one is `given`.
    pub(super) fn over_leads(
        samples: &Samples,
        given: Option<usize>,
        begin: &dyn Fn(usize) -> Result<()>,
    ) -> Result<Self> {
        let limit = given.unwrap_or(samples.measured.len() / 2 + 1);
        let orders: Vec<usize> = ORDERS.into_iter().filter(|&order| order < limit).chain(given).collect();
        let mut best = Self::new(samples, 0, &orders, given.is_some(), begin)?;
        for lead in leads(&samples.measured, samples.delay).filter(|&lead| lead != 0) {
            // The right lead spares poles, so a good fit bounds the other searches.
            let is_bounded = given.is_none() && best.best().loss <= 1.0;
            let most = if is_bounded { LOW_ORDER.max(3 * best.best().poles.order() / 2) } else { usize::MAX };
            let count = orders.partition_point(|&order| order <= most);
            let other = Self::new(samples, lead, &orders[..count], given.is_some(), begin)?;
            if other.cost() < best.cost() {
                best = other;
            }
        }
        if best.cost().is_finite() { Ok(best) } else { Err(IdentifyError::NoModel) }
    }

    fn cost(&self) -> f64 {
        self.best().cost(self.lead)
    }

    pub(super) fn best(&self) -> &Candidate {
        &self.candidates[self.chosen]
    }

    /// The best candidate, fitted to every frequency.
    pub(super) fn refit(&self, samples: &Samples) -> Result<Training> {
        let poles = &self.best().poles;
        let mut training =
            Training::new(samples.measured.clone(), &samples.anchors, self.lead, poles.clone())?;
        training.improve(poles.clone(), FINAL_STEPS)?;
        Ok(training)
    }
}
